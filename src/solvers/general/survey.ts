// A second look at a point that seems to be a minimum. A gradient is small only in some units, so this measures the
// curvature along conjugate directions (Hestenes, Conjugate Direction Methods in Optimization, 1980), each at its own
// scale, and asks what is left to gain. That depends on no unit and no offset.
import { addScaled, dot, maxAbs, rescale } from "../algebra.ts";
import { advance, freeGradient, type Pair, type Point, type Problem, pairOf, ROUNDING } from "./path.ts";

/** What a survey found. */
export interface Survey {
  /** A better point, or else the same. */
  readonly point: Point;
  /** The curvatures that it measured. */
  readonly pairs: Pair[];
  /** Whether they promise no gain that was not taken. */
  readonly isLevel: boolean;
  readonly endless: boolean;
}

/** A curvature is measured over a step that changes f by about this share, give or take the factor `LEEWAY`. */
const [RISE, LEEWAY] = [1e-6, 1e3];
/** The most calls of f for one direction, and the most that its step changes from one to the next. */
const [MOST_TRIES, MOST_GROWTH] = [12, 1e4];
/** Rounding inside f may hide a gain of this share of it. */
const HIDDEN = 1e-9;
/** A direction whose parts cancel to this share of their curvature is flat, as far as rounding shows. */
const FLAT = 1e-26;

/** The free parameters, in at most so many groups of similar scale. */
export function groupsOf(
  { x, gradient }: Point,
  { parameters }: Problem,
  scales: Float64Array,
  most: number,
): number[][] {
  const free = [...x.keys()].filter((j) => !parameters.blocks(x, j, -gradient[j]));
  free.sort((a, b) => scales[b] - scales[a]);
  const count = Math.min(most, free.length);
  const edge = (k: number): number => Math.floor((k * free.length) / count);
  return Array.from({ length: count }, (_, k) => free.slice(edge(k), edge(k + 1)));
}

/** Looks for a gain of more than `enough`, along one direction for each group. `scales` are the sizes of the gradient. */
export function survey(
  problem: Problem,
  from: Point,
  groups: number[][],
  scales: Float64Array,
  enough: number,
): Survey {
  const pairs: Pair[] = [];
  let [point, isLevel] = [from, true];
  for (const group of groups) {
    const size = Math.abs(point.value);
    const rise = Math.max(RISE * Math.min(1, size), HIDDEN * size);
    const { pair, bulk, lowest } = measure(problem, point, seedOf(point, group, scales, rise), pairs, rise);
    if (!pair) continue;
    const { step, curvature } = pair;
    if (curvature > 0) pairs.push(pair);
    const slope = dot(freeGradient(point, problem.parameters), step);
    const share = curvature > 0 ? -slope / curvature : -Math.sign(slope);
    // The further a step cancels within itself, the more rounding it brings into f.
    const least = enough + ROUNDING * (size + Math.abs(share) * Math.sqrt(bulk * size));
    const promise = (-slope * share) / 2;
    const isPromising = promise > least;
    const { next, endless } = isPromising ? advance(problem, point, rescale(step.slice(), share)) : { next: point };
    if (endless) return { point: next, pairs, isLevel: false, endless };
    const best = lowest.value < next.value ? lowest : next;
    if (point.value - best.value > least) point = best;
    else if (isPromising && promise > HIDDEN * size) isLevel = false;
  }
  return { point, pairs, isLevel, endless: false };
}

/** A first guess at a step that moves a group of parameters downhill, each by more than its rounding. */
function seedOf(
  { x, value, gradient }: Point,
  group: readonly number[],
  scales: Float64Array,
  rise: number,
): Float64Array {
  const seed = new Float64Array(x.length);
  for (const j of group) {
    const guess =
      scales[j] > 0
        ? Math.sqrt((rise * Math.abs(value)) / group.length) / scales[j]
        : Math.sqrt(RISE) * (Math.abs(x[j]) || 1);
    seed[j] = Math.max(guess, 1e3 * ROUNDING * Math.abs(x[j])) * (gradient[j] > 0 ? -1 : 1);
  }
  return seed;
}

/**
 * Makes a direction conjugate to the known ones, and as long as makes its curvature about `rise`. `bulk` is the
 * curvature that its parts would have if they did not cancel.
 */
function measure(
  { evaluate, parameters }: Problem,
  point: Point,
  seed: Float64Array,
  known: readonly Pair[],
  rise: number,
) {
  let [step, bulk, wasShort, lowest] = [seed, 0, false, point];
  let pair: Pair | undefined;
  const makeConjugate = (change?: Float64Array): number => {
    let removed = 0;
    for (const other of known) {
      const share = (change ? dot(change, other.step) : dot(other.change, step)) / other.curvature;
      addScaled(step, -share, other.step);
      if (change) addScaled(change, -share, other.change);
      removed += share * share * other.curvature;
    }
    bulk += removed;
    return removed;
  };
  makeConjugate();
  for (let tries = 0; tries < MOST_TRIES && bulk * FLAT < rise && maxAbs(step) < Infinity; tries++) {
    if (dot(point.gradient, step) > 0) rescale(step, -1);
    const there = evaluate(parameters.clamp(addScaled(point.x.slice(), 1, step)));
    let growth = 1 / MOST_GROWTH;
    if (Number.isFinite(there.value + maxAbs(there.gradient))) {
      if (there.value < lowest.value) lowest = there;
      const { step: taken, change } = pairOf(point, there);
      if (maxAbs(taken) > 0) step = taken;
      const removed = makeConjugate(change);
      const curvature = dot(step, change);
      const size = Math.abs(curvature);
      pair = { step: step.slice(), change, curvature };
      const hasFallen = point.value - there.value > LEEWAY * rise;
      if (hasFallen || (size * LEEWAY > rise && (size < LEEWAY * rise || wasShort) && removed < size)) break;
      growth = Math.min(MOST_GROWTH, Math.max(growth, Math.sqrt(rise / size)));
    }
    wasShort = growth === MOST_GROWTH;
    rescale(step, growth);
    bulk *= growth * growth;
  }
  return { pair, bulk, lowest };
}
