// From the option `loss` to an objective.
import { IDENTITY } from "../kernels/scalar/formula.ts";
import { Aggregation, type LossOptions, ON_USE, type WatchedOptions } from "../losses/aggregate.ts";
import * as classLosses from "../losses/catalogue/classes.ts";
import { parseLoss } from "../losses/catalogue/parse.ts";
import { gaussianNll, multivariateGaussianNll } from "../losses/index.ts";
import { isLoss } from "../losses/loss.ts";
import { checkSlope } from "../solvers/loss-shape.ts";
import { show } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { Tensor } from "../tensor/tensor.ts";
import { differByUnitAxis, WeightsError } from "./alignment.ts";
import type { Trainable } from "./model.ts";
import type { Batch, FitLoss, Objective } from "./options.ts";

/** The weights have a mean of 1 over the data set, so dividing by the count gives its weighted mean at any batch size. */
const MEAN = { reduce: "mean", divideBy: "count" } as const;

/** Whether the option `loss` is a function of the user's, which unlike ours may broadcast without being asked to. */
export function isUsersFunction(loss: FitLoss | string | undefined): loss is FitLoss {
  return typeof loss === "function" && !isLoss(loss) && !Object.values<unknown>(classLosses).includes(loss);
}

/** The weighted mean of a loss between the model's output and the targets. */
export function objectiveOf(given: FitLoss | string): Objective<Trainable> {
  const loss = typeof given === "string" ? parseLoss(given, { classAxis: true }) : given;
  if (typeof loss !== "function") {
    throw new TypeError(
      `fit: loss is ${show(loss)}. Pass one such as HuberLoss(1) or softmaxCrossEntropy, or its text.`,
    );
  }
  if (([gaussianNll, multivariateGaussianNll] as unknown[]).includes(loss)) {
    throw new TypeError(
      `fit: ${loss.name} needs a mean and ${(loss as unknown) === gaussianNll ? "a log variance" : "a scale"}. Split the output in an objective, and call it there.`,
    );
  }
  if (isLoss(loss)) checkSlope("fit", loss, loss.domain.typicalTargets);
  return (model, batch) => {
    const { x, y } = batch;
    const output = model.forward(x);
    checkTensor("fit", "the result of the model's forward", output);
    // One output per row can only be meant for the one target of that row.
    const isOneEach = isLoss(loss) && differByUnitAxis(output.shape, y.shape);
    return meanLoss(loss, isOneEach ? output.reshape(y.shape) : output, batch);
  };
}

/** A function of the user's may know nothing of the options, so this notes whether it looks at the weights. */
export function meanLoss(loss: FitLoss, output: Tensor, { y, weights }: Batch): Tensor {
  let unapplied = weights;
  const uses: LossOptions[] = [];
  const options: WatchedOptions = {
    ...MEAN,
    [ON_USE]: (used) => uses.push(used),
    get weights() {
      unapplied = undefined;
      return weights;
    },
  };
  const values = loss(output, y, options);
  checkUses(uses, weights);
  if (!(values instanceof Tensor)) {
    throw new TypeError(
      `fit: the loss must return a tensor, but gave ${show(values)}. Compute it with tensor methods, or use defineLoss.`,
    );
  }
  if (values.shape.length > 0) {
    return new Aggregation("fit", values.shape, values.dtype, unapplied, MEAN).apply(IDENTITY, [values])[0] as Tensor;
  }
  if (!unapplied) return values;
  throw new WeightsError(
    "fit: the loss gave a scalar without looking at the weights. Pass its third argument on to a loss, or return one value per row.",
  );
}

/** Refuses a wrapper that handed our options to a loss with other weights, which lack the mean of 1 that `MEAN` needs. */
function checkUses(uses: readonly LossOptions[], weights: Tensor | undefined): void {
  const hasOurs = (used: LossOptions): boolean =>
    used.weights instanceof Tensor && used.weights.storage === weights?.storage;
  const hasOwn = (used: LossOptions): boolean => used.weights !== undefined && !hasOurs(used);
  if (uses.some((used) => hasOwn(used) && used.reduce === MEAN.reduce && used.divideBy === MEAN.divideBy)) {
    throw new WeightsError(
      "fit: the loss sets weights of its own, so its mean would be scaled by their size. Give them as fit's option weights, " +
        'or add divideBy: "weights" for the weighted mean of each batch, or use an objective.',
    );
  }
  const isReduced = ({ reduce = "none", perObservation }: LossOptions): boolean => reduce !== "none" && !perObservation;
  if (weights && uses.length > 0 && !uses.some(hasOurs) && uses.every((used) => isReduced(used) || hasOwn(used))) {
    throw new WeightsError(
      "fit: the loss replaces the weights that fit was given, so they may have no effect. Give their product as fit's option weights, or use an objective.",
    );
  }
}
