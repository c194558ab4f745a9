/** The element type of a tensor. */
export type DType = "float32" | "float64";

/** The typed array that holds elements of some `DType`. */
export type FloatArray = Float32Array | Float64Array;

/** The typed array class of each type. */
export const ARRAYS = { float32: Float32Array, float64: Float64Array } as const;

/** The bytes in an element of each type. */
export const BYTES = { float32: 4, float64: 8 } as const;

/** The distance from 1 to the next number of each type. */
export const EPSILON = { float32: 2 ** -23, float64: 2 ** -52 } as const;

/** The type of an array's elements. */
export function dtypeOf(data: FloatArray): DType {
  return data.BYTES_PER_ELEMENT === 4 ? "float32" : "float64";
}

/** Tensors are indexed with 32-bit integers, by `ndarray` too. */
const MAX_ELEMENTS = 2 ** 31 - 1;

const [LARGE_BYTES, LARGEST_RECYCLED_BYTES] = [1 << 16, 31 << 20];
let hasSeenLarge = false;

/**
 * The collector frees dead arrays some 32 MB at a time. glibc hands that much back to the system, and each new result
 * then pays for its pages again, which can cost ten times the work on it. But glibc keeps twice the largest block it
 * has seen freed (see "dynamic mmap threshold" in mallopt(3)), so one block is dropped, untouched, to show it the scale.
 */
function expectArraysOf(bytes: number): void {
  if (bytes < LARGE_BYTES || hasSeenLarge) return;
  hasSeenLarge = true;
  new ArrayBuffer(LARGEST_RECYCLED_BYTES);
}

/** A copy of an array, in memory of its own. */
export function duplicate(data: FloatArray): FloatArray {
  expectArraysOf(data.byteLength);
  return new ARRAYS[dtypeOf(data)](data);
}

/** A zeroed array for a result of `op`, or an error that says how large it would have been. */
export function allocate(op: string, dtype: DType, shape: readonly number[]): FloatArray {
  let size = 1;
  for (let axis = 0; axis < shape.length; axis++) size *= shape[axis];
  let cause: unknown;
  try {
    expectArraysOf(size * BYTES[dtype]);
    if (size <= MAX_ELEMENTS) return new ARRAYS[dtype](size);
  } catch (error) {
    cause = error;
  }
  throw new RangeError(
    `${op}: a ${dtype} tensor of shape [${shape.join(", ")}] is too large to allocate (${gigabytes(size * BYTES[dtype])}). ` +
      "Check the shapes for a broadcast you did not mean, or work in smaller batches.",
    { cause },
  );
}

/** A byte count for an error message. */
export function gigabytes(bytes: number): string {
  return `${Number((bytes / 1e9).toPrecision(3))} GB`;
}
