// Linear models, by fitLinear.
import { concat, fitLinear, type LinearFit, ones, softmaxCrossEntropy, type Tensor, tensor } from "../../index.ts";
import { show, someOf } from "../../support/errors.ts";
import { roughMedian } from "../../support/statistics.ts";
import { counted } from "../../support/words.ts";
import { SOFTMAX } from "../loss-names.ts";
import { Predictor } from "../predictor.ts";
import { applyLoss } from "../task.ts";
import { columnOf, scalingOf } from "./scaling.ts";
import type { Problem, Training, Uncertainty } from "./training.ts";

const [NAMES_SHOWN, PAIRS_SHOWN] = [12, 8];
/** Past this many coefficients that are fitted together, their covariance costs far more than the fit. */
const MOST_INFERRED = 2000;
/** The same for a softmax, in coefficients times rows, which is about the number of values that it holds. */
const MOST_SOFTMAX_CELLS = 10_000_000;

/** The mean loss with no coefficients, and for a distance loss the middle of the targets as its outputs. */
function lossAtStart({ task: { loss }, weights }: Problem, y: Tensor): number {
  const isDistance = loss !== SOFTMAX && loss.kind === "distance";
  const start = Array.from({ length: y.shape[1] }, (_, j) => (isDistance ? (roughMedian(columnOf(y, j)) ?? 0) : 0));
  return applyLoss(loss, tensor(start).broadcastTo(y.shape), y, { reduce: "mean", weights }).item();
}

/** Which features the rows cannot tell apart. */
function aliasWarnings(
  { x, features, intercept }: Problem,
  { aliased, aliasedWith }: LinearFit,
  isPenalised: boolean,
): string[] {
  const [rows, unknowns] = [x.shape[0], features.length + Number(intercept)];
  if (rows < unknowns) {
    const warning = `${counted(rows, "row")} cannot settle ${unknowns} coefficients: many fits are as good as this one.`;
    return isPenalised ? [] : [warning];
  }
  const named = (indices: readonly number[]): string =>
    someOf(
      indices.map((j) => show(features[j])),
      NAMES_SHOWN,
    );
  const constant = aliased.filter((_, k) => aliasedWith[k].length === 0);
  const pairs = aliased.flatMap((j, k) =>
    aliasedWith[k].length > 0 ? `${named([j])} follows from ${named(aliasedWith[k])}` : [],
  );
  const rest = pairs.length > PAIRS_SHOWN ? [`so do ${pairs.length - PAIRS_SHOWN} more`] : [];
  const outcome = isPenalised ? "Only the penalty settles" : "The rows do not settle";
  return [
    constant.length > 0 &&
      `${named(constant)} ${constant.length > 1 ? "are" : "is"} the same in every fitted row, so no effect can be found.`,
    pairs.length > 0 &&
      `some features are collinear: ${[...pairs.slice(0, PAIRS_SHOWN), ...rest].join("; ")}. ${outcome} their ` +
        "coefficients. Leave one column out or, for powers of one column, use poly( ).",
  ].filter((warning) => warning !== false);
}

/** What should be said of a fit. The solver's words on aliased features have numbers for their names, so those are our own. */
function warningsOf(problem: Problem, found: LinearFit, isPenalised: boolean): string[] {
  const { caller, task } = problem;
  const warnings = found.aliased.length > 0 ? aliasWarnings(problem, found, isPenalised) : found.warnings;
  if (found.converged) return warnings;
  const isDistance = task.loss !== SOFTMAX && task.loss.kind === "distance";
  const advice = isDistance ? "" : ` The penalty is set by ${caller.option("l2")}.`;
  return [...warnings, `the fit did not converge. ${found.message}${advice}`];
}

/** Fits a model without hidden layers. */
export function fitLinearModel(problem: Problem): Training {
  const { task, x, y, weights, intercept, l1, residualScale } = problem;
  // Classes can often be separated, and then only a penalty keeps the coefficients finite. This one is a standard
  // normal prior on those of the standardised features.
  const hasPrior = task.isDefault && task.targets[0].classes !== undefined && problem.l2 === undefined && !l1;
  const l2 = hasPrior ? 1 / x.shape[0] : problem.l2;
  const spread = hasPrior ? scalingOf(x).spread : ones([x.shape[1]]);
  const scale = residualScale ?? ones([y.shape[1]]);
  const targets = y.div(scale);
  const found = fitLinear(hasPrior ? x.div(spread) : x, targets, {
    loss: task.loss === SOFTMAX ? softmaxCrossEntropy : task.loss,
    offset: problem.offset?.div(scale),
    weights,
    intercept,
    l1,
    l2,
  });

  const chosenBy = hasPrior ? "default" : l2 === "auto" ? l2 : "options";
  const penalty = l1 || l2 ? ({ l1: l1 ?? 0, l2: found.l2, chosenBy, standardized: hasPrior } as const) : undefined;
  /** What one unit of each estimate is in the data's own: [1 + features, outputs]. */
  const units = scale.div(concat([ones([1]), spread], 0).unsqueeze(1));
  const coef = found.coef.mul(units.slice(0, 1, units.shape[0]));
  const inference = (): Uncertainty => {
    const { method, standardErrors, pValues, lower, upper } = found.inference();
    const inUnits = (figure: Tensor): number[][] => figure.mul(units).toArray() as number[][];
    return {
      method,
      standardErrors: inUnits(standardErrors),
      pValues: pValues.toArray() as number[][],
      lower: inUnits(lower),
      upper: inUnits(upper),
    };
  };
  const outputs = y.shape[1] - Number(task.loss === SOFTMAX);
  const joint = (x.shape[1] + 1) * (task.loss === SOFTMAX ? outputs : 1);
  const isCostly = joint > MOST_INFERRED || (task.loss === SOFTMAX && joint * x.shape[0] > MOST_SOFTMAX_CELLS);
  return {
    predictor: new Predictor([{ weight: coef.transpose(), bias: found.intercept.mul(scale) }]),
    history: [lossAtStart(problem, targets), ...found.history],
    converged: found.converged,
    penalty,
    rank: found.rank * outputs,
    warnings: warningsOf(problem, found, penalty !== undefined),
    isAliased: found.aliased.length > 0,
    ...(isCostly ? {} : { inference, diagnostics: () => found.diagnostics() }),
  };
}
