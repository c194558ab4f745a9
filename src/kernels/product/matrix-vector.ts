// Products of a row-major float64 matrix and a vector. The matrix is taken to have a first column of ones, which is not
// stored. Rows go in groups, so that each load of the vector, or of the totals, serves a multiplication for each. A kernel
// is written for one width, which lets one register address all the rows of a group.
import { type Assembler, advance, type Code, countOn, i32, type Local, TYPE, when } from "../wasm/assembler.ts";
import { kernel } from "../wasm/kernel.ts";
import type { Call } from "../wasm/schedule.ts";
import { Simd, upperHalf } from "../wasm/simd.ts";
import { multiplyAdd } from "./kernel.ts";

const GROUP = 8;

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
  return {
    kernel: kernel(`${name} ${block.width}`, (assembler) => writeLoops(assembler, block.width, write)),
    args: [8 * block.offset, block.rows, 8 * byColumn, 8 * byRow],
  };
}

function writeLoops(assembler: Assembler, width: number, write: (group: Group) => Code): Code {
  const simd = new Simd(assembler, "float64");
  const [matrix, rows, byColumn, byRow] = [0, 1, 2, 3].map(() => assembler.argument());
  const [row, column] = [assembler.local(TYPE.i32), assembler.local(TYPE.i32)];
  const [rowBytes, pairsEnd] = [8 * width, 16 * Math.floor(width / 2)];
  const entry = i32.add(i32.add(byColumn.get, i32.of(8)), column.get);
  const address = i32.add(matrix.get, column.get);
  const loops = [GROUP, 1].map((size) => {
    const registers = Array.from({ length: size }, () => assembler.local(TYPE.v128));
    const eachPair: Group["eachPair"] = (step) => {
      const pairs = registers.map((_, r) => simd.load(address, r * rowBytes));
      const singles = registers.map((_, r) => simd.loadSplat(address, r * rowBytes));
      return [
        column.set(i32.of(0)),
        pairsEnd > 0 ? countOn(column, i32.of(pairsEnd), 16, step(entry, pairs, false)) : [],
        pairsEnd < rowBytes ? step(entry, singles, true) : [],
      ];
    };
    const body = [
      write({ simd, registers, byColumn: byColumn.get, byRow: byRow.get, eachPair }),
      advance(matrix, i32.of(size * rowBytes)),
      advance(byRow, i32.of(8 * size)),
    ];
    const end = i32.and(rows.get, i32.of(-size));
    return when(i32.lt(row.get, end), countOn(row, end, size, body));
  });
  return [row.set(i32.of(0)), loops];
}
