// The coordinates in which a linear model is fitted, and the way from them back to its coefficients.
import { lazy } from "../../../losses/definition.ts";
import {
  addScaled,
  asMatrix,
  cholesky,
  dot,
  gramOf,
  joined,
  maxAbs,
  norm,
  rescale,
  type Solve,
  transposed,
  unitVector,
} from "../../algebra.ts";
import type { Rows } from "../../tall-matrix.ts";
import type { Table, Units } from "./columns.ts";

/** A linear model for one output. */
export interface Model {
  readonly coef: Float64Array;
  readonly intercept: number;
}

/** Columns of about size 1, of which the outputs are a combination. With an intercept, the first is constant. */
export interface Basis {
  readonly rows: Rows;
  readonly hasIntercept: boolean;
  /** The columns' Gram matrix. */
  gram(): Float64Array;
  /** The factors for which `rows.combine` is cheap, as the table has them. */
  readonly foreseen?: Table["foreseen"];
  /** Solves that matrix, if the columns are independent. */
  readonly solve?: Solve;
  /** The matrix M, or only its diagonal if it has no more, for which ‖coef‖² is pointᵀ·M·point. */
  metric(): Float64Array;
  /** The model at a point: of those with its outputs, the one with the shortest coefficients. */
  modelAt(point: Float64Array): Model;
  /** Only if uneven weights grade the columns: for each, how long its gradient would be if no slopes cancelled. */
  readonly pulls?: (slopes: Float64Array) => Float64Array;
}

/** A feature that adds nothing to those before it. */
export interface Alias {
  readonly feature: number;
  /** The earlier features that it is a combination of, besides the intercept; unknown if the rows are too few. */
  readonly parts?: readonly number[];
}

/** A basis of independent columns, and what finding it showed. */
export interface Span {
  readonly basis: Basis & { readonly solve: Solve };
  readonly aliases: readonly Alias[];
  /** Whether some features are so nearly collinear that a gradient by their coefficients would not show it. */
  readonly isFragile?: boolean;
}

/** Independent columns, with how they and the dependent ones are made of the standardised columns. */
interface Independent {
  readonly rows: Rows;
  readonly gram: Float64Array;
  readonly solve?: Solve;
  /** The combination of standardised columns that a point is, as a new array. */
  expand(point: Float64Array): Float64Array;
  /** Whether each column is a multiple of one standardised column. */
  readonly isAligned?: boolean;
  /** Combinations of standardised columns that are 0. */
  readonly dependencies: readonly Float64Array[];
}

/** Parts of a dependency below this share of its largest are rounding, and below the second not worth naming. */
const [NEGLIGIBLE_PART, MINOR_PART] = [1e-11, 1e-7];

/** The model whose parameters are the coefficients of the centred features, after that of the ones. */
export function modelOf(parameters: Float64Array, { centres }: Units, first: number): Model {
  return { coef: parameters.subarray(first), intercept: first > 0 ? parameters[0] - dot(centres, parameters) : 0 };
}

/** A combination of standardised columns, overwritten with the same in the features' units. */
export function inUserUnits(standard: Float64Array, { scales }: Units): Float64Array {
  for (let j = 0; j < scales.length; j++) standard[j] /= scales[j];
  return standard;
}

/** The span of some independent columns. */
export function spanOf({ first, foreseen }: Table, units: Units, independent: Independent): Span {
  const { rows, gram, expand, isAligned, solve = cholesky(gram) as Solve } = independent;
  const dependencies = independent.dependencies.map((recipe) => withoutPartsBelow(NEGLIGIBLE_PART, recipe));
  // Taking away what lies along the dependencies leaves the shortest coefficients with the same outputs.
  const idle: Float64Array[] = [];
  const shorten = (parameters: Float64Array): Float64Array => {
    for (const each of idle) addScaled(parameters, -dot(each.subarray(first), parameters.subarray(first)), each);
    return parameters;
  };
  for (const recipe of dependencies) {
    const rest = shorten(shorten(inUserUnits(recipe.slice(), units)));
    idle.push(rescale(rest, 1 / norm(rest.subarray(first))));
  }
  const modelAt = (point: Float64Array): Model => modelOf(shorten(inUserUnits(expand(point), units)), units, first);
  const metric = lazy(() => {
    const { width } = rows;
    if (isAligned && idle.length === 0) {
      return inUserUnits(expand(new Float64Array(width).fill(1, first)), units).map((coef) => coef * coef);
    }
    return metricOf(modelAt, width);
  });
  const basis = { rows, hasIntercept: first > 0, gram: () => gram, foreseen, solve, metric, modelAt };
  return { basis, aliases: aliasesOf(dependencies, first) };
}

/** The whole `metric` of a basis with so many columns. */
export function metricOf(modelAt: Basis["modelAt"], width: number): Float64Array {
  const coefs = joined(Array.from({ length: width }, (_, k) => modelAt(unitVector(width, k)).coef));
  return gramOf(transposed(asMatrix(coefs, width, coefs.length / width || 0)));
}

/**
 * Whether only rows whose factor is below a share of the average see some combination of independent columns. `grams`
 * gives their Gram matrix with the factors, as a new array, and without.
 */
export function isFaint(factors: Float64Array, share: number, grams: () => Float64Array[]): boolean {
  const floor = (share * factors.reduce((sum, factor) => sum + factor)) / factors.length;
  if (!factors.some((factor) => factor < floor)) return false;
  const [weighted, plain] = grams();
  return !cholesky(addScaled(weighted, -floor, plain));
}

function withoutPartsBelow(share: number, recipe: Float64Array): Float64Array {
  const least = share * maxAbs(recipe);
  return recipe.map((part) => (Math.abs(part) < least ? 0 : part));
}

/** Gauss–Jordan elimination from the last column to the first, which lays each dependency on its last feature. */
function aliasesOf(dependencies: readonly Float64Array[], first: number): Alias[] {
  const all = dependencies.map((recipe) => rescale(recipe.slice(), 1 / maxAbs(recipe)));
  const waiting = new Set(all);
  const solved: [column: number, recipe: Float64Array][] = [];
  for (let j = (all[0]?.length ?? 0) - 1; j >= first && waiting.size > 0; j--) {
    const pivot = [...waiting].reduce((best, each) => (Math.abs(each[j]) > Math.abs(best[j]) ? each : best));
    if (Math.abs(pivot[j]) < MINOR_PART) continue;
    waiting.delete(pivot);
    for (const other of all) {
      if (other === pivot || other[j] === 0) continue;
      addScaled(other, -other[j] / pivot[j], pivot);
      rescale(other, 1 / maxAbs(other));
    }
    solved.unshift([j, pivot]);
  }
  return solved.map(([column, recipe]) => {
    const earlier = withoutPartsBelow(MINOR_PART, recipe).subarray(first, column);
    return { feature: column - first, parts: [...earlier.keys()].filter((k) => earlier[k] !== 0) };
  });
}
