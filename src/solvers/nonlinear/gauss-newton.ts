// Nonlinear fitting of a model that is written with tensors.
import { definitionOf, type Loss } from "../../losses/loss.ts";
import { checkArity, checkFunction } from "../../support/errors.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { wrap } from "../../tensor/execute.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { lossOption } from "../loss-shape.ts";
import { asData, Observations, place } from "../observations.ts";
import {
  OUT_OF_ITERATIONS,
  type Solution,
  type SolverOptions,
  solverOptions,
  startVector,
  type Verdict,
} from "../solution.ts";
import { Predictions } from "./predictions.ts";
import { TrustRegion } from "./trust-region.ts";

/** The options of `gaussNewton`. */
export interface GaussNewtonOptions extends SolverOptions {
  /** A loss without kinks, or its text: `L2DistLoss()` by default. */
  loss?: Loss | string;
  /** One per row or one per element of the targets. Weight 0 removes it, even where it is NaN. */
  weights?: TensorLike;
}

const OP = "gaussNewton";

/** Fits `predict(params)` to the targets by minimising the weighted mean loss, with exact Jacobians. */
export function gaussNewton(
  predict: (params: Tensor) => Tensor,
  start: TensorLike,
  targets: TensorLike,
  options: GaussNewtonOptions = {},
): Solution {
  checkArity(OP, arguments, 4);
  checkFunction(OP, "predict", predict);
  const { maxIterations, onIteration } = solverOptions(OP, options, ["loss", "weights"]);
  const loss = lossOption(OP, options.loss);
  const wanted = asData(OP, "targets", targets);
  const observations = new Observations(OP, "targets", loss, wanted, options.weights);
  if (definitionOf(loss)?.kinks.deriv.length) {
    throw new RangeError(
      `${OP}: needs a smooth loss, but ${loss} has a kink. Use a smooth relative such as HuberLoss, ExpectileLoss ` +
        "or SmoothedL1HingeLoss, or fitLinear if the model is linear.",
    );
  }
  const counted = observations.counted();
  const terms = observations.terms(loss, counted);
  const fit = new TrustRegion(new Predictions(predict, wanted.shape, counted), terms, startVector(OP, start));
  if (Number.isNaN(fit.point.value)) {
    const { outputs } = fit.point;
    const bad = outputs.findIndex((output, i) => !Number.isFinite(output + loss(output, terms.targets[i])));
    const at = place(counted[Math.max(0, bad)], observations.columns);
    throw new RangeError(
      `${OP}: the loss is not finite at the start, where predict gives ${outputs.at(Math.max(0, bad))} at ${at}. ` +
        "Start elsewhere, or give that row weight 0.",
    );
  }

  let iterations = 0;
  let verdict: Verdict | undefined;
  while (!verdict && iterations < maxIterations) {
    const before = fit.point;
    verdict = fit.iterate();
    if (fit.point !== before) onIteration({ iteration: ++iterations, loss: fit.point.value });
  }
  const { x } = fit.point;
  return { params: wrap(x, [x.length]), loss: fit.point.value, iterations, ...(verdict ?? OUT_OF_ITERATIONS) };
}
