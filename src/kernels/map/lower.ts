// Turns a map into kernel calls: cuts its loop into tasks, orders the axes of each, and gives reductions their totals.
import { BYTES, type DType } from "../dtype.ts";
import {
  type Box,
  broadcast,
  collapse,
  crop,
  cut,
  dense,
  type Layout,
  pickAxes,
  type Shape,
  sizeOf,
} from "../layout.ts";
import type { Formula } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call, Task } from "../wasm/schedule.ts";
import { type Access, mapKernel } from "./kernel.ts";
import { type ReducerName, type Reduction, reducedShape } from "./reducers.ts";
import { endTotals, startTotals } from "./totals-kernels.ts";

/** A formula applied to every element of a shape, each result being stored or reduced. */
export interface Mapping {
  readonly formula: Formula;
  readonly dtype: DType;
  readonly shape: Shape;
  readonly reductions: readonly (Reduction | undefined)[];
}

/** The least work, in elements times instructions or in multiply-adds, that is worth a task: some 10 µs. */
const TASK_WORK = 1 << 18;
const MAX_TASKS = 32;

/** How many tasks some work is worth. It depends on the work alone, never on the number of threads. */
export function taskCount(work: number): number {
  return Math.max(1, Math.min(MAX_TASKS, Math.floor(work / TASK_WORK)));
}

/** A map as three phases: starting its totals, a task for each box, and ending its totals as `totalType`. */
export function lowerMap(
  { formula, dtype, shape, reductions }: Mapping,
  inputs: readonly Layout[],
  outputs: readonly number[],
  scratch: Arena,
  options: { boxes?: readonly Box[]; totalType?: DType } = {},
): [Task[], Task[], Task[]] {
  const shapes = reductions.map((reduction) => reducedShape(shape, reduction));
  const { totalType = dtype } = options;
  const boxes = options.boxes ?? cut(shape, Math.ceil(sizeOf(shape) / taskCount(sizeOf(shape) * formula.traits.cost)));
  const starts: Call[] = [];
  const ends: Call[] = [];
  const resultOffsets = reductions.map((reduction, j) => {
    const size = sizeOf(shapes[j]);
    if (!reduction || size === 0) return boxes.map(() => outputs[j]);
    // Boxes that differ only on kept axes write different totals, so they can share a slot.
    const keys = boxes.map(({ start }) => reduction.axes.map((axis) => start[axis]).join());
    const slots = [...new Set(keys)];
    const slotCount = Math.max(1, slots.length);
    const totals = scratch.take(slotCount * size, "float64");
    starts.push({ kernel: startTotals(reduction.reducer), args: [8 * totals, 8 * slotCount * size] });
    const args = [8 * totals, BYTES[totalType] * outputs[j], 8 * size, slotCount];
    ends.push({ kernel: endTotals(reduction.reducer, totalType), args });
    return keys.map((key) => totals + slots.indexOf(key) * size);
  });
  const reducers = reductions.map((reduction) => reduction?.reducer);
  const tasks = boxes.map((box, b) => {
    const results = shapes.map((resultShape, j) => dense(resultShape, resultOffsets[j][b]));
    const operands = [...formula.traits.used.map((i) => inputs[i]), ...results];
    return [
      mapCall(
        formula,
        dtype,
        operands.map((layout) => crop(broadcast(layout, shape), box)),
        reducers,
      ),
    ];
  });
  return [[starts], tasks, [ends]];
}

/** The call that runs a formula over heap operands of one non-empty shape: its used inputs, then its results. */
export function mapCall(
  formula: Formula,
  dtype: DType,
  operands: readonly Layout[],
  reducers: readonly (ReducerName | undefined)[] = [],
): Call {
  const layouts = withBestAxisLast(collapse(operands, 1));
  const { shape } = layouts[0];
  const firstResult = formula.traits.used.length;
  const args = [...shape];
  const accesses = layouts.map(({ stride, offset }, k): Access => {
    const reducer = k < firstResult ? undefined : reducers[k - firstResult];
    const bytes = reducer ? 8 : BYTES[dtype];
    args.push(offset * bytes);
    for (const step of stride) args.push(step * bytes);
    const inner = stride[stride.length - 1];
    return {
      step: inner === 0 ? "none" : inner === 1 ? "unit" : "any",
      depth: stride.findLastIndex((step) => step !== 0) + 1,
      reducer,
    };
  });
  return { kernel: mapKernel(formula, dtype, shape, accesses), args };
}

/** Makes the axis innermost along which the fewest operands have to be gathered lane by lane. */
function withBestAxisLast(layouts: Layout[]): Layout[] {
  const { shape } = layouts[0];
  if (shape.length === 1) return layouts;
  const axes = shape.map((_, axis) => axis);
  const gathers = axes.map((axis) => layouts.filter(({ stride }) => stride[axis] !== 0 && stride[axis] !== 1).length);
  const best = gathers.lastIndexOf(Math.min(...gathers));
  if (best === shape.length - 1) return layouts;
  return layouts.map((layout) => pickAxes(layout, [...axes.filter((axis) => axis !== best), best]));
}
