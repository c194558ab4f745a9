// Linear models under any loss. The objective is a sum over targets, so each target is fitted on its own.
import type { View } from "../../kernels/layout.ts";
import type { Loss } from "../../losses/loss.ts";
import { checkArity, checkFlag, checkNumber, RULES } from "../../support/errors.ts";
import { Progress } from "../../support/progress.ts";
import { roughMedian } from "../../support/statistics.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { read, wrap } from "../../tensor/execute.ts";
import { concat } from "../../tensor/ops/indexing.ts";
import { showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { addScaled, dot } from "../algebra.ts";
import { type LinearMethods, withInference } from "../inference/linear.ts";
import { isBounded, lossOption } from "../loss-shape.ts";
import { asData, Observations, place } from "../observations.ts";
import {
  CONVERGED,
  failure,
  type Iteration,
  OUT_OF_ITERATIONS,
  type SolverOptions,
  solverOptions,
  type Verdict,
} from "../solution.ts";
import { Terms } from "../terms.ts";
import { type Basis, orthonormalBasis } from "./basis.ts";
import { LinearProblem } from "./linear-problem.ts";
import { minimise } from "./minimise.ts";

/** The options of `fitLinear`. Iterations are counted for each target, and `onIteration` gets that target's part of the objective. */
export interface FitLinearOptions extends SolverOptions<Iteration & { readonly target: number }> {
  /** A loss or its text: `L2DistLoss()` by default. */
  loss?: Loss | string;
  /** One per row or one per element of y. Weight 0 removes it, even where it is NaN. */
  weights?: TensorLike;
  /** Adds l2/2·‖coef‖² to the objective: 0 by default. */
  l2?: number;
  /** Whether the model has an intercept, which is never penalised: true by default. */
  intercept?: boolean;
  /** Whether a long fit draws a progress bar on a terminal: by default it does, unless `onIteration` is given. */
  progress?: boolean;
}

/** A fitted linear model. Its tensors are float64. */
export interface LinearFit extends Verdict, LinearMethods {
  /** Shape [features, targets]. */
  readonly coef: Tensor;
  /** Shape [targets]; zeros if the model has none. */
  readonly intercept: Tensor;
  /** For each observation, the mean over its targets of weight × loss. */
  readonly losses: Tensor;
  /** The objective: the weighted mean loss plus the penalty. */
  readonly loss: number;
  /** The objective after each iteration. */
  readonly history: number[];
  /** The most iterations that a target took. */
  readonly iterations: number;
  /** x·coef + intercept, kept within the loss's domain. It has one column per target, or is a vector if y was. */
  predict(x: TensorLike): Tensor;
}

interface TargetFit {
  readonly coef: Float64Array;
  readonly intercept: number;
  readonly history: number[];
  readonly verdict: Verdict;
}

const QUIET_MILLISECONDS = 1000;
const BLOCK_ROWS = 1 << 13;

/** Fits y ≈ x·coef + intercept by minimising the weighted mean loss + l2/2·‖coef‖². Nothing needs scaling or tuning. */
export function fitLinear(x: TensorLike, y: TensorLike, options: FitLinearOptions = {}): LinearFit {
  checkArity("fitLinear", arguments, 3);
  const op = "fitLinear";
  const { maxIterations, onIteration } = solverOptions(op, options, ["loss", "weights", "l2", "intercept", "progress"]);
  const loss = lossOption(op, options.loss);
  const l2 = checkNumber(op, "l2", options.l2 ?? 0, RULES.nonNegative);
  const hasIntercept = checkFlag(op, "intercept", options.intercept ?? true);
  const progress = new Progress(op, checkFlag(op, "progress", options.progress ?? !options.onIteration));
  const [features, targets] = checkTables(asData(op, "x", x), asData(op, "y", y));
  const observations = new Observations(op, "y", loss, targets, options.weights);

  const began = performance.now();
  const { columns } = observations;
  let basis: Basis | undefined;
  const fits = Array.from({ length: columns }, (_, target) => {
    const counted = observations.counted(target);
    if (counted.length === 0) {
      throw new RangeError(`${op}: every weight of target ${target} is 0. Give it some weight, or leave it out of y.`);
    }
    if (!basis || observations.isPerElement) {
      const rows = counted.map((at) => Math.floor(at / columns));
      basis = orthonormalBasis(checkFinite(read(op, features), rows), rows, hasIntercept);
    }
    return fitTarget(basis, observations.terms(loss, counted), l2, maxIterations, (report) => {
      onIteration({ ...report, target });
      if (performance.now() - began < QUIET_MILLISECONDS) return;
      const share = (target + report.iteration / (report.iteration + 5)) / columns;
      progress.update(share, () => `target ${target + 1} of ${columns}, iteration ${report.iteration}`);
    });
  });
  if (performance.now() - began >= QUIET_MILLISECONDS) progress.update(1, () => "done");
  progress.finish();
  const { weights } = observations;
  const fit = assemble(fits, loss, features, targets, weights);
  return withInference(fit, { x: features, y: targets, loss, hasIntercept, l2, weights });
}

/** x as a matrix, and y as it is. */
function checkTables(x: Tensor, y: Tensor): [Tensor, Tensor] {
  if (![x, y].every(({ shape }) => shape.length === 1 || shape.length === 2) || x.shape[0] !== y.shape[0]) {
    throw new RangeError(
      `fitLinear: x has shape ${showShape(x.shape)} and y has shape ${showShape(y.shape)}. Give both one row per ` +
        "observation: x as [observations, features] and y as [observations, targets], or a vector for one column.",
    );
  }
  return [x.shape.length === 1 ? x.unsqueeze(1) : x, y];
}

function checkFinite(x: View, rows: Int32Array): View {
  const { data, offset } = x;
  const [[, columns], [rowStride, columnStride]] = [x.shape, x.stride];
  for (const row of rows) {
    for (let j = 0, at = offset + row * rowStride; j < columns; j++, at += columnStride) {
      if (Number.isFinite(data[at])) continue;
      throw new RangeError(
        `fitLinear: x is ${data[at]} at ${place(row * columns + j, columns)}. Fill it in, or give the row weight 0.`,
      );
    }
  }
  return x;
}

function fitTarget(
  basis: Basis,
  terms: Terms,
  l2: number,
  limit: number,
  report: (done: Iteration) => void,
): TargetFit {
  // An intercept absorbs a shift of the targets, and small targets leave more digits for the residuals.
  const shift = terms.loss.kind === "distance" && basis.hasIntercept ? (roughMedian(terms.targets) as number) : 0;
  const shifted = terms.targets.map((target) => target - shift);
  const problem = new LinearProblem(basis, new Terms(terms.loss, shifted, terms.weights), l2);
  const history: number[] = [];
  const search = minimise(problem);
  let verdict: Verdict | undefined;
  while (!verdict && history.length < limit) {
    const state = search.next();
    if (state.done) verdict = state.value;
    const loss = problem.value();
    if (!verdict || loss !== history.at(-1)) report({ iteration: history.push(loss), loss });
  }

  const coef = new Float64Array(basis.features);
  for (let k = 0; k < basis.rows.width; k++) addScaled(coef, problem.point[k], basis.coefficients[k]);
  const intercept = shift + dot(problem.point, basis.intercepts);
  return { coef, intercept, history, verdict: verdict ?? OUT_OF_ITERATIONS };
}

function assemble(fits: readonly TargetFit[], loss: Loss, x: Tensor, y: Tensor, weights?: Tensor) {
  const [rows, features] = x.shape;
  const isVector = y.shape.length === 1;
  const byTarget = Float64Array.from(fits.flatMap((fit) => [...fit.coef]));
  const coef = wrap(byTarget, [fits.length, features]).transpose().clone();
  const intercepts = Float64Array.from(fits, (fit) => fit.intercept);
  const intercept = wrap(intercepts, [fits.length]);
  const predict = predictor(coef, intercept, loss, isVector);
  const losses = inBlocks(rows, (cut) =>
    loss(predict(cut(x)), cut(y), { reduce: "mean", perObservation: true, weights: weights && cut(weights) }),
  );

  const iterations = Math.max(...fits.map((fit) => fit.history.length));
  const history = Array.from({ length: iterations }, (_, i) =>
    fits.reduce((sum, fit) => sum + fit.history[Math.min(i, fit.history.length - 1)], 0),
  );
  const failed = fits.findIndex((fit) => !fit.verdict.converged);
  const which = fits.length > 1 ? `Target ${failed}: ` : "";
  const verdict = failed < 0 ? CONVERGED : failure(which + fits[failed].verdict.message);
  return { coef, intercept, losses, loss: history[iterations - 1], history, iterations, ...verdict, predict };
}

/** Made apart from the fit, so that it does not keep its training data alive. */
function predictor(coef: Tensor, intercept: Tensor, loss: Loss, isVector: boolean): LinearFit["predict"] {
  const [features] = coef.shape;
  return function predict(given) {
    checkArity("predict", arguments, 1);
    const data = toTensor("predict", given);
    const x = features === 1 && data.shape.length < 2 ? data.unsqueeze(-1) : data;
    if (x.shape.length > 2 || x.shape.at(-1) !== features) {
      throw new RangeError(
        `predict: x has shape ${showShape(data.shape)}, but the model has ${features} features. Give [observations, ${features}].`,
      );
    }
    const apply = (rows: Tensor): Tensor => rows.matmul(coef).add(intercept);
    const linear = x.shape.length === 2 ? inBlocks(x.shape[0], (cut) => apply(cut(x))) : apply(x);
    const outputs = isBounded(loss) ? linear.clamp(...loss.domain.output) : linear;
    return isVector ? outputs.squeeze(-1) : outputs;
  };
}

/** Joins what `compute` gives for each block of rows. A product copies its operands, which should not be all of x. */
function inBlocks(rows: number, compute: (cut: (table: Tensor) => Tensor) => Tensor): Tensor {
  if (rows <= BLOCK_ROWS) return compute((table) => table);
  const starts = Array.from({ length: Math.ceil(rows / BLOCK_ROWS) }, (_, k) => k * BLOCK_ROWS);
  const blocks = starts.map((start) => compute((table) => table.slice(0, start, Math.min(rows, start + BLOCK_ROWS))));
  return concat(blocks, 0);
}
