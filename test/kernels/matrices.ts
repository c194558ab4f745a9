// Runs the product and factorisation kernels on views of either dtype. A result is new and row-major.
import { allocate, dtypeOf, type FloatArray } from "../../src/kernels/dtype.ts";
import { CholeskyOperation } from "../../src/kernels/factor/cholesky.ts";
import { qrOperation } from "../../src/kernels/factor/qr.ts";
import { type Triangle, TriangularSolveOperation } from "../../src/kernels/factor/triangular.ts";
import { dense, pickAxes, type View, viewOf } from "../../src/kernels/layout.ts";
import type { Operation } from "../../src/kernels/operation.ts";
import { GramOperation } from "../../src/kernels/product/gram.ts";
import { ProductOperation } from "../../src/kernels/product/product.ts";

/** An array as a row-major matrix, or by default as a column. */
export function matrix(data: FloatArray, rows = data.length, columns = 1): View {
  return viewOf(data, dense([rows, columns]));
}

/** The transpose, as a view. */
export function transposed(a: View): View {
  return viewOf(a.data, pickAxes(a, [1, 0]));
}

/** The results of an operation. */
export function resultsOf(operation: Operation, inputs: readonly View[]): View[] {
  const { name, dtype, shapes } = operation;
  const outputs = shapes.map((shape) => allocate(name, dtype, shape));
  operation.run(inputs, outputs);
  return outputs.map((data, j) => viewOf(data, dense(shapes[j])));
}

/** A·B. */
export function multiply(a: View, b: View): View {
  return resultsOf(new ProductOperation(dtypeOf(a.data), [], a.shape[0], a.shape[1], b.shape[1]), [a, b])[0];
}

/** XᵀX, or Xᵀ·diag(weights)·X for weights of any sign. */
export function gram(x: View, weights?: FloatArray): View {
  const [rows, columns] = x.shape;
  const inputs = weights ? [x, viewOf(weights, dense([rows]))] : [x];
  return resultsOf(new GramOperation(dtypeOf(x.data), [], rows, columns), inputs)[0];
}

/** The lower triangular L with L·Lᵀ = A, from the lower triangle of A; or nothing if A is not positive definite. */
export function cholesky(a: View): View | undefined {
  const [l] = resultsOf(new CholeskyOperation(dtypeOf(a.data), [], a.shape[0]), [a]);
  return Number.isNaN(l.data.at(-1)) ? undefined : l;
}

/** The X with T·X = B, for the lower triangle of T unless told otherwise. */
export function solveTriangular(t: View, b: View, triangle?: Triangle): View {
  return resultsOf(new TriangularSolveOperation(dtypeOf(b.data), [], b.shape[0], b.shape[1], triangle), [t, b])[0];
}

/** The X with L·Lᵀ·X = B. */
export function solveCholesky(l: View, b: View): View {
  return solveTriangular(transposed(l), solveTriangular(l, b), { upper: true });
}

/**
 * The R of A = Q·R, by Householder reflections and without forming Q. For least squares, append b to A as one more
 * column: that column of R is then Qᵀ·b, and ends in the norm of the residual, up to its sign.
 */
export function triangularFactor(a: View): View {
  return resultsOf(qrOperation(dtypeOf(a.data), [], a.shape[0], a.shape[1], false), [a])[0];
}
