// Ops that give another layout over the same memory.
import type { DType } from "../../kernels/dtype.ts";
import { type Placement, place } from "../../kernels/indexing.ts";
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
import { withRecording } from "../context.ts";
import { execute } from "../execute.ts";
import { bind, type Piece, type Primitive } from "../primitive.ts";
import { checkAxes, checkAxis, checkIndex, checkRank, checkShape, fits, showShape } from "../shapes.ts";
import { Tensor } from "../tensor.ts";
import { alignBatch } from "./map.ts";

/** A linear primitive of one input, from its transpose and from itself on a batch. */
function view(
  name: string,
  x: Tensor,
  evaluate: (x: Tensor) => Tensor,
  transposed: (cotangent: Tensor) => Tensor | Piece,
  batched: (x: Tensor, size: number) => Tensor,
): Tensor {
  const primitive: Primitive = {
    name,
    linear: true,
    evaluate: ([input]) => [evaluate(input)],
    vjp: ([cotangent]) => [transposed(cotangent as Tensor)],
    batch: ([input]) => [batched(input, input.shape[0])],
  };
  return bind(primitive, [x])[0];
}

/** Another layout over a tensor's memory, off the tape. */
export function laidOut({ storage, view }: Tensor, layout: Layout = view): Tensor {
  return new Tensor(storage, view.data, layout);
}

const DETACH: Primitive = { name: "detach", evaluate: ([x]) => [laidOut(x)], batch: ([x]) => [detach(x)] };

/** The same memory, with no derivative. */
export function detach(x: Tensor): Tensor {
  return bind(DETACH, [x])[0];
}

/** The same tensor as another object, which a transform can follow apart from the first. */
export function alias(op: string, x: Tensor): Tensor {
  return view(
    op,
    x,
    laidOut,
    (cotangent) => cotangent,
    (batch) => batch,
  );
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
  const evaluate = (input: Tensor): Tensor => {
    const layout = isDense(input.view) ? dense(shape, input.view.offset) : withUnitAxes(input.view, shape);
    return layout ? laidOut(input, layout) : evaluate(withRecording(false, () => input.clone()));
  };
  const original = x.shape;
  return view(
    "reshape",
    x,
    evaluate,
    (cotangent) => reshape(cotangent, original),
    (batch, size) => reshape(batch, [size, ...shape]),
  );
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
  return reorder("permute", x, axes);
}

function reorder(op: string, x: Tensor, axes: readonly number[]): Tensor {
  return view(
    op,
    x,
    (input) => laidOut(input, pickAxes(input.view, axes)),
    (cotangent) =>
      reorder(
        op,
        cotangent,
        axes.map((_, axis) => axes.indexOf(axis)),
      ),
    (batch) => reorder(op, batch, [0, ...axes.map((axis) => axis + 1)]),
  );
}

/** With two axes swapped. */
export function transpose(x: Tensor, a: number, b: number): Tensor {
  const [first, second] = [checkAxis("transpose", a, x.shape), checkAxis("transpose", b, x.shape)];
  const axes = x.shape.map((_, axis) => (axis === first ? second : axis === second ? first : axis));
  return reorder("transpose", x, axes);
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
  return view(
    "broadcastTo",
    x,
    (input) => laidOut(input, broadcast(input.view, shape)),
    (cotangent) => cotangent,
    (batch, size) => broadcastTo(alignBatch([batch], [], shape.length)[0], [size, ...shape]),
  );
}

/** `length` evenly spaced slices along an axis. */
export interface Window {
  readonly axis: number;
  readonly start: number;
  readonly length: number;
  readonly step: number;
}

function narrow({ shape, stride, offset }: Layout, { axis, start, length, step }: Window): Layout {
  return {
    shape: shape.with(axis, length),
    stride: stride.with(axis, stride[axis] * step),
    offset: length === 0 ? offset : offset + start * stride[axis],
  };
}

const inBatch = (window: Window): Window => ({ ...window, axis: window.axis + 1 });

function through(x: Tensor, window: Window): Tensor {
  const { shape, dtype } = x;
  const piece = (values: Tensor): Piece & { window: Window } => ({
    kind: "slice",
    values,
    window,
    join: (pieces) =>
      embed(
        "slice",
        pieces.map((each) => each.values),
        pieces.map((each) => each.window),
        shape,
        dtype,
        "add",
      ),
  });
  return view(
    "slice",
    x,
    (input) => laidOut(input, narrow(input.view, window)),
    piece,
    (batch) => through(batch, inBatch(window)),
  );
}

/** The transpose of slicing: zeros with each part in its window. Windows may overlap only with `mode` "add". */
export function embed(
  name: string,
  parts: readonly Tensor[],
  windows: readonly Window[],
  shape: Shape,
  dtype: DType,
  mode: Placement = "write",
): Tensor {
  const places = windows.map((window) => narrow(dense(shape), window));
  const primitive: Primitive = {
    name,
    linear: true,
    evaluate: (inputs) => execute(place(name, dtype, shape, places, inputs, mode), inputs),
    vjp: ([cotangent], _, needed) =>
      windows.map((window, i) => (needed[i] ? through(cotangent as Tensor, window) : null)),
    batch: (inputs) => [embed(name, inputs, windows.map(inBatch), [inputs[0].shape[0], ...shape], dtype, mode)],
  };
  return bind(primitive, parts)[0];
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
  return through(x, { axis, start: first, length, step });
}

/** The slice at one index along an axis, without that axis. */
export function select(x: Tensor, dim: number, index: number): Tensor {
  const axis = checkAxis("select", dim, x.shape);
  const start = checkIndex("select", index, x.shape, axis);
  return reshape(through(x, { axis, start, length: 1, step: 1 }), x.shape.toSpliced(axis, 1));
}

/** Every slice along an axis, without that axis. */
export function unbind(x: Tensor, dim: number): Tensor[] {
  return Array.from({ length: x.shape[checkAxis("unbind", dim, x.shape)] }, (_, index) => select(x, dim, index));
}

/** In reverse order along an axis. */
export function flip(x: Tensor, axis: number): Tensor {
  return slice(x, axis, undefined, undefined, -1);
}

/** With one axis in another place. */
export function moveAxis(x: Tensor, from: number, to: number): Tensor {
  return from === to ? x : reorder("permute", x, [...x.shape.keys()].toSpliced(from, 1).toSpliced(to, 0, from));
}

/** The main diagonal of each matrix in the last two axes. */
export function diagonal(x: Tensor): Tensor {
  const [rows, columns] = checkRank("diagonal", x.shape, 2).slice(-2);
  const shape = x.shape.toSpliced(-2, 2, Math.min(rows, columns));
  const evaluate = (input: Tensor): Tensor => {
    const { stride, offset } = input.view;
    const [down, across] = stride.slice(-2);
    return laidOut(input, { shape, stride: stride.toSpliced(-2, 2, down + across), offset });
  };
  return view("diagonal", x, evaluate, (cotangent) => onDiagonal(cotangent, rows, columns), diagonal);
}

/** The transpose of `diagonal`: matrices of zeros with the last axis on their diagonals. */
export function onDiagonal(x: Tensor, rows: number, columns: number): Tensor {
  const axis = x.ndim - 1;
  const window = { axis, start: 0, length: x.shape[axis], step: columns + 1 };
  const flat = embed("diagEmbed", [x], [window], x.shape.with(axis, rows * columns), x.dtype);
  return reshape(flat, x.shape.toSpliced(axis, 1, rows, columns));
}
