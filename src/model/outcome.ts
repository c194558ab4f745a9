// How well a fitted model does: on each row, on each target, and on the rows that it has not seen.
import { noGrad, type Tensor } from "../index.ts";
import { indicesOfLargest } from "../support/statistics.ts";
import { LINKS } from "./links.ts";
import type { Observations } from "./observations.ts";
import { type ModelParts, predictionsOf, type Target } from "./parts.ts";
import { applyLoss, type Task } from "./task.ts";
import type { Training } from "./training/training.ts";

const WORST_ROWS = 10;

/** The error on one target: `rmse`, `mae` and `r2` for a number, `accuracy` for classes. */
export type TargetError = Readonly<Record<string, number>>;

/** The weighted means over some rows. */
export interface Score {
  readonly rows: number;
  readonly loss: number;
  readonly errors: readonly TargetError[];
}

/** Everything that a fit found. */
export interface Outcome {
  readonly data: Observations;
  readonly task: Task;
  readonly training: Training;
  readonly model: ModelParts;
  /** For each target, the predicted number or index of the class in each row. */
  readonly predicted: readonly Float64Array[];
  /** The mean loss over the outputs of each row, without its weight. */
  readonly losses: Float64Array;
  /** 1 for each row that was held out. */
  readonly isHeldOut: Uint8Array;
  readonly trainingScore: Score;
  readonly holdoutScore?: Score;
  /** The rows whose losses are furthest above those of exact predictions, worst first. */
  readonly worst: readonly number[];
}

/** Takes the mean of a function of the row. */
type Mean = (of: (row: number) => number) => number;

function errorOf(target: Target, actual: Float64Array, predicted: Float64Array, mean: Mean): TargetError {
  if (target.classes) return { accuracy: mean((i) => Number(actual[i] === predicted[i])) };
  // Measuring from one of the values makes the variance of a constant exactly 0.
  const centre = mean((i) => actual[i] - actual[0]);
  const variance = mean((i) => (actual[i] - actual[0] - centre) ** 2);
  const squared = mean((i) => (predicted[i] - actual[i]) ** 2);
  return {
    rmse: Math.sqrt(squared),
    mae: mean((i) => Math.abs(predicted[i] - actual[i])),
    r2: variance > 0 ? 1 - squared / variance : Number.NaN,
  };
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

/** Applies a model to all its observations. */
export function evaluate(
  data: Observations,
  task: Task,
  training: Training,
  model: ModelParts,
  isHeldOut: Uint8Array,
): Outcome {
  const output = training.predictor.outputs(data.x);
  const predicted = predictionsOf(model, output);
  const lossesAt = (outputs: Tensor): Float64Array => {
    const perRow = { reduce: "mean", perObservation: true } as const;
    const values = noGrad(() => applyLoss(task.loss, outputs, task.y, perRow, training.residualScale));
    return values.toTypedArray() as Float64Array;
  };
  const losses = lossesAt(output);
  const floors = hasLossFloor(task) ? lossesAt(LINKS[task.link].output(task.y)) : undefined;
  const misfits = floors?.map((least, i) => losses[i] - least) ?? losses;
  const weights = data.weights?.toTypedArray();

  const scoreOf = (heldOut: number): Score | undefined => {
    const rows = Uint32Array.from(isHeldOut.keys()).filter((i) => isHeldOut[i] === heldOut);
    if (rows.length === 0) return undefined;
    const sum: Mean = (of) => rows.reduce((total, i) => total + (weights?.[i] ?? 1) * of(i), 0);
    const totalWeight = sum(() => 1);
    const mean: Mean = (of) => sum(of) / totalWeight;
    const errors = task.targets.map((target, t) => errorOf(target, task.actual[t], predicted[t], mean));
    return { rows: rows.length, loss: mean((i) => losses[i]), errors };
  };
  const scores = { trainingScore: scoreOf(0) as Score, holdoutScore: scoreOf(1) };
  const worst = indicesOfLargest(misfits, WORST_ROWS);
  return { data, task, training, model, predicted, losses, isHeldOut, ...scores, worst };
}
