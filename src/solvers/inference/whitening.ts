// Coordinates in which the Hessian of a fit is the identity. There its inverse costs nothing and loses no digit.

import { eye, zeros } from "../../tensor/create.ts";
import { wrap } from "../../tensor/execute.ts";
import { where } from "../../tensor/ops/elementwise.ts";
import { concat } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { addScaled, dot, norm, rescale, unitVector } from "../algebra.ts";
import { asVector, columnsOf, gram, inverseRoot, numbers, triangularFactor } from "./factor.ts";
import type { RowBlocks } from "./row-blocks.ts";

/** The outputs of a model to first order in its parameters, and the penalty on these. */
export interface Design {
  /** Shape [observations, parameters]. */
  readonly rows: RowBlocks;
  /** The diagonal of the penalty's Hessian. */
  readonly penalty: Tensor;
  /** For each column, how much rounding its elements took on before they were centred. */
  readonly rounding?: Tensor;
}

/** The T with Tᵀ·H·T = I, so that T·Tᵀ inverts H on the directions that the data determine. */
export interface Whitening {
  /** Shape [parameters, rank]. */
  readonly transform: Tensor;
  /** Shape [parameters, directions]: changes of the parameters about which nothing is known. */
  readonly blind: Tensor;
  /** For each parameter, the root of H's diagonal entry. */
  readonly lengths: Tensor;
}

/** The normal equations lose the square of the largest entry of T, for columns of length 1. */
const WELL_CONDITIONED = 300;
/** A column is a combination of the others if less than this share of it is left beside them. */
const DEPENDENT = 1e-12;
/** A smaller share of a blind direction is rounding. */
const NEGLIGIBLE = 1e-7;

/** For H = rowsᵀ·diag(curvatures)·rows + penalty. If that is not positive, no direction is determined. */
export function whiten(design: Design, curvatures: Tensor): Whitening {
  const positive = whitenPositive(design, curvatures.relu());
  if (curvatures.min().item() >= 0) return positive;
  const { transform, lengths } = positive;
  const negative = design.rows.sum((block, cut) => gram(block.matmul(transform), cut(curvatures).minimum(0)));
  const hessian = eye(transform.shape[1]).add(negative);
  const inverse = inverseRoot(hessian);
  if (Number.isFinite(inverse.sum().item())) return { ...positive, transform: transform.matmul(inverse) };
  return { transform: zeros([lengths.size, 0]), blind: eye(lengths.size), lengths };
}

function whitenPositive({ rows, penalty, rounding }: Design, curvatures: Tensor): Whitening {
  const { size } = penalty;
  const hessian = rows.sum((block, cut) => gram(block, cut(curvatures))).add(penalty.diagEmbed());
  const roots = hessian.diagonal().sqrt();
  const lengths = where(roots.gt(0), roots, 1);
  const down = lengths.unsqueeze(1);
  const errors = (rounding ?? zeros([size])).mul(curvatures.sum().sqrt()).div(lengths).add(DEPENDENT);
  const quick = inverseRoot(hessian.div(lengths).div(down));
  if (size === 0 || quick.abs().max().item() < Math.min(WELL_CONDITIONED, 1 / errors.sum().item())) {
    return { transform: quick.div(down), blind: zeros([size, 0]), lengths };
  }
  // The triangular factors of the blocks, stacked, have the factor of the whole.
  const factors = rows.map((block, cut) => triangularFactor(block.mul(cut(curvatures).sqrt().unsqueeze(1))));
  const root = concat([factors, penalty.sqrt().diagEmbed()], 0).div(lengths);
  const { kept, vanishing } = orthonormalise(columnsOf(triangularFactor(root)), numbers(errors));
  const [transform, blind] = [kept, vanishing].map((recipes) =>
    concat([zeros([size, 0]), ...recipes.map((recipe) => wrap(recipe, [size, 1]))], 1).div(down),
  );
  return { transform, blind, lengths };
}

/**
 * Modified Gram–Schmidt, in place: the combinations of the columns that are orthonormal, and those that are 0 to within
 * the columns' errors.
 */
export function orthonormalise(columns: readonly Float64Array[], errors: Float64Array) {
  const kept: { column: Float64Array; recipe: Float64Array }[] = [];
  const vanishing: Float64Array[] = [];
  for (const [j, column] of columns.entries()) {
    const recipe = unitVector(columns.length, j);
    for (const other of kept) {
      const share = dot(other.column, column);
      addScaled(column, -share, other.column);
      addScaled(recipe, -share, other.recipe);
    }
    const length = norm(column);
    if (length <= dot(recipe.map(Math.abs), errors)) vanishing.push(recipe);
    else kept.push({ column: rescale(column, 1 / length), recipe: rescale(recipe, 1 / length) });
  }
  return { kept: kept.map(({ recipe }) => recipe), vanishing };
}

/** For each row, a combination of the parameters: 0 if the data determine it, and NaN if it has a blind part. */
export function undetermined(rows: Tensor, { blind, lengths }: Whitening): Tensor {
  if (blind.size === 0) return asVector(new Float64Array(rows.shape[0]));
  const sizes = blind.abs().mul(lengths.unsqueeze(1)).max(0);
  const allowed = rows.abs().div(lengths).sum(1).unsqueeze(1).mul(sizes).mul(NEGLIGIBLE);
  return where(rows.matmul(blind).abs().gt(allowed), Number.NaN, 0).sum(1);
}
