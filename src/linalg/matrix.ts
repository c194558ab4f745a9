// Small ops on the last two axes, in which the rules of the factorisations are written.
import { pickAxes, type Shape } from "../kernels/layout.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { arange, eye } from "../tensor/create.ts";
import { map } from "../tensor/ops/map.ts";
import { laidOut } from "../tensor/ops/views.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";

const WITH_DIAGONAL = new Formula(4, (x, diagonal, i, j) => where(i.eq(j), diagonal, x));
const MEAN = new Formula(2, (x, y) => x.mul(0.5).add(y.mul(0.5)));

/** The leading axes. */
export function batchOf({ shape }: Tensor): Shape {
  return shape.slice(0, -2);
}

/** The numbers of rows and of columns. */
export function sidesOf({ shape }: Tensor): Shape {
  return shape.slice(-2);
}

/** One identity matrix of the order and type of some square ones. */
export function identityLike(a: Tensor): Tensor {
  return eye(sidesOf(a)[0], { dtype: a.dtype });
}

/** A formula of a matrix's elements, any other operands, and the indices of row and column. */
export function byPosition(op: string, formula: Formula, x: Tensor, ...others: Operand[]): Tensor {
  const [rows, columns] = sidesOf(x).map((length) => arange(length, { dtype: x.dtype }));
  return map(op, formula, [x, ...others, rows.unsqueeze(1), columns])[0];
}

/** A square matrix with another diagonal, or with zeros there. */
export function withDiagonal(x: Tensor, values: Tensor | null): Tensor {
  return byPosition("diagonal", WITH_DIAGONAL, x, values?.unsqueeze(-2) ?? 0);
}

/** (X + Xᵀ)/2. */
export function symmetricPart(x: Tensor): Tensor {
  return map("symmetric part", MEAN, [x, x.transpose()])[0];
}

/** The sum of the terms that there are. At least one must be. */
export function sumOf(...terms: (Tensor | null)[]): Tensor {
  return terms.filter((term) => term !== null).reduce((sum, term) => sum.add(term));
}

/** The transpose for a primitive's `evaluate`, which no transform sees. */
export function rawTranspose(x: Tensor): Tensor {
  const rank = x.shape.length;
  return laidOut(x, pickAxes(x.view, [...batchOf(x).keys(), rank - 1, rank - 2]));
}

/** Likewise a matrix of one row as a vector. */
export function rawVector(x: Tensor): Tensor {
  return laidOut(x, pickAxes(x.view, [...batchOf(x).keys(), x.shape.length - 1]));
}
