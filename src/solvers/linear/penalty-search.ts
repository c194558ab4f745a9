// The l2 with the least leave-one-out loss. A row's output without it is one Newton step from the fit with it, which is
// exact for least squares (Rad and Maleki, A scalable estimate of the out-of-sample prediction error via approximate
// leave-one-out cross-validation, 2020). Powers of ten are tried first, and parabolas then refine the best.
import {
  asMatrix,
  choleskyFactor,
  diagonalOf,
  dot,
  indicesFrom,
  product,
  transposed,
  triangularInverse,
} from "../algebra.ts";
import type { Problem } from "./problem.ts";
import { type Batch, solve } from "./solve.ts";

/** The search runs from this many times the greatest curvature by a coefficient down to this share of the least. */
const [ABOVE, BELOW] = [1e3, 1e-6];
/** The grid has a point for each power of ten, but no more than this. */
const MAX_GRID = 40;
/** The search ends with the penalty's logarithm known to this. */
const RESOLUTION = 1e-3;
const GOLDEN = (3 - Math.sqrt(5)) / 2;
const BLOCK_ELEMENTS = 1 << 18;

/** The penalty that was chosen, and whether the loss was still falling where the coefficients are all but 0. */
export interface Choice {
  readonly l2: number;
  readonly isGreatest?: boolean;
}

/** Searches the problems that `batchesAt` makes for each penalty. */
export function choosePenalty(batchesAt: (l2: number) => Iterable<Batch>, limit: number): Choice {
  const score = (logarithm: number): number => {
    let total = 0;
    for (const batch of batchesAt(Math.exp(logarithm))) {
      const courses = solve(batch, limit);
      if (courses.some(({ verdict }) => !verdict.converged)) return Infinity;
      for (const problem of batch) total += leaveOneOut(problem);
    }
    return Number.isNaN(total) ? Infinity : total;
  };
  // The curvature may be very different once the intercept is fitted.
  const [[unfitted]] = batchesAt(0);
  const guess = rangeOf(unfitted);
  if (!(guess[0] > 0 && guess[0] < guess[1] && guess[1] < Infinity)) return { l2: 0 };
  const [[shrunken]] = batchesAt(guess[1]);
  solve([shrunken], limit);
  const ends = [...guess, ...rangeOf(shrunken)].map(Math.log).filter(Number.isFinite);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const count = Math.min(MAX_GRID, Math.ceil((high - low) / Math.LN10));
  const grid = Array.from({ length: count + 1 }, (_, k): Trial => {
    const at = low + ((high - low) * k) / count;
    return { at, score: score(at) };
  });
  const best = grid.findLastIndex((trial) => grid.every((other) => trial.score <= other.score));
  if (grid[best].score === Infinity) {
    throw new RangeError(
      'fitLinear: l2 "auto" found no penalty at which the fit converges and each row can be left out. Check that the ' +
        "targets vary, allow more iterations, or give l2 as a number.",
    );
  }
  if (best === 0 || best === count) return { l2: Math.exp(grid[best].at), isGreatest: best > 0 };
  return { l2: Math.exp(refine(score, grid.slice(best - 1, best + 2))) };
}

/** The penalties between which coefficients go from free to 0. */
function rangeOf({ basis, terms, blocks, outputs }: Problem): [number, number] {
  const { count, width } = basis.rows;
  const metric = basis.metric();
  const squares = metric.length === width ? metric : diagonalOf(metric);
  const variances = [...squares].filter((square) => square > 0).map((square) => 1 / square);
  const { slopes, curvatures } = terms.derivatives(outputs);
  const mean = blocks > 1 ? 1 / blocks : curvatures.reduce((sum, each) => sum + Math.abs(each), 0);
  // Where no row is curved, the slope's square over the loss has the units of a curvature.
  const curvature = mean || (count * dot(slopes, slopes)) / Math.abs(terms.value(outputs));
  const [least, sum] = [variances.reduce((a, b) => Math.min(a, b), Infinity), variances.reduce((a, b) => a + b, 0)];
  return [BELOW * curvature * least, ABOVE * curvature * sum];
}

interface Trial {
  readonly at: number;
  readonly score: number;
}

/** The minimum between the outer two of three points, by parabolas, and golden sections where those are slow. */
function refine(score: (at: number) => number, [left, best, right]: readonly Trial[]): number {
  for (let step = 0; right.at - left.at > 3 * RESOLUTION; step++) {
    const [toLeft, toRight] = [left.at - best.at, right.at - best.at];
    const [a, b] = [toLeft * (right.score - best.score), toRight * (left.score - best.score)];
    const wider = toRight > -toLeft ? toRight : toLeft;
    let move = (toLeft * a - toRight * b) / (2 * (a - b));
    if (step % 3 === 2 || !(move > toLeft && move < toRight)) move = GOLDEN * wider;
    if (Math.abs(move) < RESOLUTION) move = RESOLUTION * Math.sign(wider);
    const trial = { at: best.at + move, score: score(best.at + move) };
    const isBetter = trial.score < best.score;
    if (isBetter === move > 0) left = isBetter ? best : trial;
    else right = isBetter ? best : trial;
    if (isBetter) best = trial;
  }
  return best.at;
}

/** The weighted sum of each row's loss under the fit without it. Coordinates at a corner of the box stay there. */
function leaveOneOut(problem: Problem): number {
  const { basis, blocks, box, point } = problem;
  const { count, width } = basis.rows;
  const local = problem.local(0);
  const free = box?.free(point);
  const order = free?.length ?? point.length;
  if (order === 0) return problem.terms.value(problem.outputs);
  // With H = L·Lᵀ, the leverages of a row are the inner products of L⁻¹·row, taken for each model's part of L⁻¹.
  const inverse = triangularInverse(choleskyFactor(problem.hessian(local.curvatures, free))).data;
  const whitening = new Float64Array(blocks * order * width);
  for (let k = 0; k < order; k++) {
    const at = free?.[k] ?? k;
    for (let r = k; r < order; r++)
      whitening[(Math.floor(at / width) * order + r) * width + (at % width)] = inverse[r * order + k];
  }
  const leverages = new Float64Array(count * blocks * blocks);
  const height = Math.ceil(BLOCK_ELEMENTS / (blocks * order));
  for (let start = 0, filled = 0; start < count; start += height) {
    const block = basis.rows.pick(indicesFrom(start, Math.min(count, start + height)));
    const white = product(block.view, transposed(asMatrix(whitening, blocks * order, width)));
    for (let a = 0; a < block.count * blocks; a++) {
      for (let b = a - (a % blocks), end = b + blocks; b < end; b++, filled++) {
        for (let r = 0; r < order; r++) leverages[filled] += white[a * order + r] * white[b * order + r];
      }
    }
  }
  return problem.terms.value(problem.outputsWithout(leverages, local));
}
