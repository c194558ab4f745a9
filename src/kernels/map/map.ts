import { allocate, type DType, type FloatArray } from "../dtype.ts";
import {
  broadcast,
  collapse,
  dense,
  isDense,
  type Layout,
  type Shape,
  sizeOf,
  type View,
  viewOf,
  walk,
} from "../layout.ts";
import type { Operation } from "../operation.ts";
import type { Formula } from "../scalar/formula.ts";
import { type Arena, getHeap } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { jsLoop } from "./js-loops.ts";
import { lowerMap, type Mapping } from "./lower.ts";
import { REDUCERS, type Reduction, reducedShape } from "./reducers.ts";
import { stagesOf } from "./stages.ts";
import { stream, streamRow, tileSize } from "./stream.ts";

/** Below this many elements times instructions, a JavaScript loop is done before the copies would be. */
const MIN_SIMD_WORK = 2500;

/** With fewer instructions than an exponential around a JavaScript function, more passes cost more than SIMD saves. */
const MIN_COST_TO_CUT = 30;

/** The strides of a single row: of adjacent elements, and of one element repeated. */
const [ADJACENT, REPEATED] = [
  [0, 1],
  [0, 0],
];

/** A mapping as an operation. Inputs are broadcast. */
export class MapOperation implements Operation, Mapping {
  readonly name: string;
  readonly formula: Formula;
  readonly dtype: DType;
  readonly shape: Shape;
  readonly reductions: readonly (Reduction | undefined)[];
  /** The shape of each result, in which a reduced axis has length 1. */
  readonly shapes: readonly Shape[];

  constructor(
    name: string,
    formula: Formula,
    dtype: DType,
    shape: Shape,
    reductions: readonly (Reduction | undefined)[],
  ) {
    this.name = name;
    this.formula = formula;
    this.dtype = dtype;
    this.shape = shape;
    this.reductions = reductions;
    this.shapes = reductions.map((reduction) => reducedShape(shape, reduction));
  }

  run(inputs: readonly View[], outputs: readonly FloatArray[]): void {
    const { vectorisable, cost } = this.formula.traits;
    const { shape } = this;
    if (!vectorisable && cost >= MIN_COST_TO_CUT && sizeOf(shape) * cost >= MIN_SIMD_WORK && getHeap()) {
      this.#runInStages(inputs, outputs);
    } else {
      this.#runWhole(inputs, outputs);
    }
  }

  #runInStages(inputs: readonly View[], outputs: readonly FloatArray[]): void {
    const { name, formula, dtype, shape } = this;
    const stages = stagesOf(formula, dtype);
    const known = Array.from({ length: formula.arity }, (_, i) => inputs[i]);
    for (const stage of stages.slice(0, -1)) {
      const arrays = stage.results.map(() => allocate(name, dtype, shape));
      new MapOperation(
        name,
        stage,
        dtype,
        shape,
        arrays.map(() => undefined),
      ).#runWhole(known, arrays);
      known.push(...arrays.map((array) => viewOf(array, dense(shape))));
    }
    new MapOperation(name, stages[stages.length - 1], dtype, shape, this.reductions).#runWhole(known, outputs);
  }

  #runWhole(inputs: readonly View[], outputs: readonly FloatArray[]): void {
    const { used, vectorisable, cost } = this.formula.traits;
    const size = sizeOf(this.shape);
    const rows = this.#asRows(inputs, outputs, size);
    const operands = rows ?? this.#broadcast(inputs, outputs);
    const heap = vectorisable && size * cost >= MIN_SIMD_WORK ? getHeap() : null;
    if (heap) (rows ? streamRow : stream)(this, heap, operands);
    else this.#loop(operands, rows !== undefined);
    for (let j = 0; j < outputs.length; j++) {
      const { data } = operands[used.length + j];
      if (data !== outputs[j]) outputs[j].set(data);
    }
  }

  /** The used inputs and the results, in the operation's shape. */
  #broadcast(inputs: readonly View[], outputs: readonly FloatArray[]): View[] {
    const { shape, shapes, reductions } = this;
    const operands = this.formula.traits.used.map((i) => viewOf(inputs[i].data, broadcast(inputs[i], shape)));
    for (let j = 0; j < outputs.length; j++) {
      const layout = reductions[j] ? broadcast(dense(shapes[j]), shape) : dense(shape);
      operands.push(viewOf(startOf(outputs[j], reductions[j]), layout));
    }
    return operands;
  }

  /** The same as single rows, if they fit a tile and each is dense or one number. Most are, and need no work on layouts. */
  #asRows(inputs: readonly View[], outputs: readonly FloatArray[], size: number): View[] | undefined {
    const { used } = this.formula.traits;
    if (size === 0 || size > tileSize(used.length + outputs.length)) return undefined;
    const shape = [1, size];
    const rows: View[] = [];
    for (let k = 0; k < used.length; k++) {
      const input = inputs[used[k]];
      const count = sizeOf(input.shape);
      if (count !== 1 && (count !== size || !isDense(input))) return undefined;
      rows.push({ data: input.data, shape, stride: count === 1 ? REPEATED : ADJACENT, offset: input.offset });
    }
    for (let j = 0; j < outputs.length; j++) {
      const reduction = this.reductions[j];
      if (reduction && outputs[j].length !== 1) return undefined;
      rows.push({ data: startOf(outputs[j], reduction), shape, stride: reduction ? REPEATED : ADJACENT, offset: 0 });
    }
    return rows;
  }

  lower(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] | undefined {
    return this.formula.traits.vectorisable ? lowerMap(this, inputs, outputs, scratch) : undefined;
  }

  #loop(operands: readonly View[], areRows: boolean): void {
    const loop = jsLoop(this.formula, this.dtype, this.reductions);
    if (areRows) {
      const offsets: number[] = [];
      for (let k = 0; k < operands.length; k++) offsets.push(operands[k].offset);
      loop(operands, operands, offsets);
    } else {
      const layouts = collapse(operands, 2);
      walk(layouts, layouts[0].shape.length - 2, (offsets) => loop(operands, layouts, offsets));
    }
  }
}

/** Where a result is written: its output, or for totals a float64 array that holds the reducer's identity. */
function startOf(output: FloatArray, reduction: Reduction | undefined): FloatArray {
  return reduction ? new Float64Array(output.length).fill(REDUCERS[reduction.reducer].identity) : output;
}
