// Nonlinear fitting of a model that is written with tensors.
import type { Shape } from "../../kernels/layout.ts";
import type { Loss } from "../../losses/loss.ts";
import { checkArity, checkFunction, someOf } from "../../support/errors.ts";
import { noGrad } from "../../tensor/context.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { asVector, numbers } from "../inference/factor.ts";
import { withMethods } from "../inference/inference.ts";
import { type NonlinearMethods, nonlinearMethods } from "../inference/nonlinear.ts";
import { lossOption } from "../loss-shape.ts";
import { asData, Observations, place } from "../observations.ts";
import { type Bounds, Parameters, type Params, type Start } from "../parameters.ts";
import { DROWNED, OUT_OF_ITERATIONS, type Solution, type SolverOptions, solverOptions } from "../solution.ts";
import type { Terms } from "../terms.ts";
import { traceCurve } from "./curve.ts";
import { CurveObjective } from "./curve-objective.ts";
import { descend } from "./descent.ts";
import { Objective } from "./objective.ts";
import { linearise, type Model, Predictions } from "./predictions.ts";
import { RowLoss } from "./row-loss.ts";
import { TrustRegion } from "./trust-region.ts";

/** The options of `gaussNewton`. */
export interface GaussNewtonOptions<S = TensorLike> extends SolverOptions {
  /** A loss or its text: `L2DistLoss()` by default. */
  loss?: Loss | string;
  /** One per row or one per element of the targets. Weight 0 removes it, even where it is NaN. */
  weights?: TensorLike;
  /** `predict` is never called outside them. */
  bounds?: Bounds<S>;
}

/** A fitted nonlinear model. */
export interface NonlinearFit<Structure = Tensor> extends Solution<Structure>, NonlinearMethods<Structure> {}

const OP = "gaussNewton";
/** The share by which two ways to compute one model may differ. */
const ROUNDING = 1e-13;

/**
 * Fits `predict(params)` to the targets by minimising the weighted mean loss, with exact Jacobians.
 *
 * @param predict The prediction of each target, in tensor ops.
 * @param start The first guess. The fitted parameters have its structure.
 * @param targets What was observed.
 * @param options The loss, the weights and the bounds.
 * @example
 * const time = tensor([0, 1, 2, 3]);
 * const decay = gaussNewton(({ size, ratio }) => ratio.pow(time).mul(size), { size: 5, ratio: 0.8 }, [8, 4, 2, 1]);
 * decay.params; // → { size: 8.000, ratio: 0.500 }
 */
export function gaussNewton<S extends Start<S> = TensorLike>(
  predict: (params: Params<S>) => Tensor,
  start: S,
  targets: TensorLike,
  options: GaussNewtonOptions<NoInfer<S>> = {},
): NonlinearFit<Params<S>> {
  checkArity(OP, arguments, 4);
  checkFunction(OP, "predict", predict);
  const { maxIterations, onIteration } = solverOptions(OP, options, ["loss", "weights", "bounds"]);
  const loss = lossOption(OP, options.loss);
  const wanted = asData(OP, "targets", targets);
  const observations = new Observations(OP, "targets", loss, wanted, options.weights);
  const parameters = new Parameters<Params<S>>(OP, start, options.bounds);
  const onVector = (f: typeof predict) => (vector: Tensor) => f(parameters.unpack(vector));

  const counted = observations.weights && observations.counted();
  const chosen = counted && counted.length < wanted.size ? asVector(Float64Array.from(counted)) : undefined;
  const terms = observations.terms(loss, counted);
  const { traced, eager } = objectivesOf(onVector(predict), parameters, wanted.shape, chosen, terms);
  let objective = traced;
  const begin = (): TrustRegion => {
    const region = new TrustRegion(objective, parameters, parameters.start);
    if (!Number.isNaN(region.point.value)) return region;
    if (objective === eager) refuseStart(eager, region.point.x, (i) => place(counted?.[i] ?? i, observations.columns));
    objective = eager;
    return begin();
  };
  let fit = noGrad(begin);

  const isSmoothed = objective.rowLoss.kinks.length > 0;
  const value = (): number => (isSmoothed ? noGrad(() => objective.value(fit.point.x, 0)) : fit.point.value);
  // A trace fixes whatever `predict` reads besides its parameters, so its end counts only if a real call agrees.
  function* search(): ReturnType<typeof descend> {
    const verdict = yield* descend(fit, objective);
    if (agreeAt(fit.point, objective, eager)) return verdict;
    objective = eager;
    fit = new TrustRegion(eager, parameters, fit.point.x);
    if (Number.isNaN(fit.point.value)) fit = begin();
    return yield* descend(fit, eager);
  }
  const steps = search();
  const step = () => noGrad(() => steps.next());
  let [state, iterations] = [step(), 0];
  for (; !state.done; state = step()) {
    onIteration({ iteration: ++iterations, loss: value() });
    if (iterations >= maxIterations && !state.value) break;
  }

  const { x } = fit.point;
  const verdict = state.done ? state.value : OUT_OF_ITERATIONS;
  const solution = {
    params: parameters.structure(x),
    loss: value(),
    iterations,
    ...(verdict.converged && noGrad(() => objective.isDrowned(x)) ? DROWNED : verdict),
    warnings: [...parameters.boundWarnings(x), ...redundancyWarnings(fit.redundant, parameters)],
  };
  const methods = nonlinearMethods(solution, {
    predict,
    parameters,
    estimates: x,
    loss,
    targets: wanted,
    weights: observations.weights,
    linearise: (op, f) =>
      f === predict
        ? objective.predictions.whole(asVector(x.slice()))
        : linearise(op, onVector(f), asVector(x.slice())),
  });
  return withMethods(solution, methods);
}

/** Whether the objective found at a point is what the model itself gives now, to within the rounding of the outputs. */
function agreeAt({ x, value }: TrustRegion["point"], traced: Objective, eager: Objective): boolean {
  const gap = Math.abs(eager.value(x, 0) - value);
  return (
    gap <= ROUNDING * Math.abs(value) || gap <= ROUNDING * traced.expand(x, { width: 0, irlsShare: 0 }).sizes.moment
  );
}

/** `traced` is one kernel for a curve, and a compiled Jacobian for any other model. `eager` calls the model each time. */
function objectivesOf(
  model: Model,
  { start }: Parameters,
  shape: Shape,
  chosen: Tensor | undefined,
  terms: Terms,
): { traced: Objective; eager: Objective } {
  const { loss, targets, weight } = terms;
  const data = { targets: asVector(targets), weights: typeof weight === "number" ? weight : asVector(weight) };
  const [curve, rowLoss] = [traceCurve(model, start.length, shape), RowLoss.of(loss)];
  const eager = new Objective(new Predictions(model, shape, chosen, false), rowLoss, data);
  const fused = curve && CurveObjective.of(curve, eager.predictions, rowLoss, data);
  return { traced: fused ?? new Objective(new Predictions(model, shape, chosen, true), rowLoss, data), eager };
}

function refuseStart(
  { predictions, data, rowLoss }: Objective,
  x: Float64Array,
  placeOf: (i: number) => string,
): never {
  const [outputs, targets] = [predictions.at(x), data.targets].map(numbers);
  const bad = Math.max(
    0,
    outputs.findIndex((output, i) => !Number.isFinite(output + rowLoss.loss(output, targets[i]))),
  );
  throw new RangeError(
    `${OP}: the loss is not finite at the start, where predict gives ${outputs[bad]} at ${placeOf(bad)}. ` +
      "Start elsewhere, or give that row weight 0.",
  );
}

function redundancyWarnings(redundant: readonly number[], parameters: Parameters): string[] {
  if (redundant.length === 0) return [];
  const [noun, pronoun] = redundant.length > 1 ? ["parameters", "them"] : ["parameter", "it"];
  return [
    `The data do not determine ${noun} ${someOf(redundant.map((j) => parameters.name(j)))}: to within rounding, ` +
      `other values fit as well. Leave ${pronoun} out, or centre data that lie far from 0.`,
  ];
}
