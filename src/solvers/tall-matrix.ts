// Matrices with one row per observation, and the passes that solvers make over them.
import { dense, type View, viewOf, viewOfNumber } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import type { ReducerName } from "../kernels/map/reducers.ts";
import type { Formula } from "../kernels/scalar/formula.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { addScaled, asMatrix, gather, gramOf, joined, product, transposed } from "./algebra.ts";

/** A value for each row, or one for all. */
export type Column = Float64Array | number;

/** For each result of a formula, how it is reduced, or undefined if it is kept for each row. */
export type Reducers = readonly (ReducerName | undefined)[];

/**
 * A pass in which a formula gets each row's inner product with `vector`, and then the `columns`. Its first result is
 * written to `outputs`, its second is the row's factor in a combination of the rows, and the rest are reduced.
 */
export interface Sweep {
  readonly vector: Float64Array;
  readonly columns: readonly Column[];
  readonly outputs: Float64Array;
}

/** What a sweep finds. */
export interface Swept {
  readonly combination: Float64Array;
  readonly totals: ArrayLike<number>;
}

/** A matrix with one row per observation, however it is stored. */
export interface Rows {
  readonly count: number;
  readonly width: number;
  /** The inner product of each row with a vector. */
  times(vector: Float64Array, out?: Float64Array): Float64Array;
  /** Σ factor·row. */
  combine(factors: Float64Array): Float64Array;
  /** Σ factor·rowᵀ·row, each factor being 1 if there are none. Where most are 0, those rows cost nothing. */
  gram(factors?: Float64Array): Float64Array;
  /** A copy of some rows. */
  pick(indices: Int32Array): TallMatrix;
  /** Several sweeps of one formula. */
  sweep(formula: Formula, reducers: readonly ReducerName[], sweeps: readonly Sweep[]): Swept[];
}

/** The elements in a block, which should stay in the cache, and the least rows that make a product worth its result. */
const BLOCK_ELEMENTS = 1 << 16;
const MIN_BLOCK_ROWS = 256;
/** Up to this share of the rows, copying them out costs less than a Gram matrix of all. */
const FEW_ROWS = 1 / 8;

/** A formula's results on columns of some length. The first is written to `out`, if that is given. */
export function mapColumns(
  formula: Formula,
  count: number,
  columns: readonly Column[],
  reducers: Reducers,
  out?: Float64Array,
): Float64Array[] {
  const operation = operationOf(formula, count, reducers);
  const layout = dense(operation.shape);
  const inputs: View[] = [];
  const results: Float64Array[] = [];
  for (let i = 0; i < columns.length; i++) {
    const column = columns[i];
    inputs.push(typeof column === "number" ? viewOfNumber(column) : viewOf(column, layout));
  }
  for (let j = 0; j < reducers.length; j++) results.push((j === 0 && out) || new Float64Array(reducers[j] ? 1 : count));
  operation.run(inputs, results);
  return results;
}

/** A solver runs a formula in one way many times, so the last operation of each is kept. */
const operations = new WeakMap<Formula, MapOperation>();

function operationOf(formula: Formula, count: number, reducers: Reducers): MapOperation {
  const last = operations.get(formula);
  let fits = last?.shape[0] === count && last.reductions.length === reducers.length;
  for (let j = 0; fits && j < reducers.length; j++) fits = last?.reductions[j]?.reducer === reducers[j];
  if (last && fits) return last;
  const reductions = reducers.map((reducer) => reducer && { reducer, axes: [0] });
  const operation = new MapOperation("loss", formula, "float64", [count], reductions);
  operations.set(formula, operation);
  return operation;
}

/** Sweeps as three passes each. */
export function sweepInTurn(rows: Rows, ...[formula, reducers, sweeps]: Parameters<Rows["sweep"]>): Swept[] {
  return sweeps.map(({ vector, columns, outputs }) => {
    const inputs = [rows.times(vector), ...columns];
    const [, factors, ...totals] = mapColumns(
      formula,
      rows.count,
      inputs,
      [undefined, undefined, ...reducers],
      outputs,
    );
    return { combination: rows.combine(factors), totals: totals.map((total) => total[0]) };
  });
}

/** The weighted Gram matrix from the rows whose factor is not 0, if they are few. */
export function gramOfFew(rows: Rows, factors: Float64Array): Float64Array | undefined {
  const indices: number[] = [];
  const most = FEW_ROWS * factors.length;
  for (let i = 0; i < factors.length && indices.length <= most; i++) if (factors[i] !== 0) indices.push(i);
  if (indices.length > most) return undefined;
  return gramOf(rows.pick(Int32Array.from(indices)).view, gather(factors, indices));
}

/** Rows that lie one after another in an array. */
export class TallMatrix implements Rows {
  readonly data: Float64Array;
  readonly count: number;
  readonly width: number;
  readonly #blockRows: number;

  constructor(data: Float64Array, count: number, width: number) {
    this.data = data;
    this.count = count;
    this.width = width;
    this.#blockRows = Math.min(count, Math.max(MIN_BLOCK_ROWS, Math.floor(BLOCK_ELEMENTS / width)));
  }

  /** The matrix for the kernels. */
  get view(): View {
    return asMatrix(this.data, this.count, this.width);
  }

  times(vector: Float64Array, out: Float64Array = new Float64Array(this.count)): Float64Array {
    const { data, count, width } = this;
    for (let i = 0, at = 0; i < count; i++) {
      let sum = 0;
      for (let j = 0; j < width; j++) sum += data[at++] * vector[j];
      out[i] = sum;
    }
    return out;
  }

  /** Summing each block on its own keeps the rounding of a long sum small. */
  combine(factors: Float64Array): Float64Array {
    const { data, count, width } = this;
    const total = new Float64Array(width);
    const part = new Float64Array(width);
    for (let start = 0; start < count; start += this.#blockRows) {
      const end = Math.min(count, start + this.#blockRows);
      for (let i = start, at = start * width; i < end; i++) {
        const factor = factors[i];
        for (let j = 0; j < width; j++) part[j] += factor * data[at++];
      }
      addScaled(total, 1, part);
      part.fill(0);
    }
    return total;
  }

  gram(factors?: Float64Array): Float64Array {
    return (factors && gramOfFew(this, factors)) ?? gramOf(this.view, factors);
  }

  pick(indices: Int32Array): TallMatrix {
    const { data, width } = this;
    const picked = new Float64Array(indices.length * width);
    for (let i = 0, filled = 0; i < indices.length; i++) {
      for (let at = indices[i] * width, end = at + width; at < end; at++) picked[filled++] = data[at];
    }
    return new TallMatrix(picked, indices.length, width);
  }

  sweep(...args: Parameters<Rows["sweep"]>): Swept[] {
    return sweepInTurn(this, ...args);
  }

  /** A copy of some columns, each times its factor if there are any. */
  select(columns: ArrayLike<number>, factors?: Float64Array): TallMatrix {
    const { data, count, width } = this;
    const picked = new Float64Array(count * columns.length);
    for (let i = 0, filled = 0; i < count; i++) {
      for (let j = 0; j < columns.length; j++) picked[filled++] = data[i * width + columns[j]] * (factors?.[j] ?? 1);
    }
    return new TallMatrix(picked, count, columns.length);
  }

  /** Overwrites the matrix with combinations of its columns, no more than it has, and returns that. */
  recombine(combinations: readonly Float64Array[]): TallMatrix {
    const { data, count, width } = this;
    const right = transposed(asMatrix(joined(combinations), combinations.length, width));
    for (let start = 0; start < count; start += this.#blockRows) {
      const block = asMatrix(data.subarray(start * width), Math.min(this.#blockRows, count - start), width);
      data.set(product(block, right), start * combinations.length);
    }
    return new TallMatrix(data, count, combinations.length);
  }
}

/** The array behind a float64 tensor that an op has just made. */
export function elements(result: Tensor): Float64Array {
  return result.view.data as Float64Array;
}
