// Operations that move elements rather than compute them.
import ops from "ndarray-ops";
import { copy, elementsOf, toNdarray } from "./copy.ts";
import type { DType } from "./dtype.ts";
import { collapse, dense, type Layout, type Shape, sizeOf, viewOf } from "./layout.ts";
import { mapCall } from "./map/lower.ts";
import type { Operation } from "./operation.ts";
import { Formula, IDENTITY } from "./scalar/formula.ts";

/** What an input does to those before it where their places overlap. */
export type Placement = "write" | "add";

const ZERO = new Formula(0, () => 0);
const SUM = new Formula(2, (a, b) => a.add(b));

/** Puts each input, of the type given in `parts`, in its own place in an array of zeros, converting its type. */
export function place(
  name: string,
  dtype: DType,
  shape: Shape,
  places: readonly Layout[],
  parts: readonly { readonly dtype: DType }[],
  mode: Placement = "write",
): Operation {
  const adds = (i: number): boolean => mode === "add" && i > 0;
  const written = places.reduce((size, layout, i) => size + (adds(i) ? 0 : sizeOf(layout.shape)), 0);
  const needsZeros = written < sizeOf(shape);
  const converts = parts.some((part) => part.dtype !== dtype);
  const filled = [...places.keys()].filter((i) => sizeOf(places[i].shape) > 0);
  return {
    name,
    dtype,
    shapes: [shape],
    run(inputs, [output]) {
      if (needsZeros) output.fill(0);
      for (const i of filled) {
        if (adds(i)) {
          const [to, from] = collapse([places[i], inputs[i]], 1);
          ops.addeq(toNdarray(output, to), toNdarray(inputs[i].data, from));
        } else {
          copy(viewOf(output, places[i]), inputs[i]);
        }
      }
    },
    lower(inputs, [output]) {
      if (converts) return undefined;
      const calls = filled.map((i) => {
        const to = { ...places[i], offset: places[i].offset + output };
        return adds(i) ? mapCall(SUM, dtype, [to, inputs[i], to]) : mapCall(IDENTITY, dtype, [inputs[i], to]);
      });
      return [[needsZeros ? [mapCall(ZERO, dtype, [dense(shape, output)]), ...calls] : calls]];
    },
  };
}

/**
 * From inputs (x, indices): `gather` takes the slices of x at those indices along an axis, and `scatter` adds the
 * slices of x into zeros at them. Indices out of range are skipped; reporting them is the caller's job. Any axes of
 * the indices before their last are the leading axes of x, each place of which then has a list of its own.
 */
export function moveSlices(direction: "gather" | "scatter", dtype: DType, shape: Shape, axis: number): Operation {
  const [outer, inner] = [sizeOf(shape.slice(0, axis)), sizeOf(shape.slice(axis + 1))];
  return {
    name: "indexSelect",
    dtype,
    shapes: [shape],
    run([x, indexView], [output]) {
      const [source, indices] = [elementsOf(x), elementsOf(indexView)];
      const length = direction === "gather" ? x.shape[axis] : shape[axis];
      const count = indexView.shape[indexView.shape.length - 1];
      const blocksPerList = outer / sizeOf(indexView.shape.slice(0, -1));
      if (direction === "scatter") output.fill(0);
      for (let block = 0; block < outer; block++) {
        const list = Math.floor(block / blocksPerList) * count;
        for (let i = 0; i < count; i++) {
          const index = indices[list + i];
          if (!(index >= 0 && index < length)) continue;
          const listed = (block * count + i) * inner;
          const indexed = (block * length + (index | 0)) * inner;
          if (direction === "gather") for (let j = 0; j < inner; j++) output[listed + j] = source[indexed + j];
          else for (let j = 0; j < inner; j++) output[indexed + j] += source[listed + j];
        }
      }
    },
  };
}

/** Running sums along an axis, kept in float64. */
export function runningSums(dtype: DType, shape: Shape, axis: number): Operation {
  const inner = sizeOf(shape.slice(axis + 1));
  return {
    name: "cumsum",
    dtype,
    shapes: [shape],
    run([x], [output]) {
      const source = elementsOf(x);
      const totals = new Float64Array(inner);
      for (let at = 0; at < source.length; ) {
        totals.fill(0);
        for (let i = 0; i < shape[axis]; i++) {
          for (let j = 0; j < inner; j++, at++) {
            totals[j] += source[at];
            output[at] = totals[j];
          }
        }
      }
    },
  };
}
