// The few places where a tensor's values are touched. Each either does the work or hands it to the tracer.
import { copy, copyOf, elementsOf } from "../kernels/copy.ts";
import { ARRAYS, allocate, type DType, type FloatArray } from "../kernels/dtype.ts";
import {
  broadcast,
  dense,
  isDense,
  type Layout,
  type Shape,
  sizeOf,
  type View,
  viewOf,
  viewOfNumber,
  walk,
} from "../kernels/layout.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { context, TraceError } from "./context.ts";
import { showShape } from "./shapes.ts";
import { Storage } from "./storage.ts";
import { type Operand, Tensor } from "./tensor.ts";

/** A row-major tensor that takes over an array. */
export function wrap(data: FloatArray, shape: Shape): Tensor {
  return new Tensor(new Storage(), data, dense(shape));
}

/** A new tensor, filled by `write`. */
export function build(op: string, dtype: DType, shape: Shape, write?: (data: FloatArray) => void): Tensor {
  const data = allocate(op, dtype, shape);
  write?.(data);
  return wrap(data, shape);
}

/** The error for a tensor that outlived the trace it was made in. */
export function escapedTrace(op: string): Error {
  return new Error(
    `${op}: this tensor was made while compile, scan or vmap traced a function, and has no values outside that trace. ` +
      "Return it from that function, or assign it to a tensor that was made beforehand. Make layers and masks before " +
      "the first call, or keep them in a module's field. The backward of a customOp should get it as an input.",
  );
}

/** A tensor that has a shape and a type, but no values. */
export function placeholder(shape: Shape, dtype: DType): Tensor {
  return new Tensor(new Storage(true), new ARRAYS[dtype](0), dense(shape));
}

/** An operand's values, for an op that runs now. */
export function viewOfOperand(op: string, operand: Operand): View {
  if (typeof operand === "number") return viewOfNumber(operand);
  if (operand.storage.traced) throw escapedTrace(op);
  return operand.view;
}

/** A tensor's values, for JavaScript to read. */
export function read(op: string, tensor: Tensor): View {
  if (context.tracer && !context.tracer.isConstant(tensor)) {
    throw new TraceError(
      `${op}: cannot read a tensor's values inside compile. The function is traced once, with shapes only, so what ` +
        "it read would be frozen into every later call. Return the tensor and read it outside, and branch with where().",
    );
  }
  if (tensor.storage.traced && context.interpreter) {
    throw new TraceError(
      `${op}: cannot read a tensor's values inside vmap, where it stands for a whole batch. Return the tensor and read ` +
        "it outside, and branch with where().",
    );
  }
  if (tensor.tracked && context.recording) context.escapes++;
  return viewOfOperand(op, tensor);
}

/** The results of an operation that is not elementwise. */
export function execute(operation: Operation, inputs: readonly Tensor[]): Tensor[] {
  return context.tracer ? context.tracer.run(operation, inputs) : runNow(operation, inputs, operation.shapes);
}

/** The results of an elementwise operation, in shapes that differ from its own by axes of length 1 at most. */
export function executeMap(operation: MapOperation, operands: readonly Operand[], shapes = operation.shapes): Tensor[] {
  return context.tracer ? context.tracer.map(operation, operands, shapes) : runNow(operation, operands, shapes);
}

/** Writes the results of an elementwise operation straight into `targets`, and says whether their layout allowed it. */
export function executeInto(
  operation: MapOperation,
  operands: readonly Operand[],
  targets: readonly Tensor[],
): boolean {
  const tensors = [...operands, ...targets].filter((operand) => typeof operand !== "number");
  const isSuitable = (target: Tensor): boolean =>
    target.dtype === operation.dtype &&
    isDense(target.view) &&
    tensors.filter((other) => mayOverlap(target, other)).length === 1;
  if (context.tracer || context.interpreter || !targets.every(isSuitable)) return false;
  const viewsOf = (list: readonly Operand[]): View[] => list.map((operand) => viewOfOperand(operation.name, operand));
  operation.run(viewsOf(operands), viewsOf(targets).map(elementsOf));
  for (const { storage } of targets) storage.touch();
  return true;
}

function mayOverlap(a: Tensor, b: Tensor): boolean {
  return (
    a.storage === b.storage || (a.storage.exposed && b.storage.exposed && a.view.data.buffer === b.view.data.buffer)
  );
}

function runNow(operation: Operation, inputs: readonly Operand[], shapes: readonly Shape[]): Tensor[] {
  const { name, dtype, dtypes } = operation;
  const views: View[] = [];
  const outputs: FloatArray[] = [];
  const results: Tensor[] = [];
  for (let j = 0; j < shapes.length; j++) outputs.push(allocate(name, dtypes?.[j] ?? dtype, shapes[j]));
  for (let i = 0; i < inputs.length; i++) views.push(viewOfOperand(name, inputs[i]));
  operation.run(views, outputs);
  for (let j = 0; j < shapes.length; j++) results.push(wrap(outputs[j], shapes[j]));
  return results;
}

/** Whether several elements of a layout are one cell of memory. */
function overlaps(layout: Layout): boolean {
  const { shape, stride } = layout;
  if (isDense(layout) || sizeOf(shape) === 0) return false;
  const axes = [...shape.keys()].filter((axis) => shape[axis] > 1);
  if (axes.some((axis) => stride[axis] === 0)) return true;
  let span = 0;
  const stepsOver = (axis: number): boolean => {
    const clears = Math.abs(stride[axis]) > span;
    span += Math.abs(stride[axis]) * (shape[axis] - 1);
    return clears;
  };
  if (axes.sort((a, b) => Math.abs(stride[a]) - Math.abs(stride[b])).every(stepsOver)) return false;
  // Axes that are woven into each other may still miss each other.
  const cells = new Set<number>();
  walk([layout], shape.length, ([at]) => cells.add(at));
  return cells.size < sizeOf(shape);
}

/** Refuses a tensor in which several elements are one cell of memory. */
export function checkWritable(op: string, { shape, view }: Tensor): void {
  if (!overlaps(view)) return;
  const kind = shape.some((length, axis) => length > 1 && view.stride[axis] === 0)
    ? "broadcast view"
    : `view with strides ${showShape(view.stride)} and`;
  throw new RangeError(
    `${op}: cannot write to a ${kind} of shape ${showShape(shape)}, whose elements share memory. Write to its clone().`,
  );
}

/** Overwrites a tensor with values that broadcast to its shape. */
export function write(op: string, target: Tensor, source: Tensor): void {
  checkWritable(op, target);
  context.interpreter?.beforeEffect(op, target, source);
  if (context.tracer) {
    context.tracer.assign(target, source);
    return;
  }
  let from = viewOfOperand(op, source);
  if (mayOverlap(target, source)) from = viewOf(copyOf(from), dense(from.shape));
  copy(viewOfOperand(op, target), viewOf(from.data, broadcast(from, target.shape)));
  target.storage.touch();
}
