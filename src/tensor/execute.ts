// The few places where a tensor's values are touched. Each either does the work or hands it to the tracer.
import { copy, copyOf, elementsOf } from "../kernels/copy.ts";
import { allocate, type DType, type FloatArray } from "../kernels/dtype.ts";
import { broadcast, dense, isDense, type Shape, type View, viewOf } from "../kernels/layout.ts";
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
    `${op}: this tensor was made while compile traced a function, and has no values outside that trace. ` +
      "Return it from the compiled function, or assign it to a tensor that was made beforehand.",
  );
}

/** An operand's values, for an op that runs now. */
export function viewOfOperand(op: string, operand: Operand): View {
  if (typeof operand === "number") return { data: Float64Array.of(operand), shape: [], stride: [], offset: 0 };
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
  if (tensor.tracked && context.recording) context.escapes++;
  return viewOfOperand(op, tensor);
}

/** The result of an operation that has one. */
export function execute(operation: Operation, inputs: readonly Tensor[]): Tensor {
  return context.tracer ? context.tracer.run(operation, inputs) : runNow(operation, inputs, operation.shapes)[0];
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
  if (context.tracer || !targets.every(isSuitable)) return false;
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
  const { name, dtype } = operation;
  const outputs = shapes.map((shape) => allocate(name, dtype, shape));
  operation.run(
    inputs.map((input) => viewOfOperand(name, input)),
    outputs,
  );
  return outputs.map((data, j) => wrap(data, shapes[j]));
}

/** Refuses a tensor in which several elements are one cell of memory. */
export function checkWritable(op: string, { shape, view }: Tensor): void {
  if (shape.every((length, axis) => length < 2 || view.stride[axis] !== 0)) return;
  throw new RangeError(
    `${op}: cannot write to a broadcast view of shape ${showShape(shape)}, whose elements share memory. Write to its clone().`,
  );
}

/** Overwrites a tensor with values that broadcast to its shape. */
export function write(op: string, target: Tensor, source: Tensor): void {
  checkWritable(op, target);
  if (context.tracer) {
    context.tracer.assign(target, source);
    return;
  }
  let from = viewOfOperand(op, source);
  if (mayOverlap(target, source)) from = viewOf(copyOf(from), dense(from.shape));
  copy(viewOfOperand(op, target), viewOf(from.data, broadcast(from, target.shape)));
  target.storage.touch();
}
