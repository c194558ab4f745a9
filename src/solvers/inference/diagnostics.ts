// What each observation does to a fit, from one Newton step on the objective without it (Pregibon, Logistic regression
// diagnostics, 1981; Rad and Maleki, A scalable estimate of the out-of-sample prediction error, 2020).

import { refusal, someOf } from "../../support/errors.ts";
import { where } from "../../tensor/ops/elementwise.ts";
import { stack } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { FULL_LEVERAGE } from "./covariance.ts";
import { asVector, gram, indicesWhere, numbers } from "./factor.ts";
import { lossesAt } from "./inference.ts";
import {
  checkRegular,
  cornersOf,
  effectiveRank,
  expectedCurvatures,
  type Minimum,
  pearsonSquares,
  residualFreedom,
  type Scores,
  scoresOf,
} from "./scores.ts";
import { undetermined, whiten } from "./whitening.ts";

/** For each observation, the mean over its targets. An observation of weight 0 has 0. */
export interface Diagnostics {
  /** The diagonal of the hat matrix: how far an output follows its own target. */
  readonly leverage: Tensor;
  /** Cook's distance: how far the estimates move without the observation. */
  readonly influence: Tensor;
  /** Weight × the loss that it would have under a fit without it. */
  readonly leaveOneOut: Tensor;
  /** Why a figure is NaN. */
  readonly warnings: string[];
}

/** The figures of the elements of one minimum. */
export type Figures = Omit<Diagnostics, "warnings">;

const OP = "diagnostics";
/** Enough terms of a geometric series for any observation with less than 97% of all the weight. */
const MOST_TERMS = 1000;

/** `shares` says how much of the penalty goes with each observation: beside a mean loss, it counts once per weight. */
export function diagnose(minimum: Minimum, shares?: Tensor): Figures {
  const { loss, rows, outputs, targets, weights, penalty, estimates } = minimum;
  if (cornersOf(loss).length > 0) {
    throw refusal(
      RangeError,
      OP,
      `${loss} has a kink, so a Newton step does not tell what leaving out an observation does. Use a smooth ` +
        "relative such as HuberLoss, ExpectileLoss or LogitMarginLoss, or refit without the observation.",
    );
  }
  checkRegular(OP, minimum);
  const scores = scoresOf(minimum);
  const { slopes, curvatures } = scores;
  const whitening = whiten(minimum, curvatures);
  const { transform } = whitening;
  const whitePenalty = gram(transform, penalty);
  const pull = penalty.mul(estimates).matmul(transform);
  const [reaches, wider, release] = rows
    .map((block, cut) => {
      const white = block.matmul(transform);
      const reach = white.square().sum(1).add(undetermined(block, whitening));
      if (!shares) return reach.unsqueeze(1);
      const solved = withLessPenalty(white, whitePenalty, cut(shares));
      return stack([reach, solved.mul(white).sum(1), solved.matmul(pull).mul(cut(shares))], 1);
    })
    .unbind(1);
  const leverage = where(curvatures.eq(0), 0, reaches.mul(curvatures));
  const rest = where(leverage.lt(FULL_LEVERAGE), leverage.neg().add(1), Number.NaN);

  let moves = slopes.mul(reaches).div(rest);
  if (shares) {
    moves = where(moves.isNaN(), moves, slopes.mul(wider).add(release).div(wider.mul(curvatures).neg().add(1)));
  }
  const rank = effectiveRank(transform, penalty);
  return {
    leverage,
    influence: standardisedShifts(minimum, scores, reaches, rank).div(rest.square()).div(rank),
    leaveOneOut: lossesAt(loss, outputs.add(moves), targets).mul(weights),
  };
}

/** Each row times (I − share·penalty)⁻¹, as a geometric series: in white coordinates a penalty is at most I. */
function withLessPenalty(white: Tensor, penalty: Tensor, shares: Tensor): Tensor {
  const terms = Math.min(MOST_TERMS, Math.log(1e-13) / Math.log(shares.max().item()));
  let solved = white;
  for (let k = 1; k < terms; k++) solved = white.add(solved.matmul(penalty).mul(shares.unsqueeze(1)));
  return solved;
}

/** The squared residual over its variance, times the leverage; for a loss that is no likelihood, what stands for that. */
function standardisedShifts(minimum: Minimum, { slopes, curvatures }: Scores, reaches: Tensor, rank: number): Tensor {
  const { loss, weights } = minimum;
  const freedom = (): number => residualFreedom(OP, weights.size, rank);
  if (!loss.likelihood) {
    const dispersion = slopes.square().div(weights).sum().div(curvatures.div(weights).mean()).div(freedom());
    return slopes.square().mul(reaches).div(dispersion);
  }
  const { dispersion, factor } = loss.likelihood;
  const squares = pearsonSquares(slopes, expectedCurvatures(minimum, factor), factor);
  return squares.mul(reaches.mul(curvatures)).div(dispersion === "fixed" ? 1 : squares.sum().div(freedom()));
}

/** Averages the figures over the `columns` targets of each observation. `owners` gives the observation of each element. */
export function byObservation(
  parts: readonly { figures: Figures; owners: ArrayLike<number> }[],
  observations: number,
  columns: number,
): Diagnostics {
  const [leverage, influence, leaveOneOut] = (["leverage", "influence", "leaveOneOut"] as const).map((key) => {
    const means = new Float64Array(observations);
    for (const { figures, owners } of parts) {
      const values = numbers(figures[key]);
      for (let i = 0; i < values.length; i++) means[owners[i]] += values[i] / columns;
    }
    return means;
  });
  const lacking = (values: Float64Array): number[] => indicesWhere(asVector(values).isNaN());
  const alone = lacking(leaveOneOut);
  const [noun, outputs] = alone.length > 1 ? ["rows", "their outputs"] : ["row", "its output"];
  const warnings =
    alone.length > 0
      ? [`No influence or leaveOneOut for ${noun} ${someOf(alone)}: the other rows do not determine ${outputs}.`]
      : [];
  if (lacking(influence).length > alone.length)
    warnings.push("No influence: the fit is exact, or has no free parameter.");
  return { leverage: asVector(leverage), influence: asVector(influence), leaveOneOut: asVector(leaveOneOut), warnings };
}
