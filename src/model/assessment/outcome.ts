// Everything that a fit found.
import { noGrad, type Tensor } from "../../index.ts";
import { indicesOfLargest } from "../../support/statistics.ts";
import { Curve } from "../formula/curve.ts";
import { LINKS } from "../links.ts";
import { SOFTMAX } from "../loss-names.ts";
import { type ModelParts, outputsOf } from "../parts.ts";
import { rowsWhere, viewOf } from "../table/frame.ts";
import type { Observations } from "../table/observations.ts";
import { applyLoss, type Task } from "../task.ts";
import type { Problem, Training, Uncertainty } from "../training/training.ts";
import { type LikelihoodFigures, likelihoodFigures } from "./likelihood.ts";
import { type Assessment, assess, lossesAt, type Score, scoreOf } from "./scores.ts";
import { type InfluentialRow, influentialRows, uncertaintyOf } from "./uncertainty.ts";
import type { CrossValidation } from "./validation.ts";

const ROWS_LISTED = 10;

/** A model that has just been fitted, with what it was fitted to. */
export interface Fit {
  readonly data: Observations;
  /** All the rows, and those that were fitted. */
  readonly problem: Problem;
  readonly fitted: Problem;
  readonly training: Training;
  readonly model: ModelParts;
  /** 1 for each row that was held out. */
  readonly isHeldOut: Uint8Array;
  readonly cv?: CrossValidation;
}

/** A fit, and how well it does. */
export interface Outcome extends Fit, Assessment, LikelihoodFigures {
  readonly task: Task;
  readonly trainingScore: Score;
  readonly holdoutScore?: Score;
  /** The rows whose losses are furthest above those of exact predictions, worst first. */
  readonly worst: readonly number[];
  readonly influential: readonly InfluentialRow[];
  readonly uncertainty?: Uncertainty;
  /** Why there is no `uncertainty`, as the end of a sentence. */
  readonly noUncertainty?: string;
}

/** Whether an exact prediction has a loss that differs from target to target, as for numbers behind a link. */
export function hasLossFloor({ link, targets }: Task): boolean {
  return link !== "identity" && targets.some(({ classes }) => !classes);
}

/** For a target with classes, how many rows of each class (the first index) were taken for each. */
export function confusionOf({ task, predicted }: Outcome, t: number): number[][] {
  const { classes = [] } = task.targets[t];
  const counts = classes.map(() => classes.map(() => 0));
  for (const [row, index] of task.actual[t].entries()) counts[index][predicted[t][row]]++;
  return counts;
}

/** The name of each estimate, as in an `Uncertainty`. An intercept that a formula removed has none. */
export function estimateNames({ data, model: { predictor } }: Fit): (string | undefined)[] {
  if (predictor instanceof Curve) return Object.keys(predictor.params);
  return [data.intercept ? "(intercept)" : undefined, ...data.features];
}

function likelihoodOf({ fitted, training }: Fit, output: Tensor): LikelihoodFigures {
  const { task, y } = fitted;
  if (task.loss !== SOFTMAX && !task.loss.likelihood) return {};
  const lossesOf = (outputs: Tensor): Tensor =>
    noGrad(() => applyLoss(task.loss, outputs, y, {})).reshape([y.shape[0], -1]);
  const floors = hasLossFloor(task) ? lossesOf(LINKS[task.link].output(y)) : undefined;
  return likelihoodFigures(fitted, training, lossesOf(output), floors);
}

/** Applies a model to all its observations. */
export function outcomeOf(fit: Fit): Outcome {
  const { data, problem, training, isHeldOut } = fit;
  const { task } = problem;
  const output = outputsOf(training.predictor, data);
  const assessment = assess(problem, output);
  const floors = hasLossFloor(task) ? lossesAt(problem, LINKS[task.link].output(task.y)) : undefined;
  const misfits = floors?.map((least, i) => assessment.losses[i] - least) ?? assessment.losses;
  const [rows, heldOut] = [0, 1].map((flag) => rowsWhere(isHeldOut.length, (row) => isHeldOut[row] === flag));
  const uncertainty = uncertaintyOf(training, estimateNames(fit), data.caller);
  return {
    ...fit,
    ...assessment,
    ...likelihoodOf(fit, heldOut.length > 0 ? output.indexSelect(0, viewOf(new Float64Array(rows))) : output),
    ...(typeof uncertainty === "string" ? { noUncertainty: uncertainty } : { uncertainty }),
    task,
    trainingScore: scoreOf(problem, assessment, rows),
    holdoutScore: heldOut.length > 0 ? scoreOf(problem, assessment, heldOut) : undefined,
    worst: indicesOfLargest(misfits, ROWS_LISTED),
    influential: influentialRows(training, rows, ROWS_LISTED),
  };
}
