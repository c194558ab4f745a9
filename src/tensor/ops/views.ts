// Ops that give another layout over the same memory.
import { place } from "../../kernels/indexing.ts";
import {
  broadcast,
  dense,
  isDense,
  type Layout,
  pickAxes,
  type Shape,
  sameShape,
  sizeOf,
} from "../../kernels/layout.ts";
import { checkNumber, show } from "../../support/errors.ts";
import { execute } from "../execute.ts";
import { checkAxes, checkAxis, checkShape, fits, showShape } from "../shapes.ts";
import { record } from "../tape.ts";
import { Tensor } from "../tensor.ts";

function view(op: string, x: Tensor, layout: Layout, backward: (cotangent: Tensor) => Tensor): Tensor {
  return record(op, new Tensor(x.storage, x.view.data, layout), [x], (cotangent) => [backward(cotangent)]);
}

/** The same elements in another shape, in which one length may be −1. It copies only if no view can do it. */
export function reshape(x: Tensor, wanted: Shape): Tensor {
  if (Array.isArray(wanted) && sameShape(x.shape, wanted)) return x;
  const free = Array.isArray(wanted) ? wanted.indexOf(-1) : -1;
  const known = checkShape("reshape", free < 0 ? wanted : wanted.with(free, 1));
  const shape = free < 0 ? known : known.with(free, x.size / sizeOf(known));
  if (sizeOf(shape) !== x.size || !shape.every(Number.isInteger)) {
    throw new RangeError(
      `reshape: shape ${showShape(x.shape)} has ${x.size} elements, which do not fill ${showShape(wanted)}. ` +
        "Give lengths whose product is the same; one of them may be -1.",
    );
  }
  const layout = isDense(x.view) ? dense(shape, x.view.offset) : withUnitAxes(x.view, shape);
  return layout ? view("reshape", x, layout, (cotangent) => reshape(cotangent, x.shape)) : reshape(x.clone(), shape);
}

/** The layout in a shape that differs only by axes of length 1, if it does. */
function withUnitAxes(layout: Layout, shape: Shape): Layout | undefined {
  const long = pickAxes(
    layout,
    layout.shape.flatMap((length, axis) => (length === 1 ? [] : [axis])),
  );
  if (
    !sameShape(
      long.shape,
      shape.filter((length) => length !== 1),
    )
  )
    return undefined;
  let next = 0;
  return { shape, stride: shape.map((length) => (length === 1 ? 0 : long.stride[next++])), offset: layout.offset };
}

/** Without the given axes of length 1, or without all such axes. */
export function squeeze(x: Tensor, dims?: number | readonly number[]): Tensor {
  const axes = dims === undefined ? undefined : checkAxes("squeeze", [dims].flat(), x.shape);
  return reshape(
    x,
    x.shape.filter((length, axis) => length !== 1 || (axes && !axes.includes(axis))),
  );
}

/** With a new axis of length 1. */
export function unsqueeze(x: Tensor, dim: number): Tensor {
  return reshape(x, x.shape.toSpliced(checkAxis("unsqueeze", dim, x.shape, 1), 0, 1));
}

/** With the axes in another order. */
export function permute(x: Tensor, dims: readonly number[]): Tensor {
  if (!Array.isArray(dims) || dims.length !== x.shape.length) {
    throw new RangeError(
      `permute: got ${show(dims)} for shape ${showShape(x.shape)}. List each of its ${x.shape.length} axes once.`,
    );
  }
  const axes = checkAxes("permute", dims, x.shape);
  return view("permute", x, pickAxes(x.view, axes), (cotangent) =>
    permute(
      cotangent,
      axes.map((_, axis) => axes.indexOf(axis)),
    ),
  );
}

/** With two axes swapped. */
export function transpose(x: Tensor, a: number, b: number): Tensor {
  const [first, second] = [checkAxis("transpose", a, x.shape), checkAxis("transpose", b, x.shape)];
  const axes = x.shape.map((_, axis) => (axis === first ? second : axis === second ? first : axis));
  return view("transpose", x, pickAxes(x.view, axes), (cotangent) => transpose(cotangent, first, second));
}

/** Repeated to fill a shape. */
export function broadcastTo(x: Tensor, wanted: Shape): Tensor {
  const shape = checkShape("broadcastTo", wanted);
  if (sameShape(x.shape, shape)) return x;
  if (!fits(x.shape, shape)) {
    throw new RangeError(
      `broadcastTo: shape ${showShape(x.shape)} cannot be repeated to fill ${showShape(shape)}. Counted from the end, ` +
        "each length must be the same or 1; add axes with unsqueeze().",
    );
  }
  return view("broadcastTo", x, broadcast(x.view, shape), (cotangent) => cotangent);
}

/** `length` evenly spaced slices of a layout along an axis. */
export function narrow(
  { shape, stride, offset }: Layout,
  axis: number,
  start: number,
  length: number,
  step = 1,
): Layout {
  return {
    shape: shape.with(axis, length),
    stride: stride.with(axis, stride[axis] * step),
    offset: length === 0 ? offset : offset + start * stride[axis],
  };
}

/** The slices from `start` up to `end` along an axis, as in Python; but a start beyond the axis is an error. */
export function slice(x: Tensor, dim: number, start?: number, end?: number, step = 1): Tensor {
  const axis = checkAxis("slice", dim, x.shape);
  checkNumber("slice", "step", step, {
    text: "a whole number other than 0",
    holds: (n) => Number.isInteger(n) && n !== 0,
  });
  const size = x.shape[axis];
  if (start !== undefined && Math.abs(start) > size) {
    throw new RangeError(
      `slice: start ${start} is out of range for axis ${axis} of shape ${showShape(x.shape)}. Use ${-size} to ${size}.`,
    );
  }
  const bound = (name: string, index: number | undefined, otherwise: number): number => {
    if (index === undefined) return otherwise;
    checkNumber("slice", name, index, { text: "a whole number", holds: (n) => Math.round(n) === n });
    return Math.min(index < 0 ? Math.max(index + size, -1) : index, step > 0 ? size : size - 1);
  };
  const first = bound("start", start, step > 0 ? 0 : size - 1);
  const length = Math.max(0, Math.ceil((bound("end", end, step > 0 ? size : -1) - first) / step));
  const part = (layout: Layout): Layout => narrow(layout, axis, first, length, step);
  const pad = (cotangent: Tensor): Tensor => {
    const padded = execute(place("slice", cotangent.dtype, x.shape, [part(dense(x.shape))]), [cotangent]);
    return record("slice", padded, [cotangent], (outer) => [slice(outer, dim, start, end, step)]);
  };
  return view("slice", x, part(x.view), pad);
}

/** In reverse order along an axis. */
export function flip(x: Tensor, axis: number): Tensor {
  return slice(x, axis, undefined, undefined, -1);
}
