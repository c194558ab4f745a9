// A search from a point along a direction. Where that leaves the bounds, the path bends to run along them.
import { addScaled, dot } from "../algebra.ts";
import { type Probe, searchLine } from "../line-search.ts";
import type { Parameters } from "../parameters.ts";

/** Parameters, with the objective's value and gradient there. */
export interface Point {
  readonly x: Float64Array;
  readonly value: number;
  readonly gradient: Float64Array;
}

/** The objective. */
export type Evaluate = (x: Float64Array) => Point;

/** A step, how it changed the gradient, and the inner product of the two. */
export interface Pair {
  readonly step: Float64Array;
  readonly change: Float64Array;
  readonly curvature: number;
}

/** An objective in its bounds. */
export interface Problem {
  readonly evaluate: Evaluate;
  readonly parameters: Parameters;
}

/** A change of this share of f or of a parameter is rounding. */
export const ROUNDING = 1e-14;
/** A loose line search, as the unit step of a quasi-Newton method is usually good. */
const WOLFE_CURVATURE = 0.9;

/** The step between two points. */
export function pairOf(from: Point, to: Point): Pair {
  const step = addScaled(to.x.slice(), -1, from.x);
  const change = addScaled(to.gradient.slice(), -1, from.gradient);
  return { step, change, curvature: dot(step, change) };
}

/** The gradient, with 0 for each parameter that it presses against a bound. */
export function freeGradient({ x, gradient }: Point, parameters: Parameters): Float64Array {
  return parameters.isBounded ? gradient.map((slope, j) => (parameters.blocks(x, j, -slope) ? 0 : slope)) : gradient;
}

/** One line search. `next` is the point itself if nothing was better. */
export function advance({ evaluate, parameters }: Problem, from: Point, wanted: Float64Array) {
  const within = (x: Float64Array): Float64Array =>
    parameters.isBounded ? wanted.map((move, j) => (parameters.blocks(x, j, move) ? 0 : move)) : wanted;
  const direction = within(from.x);
  const origin = { step: 0, value: from.value, slope: dot(from.gradient, direction) };
  if (!(origin.slope < 0)) return { next: from, endless: false };
  let [latest, latestStep] = [from, 0];
  const probe = (step: number): Probe => {
    const x = parameters.clamp(addScaled(from.x.slice(), step, direction));
    // A step too short to change the parameters needs no call of f.
    if (x.some((value, i) => value !== latest.x[i])) latest = evaluate(x);
    latestStep = step;
    const remaining = within(x);
    const slope = dot(latest.gradient, remaining);
    // The path has a corner where it meets a bound, and no point near that need be level.
    const isPastCorner = slope > 0 && latest.value < from.value && remaining.some((move, j) => move !== direction[j]);
    return { step, value: latest.value, slope: isPastCorner ? 0 : slope };
  };
  const { step, endless } = searchLine(probe, origin, 1, WOLFE_CURVATURE, ROUNDING * Math.abs(from.value));
  if (step === 0) return { next: from, endless };
  if (step !== latestStep) probe(step);
  return { next: latest, endless };
}
