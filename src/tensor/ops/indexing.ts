// Ops that move elements about, each beside its rules.
import type { DType } from "../../kernels/dtype.ts";
import { moveElements, place } from "../../kernels/indexing.ts";
import { dense, type Shape, sameShape } from "../../kernels/layout.ts";
import { checkArity, show } from "../../support/errors.ts";
import { assertIndices } from "../assert.ts";
import { checkTensor, type TensorLike, toTensor } from "../convert.ts";
import { execute, read } from "../execute.ts";
import { bind, type Piece, type Primitive } from "../primitive.ts";
import { checkAxis, checkDType, checkIndex, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { resultType } from "./map.ts";
import { embed, moveAxis } from "./views.ts";

/** In another type. */
export function cast(x: Tensor, dtype: DType): Tensor {
  if (x.dtype === dtype) return x;
  checkDType("to", dtype);
  const primitive: Primitive = {
    name: "to",
    linear: true,
    evaluate: (inputs) => execute(place("to", dtype, inputs[0].shape, [dense(inputs[0].shape)], inputs), inputs),
    vjp: (cotangents) => cotangents,
    batch: ([batch]) => [cast(batch, dtype)],
  };
  return bind(primitive, [x])[0];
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
  checkArity("concat", arguments, 2, "Give the tensors in one array.");
  const across = ({ shape }: Tensor): Shape => shape.with(checkAxis("concat", dim, shape), 0);
  checkParts("concat", tensors, across, `They may differ only on axis ${dim}.`);
  const axis = checkAxis("concat", dim, tensors[0].shape);
  let end = 0;
  const windows = tensors.map(({ shape }) => {
    end += shape[axis];
    return { axis, start: end - shape[axis], length: shape[axis], step: 1 };
  });
  return embed("concat", [...tensors], windows, tensors[0].shape.with(axis, end), resultType(tensors));
}

/** Joins tensors of one shape along a new axis. */
export function stack(tensors: readonly Tensor[], dim = 0): Tensor {
  checkArity("stack", arguments, 2, "Give the tensors in one array.");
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
  return take(op, x, indices.reshape(x.shape.map((_, each) => (each === axis ? indices.size : 1))), axis);
}

/** Checks an index with the axes of x. It may be shorter than x on each of them, and on `axis` longer too. */
function checkedIndex(op: string, x: Tensor, axis: number, given: TensorLike): Tensor {
  const index = toTensor(op, given).detach();
  if (index.ndim !== x.ndim || index.shape.some((length, each) => each !== axis && length > x.shape[each])) {
    throw new RangeError(
      `${op}: an index of shape ${showShape(index.shape)} does not fit shape ${showShape(x.shape)}. It needs as many ` +
        `axes, and may be longer only on axis ${axis}. Add an axis with unsqueeze(), or take whole slices with indexSelect().`,
    );
  }
  assertIndices(op, "index", index, x.shape[axis]);
  return index;
}

/** The first elements along each axis. */
function corner(x: Tensor, shape: Shape): Tensor {
  return shape.reduce((part, length, axis) => (length === x.shape[axis] ? part : part.slice(axis, 0, length)), x);
}

/** For each element of the index, the element of x in the same place but for one axis, on which the index says where. */
export function gather(x: Tensor, dim: number, given: TensorLike): Tensor {
  const axis = checkAxis("gather", dim, x.shape);
  const index = checkedIndex("gather", x, axis, given);
  return take("gather", corner(x, index.shape.with(axis, x.shape[axis])), index, axis);
}

/** x with each element of the source added where `gather` would read it. */
export function scatterAdd(x: Tensor, dim: number, given: TensorLike, values: TensorLike): Tensor {
  const axis = checkAxis("scatterAdd", dim, x.shape);
  const index = checkedIndex("scatterAdd", x, axis, given);
  const found = toTensor("scatterAdd", values, x.dtype);
  const source = found.ndim === 0 ? found.broadcastTo(index.shape) : found;
  if (source.ndim !== index.ndim || index.shape.some((length, each) => length > source.shape[each])) {
    throw new RangeError(
      `scatterAdd: the source has shape ${showShape(source.shape)}, but the index has ${showShape(index.shape)}. ` +
        "Give a value for each index, or one number for all.",
    );
  }
  const sums = put("scatterAdd", corner(source, index.shape).to(resultType([x, source])), index, axis, x.shape[axis]);
  return x.add(
    sameShape(sums.shape, x.shape) ? sums : sums.pad(x.shape.map((length, each) => [0, length - sums.shape[each]])),
  );
}

/** The element at an index, one for each axis, as a number. */
export function elementAt(x: Tensor, index: readonly number[]): number {
  if (index.length !== x.ndim) {
    throw new RangeError(
      `get: got the index ${show(index)} for shape ${showShape(x.shape)}. Give one number for each axis; select() takes a slice.`,
    );
  }
  const { data, stride, offset } = read("get", x);
  return data[index.reduce((at, each, axis) => at + checkIndex("get", each, x.shape, axis) * stride[axis], offset)];
}

/** The gradient of one `take`. */
interface Taken extends Piece {
  readonly index: Tensor;
}

/** `gather` without checks. The index has the axes of x, and is repeated along any other than `axis` of length 1. */
export function take(name: string, x: Tensor, index: Tensor, axis: number): Tensor {
  const [length, count] = [x.shape[axis], index.shape[axis]];
  const shape = x.shape.with(axis, count);
  const joined = (parts: Tensor[]): Tensor => (parts.length === 1 ? parts[0] : concat(parts, axis));
  const piece = (values: Tensor, at: Tensor): Taken => ({
    kind: `take ${at.shape.with(axis, -1)}`,
    values,
    index: at,
    join: (all) =>
      put(name, joined(all.map((each) => each.values)), joined(all.map((each) => each.index)), axis, length),
  });
  const primitive: Primitive = {
    name,
    linear: true,
    slopes: () => [0],
    evaluate: (inputs) => execute(moveElements(name, "gather", inputs, shape, axis), inputs),
    vjp: ([cotangent], { inputs }) => [piece(cotangent as Tensor, inputs[1])],
    batch([batch, at], [table, list]) {
      if (!table) return [take(name, batch, list?.unsqueeze(0) ?? at, axis + 1)];
      // One table serves the whole batch, whose indices are then one long list.
      const found = take(name, table, moveAxis(at, 0, axis).flatten(axis, axis + 1), axis);
      return [moveAxis(found.reshape(shape.toSpliced(axis, 0, at.shape[0])), axis, 0)];
    },
  };
  return bind(primitive, [x, index])[0];
}

/** The transpose of `take`: zeros of some length along the axis, with each element of x added at its index. */
function put(name: string, x: Tensor, index: Tensor, axis: number, length: number): Tensor {
  const shape = x.shape.with(axis, length);
  const primitive: Primitive = {
    name,
    linear: true,
    slopes: () => [0],
    evaluate: (inputs) => execute(moveElements(name, "scatter", inputs, shape, axis), inputs),
    vjp: ([cotangent], { inputs }) => [take(name, cotangent as Tensor, inputs[1], axis)],
    batch: ([batch, at], [, list]) => [put(name, batch, list?.unsqueeze(0) ?? at, axis + 1, length)],
  };
  return bind(primitive, [x, index])[0];
}
