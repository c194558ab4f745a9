// What each observation adds to the gradient and the Hessian of a fit, and when that is a basis for inference.

import { definitionOf, type Loss } from "../../losses/loss.ts";
import { criticalValue, normalDensity } from "../../support/distributions.ts";
import { refusal } from "../../support/errors.ts";
import { where } from "../../tensor/ops/elementwise.ts";
import { stack } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { hasDeriv2, isBounded } from "../loss-shape.ts";
import { Terms } from "../terms.ts";
import { asVector, numbers } from "./factor.ts";
import type { Design } from "./whitening.ts";

/** A minimum of Σ weight·loss(output, target) + penalty. Weights are the user's own, and all above 0. */
export interface Minimum extends Design {
  readonly loss: Loss;
  readonly outputs: Tensor;
  readonly targets: Tensor;
  readonly weights: Tensor;
  /** The parameters, in the coordinates of `rows`. */
  readonly estimates: Tensor;
  /** About how far rounding has moved an output. */
  readonly resolution: number;
}

/** The first and second derivative of weight·loss by each output. */
export interface Scores {
  readonly slopes: Tensor;
  readonly curvatures: Tensor;
}

/** An output this near the edge of a loss's domain is held there. */
const EDGE = 1e-6;

/** The mean that an output stands for. */
const MEANS: Record<Loss["link"], (output: Tensor) => Tensor> = {
  identity: (output) => output,
  log: (output) => output.exp(),
  logit: (output) => output.sigmoid(),
  probit: (output) => output.logNdtr().exp(),
};

/** The scores at the minimum. A width above 0 averages the loss over output ± width first. */
export function scoresOf({ loss, outputs, targets, weights }: Minimum, width = 0): Scores {
  const terms = new Terms(loss, numbers(targets), numbers(weights));
  const { slopes, curvatures } = terms.derivatives(numbers(outputs), width);
  return { slopes: asVector(slopes), curvatures: asVector(curvatures) };
}

/** The residuals or agreements at which a loss's curvature is infinite. A residual of 0 need not have been declared. */
export function cornersOf(loss: Loss): readonly number[] {
  const declared = definitionOf(loss)?.kinks.deriv ?? [];
  if (declared.length > 0 || loss.kind !== "distance" || loss.traits.twiceDifferentiable) return declared;
  const [near, far] = [1e-60, 1e-30].map((reach) => (loss.deriv(reach, 0) - loss.deriv(-reach, 0)) / reach);
  return near > 2 * Math.abs(far) || (hasDeriv2(loss) && loss.deriv2(0, 0) === Infinity) ? [0] : [];
}

/** Refuses a minimum at which the loss is not close to a parabola, even on average. */
export function checkRegular(op: string, { loss, outputs }: Minimum): void {
  if (cornersOf(loss).length > 0 && loss.kind !== "distance") {
    throw refusal(
      RangeError,
      op,
      `${loss} has a kink, on which a few observations hold the fit, so the theory of standard errors does ` +
        "not apply. Use a smooth loss such as LogitMarginLoss(), or refit on bootstrap samples.",
    );
  }
  const [lowest, highest] = loss.domain.output;
  if (isBounded(loss) && Math.min(outputs.min().item() - lowest, highest - outputs.max().item()) < EDGE) {
    throw refusal(
      RangeError,
      op,
      `an output is held at the edge of the domain of ${loss}, so the theory of standard errors does not ` +
        `apply. Use ${loss.onLogits ?? "a loss that takes any output"}.`,
    );
  }
}

/** The curvatures to be expected if the targets follow the likelihood: Fisher's information, times the loss's factor. */
export function expectedCurvatures(minimum: Minimum, factor: number): Tensor {
  const { loss, outputs, targets, weights } = minimum;
  const at = (targets: Tensor): Tensor => scoresOf({ ...minimum, targets }).curvatures;
  if (loss.kind === "distance") return at(targets).div(weights).mean().mul(weights);
  // In an exponential family the curvature is linear in the target.
  if (loss.kind === "general") return at(MEANS[loss.link](outputs));
  const classes = [targets, targets.neg()];
  const chances = stack(classes.map((labels) => loss(outputs, labels).div(-factor))).softmax(0);
  return chances.mul(stack(classes.map(at))).sum(0);
}

/**
 * Powell's kernel estimate (Estimation of monotonic regression models under quantile restrictions, 1991) of the curvature
 * that a loss with corners has on average. Its window holds the share of the residuals that Hall and Sheather's rule
 * (1988) gives, beside those that the fit itself put on a corner. Undefined if ties leave the window no width.
 */
export function kernelScores(minimum: Minimum, corners: readonly number[]): Scores | undefined {
  const { outputs, targets, resolution, penalty } = minimum;
  const [count, pinned] = [outputs.size, penalty.size];
  const residuals = outputs.sub(targets);
  const distances = stack(corners.map((corner) => residuals.sub(corner).abs())).min(0);
  const tie = 1e3 * resolution + 1e-10 * distances.mean().item();
  const isPinned = distances.le(tie);
  const above = where(isPinned, 0.5, residuals.gt(0)).mean().item();
  const share = Math.min(above, 1 - above);
  const quantile = criticalValue(2 * share);
  const bandwidth = Math.cbrt(
    (1.5 * (criticalValue(0.05) * normalDensity(quantile)) ** 2) / (2 * quantile ** 2 + 1) / count,
  );
  const inside = Math.min(count - 1, pinned + Math.ceil(2 * Math.min(share, bandwidth) * count));
  const sorted = numbers(distances).sort();
  if (inside <= pinned || sorted[(inside + pinned) >> 1] <= tie) return undefined;
  const width = (sorted[inside - 1] + sorted[inside]) / 2;
  // On a corner the slope is anything between those beside it, so it gets the variance that makes their mean 0.
  const [below, beyond] = [-1, 1].map((side) => scoresOf({ ...minimum, outputs: outputs.add(side * 2 * tie) }));
  return {
    slopes: below.slopes.mul(beyond.slopes).abs().sqrt(),
    curvatures: scoresOf(minimum, width).curvatures.mul(1 - pinned / inside),
  };
}

/** The trace of the hat matrix: the number of parameters, less what the penalty takes. */
export function effectiveRank(transform: Tensor, penalty: Tensor): number {
  return transform.shape[1] - transform.square().sum(1).mul(penalty).sum().item();
}

/** The degrees of freedom that are left in the residuals, of which there must be some. */
export function residualFreedom(op: string, observations: number, rank: number): number {
  if (observations - rank > 1e-6) return observations - rank;
  throw refusal(
    RangeError,
    op,
    `no degrees of freedom are left to measure the noise: ${observations} observations went into as many ` +
      "parameters. Give more observations, or fit fewer parameters.",
  );
}

/** Each observation's squared Pearson residual, given `expectedCurvatures`. */
export function pearsonSquares(slopes: Tensor, expected: Tensor, factor: number): Tensor {
  return where(slopes.eq(0), 0, slopes.square().div(expected).div(factor));
}
