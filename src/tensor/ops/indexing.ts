// Ops that move elements about, each beside its rules.
import type { DType } from "../../kernels/dtype.ts";
import { moveSlices, place, runningSums } from "../../kernels/indexing.ts";
import { dense, type Shape, sameShape } from "../../kernels/layout.ts";
import { checkArity, show } from "../../support/errors.ts";
import { assertIndices } from "../assert.ts";
import { checkTensor, type TensorLike, toTensor } from "../convert.ts";
import { execute } from "../execute.ts";
import { bind, type Piece, type Primitive } from "../primitive.ts";
import { checkAxis, checkDType, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { resultType } from "./map.ts";
import { embed, flip } from "./views.ts";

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
  return gatherSlices(op, x, indices, axis);
}

// Both take indices of shape [...leading axes of x, count], so a batch of indices is only one more leading axis.

function gatherSlices(name: string, x: Tensor, indices: Tensor, axis: number): Tensor {
  const length = x.shape[axis];
  const shape = x.shape.with(axis, indices.shape[indices.shape.length - 1]);
  const piece = (values: Tensor, at: Tensor): Piece & { at: Tensor } => ({
    kind: `slices ${axis} ${at.shape.length}`,
    values,
    at,
    join(pieces) {
      const joined = (parts: Tensor[], dim: number): Tensor => (parts.length === 1 ? parts[0] : concat(parts, dim));
      return scatterSlices(
        name,
        joined(
          pieces.map((each) => each.values),
          axis,
        ),
        joined(
          pieces.map((each) => each.at),
          -1,
        ),
        axis,
        length,
      );
    },
  });
  const primitive: Primitive = {
    name,
    linear: true,
    slopes: () => [0],
    evaluate: (inputs) => execute(moveSlices("gather", inputs[0].dtype, shape, axis), inputs),
    vjp: ([cotangent], { inputs }) => [piece(cotangent as Tensor, inputs[1])],
    batch([batch, at], [table, list]) {
      if (!table || at.shape.length > 2)
        return [gatherSlices(name, batch, list?.shape.length === 1 ? list : at, axis + 1)];
      // One table serves the whole batch, whose indices are then one long list.
      const found = gatherSlices(name, table, at.reshape([at.size]), axis).reshape(
        shape.toSpliced(axis, 1, ...at.shape),
      );
      return [found.permute([axis, ...[...found.shape.keys()].filter((each) => each !== axis)])];
    },
  };
  return bind(primitive, [x, indices])[0];
}

function scatterSlices(name: string, x: Tensor, indices: Tensor, axis: number, length: number): Tensor {
  const shape = x.shape.with(axis, length);
  const primitive: Primitive = {
    name,
    linear: true,
    slopes: () => [0],
    evaluate: (inputs) => execute(moveSlices("scatter", inputs[0].dtype, shape, axis), inputs),
    vjp: ([cotangent], { inputs }) => [gatherSlices(name, cotangent as Tensor, inputs[1], axis)],
    batch: ([batch, at], [, list]) => [
      scatterSlices(name, batch, list?.shape.length === 1 ? list : at, axis + 1, length),
    ],
  };
  return bind(primitive, [x, indices])[0];
}

/** Running sums along an axis. */
export function cumsum(x: Tensor, dim: number): Tensor {
  const axis = checkAxis("cumsum", dim, x.shape);
  const primitive: Primitive = {
    name: "cumsum",
    linear: true,
    evaluate: ([input]) => execute(runningSums(input.dtype, input.shape, axis), [input]),
    vjp: ([cotangent]) => [flip(cumsum(flip(cotangent as Tensor, axis), axis), axis)],
    batch: ([batch]) => [cumsum(batch, axis + 1)],
  };
  return bind(primitive, [x])[0];
}
