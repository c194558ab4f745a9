// The Cholesky factorisation. The tangent is that of Murray, "Differentiation of the Cholesky decomposition" (2016).
import { CholeskyOperation } from "../kernels/factor/cholesky.ts";
import { choleskyPullbackOperation } from "../kernels/factor/cholesky-pullback.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity } from "../support/errors.ts";
import { execute } from "../tensor/execute.ts";
import { bind, type Primitive } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { assertEach, checkSymmetric } from "./checks.ts";
import { batchOf, byPosition, sidesOf, sumOf, symmetricPart } from "./matrix.ts";
import { substitute } from "./solve.ts";

const IS_NAN = new Formula(1, (x) => x.isNaN());
const LOWER_HALF = new Formula(3, (x, i, j) => where(i.gt(j), x, where(i.eq(j), x.mul(0.5), 0)));

/** The lower triangular L with L·Lᵀ = a, for a symmetric, positive definite matrix. */
export function cholesky(a: Tensor): Tensor {
  checkArity("cholesky", arguments, 1);
  const [l] = bind(CHOLESKY, [checkSymmetric("cholesky", a)]);
  assertEach(
    "cholesky",
    IS_NAN,
    [l.detach().diagonal()],
    (i, matrix) =>
      `${matrix} is not positive definite: pivot ${i} is 0, negative or not finite. Look for NaN, ` +
      `${a.dtype === "float32" ? "use float64, " : ""}or add a small multiple of eye().`,
  );
  return l;
}

const CHOLESKY: Primitive = {
  name: "cholesky",
  evaluate: ([a]) => execute(new CholeskyOperation(a.dtype, batchOf(a), sidesOf(a)[0]), [a]),
  vjp: ([cotangent], { outputs: [l] }) => bind(PULLBACK, [l, cotangent as Tensor]),
  jvp: ([da], { outputs: [l] }) => [tangentOf(l, da as Tensor)],
  batch: (inputs) => bind(CHOLESKY, inputs),
};

/** The change of L for a symmetric change of A. */
function tangentOf(l: Tensor, da: Tensor): Tensor {
  const whitened = substitute(l, substitute(l, da, false).transpose(), false);
  return l.matmul(byPosition("cholesky", LOWER_HALF, whitened));
}

/**
 * From L and its cotangent C: the symmetric G for which 2·G·L and C have the same lower triangle. It is the transpose of
 * `tangentOf`, and a primitive because its kernel needs a sixth of the work of that formula.
 */
const PULLBACK: Primitive = {
  name: "cholesky",
  evaluate: ([l, c]) => execute(choleskyPullbackOperation(l.dtype, batchOf(l), sidesOf(l)[0]), [l, c]),
  vjp([cotangent], { inputs: [l], outputs: [g] }, needed) {
    const pulled = tangentOf(l, symmetricPart(cotangent as Tensor));
    return [needed[0] ? g.matmul(pulled).mul(-2) : null, pulled];
  },
  jvp: ([dl, dc], { inputs: [l], outputs: [g] }) => bind(PULLBACK, [l, sumOf(dc, dl && g.matmul(dl).mul(-2))]),
  batch: (inputs) => bind(PULLBACK, inputs),
};
