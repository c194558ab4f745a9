// A fitted linear model as a function. It is made apart from the fit, so that it does not keep the training data alive.
import type { Loss } from "../../losses/loss.ts";
import { checkArity, checkOptions, isMapCall } from "../../support/errors.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { isBounded } from "../loss-shape.ts";
import { offsetOf } from "./options.ts";

/** x·coef + intercept + offset, kept within the loss's domain. It has one column per output, or is a vector if y was. */
export type Predict = (x: TensorLike, options?: { offset?: TensorLike }) => Tensor;

/** The function of a model. Without an elementwise loss, the outputs are the logits of a softmax. */
export function predictor(coef: Tensor, intercept: Tensor, loss: Loss | undefined, isVector: boolean): Predict {
  const [features] = coef.shape;
  return function predict(given, givenOptions = {}) {
    checkArity("predict", arguments, 2);
    const options = isMapCall(arguments) ? {} : givenOptions;
    checkOptions("predict", options, ["offset"]);
    const data = toTensor("predict", given);
    const x = features === 1 && data.shape.length < 2 ? data.unsqueeze(-1) : data;
    if (x.shape.length > 2 || x.shape.at(-1) !== features) {
      throw new RangeError(
        `predict: x has shape ${showShape(data.shape)}, but the model has ${features} features. Give [observations, ${features}].`,
      );
    }
    const columns = x.matmul(coef).add(intercept);
    let outputs = isVector ? columns.squeeze(-1) : columns;
    if (options.offset !== undefined) {
      const offset = offsetOf("predict", options.offset, outputs.shape, !loss);
      outputs = outputs.add(offset.shape.length < outputs.shape.length ? offset.unsqueeze(1) : offset);
    }
    return loss && isBounded(loss) ? outputs.clamp(...loss.domain.output) : outputs;
  };
}
