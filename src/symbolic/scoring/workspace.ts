// Columns of numbers, and formulas run over them by kernels that are built once and serve every tree.
import { ARRAYS, BYTES, type DType, type FloatArray } from "../../kernels/dtype.ts";
import { mapCall } from "../../kernels/map/lower.ts";
import { MapOperation } from "../../kernels/map/map.ts";
import type { Formula } from "../../kernels/scalar/formula.ts";
import { getHeap, TILE_BYTES } from "../../kernels/wasm/heap.ts";

/** Above the heap's tiles lie a kernel's arguments, then the total, then the columns. */
const ARGUMENTS = TILE_BYTES;
const TOTAL = TILE_BYTES + 128;
const COLUMNS = TILE_BYTES + 192;

/** Runs a formula on `rows` elements. `places` are where its inputs lie, and its first result goes to `out`. */
export type Pass = (rows: number, places: ArrayLike<number>, out: number) => void;

/** Numbered columns of one length: in the WebAssembly heap, or in an array of their own where there is none. */
export class Workspace {
  /** What the columns lie in. `claim` may replace it. */
  memory: FloatArray;
  readonly #dtype: DType;
  readonly #stride: number;
  readonly #heap = getHeap();
  readonly #total = new Float64Array(1);

  constructor(dtype: DType, rows: number) {
    this.memory = new ARRAYS[dtype](0);
    this.#dtype = dtype;
    this.#stride = 16 * Math.ceil(rows / 16);
  }

  /** The index in `memory` at which a column starts. */
  place(column: number): number {
    return (this.#heap ? COLUMNS / BYTES[this.#dtype] : 0) + column * this.#stride;
  }

  /** Makes room for `count` columns, and says whether they still hold what was last put there. */
  claim(count: number): boolean {
    const [heap, end] = [this.#heap, this.place(count)];
    if (!heap) {
      if (end <= this.memory.length) return true;
      this.memory = new ARRAYS[this.#dtype](2 * end);
      return false;
    }
    heap.reserve(end * BYTES[this.#dtype], "evaluateTree");
    this.memory = heap.arrays[this.#dtype];
    const isIntact = heap.owner === this;
    heap.owner = this;
    return isIntact;
  }

  /** The sum of the second results of all passes since it was last taken. */
  takeTotal(): number {
    const cells = this.#heap ? this.#heap.arrays.float64 : this.#total;
    const at = this.#heap ? TOTAL / 8 : 0;
    const total = cells[at];
    cells[at] = 0;
    return total;
  }

  /** The pass of a formula whose first result is stored. A second one is added to the total. */
  pass(formula: Formula): Pass {
    const [heap, dtype, bytes] = [this.#heap, this.#dtype, BYTES[this.#dtype]];
    if (!heap) return this.#passInJavaScript(formula);
    const { used } = formula.traits;
    const column = { shape: [2], stride: [1], offset: 0 };
    const results = [column, { shape: [2], stride: [0], offset: TOTAL / 8 }].slice(0, formula.results.length);
    const { kernel, args } = mapCall(formula, dtype, [...used.map(() => column), ...results], [undefined, "sum"]);
    return (rows, places, out) => {
      // The arguments are the length, and then an address and a stride for each operand.
      const { int32 } = heap.arrays;
      const at = ARGUMENTS / 4;
      for (let i = 2; i < args.length; i++) int32[at + i] = args[i];
      int32[at] = rows;
      for (let k = 0; k < used.length; k++) int32[at + 1 + 2 * k] = places[used[k]] * bytes;
      int32[at + 1 + 2 * used.length] = out * bytes;
      kernel.run(ARGUMENTS);
    };
  }

  #passInJavaScript(formula: Formula): Pass {
    const reductions = formula.results.map((_, j) => (j === 0 ? undefined : ({ reducer: "sum", axes: [0] } as const)));
    const sum = new Float64Array(1);
    return (rows, places, out) => {
      const { memory: data } = this;
      const inputs = Array.from(places, (offset) => ({ data, shape: [rows], stride: [1], offset }));
      new MapOperation("evaluateTree", formula, this.#dtype, [rows], reductions).run(inputs, [data.subarray(out), sum]);
      this.#total[0] += sum[0];
    };
  }
}
