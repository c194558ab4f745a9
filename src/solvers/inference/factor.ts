// The products and factors of algebra.ts, for float64 tensors that are off the tape.
import { wrap } from "../../tensor/execute.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { choleskyFactor, gramOf, partsOf, qrFactor, triangularInverse } from "../algebra.ts";

/** A tensor over the array itself. */
export const asVector = (values: Float64Array): Tensor => wrap(values, [values.length]);

/** A copy of a float64 tensor's elements. */
export const numbers = (tensor: Tensor): Float64Array => tensor.toTypedArray() as Float64Array;

/** The flat indices at which a condition holds. */
export function indicesWhere(condition: Tensor): number[] {
  const [holds, indices]: [Float64Array, number[]] = [numbers(condition), []];
  for (let i = 0; i < holds.length; i++) if (holds[i] !== 0) indices.push(i);
  return indices;
}

/** XᵀX, or Xᵀ·diag(weights)·X. */
export function gram(x: Tensor, weights?: Tensor): Tensor {
  return wrap(gramOf(x.view, weights && numbers(weights)), [x.shape[1], x.shape[1]]);
}

/** The upper triangular T with Tᵀ·a·T = I. It holds NaN if a is not positive definite. */
export function inverseRoot(a: Tensor): Tensor {
  return wrap(triangularInverse(choleskyFactor(numbers(a))).data, a.shape).transpose();
}

/** The R of x = QR. */
export function triangularFactor(x: Tensor): Tensor {
  const { data, shape } = qrFactor(x.view);
  return wrap(data, shape);
}

/** A copy of each column of a matrix. */
export function columnsOf(matrix: Tensor): Float64Array[] {
  return partsOf(numbers(matrix.transpose()), matrix.shape[1]);
}
