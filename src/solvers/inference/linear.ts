// Inference for a linear model.
import type { Loss } from "../../losses/loss.ts";
import { checkArity, refusal } from "../../support/errors.ts";
import { withRecording } from "../../tensor/context.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { stack } from "../../tensor/ops/indexing.ts";
import { standardErrorsOf } from "./covariance.ts";
import { byObservation, type Diagnostics, diagnose } from "./diagnostics.ts";
import {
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
import {
  type BandOptions,
  designOf,
  type Fitted,
  type LinearSetting,
  type OutputSpread,
  penaltyOf,
  weightTable,
} from "./linear-design.ts";
import { diagnoseSoftmax, softmaxSpreads } from "./softmax.ts";

/**
 * The figures of a linear model, with the intercept first: [1 + features, targets]. `covariance` is one matrix per
 * target or class, or a matrix if `predict` gives a vector.
 */
export interface LinearInference extends Inference {
  /** The intervals of what `predict` gives for the same arguments. */
  band(x: TensorLike, options?: BandOptions): Band;
}

/** What a linear model can say of itself. */
export interface LinearMethods {
  /** Standard errors, p-values and intervals. */
  inference(options?: InferenceOptions): LinearInference;
  /** Leverage, Cook's distance and the leave-one-out loss of each observation. */
  diagnostics(): Diagnostics;
}

const PENALISED =
  "The penalty l2 shrinks the coefficients. Standard errors measure their scatter and not that bias, so intervals " +
  "and p-values are about the shrunken values.";

/** Gives a fit its methods `inference` and `diagnostics`. */
export function withInference<Fit extends Fitted>(fit: Fit, setting: LinearSetting): Fit & LinearMethods {
  return withMethods(fit, {
    inference(options: InferenceOptions = {}) {
      checkArity("inference", arguments, 1);
      return withRecording(false, () => infer(fit, setting, options));
    },
    diagnostics() {
      checkArity("diagnostics", arguments, 0);
      return withRecording(false, () => diagnoseRows(fit, setting));
    },
  });
}

function infer(fit: Fitted, setting: LinearSetting, options: InferenceOptions): LinearInference {
  const { loss } = setting;
  const { method, level } = inferenceOptions(options, !loss || loss.likelihood !== undefined);
  checkFit("inference", fit, setting);
  const outputs: OutputSpread[] = loss
    ? targetsOf("inference", fit, setting, loss).map(({ minimum, design }) => ({
        spread: SPREADS[method](minimum),
        reported: design.reported(0),
        rowsOf: design.rowsOf,
      }))
    : softmaxSpreads(fit, setting, method);
  const targets = outputs.map(({ spread, reported, rowsOf }) => ({
    spread,
    rowsOf,
    summary: summarise(reported, spread, level),
  }));
  const [standardErrors, pValues, lower, upper] = (["standardErrors", "pValues", "lower", "upper"] as const).map(
    (key) =>
      stack(
        targets.map(({ summary }) => summary[key]),
        1,
      ),
  );
  const covariances = targets.map(({ summary }) => summary.covariance);
  const covariance = loss && setting.y.shape.length === 1 ? covariances[0] : stack(covariances);
  const warnings = targets.flatMap(({ summary }, k) =>
    summary.warnings.map((warning) => (targets.length > 1 ? `${loss ? "Target" : "Class"} ${k}: ${warning}` : warning)),
  );
  if (setting.l2 > 0) warnings.push(PENALISED);

  function band(x: TensorLike, options?: BandOptions): Band {
    checkArity("band", arguments, 2);
    const prediction = fit.predict(x, options).detach();
    const centres = prediction.reshape([-1, targets.length]);
    const table = toTensor("band", x).detach().to("float64").reshape([centres.shape[0], fit.coef.shape[0]]);
    const bands = targets.map(({ spread, rowsOf }, k) =>
      intervals(centres.select(1, k), standardErrorsOf(rowsOf(table), spread), spread, level),
    );
    const [standardErrors, lower, upper] = (["standardErrors", "lower", "upper"] as const).map((key) =>
      stack(
        bands.map((each) => each[key]),
        1,
      ).reshape(prediction.shape),
    );
    return { prediction, standardErrors, lower, upper };
  }
  return withMethods({ standardErrors, pValues, lower, upper, covariance, method, warnings }, { band });
}

function diagnoseRows(fit: Fitted, setting: LinearSetting): Diagnostics {
  checkFit("diagnostics", fit, setting);
  const weights = weightTable(setting);
  const shares = setting.l2 > 0 ? weights.sum(1).div(weights.sum()) : undefined;
  const parts = setting.loss
    ? targetsOf("diagnostics", fit, setting, setting.loss).map(({ minimum, design: { owners } }) => ({
        owners,
        figures: diagnose(minimum, shares?.indexSelect(0, owners)),
      }))
    : [diagnoseSoftmax(fit, setting)];
  return byObservation(parts, weights.shape[0], parts.length);
}

function checkFit(op: string, fit: Fitted, { l1 }: LinearSetting): void {
  checkConverged(op, fit);
  if (!l1) return;
  throw refusal(
    RangeError,
    op,
    `l1 chose the features from the same data, so the usual theory would overstate how sure they are. ` +
      "Fit the chosen features without l1, on other rows.",
  );
}

/** Under an elementwise loss, each target is a minimum of its own. */
function targetsOf(op: string, fit: Fitted, setting: LinearSetting, loss: Loss) {
  const table = setting.y.reshape([setting.x.shape[0], -1]);
  const targets = Array.from({ length: table.shape[1] }, (_, k) => {
    const design = designOf(fit, setting, [k]);
    const [outputs, estimates] = [design.outputs.squeeze(1), design.estimates.squeeze(0)];
    return { design, minimum: { ...design, loss, outputs, estimates, targets: design.pickRows(table.select(1, k)) } };
  });
  const minima = targets.map(({ minimum }) => minimum);
  checkUnchanged(op, minima, fit.loss, penaltyOf(fit, setting));
  return targets;
}
