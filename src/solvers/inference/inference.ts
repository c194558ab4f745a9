// Standard errors, tests and intervals, as both `fitLinear` and `gaussNewton` report them.
import type { Loss } from "../../losses/loss.ts";
import { criticalValue, twoSidedTail } from "../../support/distributions.ts";
import { checkChoice, checkNumber, checkOptions, refusal, someOf } from "../../support/errors.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import type { Verdict } from "../solution.ts";
import { covarianceOf, modelSpread, type Spread, sandwichSpread, standardErrorsOf } from "./covariance.ts";
import { asVector, numbers } from "./factor.ts";
import type { Minimum } from "./scores.ts";

/** The options of `inference`. */
export interface InferenceOptions {
  /** "model" trusts the loss as a likelihood, and is the default where it is one. "sandwich" does not. */
  covariance?: "model" | "sandwich";
  /** The share of samples in which an interval holds the truth: 0.95 by default. */
  level?: number;
}

/** How sure the estimates of a fit are. */
export interface Inference<Structure = Tensor> {
  readonly standardErrors: Structure;
  /** Two-sided, for a true value of 0. */
  readonly pValues: Structure;
  /** The ends of each estimate's interval. */
  readonly lower: Structure;
  readonly upper: Structure;
  readonly covariance: Tensor;
  /** The kind of covariance that was used. */
  readonly method: "model" | "sandwich";
  /** Why a figure is NaN, or should be read with care. */
  readonly warnings: string[];
}

/** The interval of the mean of each prediction, on the prediction's own scale. New observations scatter more widely. */
export interface Band {
  readonly prediction: Tensor;
  readonly standardErrors: Tensor;
  readonly lower: Tensor;
  readonly upper: Tensor;
}

/** Estimates as combinations of the parameters of a minimum. */
export interface Reported {
  readonly estimates: Tensor;
  /** Shape [estimates, parameters]. */
  readonly rows: Tensor;
  /** For each estimate that can have no standard error, why; "" if that goes without saying. */
  readonly held: ReadonlyMap<number, string>;
  name(index: number): string;
}

/** Why an estimate at a bound has no standard error. */
export const AT_BOUND = "it is at a bound, and the other figures take it as known";

/** The estimator of each kind of covariance. */
export const SPREADS = { model: modelSpread, sandwich: sandwichSpread };

const LEVEL = { text: "a number above 0 and below 1, such as 0.95", holds: (x: number) => x > 0 && x < 1 };

/** The options, checked and with their defaults. */
export function inferenceOptions(options: InferenceOptions, isLikelihood: boolean) {
  checkOptions("inference", options, ["covariance", "level"]);
  const { covariance = isLikelihood ? "model" : "sandwich", level = 0.95 } = options;
  return {
    method: checkChoice("inference", "covariance", covariance, ["model", "sandwich"]),
    level: checkNumber("inference", "level", level, LEVEL),
  };
}

/** Refuses a fit that is not at a minimum. */
export function checkConverged(op: string, { converged, message }: Verdict): void {
  if (!converged)
    throw refusal(RangeError, op, `the fit did not converge, and its figures hold only at a minimum. ${message}`);
}

/** Refuses data that no longer give the objective, `reported`, that the fit ended with. They were kept, not copied. */
export function checkUnchanged(op: string, minima: readonly Minimum[], reported: number, penalty = 0): void {
  let [value, slack, weight] = [0, 0, 0];
  for (const minimum of minima) {
    const { loss, outputs, targets, weights, resolution } = minimum;
    const [losses, ...nearby] = [0, -16, 16].map((side) => lossesAt(loss, outputs.add(side * resolution), targets));
    const blur = nearby.reduce((sum, near) => sum.add(near.sub(losses).abs()), losses.abs().mul(1e-7));
    value += losses.mul(weights).sum().item();
    slack += blur.mul(weights).sum().item();
    weight += weights.sum().item();
  }
  checkSameLoss(op, value / weight + penalty, reported, slack / weight);
}

/** Refuses an objective that is further from the reported one than rounding and the slack explain. */
export function checkSameLoss(op: string, found: number, reported: number, slack = 0): void {
  if (Math.abs(found - reported) <= slack + 1e-7 * Math.abs(reported)) return;
  throw new Error(
    `${op}: the data or the estimates have changed since the fit, which keeps them without a copy. ` +
      `Call ${op}() before changing them, or fit again.`,
  );
}

/** The loss of each output, taken at the edge of the domain if it lies beyond. */
export function lossesAt(loss: Loss, outputs: Tensor, targets: Tensor): Tensor {
  return loss(outputs.clamp(...loss.domain.output), targets);
}

/** Wald's tests and intervals. */
export function summarise({ estimates, rows, held, name }: Reported, spread: Spread, level: number) {
  const errors = numbers(standardErrorsOf(rows, spread));
  const missing = new Map<string, string[]>();
  for (const j of errors.keys()) {
    const reason = held.get(j) ?? (Number.isNaN(errors[j]) ? spread.reason : undefined);
    if (reason !== undefined) errors[j] = Number.NaN;
    if (reason) missing.set(reason, [...(missing.get(reason) ?? []), name(j)]);
  }
  const warnings = [...missing].map(([reason, names]) => `No standard error for ${someOf(names)}: ${reason}.`);
  if (spread.isExact)
    warnings.push("The fit is exact, so the standard errors are only rounding and there are no p-values.");
  const standardErrors = asVector(errors);
  const ratios = numbers(estimates.div(standardErrors));
  const gaps = standardErrors.sub(standardErrors);
  return {
    ...intervals(estimates, standardErrors, spread, level),
    pValues: asVector(ratios.map((t) => (spread.isExact ? Number.NaN : twoSidedTail(t, spread.freedom)))),
    covariance: covarianceOf(rows, spread).add(gaps).add(gaps.unsqueeze(1)),
    warnings,
  };
}

/** Intervals about the given centres. */
export function intervals(centres: Tensor, standardErrors: Tensor, { freedom }: Spread, level: number) {
  const reach = standardErrors.mul(criticalValue(1 - level, freedom));
  return { standardErrors, lower: centres.sub(reach), upper: centres.add(reach) };
}

/** Gives a result methods that copying, comparing and serialising it do not see. */
export function withMethods<Result extends object, Methods extends object>(result: Result, methods: Methods) {
  for (const [key, value] of Object.entries(methods)) Object.defineProperty(result, key, { value });
  return result as Result & Methods;
}
