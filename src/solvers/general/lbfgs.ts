// Limited-memory BFGS (Nocedal and Wright, Numerical Optimization, 2006, section 7.2). With bounds, it steps in the
// parameters that are free and projects the path (Bertsekas, Projected Newton methods, 1982).
import { checkArity, checkFunction, checkNumber, RULES } from "../../support/errors.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { addScaled, dot, maxAbs, rescale } from "../algebra.ts";
import { type Bounds, Parameters, type Params, type Start } from "../parameters.ts";
import {
  CONVERGED,
  failure,
  OUT_OF_ITERATIONS,
  type Solution,
  type SolverOptions,
  solverOptions,
  UNBOUNDED,
  type Verdict,
} from "../solution.ts";
import { evaluator, type Objective } from "./evaluator.ts";
import { advance, freeGradient, type Pair, type Point, pairOf, ROUNDING } from "./path.ts";
import { groupsOf, survey } from "./survey.ts";

/** The options of `lbfgs`. */
export interface LbfgsOptions<S = TensorLike> extends SolverOptions {
  /** How small the gradient and the gain that is left must be, as a share of min(1, |f|): 1e-8 by default. */
  tolerance?: number;
  /** How many past steps shape the next: 10 by default. */
  memory?: number;
  /** f is never called outside them. */
  bounds?: Bounds<S>;
}

/** The most directions that are surveyed where the gradient is small, and where it is not but no step helps. */
const SURVEYED = { level: 12, stalled: 200 };
/** After so many iterations the scales are likely at fault, and a survey, which measures them, costs little beside. */
const PATIENCE = { fixed: 40, perParameter: 5 };

const STUCK = failure(
  "No step lowers f, although its gradient is not 0. Is f smooth here, and is the gradient right? " +
    "A value that is read with item() or toArray() leaves the tape.",
);

/**
 * Minimises a smooth function, by L-BFGS with a strong Wolfe line search.
 *
 * @param f The function of the parameters, which gives a scalar.
 * @param start The first guess. The parameters at the minimum have its structure.
 * @param options The bounds, and when to stop.
 * @example
 * const { params, converged } = lbfgs((p) => p.sub(tensor([1, 2])).square().sum(), [0, 0]);
 * params; // → [1.000, 2.000]
 * converged; // → true
 */
export function lbfgs<S extends Start<S> = TensorLike>(
  f: Objective<Params<S>>,
  start: S,
  options: LbfgsOptions<NoInfer<S>> = {},
): Solution<Params<S>> {
  checkArity("lbfgs", arguments, 3);
  return minimise(f, start, options, true);
}

/** `lbfgs` without its survey of the end, for a caller who wants a quick improvement and no verdict. */
export function roughLbfgs(f: Objective<Params<TensorLike>>, start: TensorLike, options: LbfgsOptions) {
  const { params, loss } = minimise(f, start, options, false);
  return { params, loss };
}

function minimise<S>(
  f: Objective<Params<S>>,
  start: S,
  options: LbfgsOptions<S>,
  surveys: boolean,
): Solution<Params<S>> {
  checkFunction("lbfgs", "f", f);
  const { maxIterations, onIteration } = solverOptions("lbfgs", options, ["tolerance", "memory", "bounds"]);
  const tolerance = checkNumber("lbfgs", "tolerance", options.tolerance ?? 1e-8, RULES.nonNegative);
  const memory = checkNumber("lbfgs", "memory", options.memory ?? 10, RULES.positiveCount);
  const parameters = new Parameters<Params<S>>("lbfgs", start, options.bounds);
  const problem = { evaluate: evaluator(f, parameters), parameters };
  const first = problem.evaluate(parameters.start);
  /** The most that each entry of the gradient has been: the only unit that a parameter shows. */
  const scales = first.gradient.map(Math.abs);
  /** The most that each parameter has been, which gives a size to one that tends to 0. */
  const spans = first.x.map(Math.abs);
  let [point, iterations] = [first, 0];
  let [pairs, isScaled]: [Pair[], boolean] = [[], false];
  const end = (verdict: Verdict): Solution<Params<S>> => ({
    params: parameters.structure(point.x),
    loss: point.value,
    iterations,
    ...verdict,
    warnings: parameters.boundWarnings(point.x),
  });
  /** Goes to a point, and says whether that was more than rounding. */
  const moveTo = (next: Point): boolean => {
    const { x } = point;
    if (next !== point) onIteration({ iteration: ++iterations, loss: next.value });
    point = next;
    for (let j = 0; j < x.length; j++) {
      scales[j] = Math.max(scales[j], Math.abs(next.gradient[j]));
      spans[j] = Math.max(spans[j], Math.abs(next.x[j]));
    }
    return next.x.some((to, j) => Math.abs(to - x[j]) > ROUNDING * (Math.abs(to) + 1e-3 * spans[j]));
  };
  if (!Number.isFinite(first.value + maxAbs(first.gradient))) {
    const culprit = Number.isFinite(first.value) ? "The gradient is not finite" : `f is ${first.value}`;
    return end(failure(`${culprit} at the start. Start from another point.`));
  }

  for (let surveyed = { iterations, value: point.value }; ; ) {
    const gradient = freeGradient(point, parameters);
    const enough = tolerance * Math.min(1, Math.abs(point.value));
    const isSmall = sensitivity({ ...point, gradient }) <= enough;
    const isSlow =
      surveys && iterations - surveyed.iterations >= PATIENCE.fixed + PATIENCE.perParameter * gradient.length;
    if (!isSmall && !isSlow) {
      if (iterations >= maxIterations) return end(OUT_OF_ITERATIONS);
      const usable = parameters.isBounded ? onFree(pairs, point.gradient, gradient) : pairs;
      const direction = twoLoopRecursion(gradient, usable, isScaled ? scales : undefined);
      const { next, endless } = advance(problem, point, direction);
      const pair = pairOf(point, next);
      const hasMoved = moveTo(next);
      if (endless) return end(UNBOUNDED);
      if (hasMoved && pair.curvature > 0 && pairs.push(pair) > memory) pairs.shift();
      if (hasMoved) continue;
    }
    const isNear = isSmall || isWithinRounding({ ...point, gradient: freeGradient(point, parameters) }, first);
    if (!isNear && !isSlow && pairs.length > 0) {
      pairs = [];
      continue;
    }
    if (!surveys) return end(isNear ? CONVERGED : STUCK);

    const groups = groupsOf(point, problem, scales, isSmall ? SURVEYED.level : SURVEYED.stalled);
    const found = survey(problem, point, groups, scales, enough);
    if (found.point !== point && iterations >= maxIterations) return end(OUT_OF_ITERATIONS);
    const hasMoved = moveTo(found.point);
    if (found.endless) return end(UNBOUNDED);
    const isCreeping = isSlow && !isSmall && (!found.isLevel || surveyed.value - point.value > enough);
    if (!hasMoved && !isCreeping) return end(isNear || found.isLevel ? CONVERGED : STUCK);
    [pairs, isScaled, surveyed] = [found.pairs, true, { iterations, value: point.value }];
  }
}

/** The most that f changes, to first order, when a parameter moves by its own size or by 1. */
function sensitivity({ x, gradient }: Point): number {
  let most = 0;
  for (let i = 0; i < x.length; i++) most = Math.max(most, Math.abs(gradient[i]) * Math.max(1, Math.abs(x[i])));
  return most;
}

/** Whether rounding explains why no step helps: the gradient is all but gone, or f is 0 to the parameters' last digits. */
function isWithinRounding(point: Point, first: Point): boolean {
  const [slope, size] = [sensitivity(point), Math.abs(point.value)];
  const isFlat = slope <= 1e-6 * size || maxAbs(point.gradient) <= 1e-8 * maxAbs(first.gradient);
  return slope < sensitivity(first) ? isFlat || size < 1e-13 * slope : size > 0 && size < 1e-13 * slope;
}

/** The pairs as they bear on the parameters that no bound holds: those whose gradient is the same as its free part. */
function onFree(pairs: readonly Pair[], gradient: Float64Array, free: Float64Array): Pair[] {
  const restricted = pairs.map((pair) => {
    const [step, change] = [pair.step, pair.change].map((all) =>
      all.map((part, j) => (gradient[j] === free[j] ? part : 0)),
    );
    return { step, change, curvature: dot(step, change) };
  });
  return restricted.filter(({ curvature }) => curvature > 0);
}

/** Minus the gradient, times the inverse Hessian that the pairs imply. That starts round, in the units of `scales`. */
function twoLoopRecursion(gradient: Float64Array, pairs: readonly Pair[], scales?: Float64Array): Float64Array {
  const newest = pairs.at(-1);
  if (!newest) {
    const steepest = maxAbs(gradient);
    return gradient.map((slope) => -slope / steepest);
  }
  const precondition = (v: Float64Array) => (scales ? v.map((part, j) => part / scales[j] / scales[j] || 0) : v);
  const rest = rescale(gradient.slice(), -1);
  const shares: number[] = [];
  for (let k = pairs.length - 1; k >= 0; k--) {
    shares[k] = dot(pairs[k].step, rest) / pairs[k].curvature;
    addScaled(rest, -shares[k], pairs[k].change);
  }
  const direction = rescale(precondition(rest), newest.curvature / dot(newest.change, precondition(newest.change)));
  pairs.forEach(({ step, change, curvature }, k) => {
    addScaled(direction, shares[k] - dot(change, direction) / curvature, step);
  });
  return direction;
}
