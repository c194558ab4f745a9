// Products of a row-major float64 matrix and a vector. The matrix is taken to have a first column of ones, which is not
// stored. Four rows go together, so that each load of the vector, or of the totals, serves four multiplications.
import { type Assembler, advance, type Code, countOn, i32, type Local, TYPE, when } from "../wasm/assembler.ts";
import { kernel } from "../wasm/kernel.ts";
import type { Call } from "../wasm/schedule.ts";
import { Simd, upperHalf } from "../wasm/simd.ts";
import { multiplyAdd } from "./kernel.ts";

const GROUP = 4;

/** A matrix in the heap. Offsets count elements. */
export interface Block {
  readonly offset: number;
  readonly rows: number;
  readonly width: number;
}

/** What the code for a group of rows is written with. */
interface Group {
  readonly simd: Simd;
  /** A vector register for each row. */
  readonly registers: readonly Local[];
  /** The addresses of the vector with an entry for each column, and of the group's part of the one for each row. */
  readonly byColumn: Code;
  readonly byRow: Code;
  /** Runs over the stored columns, with the address of their entry and each row's elements. The last may come alone. */
  eachPair(write: (entry: Code, elements: readonly Code[], isLast: boolean) => Code): Code;
}

/** The call that writes each row's inner product with `vector` to `outputs`. */
export function timesCall(block: Block, vector: number, outputs: number): Call {
  return callOf("times", block, vector, outputs, ({ simd, registers: sums, byColumn, byRow, eachPair }) => {
    const firstLane = (value: Code): Code => simd.op("and", value, simd.firstLanes(i32.of(1)));
    return [
      sums.map((sum) => sum.set(simd.constant(0))),
      eachPair((entry, elements, isLast) => {
        const weights = isLast ? simd.loadSplat(entry) : simd.load(entry);
        return sums.map((sum, r) =>
          sum.set(
            isLast
              ? simd.op("add", sum.get, firstLane(simd.op("mul", elements[r], weights)))
              : multiplyAdd(simd, elements[r], weights, sum.get),
          ),
        );
      }),
      sums.map(({ get }, r) =>
        simd.storeLane(byRow, simd.op("add", simd.op("add", get, upperHalf(get)), simd.loadSplat(byColumn)), 0, 8 * r),
      ),
    ];
  });
}

/** The call that adds Σ factor·row to `totals`. */
export function combineCall(block: Block, totals: number, factors: number): Call {
  return callOf("combine", block, totals, factors, ({ simd, registers, byColumn, byRow, eachPair }) => {
    const sumOf = (terms: readonly Code[]): Code => terms.reduce((sum, term) => simd.op("add", sum, term));
    const addToOne = (entry: Code, sum: Code): Code => simd.storeLane(entry, sumOf([sum, simd.loadSplat(entry)]), 0);
    return [
      registers.map((factor, r) => factor.set(simd.loadSplat(byRow, 8 * r))),
      addToOne(byColumn, sumOf(registers.map(({ get }) => get))),
      eachPair((entry, elements, isLast) => {
        let sum = simd.op("mul", registers[0].get, elements[0]);
        for (let r = 1; r < registers.length; r++) sum = multiplyAdd(simd, registers[r].get, elements[r], sum);
        return isLast ? addToOne(entry, sum) : simd.store(entry, sumOf([sum, simd.load(entry)]));
      }),
    ];
  });
}

function callOf(name: string, block: Block, byColumn: number, byRow: number, write: (group: Group) => Code): Call {
  const isOdd = block.width % 2 === 1;
  return {
    kernel: kernel(`${name} ${isOdd}`, (assembler) => writeLoops(assembler, isOdd, write)),
    args: [8 * block.offset, block.rows, 8 * block.width, 8 * byColumn, 8 * byRow],
  };
}

function writeLoops(assembler: Assembler, isOdd: boolean, write: (group: Group) => Code): Code {
  const simd = new Simd(assembler, "float64");
  const [matrix, rows, rowBytes, byColumn, byRow] = [0, 1, 2, 3, 4].map(() => assembler.argument());
  const [row, column] = [assembler.local(TYPE.i32), assembler.local(TYPE.i32)];
  const pairsEnd = assembler.hoist(TYPE.i32, i32.and(rowBytes.get, i32.of(-16)));
  const entry = i32.add(i32.add(byColumn.get, i32.of(8)), column.get);
  const loops = [GROUP, 1].map((size) => {
    const starts = Array.from({ length: size }, () => assembler.local(TYPE.i32));
    const addresses = starts.map((start) => i32.add(start.get, column.get));
    const eachPair: Group["eachPair"] = (step) => {
      const pairs = addresses.map((address) => simd.load(address));
      const singles = addresses.map((address) => simd.loadSplat(address));
      return [
        column.set(i32.of(0)),
        when(pairsEnd.get, countOn(column, pairsEnd.get, 16, step(entry, pairs, false))),
        isOdd ? step(entry, singles, true) : [],
      ];
    };
    const registers = starts.map(() => assembler.local(TYPE.v128));
    const body = [
      starts.map((start) => [start.set(matrix.get), advance(matrix, rowBytes.get)]),
      write({ simd, registers, byColumn: byColumn.get, byRow: byRow.get, eachPair }),
      advance(byRow, i32.of(8 * size)),
    ];
    const end = i32.and(rows.get, i32.of(-size));
    return when(i32.lt(row.get, end), countOn(row, end, size, body));
  });
  return [row.set(i32.of(0)), loops];
}
