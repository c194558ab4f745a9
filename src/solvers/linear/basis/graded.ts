// A basis for very uneven weights. Elimination with the heaviest rows as pivots leaves each column exactly 0 in the rows
// that would drown it (Peters and Wilkinson, The least squares problem and pseudo-inverses, 1970).
import { lazy } from "../../../losses/definition.ts";
import { addScaled, cholesky, dot, indicesFrom, joined, maxAbs, norm, rescale, unitVector } from "../../algebra.ts";
import { type Column, TallMatrix } from "../../tall-matrix.ts";
import { type Basis, isFaint, metricOf } from "./basis.ts";
import { ELEMENT_ERROR, powerNear } from "./columns.ts";

/** A direction that only rows below this share of the average weight see would lose as many digits. */
export const LIGHT = 1e-3;
/** The elimination takes rows × columns² steps in JavaScript. Beyond this many, a fit makes do with a warning. */
const MOST_STEPS = 1e9;

/** The same span in columns that the weights grade, or the basis itself if it serves them. */
export function gradedBasis(basis: Basis, weights: Column): Basis {
  const { count, width } = basis.rows;
  if (typeof weights === "number" || count * width * width > MOST_STEPS) return basis;
  if (!isFaint(weights, LIGHT, () => [basis.rows.gram(weights), basis.gram()])) return basis;

  const rows = basis.rows.pick(indicesFrom(0, count));
  const recipes = eliminate(rows, weights.map(Math.sqrt), basis.hasIntercept);
  const factors = Float64Array.from(recipes, (_, j) => 1 / powerNear(norm(rows.select([j]).data) / Math.sqrt(count)));
  const graded = rows.select(indicesFrom(0, width), factors);
  const gram = graded.gram();
  const solve = cholesky(gram);
  if (!solve) return basis;
  const change = new TallMatrix(joined(recipes.map((recipe, j) => rescale(recipe, factors[j]))), width, width);
  const modelAt = (point: Float64Array) => basis.modelAt(change.combine(point));
  return {
    rows: graded,
    hasIntercept: basis.hasIntercept,
    gram: () => gram,
    solve,
    modelAt,
    metric: lazy(() => metricOf(modelAt, width)),
    pulls: (slopes) =>
      factors.map((factor, j) => {
        const felt = graded.select([j]).data.map((entry, i) => (entry === 0 ? 0 : slopes[i]));
        return Math.max(1, factor) * Math.sqrt(count * dot(felt, felt));
      }),
  };
}

/** Overwrites the columns, and gives each as a combination of the old ones. A column of ones stays as it is. */
function eliminate({ data, count, width }: TallMatrix, roots: Float64Array, hasIntercept: boolean): Float64Array[] {
  const recipes = Array.from({ length: width }, (_, j) => unitVector(width, j));
  const rowAt = (i: number): Float64Array => data.subarray(i * width, (i + 1) * width);
  const errors = roots.map((_, i) => ELEMENT_ERROR * maxAbs(rowAt(i)));
  for (let waiting = indicesFrom(0, width); waiting.length > 1; ) {
    const candidates = hasIntercept && waiting.length === width ? waiting.subarray(0, 1) : waiting;
    let [row, column, most] = [0, waiting[0], 0];
    for (let i = 0; i < count; i++) {
      for (const j of candidates) {
        const size = roots[i] * Math.abs(data[i * width + j]);
        if (size > most) [row, column, most] = [i, j, size];
      }
    }
    if (most === 0) break;
    waiting = waiting.filter((j) => j !== column);
    const shares = new Float64Array(width);
    for (const j of waiting) {
      shares[j] = data[row * width + j] / data[row * width + column];
      addScaled(recipes[j], -shares[j], recipes[column]);
    }
    const growth = ELEMENT_ERROR * maxAbs(shares);
    for (let i = 0, at = 0; i < count; i++, at += width) {
      const lead = data[at + column];
      errors[i] += growth * Math.abs(lead);
      for (const j of waiting) {
        const rest = data[at + j] - shares[j] * lead;
        data[at + j] = Math.abs(rest) > errors[i] ? rest : 0;
      }
    }
  }
  return recipes;
}
