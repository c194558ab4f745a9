// An orthonormal basis of the features' span, by repeated Cholesky QR (Fukaya et al., CholeskyQR2, 2014). A fit in this
// basis does not notice the features' units, offsets or correlations, and collinear ones are simply not in it.
import type { View } from "../../kernels/layout.ts";
import { addScaled, cholesky, dot, rescale, type Solve } from "../algebra.ts";
import { TallMatrix } from "../tall-matrix.ts";

/** Columns of mean square 1 that span the features. With an intercept, the first is all ones. */
export interface Basis {
  readonly rows: TallMatrix;
  /** Their Gram matrix: the number of rows times the identity, but for rounding. */
  readonly gram: Float64Array;
  /** For each column, the shortest coefficients of the features that make it, with `intercepts`. */
  readonly coefficients: readonly Float64Array[];
  readonly intercepts: Float64Array;
  readonly features: number;
  readonly hasIntercept: boolean;
}

/** A column on its way into the basis. */
interface Column {
  /** The standardised column that it began as. */
  readonly origin: number;
  /** The combination of standardised columns that it is now. */
  readonly recipe: Float64Array;
}

/** How each column was standardised, and the rounding error that its elements then have. */
interface Units {
  readonly centres: Float64Array;
  readonly scales: Float64Array;
  readonly errors: Float64Array;
}

/** A squared length that cancellation has cut to this share cannot be read off a Gram matrix. */
const TRUSTED_SHARE = 1e-8;
/** Smaller parts of a dependency among standardised columns are rounding. */
const NEGLIGIBLE_PART = 1e-11;

/** The basis for the chosen rows of x. */
export function orthonormalBasis(x: View, chosen: Int32Array, intercept: boolean): Basis {
  const first = intercept ? 1 : 0;
  const units = measure(x, chosen, first);
  let rows = standardise(x, chosen, first, units);
  let gram = rows.gram();
  let columns: Column[] = Array.from(units.scales, (_, origin) => ({ origin, recipe: unitVector(rows.width, origin) }));
  const dependent: Column[] = [];
  for (let isSettled = false; !isSettled; ) {
    const round = orthogonalise(columns, rescale(gram, 1 / rows.count), units, first);
    dependent.push(...round.dependent);
    ({ columns, isSettled } = round);
    rows = rows.recombine(round.combinations);
    gram = rows.gram();
  }

  const inUserUnits = (recipe: Float64Array) => recipe.map((part, k) => part / units.scales[k]).subarray(first);
  const dependencies = dependent.map(({ origin, recipe }) => {
    const parts = inUserUnits(recipe.map((part) => (Math.abs(part / recipe[origin]) < NEGLIGIBLE_PART ? 0 : part)));
    return { feature: origin - first, parts: rescale(parts, -1 / parts[origin - first]) };
  });
  const independent = columns.map(({ origin }) => origin - first).filter((feature) => feature >= 0);
  const coefficients = columns.map(({ recipe }) => inUserUnits(recipe));
  if (dependencies.length > 0) coefficients.forEach(shortener(independent, dependencies));
  const centres = units.centres.subarray(first);
  const intercepts = Float64Array.from(columns, ({ recipe }, j) => first * recipe[0] - dot(centres, coefficients[j]));
  return { rows, gram, coefficients, intercepts, features: x.shape[1], hasIntercept: intercept };
}

function unitVector(length: number, index: number): Float64Array {
  return new Float64Array(length).fill(1, index, index + 1);
}

/** The units of the columns. The features come after `first` columns of ones, and are centred if there is one. */
function measure({ data, shape, stride, offset }: View, chosen: Int32Array, first: number): Units {
  const width = first + shape[1];
  const means = new Float64Array(width);
  const lows = new Float64Array(width).fill(1).fill(Infinity, first);
  const highs = new Float64Array(width).fill(1).fill(-Infinity, first);
  const [rowStride, columnStride] = stride;
  const share = 1 / chosen.length;
  for (const row of chosen) {
    for (let j = first, at = offset + row * rowStride; j < width; j++, at += columnStride) {
      const value = data[at];
      means[j] += share * value;
      if (value < lows[j]) lows[j] = value;
      if (value > highs[j]) highs[j] = value;
    }
  }
  const centres = means.map((mean, j) => (first > 0 && j >= first ? Math.min(highs[j], Math.max(lows[j], mean)) : 0));
  const scales = centres.map((centre, j) => Math.max(highs[j] - centre, centre - lows[j]) || 1);
  const errors = scales.map((scale, j) => (4 * Number.EPSILON * Math.max(highs[j], -lows[j])) / scale);
  return { centres, scales, errors };
}

function standardise({ data, stride, offset }: View, chosen: Int32Array, first: number, units: Units): TallMatrix {
  const { centres, scales } = units;
  const width = scales.length;
  const [rowStride, columnStride] = stride;
  const standard = new Float64Array(chosen.length * width);
  let filled = 0;
  for (const row of chosen) {
    if (first > 0) standard[filled++] = 1;
    for (let j = first, at = offset + row * rowStride; j < width; j++, at += columnStride) {
      standard[filled++] = (data[at] - centres[j]) / scales[j];
    }
  }
  return new TallMatrix(standard, chosen.length, width);
}

/**
 * One round of Gram–Schmidt, done on the mean products of the columns. A column that nearly cancels waits for the
 * next round, which measures what is left of it afresh; one that is no more than rounding is dependent.
 */
function orthogonalise(columns: readonly Column[], products: Float64Array, { scales, errors }: Units, first: number) {
  const size = columns.length;
  const squares = Float64Array.from(columns, (_, c) => products[c * size + c]);
  const all = columns.map((column, index) => ({
    ...column,
    index,
    combination: unitVector(size, index),
    products: products.subarray(index * size, (index + 1) * size),
  }));
  type Candidate = (typeof all)[number];
  const length = (c: Candidate): number => Math.sqrt(c.products[c.index]);
  const isReal = (c: Candidate): boolean =>
    length(c) > c.recipe.reduce((sum, part, k) => sum + Math.abs(part) * errors[k], 0);
  const isTrusted = (c: Candidate): boolean =>
    length(c) ** 2 > TRUSTED_SHARE * c.combination.reduce((sum, part, k) => sum + part * part * squares[k], 0);
  // Taking the longest in the user's units first keeps the l2 penalty well conditioned in the new basis.
  const priority = (c: Candidate): number =>
    c.origin < first ? Number.MAX_VALUE : (length(c) * scales[c.origin]) / c.recipe[c.origin] || 0;

  const dependent = all.filter((c) => !isReal(c));
  const waiting = all.filter(isReal);
  const taken: Candidate[] = [];
  for (;;) {
    const at = waiting.sort((a, b) => priority(b) - priority(a)).findIndex((c) => isTrusted(c) && isReal(c));
    if (at < 0) break;
    const [pivot] = waiting.splice(at, 1);
    const factor = 1 / length(pivot);
    const parts = ["recipe", "combination", "products"] as const;
    for (const part of parts) rescale(pivot[part], factor);
    for (const other of waiting) {
      for (const part of parts) addScaled(other[part], -pivot.products[other.index], pivot[part]);
    }
    taken.push(pivot);
  }
  const kept = [...taken, ...waiting];
  return { columns: kept, combinations: kept.map((c) => c.combination), dependent, isSettled: waiting.length === 0 };
}

/**
 * The function that makes coefficients as short as they can be with the same predictions, given how each dependent
 * feature is made of the independent ones. With those parts as the rows of A, it projects onto the span of [I; A].
 */
function shortener(independent: readonly number[], dependencies: readonly { feature: number; parts: Float64Array }[]) {
  const size = independent.length;
  const flat = Float64Array.from(dependencies.flatMap(({ parts }) => independent.map((k) => parts[k])));
  const parts = new TallMatrix(flat, dependencies.length, size);
  const solve = cholesky(parts.gram(), 1) as Solve;
  return (coefficients: Float64Array): void => {
    const pick = (features: readonly number[]) => Float64Array.from(features, (k) => coefficients[k]);
    const features = dependencies.map(({ feature }) => feature);
    const own = solve(addScaled(pick(independent), 1, parts.combine(pick(features))));
    const shared = parts.times(own);
    for (let k = 0; k < size; k++) coefficients[independent[k]] = own[k];
    for (let k = 0; k < features.length; k++) coefficients[features[k]] = shared[k];
  };
}
