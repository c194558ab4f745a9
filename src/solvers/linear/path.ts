// Newton's method follows the minimum of a smoothed loss as the smoothing shrinks: continuation as in Madsen and Nielsen
// (A finite smoothing algorithm for linear ℓ₁ estimation, 1993), or for a domain the barrier method (Boyd and
// Vandenberghe, Convex Optimization, 2004, section 11.3).
import { addScaled, rescale, typicalSize } from "../algebra.ts";
import { CONVERGED, type Verdict } from "../solution.ts";
import type { LinearProblem } from "./linear-problem.ts";
import { dampedNewton, type Search, STALLED } from "./newton.ts";

/** The minimum at one width of smoothing. */
interface PathPoint {
  readonly point: Float64Array;
  readonly width: number;
}

/** The narrowest smoothing, as a share of the outputs' size. */
export const NARROWEST = 1e-11;
/** Each width is this share of the last, or as little as `FASTEST_SHRINK` while one Newton step keeps up with the path. */
const [SHRINK, FASTEST_SHRINK] = [0.1, 1e-3];
/** Rounding may stall Newton's method within this factor of the narrowest width, which is as good as the end. */
const NEAR_THE_END = 2e4;

/** Follows the minimum from a wide smoothing down to the narrowest, and from there on to none. */
export function* followPath(problem: LinearProblem, widest: number, narrowest: () => number): Search<Verdict> {
  const start = problem.point;
  const path: PathPoint[] = [];
  let width = Math.max(widest, narrowest());
  let shrink = SHRINK;
  for (;;) {
    // Each coordinate may need steps of its own to find its kink.
    const search = dampedNewton(problem, width, { iterations: 100 + 10 * start.length });
    let [state, count] = [search.next(), 0];
    for (; !state.done; state = search.next(), count++) yield;
    if (state.value === STALLED && path[0]?.width <= NEAR_THE_END * narrowest()) break;
    if (state.value !== CONVERGED) return state.value;
    path.unshift({ point: problem.point, width });
    if (width <= 2 * narrowest()) break;
    shrink = count <= 1 ? Math.max(FASTEST_SHRINK, shrink / 10) : SHRINK;
    width = Math.max(width * shrink, narrowest());
    problem.advance(problem.direction(extrapolate(path, width)), width);
  }
  const end = addScaled(extrapolate(path, 0), 1, path[0].point);
  moveIfBetter(problem, start);
  moveIfBetter(problem, problem.box?.settle(path[0].point, end) ?? end);
  // Where the minimum is degenerate, a coordinate comes to its corner only as the width comes to 0.
  if (problem.box)
    moveIfBetter(problem, problem.box.settle(problem.point, problem.point, NARROWEST * problem.size), NARROWEST);
  return CONVERGED;
}

/**
 * The change that continues the path's last stretch to another width. Once it is settled which observations sit at a
 * kink, the path is a straight line, so this leads to the exact minimum.
 */
function extrapolate([last, before]: readonly PathPoint[], width: number): Float64Array {
  if (!before) return new Float64Array(last.point.length);
  return rescale(addScaled(last.point.slice(), -1, before.point), (last.width - width) / (before.width - last.width));
}

/** Moves to a point, unless the objective is higher there. */
export function moveIfBetter(problem: LinearProblem, point: Float64Array, tolerance = 1e-15): void {
  const [before, value] = [problem.point, problem.value()];
  problem.point = point;
  if (!(problem.value() <= value + tolerance * Math.abs(value))) problem.point = before;
}

/** How far the outputs may be from the features of the loss, such as its kinks. */
export function residualScale({ terms, outputs, unit, size }: LinearProblem): number {
  if (terms.loss.kind === "distance") return typicalSize(addScaled(outputs.slice(), -1, terms.targets)) ?? 0;
  return terms.loss.kind === "margin" ? unit : size;
}

/** The width at which the path of a convex loss starts. A penalty may pull the outputs all the way to 0, however well they fit now. */
export function widestFor(problem: LinearProblem): number {
  return Math.max(residualScale(problem), (problem.isPenalised ? 1 : 1e-7) * problem.size);
}
