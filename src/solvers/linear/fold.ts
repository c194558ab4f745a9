// Many rows under a convex loss that is straight away from its kinks. Near the minimum, the rows on each straight piece
// are folded into one, their weighted mean, and only those near a kink are kept (Portnoy and Koenker, The Gaussian hare
// and the Laplacian tortoise, 1997). By Jensen's inequality the folded objective is nowhere above the whole one, and the
// two are equal while no folded row leaves its piece. So a folded minimum at which none has left is a true minimum.
import { addScaled, gather, generic, joined, rescale, submatrix } from "../algebra.ts";
import { TallMatrix } from "../tall-matrix.ts";
import { Terms } from "../terms.ts";
import { LinearProblem } from "./linear-problem.ts";
import { dampedNewton, type Search } from "./newton.ts";
import { followPath, moveIfBetter, NARROWEST, residualScale, widestFor } from "./path.ts";

/** Rows with their targets, weights and offsets. */
interface RowSet {
  readonly data: Float64Array;
  readonly targets: Float64Array;
  readonly weights: Float64Array;
  readonly offsets?: Float64Array;
}

/** The rows in the sample, and those kept near a kink at first, as multiples of √(rows·columns). */
const [SAMPLED, KEPT] = [3, 1.5];
/** Folding pays from so many rows on, and while no more than this share of them is sampled or kept. */
const [MANY_ROWS, MOST_KEPT] = [2000, 1 / 3];
/** The sample's last smoothing as a share of its residualScale, and the Newton steps on all rows that correct its fit. */
const [ROUGH, CORRECTIONS] = [0.1, 2];
/** Rows that leave their pieces are brought back so many times. Then so many times more rows are kept. */
const [MAX_ROUNDS, GROWTH] = [5, 3];
/** The rows on any further piece are kept. */
const MAX_PIECES = 8;
/** So many changes of the coordinates show which rows move most. */
const PROBES = 3;
/** The piece of a row that is not folded. */
const NONE = -1;

/** A few rows that stand in for those of a problem. They may not span its basis, so steps are measured by all rows. */
class SmallProblem extends LinearProblem {
  readonly #unit: number;

  constructor(whole: LinearProblem, parts: readonly RowSet[]) {
    const { basis, l2, box, terms } = whole;
    const all = (key: keyof RowSet): Float64Array => joined(parts.map((part) => part[key] as Float64Array));
    const targets = all("targets");
    const [share, { solve }] = [targets.length / basis.rows.count, basis];
    const gram = rescale(basis.gram().slice(), share);
    super(
      {
        basis: {
          rows: new TallMatrix(all("data"), targets.length, basis.rows.width),
          hasIntercept: basis.hasIntercept,
          gram: () => gram,
          solve: solve && ((b) => rescale(solve(b), 1 / share)),
          metric: () => basis.metric(),
          modelAt: (point) => basis.modelAt(point),
        },
        l2,
        box,
        offsets: whole.offsets && all("offsets"),
      },
      new Terms(terms.loss, targets, all("weights")),
    );
    this.#unit = whole.unit;
    this.point = whole.point;
  }

  override get unit(): number {
    return this.#unit;
  }

  /** Whether the path could be followed to its end. */
  follow(widest: number, narrowest: () => number): boolean {
    const search = followPath(this, widest, narrowest);
    for (;;) {
      const state = search.next();
      if (state.done) return state.value.converged;
    }
  }

  protected override lossHessian(curvatures: Float64Array, coordinates?: Int32Array): Float64Array {
    const hessian = this.basis.rows.gram(curvatures);
    return coordinates ? submatrix(hessian, coordinates) : hessian;
  }
}

/**
 * Whether folding took the problem to its minimum. If not, the problem is where it was. Solving a small problem counts
 * as one iteration.
 */
export function* solveByFolding(problem: LinearProblem): Search<boolean> {
  const { basis, terms, point: start } = problem;
  const { count, width } = basis.rows;
  const [scale, most] = [Math.sqrt(count * width), MOST_KEPT * count];
  // A mean would round away the light rows of a graded basis.
  if (!terms.loss.traits.convex || basis.pulls || count < MANY_ROWS || SAMPLED * scale > most) return false;

  const sampled = spreadOver(count, Math.ceil(SAMPLED * scale));
  const part = partOf(problem, sampled);
  rescale(part.weights, sumOf(terms.weights) / sumOf(part.weights));
  const sample = new SmallProblem(problem, [part]);
  const rough = (): number => Math.max(ROUGH * residualScale(sample), NARROWEST * sample.size);
  if (sample.follow(widestFor(sample), rough)) moveIfBetter(problem, sample.point);
  yield;

  const reaches = reachesOf(problem);
  const bandFor = (rows: number): number => bandHolding(problem, sampled, reaches, rows / count);
  const smoothing = bandFor(sampled.length);
  if (smoothing < Infinity) {
    yield* dampedNewton(problem, smoothing, { iterations: CORRECTIONS });
    for (let kept = KEPT * scale; kept <= most; kept *= GROWTH) {
      const band = bandFor(kept);
      if (band < Infinity && (yield* solveWithin(problem, band, reaches, kept))) return true;
    }
  }
  problem.point = start;
  return false;
}

/** Folds the rows that are straight within `band` times their reach, and brings back up to `patience` at a time. */
function* solveWithin(problem: LinearProblem, band: number, reaches: Float64Array, patience: number): Search<boolean> {
  const { loss, targets } = problem.terms;
  const unweighted = new Terms(loss, targets, 1);
  const [slopes, ends] = slopesAround(unweighted, problem.outputs, reaches, band);
  const pieces = piecesOf(unweighted, slopes, ends);
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const folded = foldedBy(problem, pieces);
    if (!folded?.follow(band, () => NARROWEST * folded.size)) return false;
    const before = problem.point;
    problem.point = folded.point;
    const reached = unweighted.derivatives(problem.outputs).slopes;
    let strays = 0;
    for (let i = 0; i < pieces.length; i++) {
      if (pieces[i] === NONE || reached[i] === slopes[i]) continue;
      pieces[i] = NONE;
      strays++;
    }
    if (strays === 0) return true;
    problem.point = before;
    moveIfBetter(problem, folded.point);
    if (strays > patience) return false;
    yield;
  }
  return false;
}

/** The slopes on either side of each output. A convex term whose two are equal is straight between them. */
function slopesAround(terms: Terms, outputs: Float64Array, reaches: Float64Array, band: number): Float64Array[] {
  return [-band, band].map((step) => terms.derivatives(addScaled(outputs.slice(), step, reaches)).slopes);
}

/** The band within which about a share of the rows bend, besides those that bend where they are. Infinity if too many do. */
function bandHolding(problem: LinearProblem, sampled: Int32Array, reaches: Float64Array, share: number): number {
  const [terms, outputs, by] = [
    problem.terms.pick(sampled),
    gather(problem.outputs, sampled),
    gather(reaches, sampled),
  ];
  const bentWithin = (band: number): number => {
    const [low, high] = slopesAround(terms, outputs, by, band);
    let bent = 0;
    for (let i = 0; i < low.length; i++) if (low[i] !== high[i]) bent++;
    return bent / low.length;
  };
  let [narrow, wide] = [NARROWEST * problem.size, 10 * problem.size];
  const wanted = share + bentWithin(narrow);
  if (wanted > MOST_KEPT) return Infinity;
  while (wide > 1.3 * narrow) {
    const middle = Math.sqrt(narrow) * Math.sqrt(wide);
    if (bentWithin(middle) < wanted) narrow = middle;
    else wide = middle;
  }
  return wide;
}

/** About how far each output moves when a usual one moves by 1: more for rows of high leverage, and never much less. */
function reachesOf({ basis: { rows } }: LinearProblem): Float64Array {
  const [changes, squares] = [generic(PROBES * rows.width), new Float64Array(rows.count)];
  const moves = new Float64Array(rows.count);
  for (let k = 0; k < PROBES; k++) {
    rows.times(changes.subarray(k * rows.width, (k + 1) * rows.width), moves);
    for (let i = 0; i < moves.length; i++) squares[i] += moves[i] * moves[i];
  }
  const mean = sumOf(squares) / rows.count || 1;
  for (let i = 0; i < squares.length; i++) squares[i] = Math.sqrt((1 + squares[i] / mean) / 2);
  return squares;
}

/** The straight piece that each row is on. Rows of one piece have one slope and, unless only residuals count, one target. */
function piecesOf({ loss, targets }: Terms, slopes: Float64Array, ends: Float64Array): Int8Array {
  const [pieces, byResidual] = [new Int8Array(slopes.length).fill(NONE), loss.kind === "distance"];
  const firsts: number[] = [];
  for (let i = 0; i < pieces.length; i++) {
    if (slopes[i] !== ends[i]) continue;
    let k = 0;
    while (k < firsts.length && !(slopes[firsts[k]] === slopes[i] && (byResidual || targets[firsts[k]] === targets[i])))
      k++;
    if (k === MAX_PIECES) continue;
    if (k === firsts.length) firsts.push(i);
    pieces[i] = k;
  }
  return pieces;
}

/** The problem with one row for each piece, unless too many rows are on none. */
function foldedBy(problem: LinearProblem, pieces: Int8Array): SmallProblem | undefined {
  const [{ weights }, totals] = [problem.terms, new Float64Array(MAX_PIECES)];
  const kept: number[] = [];
  for (let i = 0; i < pieces.length; i++) {
    if (pieces[i] === NONE) kept.push(i);
    else totals[pieces[i]] += weights[i];
  }
  if (kept.length > MOST_KEPT * pieces.length) return undefined;
  const means = [...totals].flatMap((total, piece) => (total > 0 ? meanOf(problem, pieces, piece, total) : []));
  return new SmallProblem(problem, [partOf(problem, Int32Array.from(kept)), ...means]);
}

/** The weighted mean of a piece's rows, with all their weight. */
function meanOf({ basis, terms, offsets }: LinearProblem, pieces: Int8Array, piece: number, total: number): RowSet {
  const [{ targets, weights }, shares] = [terms, new Float64Array(pieces.length)];
  // Summing differences from one of the targets keeps a class's label exact.
  const first = targets[pieces.indexOf(piece)];
  let [rest, offset] = [0, 0];
  for (let i = 0; i < pieces.length; i++) {
    if (pieces[i] !== piece) continue;
    shares[i] = weights[i] / total;
    rest += shares[i] * (targets[i] - first);
    if (offsets) offset += shares[i] * offsets[i];
  }
  return {
    data: basis.rows.combine(shares),
    targets: Float64Array.of(first + rest),
    weights: Float64Array.of(total),
    offsets: Float64Array.of(offset),
  };
}

function partOf({ basis, terms, offsets }: LinearProblem, indices: Int32Array): RowSet {
  return {
    data: basis.rows.pick(indices).data,
    targets: gather(terms.targets, indices),
    weights: gather(terms.weights, indices),
    offsets: offsets && gather(offsets, indices),
  };
}

/** One row from each of so many stretches, at places that follow no period of the data. */
function spreadOver(count: number, size: number): Int32Array {
  const stretch = count / size;
  return new Int32Array(size).map((_, k) => Math.floor(stretch * (k + ((k * k * Math.SQRT2) % 1))));
}

function sumOf(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i];
  return sum;
}
