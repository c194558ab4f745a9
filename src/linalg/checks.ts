// Checks on matrices. Those on values hold inside `compile` too.
import { EPSILON } from "../kernels/dtype.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { assertNone } from "../tensor/assert.ts";
import { checkTensor } from "../tensor/convert.ts";
import { arange } from "../tensor/create.ts";
import { map, resultType } from "../tensor/ops/map.ts";
import { broadcastShapes, showShape } from "../tensor/shapes.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { batchOf, sidesOf, symmetricPart } from "./matrix.ts";

/** The share of the largest element by which a matrix may differ from its transpose: more than rounding ever explains. */
const MAX_ASYMMETRY = 0.01;

const IS_FOUND = new Formula(1, (index) => index.lt(Infinity));
const DISTANCE = new Formula(2, (x, y) => x.sub(y).abs());
const MAGNITUDE = new Formula(1, (x) => x.abs());
const IS_ASYMMETRIC = new Formula(2, (distance, largest) => distance.gt(largest.mul(MAX_ASYMMETRY)));

/** The relative error of a factorisation: that of storing in a type, and that of `steps` more in float64. */
export function roundingOf({ dtype }: Tensor, steps: number): number {
  return 2 * EPSILON[dtype] + 4 * steps * EPSILON.float64;
}

/** Refuses anything but a tensor with two axes or more. */
export function checkMatrix(op: string, a: Tensor): void {
  checkTensor(op, "the matrix", a);
  if (a.shape.length >= 2) return;
  throw new RangeError(
    `${op}: needs a matrix or a batch of them, [..., rows, columns], but got shape ${showShape(a.shape)}. Add an axis with unsqueeze().`,
  );
}

/** Refuses anything but square matrices. */
export function checkSquare(op: string, a: Tensor, fix = "Its last two axes must be equally long."): void {
  checkMatrix(op, a);
  const [rows, columns] = sidesOf(a);
  if (rows !== columns)
    throw new RangeError(`${op}: needs a square matrix, but got shape ${showShape(a.shape)}. ${fix}`);
}

/** Checks the right-hand side of a system, and has `solve` see both sides as matrices of one type. */
export function onSystem(op: string, a: Tensor, b: Tensor, solve: (a: Tensor, b: Tensor) => Tensor): Tensor {
  checkTensor(op, "the right-hand side", b);
  const [rows] = sidesOf(a);
  if ((b.shape.at(-2) ?? b.shape[0]) !== rows) {
    throw new RangeError(
      `${op}: a matrix of shape ${showShape(a.shape)} needs a right-hand side of shape [${rows}] or [..., ${rows}, columns], ` +
        `but got ${showShape(b.shape)}. Give a batch of vectors a last axis with unsqueeze(-1).`,
    );
  }
  broadcastShapes(`${op} (over its leading axes)`, [batchOf(a), batchOf(b)]);
  const dtype = resultType([a, b]);
  return b.shape.length === 1
    ? solve(a.to(dtype), b.to(dtype).unsqueeze(1)).squeeze(-1)
    : solve(a.to(dtype), b.to(dtype));
}

/** Words an error from the index of a row or column, and from "the matrix" with its place in the batch. */
type Explain = (index: number, matrix: string) => string;

/** Throws for the first element of some vectors [..., n], one to a matrix, for which `isBad` holds. */
export function assertEach(
  op: string,
  isBad: Formula,
  operands: readonly [Tensor, ...Operand[]],
  explain: Explain,
): void {
  const [{ shape, dtype }] = operands;
  const indexIfBad = isBad.remember(
    "index if bad",
    () => new Formula(isBad.arity + 1, (index, ...values) => where(isBad.of(values)[0], index, Infinity)),
  );
  const indices = arange(shape[shape.length - 1], { dtype });
  const [first] = map(op, indexIfBad, [indices, ...operands], {
    sum: [shape.length - 1],
    reducer: "min",
    as: shape.slice(0, -1),
  });
  assertNotFound(op, first, explain);
}

/** The same for the index of a fault in each matrix, which is Infinity where there is none. */
export function assertNotFound(op: string, indices: Tensor, explain: Explain): void {
  assertNone(op, IS_FOUND, [indices], ([index], at) => explain(index, `the matrix${at}`));
}

/** The symmetric part of a matrix that should be symmetric already. */
export function checkSymmetric(op: string, a: Tensor): Tensor {
  checkSquare(op, a);
  const [values, last] = [a.detach(), a.shape.length - 1];
  const [distances] = map(op, DISTANCE, [values, values.transpose()], {
    sum: [last],
    reducer: "max",
    as: a.shape.slice(0, -1),
  });
  const [largest] = map(op, MAGNITUDE, [values], { sum: [last - 1, last], reducer: "max", as: [...batchOf(a), 1] });
  assertEach(
    op,
    IS_ASYMMETRIC,
    [distances, largest],
    (i, matrix) =>
      `${matrix} is not symmetric: row ${i} differs from column ${i}. Fill both triangles, or pass a.add(a.transpose()).div(2).`,
  );
  return symmetricPart(a);
}
