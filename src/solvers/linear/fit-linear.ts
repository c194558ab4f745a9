// Linear models under any loss.
import { checkArity, someOf } from "../../support/errors.ts";
import { Progress } from "../../support/progress.ts";
import { counted } from "../../support/words.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { wrap } from "../../tensor/execute.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { addScaled } from "../algebra.ts";
import { type LinearMethods, withInference } from "../inference/linear.ts";
import { CONVERGED, failure, type Verdict } from "../solution.ts";
import type { Alias, Model } from "./basis/basis.ts";
import { type Group, groupsOf } from "./groups.ts";
import { type FitLinearOptions, type Request, requestOf } from "./options.ts";
import { type Choice, choosePenalty } from "./penalty-search.ts";
import { type Predict, predictor } from "./predictor.ts";
import { type Batch, type Course, solve } from "./solve.ts";

/** A fitted linear model. Its tensors are float64. Under `softmaxCrossEntropy`, read classes for targets. */
export interface LinearFit extends Verdict, LinearMethods {
  /** Shape [features, targets]. */
  readonly coef: Tensor;
  /** Shape [targets]; zeros if the model has none. */
  readonly intercept: Tensor;
  /** For each observation, the mean over its targets of weight × loss. */
  readonly losses: Tensor;
  /** The objective: the weighted mean loss plus the penalties. */
  readonly loss: number;
  /** The penalty that was given, or that "auto" chose. */
  readonly l2: number;
  /** How many of the features and the intercept are independent. */
  readonly rank: number;
  /** The features that are combinations of the intercept and the features before them, to within rounding. */
  readonly aliased: number[];
  /** For each of `aliased`, the earlier features that it is made of: none if it is constant, or if the rows are too few. */
  readonly aliasedWith: number[][];
  /** What you should know before you trust the coefficients. */
  readonly warnings: string[];
  /** The objective after each iteration. */
  readonly history: number[];
  /** The most iterations that a target took. */
  readonly iterations: number;
  /** x·coef + intercept + offset, kept within the loss's domain. It has one column per target, or is a vector if y was. */
  readonly predict: Predict;
}

const QUIET_MILLISECONDS = 1000;
/** Beyond so many aliased features, one warning lists them all. */
const MAX_NAMED = 5;

const TOO_COLLINEAR = failure(
  "Some features are so nearly collinear that the minimum within the bounds cannot be told from points far from it. " +
    "Centre a feature before you take its powers, or set l2.",
);

/**
 * Fits y ≈ x·coef + intercept by minimising the weighted mean loss and the penalties. Nothing needs scaling or tuning.
 *
 * @param x The features, in shape [rows, features].
 * @param y The targets: a vector, or a column for each.
 * @param options The loss, which is least squares by default, the weights and the penalties.
 * @example
 * const line = fitLinear([[0], [1], [2], [3], [4]], [1, 3, 50, 7, 9], { loss: "L1DistLoss()" });
 * line.predict([[10]]); // → [21.000]
 */
export function fitLinear(x: TensorLike, y: TensorLike, options: FitLinearOptions = {}): LinearFit {
  checkArity("fitLinear", arguments, 3);
  const request = requestOf(x, y, options);
  const { observations, loss, maxIterations, onIteration } = request;
  const [began, progress] = [performance.now(), new Progress("fitLinear", request.progress)];
  const show = (share: number, text: () => string): void => {
    if (performance.now() - began >= QUIET_MILLISECONDS) progress.update(share, text);
  };
  const groups = groupsOf(request);
  function* batchesAt(l2: number): Generator<Batch> {
    show(0, () => `trying l2 = ${l2.toPrecision(3)}`);
    for (const group of groups()) yield* group.batches(l2);
  }
  const choice = request.l2 === "auto" ? choosePenalty(batchesAt, maxIterations) : { l2: request.l2 };

  const targets = loss ? request.columns : 1;
  const found: Found = { models: [], courses: [], losses: new Float64Array(request.x.shape[0]), spans: [] };
  for (const group of groups()) {
    const isDoubtful = group.span.isFragile && request.bounds && request.l1 + choice.l2 === 0;
    found.spans.push({ rank: group.span.basis.rows.width, aliases: group.span.aliases, rows: group.rows.length });
    for (const batch of group.batches(choice.l2)) {
      const courses = solve(batch, maxIterations, (index, history) => {
        const [target, iteration] = [found.courses.length + index, history.length];
        onIteration({ iteration, loss: history[iteration - 1], target });
        show(
          (target + iteration / (iteration + 5)) / targets,
          () => `target ${target + 1} of ${targets}, iteration ${iteration}`,
        );
      });
      for (const course of courses) found.courses.push(isDoubtful ? { ...course, verdict: TOO_COLLINEAR } : course);
      for (const problem of batch) {
        found.models.push(...problem.models());
        addLosses(
          found.losses,
          group,
          observations.totalWeight / observations.columns,
          problem.terms.values(problem.outputs),
        );
      }
    }
  }
  show(1, () => "done");
  progress.finish();
  return assemble(request, choice, found);
}

/** What the problems of a request came to. */
interface Found {
  readonly models: Model[];
  readonly courses: Course[];
  readonly losses: Float64Array;
  readonly spans: { readonly rank: number; readonly aliases: readonly Alias[]; readonly rows: number }[];
}

function addLosses(losses: Float64Array, { rows }: Group, factor: number, terms: Float64Array): void {
  if (rows.length === losses.length) addScaled(losses, factor, terms);
  else for (let i = 0; i < rows.length; i++) losses[rows[i]] += factor * terms[i];
}

function assemble(request: Request, { l2, isGreatest }: Choice, { models, courses, losses, spans }: Found): LinearFit {
  const { x, y, loss, columns, bounds, l1, offset, hasIntercept } = request;
  const coefs = new Float64Array(x.shape[1] * columns).map(
    (_, at) => models[at % columns].coef[Math.floor(at / columns)],
  );
  const coef = wrap(coefs, [x.shape[1], columns]);
  const intercept = wrap(new Float64Array(models.map((model) => model.intercept)), [columns]);
  const iterations = courses.reduce((most, { history }) => Math.max(most, history.length), 0);
  const history = Array.from({ length: iterations }, (_, i) =>
    courses.reduce((sum, course) => sum + course.history[Math.min(i, course.history.length - 1)], 0),
  );
  const labelled = (index: number, count: number, text: string): string =>
    count > 1 ? `Target ${index}: ${text}` : text;
  const failed = courses.findIndex(({ verdict }) => !verdict.converged);
  const verdict = failed < 0 ? CONVERGED : failure(labelled(failed, courses.length, courses[failed].verdict.message));
  const warnings = spans.flatMap((span, k) =>
    aliasWarnings(span, hasIntercept, l1 + l2 > 0).map((text) => labelled(k, spans.length, text)),
  );
  courses.forEach(({ warning }, k) => {
    if (warning) warnings.push(labelled(k, courses.length, warning));
  });
  if (isGreatest) {
    warnings.push(
      'l2 "auto" found that the features predict no better than a constant, so the coefficients are nearly 0.',
    );
  }
  const partsOf = new Map(
    spans.flatMap(({ aliases }) => aliases.map(({ feature, parts }) => [feature, parts] as const)),
  );
  const aliased = [...partsOf.keys()].sort((a, b) => a - b);
  const fit = {
    coef,
    intercept,
    losses: wrap(losses, [losses.length]),
    loss: history[iterations - 1],
    l2,
    rank: spans.reduce((least, { rank }) => Math.min(least, rank), Infinity),
    aliased,
    aliasedWith: aliased.map((feature) => [...(partsOf.get(feature) ?? [])]),
    warnings,
    history,
    iterations,
    ...verdict,
    predict: predictor(coef, intercept, loss, loss !== undefined && y.shape.length === 1),
  };
  const limited = bounds && coefs.map((value, at) => Number(value === bounds.lower[at] || value === bounds.upper[at]));
  const isAtBound = limited && ((feature: number, target: number) => limited[feature * columns + target] === 1);
  return withInference(fit, {
    x,
    y,
    loss,
    hasIntercept,
    l1,
    l2,
    weights: request.observations.weights,
    offset,
    isAtBound,
  });
}

function aliasWarnings(
  { rank, aliases, rows }: Found["spans"][number],
  hasIntercept: boolean,
  isPenalised: boolean,
): string[] {
  const outcome = isPenalised ? "only the penalty settles" : "the data do not settle";
  if (aliases.some(({ parts }) => !parts)) {
    const unknowns = counted(rank + aliases.length, "coefficient");
    return isPenalised
      ? []
      : [`${counted(rows, "row")} cannot settle ${unknowns}: many fits are as good as this one. Set l2 or l1.`];
  }
  if (aliases.length > MAX_NAMED) {
    const features = someOf(
      aliases.map(({ feature }) => feature),
      4 * MAX_NAMED,
    );
    return [
      `Features ${features} are constant or combinations of earlier ones, to within rounding, so ${outcome} their coefficients.`,
    ];
  }
  return aliases.map(({ feature, parts = [] }) =>
    parts.length === 0
      ? `Feature ${feature} is ${hasIntercept ? "constant, to within rounding" : "always 0"}, so it has no effect. Leave it out.`
      : `Feature ${feature} is a ${hasIntercept ? "constant plus a " : ""}combination of ${parts.length > 1 ? "features" : "feature"} ` +
        `${someOf(parts)}, to within rounding, so ${outcome} their coefficients. Leave one out, or if they are powers of ` +
        "one quantity, centre that first.",
  );
}
