// The singular value decomposition of a square matrix, by bidiagonalisation and Golub–Kahan steps (Golub and Van Loan,
// "Matrix Computations", 4th ed., §5.4.8 and §8.6). For a tall matrix it is applied to the R of its QR factorisation.
import type { DType } from "../dtype.ts";
import { dense, type Shape, viewOf } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { accumulate } from "./qr.ts";
import { batched } from "./routine.ts";
import { decompose, type Method, type Reduced, rotate, shiftOf } from "./spectrum.ts";
import { axpy, makeReflector, reflect } from "./vectors.ts";

/** From an input [..., n, n]: the singular values [..., 1, n], descending, then Uᵀ and Vᵀ. */
export function svdOperation(dtype: DType, batch: Shape, n: number): Operation {
  return batched(dtype, batch, {
    name: "svd",
    results: [
      [1, n],
      [n, n],
      [n, n],
    ],
    direct: (operands) => decompose(SINGULAR, operands),
  });
}

const SINGULAR: Method = {
  reduce(a, n) {
    const [diagonal, band, w] = [n, n, n].map((length) => new Float64Array(length));
    const [columns, left, right] = [n, n, n].map((rows) => new Float64Array(rows * n));
    for (let k = 0; k < n; k++) {
      const [u, rest] = [k * n, n - k - 1];
      for (let i = k; i < n; i++) columns[u + i] = a[i * n + k];
      diagonal[k] = makeReflector(n - k, columns, u + k);
      if (rest === 0) break;
      w.fill(0);
      for (let i = k; i < n; i++) axpy(rest, columns[u + i], a, i * n + k + 1, w, 0);
      for (let i = k; i < n; i++) axpy(rest, -columns[u + i], w, 0, a, i * n + k + 1);
      band[k] = makeReflector(rest, a, u + k + 1);
      reflect(rest, a, u + k + 1, a, u + n + k + 1, rest, n);
    }
    accumulate(columns, viewOf(left, dense([n, n])));
    accumulate(a, viewOf(right, dense([n, n])), 1);
    return { diagonal, band, factors: [left, right] };
  },

  sweep(reduced, first, last) {
    for (let k = first; k < last; k++) {
      if (Math.abs(reduced.diagonal[k]) > Number.EPSILON) continue;
      clearRow(reduced, k, last);
      return;
    }
    chaseBulge(reduced, first, last);
  },

  arrange({ diagonal, factors: [left] }) {
    const n = diagonal.length;
    diagonal.forEach((value, i) => {
      if (value < 0) for (let at = i * n; at < (i + 1) * n; at++) left[at] = -left[at];
      diagonal[i] = Math.abs(value);
    });
    return [...diagonal.keys()].sort((i, j) => diagonal[j] - diagonal[i]);
  },
};

/** A zero on the diagonal would stop a step short. Its row is rotated to zeros instead, which splits the block. */
function clearRow({ diagonal, band, factors: [left] }: Reduced, row: number, last: number): void {
  let bulge = band[row];
  diagonal[row] = 0;
  band[row] = 0;
  for (let k = row + 1; k <= last; k++) {
    const { cos, sin, r } = rotate(left, diagonal.length, k, row, diagonal[k], bulge);
    diagonal[k] = r;
    bulge = -sin * band[k];
    band[k] *= cos;
  }
}

/** A shifted QR step on BᵀB, done on the bidiagonal B itself. */
function chaseBulge({ diagonal: d, band: e, factors: [left, right] }: Reduced, first: number, last: number): void {
  const above = last - 1 > first ? e[last - 2] : 0;
  const shift = shiftOf(d[last - 1] ** 2 + above ** 2, d[last - 1] * e[last - 1], d[last] ** 2 + e[last - 1] ** 2);
  let x = d[first] ** 2 - shift;
  let bulge = d[first] * e[first];
  for (let k = first; k < last; k++) {
    const column = rotate(right, d.length, k, k + 1, x, bulge);
    if (k > first) e[k - 1] = column.r;
    const beside = column.cos * e[k] - column.sin * d[k];
    const next = column.cos * d[k + 1];
    const row = rotate(left, d.length, k, k + 1, column.cos * d[k] + column.sin * e[k], column.sin * d[k + 1]);
    d[k] = row.r;
    d[k + 1] = row.cos * next - row.sin * beside;
    x = row.cos * beside + row.sin * next;
    e[k] = x;
    bulge = row.sin * e[k + 1];
    e[k + 1] *= row.cos;
  }
}
