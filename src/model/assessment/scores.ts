// How well some outputs match their targets: on each row, and on each target over a set of rows.
import { noGrad, type Tensor } from "../../index.ts";
import { LINKS } from "../links.ts";
import { evidenceOf, predictionsOf, type Target } from "../parts.ts";
import { gather } from "../table/frame.ts";
import { applyLoss, type Task } from "../task.ts";
import { columnOf } from "../training/scaling.ts";
import type { Problem } from "../training/training.ts";

/** The error on one target: `rmse`, `mae` and `r2` for a number, `accuracy` for classes. */
export type TargetError = Readonly<Record<string, number>>;

/** How well the classes of one target are told apart. */
export interface ClassScore {
  /** The accuracy of always guessing the commonest class. */
  readonly baseline: number;
  /** For each class, the share of its rows that were given that class. */
  readonly recall: readonly number[];
  /** The mean of −ln P(the actual class), if the model gives probabilities. */
  readonly logLoss?: number;
  /** The area under the ROC curve. For more than two classes, the mean of that of each against the rest. */
  readonly auc: number;
}

/** The weighted means over some rows. */
export interface Score {
  readonly rows: number;
  readonly loss: number;
  readonly errors: readonly TargetError[];
  /** Of a classifier: more on each target, or null for one that is a number. */
  readonly classification?: readonly (ClassScore | null)[];
}

/** What the outputs of a model come to in each row. */
export interface Assessment {
  /** For each target, the predicted number or index of the class. */
  readonly predicted: readonly Float64Array[];
  /** The mean loss over the outputs, without the weight. */
  readonly losses: Float64Array;
  /** For each target with classes, [rows, classes]: their log-probabilities, or else their scores. */
  readonly evidence: readonly (Tensor | undefined)[];
}

/** The mean loss over the outputs of each row. */
export function lossesAt({ task, residualScale }: Problem, output: Tensor): Float64Array {
  const perRow = { reduce: "mean", perObservation: true } as const;
  return noGrad(() => applyLoss(task.loss, output, task.y, perRow, residualScale)).toTypedArray() as Float64Array;
}

/** Assesses the outputs for all the rows of a problem. */
export function assess(problem: Problem, output: Tensor): Assessment {
  const { task } = problem;
  return {
    predicted: predictionsOf(task, output),
    losses: lossesAt(problem, output),
    evidence: evidenceOf(task, output),
  };
}

/** Some rows, with the weight of every row. */
interface Sample {
  readonly rows: Uint32Array;
  readonly weights?: ArrayLike<number>;
}

function meanOver({ rows, weights }: Sample, of: (row: number) => number): number {
  let [sum, total] = [0, 0];
  for (const row of rows) {
    const weight = weights ? weights[row] : 1;
    sum += weight * of(row);
    total += weight;
  }
  return sum / total;
}

function errorOf(target: Target, actual: Float64Array, predicted: Float64Array, sample: Sample): TargetError {
  if (target.classes) return { accuracy: meanOver(sample, (i) => Number(actual[i] === predicted[i])) };
  // Measuring from one of the values makes the variance of a constant exactly 0.
  const centre = meanOver(sample, (i) => actual[i] - actual[0]);
  const variance = meanOver(sample, (i) => (actual[i] - actual[0] - centre) ** 2);
  const squared = meanOver(sample, (i) => (predicted[i] - actual[i]) ** 2);
  return {
    rmse: Math.sqrt(squared),
    mae: meanOver(sample, (i) => Math.abs(predicted[i] - actual[i])),
    r2: variance > 0 ? 1 - squared / variance : Number.NaN,
  };
}

/** The number of sorted values that are below a value. */
function rankIn(sorted: Float64Array, value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The chance that a row of a class scores above another row, with a tie as half: Hanley and McNeil (1982). */
function areaUnderCurve(scores: Float64Array, isOfClass: (row: number) => boolean, { rows, weights }: Sample): number {
  const [members, others] = [rows.filter(isOfClass), rows.filter((row) => !isOfClass(row))];
  if (members.length === 0 || others.length === 0) return Number.NaN;
  const sorted = gather(scores, members).sort();
  // Equal scores have all their weight at the first of them.
  const [shares, above] = [new Float64Array(sorted.length + 1), new Float64Array(sorted.length + 1)];
  for (const row of members) shares[rankIn(sorted, scores[row])] += weights ? weights[row] : 1;
  for (let i = sorted.length - 1; i >= 0; i--) above[i] = above[i + 1] + shares[i];
  const beatenBy = (row: number): number => {
    const at = rankIn(sorted, scores[row]);
    return above[at] - (sorted[at] === scores[row] ? shares[at] / 2 : 0);
  };
  return meanOver({ rows: others, weights }, beatenBy) / above[0];
}

function classScoreOf(task: Task, { predicted, evidence }: Assessment, t: number, sample: Sample): ClassScore | null {
  const [actual, scores] = [task.actual[t], evidence[t]];
  if (!scores) return null;
  const classes = scores.shape[1];
  const [totals, hits] = [new Float64Array(classes), new Float64Array(classes)];
  for (const row of sample.rows) {
    const weight = sample.weights?.[row] ?? 1;
    totals[actual[row]] += weight;
    if (predicted[t][row] === actual[row]) hits[actual[row]] += weight;
  }
  const areas = [...totals.keys()]
    .slice(classes === 2 ? 1 : 0)
    .map((j) => areaUnderCurve(columnOf(scores, j), (row) => actual[row] === j, sample))
    .filter((area) => !Number.isNaN(area));
  const logarithms = LINKS[task.link].logProbability && scores.toTypedArray();
  return {
    baseline: Math.max(...totals) / totals.reduce((sum, total) => sum + total),
    recall: Array.from(hits, (hit, j) => hit / totals[j]),
    ...(logarithms && { logLoss: meanOver(sample, (row) => -logarithms[row * classes + actual[row]]) }),
    auc: areas.reduce((sum, area) => sum + area, 0) / areas.length,
  };
}

/** The weighted mean loss of some rows. */
export function meanLoss({ weights }: Problem, { losses }: Assessment, rows: Uint32Array): number {
  return meanOver({ rows, weights: weights?.toTypedArray() }, (i) => losses[i]);
}

/** The score of some rows. */
export function scoreOf(problem: Problem, assessment: Assessment, rows: Uint32Array): Score {
  const { task } = problem;
  const sample = { rows, weights: problem.weights?.toTypedArray() };
  const classification = task.targets.map((_, t) => classScoreOf(task, assessment, t, sample));
  return {
    rows: rows.length,
    loss: meanLoss(problem, assessment, rows),
    errors: task.targets.map((target, t) => errorOf(target, task.actual[t], assessment.predicted[t], sample)),
    ...(classification.some(Boolean) && { classification }),
  };
}
