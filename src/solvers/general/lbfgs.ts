// Limited-memory BFGS (Nocedal and Wright, Numerical Optimization, 2006, section 7.2).
// Only `f` sees tensors, so that a call on a few parameters costs little more than `f` does.
import { checkArity, checkFunction, checkNumber, RULES } from "../../support/errors.ts";
import { withRecording } from "../../tensor/context.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { wrap } from "../../tensor/execute.ts";
import { constant } from "../../tensor/ops/map.ts";
import { ancestors, backpropagate } from "../../tensor/tape.ts";
import { Tensor } from "../../tensor/tensor.ts";
import { addScaled, dot, maxAbs, rescale } from "../algebra.ts";
import { type Probe, searchLine } from "../line-search.ts";
import {
  CONVERGED,
  failure,
  OUT_OF_ITERATIONS,
  type Solution,
  type SolverOptions,
  scalarOf,
  solverOptions,
  startVector,
  UNBOUNDED,
  type Verdict,
} from "../solution.ts";

/** The options of `lbfgs`. */
export interface LbfgsOptions extends SolverOptions {
  /** It stops once each |gradient|·max(1, |parameter|) is below this times min(1, |f|): 1e-8 by default. */
  tolerance?: number;
  /** How many past steps shape the next: 10 by default. */
  memory?: number;
}

/** A scalar tensor, or a value with its own gradient. NaN or Infinity, also as a plain number, marks a bad point. */
type Objective = (params: Tensor) => Tensor | number | readonly [value: Tensor | number, gradient: TensorLike];

interface Point {
  readonly x: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
}

/** A past step, how it changed the gradient, and the inner product of the two. */
interface Pair {
  readonly step: Float64Array;
  readonly change: Float64Array;
  readonly curvature: number;
}

/** A loose line search, as the unit step of a quasi-Newton method is usually good. */
const WOLFE_CURVATURE = 0.9;
/** A change of this share of f or of a parameter is rounding. */
const ROUNDING = 1e-14;

const STUCK = failure(
  "No step lowers f, although its gradient is not 0. Is f smooth here, and is the gradient right? " +
    "A value that is read with item() or toArray() leaves the tape.",
);

/** Minimises a smooth function of a vector, by L-BFGS with a strong Wolfe line search. */
export function lbfgs(f: Objective, start: TensorLike, options: LbfgsOptions = {}): Solution {
  checkArity("lbfgs", arguments, 3);
  checkFunction("lbfgs", "f", f);
  const { maxIterations, onIteration } = solverOptions("lbfgs", options, ["tolerance", "memory"]);
  const tolerance = checkNumber("lbfgs", "tolerance", options.tolerance ?? 1e-8, RULES.nonNegative);
  const memory = checkNumber("lbfgs", "memory", options.memory ?? 10, RULES.positiveCount);
  const evaluate = evaluator(f);
  const first = evaluate(startVector("lbfgs", start));
  const pairs: Pair[] = [];
  let point = first;
  let iterations = 0;
  const end = (verdict: Verdict): Solution => ({
    params: wrap(point.x, [point.x.length]),
    loss: point.value,
    iterations,
    ...verdict,
  });
  if (!Number.isFinite(first.value + maxAbs(first.gradient))) {
    const culprit = Number.isFinite(first.value) ? "The gradient is not finite" : `f is ${first.value}`;
    return end(failure(`${culprit} at the start. Start from another point.`));
  }

  while (sensitivity(point) > tolerance * Math.min(1, Math.abs(point.value))) {
    if (iterations === maxIterations) return end(OUT_OF_ITERATIONS);
    const { next, endless } = advance(evaluate, point, pairs);
    const step = addScaled(next.x.slice(), -1, point.x);
    const change = addScaled(next.gradient.slice(), -1, point.gradient);
    const curvature = dot(step, change);
    if (next !== point) onIteration({ iteration: ++iterations, loss: next.value });
    point = next;
    if (endless) return end(UNBOUNDED);

    if (step.some((move, i) => Math.abs(move) > ROUNDING * (Math.abs(next.x[i]) + 1e-3 * Math.abs(first.x[i])))) {
      if (curvature > 0 && pairs.push({ step, change, curvature }) > memory) pairs.shift();
    } else if (isWithinRounding(point, first)) break;
    else if (pairs.length === 0) return end(STUCK);
    else pairs.length = 0;
  }
  return end(CONVERGED);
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

/** One line search along the quasi-Newton direction. */
function advance(evaluate: (x: Float64Array) => Point, from: Point, pairs: readonly Pair[]) {
  const direction = twoLoopRecursion(from.gradient, pairs);
  const origin = { step: 0, value: from.value, slope: dot(from.gradient, direction) };
  if (!(origin.slope < 0)) return { next: from, endless: false };
  let [latest, latestStep] = [from, 0];
  const probe = (step: number): Probe => {
    const x = addScaled(from.x.slice(), step, direction);
    // A step too short to change the parameters needs no call of f.
    if (x.some((value, i) => value !== latest.x[i])) latest = evaluate(x);
    latestStep = step;
    return { step, value: latest.value, slope: dot(latest.gradient, direction) };
  };
  const { step, endless } = searchLine(probe, origin, 1, WOLFE_CURVATURE, ROUNDING * Math.abs(from.value));
  if (step === 0) return { next: from, endless };
  if (step !== latestStep) probe(step);
  return { next: latest, endless };
}

/** The two-loop recursion: minus the gradient, times the inverse Hessian that the pairs imply. */
function twoLoopRecursion(gradient: Float64Array, pairs: readonly Pair[]): Float64Array {
  const newest = pairs.at(-1);
  if (!newest) {
    const steepest = maxAbs(gradient);
    return gradient.map((slope) => -slope / steepest);
  }
  const direction = rescale(gradient.slice(), -1);
  const shares: number[] = [];
  for (let k = pairs.length - 1; k >= 0; k--) {
    shares[k] = dot(pairs[k].step, direction) / pairs[k].curvature;
    addScaled(direction, -shares[k], pairs[k].change);
  }
  rescale(direction, newest.curvature / dot(newest.change, newest.change));
  pairs.forEach(({ step, change, curvature }, k) => {
    addScaled(direction, shares[k] - dot(change, direction) / curvature, step);
  });
  return direction;
}

/** Calls f on plain arrays. The tape follows the parameters unless f has shown that it brings its own gradient. */
function evaluator(f: Objective): (x: Float64Array) => Point {
  let hasOwnGradient = false;
  let isFirst = true;
  return (x) => {
    const params = wrap(x.slice(), [x.length]);
    params.tracked = !hasOwnGradient;
    const result = withRecording(true, () => f(params));
    const isPair = Array.isArray(result);
    const value = scalarOf(isPair ? result[0] : result, "lbfgs: f must return a scalar tensor or [value, gradient]");
    const mustUseParams = isFirst;
    hasOwnGradient ||= isPair;
    isFirst = false;
    if (!Number.isFinite(value)) return { x, value, gradient: new Float64Array(x.length) };
    if (isPair) return { x, value, gradient: ownGradient(result[1], x.length) };

    const order = result instanceof Tensor ? ancestors([result]) : [];
    if (!(result instanceof Tensor) || (mustUseParams && !order.includes(params))) {
      throw new TypeError(
        `lbfgs: f gave ${value}, which the tape cannot trace back to the parameters. Compute it from them with ` +
          "tensor ops, without item(), toArray() or detach(), or return [value, gradient].",
      );
    }
    const [gradient] = backpropagate(order, [[result], [constant(1, result.dtype, result.shape)]], [params], false);
    return { x, value, gradient: gradient.toTypedArray() as Float64Array };
  };
}

function ownGradient(given: TensorLike, length: number): Float64Array {
  const gradient =
    given instanceof Float64Array ? given : toTensor("lbfgs (the gradient)", given).detach().toTypedArray();
  if (gradient.length === length) return new Float64Array(gradient);
  throw new RangeError(
    `lbfgs: f gave a gradient of ${gradient.length} numbers for ${length} parameters. Give one per parameter.`,
  );
}
