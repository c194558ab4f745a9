// Whether a matrix is singular to working precision, from its LU factors in O(n²). Rounding seldom leaves a pivot at
// exactly 0, and a condition number in a norm would also blame rows and columns that are merely scaled badly.
import { type DType, EPSILON } from "../dtype.ts";
import type { Shape, View } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { batched } from "./routine.ts";
import { axpy, dot, largestAt } from "./vectors.ts";

/**
 * From inputs A and the first two results of `luOperation`, as [..., 1, 1]: the index of the pivot to blame if changing
 * each element of A by its rounding could make A singular, and else Infinity.
 */
export function lostPivotOperation(dtype: DType, batch: Shape): Operation {
  return batched(dtype, batch, {
    name: "lu",
    results: [[1, 1]],
    direct([a, lu, order, { data, offset }]) {
      const shares = pivotShares(lu);
      const least = shares.reduce((best, share, k) => (share < shares[best] ? k : best), 0);
      data[offset] = shares[least] === 0 || sensitivity(a, lu, order) * EPSILON[dtype] >= 1 ? least : Infinity;
    },
  });
}

/** Each pivot as a share of the terms that it was summed from. */
function pivotShares({ data, shape: [n], offset }: View): number[] {
  return Array.from({ length: n }, (_, k) => {
    const pivot = Math.abs(data[offset + k * (n + 1)]);
    let terms = pivot;
    for (let j = 0; j < k; j++) terms += Math.abs(data[offset + k * n + j] * data[offset + j * n + k]);
    return pivot === 0 ? 0 : pivot / terms;
  });
}

/**
 * |u|ᵀ·|A|·|v| / uᵀ·A·v, for the v = A⁻¹·r and u = A⁻ᵀ·v of one step of inverse iteration. Near a singular matrix they
 * are its null vectors, and this is the relative condition number of the least singular value.
 */
function sensitivity(a: View, { data, shape: [n], offset }: View, order: View): number {
  const timesMagnitudes = (row: number, x: Float64Array): number => {
    const start = a.offset + order.data[order.offset + row] * a.stride[0];
    let sum = 0;
    for (let j = 0; j < n; j++) sum += Math.abs(a.data[start + j * a.stride[1]] * x[j]);
    return sum;
  };
  const [v, ones] = [new Float64Array(n), new Float64Array(n).fill(1)];
  // The sines make a start that no pattern in a matrix is orthogonal to.
  for (let i = 0; i < n; i++)
    v[i] = Math.sin((i + 1) ** 2) * timesMagnitudes(i, ones) - dot(i, data, offset + i * n, v, 0);
  for (let i = n - 1; i >= 0; i--) {
    const corner = offset + i * (n + 1);
    v[i] = (v[i] - dot(n - i - 1, data, corner + 1, v, i + 1)) / data[corner];
  }
  const largest = v[largestAt(n, v, 0)];
  for (let i = 0; i < n; i++) v[i] /= largest;
  const u = v.slice();
  for (let i = 0; i < n; i++) {
    const corner = offset + i * (n + 1);
    u[i] /= data[corner];
    axpy(n - i - 1, -u[i], data, corner + 1, u, i + 1);
  }
  for (let i = n - 1; i > 0; i--) axpy(i, -u[i], data, offset + i * n, u, 0);
  return u.reduce((sum, x, i) => sum + Math.abs(x) * timesMagnitudes(i, v), 0) / dot(n, v, 0, v, 0);
}
