// Damped Newton steps at one width of smoothing (Boyd and Vandenberghe, Convex Optimization, 2004, section 9.5).
import { addScaled, dot, maxAbs, norm } from "../algebra.ts";
import { isBounded } from "../loss-shape.ts";
import { CONVERGED, failure, SEPARABLE, UNBOUNDED, type Verdict } from "../solution.ts";
import type { Direction, LinearProblem } from "./linear-problem.ts";

/** A search that yields after each iteration. */
export type Search<Result> = Generator<void, Result>;

type Limits = { iterations: number; tinySteps?: number };

export const STALLED = failure(
  "No step lowers the loss, although its slope is not 0. If the classes may be separable, set l2 or raise it. " +
    "If the loss is your own, check it with checkLoss().",
);
export const NOT_FINITE = failure("The loss or its slope is not finite here. Rescale the targets, or check the loss.");

/** A gradient is 0 once the slopes cancel to this share, and a step once it is this share of the outputs. */
const CANCELLED = 1e-12;
const ROUNDING = 2e-14;
/** The share by which the Hessian's diagonal is raised. Near kinks it rests on few rows, and needs more. */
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
  problem: LinearProblem,
  width: number,
  { iterations, tinySteps = Infinity }: Limits,
): Search<Verdict> {
  const isBarrier = isBounded(problem.terms.loss);
  const isSmoothed = width > 0 && !isBarrier;
  for (let count = 0; count < iterations && tinySteps > 0; count++) {
    const local = problem.local(width);
    if (!Number.isFinite(local.pull)) return width > 0 ? STALLED : NOT_FINITE;
    if (norm(local.gradient) <= CANCELLED * local.pull) return CONVERGED;
    if (width === 0 && maxAbs(local.curvatures) === 0) return STALLED;
    const direction = problem.newton(local, isSmoothed ? DAMPING.smoothed : DAMPING.plain);
    if (!direction) return STALLED;
    const decrement = -dot(local.gradient, direction.change);
    if (runsAway(problem, direction, decrement, width)) return SEPARABLE;

    const reach = maxAbs(direction.moves);
    const isClose = isBarrier
      ? decrement <= (CLOSE.decrement * width) / direction.moves.length
      : reach <= CLOSE.move * width;
    let firstStep = isSmoothed ? Math.min(1, (TRUSTED_WIDTHS * width) / reach) : 1;
    const leastStep = (ROUNDING * problem.size) / norm(direction.change);
    if (leastStep >= 1 && !isClose) {
      firstStep = 4 * leastStep;
      if (!(problem.probe(direction, firstStep, width).slope < 0)) return CONVERGED;
    }
    const { step, endless } = problem.advance(direction, width, { firstStep, slopes: local.slopes });
    if (step > 0) yield;
    if (endless) return UNBOUNDED;
    if (isClose && step < 2) return CONVERGED;
    if (step === 0) return norm(local.gradient) <= 1e4 * CANCELLED * local.pull ? CONVERGED : STALLED;
    if (step < TINY_STEP) tinySteps--;
  }
  return STALLED;
}

/** Whether little is left to gain, and yet Newton's direction leads on for ever. */
function runsAway(problem: LinearProblem, { change, moves }: Direction, decrement: number, width: number): boolean {
  const { terms, l2, basis } = problem;
  if (terms.loss.kind === "distance" || isBounded(terms.loss) || (width > 0 && width < 1e-3)) return false;
  if (decrement > LITTLE_LEFT * (problem.startingLoss + Math.abs(problem.value()))) return false;
  if (l2 === 0) return isEndless(problem, moves, FAR);
  // The penalty holds back everything but the intercept, which both classes hold back.
  const isOneClass = terms.targets.every((target) => Math.sign(target) === Math.sign(terms.targets[0]));
  const byIntercept = (): Float64Array => moves.map(() => change[0]);
  return isOneClass && basis.hasIntercept && isEndless(problem, byIntercept(), FAR);
}

/** Whether the loss still falls `step` times the moves away, and no term rises however far they go on. */
export function isEndless({ terms, outputs }: LinearProblem, moves: Float64Array, step: number): boolean {
  const reach = maxAbs(moves);
  const clear = moves.map((move) => (Math.abs(move) > 1e-6 * reach ? move : 0));
  if (!(terms.along(outputs, clear, step).slope < 0)) return false;
  const { slopes } = terms.derivatives(addScaled(outputs.slice(), (1e12 * (1 + maxAbs(outputs))) / reach, clear));
  return clear.every((move, i) => move === 0 || move * slopes[i] <= 0);
}
