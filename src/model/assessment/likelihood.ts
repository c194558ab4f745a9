// The deviance and the AIC of a fit whose loss is a negative log-likelihood.
import { ones, type Tensor } from "../../index.ts";
import { SOFTMAX } from "../loss-names.ts";
import type { Problem, Training } from "../training/training.ts";

/** Sums over the fitted rows and the targets. */
export interface LikelihoodFigures {
  /** Twice the log-likelihood of exact predictions, less twice that of the fit, at a dispersion of 1. */
  readonly deviance?: number;
  /** Akaike's criterion, where the density is known in full and there is no penalty. An estimated dispersion counts. */
  readonly aic?: number;
}

/** The figures of the fitted rows, from their losses and the losses of exact predictions: each [rows, outputs]. */
export function likelihoodFigures(
  problem: Problem,
  training: Training,
  losses: Tensor,
  floors?: Tensor,
): LikelihoodFigures {
  const { task, y } = problem;
  const { loss } = task;
  const likelihood = loss === SOFTMAX ? ({ dispersion: "fixed", factor: 1 } as const) : loss.likelihood;
  // Classes that were each fitted against the rest are not one likelihood.
  const isAgainstRest = loss !== SOFTMAX && task.targets.some(({ classes }) => classes && classes.length > 2);
  if (!likelihood || isAgainstRest) return {};
  const [rows] = y.shape;
  const weights = (problem.weights ?? ones([rows])).unsqueeze(1);
  const deviances = (floors ? losses.sub(floors) : losses)
    .mul(weights)
    .sum(0)
    .mul(2 / likelihood.factor)
    .relu();
  const deviance = deviances.sum().item();
  const { rank, penalty, converged } = training;
  if (rank === undefined || penalty || !converged) return { deviance };
  if (task.targets.every(({ classes }) => classes)) return { deviance, aic: deviance + 2 * rank };
  if (loss === SOFTMAX || !loss.normaliser) return { deviance };

  // A weight divides an estimated dispersion. Where there is none, it counts the row so many times.
  const isEstimated = likelihood.dispersion === "estimated";
  const dispersion = isEstimated ? deviances.div(rows).div(weights) : ones([]);
  const terms = losses.div(dispersion.mul(likelihood.factor)).add(loss.normaliser(y, dispersion));
  const aic = 2 * (isEstimated ? terms : terms.mul(weights)).sum().item() + 2 * (rank + (isEstimated ? y.shape[1] : 0));
  return Number.isFinite(aic) ? { deviance, aic } : { deviance };
}
