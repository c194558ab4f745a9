// Takes problems to their minima: by the quick road where it is open, and by Newton's method for what is left.
import { CONVERGED, OUT_OF_ITERATIONS, type Verdict } from "../solution.ts";
import { LinearProblem } from "./linear-problem.ts";
import { minimise } from "./minimise.ts";
import { dampedNewton } from "./newton.ts";
import { descendTogether, QUICK_STEPS } from "./quasi-newton.ts";
import type { SoftmaxProblem } from "./softmax-problem.ts";

/** Problems with one basis and one set of weights. */
export type Batch = readonly (LinearProblem | SoftmaxProblem)[];

/** How a problem's search went. */
export interface Course {
  /** The objective after each iteration. */
  readonly history: number[];
  readonly verdict: Verdict;
}

/** Moves each problem to its minimum, in at most `limit` iterations. */
export function solve(problems: Batch, limit: number, report?: (index: number, history: number[]) => void): Course[] {
  const histories = problems.map((): number[] => []);
  const note = (index: number, value: number): void => {
    histories[index].push(value);
    report?.(index, histories[index]);
  };
  // Quasi-Newton steps are cheap but many, so a tight limit is better spent on Newton's.
  const [{ isSmooth, box, point }] = problems;
  const isQuick = isSmooth && !box && point.length > 0 && limit >= 2 * QUICK_STEPS;
  const outcomes = isQuick ? descendTogether(problems, limit, note) : [];
  return problems.map((problem, index) => {
    const [history, outcome] = [histories[index], outcomes[index]];
    if (outcome === "minimum") return { history, verdict: CONVERGED };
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
    return { history, verdict: verdict ?? OUT_OF_ITERATIONS };
  });
}
