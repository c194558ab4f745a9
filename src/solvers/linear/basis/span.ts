// The cheapest basis that keeps the digits of a table.
import {
  asMatrix,
  choleskyFactor,
  dot,
  indicesFrom,
  maxAbs,
  product,
  transposed,
  triangularInverse,
} from "../../algebra.ts";
import { TallMatrix } from "../../tall-matrix.ts";
import type { Alias, Span } from "./basis.ts";
import { checkFinite, measure, standardise, type Table } from "./columns.ts";
import { orthonormalSpan } from "./orthonormal.ts";
import { plainSpan, seemingIndependent } from "./plain.ts";

/** In a row, a feature that is this many times smaller than another is too near to that one's rounding. */
const WIDEST_RANGE = 1e9;

/** Independent columns that span a table's. Refuses a table that is not finite. */
export function findSpan(table: Table): Span {
  const isWide = table.first + table.x.shape[1] > table.rows.length;
  const plain = isWide ? undefined : plainSpan(table);
  if (plain) return plain;
  checkFinite(table);
  return (isWide && rowSpan(table)) || orthonormalSpan(table);
}

/**
 * With more features than rows, the shortest coefficients lie in the space of the rows. With Q an orthonormal basis of
 * that, x·Q has no more columns than rows, and coefficients just as long (Hastie and Tibshirani, Efficient quadratic
 * regularization for expression arrays, 2004). Undefined if the features differ too much in size.
 */
function rowSpan(table: Table): Span | undefined {
  const { x, rows, first } = table;
  const [count, features] = [rows.length, x.shape[1]];
  const units = measure(table, rows);
  const constant = new Set(units.constant);
  const varying = indicesFrom(0, first + features).filter((j) => !constant.has(j));
  const scales = units.scales.filter((_, j) => j >= first && !constant.has(j));
  const largest = maxAbs(scales);
  if (scales.length < count - first || scales.some((scale) => scale * WIDEST_RANGE < largest)) return undefined;

  // Rows are measured from the first, which leaves it exactly 0, where centring would leave a dependency to be found.
  const origin = units.centres.map((_, j) =>
    j > 0 && first > 0 ? x.data[x.offset + rows[0] * x.stride[0] + (j - 1) * x.stride[1]] : 0,
  );
  const uniform = { ...units, centres: origin, scales: units.scales.map(() => largest) };
  const { data, width } = standardise(table, uniform, rows, varying);
  const shifted = { data, shape: [count, scales.length], stride: [width, 1], offset: first };
  const others = { ...shifted, shape: [count - first, scales.length], offset: first + first * width };
  const all = indicesFrom(0, scales.length);
  const { basis: across } = findSpan({ x: transposed(others), rows: all, first: 0 });
  const rank = across.rows.width;
  const q = new TallMatrix(
    product(across.rows.pick(all).view, transposed(triangularInverse(choleskyFactor(across.gram())))),
    scales.length,
    rank,
  );
  const { basis } = findSpan({
    x: asMatrix(product(shifted, q.view), count, rank),
    rows: indicesFrom(0, count),
    first,
  });
  const modelAt = (point: Float64Array) => {
    const { coef: reduced, intercept } = basis.modelAt(point);
    const coef = new Float64Array(features);
    q.times(reduced).forEach((value, k) => {
      coef[varying[first + k] - first] = value / largest;
    });
    return { coef, intercept: intercept - dot(origin.subarray(first), coef) };
  };
  const metric = (): Float64Array => basis.metric().map((entry) => entry / largest / largest);
  const leading = (columns: number): Int32Array => {
    const picked = varying.subarray(0, columns);
    return seemingIndependent(standardise(table, units, rows, picked).gram()).map((k) => picked[k]);
  };
  return {
    basis: { ...basis, modelAt, metric },
    aliases: beyondRank(leading, basis.rows.width, varying.length, table),
  };
}

/** The features that the first independent ones leave over. `leading` gives those among so many columns. */
function beyondRank(
  leading: (columns: number) => Int32Array,
  rank: number,
  most: number,
  { x, first }: Table,
): Alias[] {
  let independent = leading(rank);
  for (let columns = rank; independent.length < rank && columns < most; columns *= 2)
    independent = leading(2 * columns);
  const kept = new Set(independent.subarray(0, rank));
  return [...indicesFrom(0, x.shape[1]).filter((feature) => !kept.has(first + feature))].map((feature) => ({
    feature,
  }));
}
