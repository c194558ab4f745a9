// Linear systems. One primitive applies the inverse of a matrix, by any method: its derivatives are further solves with
// the same factors, so nothing is differentiated through an elimination (Giles, "Collected matrix derivative results for
// forward and reverse mode algorithmic differentiation", 2008).
import { lostPivotOperation } from "../kernels/factor/lost-pivot.ts";
import { luOperation } from "../kernels/factor/lu.ts";
import { type Triangle, TriangularSolveOperation } from "../kernels/factor/triangular.ts";
import { moveElements } from "../kernels/indexing.ts";
import { broadcast, sizeOf } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import { scale } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkOptions } from "../support/errors.ts";
import { execute, executeMap } from "../tensor/execute.ts";
import { alignBatch, map } from "../tensor/ops/map.ts";
import { laidOut } from "../tensor/ops/views.ts";
import { bind, type Primitive } from "../tensor/primitive.ts";
import { broadcastShapes } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { assertEach, assertNotFound, checkSquare, onSystem } from "./checks.ts";
import { batchOf, identityLike, rawTranspose, rawVector, sidesOf, sumOf } from "./matrix.ts";

/** The options of `solveTriangular`. */
export interface SolveTriangularOptions {
  /** Whether to read the upper triangle and not the lower. */
  readonly upper?: boolean;
}

const IS_ZERO = new Formula(1, (x) => x.eq(0));
const LOG_MAGNITUDE = new Formula(1, (x) => x.abs().log());
const SCALED = new Formula(2, (factor, x) => scale(factor, x));

/** The x with a·x = b, for the lower or upper triangle of `a`. `b` is a vector [n], or columns [..., n, k]. */
export function solveTriangular(a: Tensor, b: Tensor, options: SolveTriangularOptions = {}): Tensor {
  const op = "solveTriangular";
  checkArity(op, arguments, 3);
  checkOptions(op, options, ["upper"]);
  const upper = checkFlag(op, "upper", options.upper ?? false);
  checkSquare(op, a);
  return onSystem(op, a, b, (t, columns) => {
    assertEach(
      op,
      IS_ZERO,
      [t.detach().diagonal()],
      (i, matrix) =>
        `${matrix} is singular: element ${i} of its diagonal is 0. Keep the diagonal away from 0, as exp() or softplus() does.`,
    );
    return substitute(t, columns, upper);
  });
}

/** The x with a·x = b, by LU factorisation with partial pivoting. `b` is a vector [n], or columns [..., n, k]. */
export function solve(a: Tensor, b: Tensor): Tensor {
  checkArity("solve", arguments, 2);
  checkSquare("solve", a, "For more or fewer equations than unknowns, use lstsq().");
  return onSystem("solve", a, b, (matrix, columns) => solveRegular("solve", matrix, columns));
}

/** The inverse. To multiply by it, `solve` is faster and more exact. */
export function inv(a: Tensor): Tensor {
  checkArity("inv", arguments, 1);
  checkSquare("inv", a);
  return solveRegular("inv", a, identityLike(a));
}

/** The determinant as sign·exp(logAbsDet), which neither overflows nor vanishes. A pivot of 0 gives 0 and −∞. */
export function slogdet(a: Tensor): { sign: Tensor; logAbsDet: Tensor } {
  checkArity("slogdet", arguments, 1);
  checkSquare("slogdet", a);
  const [lu, order, sign] = bind(LU, [a]);
  return { sign: sign.reshape(batchOf(a)), logAbsDet: bind(LOG_ABS_DET, [a, lu, order])[0] };
}

/** `solveTriangular` on matrices, without its checks. */
export function substitute(t: Tensor, b: Tensor, upper: boolean): Tensor {
  return applyInverse(byTriangle(upper), [b, t]);
}

function solveRegular(op: string, a: Tensor, b: Tensor): Tensor {
  const [lu, order] = bind(LU, [a]);
  assertNotFound(
    op,
    bind(LOST_PIVOT, [a, lu, order])[0].reshape(batchOf(a)),
    (i, matrix) =>
      `${matrix} is singular in ${a.dtype}: pivot ${i} vanishes, so that column is 0 or a combination of those before it. ` +
      "Remove what is redundant, or add a small multiple of eye().",
  );
  return applyInverse(byElimination(op, false), [b, a, lu, order]);
}

/** A way to solve A·X = B from inputs B, A, and any factors of A. */
interface Method {
  readonly name: string;
  evaluate(inputs: readonly Tensor[]): Tensor;
  /** The part of A that counts. */
  part(a: Tensor): Tensor;
  /** The method for Aᵀ with the same factors. */
  transposed(): Method;
}

function applyInverse(method: Method, [b, a, ...factors]: readonly Tensor[]): Tensor {
  if (a.shape.length === 2 && b.shape.length > 2) {
    // A batch against one matrix is one system, and so is that matrix's gradient.
    const vectors = b.transpose();
    const columns = vectors.reshape([sizeOf(vectors.shape.slice(0, -1)), a.shape[0]]).transpose();
    return applyInverse(method, [columns, a, ...factors])
      .transpose()
      .reshape(vectors.shape)
      .transpose();
  }
  const primitive: Primitive = {
    name: method.name,
    slopes: () => [0, 1],
    evaluate: (inputs) => [method.evaluate(inputs)],
    vjp([cotangent], { inputs: [, matrix, ...rest], outputs: [x] }, needed) {
      const pulled = applyInverse(method.transposed(), [cotangent as Tensor, matrix.transpose(), ...rest]);
      return [pulled, needed[1] ? method.part(pulled.neg().matmul(x.transpose())) : null];
    },
    jvp: ([db, da], { inputs, outputs: [x] }) => [
      applyInverse(method, inputs.with(0, sumOf(db, da && method.part(da).matmul(x).neg()))),
    ],
    batch(inputs, shared) {
      const rank = Math.max(inputs[0].shape.length, inputs[1].shape.length) - 1;
      return [applyInverse(method, alignBatch(inputs, shared, rank))];
    },
  };
  return bind(primitive, [b, a, ...factors])[0];
}

function byTriangle(upper: boolean): Method {
  return {
    name: "solveTriangular",
    evaluate: ([b, t]) => rawSubstitute(t, b, { upper }),
    part: (a) => (upper ? a.triu() : a.tril()),
    transposed: () => byTriangle(!upper),
  };
}

/** The factors are those of P·A = L·U or, if `isTransposed`, of P·Aᵀ = L·U. */
function byElimination(name: string, isTransposed: boolean): Method {
  return {
    name,
    evaluate([b, , lu, order]) {
      const shape = [...broadcastShapes(name, [batchOf(lu), batchOf(b)]), ...sidesOf(b)];
      const rows = rawVector(order);
      const moveRows = (direction: "gather" | "scatter", x: Tensor): Tensor =>
        execute(moveElements(name, direction, [x, rows], shape, shape.length - 2), [
          laidOut(x, broadcast(x.view, shape)),
          laidOut(rows, { shape: [...rows.shape, 1], stride: [...rows.view.stride, 0], offset: rows.view.offset }),
        ])[0];
      const both = isTransposed ? rawTranspose(lu) : lu;
      const half = rawSubstitute(both, isTransposed ? b : moveRows("gather", b), { unitDiagonal: !isTransposed });
      const x = rawSubstitute(both, half, { upper: true, unitDiagonal: isTransposed });
      return isTransposed ? moveRows("scatter", x) : x;
    },
    part: (a) => a,
    transposed: () => byElimination(name, !isTransposed),
  };
}

function rawSubstitute(t: Tensor, b: Tensor, part: Triangle): Tensor {
  const batch = broadcastShapes("solveTriangular", [batchOf(t), batchOf(b)]);
  const [n, columns] = sidesOf(b);
  return execute(new TriangularSolveOperation(b.dtype, batch, n, columns, part), [t, b])[0];
}

/** It is flat: the primitives that read its results take the matrix too, and have their derivatives by that. */
const LU: Primitive = {
  name: "lu",
  evaluate: ([a]) => execute(luOperation(a.dtype, batchOf(a), sidesOf(a)[0]), [a]),
  batch: (inputs) => bind(LU, inputs),
};

const LOST_PIVOT: Primitive = {
  name: "lu",
  evaluate: (inputs) => execute(lostPivotOperation(inputs[0].dtype, batchOf(inputs[0])), inputs),
  batch: (inputs) => bind(LOST_PIVOT, inputs),
};

/** From A and its factors. Its derivative is A⁻ᵀ. */
const LOG_ABS_DET: Primitive = {
  name: "slogdet",
  slopes: () => [0],
  evaluate([, lu]) {
    const { shape, stride, offset } = rawVector(lu).view;
    const last = shape.length - 1;
    const pivots = laidOut(lu, { shape, stride: stride.with(last, stride[last] + lu.view.stride[last]), offset });
    const operation = new MapOperation("slogdet", LOG_MAGNITUDE, lu.dtype, shape, [{ reducer: "sum", axes: [last] }]);
    return executeMap(operation, [pivots], [batchOf(lu)]);
  },
  vjp([cotangent], { inputs }) {
    const factor = (cotangent as Tensor).reshape([...batchOf(inputs[0]), 1, 1]);
    return map("slogdet", SCALED, [factor, inverseTranspose(inputs)]);
  },
  jvp: ([da], { inputs }) => [map("slogdet", SCALED, [da as Tensor, inverseTranspose(inputs)])[0].sum([-2, -1])],
  batch: (inputs) => bind(LOG_ABS_DET, inputs),
};

function inverseTranspose([a, ...factors]: readonly Tensor[]): Tensor {
  return applyInverse(byElimination("slogdet", false), [identityLike(a), a, ...factors]).transpose();
}
