// How a linear problem is solved. Plain Newton steps come first. Where they fail, at kinks, at the edge of a domain or
// far out on a loss's straight part, Newton's method follows the minimum of a smoothed loss as the smoothing shrinks:
// continuation as in Madsen and Nielsen (A finite smoothing algorithm for linear ℓ₁ estimation, 1993), or for a domain
// the barrier method (Boyd and Vandenberghe, Convex Optimization, 2004, section 11.3).
import { L1DistLoss, LogitMarginLoss } from "../../losses/index.ts";
import { addScaled, dot, maxAbs, rescale, typicalSize } from "../algebra.ts";
import { isBounded, isConvex, neutralOutput } from "../loss-shape.ts";
import { CONVERGED, FLAT, SEPARABLE, type Verdict } from "../solution.ts";
import { Terms } from "../terms.ts";
import { Box } from "./box.ts";
import { LinearProblem } from "./linear-problem.ts";
import { dampedNewton, NOT_FINITE, type Search, STALLED } from "./newton.ts";

/** The minimum at one width of smoothing. */
interface PathPoint {
  readonly point: Float64Array;
  readonly width: number;
}

/** The narrowest smoothing, as a share of the outputs' size. */
const NARROWEST = 1e-11;
/** The first and last weight of the barrier at the edges of a domain. */
const STRONGEST = 0.1;
const WEAKEST = 1e-9;
/** On a convex loss Newton's method is quick or useless, so it soon gives way to smoothing. On another it may wander. */
const CONVEX_LIMITS = { iterations: 40, tinySteps: 3 };
const NONCONVEX_LIMITS = { iterations: 400 };
/** Each width is this share of the last, or as little as `FASTEST_SHRINK` while one Newton step keeps up with the path. */
const [SHRINK, FASTEST_SHRINK] = [0.1, 1e-3];
/** Rounding may stall Newton's method within this factor of the narrowest width, which is as good as the end. */
const NEAR_THE_END = 2e4;
/** A share of the residuals: smoothing this narrow keeps the minima of a loss apart, and is enough for a start. */
const SLIGHT = 1e-2;

/** Moves a problem to its minimum. With `isNear` it starts where it is, and with `rough` a point near the minimum will do. */
export function* minimise(problem: LinearProblem, { isNear = false, rough = false }): Search<Verdict> {
  const { loss, targets } = problem.terms;
  if (problem.point.length === 0) return CONVERGED;
  const convex = isConvex(loss, targets[0]);
  if (!isNear) yield* start(problem, convex);
  if (!Number.isFinite(problem.value())) {
    if (!isBounded(loss)) return NOT_FINITE;
    throw new RangeError(`fitLinear: found no start with every output in the domain of ${loss}. Allow an intercept.`);
  }
  if (isBounded(loss)) return yield* followPath(problem, STRONGEST, () => WEAKEST);

  const verdict = yield* dampedNewton(problem, 0, convex ? CONVEX_LIMITS : NONCONVEX_LIMITS);
  if (verdict === CONVERGED && !convex) return judgeFlatSpot(problem);
  if (verdict !== STALLED) return verdict;
  const narrowest = (): number => Math.max(NARROWEST * problem.size, rough ? SLIGHT * spread(problem) : 0);
  if (!convex) return yield* followPath(problem, SLIGHT * spread(problem), narrowest);
  // A penalty may pull the outputs all the way to 0, however well they fit now.
  return yield* followPath(
    problem,
    Math.max(spread(problem), (problem.isPenalised ? 1 : 1e-7) * problem.size),
    narrowest,
  );
}

function* start(problem: LinearProblem, isConvex: boolean): Search<void> {
  const [{ loss, targets }, { rows, solve }] = [problem.terms, problem.basis];
  if (loss.kind === "general") startAtConstant(problem);
  else if (!isConvex) yield* startRobustly(problem);
  else if (loss.kind === "distance" && solve) problem.point = solve(rows.combine(targets));
}

/** The best constant output, which a loss with a link, such as Poisson's, would take many steps to reach. */
function startAtConstant(problem: LinearProblem): void {
  const { loss } = problem.terms;
  const ones = problem.ones();
  problem.point = addScaled(problem.point.slice(), neutralOutput(loss), ones);
  if (isBounded(loss)) return;
  const { gradient, slopes } = problem.local(0);
  problem.advance(problem.direction(rescale(ones, -Math.sign(dot(gradient, ones)))), 0, {
    wolfeCurvature: 1e-4,
    slopes,
  });
}

/** A convex fit that outliers cannot drag far. */
function* startRobustly(problem: LinearProblem): Search<void> {
  const { loss, targets, weight } = problem.terms;
  const byResidual = loss.kind === "distance";
  const terms = new Terms(byResidual ? L1DistLoss() : LogitMarginLoss(), targets, weight);
  // A penalty that suits one loss of the residual may swamp another.
  const { basis, offsets, box } = problem;
  const bounds = box && new Box(new Float64Array(box.l1.length), box.lower, box.upper);
  const convex = new LinearProblem(byResidual ? { basis, offsets, l2: 0, box: bounds } : problem, terms);
  for (const _ of minimise(convex, { rough: true })) {
    problem.point = convex.point;
    yield;
  }
  problem.point = convex.point;
}

/** Where a loss that is not convex has no gradient, it may only have levelled off. */
function judgeFlatSpot(problem: LinearProblem): Verdict {
  const { pull, curvatures } = problem.local(0);
  if (pull === 0 && maxAbs(curvatures) === 0 && problem.value() !== 0) return FLAT;
  const { point, box, isPenalised, terms } = problem;
  const canGrow = !isPenalised && terms.loss.kind === "margin" && (box?.room(point, point) ?? Infinity) === Infinity;
  return canGrow && problem.isEndless(problem.movesOf(point), 0.1) ? SEPARABLE : CONVERGED;
}

/** Follows the minimum from a wide smoothing down to the narrowest, and from there on to none. */
function* followPath(problem: LinearProblem, widest: number, narrowest: () => number): Search<Verdict> {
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

function moveIfBetter(problem: LinearProblem, point: Float64Array, tolerance = 1e-15): void {
  const [before, value] = [problem.point, problem.value()];
  problem.point = point;
  if (!(problem.value() <= value + tolerance * Math.abs(value))) problem.point = before;
}

/** How far the outputs may be from the features of the loss, such as its kinks. */
function spread({ terms, outputs, unit, size }: LinearProblem): number {
  if (terms.loss.kind === "distance") return typicalSize(addScaled(outputs.slice(), -1, terms.targets)) ?? 0;
  return terms.loss.kind === "margin" ? unit : size;
}
