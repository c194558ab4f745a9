// How the estimates of one minimum would vary from sample to sample.

import type { Loss } from "../../losses/loss.ts";
import { refusal } from "../../support/errors.ts";
import { eye, zeros } from "../../tensor/create.ts";
import { concat } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { gram, indicesWhere } from "./factor.ts";
import {
  checkRegular,
  cornersOf,
  effectiveRank,
  expectedCurvatures,
  kernelScores,
  type Minimum,
  pearsonSquares,
  residualFreedom,
  scoresOf,
} from "./scores.ts";
import { undetermined, type Whitening, whiten } from "./whitening.ts";

/** The covariance of the estimates is transform·middle·transformᵀ. */
export interface Spread extends Whitening {
  readonly middle: Tensor;
  /** Of Student's t; Infinity for the normal law. */
  readonly freedom: number;
  /** Why a combination with a blind part has no standard error. */
  readonly reason: string;
  /** Whether the residuals are only rounding. */
  readonly isExact?: boolean;
}

/** The observation alone determines its output once its leverage is this near 1. */
export const FULL_LEVERAGE = 1 - 1e-9;
/** The `reason` when only the Hessian's rank is at fault. */
export const ALIASED = "other values fit as well (aliased)";

const OP = "inference";

/** The inverse of Fisher's information, times Pearson's estimate of the dispersion if the likelihood has one. */
export function modelSpread(minimum: Minimum): Spread {
  const { loss, penalty, outputs } = minimum;
  const { dispersion, factor } = likelihoodOf(loss);
  checkRegular(OP, minimum);
  const expected = expectedCurvatures(minimum, factor);
  const whitening = whiten(minimum, expected);
  const { transform } = whitening;
  const information = eye(transform.shape[1]).sub(gram(transform, penalty)).mul(factor);
  if (dispersion === "fixed") return { ...whitening, middle: information, freedom: Infinity, reason: ALIASED };
  const freedom = residualFreedom(OP, outputs.size, effectiveRank(transform, penalty));
  const middle = information.mul(pearsonSquares(scoresOf(minimum).slopes, expected, factor).sum().div(freedom));
  return { ...whitening, middle, freedom, reason: ALIASED, isExact: isExact(minimum) };
}

/** H⁻¹(Σ g·gᵀ)H⁻¹ (Huber, The behavior of maximum likelihood estimates under nonstandard conditions, 1967). */
export function sandwichSpread(minimum: Minimum): Spread {
  const { loss, rows, penalty, weights, outputs } = minimum;
  checkRegular(OP, minimum);
  const corners = cornersOf(loss);
  const scores = corners.length > 0 ? kernelScores(minimum, corners) : scoresOf(minimum);
  const whitening = whiten(minimum, scores?.curvatures ?? weights);
  const { transform, blind } = whitening;
  residualFreedom(OP, outputs.size, effectiveRank(transform, penalty));
  if (!scores) {
    const reason = "the residuals are too few, or too many are tied at 0, to estimate their density";
    const rank = transform.shape[1];
    return { ...whitening, blind: eye(penalty.size), middle: zeros([rank, rank]), freedom: Infinity, reason };
  }
  const lonely: Tensor[] = [];
  const middle = rows.sum((block, cut) => {
    const white = block.matmul(transform);
    // The residual of an observation that is fitted exactly says nothing of its noise.
    const alone = indicesWhere(white.square().sum(1).mul(cut(scores.curvatures)).gt(FULL_LEVERAGE));
    if (alone.length > 0) lonely.push(transform.matmul(white.indexSelect(0, alone).transpose()));
    return gram(white, cut(scores.slopes).square());
  });
  return {
    ...whitening,
    blind: concat([blind, ...lonely], 1),
    middle,
    freedom: Infinity,
    reason: `${ALIASED}, or too few observations bear on it where the loss is curved`,
    isExact: isExact(minimum),
  };
}

/** The standard error of each row's combination of the parameters. */
export function standardErrorsOf(rows: Tensor, spread: Spread): Tensor {
  const white = rows.matmul(spread.transform);
  return white.matmul(spread.middle).mul(white).sum(1).relu().sqrt().add(undetermined(rows, spread));
}

/** The covariance of the rows' combinations of the parameters. Blind parts are left out. */
export function covarianceOf(rows: Tensor, { transform, middle }: Spread): Tensor {
  const white = rows.matmul(transform);
  const product = white.matmul(middle).matmul(white.transpose());
  return product.add(product.transpose()).div(2);
}

function likelihoodOf(loss: Loss): NonNullable<Loss["likelihood"]> {
  if (loss.likelihood && cornersOf(loss).length === 0) return loss.likelihood;
  throw refusal(
    RangeError,
    OP,
    `covariance "model" needs least squares or a smooth likelihood, which ${loss} is not. Use "sandwich".`,
  );
}

function isExact({ loss, outputs, targets, resolution }: Minimum): boolean {
  return loss.kind === "distance" && outputs.sub(targets).abs().max().item() <= resolution;
}
