// Vectors and small symmetric matrices, as plain arrays. A matrix is stored row by row.
import { roughMedian } from "../support/statistics.ts";

/** The inner product. */
export function dot(a: Float64Array, b: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

/** The Euclidean length, also where its square would overflow or underflow. */
export function norm(a: Float64Array): number {
  const square = dot(a, a);
  if (square > 1e-280 && square < Infinity) return Math.sqrt(square);
  const most = maxAbs(a);
  return most > 0 && most < Infinity ? most * norm(a.map((entry) => entry / most)) : most;
}

/** The largest absolute value, or NaN if there is one. */
export function maxAbs(a: Float64Array): number {
  let most = 0;
  for (let i = 0; i < a.length; i++) most = Math.max(most, Math.abs(a[i]));
  return most;
}

/** Adds `factor` times `b` to `a`, and returns `a`. */
export function addScaled(a: Float64Array, factor: number, b: Float64Array): Float64Array {
  for (let i = 0; i < a.length; i++) a[i] += factor * b[i];
  return a;
}

/** Multiplies `a` by a number, and returns it. */
export function rescale(a: Float64Array, factor: number): Float64Array {
  for (let i = 0; i < a.length; i++) a[i] *= factor;
  return a;
}

/** About the median size of the values that are not 0. */
export function typicalSize(values: Float64Array): number | undefined {
  const sizes = new Float64Array(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++) if (values[i] !== 0) sizes[count++] = Math.abs(values[i]);
  return roughMedian(sizes.subarray(0, count));
}

/** Solves a system of equations for a right-hand side. */
export type Solve = (b: Float64Array) => Float64Array;

/**
 * Cholesky's method: fills `lower` with the factor of a matrix's lower triangle, each diagonal entry d first raised to
 * d·(1 + damping) + shift. The factor's diagonal is kept as its reciprocal, or as 0 where the pivot is not above
 * `least`·d, which leaves that unknown out. Gives whether none was left out.
 */
export function factorInto(lower: Float64Array, matrix: Float64Array, shift: number, damping = 0, least = 0): boolean {
  const size = Math.sqrt(matrix.length) | 0;
  let isDefinite = true;
  for (let i = 0, row = 0; i < size; i++, row += size) {
    let pivot = matrix[row + i] * (1 + damping) + shift;
    for (let j = 0; j < i; j++) {
      let rest = matrix[row + j];
      for (let k = 0; k < j; k++) rest -= lower[row + k] * lower[j * size + k];
      lower[row + j] = rest * lower[j * size + j];
      pivot -= lower[row + j] * lower[row + j];
    }
    lower[row + i] = pivot > least * matrix[row + i] ? 1 / Math.sqrt(pivot) : 0;
    isDefinite &&= lower[row + i] > 0;
  }
  return isDefinite;
}

/** Overwrites b with A⁻¹b, given the factor of A, and returns bᵀA⁻¹b. */
export function solveInPlace(lower: Float64Array, b: Float64Array): number {
  const size = b.length;
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) b[i] -= lower[i * size + k] * b[k];
    b[i] *= lower[i * size + i];
  }
  const square = dot(b, b);
  for (let i = size - 1; i >= 0; i--) {
    for (let k = i + 1; k < size; k++) b[i] -= lower[k * size + i] * b[k];
    b[i] *= lower[i * size + i];
  }
  return square;
}

/** Factors `matrix` + `shift`·I. Undefined if that is not positive definite. */
export function cholesky(matrix: Float64Array, shift = 0): Solve | undefined {
  const lower = new Float64Array(matrix.length);
  if (!factorInto(lower, matrix, shift)) return undefined;
  return (b) => {
    const x = b.slice();
    solveInPlace(lower, x);
    return x;
  };
}
