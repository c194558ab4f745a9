// What the linear fit, the network and the curve share: their input and their result.
import type { Band, Diagnostics, Tensor } from "../../index.ts";
import type { Caller } from "../caller.ts";
import type { Settings } from "../options.ts";
import type { ModelParts } from "../parts.ts";
import type { Inputs } from "../table/design.ts";
import { viewOf } from "../table/frame.ts";
import type { Task } from "../task.ts";

/** The rows to fit. */
export interface Problem extends Inputs, Pick<Settings, "l1" | "l2"> {
  readonly caller: Caller;
  readonly task: Task;
  /** The names of the columns of `x`. */
  readonly features: readonly string[];
  readonly intercept: boolean;
  readonly y: Tensor;
  readonly weights?: Tensor;
  readonly lines: Uint32Array;
  /** For each target, the unit in which the loss measures residuals. Without it they are in the data's own units. */
  readonly residualScale?: Tensor;
}

/** What was added to the mean loss. */
export interface Penalty {
  /** The factor of the sum of the absolute coefficients. */
  readonly l1: number;
  /** The factor of half the sum of their squares. */
  readonly l2: number;
  /** Who set it: the options, the default for classes, or the least leave-one-out loss. */
  readonly chosenBy: "options" | "default" | "auto";
  /** Whether the coefficients are those of features with a standard deviation of 1. */
  readonly standardized: boolean;
}

/** The figures that say how sure an estimate is. */
export const FIGURES = ["standardErrors", "pValues", "lower", "upper"] as const;

/** Each figure as [estimates][outputs], in the data's own units. The intercept of a linear model is the first estimate. */
export interface Uncertainty extends Readonly<Record<(typeof FIGURES)[number], number[][]>> {
  readonly method: "model" | "sandwich";
  /** Of a curve: the interval of its mean at each row of x. */
  band?(x: Tensor): Band;
}

/** A finished fit. */
export interface Training {
  readonly predictor: ModelParts["predictor"];
  /** The objective after each epoch of a network, or before the first iteration of another fit and after each. */
  readonly history: readonly number[];
  /** For a network, the same on the rows that chose its best epoch. */
  readonly validationHistory?: readonly number[];
  /** But for a network, whether it is at a minimum. */
  readonly converged?: boolean;
  readonly penalty?: Penalty;
  /** The number of parameters that the rows determine, if that is known. */
  readonly rank?: number;
  /** Whether it has parameters that the rows cannot tell apart, which a warning then names. */
  readonly isAliased?: boolean;
  readonly warnings: readonly string[];
  /** Absent for a network or a very large model. Each is computed when it is called, and throws a `RangeError` where its theory does not hold. */
  readonly inference?: () => Uncertainty;
  readonly diagnostics?: () => Diagnostics;
}

/** A way to fit. */
export type Trainer = (problem: Problem) => Training | Promise<Training>;

/** The problem on some of its rows, which are in order. */
export function pickRows(problem: Problem, rows: Uint32Array): Problem {
  const { x, y, weights, offset, lines } = problem;
  if (rows.length === lines.length) return problem;
  const indices = viewOf(new Float64Array(rows));
  return {
    ...problem,
    x: x.indexSelect(0, indices),
    y: y.indexSelect(0, indices),
    weights: weights?.indexSelect(0, indices),
    offset: offset?.indexSelect(0, indices),
    lines: rows.map((row) => lines[row]),
  };
}
