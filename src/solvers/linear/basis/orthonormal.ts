// An orthonormal basis of the features' span, by repeated Cholesky QR (Fukaya et al., CholeskyQR2, 2014). A fit in this
// basis does not notice the features' units, offsets or correlations, and collinear ones are simply not in it.
import { addScaled, maxAbs, rescale, unitVector } from "../../algebra.ts";
import { type Span, spanOf } from "./basis.ts";
import { measure, standardise, type Table, type Units } from "./columns.ts";

/** A column on its way into the basis. */
interface Column {
  /** The standardised column that it began as. */
  readonly origin: number;
  /** The combination of standardised columns that it is now. */
  readonly recipe: Float64Array;
}

/** A squared length that cancellation has cut to this share cannot be read off a Gram matrix. */
const TRUSTED_SHARE = 1e-8;
/** Where a column of the basis takes this much of a standardised one, only this basis can see it. */
const FRAGILE_PART = 1e9;

/** Columns of mean square 1 that span the features, which must be finite. It takes a copy of them and several passes. */
export function orthonormalSpan(table: Table): Span {
  const units = measure(table, table.rows);
  let rows = standardise(table, units, table.rows);
  let gram = rows.gram();
  let columns: Column[] = Array.from(units.scales, (_, origin) => ({ origin, recipe: unitVector(rows.width, origin) }));
  const dependent: Column[] = [];
  for (let isSettled = false; !isSettled; ) {
    const round = orthogonalise(columns, rescale(gram, 1 / rows.count), units, table.first);
    dependent.push(...round.dependent);
    ({ columns, isSettled } = round);
    rows = rows.recombine(round.combinations);
    gram = rows.gram();
  }
  const recipes = columns.map(({ recipe }) => recipe);
  const expand = (point: Float64Array): Float64Array => {
    const standard = new Float64Array(units.scales.length);
    for (let k = 0; k < point.length; k++) if (point[k] !== 0) addScaled(standard, point[k], recipes[k]);
    return standard;
  };
  const span = spanOf(table, units, { rows, gram, expand, dependencies: dependent.map(({ recipe }) => recipe) });
  return { ...span, isFragile: recipes.some((recipe) => maxAbs(recipe) > FRAGILE_PART) };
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
