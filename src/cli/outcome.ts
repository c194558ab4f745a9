// How well a fitted model does: on each row, on each target, and on the rows that it has not seen.
import { noGrad, type Tensor } from "../index.ts";
import { indicesOfLargest } from "../support/statistics.ts";
import { type Model, predictionsOf, type Target } from "./model.ts";
import type { Dataset } from "./table.ts";
import { applyLoss, type Task } from "./task.ts";
import type { Training } from "./training.ts";

const WORST_ROWS = 10;
/** A finite output that stands for the logarithm of 0. */
const LOG_OF_ZERO = -700;

/** The error on one target: `rmse`, `mae` and `r2` for a number, `accuracy` for classes. */
export type TargetError = Readonly<Record<string, number>>;

/** The weighted means over some rows. */
export interface Score {
  readonly rows: number;
  readonly loss: number;
  readonly errors: readonly TargetError[];
}

/** Everything that `ndgrad fit` found. */
export interface Outcome {
  readonly data: Dataset;
  readonly task: Task;
  readonly training: Training;
  readonly model: Model;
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

/** The outputs that predict such numbers exactly. */
function exactOutputs({ link, y }: Task): Tensor {
  const log = (values: Tensor): Tensor => values.log().clamp(LOG_OF_ZERO, Infinity);
  return link === "log" ? log(y) : log(y).sub(log(y.neg().add(1)));
}

/** Applies a model to all the rows of its data set. */
export function evaluate(data: Dataset, task: Task, training: Training, model: Model, isHeldOut: Uint8Array): Outcome {
  const output = training.predictor.outputs(data.x);
  const predicted = predictionsOf(model, output);
  const lossesAt = (outputs: Tensor): Float64Array => {
    const perRow = { reduce: "mean", perObservation: true } as const;
    const values = noGrad(() => applyLoss(task.loss, outputs, task.y, perRow, training.residualScale));
    return values.toTypedArray() as Float64Array;
  };
  const losses = lossesAt(output);
  const misfits = hasLossFloor(task) ? lossesAt(exactOutputs(task)).map((least, i) => losses[i] - least) : losses;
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
  return {
    data,
    task,
    training,
    model,
    predicted,
    losses,
    isHeldOut,
    ...scores,
    worst: indicesOfLargest(misfits, WORST_ROWS),
  };
}
