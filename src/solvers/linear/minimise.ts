// How a linear problem is solved. Plain Newton steps come first. Where they fail, at kinks, at the edge of a domain or
// far out on a loss's straight part, they follow the path of a smoothed loss: on few of the rows, if there are many.
import { L1DistLoss, LogitMarginLoss } from "../../losses/index.ts";
import { addScaled, dot, maxAbs, rescale } from "../algebra.ts";
import { isBounded, isConvex, neutralOutput } from "../loss-shape.ts";
import { CONVERGED, FLAT, SEPARABLE, type Verdict } from "../solution.ts";
import { Terms } from "../terms.ts";
import { Box } from "./box.ts";
import { solveByFolding } from "./fold.ts";
import { LinearProblem } from "./linear-problem.ts";
import { dampedNewton, NOT_FINITE, type Search, STALLED } from "./newton.ts";
import { followPath, NARROWEST, residualScale, widestFor } from "./path.ts";

/** The first and last weight of the barrier at the edges of a domain. */
const STRONGEST = 0.1;
const WEAKEST = 1e-9;
/** On a convex loss Newton's method is quick or useless, so it soon gives way to smoothing. On another it may wander. */
const CONVEX_LIMITS = { iterations: 40, tinySteps: 3 };
const NONCONVEX_LIMITS = { iterations: 400 };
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
  const narrowest = (): number => Math.max(NARROWEST * problem.size, rough ? SLIGHT * residualScale(problem) : 0);
  if (!convex) return yield* followPath(problem, SLIGHT * residualScale(problem), narrowest);
  if (!rough && (yield* solveByFolding(problem))) return CONVERGED;
  return yield* followPath(problem, widestFor(problem), narrowest);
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
