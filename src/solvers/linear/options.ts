// The arguments of fitLinear, checked.

import { sameShape } from "../../kernels/layout.ts";
import { softmaxCrossEntropy } from "../../losses/index.ts";
import type { Loss } from "../../losses/loss.ts";
import { checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { zeros } from "../../tensor/create.ts";
import { showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { isBounded, lossOption } from "../loss-shape.ts";
import { asData, Observations } from "../observations.ts";
import { type Iteration, type SolverOptions, solverOptions } from "../solution.ts";

/** The options of `fitLinear`. Iterations are counted for each target, and `onIteration` gets that target's part of the objective. */
export interface FitLinearOptions extends SolverOptions<Iteration & { readonly target: number }> {
  /** A loss or its text: `L2DistLoss()` by default. With `softmaxCrossEntropy`, y has class indices or probabilities. */
  loss?: Loss | typeof softmaxCrossEntropy | string;
  /** One per row or one per element of y. Weight 0 removes it, even where it is NaN. */
  weights?: TensorLike;
  /** Added to the outputs: one per row or one per output. */
  offset?: TensorLike;
  /** Adds l1·‖coef‖₁ to the objective, which gives exact zeros: 0 by default. */
  l1?: number;
  /** Adds l2/2·‖coef‖² to the objective: 0 by default. "auto" takes the l2 with the least leave-one-out loss. */
  l2?: number | "auto";
  /** Limits of `coef`: each is one number, one per feature, or shaped like `coef`. An infinite one is no limit. */
  bounds?: { lower?: TensorLike; upper?: TensorLike };
  /** Whether the model has an intercept, which is never penalised or bounded: true by default. */
  intercept?: boolean;
  /** Whether a long fit draws a progress bar on a terminal: by default it does, unless `onIteration` is given. */
  progress?: boolean;
}

/** The limits of the coefficients, each laid out like `coef`. */
export interface Bounds {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** What is to be fitted. */
export type Request = ReturnType<typeof requestOf>;

const OP = "fitLinear";
const OWN_OPTIONS = ["loss", "weights", "offset", "l1", "l2", "bounds", "intercept", "progress"];
const PENALTY = { ...RULES.nonNegative, text: `${RULES.nonNegative.text}, or "auto"` };

/** The checked arguments. `loss` is undefined for the softmax, and `columns` is the number of outputs for a row. */
export function requestOf(givenX: TensorLike, givenY: TensorLike, options: FitLinearOptions) {
  const { maxIterations, onIteration } = solverOptions(OP, options, OWN_OPTIONS);
  const isSoftmax = options.loss === softmaxCrossEntropy || options.loss === String(softmaxCrossEntropy);
  const loss = isSoftmax ? undefined : lossOption(OP, options.loss as Loss | string | undefined);
  const l1 = checkNumber(OP, "l1", options.l1 ?? 0, RULES.nonNegative);
  const l2 = options.l2 === "auto" ? ("auto" as const) : checkNumber(OP, "l2", options.l2 ?? 0, PENALTY);
  if (l2 === "auto" && loss) checkCurved(loss);
  const hasIntercept = checkFlag(OP, "intercept", options.intercept ?? true);
  const progress = checkFlag(OP, "progress", options.progress ?? !options.onIteration);
  const [x, y] = checkTables(asData(OP, "x", givenX), asData(OP, "y", givenY));
  const observations = new Observations(OP, "y", loss, y, options.weights);
  const columns = loss ? observations.columns : countClasses(y, observations);
  const outputShape = loss ? y.shape : [y.shape[0], columns];
  const offset = options.offset === undefined ? undefined : offsetOf(OP, options.offset, outputShape, !loss);
  const bounds = options.bounds === undefined ? undefined : boundsOf(options.bounds, x.shape[1], columns);
  return {
    x,
    y,
    observations,
    columns,
    loss,
    offset,
    l1,
    l2,
    bounds,
    hasIntercept,
    progress,
    maxIterations,
    onIteration,
  };
}

/** x as a matrix, and y as it is. */
function checkTables(x: Tensor, y: Tensor): [Tensor, Tensor] {
  if (![x, y].every(({ shape }) => shape.length === 1 || shape.length === 2) || x.shape[0] !== y.shape[0]) {
    throw new RangeError(
      `${OP}: x has shape ${showShape(x.shape)} and y has shape ${showShape(y.shape)}. Give both one row per ` +
        "observation: x as [observations, features] and y as [observations, targets], or a vector for one column.",
    );
  }
  return [x.shape.length === 1 ? x.unsqueeze(1) : x, y];
}

/** Refuses a loss for which one Newton step says nothing of the fit without a row. */
function checkCurved(loss: Loss): void {
  if (loss.traits.differentiable && !isBounded(loss)) return;
  throw new RangeError(
    `${OP}: l2 "auto" goes by the loss's curvature, but ${loss} ` +
      (isBounded(loss)
        ? "has edges that a fit may rest on"
        : "has a kink, or does not declare the trait differentiable") +
      `. Give l2 as a number, or use a smooth loss such as ${loss.onLogits ?? "HuberLoss or L2HingeLoss"}.`,
  );
}

/** The number of classes in y, which has their indices or their probabilities. */
function countClasses(y: Tensor, observations: Observations): number {
  if (observations.isPerElement) {
    throw new RangeError(`${OP}: softmaxCrossEntropy gives one loss per row. Give one weight per row.`);
  }
  const indices = y.shape.length === 1 ? new Set(observations.targetsOf(0, observations.rowsOf(0))) : undefined;
  const classes = indices?.size ?? y.shape[1];
  const stray = [...(indices ?? [])].find((index) => !(Number.isInteger(index) && index >= 0 && index < classes));
  if (stray !== undefined) {
    throw new RangeError(
      `${OP}: y has ${classes} different classes, and one of them is ${stray}. Number them from 0 to ${classes - 1}.`,
    );
  }
  if (classes < 2) {
    throw new RangeError(
      `${OP}: softmaxCrossEntropy needs two classes or more, but y has one. Give y as a vector of class indices, or ` +
        "with a column of probabilities for each class.",
    );
  }
  // The loss itself says which probabilities it refuses.
  if (!indices) softmaxCrossEntropy(zeros([1]).broadcastTo(y.shape), y, { weights: observations.weights });
  return classes;
}

/** An offset for outputs of some shape: one per output, or one per row unless all of a row's outputs count as one. */
export function offsetOf(op: string, given: TensorLike, shape: readonly number[], isJoint: boolean): Tensor {
  const offset = asData(op, "offset", given);
  if (sameShape(offset.shape, shape) || (!isJoint && sameShape(offset.shape, shape.slice(0, 1)))) return offset;
  throw new RangeError(
    `${op}: offset has shape ${showShape(offset.shape)}, but the outputs have shape ${showShape(shape)}. Give one offset ` +
      (isJoint ? "per row and class." : "per row, or one per output."),
  );
}

/** Undefined if no limit is finite. */
function boundsOf(
  given: NonNullable<FitLinearOptions["bounds"]>,
  features: number,
  columns: number,
): Bounds | undefined {
  checkOptions(`${OP} (bounds)`, given, ["lower", "upper"]);
  const [lower, upper] = (["lower", "upper"] as const).map((side) => {
    const limit = asData(OP, `bounds.${side}`, given[side] ?? (side === "lower" ? -Infinity : Infinity));
    if (![[], [features], [features, columns]].some((shape) => sameShape(shape, limit.shape))) {
      throw new RangeError(
        `${OP}: bounds.${side} has shape ${showShape(limit.shape)}, but coef has shape ${showShape([features, columns])}. ` +
          "Give one number, one per feature, or one per coefficient.",
      );
    }
    const table = limit.shape.length === 1 ? limit.unsqueeze(1) : limit;
    return new Float64Array(table.broadcastTo([features, columns]).toTypedArray());
  });
  const bad = lower.findIndex((low, at) => !(low <= upper[at] && low < Infinity && upper[at] > -Infinity));
  if (bad >= 0) {
    throw new RangeError(
      `${OP}: the bounds of feature ${Math.floor(bad / columns)} are ${lower[bad]} and ${upper[bad]}, and no number lies ` +
        "between them. Give a lower bound that does not cross the upper one, and -Infinity or Infinity for none.",
    );
  }
  return lower.some(Number.isFinite) || upper.some(Number.isFinite) ? { lower, upper } : undefined;
}
