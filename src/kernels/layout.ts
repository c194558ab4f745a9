import type { FloatArray } from "./dtype.ts";

/** The length of each axis. */
export type Shape = readonly number[];

/** Where the elements of an n-dimensional array lie in a flat one. Strides and offset count elements. */
export interface Layout {
  readonly shape: Shape;
  readonly stride: readonly number[];
  readonly offset: number;
}

/** A layout with its data. Every float `ndarray` is one. */
export interface View extends Layout {
  readonly data: FloatArray;
}

/** A rectangular part of an array: its first index and its length on each axis. */
export interface Box {
  readonly start: readonly number[];
  readonly shape: Shape;
}

/** The number of elements in a shape. */
export function sizeOf(shape: Shape): number {
  let size = 1;
  for (let axis = 0; axis < shape.length; axis++) size *= shape[axis];
  return size;
}

/** Whether two shapes are equal. */
export function sameShape(a: Shape, b: Shape): boolean {
  if (a.length !== b.length) return false;
  for (let axis = 0; axis < a.length; axis++) if (a[axis] !== b[axis]) return false;
  return true;
}

/** The row-major layout of a shape. */
export function dense(shape: Shape, offset = 0): Layout {
  const stride = shape.slice();
  for (let axis = shape.length - 1, step = 1; axis >= 0; step *= shape[axis--]) stride[axis] = step;
  return { shape, stride, offset };
}

/** Whether a layout is row-major without gaps. */
export function isDense({ shape, stride }: Layout): boolean {
  for (let axis = shape.length - 1, step = 1; axis >= 0; step *= shape[axis--]) {
    if (shape[axis] !== 1 && stride[axis] !== step) return false;
  }
  return true;
}

/** A layout over some data. */
export function viewOf(data: FloatArray, { shape, stride, offset }: Layout): View {
  return { data, shape, stride, offset };
}

/** A number as a view without axes. */
export function viewOfNumber(value: number): View {
  const data = new Float64Array(1);
  data[0] = value;
  return { data, shape: [], stride: [], offset: 0 };
}

/** The layout repeated to fill `shape`, by NumPy's rules. The caller has checked that it fits. */
export function broadcast(layout: Layout, shape: Shape): Layout {
  const added = shape.length - layout.shape.length;
  const stride = shape.map((_, axis) =>
    axis < added || layout.shape[axis - added] === 1 ? 0 : layout.stride[axis - added],
  );
  return { shape, stride, offset: layout.offset };
}

/** The layout with only the given axes, in the given order. */
export function pickAxes({ shape, stride, offset }: Layout, axes: readonly number[]): Layout {
  return { shape: axes.map((axis) => shape[axis]), stride: axes.map((axis) => stride[axis]), offset };
}

/** The part of a layout that lies in a box. */
export function crop({ stride, offset }: Layout, { start, shape }: Box): Layout {
  return { shape, stride, offset: start.reduce((at, index, axis) => at + index * stride[axis], offset) };
}

/** Cuts a shape into boxes of about `limit` elements, each a run of its row-major order. */
export function cut(shape: Shape, limit: number): Box[] {
  if (sizeOf(shape) === 0) return [];
  if (sizeOf(shape) <= limit) return [{ start: shape.map(() => 0), shape }];
  const [length, ...rest] = shape;
  const inner = cut(rest, limit);
  const most = Math.max(1, Math.floor(limit / sizeOf(rest)));
  // Boxes that start on a cache line are copied word by word, and share no line between threads.
  const unit = most >= 256 ? 16 : 1;
  const step = Math.ceil(length / Math.ceil(length / most) / unit) * unit;
  const boxes: Box[] = [];
  for (let index = 0; index < length; index += step) {
    const taken = Math.min(step, length - index);
    for (const box of inner) boxes.push({ start: [index, ...box.start], shape: [taken, ...box.shape] });
  }
  return boxes;
}

/**
 * Layouts of one shape, rewritten with as few axes as visit the same elements in the same order: axes of length 1
 * go, and neighbours that every layout walks evenly become one. At least `minRank` axes remain.
 */
export function collapse(layouts: readonly Layout[], minRank: number): Layout[] {
  const full = layouts[0].shape;
  const shape: number[] = [];
  const kept: number[] = [];
  for (let axis = 0; axis < full.length; axis++) {
    if (full[axis] === 1) continue;
    const last = kept.length - 1;
    if (last >= 0 && layouts.every(({ stride }) => stride[kept[last]] === stride[axis] * full[axis])) {
      shape[last] *= full[axis];
      kept[last] = axis;
    } else {
      shape.push(full[axis]);
      kept.push(axis);
    }
  }
  while (shape.length < minRank) {
    shape.unshift(1);
    kept.unshift(-1);
  }
  return layouts.map(({ stride, offset }) => ({
    shape,
    stride: kept.map((axis) => (axis < 0 ? 0 : stride[axis])),
    offset,
  }));
}

/** Calls `visit` with each layout's offset for every index of the first `axes` axes, in row-major order. */
export function walk(layouts: readonly Layout[], axes: number, visit: (offsets: readonly number[]) => void): void {
  const { shape } = layouts[0];
  const offsets = layouts.map((layout) => layout.offset);
  const descend = (axis: number): void => {
    if (axis === axes) {
      visit(offsets);
      return;
    }
    for (let index = 0; index < shape[axis]; index++) {
      descend(axis + 1);
      for (let i = 0; i < offsets.length; i++) offsets[i] += layouts[i].stride[axis];
    }
    for (let i = 0; i < offsets.length; i++) offsets[i] -= layouts[i].stride[axis] * shape[axis];
  };
  descend(0);
}
