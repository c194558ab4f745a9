// The standardised features themselves as a basis. It costs one pass and no copy, and serves if their Gram matrix keeps
// enough digits for Newton's method to win back the rest (Björck, Numerical Methods for Least Squares Problems, 1996,
// section 2.9), once the columns that are exact combinations of others are left out.
import { getHeap } from "../../../kernels/wasm/heap.ts";
import { lazy } from "../../../losses/definition.ts";
import { stratifiedSample } from "../../../support/statistics.ts";
import {
  addScaled,
  cholesky,
  choleskyFactor,
  diagonalOf,
  dot,
  gather,
  generic,
  indicesFrom,
  maxAbs,
  norm,
  rescale,
  type Solve,
  scatter,
  submatrix,
  timesEach,
  unitVector,
} from "../../algebra.ts";
import type { Rows } from "../../tall-matrix.ts";
import { type Basis, inUserUnits, modelOf, type Span, spanOf } from "./basis.ts";
import { ELEMENT_ERROR, measure, powerNear, standardise, type Table, type Units } from "./columns.ts";
import { ResidentRows } from "./resident-rows.ts";
import { SelectedRows } from "./selected-rows.ts";
import { SparseRows } from "./sparse-rows.ts";

/** Any units will do that are about right, and so many rows show them. */
const SAMPLE_ROWS = 256;
/** Fewer elements than this are done with in JavaScript before the kernels' calls would be laid out. */
const LEAST_RESIDENT = 1 << 13;
/** The least eigenvalue of the columns' correlations for which this basis is used. */
const LEAST_EIGENVALUE = 1e-6;
const INVERSE_ITERATIONS = 3;
/** With this added to the correlations' diagonal, a dependent column has a squared pivot below the second. */
const [PIVOT_SHIFT, SUSPECT_PIVOT] = [1e-12, 1e-7];
/** A column whose root mean square is within this factor of 1 needs no second scaling. */
const WELL_SCALED = 16;
/** Shortening coefficients loses digits if a dependent feature is this many times as large as one of its parts. */
const LOPSIDED = 1e3;

/** The standardised columns, stored as suits them. */
function designOf(table: Table, units: Units): Rows {
  const isSparse = new Set(units.sparse);
  const columns = indicesFrom(0, units.scales.length).filter((j) => !isSparse.has(j));
  const heap = table.rows.length * (columns.length - table.first) >= LEAST_RESIDENT ? getHeap() : null;
  const dense = heap ? new ResidentRows(heap, table, units, columns) : standardise(table, units, table.rows, columns);
  return isSparse.size > 0 ? new SparseRows(table, units, dense, columns) : dense;
}

/** One coordinate for each coefficient, whether or not the features are independent. They must be finite. */
export function featureBasis(table: Table): Basis & { readonly units: Units } {
  const units = measure(table, table.rows);
  const rows = designOf(table, units);
  return {
    rows,
    units,
    hasIntercept: table.first > 0,
    gram: lazy(() => rows.gram()),
    metric: lazy(() => units.scales.map((scale, j) => (j < table.first ? 0 : scale ** -2))),
    modelAt: (point) => modelOf(inUserUnits(point.slice(), units), units, table.first),
  };
}

/** The columns that are not clearly combinations of those before them, by their Gram matrix. */
export function seemingIndependent(gram: Float64Array): Int32Array {
  const lengths = diagonalOf(gram).map(Math.sqrt);
  const filled = indicesFrom(0, lengths.length).filter((j) => lengths[j] > 0);
  const correlations = submatrix(
    gram,
    filled,
    gather(lengths, filled).map((length) => 1 / length),
  );
  const pivots = diagonalOf(choleskyFactor(correlations, PIVOT_SHIFT));
  return filled.filter((_, k) => !(pivots[k] ** 2 < SUSPECT_PIVOT));
}

/** The span of the standardised features; undefined if they are not finite, or not clearly independent or dependent. */
export function plainSpan(table: Table): Span | undefined {
  const count = table.rows.length;
  const sample = count > SAMPLE_ROWS ? gather(table.rows, stratifiedSample(count, SAMPLE_ROWS)) : table.rows;
  const units = measure(table, sample);
  const design = designOf(table, units);
  const whole = design.gram();
  const sizes = diagonalOf(whole).map((square) => Math.sqrt(square / count));
  if (!Number.isFinite(maxAbs(sizes))) return undefined;
  const errors = sizes.map((size, j) => ELEMENT_ERROR * (Math.abs(units.centres[j]) / units.scales[j] + 4 * size));

  const independentOf = (kept: Int32Array) => {
    const keptSizes = gather(sizes, kept);
    const factors = keptSizes.map((size) => (size * WELL_SCALED > 1 && size < WELL_SCALED ? 1 : 1 / powerNear(size)));
    const isWhole = kept.length === sizes.length && factors.every((factor) => factor === 1);
    const gram = isWhole ? whole : submatrix(whole, kept, factors);
    const solve = cholesky(gram);
    const noise = norm(keptSizes.map((size, k) => errors[kept[k]] / size));
    if (!solve || !(leastEigenvalue(gram, solve) > Math.max(LEAST_EIGENVALUE, (64 * noise) ** 2))) return undefined;
    const selected = new SelectedRows(design, kept, factors);
    return {
      rows: isWhole ? design : selected,
      gram,
      solve,
      kept,
      expand: (point: Float64Array) => selected.expand(point),
    };
  };
  const independent = independentOf(indicesFrom(0, sizes.length)) ?? independentOf(seemingIndependent(whole));
  if (!independent) return undefined;

  const { rows, solve, kept, expand } = independent;
  const dependencies: Float64Array[] = [];
  for (let j = 0; j < sizes.length && kept.length < sizes.length; j++) {
    if (kept.includes(j)) continue;
    const recipe = unitVector(sizes.length, j);
    dependencies.push(recipe);
    if (sizes[j] === 0) continue;
    // The second round mends the rounding of the first.
    for (let round = 0; round < 2; round++) addScaled(recipe, -1, expand(solve(rows.combine(design.times(recipe)))));
    const parts = recipe.map(Math.abs);
    if (!(norm(design.times(recipe)) <= Math.sqrt(count) * dot(parts, errors))) return undefined;
    const given = inUserUnits(parts, units).subarray(table.first);
    if (maxAbs(given) > LOPSIDED * given[j - table.first]) return undefined;
  }
  if (sizes.includes(0)) {
    // Squares may have underflowed.
    const empty = indicesFrom(0, sizes.length).filter((j) => sizes[j] === 0);
    if (maxAbs(design.times(scatter(new Float64Array(sizes.length), empty, generic(empty.length)))) > 0)
      return undefined;
  }
  return spanOf(table, units, { ...independent, dependencies, isAligned: true });
}

/** An estimate of the least eigenvalue of the correlations that a Gram matrix gives, by inverse iteration. */
function leastEigenvalue(gram: Float64Array, solve: Solve): number {
  if (gram.length === 0) return 1;
  const lengths = diagonalOf(gram).map(Math.sqrt);
  const stretched = (vector: Float64Array): Float64Array => timesEach(vector, lengths);
  let vector = generic(lengths.length);
  for (let i = 0; i < INVERSE_ITERATIONS; i++) vector = stretched(solve(stretched(rescale(vector, 1 / norm(vector)))));
  return 1 / norm(vector);
}
