// The features as standardised columns: centred if there is an intercept, and scaled by powers of two, which is exact.
import type { View } from "../../../kernels/layout.ts";
import { indicesFrom } from "../../algebra.ts";
import { place } from "../../observations.ts";
import { TallMatrix } from "../../tall-matrix.ts";

/** The rows of x that a fit counts. */
export interface Table {
  readonly x: View;
  readonly rows: Int32Array;
  /** The columns of ones that stand before the features: 1 with an intercept, and else 0. */
  readonly first: number;
  /** How many targets are fitted to it at once, which leaves less memory for it: 1 by default. */
  readonly targets?: number;
  /** Factors, never to be changed, with which its rows will be combined. The pass for a Gram matrix can do that too. */
  readonly foreseen?: readonly Float64Array[];
}

/** How each column is standardised, the ones too. */
export interface Units {
  readonly centres: Float64Array;
  readonly scales: Float64Array;
  /** The rounding error of its standardised elements. */
  readonly errors: Float64Array;
  /** The features' columns that differ by no more than rounding from what the model has without them. */
  readonly constant: readonly number[];
  /** The columns that are mostly 0, if there are enough of them to store apart. They are not centred. */
  readonly sparse: readonly number[];
}

/** The relative error of a number that a few operations made, and the most by which a constant may so stray. */
export const ELEMENT_ERROR = 4 * Number.EPSILON;
const CONSTANT_ERROR = 4 * ELEMENT_ERROR;
/** A centre is a multiple of this share of its column's scale. */
const CENTRE_GRAIN = 2 ** -10;
/** With more than this share of its elements filled, a column is quicker in the kernels than as a list. */
const SPARSE = { share: 0.1, leastColumns: 16 };

/** A power of two near a size; 1 for 0. */
export function powerNear(size: number): number {
  return size > 0 ? 2 ** Math.max(-1000, Math.min(1000, Math.round(Math.log2(size)))) : 1;
}

/** The units that some rows of x have. */
export function measure({ x, first }: Table, rows: ArrayLike<number>): Units {
  const { data, offset } = x;
  const [rowStride, columnStride] = x.stride;
  const width = first + x.shape[1];
  const [centres, scales, errors, filled] = [0, 1, 1, 0].map((value) => new Float64Array(width).fill(value));
  const [lows, highs] = [Infinity, -Infinity].map((value) => new Float64Array(width).fill(value));
  const share = 1 / rows.length;
  for (let i = 0; i < rows.length; i++) {
    for (let j = first, at = offset + rows[i] * rowStride; j < width; j++, at += columnStride) {
      const value = data[at];
      centres[j] += share * value;
      if (value < lows[j]) lows[j] = value;
      if (value > highs[j]) highs[j] = value;
      if (value !== 0) filled[j]++;
    }
  }
  let sparse: number[] = [];
  for (let j = first; j < width; j++) if (filled[j] * share <= SPARSE.share) sparse.push(j);
  if (sparse.length < SPARSE.leastColumns) sparse = [];
  for (const j of sparse) filled[j] = 0;

  const constant: number[] = [];
  errors.fill(ELEMENT_ERROR);
  for (let j = first; j < width; j++) {
    const [low, high] = [lows[j], highs[j]];
    centres[j] = first > 0 && filled[j] > 0 ? Math.min(high, Math.max(low, centres[j])) : 0;
    const [size, reach] = [Math.max(high, -low), Math.max(high - centres[j], centres[j] - low)];
    // Whole numbers, such as times in microseconds, are exact.
    const isExact = Number.isSafeInteger(low) && Number.isSafeInteger(high);
    const isConstant = reach <= (isExact ? 0 : CONSTANT_ERROR * size);
    if (isConstant) constant.push(j);
    scales[j] = powerNear(isConstant ? size : reach);
    // A centre with few digits is more often taken away without rounding.
    if (!isConstant) centres[j] -= centres[j] % (CENTRE_GRAIN * scales[j]);
    errors[j] = ((isConstant ? 2 * CONSTANT_ERROR : ELEMENT_ERROR) * size) / scales[j];
  }
  return { centres, scales, errors, constant, sparse };
}

/** Some rows of x, standardised: in all columns, or in the given ones. */
export function standardise(
  { x, first }: Table,
  { centres, scales }: Units,
  rows: Int32Array,
  columns = indicesFrom(0, scales.length),
): TallMatrix {
  const { data, offset } = x;
  const [rowStride, columnStride] = x.stride;
  const factors = scales.map((scale) => 1 / scale);
  const standard = new Float64Array(rows.length * columns.length);
  for (let i = 0, filled = 0; i < rows.length; i++) {
    const start = offset + rows[i] * rowStride - first * columnStride;
    if (first > 0) standard[filled++] = 1;
    for (let k = first; k < columns.length; k++) {
      const j = columns[k];
      standard[filled++] = (data[start + j * columnStride] - centres[j]) * factors[j];
    }
  }
  return new TallMatrix(standard, rows.length, columns.length);
}

/** The same for rows that are numbered as the table counts them. */
export function pickRows(table: Table, units: Units, indices: Int32Array, columns?: Int32Array): TallMatrix {
  const rows = indices.map((i) => table.rows[i]);
  return standardise(table, units, rows, columns);
}

/** Refuses a table with NaN or infinity. */
export function checkFinite({ x, rows }: Table): void {
  const { data, offset } = x;
  const [[, columns], [rowStride, columnStride]] = [x.shape, x.stride];
  for (const row of rows) {
    for (let j = 0, at = offset + row * rowStride; j < columns; j++, at += columnStride) {
      if (Number.isFinite(data[at])) continue;
      throw new RangeError(
        `fitLinear: x is ${data[at]} at ${place(row * columns + j, columns)}. Fill it in, or give the row weight 0.`,
      );
    }
  }
}
