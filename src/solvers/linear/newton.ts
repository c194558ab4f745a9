// Damped Newton steps at one width of smoothing (Boyd and Vandenberghe, Convex Optimization, 2004, section 9.5).
import { dot, maxAbs, norm, rescale } from "../algebra.ts";
import { CONVERGED, failure, SEPARABLE, UNBOUNDED, type Verdict } from "../solution.ts";
import type { Direction, Problem } from "./problem.ts";

/** A search that yields after each iteration. */
export type Search<Result> = Generator<void, Result>;

type Limits = { iterations: number; tinySteps?: number };

export const STALLED = failure(
  "No step lowers the loss, although its slope is not 0. If the classes may be separable, set l2 or raise it. " +
    "If the loss is your own, check it with checkLoss().",
);
export const NOT_FINITE = failure("The loss or its slope is not finite here. Rescale the targets, or check the loss.");

/** A gradient is 0 once the slopes cancel to this share. */
export const CANCELLED = 1e-12;
/** A step is 0 once it is this share of the outputs. */
const ROUNDING = 2e-14;
/** The share of the greatest curvature that is added to all. Near kinks the Hessian rests on few rows, and needs more. */
const DAMPING = { plain: 1e-14, smoothed: 1e-10 };
/** A step cut to this share of Newton's shows that the curvature here says little of the loss. */
const TINY_STEP = 1e-4;
/** Only the observations within a width of a kink are curved, so a step says nothing beyond this many widths. */
const TRUSTED_WIDTHS = 100;
/** Near enough for the next width to start from: a move in widths, or a Newton decrement in barrier weights per row. */
const CLOSE = { move: 1e-2, decrement: 1e-3 };
/** With less than this share of the loss left to gain, a direction that still falls after `FAR` steps has no end. */
const [LITTLE_LEFT, FAR] = [1e-7, 16];

/** Steps to the minimum. It has stalled once it has used up its iterations or its tiny steps. */
export function* dampedNewton(
  problem: Problem,
  width: number,
  { iterations, tinySteps = Infinity }: Limits,
): Search<Verdict> {
  const { hasBarrier, box } = problem;
  const isSmoothed = width > 0 && !hasBarrier;
  for (let count = 0; count < iterations && tinySteps > 0; count++) {
    const local = problem.local(width);
    if (!Number.isFinite(local.pull)) return width > 0 ? STALLED : NOT_FINITE;
    const steepness = problem.lengthOf(local.subgradient);
    if (steepness <= CANCELLED * local.pull) return CONVERGED;
    if (width === 0 && maxAbs(local.curvatures) === 0) return STALLED;
    const direction = problem.newton(local, isSmoothed ? DAMPING.smoothed : DAMPING.plain);
    if (!direction) return STALLED;
    const decrement = -dot(local.gradient, direction.change) - (box?.rise(problem.point, direction.end) ?? 0);
    if (runsAway(problem, direction, decrement, width)) return SEPARABLE;

    const reach = maxAbs(direction.moves);
    const isClose = hasBarrier
      ? decrement <= (CLOSE.decrement * width) / direction.moves.length
      : reach <= CLOSE.move * width;
    const leastStep = (ROUNDING * problem.size) / norm(direction.change);
    let [firstStep, way] = [isSmoothed ? Math.min(1, (TRUSTED_WIDTHS * width) / reach) : 1, direction];
    if (leastStep >= 1 && !isClose) {
      // A step that is lost in rounding is the last, unless a longer one still leads down.
      if (leastStep < Infinity) way = problem.direction(rescale(direction.change.slice(), 4 * leastStep));
      firstStep = 1;
      if (!(problem.probe(way, 1, width).slope < 0)) return finish(problem, direction);
    }
    const { step, endless } = problem.advance(way, width, { firstStep, slopes: local.slopes });
    if (step > 0) yield;
    if (endless) return UNBOUNDED;
    if (isClose && step < Math.max(2, leastStep)) return hasBarrier ? CONVERGED : finish(problem, direction);
    if (step === 0) return steepness <= 1e4 * CANCELLED * local.pull ? finish(problem, direction) : STALLED;
    if (step < TINY_STEP) tinySteps--;
  }
  return STALLED;
}

/** Puts the coordinates that the last step would take to a corner of the box exactly there. */
function finish(problem: Problem, { end }: Direction): Verdict {
  const free = new Set(problem.box?.free(end));
  if (problem.box) problem.point = end.map((value, j) => (free.has(j) ? problem.point[j] : value));
  return CONVERGED;
}

/** Whether little is left to gain, and yet Newton's direction leads on for ever. */
function runsAway(problem: Problem, { change, moves }: Direction, decrement: number, width: number): boolean {
  const { mayRunAway, box, basis } = problem;
  if (!mayRunAway || (width > 0 && width < 1e-3)) return false;
  if (decrement > LITTLE_LEFT * (problem.startingLoss() + Math.abs(problem.value()))) return false;
  if (!problem.isPenalised && !box) return problem.isEndless(moves, FAR);
  // Penalties hold back everything but the intercepts, and a bound holds back what moves towards it.
  const isHeld = (move: number, j: number): boolean =>
    problem.isPenalised ? j % basis.rows.width > 0 : Number.isFinite((move > 0 ? box?.upper : box?.lower)?.[j]);
  return problem.isEndless(problem.movesOf(change.map((move, j) => (isHeld(move, j) ? 0 : move))), FAR);
}
