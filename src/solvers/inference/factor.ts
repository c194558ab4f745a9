// Products and factors of float64 matrices, off the tape.
import { CholeskyOperation } from "../../kernels/factor/cholesky.ts";
import { qrOperation } from "../../kernels/factor/qr.ts";
import { TriangularSolveOperation } from "../../kernels/factor/triangular.ts";
import { GramOperation } from "../../kernels/product/gram.ts";
import { eye } from "../../tensor/create.ts";
import { build, execute, wrap } from "../../tensor/execute.ts";
import type { Tensor } from "../../tensor/tensor.ts";

/** A tensor over the array itself. */
export const asVector = (values: Float64Array): Tensor => wrap(values, [values.length]);

/** A copy of a float64 tensor's elements. */
export const numbers = (tensor: Tensor): Float64Array => tensor.toTypedArray() as Float64Array;

/** The diagonal matrix with these entries. */
export const diagonal = (entries: Tensor): Tensor => eye(entries.size).mul(entries);

/** XᵀX, or Xᵀ·diag(weights)·X. */
export function gram(x: Tensor, weights?: Tensor): Tensor {
  return execute(new GramOperation("float64", [], x.shape[0], x.shape[1]), weights ? [x, weights] : [x])[0];
}

/** The lower triangular L with L·Lᵀ = a. It holds NaN if a is not positive definite. */
export function cholesky(a: Tensor): Tensor {
  return execute(new CholeskyOperation("float64", [], a.shape[0]), [a])[0];
}

/** L⁻¹b, or L⁻¹ itself. */
export function solveLower(lower: Tensor, b = eye(lower.shape[0])): Tensor {
  return execute(new TriangularSolveOperation("float64", [], lower.shape[0], b.shape[1]), [lower, b])[0];
}

/** The R of x = QR. */
export function triangularFactor(x: Tensor): Tensor {
  const operation = qrOperation("float64", [], x.shape[0], x.shape[1], false);
  return build("qr", "float64", operation.shapes[0], (factor) => operation.run([x.view], [factor]));
}

/** A copy of each column of a matrix. */
export function columnsOf(matrix: Tensor): Float64Array[] {
  const [[height, width], all] = [matrix.shape, numbers(matrix.transpose())];
  return Array.from({ length: width }, (_, j) => all.subarray(j * height, (j + 1) * height));
}
