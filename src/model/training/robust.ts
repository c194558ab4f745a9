// The default loss for numbers: Huber's, in units of the residuals' own spread, or least squares where there is no such unit.
import { L2DistLoss, tensor } from "../../index.ts";
import { show } from "../../support/errors.ts";
import { robustSpread, stratifiedSample } from "../../support/statistics.ts";
import type { Spelling } from "../caller.ts";
import { outputsOf } from "../parts.ts";
import { columnOf, robustScalingOf } from "./scaling.ts";
import { type Problem, pickRows, type Trainer } from "./training.ts";

/** A median of this many residuals is within about 2% of that of all of them. */
const SAMPLE_ROWS = 5000;
const SAMPLE_ROWS_PER_FEATURE = 10;
/** On exact data the spread would shrink without end. It stops at this share of the target's own. */
const LEAST_SPREAD = 1e-6;
/** A spread that changes by less than this share has settled. */
const SETTLED = 1e-3;
/** A spread that has not settled has collapsed if it is below this share of the root mean square of the residuals. */
const COLLAPSED = 0.1;
/** A target with up to this many values, each in a few rows, is a count or a rating, whose ties are no exact law. */
const FEW_VALUES = { most: 12, rowsEach: 3 };

/** The number of different values, counted no further than just past `most`. */
function countValues(values: Float64Array, most: number): number {
  const seen = new Set<number>();
  values.some((value) => seen.add(value).size > most);
  return seen.size;
}

const leastSquares = (fault: string, advice: string): string =>
  `${fault}, so it was fitted by least squares and not by the robust default. ${advice}`;

/** Why a target has no robust spread whatever the fit, if so: most of its rows would be taken for the only true value. */
function whyLopsided(name: string, values: Float64Array, option: Spelling): string | undefined {
  const count = countValues(values, 2);
  if (count === 1 || values.length === 2) return undefined;
  if (count === 2) {
    const [one, other] = new Set(values);
    const [low, high] = [Math.min(one, other), Math.max(one, other)];
    const recode = Number.isInteger(low) && Number.isInteger(high) ? "" : ` ${option("categories", [name])}`;
    const advice = `For a logistic fit, add ${option("loss", "LogitMarginLoss")}${recode}.`;
    return leastSquares(`${show(name)} holds only ${low} and ${high}`, advice);
  }
  // Boyer and Moore's vote finds the only value that can have a majority.
  let [leader, lead, same] = [0, 0, 0];
  for (const value of values) {
    if (lead === 0) leader = value;
    lead += value === leader ? 1 : -1;
  }
  for (const value of values) if (value === leader) same++;
  if (same <= values.length / 2) return undefined;
  return leastSquares(`${show(name)} is ${leader} in most rows`, `For counts, add ${option("loss", "PoissonLoss")}.`);
}

/** The spread of each target's residuals, from up to `rounds` fits, each with the spread that the one before left. */
async function settle(
  sample: Problem,
  rounds: number,
  train: Trainer,
): Promise<{ scale: number; collapsed: boolean }[]> {
  const weights = sample.weights?.toTypedArray();
  const { spread } = robustScalingOf(sample.y, weights);
  const floor = spread.mul(LEAST_SPREAD);
  for (let round = 1, scale = spread; ; round++) {
    const { predictor } = await train({ ...sample, residualScale: scale });
    const residuals = outputsOf(predictor, sample).sub(sample.y);
    const spreads = Array.from({ length: scale.size }, (_, t) => robustSpread(columnOf(residuals, t), 0, weights));
    const next = tensor(spreads).maximum(floor);
    const isMoving = next.div(scale).log().abs().gt(SETTLED);
    scale = next;
    if (round < rounds && isMoving.max().item() > 0) continue;
    const isTiny = scale.lt(residuals.square().mean(0).sqrt().mul(COLLAPSED));
    const collapsed = isTiny.mul(isMoving.maximum(scale.eq(floor))).toTypedArray();
    return Array.from(scale.toTypedArray(), (each, t) => ({ scale: each, collapsed: rounds > 1 && collapsed[t] > 0 }));
  }
}

/** The problem with the `residualScale` that the default loss needs, or with least squares in its place. */
export async function withRobustScale(problem: Problem, rounds: number, train: Trainer): Promise<Problem> {
  const { task, x, y } = problem;
  const { option, warn } = problem.caller;
  const [rows, features] = x.shape;
  const values = task.targets.map((_, t) => columnOf(y, t));
  const reasons = task.targets.map(({ name }, t) => whyLopsided(name, values[t], option));
  const sample = Uint32Array.from(stratifiedSample(rows, Math.max(SAMPLE_ROWS, SAMPLE_ROWS_PER_FEATURE * features)));
  const spreads = reasons.every(Boolean) ? [] : await settle(pickRows(problem, sample), rounds, train);
  for (const [t, { collapsed }] of spreads.entries()) {
    if (!collapsed || reasons[t]) continue;
    const fault = `the robust spread of the residuals of ${show(task.targets[t].name)} shrinks to 0`;
    const most = Math.min(FEW_VALUES.most, rows / FEW_VALUES.rowsEach);
    // Half of so few rows can be fitted exactly, whatever they hold.
    const isChance = rows <= 2 * (features + 1) || countValues(values[t], most) <= most;
    if (isChance) reasons[t] = leastSquares(fault, `For its median, add ${option("loss", "L1DistLoss")}.`);
    else
      warn(
        `${fault}: most rows are fitted exactly, and all others count as outliers. For the mean of all, add ${option("loss", "L2DistLoss")}.`,
      );
  }
  for (const reason of reasons) if (reason) warn(reason);
  if (reasons.every(Boolean)) return { ...problem, task: { ...task, loss: L2DistLoss() } };
  // Huber's loss is least squares on residuals that are small beside their unit.
  const ranges = y.max(0).sub(y.min(0)).toTypedArray();
  return { ...problem, residualScale: tensor(spreads.map(({ scale }, t) => (reasons[t] ? 2 * ranges[t] : scale))) };
}
