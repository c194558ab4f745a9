// Inference for a linear model. Each target is a minimum of its own, over the intercept and the free coefficients.
import type { Loss } from "../../losses/loss.ts";
import { checkArity } from "../../support/errors.ts";
import { withRecording } from "../../tensor/context.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { eye, full, ones, zeros } from "../../tensor/create.ts";
import { concat, stack } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import type { Verdict } from "../solution.ts";
import { ALIASED, standardErrorsOf } from "./covariance.ts";
import { byObservation, type Diagnostics, diagnose } from "./diagnostics.ts";
import { numbers } from "./factor.ts";
import {
  AT_BOUND,
  type Band,
  checkConverged,
  checkUnchanged,
  type Inference,
  type InferenceOptions,
  inferenceOptions,
  intervals,
  type Reported,
  SPREADS,
  summarise,
  withMethods,
} from "./inference.ts";
import type { Minimum } from "./scores.ts";

/** What a linear model was fitted to, and how. Tensors are kept, not copied, and nothing is read until it is needed. */
export interface LinearSetting {
  /** Shape [observations, features]. */
  readonly x: Tensor;
  readonly y: Tensor;
  readonly loss: Loss;
  readonly hasIntercept: boolean;
  readonly l2: number;
  readonly l1?: number;
  /** Each has one number per row, or per element of y. */
  readonly weights?: Tensor;
  readonly offset?: Tensor;
  /** Whether a coefficient ended at a bound. */
  readonly isAtBound?: (feature: number, target: number) => boolean;
}

/** The parts of a fitted model that inference reads. */
interface Fitted extends Verdict {
  readonly coef: Tensor;
  readonly intercept: Tensor;
  readonly loss: number;
  readonly aliased?: readonly number[];
  predict(x: TensorLike, options?: BandOptions): Tensor;
}

/** What `predict` takes beside x. */
interface BandOptions {
  offset?: TensorLike;
}

/**
 * The figures of a linear model, with the intercept first: [1 + features, targets]. `covariance` is one matrix per
 * target, or a matrix if y was a vector.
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

/** One target's minimum. Its features are centred, since the intercept would cancel their digits. */
interface Target {
  readonly minimum: Minimum;
  readonly reported: Reported;
  /** The rows of x that have weight. */
  readonly owners: readonly number[];
  /** Rows of features as combinations of the minimum's parameters. */
  rowsOf(x: Tensor): Tensor;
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
  const { method, level } = inferenceOptions(options, setting.loss.likelihood !== undefined);
  // Only what `band` needs outlives this call.
  const targets = targetsOf("inference", fit, setting).map(({ minimum, reported, rowsOf }) => {
    const spread = SPREADS[method](minimum);
    return { spread, rowsOf, summary: summarise(reported, spread, level) };
  });
  const [standardErrors, pValues, lower, upper] = (["standardErrors", "pValues", "lower", "upper"] as const).map(
    (key) =>
      stack(
        targets.map(({ summary }) => summary[key]),
        1,
      ),
  );
  const covariances = targets.map(({ summary }) => summary.covariance);
  const covariance = setting.y.shape.length === 1 ? covariances[0] : stack(covariances);
  const warnings = targets.flatMap(({ summary }, k) =>
    summary.warnings.map((warning) => (targets.length > 1 ? `Target ${k}: ${warning}` : warning)),
  );
  if (setting.l2 > 0) warnings.push(PENALISED);

  function band(x: TensorLike, options?: BandOptions): Band {
    checkArity("band", arguments, 2);
    const prediction = fit.predict(x, options).detach();
    const centres = prediction.reshape([-1, targets.length]);
    const table = toTensor("band", x).detach().to("float64").reshape([centres.shape[0], fit.coef.shape[0]]);
    const bands = targets.map(({ spread, rowsOf }, k) =>
      intervals(columnOf(centres, k), standardErrorsOf(rowsOf(table), spread), spread, level),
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
  const targets = targetsOf("diagnostics", fit, setting);
  const weights = weightTable(setting, targets.length);
  const shares = setting.l2 > 0 ? weights.sum(1).div(weights.sum()) : undefined;
  const parts = targets.map(({ minimum, owners }) => ({
    owners,
    figures: diagnose(minimum, shares?.indexSelect(0, owners)),
  }));
  return byObservation(parts, weights.shape[0], targets.length);
}

function targetsOf(op: string, fit: Fitted, setting: LinearSetting): Target[] {
  checkConverged(op, fit);
  if (setting.l1) {
    throw new RangeError(
      `${op}: l1 chose the features from the same data, so the usual theory would overstate how sure they are. ` +
        "Fit the chosen features without l1, on other rows.",
    );
  }
  const targets = Array.from({ length: fit.intercept.size }, (_, k) => targetOf(fit, setting, k));
  const minima = targets.map(({ minimum }) => minimum);
  checkUnchanged(op, minima, fit.loss, (setting.l2 / 2) * fit.coef.square().sum().item());
  return targets;
}

function targetOf(fit: Fitted, setting: LinearSetting, k: number): Target {
  const { loss, hasIntercept, l2, offset } = setting;
  const allWeights = weightTable(setting, fit.intercept.size);
  const [count, features] = setting.x.shape;
  const own = numbers(columnOf(allWeights, k));
  const owners = [...own.keys()].filter((i) => own[i] > 0);
  const pick = (table: Tensor): Tensor => (owners.length < count ? table.indexSelect(0, owners) : table).to("float64");
  const pickColumn = (table: Tensor): Tensor =>
    pick(columnOf(table.reshape([count, -1]).broadcastTo(allWeights.shape), k));
  const [x, targets, weights] = [pick(setting.x), pickColumn(setting.y), pickColumn(allWeights)];
  const [coef, intercept] = [columnOf(fit.coef, k), fit.intercept.slice(0, k, k + 1)];

  const held = new Map<number, string>(hasIntercept ? [] : [[0, ""]]);
  const free: number[] = [];
  numbers(coef).forEach((value, j) => {
    const [isAtBound, isAliased] = [setting.isAtBound?.(j, k), fit.aliased?.includes(j)];
    if (isAtBound || isAliased) held.set(j + 1, isAtBound ? AT_BOUND : ALIASED);
    if (!isAtBound && !(isAliased && value === 0)) free.push(j);
  });
  const centres = hasIntercept ? weights.matmul(x).div(weights.sum()) : zeros([features]);
  const sizes = x.abs().max(0);
  const { rowsOf, parametersOf } = coordinates(centres, free, hasIntercept);
  const shifts = offset ? pickColumn(offset) : zeros([1]);
  const size = sizes.matmul(coef.abs()).add(intercept.abs()).add(shifts.abs().max()).item();
  const minimum = {
    loss,
    rows: rowsOf(x),
    rounding: parametersOf(zeros([1]), sizes.mul(4 * Number.EPSILON)),
    penalty: parametersOf(zeros([1]), full([features], l2 * allWeights.sum().item())),
    estimates: parametersOf(intercept.add(centres.matmul(coef)), coef),
    outputs: x.matmul(coef).add(intercept).add(shifts),
    resolution: 4 * Number.EPSILON * size,
    targets,
    weights,
  };
  const reported = {
    estimates: concat([intercept, coef], 0),
    rows: concat([rowsOf(zeros([1, features])), parametersOf(zeros([features, 1]), eye(features))], 0),
    held,
    name: (j: number) => (j === 0 ? "the intercept" : `feature ${j - 1}`),
  };
  return { minimum, reported, owners, rowsOf };
}

/** Made apart from the data, so that a band keeps no copy of them alive. */
function coordinates(centres: Tensor, free: readonly number[], hasIntercept: boolean) {
  const parametersOf = (first: Tensor, others: Tensor): Tensor => {
    const chosen = free.length < centres.size ? others.indexSelect(-1, free) : others;
    return hasIntercept ? concat([first, chosen], -1) : chosen;
  };
  return { parametersOf, rowsOf: (x: Tensor) => parametersOf(ones([x.shape[0], 1]), x.sub(centres)) };
}

function weightTable({ x, weights }: LinearSetting, targets: number): Tensor {
  const [count] = x.shape;
  return (weights?.to("float64") ?? ones([count])).reshape([count, -1]).broadcastTo([count, targets]);
}

function columnOf(table: Tensor, k: number): Tensor {
  return table.slice(1, k, k + 1).squeeze(1);
}
