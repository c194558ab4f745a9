// Eigenvalues of symmetric matrices, and singular values. The derivatives are those of Giles, "An extended collection of
// matrix derivative results" (2008), and Townsend, "Differentiating the singular value decomposition" (2016).
import { eighOperation } from "../kernels/factor/eigh.ts";
import { svdOperation } from "../kernels/factor/svd.ts";
import { ProductOperation } from "../kernels/product/product.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity } from "../support/errors.ts";
import { execute } from "../tensor/execute.ts";
import { map } from "../tensor/ops/map.ts";
import { bound } from "../tensor/ops/reduce.ts";
import { bind, type Primitive } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { checkMatrix, checkSymmetric, roundingOf } from "./checks.ts";
import { batchOf, rawTranspose, rawVector, sidesOf, sumOf, withDiagonal } from "./matrix.ts";
import { rawQr } from "./qr.ts";

/** a = vectors·diag(values)·vectorsᵀ for a symmetric matrix. The values ascend, and the vectors are columns. */
export function eigh(a: Tensor): { values: Tensor; vectors: Tensor } {
  checkArity("eigh", arguments, 1);
  const [values, vectors] = bind(EIGH, [checkSymmetric("eigh", a)]);
  return { values, vectors };
}

/** a = u·diag(s)·vh for a matrix [..., m, n]. With k the lesser side, `u` is [..., m, k], `vh` is [..., k, n], and `s` descends. */
export function svd(a: Tensor): { u: Tensor; s: Tensor; vh: Tensor } {
  checkArity("svd", arguments, 1);
  checkMatrix("svd", a);
  const [rows, columns] = sidesOf(a);
  const [left, s, right] = bind(SVD, [rows >= columns ? a : a.transpose()]);
  return rows >= columns ? { u: left, s, vh: right.transpose() } : { u: right, s, vh: left.transpose() };
}

// Dividing by a gap that is only rounding would give a finite number that means nothing.
const OVER_GAP = new Formula(3, (x, gap, noise) => x.div(where(gap.abs().le(noise).and(x.ne(0)), Number.NaN, gap)));

/** Element (i, j) over vⱼ − vᵢ, over vⱼ + vᵢ, or over vⱼ. It is NaN where that is lost in rounding. */
function quotientsBy(values: Tensor): Record<"overDifference" | "overSum" | "overValue", (x: Tensor) => Tensor> {
  const last = values.shape.length - 1;
  const [row, column] = [values.unsqueeze(-2), values.unsqueeze(-1)];
  const share = roundingOf(values, values.shape[last]);
  const noise = bound("max", values.abs(), [last]).mul(share).unsqueeze(-1);
  const over = (x: Tensor, gap: Tensor): Tensor => map("gap", OVER_GAP, [x, gap, noise])[0];
  return {
    overDifference: (x) => over(x, row.sub(column)),
    overSum: (x) => over(x, row.add(column)),
    overValue: (x) => over(x, row),
  };
}

const EIGH: Primitive = {
  name: "eigh",
  evaluate([a]) {
    const [values, rows] = execute(eighOperation(a.dtype, batchOf(a), sidesOf(a)[0]), [a]);
    return [rawVector(values), rawTranspose(rows)];
  },
  vjp([valuesCotangent, cotangent], { outputs: [values, v] }) {
    const left = cotangent
      ? v.matmul(withDiagonal(quotientsBy(values).overDifference(v.transpose().matmul(cotangent)), valuesCotangent))
      : v.mul((valuesCotangent as Tensor).unsqueeze(-2));
    return [left.matmul(v.transpose())];
  },
  jvp([da], { outputs: [values, v] }) {
    const m = v.transpose().matmul((da as Tensor).matmul(v));
    return [m.diagonal(), v.matmul(withDiagonal(quotientsBy(values).overDifference(m), null))];
  },
  batch: (inputs) => bind(EIGH, inputs),
};

/** U, s and V of a matrix that is not wide. */
const SVD: Primitive = {
  name: "svd",
  evaluate([a]) {
    const [batch, [m, n]] = [batchOf(a), sidesOf(a)];
    const [q, square] = m > n ? rawQr(a) : [undefined, a];
    const [s, ...rows] = execute(svdOperation(a.dtype, batch, n), [square]);
    const [u, v] = rows.map(rawTranspose);
    return [q ? execute(new ProductOperation(a.dtype, batch, m, n, n), [q, u])[0] : u, rawVector(s), v];
  },
  vjp([uCotangent, sCotangent, vCotangent], { outputs: [u, s, v] }) {
    if (!uCotangent && !vCotangent) return [u.mul((sCotangent as Tensor).unsqueeze(-2)).matmul(v.transpose())];
    const { overDifference, overSum, overValue } = quotientsBy(s);
    const [p, q] = [uCotangent && u.transpose().matmul(uCotangent), vCotangent && v.transpose().matmul(vCotangent)];
    const [together, apart] = [overDifference(sumOf(p, q)), overSum(sumOf(p, q?.neg() ?? null))];
    const inner = together.add(together.transpose()).add(apart).sub(apart.transpose()).mul(0.5);
    const outside = uCotangent && p && isTall(u) ? overValue(uCotangent.sub(u.matmul(p))) : null;
    return [sumOf(u.matmul(withDiagonal(inner, sCotangent)), outside).matmul(v.transpose())];
  },
  jvp([da], { outputs: [u, s, v] }) {
    const { overDifference, overSum, overValue } = quotientsBy(s);
    const moved = (da as Tensor).matmul(v);
    const m = u.transpose().matmul(moved);
    const [together, apart] = [overDifference(m.add(m.transpose())), overSum(m.sub(m.transpose()))];
    const turned = (x: Tensor, twice: Tensor): Tensor => x.matmul(withDiagonal(twice.mul(0.5), null));
    const outside = isTall(u) ? overValue(moved.sub(u.matmul(m))) : null;
    return [sumOf(turned(u, together.add(apart)), outside), m.diagonal(), turned(v, together.sub(apart))];
  },
  batch: (inputs) => bind(SVD, inputs),
};

function isTall(x: Tensor): boolean {
  const [rows, columns] = sidesOf(x);
  return rows > columns;
}
