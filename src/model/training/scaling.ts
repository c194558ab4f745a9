// Centres and spreads, by which columns in any units are brought to one scale.
import { type Tensor, tensor, where } from "../../index.ts";
import { median, robustSpread } from "../../support/statistics.ts";

/** Column j of a matrix, as a copy. */
export function columnOf(matrix: Tensor, j: number): Float64Array {
  return matrix.slice(1, j, j + 1).toTypedArray() as Float64Array;
}

/** A shift and a scale for each column of a matrix. */
export interface Scaling {
  readonly centre: Tensor;
  readonly spread: Tensor;
}

/** The mean and the standard deviation of each column. A constant column has spread 1. */
export function scalingOf(matrix: Tensor): Scaling {
  const largest = matrix.max(0);
  const isConstant = largest.eq(matrix.min(0));
  const variance = matrix.variance(0).mul(1 - 1 / matrix.shape[0]);
  return { centre: where(isConstant, largest, matrix.mean(0)), spread: where(isConstant, 1, variance.sqrt()) };
}

/** The median and the robust spread of each column. Where most values are the same, the standard deviation stands in. */
export function robustScalingOf(matrix: Tensor, weights?: ArrayLike<number>): Scaling {
  const columns = Array.from({ length: matrix.shape[1] }, (_, j) => columnOf(matrix, j));
  const centres = columns.map((values) => median(values, weights));
  const spread = tensor(columns.map((values, j) => robustSpread(values, centres[j], weights)));
  return { centre: tensor(centres), spread: where(spread.gt(0), spread, scalingOf(matrix).spread) };
}
