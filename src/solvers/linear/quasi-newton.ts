// The quick road for a smooth convex loss. A Hessian costs as much as many gradients, and the Gram matrix times the mean
// curvature is often near it (Böhning and Lindsay, Monotonicity of quadratic-approximation algorithms, 1988). So that matrix
// starts L-BFGS (Nocedal and Wright, Numerical Optimization, 2006, section 7.2), until progress is slow enough to pay for
// the true one. Each step is one pass over the rows, which several targets share. It only ever claims a minimum that it
// can prove, and leaves all else to Newton's method.
import { L2DistLoss } from "../../losses/index.ts";
import { addScaled, cholesky, dot, joined, norm, partsOf, rescale, type Solve, unitVector } from "../algebra.ts";
import { ROUNDING_SHARE, roundingOf, SURVEY_REDUCERS, Terms } from "../terms.ts";
import { LinearProblem } from "./linear-problem.ts";
import { CANCELLED } from "./newton.ts";
import type { Problem } from "./problem.ts";
import type { SoftmaxProblem } from "./softmax-problem.ts";

/** What a pass tells of the loss at a point. */
interface Reading {
  readonly value: number;
  readonly gradient: Float64Array;
  /** How long the gradient would be if no slopes cancelled, and at least how long if they cannot. */
  readonly pull: number;
  readonly leastPull: number;
  /** The weighted sum of the curvatures. */
  readonly curvature: number;
  /** How far rounding can move the value. */
  readonly noise: number;
}

/** Where a problem is left: at its minimum, at a good start for Newton's method, or at no point of use. */
export type Outcome = "minimum" | "near" | "lost";

/** The most steps that it takes, unless a Hessian is out of reach. */
export const QUICK_STEPS = 200;
/** A Hessian of several models with more unknowns than this is too large to make. */
const MAX_UNKNOWNS = 4000;
const MEMORY = 12;
const ARMIJO = 1e-4;
const MAX_BACKTRACKS = 6;
/** In a Gram matrix, so many columns cost as much as a pass. A new Hessian then needs a few steps, and none waits long. */
const HESSIAN = { columnsPerPass: 6, steps: 4, longestWait: 40 };
/** A model of the Hessian serves while the mean curvature stays within this share of its own. */
const SAME_CURVATURE = 0.2;
/** Outside these, the squares of slopes may have overflowed or underflowed. */
const PULLS = { least: 1e-100, most: 1e100 };
/** From a gradient this small, Newton's method is soon done, and can still see whether the loss has no minimum. */
const NEAR = 1e-4;
/** A step below this share of the point is rounding, and a loss that has fallen to this share may be running away. */
const [ROUNDING_STEP, VANISHED] = [1e-13, 1e-7];

const SQUARES = L2DistLoss();

/** Whether Newton's method is open to a problem without a box. */
export function affordsHessian({ blocks, point }: Problem): boolean {
  return blocks === 1 || point.length <= MAX_UNKNOWNS;
}

/** Moves problems with one basis, one set of weights and no box towards their minima. */
export function descendTogether(
  problems: readonly (LinearProblem | SoftmaxProblem)[],
  limit: number,
  report: (index: number, value: number) => void,
): Outcome[] {
  const model = hessianModel(problems[0]);
  const linear = problems.filter((problem) => problem instanceof LinearProblem);
  if (linear.length > 0) start(linear, model);
  const searches = problems.map((problem, index) => search(problem, model, limit, (value) => report(index, value)));
  const states = searches.map((each) => each.next());
  for (;;) {
    const active = [...states.keys()].filter((k) => !states[k].done);
    if (active.length === 0) return states.map(({ value }) => value as Outcome);
    const readings =
      linear.length > 0 ? sweep(active.map((k) => linear[k])) : [readSoftmax(problems[0] as SoftmaxProblem)];
    for (const [at, k] of active.entries()) states[k] = searches[k].next(readings[at]);
  }
}

/** Least squares for a loss of the residual, and the best constant for a log link. */
function start(problems: readonly LinearProblem[], model: (curvature: number) => Solve | undefined): void {
  const [{ terms, basis }] = problems;
  if (terms.loss.kind === "distance") {
    for (const [k, { gradient, curvature }] of squaresAtZero(problems).entries()) {
      problems[k].point = rescale(model(curvature)?.(gradient) ?? gradient.fill(0), -1);
    }
  } else if (terms.loss.link === "log" && basis.hasIntercept) {
    const one = basis.rows.pick(Int32Array.of(0)).data[0];
    for (const problem of problems) {
      const { targets, weight } = problem.terms;
      let [counts, exposures] = [0, 0];
      for (let i = 0; i < targets.length; i++) {
        const share = typeof weight === "number" ? weight : weight[i];
        counts += share * targets[i];
        exposures += problem.offsets ? share * Math.exp(problem.offsets[i]) : share;
      }
      problem.point = rescale(unitVector(basis.rows.width, 0), Math.log(counts / exposures) / one);
    }
  }
}

/** What the squared residuals read where the outputs are 0. It takes no pass if the basis has met the targets before. */
function squaresAtZero(problems: readonly LinearProblem[]): Pick<Reading, "gradient" | "curvature">[] {
  const { rows, foreseen } = problems[0].basis;
  const squares = problems.map(({ terms }) => new Terms(SQUARES, terms.targets, terms.weight));
  const { weight } = squares[0];
  if (typeof weight !== "number" || !squares.every(({ targets }) => foreseen?.includes(targets)))
    return sweep(problems, squares);
  return squares.map(({ targets }) => ({
    gradient: rescale(rows.combine(targets), -2 * weight),
    curvature: 2 * weight * rows.count,
  }));
}

/** The solver of one model's Hessian, if every row had the same curvature for its weight. */
function hessianModel(problem: Problem): (curvature: number) => Solve | undefined {
  const { basis, terms, l2 } = problem;
  const { weight } = terms;
  const total = typeof weight === "number" ? basis.rows.count : weight.reduce((sum, each) => sum + each);
  const gram = typeof weight === "number" ? basis.gram() : basis.rows.gram(weight);
  let last: { curvature: number; solve?: Solve } | undefined;
  if (l2 === 0) last = { curvature: total, solve: typeof weight === "number" ? basis.solve : cholesky(gram) };
  return (curvature) => {
    if (!last || (l2 > 0 && !(Math.abs(curvature / last.curvature - 1) < SAME_CURVATURE))) {
      last = { curvature, solve: cholesky(problem.withPenalty(rescale(gram.slice(), curvature / total))) };
    }
    const [{ solve }, factor] = [last, l2 === 0 ? total / curvature : 1];
    return solve && curvature > 0 ? (gradient) => rescale(solve(gradient), factor) : undefined;
  };
}

/** Reads the problems at their points in one pass, which also gives them their outputs. */
function sweep(problems: readonly LinearProblem[], terms = problems.map((problem) => problem.terms)): Reading[] {
  const { rows } = problems[0].basis;
  const sweeps = problems.map((problem, k) => ({
    vector: problem.point,
    columns: [terms[k].targets, terms[k].weight, problem.offsets ?? 0],
    outputs: problem.adopt(problem.point),
  }));
  return rows.sweep(terms[0].survey, SURVEY_REDUCERS, sweeps).map(({ combination, totals }) => ({
    value: totals[0],
    gradient: combination,
    pull: Math.sqrt(rows.count * totals[1]),
    curvature: totals[2],
    noise: ROUNDING_SHARE * totals[3],
    leastPull: Math.sqrt(rows.count) * totals[4],
  }));
}

function readSoftmax({ terms, outputs, basis: { rows }, blocks }: SoftmaxProblem): Reading {
  const [value, slopes] = terms.valueAndSlopes(outputs);
  const probabilities = terms.probabilities(outputs);
  let [trace, least] = [0, Infinity];
  for (let at = 0; at < slopes.length; at++) {
    trace += terms.masses[at % rows.count] * probabilities[at] * (1 - probabilities[at]);
    least = Math.min(least, Math.abs(slopes[at]));
  }
  return {
    value,
    gradient: joined(partsOf(slopes, blocks).map((part) => rows.combine(part))),
    pull: Math.sqrt(rows.count) * norm(slopes),
    curvature: trace / (blocks - 1),
    noise: roundingOf(value, outputs, slopes),
    leastPull: Math.sqrt(rows.count) * least,
  };
}

/** Yields whenever the problem is at a point that it needs a reading of. */
function* search(
  problem: Problem,
  model: (curvature: number) => Solve | undefined,
  limit: number,
  report: (value: number) => void,
): Generator<void, Outcome, Reading> {
  const { blocks, mayRunAway } = problem;
  const penalised = (reading: Reading): Reading => {
    const push = problem.push(problem.point);
    return {
      ...reading,
      value: reading.value + dot(problem.point, push) / 2,
      gradient: addScaled(push, 1, reading.gradient),
    };
  };
  const hasHessian = affordsHessian(problem);
  const cost = 1 + (Math.max(1, (blocks - 1) / 2) * problem.basis.rows.width) / HESSIAN.columnsPerPass;
  const patience = hasHessian ? Math.min(cost, HESSIAN.longestWait) : Infinity;
  let here = penalised(yield);
  const first = here.value;
  let [errors, pairs]: [number[], [Float64Array, Float64Array][]] = [[], []];
  let exact: Solve | undefined;
  let near: Float64Array | undefined;
  for (let steps = 0; steps < (hasHessian ? Math.min(limit, QUICK_STEPS) : limit); steps++) {
    const { point } = problem;
    const length = problem.lengthOf(here.gradient);
    const error = length / here.pull;
    if (!(here.pull > PULLS.least && here.pull < PULLS.most && Number.isFinite(here.value + error))) break;
    if (mayRunAway && Math.abs(here.value) < VANISHED * Math.abs(first)) break;
    if (error <= NEAR) near ??= point;
    const rate = Math.sqrt(error / (errors.at(-2) ?? Infinity));
    if (errors.push(error) > patience && error * rate ** (patience + HESSIAN.steps) > CANCELLED && error > CANCELLED) {
      exact = cholesky(problem.hessian(problem.terms.derivatives(problem.outputs).curvatures));
      if (!exact) break;
      [errors, pairs] = [[error], []];
    }
    const each = exact ? undefined : model(here.curvature);
    const solve = exact ?? (each && ((gradient: Float64Array) => joined(partsOf(gradient, blocks).map(each))));
    if (!solve) break;
    const change = rescale(inverseHessianTimes(here.gradient, pairs, solve), -1);
    if (error <= CANCELLED) {
      // Along a direction without end no slopes cancel, so the gradient is at least as long as the least of them makes it.
      if (mayRunAway && !(here.leastPull > 2 * length)) break;
      // The last step wins a few more digits of the point, and moves the outputs too little to be worth a pass.
      problem.adopt(addScaled(point.slice(), 1, change));
      if (steps === 0) report(here.value);
      return "minimum";
    }
    if (norm(change) <= ROUNDING_STEP * norm(point)) break;

    let there: Reading | undefined;
    for (let tries = 0; tries < MAX_BACKTRACKS && !there; tries++) {
      problem.point = addScaled(point.slice(), 1, change);
      const trial = penalised(yield);
      const [slope, rise] = [dot(here.gradient, change), trial.value - here.value];
      if (rise <= ARMIJO * slope + here.noise + ROUNDING_SHARE * Math.abs(here.value)) there = trial;
      else rescale(change, Math.max(0.1, Math.min(0.5, slope / (2 * (slope - rise)) || 0)));
    }
    if (!there) {
      problem.point = point;
      break;
    }
    const turn = addScaled(there.gradient.slice(), -1, here.gradient);
    if (dot(change, turn) > 0) pairs = [...pairs.slice(1 - MEMORY), [change, turn]];
    here = there;
    report(here.value);
  }
  if (!mayRunAway || !hasHessian) return Number.isFinite(here.value) ? "near" : "lost";
  if (near) problem.point = near;
  return near ? "near" : "lost";
}

/** The two-loop recursion, over pairs of a step and the gradient's change. */
function inverseHessianTimes(gradient: Float64Array, pairs: readonly Float64Array[][], solve: Solve): Float64Array {
  const rest = gradient.slice();
  const shares = pairs.toReversed().map(([step, turn]) => {
    const share = dot(step, rest) / dot(step, turn);
    addScaled(rest, -share, turn);
    return share;
  });
  const result = solve(rest);
  for (const [step, turn] of pairs)
    addScaled(result, (shares.pop() as number) - dot(turn, result) / dot(step, turn), step);
  return result;
}
