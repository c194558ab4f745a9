// Ops that move elements about, each beside its gradient.
import type { DType } from "../../kernels/dtype.ts";
import { moveSlices, place, runningSums } from "../../kernels/indexing.ts";
import { dense, type Shape, sameShape } from "../../kernels/layout.ts";
import { show } from "../../support/errors.ts";
import { assertIndices } from "../assert.ts";
import { checkTensor, type TensorLike, toTensor } from "../convert.ts";
import { execute } from "../execute.ts";
import { checkAxis, checkDType, showShape } from "../shapes.ts";
import { record } from "../tape.ts";
import type { Tensor } from "../tensor.ts";
import { resultType } from "./elementwise.ts";
import { flip, narrow } from "./views.ts";

/** In another type. */
export function cast(x: Tensor, dtype: DType): Tensor {
  if (x.dtype === dtype) return x;
  const result = execute(place("to", checkDType("to", dtype), x.shape, [dense(x.shape)]), [x]);
  return record("to", result, [x], (cotangent) => [cotangent]);
}

function checkParts(op: string, tensors: readonly Tensor[], shapeOf: (tensor: Tensor) => Shape, rule: string): void {
  if (!Array.isArray(tensors) || tensors.length === 0) {
    throw new TypeError(`${op}: expected an array of one or more tensors, but got ${show(tensors)}.`);
  }
  tensors.forEach((tensor, i) => {
    checkTensor(op, `element ${i}`, tensor);
    if (sameShape(shapeOf(tensor), shapeOf(tensors[0]))) return;
    throw new RangeError(
      `${op}: tensor ${i} has shape ${showShape(tensor.shape)} but tensor 0 has ${showShape(tensors[0].shape)}. ${rule}`,
    );
  });
}

/** Joins tensors along an existing axis. */
export function concat(tensors: readonly Tensor[], dim = 0): Tensor {
  const across = ({ shape }: Tensor): Shape => shape.with(checkAxis("concat", dim, shape), 0);
  checkParts("concat", tensors, across, `They may differ only on axis ${dim}.`);
  const axis = checkAxis("concat", dim, tensors[0].shape);
  const starts = [0];
  for (const { shape } of tensors) starts.push(starts[starts.length - 1] + shape[axis]);
  const whole = dense(tensors[0].shape.with(axis, starts[tensors.length]));
  const places = tensors.map(({ shape }, i) => narrow(whole, axis, starts[i], shape[axis]));
  const result = execute(place("concat", resultType(tensors), whole.shape, places), tensors);
  return record("concat", result, [...tensors], (cotangent, needed) =>
    needed.map((isNeeded, i) => (isNeeded ? cotangent.slice(axis, starts[i], starts[i + 1]) : null)),
  );
}

/** Joins tensors of one shape along a new axis. */
export function stack(tensors: readonly Tensor[], dim = 0): Tensor {
  checkParts("stack", tensors, ({ shape }) => shape, "All must have the same shape; concat() joins different lengths.");
  const axis = checkAxis("stack", dim, tensors[0].shape, 1);
  return concat(
    tensors.map((tensor) => tensor.unsqueeze(axis)),
    axis,
  );
}

/** The slices at the given indices along an axis. `op` is the name that errors give. */
export function indexSelect(op: string, x: Tensor, dim: number, list: TensorLike): Tensor {
  const axis = checkAxis(op, dim, x.shape);
  const given = toTensor(op, list).detach();
  if (given.shape.length > 1) {
    throw new RangeError(
      `${op}: the indices have shape ${showShape(given.shape)}. Give a flat list, and reshape the result.`,
    );
  }
  const indices = given.reshape([given.size]);
  assertIndices(op, "index", indices, x.shape[axis]);
  const shapes = { gather: x.shape.with(axis, indices.size), scatter: x.shape };
  const move = (direction: "gather" | "scatter", source: Tensor): Tensor => {
    const result = execute(moveSlices(direction, source.dtype, shapes[direction], axis), [source, indices]);
    return record(
      op,
      result,
      [source],
      (cotangent) => [move(direction === "gather" ? "scatter" : "gather", cotangent)],
      [indices],
    );
  };
  return move("gather", x);
}

/** Running sums along an axis. */
export function cumsum(x: Tensor, dim: number): Tensor {
  const axis = checkAxis("cumsum", dim, x.shape);
  const result = execute(runningSums(x.dtype, x.shape, axis), [x]);
  return record("cumsum", result, [x], (cotangent) => [flip(cumsum(flip(cotangent, axis), axis), axis)]);
}
