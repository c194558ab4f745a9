// The WebAssembly forms of the operations that move elements.
import { BYTES, type DType } from "./dtype.ts";
import { dense, type Layout, sizeOf } from "./layout.ts";
import { mapCall } from "./map/lower.ts";
import { Formula, IDENTITY } from "./scalar/formula.ts";
import { advance, type Code, i32, TYPE, when } from "./wasm/assembler.ts";
import { f64, nestedLoops, type Row } from "./wasm/nest.ts";
import type { Call } from "./wasm/schedule.ts";
import { Simd } from "./wasm/simd.ts";

/** The formula that clears an array. */
export const ZERO = new Formula(0, () => 0);
/** The formula that adds one array into another. */
export const SUM = new Formula(2, (a, b) => a.add(b));

/** Fills a run of elements with zeros. */
export function zeroCalls(dtype: DType, size: number, offset: number): Call[] {
  return size === 0 ? [] : [mapCall(ZERO, dtype, [dense([size], offset)])];
}

/** Writes elements to another place, which may have another type, or adds them to what is there. */
export function placeCalls(source: readonly [DType, Layout], target: readonly [DType, Layout], adds: boolean): Call[] {
  const [[type, from], [dtype, to]] = [source, target];
  if (sizeOf(to.shape) === 0) return [];
  if (type === dtype) return [adds ? mapCall(SUM, dtype, [to, from, to]) : mapCall(IDENTITY, dtype, [from, to])];
  return nestedLoops(`convert ${adds}`, [source, target], ({ cursors: [x, y], along }) =>
    along(y.set(adds ? f64.add(y.value, x.value) : x.value)),
  );
}

/** A gather or a scatter between a list of elements and a table. */
export interface IndexedLoop {
  readonly gathers: boolean;
  /** The listed elements, their indices, and the table's elements at index 0, all collapsed to one shape. */
  readonly layouts: readonly Layout[];
  /** The table's length and stride along the indexed axis. */
  readonly length: number;
  readonly step: number;
}

/** Runs an indexed loop. A row that shares one index looks it up once, and moves in vectors if it has no gaps. */
export function indexedCalls({ gathers, layouts, length, step }: IndexedLoop, dtype: DType, indexType: DType): Call[] {
  const [listedStep, indexStep, tableStep] = layouts.map(({ stride }) => stride[stride.length - 1]);
  const kind = indexStep !== 0 ? "elements" : listedStep === 1 && tableStep === 1 ? "vectors" : "slices";
  const write = ({ assembler, cursors: [listed, index, table], along }: Row): Code => {
    const [limit, stride, chosen] = [assembler.argument(), assembler.argument(), assembler.local(TYPE.i32)];
    const ifInRange = (...body: Code[]): Code => [
      chosen.set(f64.truncate(index.value)),
      when(i32.below(chosen.get, limit.get), body),
    ];
    const shift = i32.mul(chosen.get, stride.get);
    const move = (cell: Code): Code =>
      gathers
        ? listed.set(f64.load(dtype, cell))
        : f64.store(dtype, cell, f64.add(f64.load(dtype, cell), listed.value));
    if (kind === "elements") return along(ifInRange(move(i32.add(table.address.get, shift))));
    const simd = new Simd(assembler, dtype);
    const [item, cell] = [listed.address.get, table.address.get];
    const moveVector = gathers
      ? simd.store(item, simd.load(cell))
      : simd.store(cell, simd.op("add", simd.load(cell), simd.load(item)));
    const vectors = kind === "vectors" ? along(moveVector, simd.lanes) : [];
    return ifInRange(advance(table.address, shift), vectors, along(move(cell)));
  };
  const operands = layouts.map((layout, k) => [k === 1 ? indexType : dtype, layout] as const);
  return nestedLoops(`indexed ${gathers} ${kind}`, operands, write, [length, step * BYTES[dtype]]);
}

/** Runs a recurrence over its float64 totals, its results, its terms and any factors. */
export function recurrenceCalls(dtype: DType, layouts: readonly Layout[]): Call[] {
  const operands = layouts.map((layout, k) => [k === 0 ? "float64" : dtype, layout] as const);
  return nestedLoops("recurrence", operands, ({ cursors: [total, result, term, factor], along }) =>
    along([
      total.set(f64.add(factor ? f64.mul(total.value, factor.value) : total.value, term.value)),
      result.set(total.value),
    ]),
  );
}
