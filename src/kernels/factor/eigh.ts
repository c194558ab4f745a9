// The symmetric eigenproblem, by tridiagonalisation and implicit QR steps (Golub and Van Loan, "Matrix Computations",
// 4th ed., §8.3).
import type { DType } from "../dtype.ts";
import { dense, type Shape, viewOf } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { accumulate } from "./qr.ts";
import { batched } from "./routine.ts";
import { decompose, type Method, rotate, shiftOf } from "./spectrum.ts";
import { axpy, dot, makeReflector } from "./vectors.ts";

/** From an input [..., n, n], whose upper triangle is used: the eigenvalues [..., 1, n], ascending, and the vectors as rows. */
export function eighOperation(dtype: DType, batch: Shape, n: number): Operation {
  return batched(dtype, batch, {
    name: "eigh",
    results: [
      [1, n],
      [n, n],
    ],
    direct: (operands) => decompose(SYMMETRIC, operands),
  });
}

const SYMMETRIC: Method = {
  reduce(a, n) {
    const [diagonal, band, w, vectors] = [n, n, n, n * n].map((length) => new Float64Array(length));
    for (let k = 0; k < n; k++) {
      const u = k * n;
      diagonal[k] = a[u + k];
      if (k === n - 1) break;
      band[k] = makeReflector(n - k - 1, a, u + k + 1);
      // Reflected from both sides, the rest becomes A − u·wᵀ − w·uᵀ, where w = A·u − ½(uᵀ·A·u)·u.
      w.fill(0);
      for (let i = k + 1; i < n; i++) {
        w[i] += dot(n - i, a, i * n + i, a, u + i);
        axpy(n - i - 1, a[u + i], a, i * n + i + 1, w, i + 1);
      }
      axpy(n - k - 1, -dot(n - k - 1, a, u + k + 1, w, k + 1) / 2, a, u + k + 1, w, k + 1);
      for (let i = k + 1; i < n; i++) {
        axpy(n - i, -a[u + i], w, i, a, i * n + i);
        axpy(n - i, -w[i], a, u + i, a, i * n + i);
      }
    }
    accumulate(a, viewOf(vectors, dense([n, n])), 1);
    return { diagonal, band, factors: [vectors] };
  },

  sweep({ diagonal, band, factors: [vectors] }, first, last) {
    let x = diagonal[first] - shiftOf(diagonal[last - 1], band[last - 1], diagonal[last]);
    let bulge = band[first];
    for (let k = first; k < last; k++) {
      const { cos, sin, r } = rotate(vectors, diagonal.length, k, k + 1, x, bulge);
      if (k > first) band[k - 1] = r;
      const t = sin * (diagonal[k + 1] - diagonal[k]) + 2 * cos * band[k];
      diagonal[k] += sin * t;
      diagonal[k + 1] -= sin * t;
      x = cos * t - band[k];
      band[k] = x;
      bulge = sin * band[k + 1];
      band[k + 1] *= cos;
    }
  },

  arrange: ({ diagonal }) => [...diagonal.keys()].sort((i, j) => diagonal[i] - diagonal[j]),
};
