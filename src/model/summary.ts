// A model and its fit as plain data: what `ndgrad fit --json` prints.
import { featureNames } from "../data/features.ts";
import type { Link } from "./links.ts";
import type { LeftOut } from "./observations.ts";
import type { Outcome, Score } from "./outcome.ts";
import { type Label, labelOf, type ModelParts, outputNames } from "./parts.ts";

/** What any model tells of itself, also one from a file. */
export interface ModelSummary {
  readonly features: readonly string[];
  readonly targets: readonly string[];
  /** Of a classifier: the classes of each target, or null for one that is a number. */
  readonly classes?: readonly (readonly Label[] | null)[];
  /** Of a classifier: the names of the columns of `coef`. */
  readonly outputs?: readonly string[];
  /** Of a linear model: [features][outputs], in the data's own units. */
  readonly coef?: number[][];
  readonly intercept?: number[];
  /** Of a network: the widths of its hidden layers. */
  readonly hidden?: number[];
  readonly loss: string;
  readonly link: Link;
}

/** What is known of a model when it has just been fitted. */
export interface FitSummary extends ModelSummary {
  /** With the default loss for numbers: the spread of each target's residuals. */
  readonly residualScale?: number[];
  /** Of a linear model: whether it is at a minimum. */
  readonly converged?: boolean;
  readonly training: Score;
  readonly holdout?: Score;
  readonly leftOut: readonly LeftOut[];
  /** The rows that fit worst, with a value for each target. */
  readonly worst: readonly { line: number; loss: number; actual: Label[]; predicted: Label[] }[];
}

/** The summary of a model. */
export function describeModel(model: ModelParts): ModelSummary {
  const { encoding, targets, predictor, loss, link } = model;
  const classes = targets.map((target) => target.classes?.slice() ?? null);
  return {
    features: encoding.flatMap(featureNames),
    targets: targets.map(({ name }) => name),
    ...(classes.some(Boolean) && { classes, outputs: outputNames(model) }),
    ...(predictor.coefficients() ?? { hidden: predictor.hidden }),
    loss,
    link,
  };
}

/** The summary of a fit. */
export function summaryOf(outcome: Outcome): FitSummary {
  const { data, task, model, training, trainingScore, holdoutScore } = outcome;
  const { residualScale, converged } = training;
  const labels = (values: readonly Float64Array[], i: number): Label[] =>
    task.targets.map((target, t) => labelOf(target, values[t][i]));
  return {
    ...describeModel(model),
    ...(residualScale && { residualScale: residualScale.toArray() as number[] }),
    ...(converged !== undefined && { converged }),
    training: trainingScore,
    ...(holdoutScore && { holdout: holdoutScore }),
    leftOut: data.leftOut,
    worst: outcome.worst.map((i) => ({
      line: data.lines[i],
      loss: outcome.losses[i],
      actual: labels(task.actual, i),
      predicted: labels(outcome.predicted, i),
    })),
  };
}
