// From the option `loss` to an objective.
import { sameShape } from "../kernels/layout.ts";
import { IDENTITY } from "../kernels/scalar/formula.ts";
import { Aggregation } from "../losses/aggregate.ts";
import { parseLoss } from "../losses/catalogue/parse.ts";
import { gaussianNll } from "../losses/index.ts";
import { isLoss } from "../losses/loss.ts";
import { checkSlope } from "../solvers/loss-shape.ts";
import { show } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { Tensor } from "../tensor/tensor.ts";
import type { Trainable } from "./model.ts";
import type { FitLoss, Objective } from "./options.ts";

/** The weights have a mean of 1 over the data set, so dividing by the count gives its weighted mean at any batch size. */
const MEAN = { reduce: "mean", divideBy: "count" } as const;

/** The weighted mean of a loss between the model's output and the targets. */
export function objectiveOf(given: FitLoss | string): Objective<Trainable> {
  const loss = typeof given === "string" ? parseLoss(given, { classAxis: true }) : given;
  if (typeof loss !== "function") {
    throw new TypeError(
      `fit: loss is ${show(loss)}. Pass one such as HuberLoss(1) or softmaxCrossEntropy, or its text.`,
    );
  }
  if ((loss as unknown) === gaussianNll) {
    throw new TypeError(
      "fit: gaussianNll needs a mean and a log variance. Split the output in an objective, and call it there.",
    );
  }
  if (isLoss(loss)) checkSlope("fit", loss, loss.domain.typicalTargets);
  return (model, { x, y, weights }) => {
    const output = model.forward(x);
    checkTensor("fit", "the result of the model's forward", output);
    // One output per row can only be meant for the one target of that row.
    const isColumn = isLoss(loss) && sameShape(output.shape, [...y.shape, 1]);
    return meanLoss(loss, isColumn ? output.squeeze(-1) : output, y, weights);
  };
}

/** A function of the user's may know nothing of the options, so this notes whether it looks at the weights. */
function meanLoss(loss: FitLoss, output: Tensor, target: Tensor, weights: Tensor | undefined): Tensor {
  let unapplied = weights;
  const values = loss(output, target, {
    ...MEAN,
    get weights() {
      unapplied = undefined;
      return weights;
    },
  });
  if (!(values instanceof Tensor)) {
    throw new TypeError(
      `fit: the loss must return a tensor, but gave ${show(values)}. Compute it with tensor methods, or use defineLoss.`,
    );
  }
  if (values.shape.length > 0) {
    return new Aggregation("fit", values.shape, values.dtype, unapplied, MEAN).apply(IDENTITY, [values])[0] as Tensor;
  }
  if (!unapplied) return values;
  throw new TypeError(
    "fit: the loss gave a scalar without looking at the weights. Pass its third argument on to a loss, or return one value per row.",
  );
}
