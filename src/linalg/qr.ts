// The QR factorisation, and least squares by it. The gradient is that of Seeger et al., "Auto-differentiating linear
// algebra" (2017).
import { qrOperation } from "../kernels/factor/qr.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity } from "../support/errors.ts";
import { execute } from "../tensor/execute.ts";
import { concat } from "../tensor/ops/indexing.ts";
import { bind, type Primitive } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { assertEach, checkMatrix, onSystem, roundingOf } from "./checks.ts";
import { batchOf, byPosition, identityLike, rawTranspose, sidesOf, sumOf } from "./matrix.ts";
import { substitute } from "./solve.ts";

const IS_DEPENDENT = new Formula(2, (pivot, error) => pivot.eq(0).or(error.ge(1)));
const MIRRORED_LOWER = new Formula(4, (x, mirrored, i, j) => where(i.ge(j), x, mirrored));

/** a = q·r for a matrix [..., m, n]. With k the lesser side, `q` [..., m, k] has orthonormal columns and `r` is upper triangular. */
export function qr(a: Tensor): { q: Tensor; r: Tensor } {
  checkArity("qr", arguments, 1);
  checkMatrix("qr", a);
  const [rows, columns] = sidesOf(a);
  if (rows >= columns) {
    const [q, r] = bind(QR, [a]);
    return { q, r };
  }
  const { q, r } = qr(a.slice(-1, 0, rows));
  return { q, r: concat([r, q.transpose().matmul(a.slice(-1, rows))], -1) };
}

/**
 * The x that minimises ‖a·x − b‖, for a matrix of full rank. With fewer equations than unknowns it is the shortest
 * solution. `b` is a vector [m], or columns [..., m, k].
 */
export function lstsq(a: Tensor, b: Tensor): Tensor {
  checkArity("lstsq", arguments, 2);
  checkMatrix("lstsq", a);
  return onSystem("lstsq", a, b, (system, columns) => {
    const [m, n] = sidesOf(system);
    const [q, r] = bind(QR, [m >= n ? system : system.transpose()]);
    checkRank(r.detach(), Math.max(m, n), m >= n ? "column" : "row");
    return m >= n
      ? substitute(r, q.transpose().matmul(columns), true)
      : q.matmul(substitute(r.transpose(), columns, false));
  });
}

/**
 * Column i of R⁻¹ combines the first columns of the matrix into a vector of length 1. If their rounding alone could give
 * that much, column i adds nothing. The scale of a column does not matter.
 */
function checkRank(r: Tensor, length: number, line: "column" | "row"): void {
  const roundings = r
    .abs()
    .sum(-2)
    .mul(roundingOf(r, Math.sqrt(length)));
  const errors = substitute(r, identityLike(r), true).abs().mul(roundings.unsqueeze(-1)).sum(-2);
  assertEach(
    "lstsq",
    IS_DEPENDENT,
    [r.diagonal(), errors],
    (i, matrix) =>
      `${matrix} lacks full rank in ${r.dtype}: ${line} ${i} is 0 or a combination of those before it. Remove it, or use ` +
      "fitLinear(), which allows dependent features.",
  );
}

/** Q and R for a primitive's `evaluate`. */
export function rawQr(a: Tensor): Tensor[] {
  const [m, n] = sidesOf(a);
  const [r, rows] = execute(qrOperation(a.dtype, batchOf(a), m, n), [a]);
  return [rawTranspose(rows), r];
}

/** For a matrix that is not wide. */
const QR: Primitive = {
  name: "qr",
  evaluate: ([a]) => rawQr(a),
  vjp([qCotangent, rCotangent], { outputs: [q, r] }) {
    const m = sumOf(rCotangent && r.matmul(rCotangent.transpose()), qCotangent?.transpose().matmul(q).neg() ?? null);
    const total = sumOf(qCotangent, q.matmul(byPosition("qr", MIRRORED_LOWER, m, m.transpose())));
    return [substitute(r, total.transpose(), true).transpose()];
  },
  batch: (inputs) => bind(QR, inputs),
};
