// What the linear fit and the network share: their input, their result, and the scale of the default loss.
import { type Tensor, tensor } from "../../index.ts";
import { robustSpread, spreadOut } from "../../support/statistics.ts";
import type { Caller } from "../caller.ts";
import type { Predictor } from "../predictor.ts";
import { columnOf, robustScalingOf } from "../scaling.ts";
import type { Task } from "../task.ts";

/** A median of this many residuals is within about 2% of that of all of them. */
const SAMPLE_ROWS = 5000;
const SAMPLE_ROWS_PER_FEATURE = 10;
/** On exact data the spread would shrink without end. It stops at this share of the target's own. */
const LEAST_SPREAD = 1e-6;

/** The rows to fit. */
export interface Problem {
  readonly caller: Caller;
  readonly task: Task;
  readonly x: Tensor;
  readonly y: Tensor;
  readonly weights?: Tensor;
  readonly l2?: number;
  /** For each target, the unit in which the loss measures residuals. Without it they are in the data's own units. */
  readonly residualScale?: Tensor;
}

/** A finished fit. */
export interface Training {
  readonly predictor: Predictor;
  /** The objective after each epoch of a network, or before the first iteration of a linear fit and after each. */
  readonly history: readonly number[];
  /** For a network, the same on the rows that chose its best epoch. */
  readonly validationHistory?: readonly number[];
  /** For a linear model, whether it is at a minimum. */
  readonly converged?: boolean;
  readonly residualScale?: Tensor;
  readonly warnings: readonly string[];
}

/** The problem on some of its rows. */
export function pickRows(problem: Problem, rows: readonly number[]): Problem {
  const indices = tensor(rows);
  const { x, y, weights } = problem;
  return {
    ...problem,
    x: x.indexSelect(0, indices),
    y: y.indexSelect(0, indices),
    weights: weights?.indexSelect(0, indices),
  };
}

/**
 * Fits a problem with `train`. The default loss for numbers needs the spread of the residuals first, which comes from
 * up to `rounds` fits of a sample, each with the spread that the one before left.
 */
export async function withResidualScale(
  problem: Problem,
  rounds: number,
  train: (problem: Problem) => Training | Promise<Training>,
): Promise<Training> {
  if (!problem.task.isDefault || problem.task.link !== "identity") return train(problem);
  const [rows, features] = problem.x.shape;
  const sample = pickRows(problem, spreadOut(rows, Math.max(SAMPLE_ROWS, SAMPLE_ROWS_PER_FEATURE * features)));
  const weights = sample.weights?.toTypedArray();
  const { spread } = robustScalingOf(sample.y, weights);
  let scale = spread;
  for (let round = 0, change = 1; round < rounds && change > 1e-3; round++) {
    const { predictor } = await train({ ...sample, residualScale: scale });
    const residuals = predictor.outputs(sample.x).sub(sample.y);
    const spreads = Array.from({ length: scale.size }, (_, t) => robustSpread(columnOf(residuals, t), 0, weights));
    const next = tensor(spreads).maximum(spread.mul(LEAST_SPREAD));
    change = next.div(scale).log().abs().max().item();
    scale = next;
  }
  return { ...(await train({ ...problem, residualScale: scale })), residualScale: scale };
}
