// The steps that factorisations are made of, on `n` adjacent elements of an array from an offset on. GVL is Golub and
// Van Loan, "Matrix Computations", 4th ed.
import type { FloatArray } from "../dtype.ts";

/** x·y, in four sums so that the additions need not wait for each other. */
export function dot(n: number, x: FloatArray, xAt: number, y: FloatArray, yAt: number): number {
  let a = 0;
  let b = 0;
  let c = 0;
  let d = 0;
  let i = 0;
  for (; i + 4 <= n; i += 4) {
    a += x[xAt + i] * y[yAt + i];
    b += x[xAt + i + 1] * y[yAt + i + 1];
    c += x[xAt + i + 2] * y[yAt + i + 2];
    d += x[xAt + i + 3] * y[yAt + i + 3];
  }
  for (; i < n; i++) a += x[xAt + i] * y[yAt + i];
  return a + b + (c + d);
}

/** y += factor·x. */
export function axpy(n: number, factor: number, x: FloatArray, xAt: number, y: FloatArray, yAt: number): void {
  for (let i = 0; i < n; i++) y[yAt + i] += factor * x[xAt + i];
}

/** The index of the first element of the largest magnitude, or of a NaN, among `n` that lie `step` apart. */
export function largestAt(n: number, x: FloatArray, at: number, step = 1): number {
  let index = 0;
  for (let i = 0, largest = 0; i < n; i++) {
    const size = Math.abs(x[at + i * step]);
    if (Number.isNaN(size)) return i;
    if (size > largest) {
      largest = size;
      index = i;
    }
  }
  return index;
}

/**
 * Overwrites x with the u whose Householder reflection I − u·uᵀ takes x to (β, 0, …, 0), and gives β (GVL §5.1). The
 * sign of β is LAPACK's. No square overflows or vanishes.
 */
export function makeReflector(n: number, x: FloatArray, at: number): number {
  const first = x[at];
  const tail = n > 1 ? Math.abs(x[at + 1 + largestAt(n - 1, x, at + 1)]) : 0;
  if (tail === 0) {
    x[at] = 0;
    return first;
  }
  const scale = Math.max(tail, Math.abs(first));
  let squares = 0;
  for (let i = 0; i < n; i++) {
    const scaled = x[at + i] / scale;
    squares += scaled * scaled;
  }
  const norm = (first < 0 ? -1 : 1) * Math.sqrt(squares);
  const head = first / scale + norm;
  const factor = 1 / Math.sqrt(norm * head);
  x[at] = head * factor;
  for (let i = 1; i < n; i++) x[at + i] = (x[at + i] / scale) * factor;
  return -norm * scale;
}

/** Applies the reflection I − u·uᵀ to `rows` vectors of x that start `stride` apart. */
export function reflect(
  n: number,
  u: FloatArray,
  uAt: number,
  x: FloatArray,
  xAt: number,
  rows: number,
  stride: number,
): void {
  for (let row = 0, at = xAt; row < rows; row++, at += stride) axpy(n, -dot(n, u, uAt, x, at), u, uAt, x, at);
}

/** Overwrites `rows` rows of length n with those of the identity. */
export function setIdentity(n: number, x: FloatArray, at: number, rows: number): void {
  x.fill(0, at, at + rows * n);
  for (let i = 0; i < rows; i++) x[at + i * (n + 1)] = 1;
}
