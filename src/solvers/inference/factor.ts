// Products and factors of float64 matrices, off the tape.
import { CholeskyOperation } from "../../kernels/factor/cholesky.ts";
import { TriangularSolveOperation } from "../../kernels/factor/triangular.ts";
import { GramOperation } from "../../kernels/product/gram.ts";
import { eye } from "../../tensor/create.ts";
import { execute, wrap } from "../../tensor/execute.ts";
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

/**
 * The R of x = QR, for columns no longer than 1, whatever their rank. Each round of shifted Cholesky QR (Fukaya et al.,
 * Shifted Cholesky QR for computing the QR factorization of ill-conditioned matrices, 2020) resolves six more digits.
 */
export function triangularFactor(x: Tensor): Tensor {
  const shift = eye(x.shape[1]).mul(1e-13 * Math.sqrt(x.shape[1]));
  let [rest, factor] = [x, eye(x.shape[1])];
  for (let round = 0; round < 3; round++) {
    const lower = cholesky(gram(rest).add(shift));
    factor = lower.transpose().matmul(factor);
    if (round < 2) rest = solveLower(lower, rest.transpose()).transpose();
  }
  return factor;
}
