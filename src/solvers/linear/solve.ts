// Takes problems to their minima: by the quick road where it is open, and by Newton's method for what is left.
import { generic, maxAbs } from "../algebra.ts";
import { CONVERGED, DROWNED, OUT_OF_ITERATIONS, type Verdict } from "../solution.ts";
import { LIGHT } from "./basis/graded.ts";
import { LinearProblem } from "./linear-problem.ts";
import { minimise } from "./minimise.ts";
import { dampedNewton, STALLED } from "./newton.ts";
import type { Direction } from "./problem.ts";
import { affordsHessian, descendTogether, QUICK_STEPS } from "./quasi-newton.ts";
import type { SoftmaxProblem } from "./softmax-problem.ts";

/** Problems with one basis and one set of weights. */
export type Batch = readonly (LinearProblem | SoftmaxProblem)[];

/** How a problem's search went. */
export interface Course {
  /** The objective after each iteration. */
  readonly history: number[];
  readonly verdict: Verdict;
  readonly warning?: string;
}

/**
 * A gradient says little of what is settled only by rows that count for less than the first share of the average, and
 * nothing below the second. In a graded basis, only the damping of Newton's steps hides them, below the third.
 */
const [FAINT, HIDDEN, DAMPED] = [1e-7, 1e-15, 1e-30];
/** Then plain Newton steps show how far off the outputs are. The first share of their size is worth a warning. */
const [MAX_POLISHES, ROUGH, WRONG] = [20, 1e-7, 1e-3];
const FEW_DIGITS =
  "Some rows outweigh others so far, by their weights or their counts, that rounding may leave some coefficients only a few right digits.";

/** Moves each problem to its minimum, in at most `limit` iterations. */
export function solve(problems: Batch, limit: number, report?: (index: number, history: number[]) => void): Course[] {
  const histories = problems.map((): number[] => []);
  const note = (index: number, value: number): void => {
    histories[index].push(value);
    report?.(index, histories[index]);
  };
  // Quasi-Newton steps are cheap but many, so a tight limit is better spent on Newton's.
  const [{ isSmooth, box, point }] = problems;
  const isQuick = isSmooth && !box && point.length > 0 && (limit >= 2 * QUICK_STEPS || !affordsHessian(problems[0]));
  const outcomes = isQuick ? descendTogether(problems, limit, note) : [];
  return problems.map((problem, index) => {
    const [history, outcome] = [histories[index], outcomes[index]];
    if (outcome === "minimum") return judged(problem, history, CONVERGED);
    if (outcome && !affordsHessian(problem)) {
      if (history.length === 0) note(index, problem.value());
      return { history, verdict: history.length < limit ? STALLED : OUT_OF_ITERATIONS };
    }
    if (outcome === "lost") problem.point = new Float64Array(point.length);
    const search =
      problem instanceof LinearProblem
        ? minimise(problem, { isNear: outcome === "near" })
        : dampedNewton(problem, 0, { iterations: limit });
    let verdict: Verdict | undefined;
    while (!verdict && history.length < limit) {
      const state = search.next();
      if (state.done) verdict = state.value;
      const value = problem.value();
      if (!verdict || value !== history.at(-1)) note(index, value);
    }
    return judged(problem, history, verdict ?? OUT_OF_ITERATIONS);
  });
}

/** A gradient of 0 shows a minimum only in the directions that rounding lets it see. */
function judged(problem: Batch[number], history: number[], verdict: Verdict): Course {
  const isGraded = problem.basis.pulls !== undefined;
  if (
    !(
      verdict.converged &&
      problem instanceof LinearProblem &&
      (isGraded || problem.hasBlindSpot(problem.box ? LIGHT : FAINT))
    )
  )
    return { history, verdict };
  const error = problem.hasBlindSpot(isGraded ? DAMPED : HIDDEN) ? Infinity : polish(problem);
  if (!(error <= WRONG)) return { history, verdict: DROWNED };
  return {
    history,
    verdict,
    warning: error > ROUGH ? FEW_DIGITS : undefined,
  };
}

/**
 * Takes Newton's steps while they shrink. Gives the last one, or the one that the gradient's rounding would cause, as a
 * share of the outputs. Without curvature it can only guess.
 */
function polish(problem: LinearProblem): number {
  const { strictlyConvex, twiceDifferentiable } = problem.terms.loss.traits;
  if (!strictlyConvex || !twiceDifferentiable || problem.hasBarrier)
    return problem.hasBlindSpot(HIDDEN) ? Infinity : problem.hasBlindSpot(FAINT * WRONG) ? WRONG : 0;
  // The outputs that quasi-Newton steps leave may lag behind their last step, which matters to the light rows.
  problem.point = problem.point.slice();
  let [local, last] = [problem.local(0), Infinity];
  const stepFor = (gradient: Float64Array) => problem.newton({ ...local, gradient }, Number.EPSILON ** 2);
  const reachOf = (direction?: Direction): number => (direction ? maxAbs(direction.moves) / problem.size : Infinity);
  for (let count = 0; count < MAX_POLISHES; count++) {
    const [direction, before] = [stepFor(local.gradient), last];
    last = reachOf(direction);
    if (!direction || !(last < before)) break;
    problem.point = direction.end;
    local = problem.local(0);
  }
  const pulls = problem.basis.pulls?.(local.slopes);
  const noise = generic(problem.point.length).map((entry, j) => entry * Number.EPSILON * (pulls?.[j] ?? local.pull));
  return Math.max(last, reachOf(stepFor(noise)));
}
