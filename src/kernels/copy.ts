// `ndarray-ops` makes the strided copies, but no reductions: its `sup` skips NaN.
import ndarray, { type NdArray } from "ndarray";
import ops from "ndarray-ops";
import { allocate, dtypeOf, type FloatArray } from "./dtype.ts";
import { collapse, dense, isDense, type Layout, sizeOf, type View, viewOf, walk } from "./layout.ts";

/** A row of this many adjacent elements is worth a call of `set`. */
const MIN_RUN = 256;

/** A scijs `ndarray` over some data. */
export function toNdarray(data: FloatArray, { shape, stride, offset }: Layout): NdArray<FloatArray> {
  return ndarray(data, shape as number[], stride as number[], offset);
}

/** Copies between views of one shape that do not overlap, converting the type where they differ. */
export function copy(target: View, source: View): void {
  const size = sizeOf(source.shape);
  if (size === 0) return;
  if (isDense(target) && isDense(source)) {
    target.data.set(runOf(source, size), target.offset);
  } else {
    const [to, from] = collapse([target, source], 1);
    const last = to.shape.length - 1;
    if (to.shape[last] >= MIN_RUN && to.stride[last] === 1 && from.stride[last] === 1) {
      walk([to, from], last, ([at, start]) => target.data.set(source.data.subarray(start, start + to.shape[last]), at));
    } else ops.assign(toNdarray(target.data, to), toNdarray(source.data, from));
  }
}

/** A new row-major array with a view's elements. */
export function copyOf(source: View): FloatArray {
  const data = allocate("copy", dtypeOf(source.data), source.shape);
  copy(viewOf(data, dense(source.shape)), source);
  return data;
}

/** A view's elements in row-major order, for reading: its own memory where they lie that way, or else a copy. */
export function elementsOf(view: View): FloatArray {
  return isDense(view) ? runOf(view, sizeOf(view.shape)) : copyOf(view);
}

function runOf({ data, offset }: View, size: number): FloatArray {
  return size === data.length ? data : data.subarray(offset, offset + size);
}
