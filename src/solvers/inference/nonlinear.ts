// Inference for a nonlinear model: that of the linear model which touches it at the estimates, as in R's `nls`.

import type { Loss } from "../../losses/loss.ts";
import { checkArity, checkFunction } from "../../support/errors.ts";
import { withRecording } from "../../tensor/context.ts";
import { eye, ones, zeros } from "../../tensor/create.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import type { Parameters } from "../parameters.ts";
import type { Verdict } from "../solution.ts";
import { standardErrorsOf } from "./covariance.ts";
import { byObservation, type Diagnostics, diagnose } from "./diagnostics.ts";
import { asVector, indicesWhere } from "./factor.ts";
import {
  AT_BOUND,
  type Band,
  checkConverged,
  checkUnchanged,
  type Inference,
  type InferenceOptions,
  inferenceOptions,
  intervals,
  SPREADS,
  summarise,
  withMethods,
} from "./inference.ts";
import { RowBlocks } from "./row-blocks.ts";

/** What a nonlinear model was fitted to, and where that ended. */
export interface NonlinearSetting<Structure> {
  readonly predict: (params: Structure) => Tensor;
  readonly parameters: Parameters<Structure>;
  readonly estimates: Float64Array;
  readonly loss: Loss;
  readonly targets: Tensor;
  /** One per row, or per element of the targets. */
  readonly weights?: Tensor;
  /** A function's outputs at the estimates, and its Jacobian there as [parameters, elements]. */
  linearise(op: string, f: (params: Structure) => Tensor): { outputs: Tensor; jacobian: Tensor };
}

/** The figures of a nonlinear model, in the structure of its parameters. `covariance` takes them in their order. */
export interface NonlinearInference<Structure = Tensor> extends Inference<Structure> {
  /** The intervals of any function of the parameters, such as the curve at new points; by default, of the fit's own. */
  band(predict?: (params: Structure) => Tensor): Band;
}

/** What a nonlinear model can say of itself. */
export interface NonlinearMethods<Structure = Tensor> {
  /** Standard errors, p-values and intervals. */
  inference(options?: InferenceOptions): NonlinearInference<Structure>;
  /** Leverage, Cook's distance and the leave-one-out loss of each observation. */
  diagnostics(): Diagnostics;
}

type Fitted = Verdict & { readonly loss: number };

/** The methods `inference` and `diagnostics` of a fit. */
export function nonlinearMethods<Structure>(
  fit: Fitted,
  setting: NonlinearSetting<Structure>,
): NonlinearMethods<Structure> {
  return {
    inference(options = {}) {
      checkArity("inference", arguments, 1);
      return withRecording(false, () => infer(fit, setting, options));
    },
    diagnostics() {
      checkArity("diagnostics", arguments, 0);
      const [count] = setting.targets.shape;
      const columns = setting.targets.size / count;
      const { minimum, counted } = minimumOf("diagnostics", fit, setting);
      const owners = counted.map((at) => Math.floor(at / columns));
      return byObservation([{ figures: diagnose(minimum), owners }], count, columns);
    },
  };
}

function infer<Structure>(fit: Fitted, setting: NonlinearSetting<Structure>, options: InferenceOptions) {
  const { parameters, estimates, loss } = setting;
  const { method, level } = inferenceOptions(options, loss.likelihood !== undefined);
  const { minimum, free } = minimumOf("inference", fit, setting);
  const spread = SPREADS[method](minimum);
  const reported = {
    estimates: asVector(estimates),
    rows: eye(estimates.length).indexSelect(1, free),
    held: new Map([...estimates.keys()].filter((j) => !free.includes(j)).map((j) => [j, AT_BOUND])),
    name: (j: number) => `parameter ${parameters.name(j)}`,
  };
  const { covariance, warnings, ...summary } = summarise(reported, spread, level);
  const [standardErrors, pValues, lower, upper] = (["standardErrors", "pValues", "lower", "upper"] as const).map(
    (key) => parameters.unpack(summary[key]),
  );

  function band(predict = setting.predict): Band {
    checkArity("band", arguments, 1);
    checkFunction("band", "predict", predict);
    const { outputs: value, jacobian } = setting.linearise("band", predict);
    const errors = standardErrorsOf(jacobian.indexSelect(0, free).transpose(), spread).reshape(value.shape);
    return { prediction: value, ...intervals(value, errors, spread, level) };
  }
  return withMethods({ standardErrors, pValues, lower, upper, covariance, method, warnings }, { band });
}

function minimumOf<Structure>(op: string, fit: Fitted, setting: NonlinearSetting<Structure>) {
  checkConverged(op, fit);
  const { parameters, estimates, loss, targets } = setting;
  const [count] = targets.shape;
  const table = (setting.weights ?? ones([count])).reshape([count, -1]).broadcastTo([count, targets.size / count]);
  const counted = indicesWhere(table.gt(0));
  const free = [...estimates.keys()].filter((j) => !parameters.blocks(estimates, j, 0));
  const pick = (each: Tensor): Tensor => each.reshape([-1]).indexSelect(0, counted).to("float64");
  const { outputs: all, jacobian } = setting.linearise(op, setting.predict);
  const [outputs, rows] = [pick(all), jacobian.indexSelect(0, free).indexSelect(1, counted).transpose()];
  const moving = asVector(estimates).indexSelect(0, free);
  const minimum = {
    loss,
    rows: new RowBlocks(rows),
    outputs,
    targets: pick(targets),
    weights: pick(table),
    estimates: moving,
    penalty: zeros([free.length]),
    resolution: 4 * Number.EPSILON * rows.abs().matmul(moving.abs()).add(outputs.abs()).max().item(),
  };
  checkUnchanged(op, [minimum], fit.loss);
  return { minimum, counted, free };
}
