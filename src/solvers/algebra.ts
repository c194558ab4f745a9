// Vectors and small symmetric matrices, as plain arrays. A matrix is stored row by row.
import { CholeskyOperation } from "../kernels/factor/cholesky.ts";
import { qrOperation } from "../kernels/factor/qr.ts";
import { TriangularSolveOperation } from "../kernels/factor/triangular.ts";
import { dense, sizeOf, type View, viewOf } from "../kernels/layout.ts";
import type { Operation } from "../kernels/operation.ts";
import { GramOperation } from "../kernels/product/gram.ts";
import { ProductOperation } from "../kernels/product/product.ts";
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

/** The product of two vectors, entry by entry. */
export function timesEach(a: Float64Array, b: Float64Array): Float64Array {
  const products = new Float64Array(a.length);
  for (let i = 0; i < a.length; i++) products[i] = a[i] * b[i];
  return products;
}

/** About the median size of the values that are not 0. */
export function typicalSize(values: Float64Array): number | undefined {
  const sizes = new Float64Array(values.length);
  let count = 0;
  for (let i = 0; i < values.length; i++) if (values[i] !== 0) sizes[count++] = Math.abs(values[i]);
  return roughMedian(sizes.subarray(0, count));
}

/** The vector that is 1 at an index and 0 elsewhere. */
export function unitVector(length: number, index: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

/** A vector that follows no pattern which data are likely to have. */
export function generic(length: number): Float64Array {
  const vector = new Float64Array(length);
  for (let j = 0; j < length; j++) vector[j] = Math.sin(1 + j * j);
  return vector;
}

/** The whole numbers from `start` up to but not including `end`. */
export function indicesFrom(start: number, end: number): Int32Array {
  const indices = new Int32Array(end - start);
  for (let i = 0; i < indices.length; i++) indices[i] = start + i;
  return indices;
}

/** The entries at some indices. */
export function gather(values: ArrayLike<number>, indices: ArrayLike<number>): Float64Array {
  const picked = new Float64Array(indices.length);
  for (let i = 0; i < picked.length; i++) picked[i] = values[indices[i]];
  return picked;
}

/** Writes values at some indices of `target`, and returns that. */
export function scatter(target: Float64Array, indices: ArrayLike<number>, values: Float64Array): Float64Array {
  for (let i = 0; i < values.length; i++) target[indices[i]] = values[i];
  return target;
}

/** Vectors, one after another. */
export function joined(vectors: readonly Float64Array[]): Float64Array {
  if (vectors.length === 1) return vectors[0];
  const whole = new Float64Array(vectors.reduce((length, vector) => length + vector.length, 0));
  let filled = 0;
  for (const vector of vectors) {
    whole.set(vector, filled);
    filled += vector.length;
  }
  return whole;
}

/** A vector as so many parts of one length, which share its memory. */
export function partsOf(vector: Float64Array, count: number): Float64Array[] {
  if (count === 1) return [vector];
  const length = vector.length / count;
  return Array.from({ length: count }, (_, k) => vector.subarray(k * length, (k + 1) * length));
}

const orderOf = (matrix: Float64Array): number => Math.round(Math.sqrt(matrix.length));

/** The diagonal of a square matrix. */
export function diagonalOf(matrix: Float64Array): Float64Array {
  const diagonal = new Float64Array(orderOf(matrix));
  for (let i = 0; i < diagonal.length; i++) diagonal[i] = matrix[i * (diagonal.length + 1)];
  return diagonal;
}

/** The given rows and columns of a square matrix, each times its factor if there are any. */
export function submatrix(matrix: Float64Array, indices: ArrayLike<number>, factors?: Float64Array): Float64Array {
  const order = orderOf(matrix);
  const size = indices.length;
  const part = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0, row = indices[i] * order; j < size; j++) {
      part[i * size + j] = matrix[row + indices[j]] * (factors ? factors[i] * factors[j] : 1);
    }
  }
  return part;
}

/** An array as a matrix for the kernels. */
export function asMatrix(data: Float64Array, rows: number, columns: number): View {
  return viewOf(data, dense([rows, columns]));
}

/** The same matrix with rows for columns. */
export function transposed({ data, shape, stride, offset }: View): View {
  return { data, shape: shape.toReversed(), stride: stride.toReversed(), offset };
}

function resultOf(operation: Operation, ...inputs: View[]): Float64Array {
  const result = new Float64Array(sizeOf(operation.shapes[0]));
  if (inputs.every(({ shape }) => sizeOf(shape) > 0)) operation.run(inputs, [result]);
  return result;
}

/** A·B. */
export function product(a: View, b: View): Float64Array {
  return resultOf(new ProductOperation("float64", [], a.shape[0], a.shape[1], b.shape[1]), a, b);
}

/** Xᵀ·diag(weights)·X. */
export function gramOf(x: View, weights?: Float64Array): Float64Array {
  const operation = new GramOperation("float64", [], x.shape[0], x.shape[1]);
  return weights ? resultOf(operation, x, viewOf(weights, dense([weights.length]))) : resultOf(operation, x);
}

/** The R of X = Q·R, by Householder reflections and without forming Q. */
export function qrFactor(x: View): View {
  const operation = qrOperation("float64", [], x.shape[0], x.shape[1], false);
  return viewOf(resultOf(operation, x), dense(operation.shapes[0]));
}

/** The lower triangular L with L·Lᵀ = the matrix that `cholesky` factors. Its diagonal ends in NaN if there is none. */
export function choleskyFactor(matrix: Float64Array, shift = 0, share = 1): Float64Array {
  const order = orderOf(matrix);
  const shifted = shift === 0 && share === 1 ? matrix : matrix.slice();
  if (shifted !== matrix)
    for (let at = 0; at < matrix.length; at += order + 1) shifted[at] = matrix[at] * share + shift;
  return resultOf(new CholeskyOperation("float64", [], order), asMatrix(shifted, order, order));
}

/** The inverse of a lower triangular matrix. */
export function triangularInverse(lower: Float64Array): View {
  const order = orderOf(lower);
  const identity = new Float64Array(lower.length);
  for (let i = 0; i < order; i++) identity[i * (order + 1)] = 1;
  const [left, right] = [lower, identity].map((matrix) => asMatrix(matrix, order, order));
  return asMatrix(resultOf(new TriangularSolveOperation("float64", [], order, order), left, right), order, order);
}

/** Solves a system of equations for a right-hand side. */
export type Solve = (b: Float64Array) => Float64Array;

/** Factors `matrix`, with its diagonal times `share`, + `shift`·I. Undefined if that is not positive definite. */
export function cholesky(matrix: Float64Array, shift = 0, share = 1): Solve | undefined {
  const lower = choleskyFactor(matrix, shift, share);
  if (Number.isNaN(lower.at(-1))) return undefined;
  // One vector is solved where the factor lies, in less time than copying the factor to a kernel would take.
  return (b) => {
    const x = b.slice();
    const order = b.length;
    for (let i = 0, row = 0; i < order; i++, row += order) {
      // Two sums, since each addition has to wait for the last.
      let even = x[i];
      let odd = i % 2 === 1 ? -lower[row + i - 1] * x[i - 1] : 0;
      for (let k = 1; k < i; k += 2) {
        even -= lower[row + k - 1] * x[k - 1];
        odd -= lower[row + k] * x[k];
      }
      x[i] = (even + odd) / lower[row + i];
    }
    for (let i = order - 1, row = i * order; i >= 0; i--, row -= order) {
      x[i] /= lower[row + i];
      for (let k = 0, known = x[i]; k < i; k++) x[k] -= lower[row + k] * known;
    }
    return x;
  };
}
