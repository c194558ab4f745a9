// Operations that move elements rather than compute them.
import ops from "ndarray-ops";
import { copy, elementsOf, toNdarray } from "./copy.ts";
import type { DType, FloatArray } from "./dtype.ts";
import { broadcast, collapse, dense, type Layout, type Shape, sizeOf, viewOf, walk } from "./layout.ts";
import { type IndexedLoop, indexedCalls, placeCalls, recurrenceCalls, zeroCalls } from "./lower-indexing.ts";
import type { Operation } from "./operation.ts";

/** What an input does to those before it where their places overlap. */
export type Placement = "write" | "add";

/** An input, of which only the type matters. */
interface Typed {
  readonly dtype: DType;
}

/** Puts each input, of the type given in `parts`, in its own place in an array of zeros, converting its type. */
export function place(
  name: string,
  dtype: DType,
  shape: Shape,
  places: readonly Layout[],
  parts: readonly Typed[],
  mode: Placement = "write",
): Operation {
  const adds = (i: number): boolean => mode === "add" && i > 0;
  const written = places.reduce((size, layout, i) => size + (adds(i) ? 0 : sizeOf(layout.shape)), 0);
  const needsZeros = written < sizeOf(shape);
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
      const calls = places.flatMap((layout, i) =>
        placeCalls([parts[i].dtype, inputs[i]], [dtype, { ...layout, offset: layout.offset + output }], adds(i)),
      );
      return [[[...zeroCalls(dtype, needsZeros ? sizeOf(shape) : 0, output), ...calls]]];
    },
  };
}

/**
 * From inputs (x, index): `gather` takes the elements of x at those indices along an axis, and `scatter` adds the
 * elements of x into zeros at them. The index is broadcast along the other axes, so it may stand for whole slices.
 * Indices out of range are skipped; reporting them is the caller's job.
 */
export function moveElements(
  name: string,
  direction: "gather" | "scatter",
  [{ dtype }, { dtype: indexType }]: readonly Typed[],
  shape: Shape,
  axis: number,
): Operation {
  const gathers = direction === "gather";
  const loopOf = ([x, index]: readonly Layout[], output: Layout): IndexedLoop => {
    const [listed, table] = gathers ? [output, x] : [x, output];
    const first = { shape: listed.shape, stride: table.stride.with(axis, 0), offset: table.offset };
    const layouts = collapse([listed, broadcast(index, listed.shape), first], 2);
    return { gathers, layouts, length: table.shape[axis], step: table.stride[axis] };
  };
  return {
    name,
    dtype,
    shapes: [shape],
    run([x, index], [output]) {
      if (!gathers) output.fill(0);
      const loop = loopOf([x, index], dense(shape));
      walk(loop.layouts, loop.layouts[0].shape.length - 2, (offsets) =>
        moveMatrix(loop, offsets, x.data, index.data, output),
      );
    },
    lower(inputs, [output]) {
      const calls = indexedCalls(loopOf(inputs, dense(shape, output)), dtype, indexType);
      return [[[...zeroCalls(dtype, gathers ? 0 : sizeOf(shape), output), ...calls]]];
    },
  };
}

/** The last two axes of an indexed loop. */
function moveMatrix(
  { gathers, layouts, length, step }: IndexedLoop,
  offsets: readonly number[],
  x: FloatArray,
  indices: FloatArray,
  output: FloatArray,
): void {
  const last = layouts[0].shape.length - 1;
  const [{ shape, stride: listed }, { stride: index }, { stride: table }] = layouts;
  const [listedStep, indexStep, tableStep] = [listed[last], index[last], table[last]];
  const columns = shape[last];
  // A row that shares one index looks it up once.
  const run = indexStep === 0 ? columns : 1;
  for (let row = 0; row < shape[last - 1]; row++) {
    let at = offsets[0] + row * listed[last - 1];
    const indexRow = offsets[1] + row * index[last - 1];
    const tableRow = offsets[2] + row * table[last - 1];
    for (let column = 0; column < columns; column += run, at += listedStep) {
      const chosen = indices[indexRow + column * indexStep];
      if (!(chosen >= 0 && chosen < length)) continue;
      const cell = tableRow + column * tableStep + (chosen | 0) * step;
      if (gathers) for (let j = 0; j < run; j++) output[at + j * listedStep] = x[cell + j * tableStep];
      else for (let j = 0; j < run; j++) output[cell + j * tableStep] += x[at + j * listedStep];
    }
  }
}

/** From inputs (terms, factors): yᵢ = factorᵢ·yᵢ₋₁ + termᵢ along an axis, from 0 and in float64. Without factors, running sums. */
export function recurrence(name: string, dtype: DType, shape: Shape, axis: number): Operation {
  const inner = sizeOf(shape.slice(axis + 1));
  return {
    name,
    dtype,
    shapes: [shape],
    run(inputs, [output]) {
      const [terms, factors] = inputs.map(elementsOf);
      const totals = new Float64Array(inner);
      for (let at = 0; at < terms.length; ) {
        totals.fill(0);
        for (let i = 0; i < shape[axis]; i++) {
          for (let j = 0; j < inner; j++, at++) {
            totals[j] = (factors ? totals[j] * factors[at] : totals[j]) + terms[at];
            output[at] = totals[j];
          }
        }
      }
    },
    lower(inputs, [output], scratch) {
      const lanes = shape.with(axis, 1);
      const totals = dense(lanes, scratch.take(sizeOf(lanes), "float64"));
      const calls = recurrenceCalls(dtype, [broadcast(totals, shape), dense(shape, output), ...inputs]);
      return [[[...zeroCalls("float64", sizeOf(lanes), totals.offset), ...calls]]];
    },
  };
}
