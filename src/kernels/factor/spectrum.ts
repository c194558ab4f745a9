// What the symmetric eigenproblem and the singular value decomposition share. Reflections bring a matrix down to a
// diagonal and one band beside it, and plane rotations then wear the band away. All of it is done in float64.
import { copy } from "../copy.ts";
import { dense, type View, viewOf } from "../layout.ts";
import { largestAt } from "./vectors.ts";

/** Two or three sweeps settle a value. The limit, which is LAPACK's, only makes sure of an end. */
const MAX_SWEEPS_PER_VALUE = 30;

/** A diagonal, the band above it, and the orthogonal factors taken out so far, with their vectors as rows. */
export interface Reduced {
  readonly diagonal: Float64Array;
  readonly band: Float64Array;
  readonly factors: readonly Float64Array[];
}

/** One method of finding values and vectors. */
export interface Method {
  /** Reduces a row-major matrix of order n, which it may overwrite. */
  reduce(a: Float64Array, n: number): Reduced;
  /** One step on the rows from `first` to `last`, between which the band has no zero. */
  sweep(reduced: Reduced, first: number, last: number): void;
  /** Gives the indices of the values in the order wanted. It may change signs first. */
  arrange(reduced: Reduced): number[];
}

/**
 * Writes the values of a square matrix, and the vectors of each factor as rows. The largest element of each vector of
 * the last factor is positive. All results are NaN if an element is not finite.
 */
export function decompose({ reduce, sweep, arrange }: Method, [a, values, ...vectors]: readonly View[]): void {
  const [n] = a.shape;
  if (n === 0) return;
  const work = new Float64Array(n * n);
  copy(viewOf(work, dense(a.shape)), a);
  // A power of 2 scales without rounding.
  const largest = Math.abs(work[largestAt(n * n, work, 0)]);
  const scale = Math.max(Number.MIN_VALUE, 2 ** (Math.ceil(Math.log2(largest)) - 1));
  const reduced =
    Number.isFinite(largest) &&
    reduce(
      work.map((x) => x / scale),
      n,
    );
  if (!reduced || !converges(reduced, sweep)) {
    for (const { data, shape, offset } of [values, ...vectors]) data.fill(Number.NaN, offset, offset + shape[0] * n);
    return;
  }
  const { diagonal, factors } = reduced;
  const last = factors[factors.length - 1];
  arrange(reduced).forEach((source, i) => {
    values.data[values.offset + i] = diagonal[source] * scale;
    const sign = Math.sign(last[source * n + largestAt(n, last, source * n)]);
    vectors.forEach(({ data, offset }, f) => {
      for (let j = 0; j < n; j++) data[offset + i * n + j] = sign * factors[f][source * n + j] + 0;
    });
  });
}

/** Sweeps the lowest unfinished block until the band is gone. */
function converges(reduced: Reduced, sweep: Method["sweep"]): boolean {
  const { diagonal, band } = reduced;
  const splitsAt = (i: number): boolean =>
    Math.abs(band[i]) <= Number.EPSILON * (Math.abs(diagonal[i]) + Math.abs(diagonal[i + 1]) + Number.EPSILON);
  let sweeps = MAX_SWEEPS_PER_VALUE * diagonal.length;
  for (let last = diagonal.length - 1; last > 0; ) {
    let first = last;
    while (first > 0 && !splitsAt(first - 1)) first--;
    if (first > 0) band[first - 1] = 0;
    if (first === last) last--;
    else if (sweeps-- > 0) sweep(reduced, first, last);
    else return false;
  }
  return true;
}

/** The eigenvalue of [[p, f], [f, q]] that is nearer to q: Wilkinson's shift. */
export function shiftOf(p: number, f: number, q: number): number {
  const half = (p - q) / 2;
  return q - (f * f) / (half + (half < 0 ? -1 : 1) * Math.hypot(half, f));
}

/** Applies to rows i and j of a factor of order n the Givens rotation that takes (x, z) to (r, 0), and describes it. */
export function rotate(
  factor: Float64Array,
  n: number,
  i: number,
  j: number,
  x: number,
  z: number,
): { cos: number; sin: number; r: number } {
  const r = Math.hypot(x, z);
  const cos = r === 0 ? 1 : x / r;
  const sin = r === 0 ? 0 : z / r;
  for (let at = i * n, other = j * n, end = at + n; at < end; at++, other++) {
    const kept = factor[at];
    factor[at] = cos * kept + sin * factor[other];
    factor[other] = cos * factor[other] - sin * kept;
  }
  return { cos, sin, r };
}
