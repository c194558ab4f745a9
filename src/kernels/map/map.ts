import { allocate, type DType, type FloatArray } from "../dtype.ts";
import { broadcast, collapse, dense, type Layout, type Shape, sizeOf, type View, viewOf, walk } from "../layout.ts";
import type { Operation } from "../operation.ts";
import type { Formula } from "../scalar/formula.ts";
import { type Arena, getHeap } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { jsLoop } from "./js-loops.ts";
import { lowerMap, type Mapping } from "./lower.ts";
import { REDUCERS, type Reduction, reducedShape } from "./reducers.ts";
import { stagesOf } from "./stages.ts";
import { stream } from "./stream.ts";

/** Below this many elements times instructions, a JavaScript loop is done before the copies would be. */
const MIN_SIMD_WORK = 2500;

/** With fewer instructions than an exponential around a JavaScript function, more passes cost more than SIMD saves. */
const MIN_COST_TO_CUT = 30;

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
    const { shape, shapes, reductions } = this;
    const operands: View[] = [];
    for (const i of used) operands.push(viewOf(inputs[i].data, broadcast(inputs[i], shape)));
    for (let j = 0; j < outputs.length; j++) {
      const reduction = reductions[j];
      const data = reduction
        ? new Float64Array(outputs[j].length).fill(REDUCERS[reduction.reducer].identity)
        : outputs[j];
      operands.push(viewOf(data, reduction ? broadcast(dense(shapes[j]), shape) : dense(shape)));
    }
    const heap = vectorisable && sizeOf(shape) * cost >= MIN_SIMD_WORK ? getHeap() : null;
    if (heap) stream(this, heap, operands);
    else this.#loop(operands);
    for (let j = 0; j < outputs.length; j++) if (reductions[j]) outputs[j].set(operands[used.length + j].data);
  }

  lower(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] | undefined {
    return this.formula.traits.vectorisable ? lowerMap(this, inputs, outputs, scratch) : undefined;
  }

  #loop(operands: readonly View[]): void {
    const loop = jsLoop(this.formula, this.dtype, this.reductions);
    const layouts = collapse(operands, 2);
    walk(layouts, layouts[0].shape.length - 2, (offsets) => loop(operands, layouts, offsets));
  }
}
