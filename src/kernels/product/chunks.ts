// Eager products with one very long axis pass through the heap a chunk at a time, so no operand is copied whole.
import type { FloatArray } from "../dtype.ts";
import { type View, viewOf } from "../layout.ts";
import { type Range, ranges } from "./batch.ts";

/** Operands of up to this many elements are copied whole. */
const MAX_WHOLE_ELEMENTS = 1 << 20;
/** The elements in a chunk: still in a cache when they are read, and enough work for a few threads. */
const CHUNK_ELEMENTS = 1 << 17;
/** What lies across the long axis is moved for every chunk, so a chunk is at least this many times as long as that is wide. */
const MIN_ASPECT = 2;
/** Chunks start on a cache line, if the operand does. */
const ALIGNMENT = 16;

/** The chunks of an axis that has `breadth` elements at each index. */
export function chunksOf(length: number, breadth: number): Range[] {
  if (length * breadth <= MAX_WHOLE_ELEMENTS) return [[0, length]];
  return ranges(0, length, Math.max(CHUNK_ELEMENTS / breadth, MIN_ASPECT * breadth), ALIGNMENT);
}

/** The part of a view in a range of one axis, which is counted from the end. */
export function chunkOf(view: View, axis: -1 | -2, [start, length]: Range): View {
  const offset = view.offset + start * (view.stride.at(axis) as number);
  return viewOf(view.data, { shape: view.shape.with(axis, length), stride: view.stride, offset });
}

/** Overwrites `output` with the sum of a result for each chunk, taken in order and in float64. */
export function sumChunks(chunks: readonly Range[], output: FloatArray, resultOf: (chunk: Range) => FloatArray): void {
  if (chunks.length === 1) {
    output.set(resultOf(chunks[0]));
    return;
  }
  const totals = new Float64Array(output.length);
  for (const chunk of chunks) {
    const part = resultOf(chunk);
    for (let i = 0; i < totals.length; i++) totals[i] += part[i];
  }
  output.set(totals);
}
