// Targets and weights as the solvers use them: checked, and without the elements of weight 0.
import { elementsOf } from "../kernels/copy.ts";
import { sameShape } from "../kernels/layout.ts";
import { definitionOf, type Loss } from "../losses/loss.ts";
import { RULES } from "../support/errors.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { read } from "../tensor/execute.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { indicesFrom } from "./algebra.ts";
import { checkSlope, neutralOutput } from "./loss-shape.ts";
import { Terms } from "./terms.ts";

/** Data as a tensor that is off the tape. Arrays of floats are read where they lie. */
export function asData(op: string, name: string, data: TensorLike): Tensor {
  return toTensor(`${op} (${name})`, data, "float64", true).detach();
}

/** Targets with their weights, as a table with one row per observation. */
export class Observations {
  readonly weights: Tensor | undefined;
  readonly columns: number;
  /** Whether each element has a weight of its own. */
  readonly isPerElement: boolean;
  /** The sum of the weights over all elements. */
  readonly totalWeight: number;
  readonly #targets: ArrayLike<number>;
  /** Weights that sum to 1 over all elements, if any were given. */
  readonly #shares: Float64Array | undefined;

  /** A loss, if there is one, has its say on the targets. */
  constructor(op: string, name: string, loss: Loss | undefined, targets: Tensor, given: TensorLike | undefined) {
    const weights = given === undefined ? undefined : asData(op, "weights", given);
    this.weights = weights;
    if (targets.size === 0 || targets.shape.length === 0) {
      throw new RangeError(`${op}: ${name} has shape ${showShape(targets.shape)}. Give at least one observation.`);
    }
    const rows = targets.shape[0];
    this.columns = targets.size / rows;
    if (weights && !sameShape(weights.shape, targets.shape) && !sameShape(weights.shape, [rows])) {
      throw new RangeError(
        `${op}: weights have shape ${showShape(weights.shape)} but ${name} has shape ${showShape(targets.shape)}. ` +
          "Give one weight per row, or one per element.",
      );
    }
    this.isPerElement = weights !== undefined && weights.size > rows;
    const values = elementsOf(read(op, targets));
    this.#targets = values;
    this.#shares = weights && new Float64Array(weights.toTypedArray());
    this.totalWeight = this.#shares
      ? normalise(op, this.#shares, this.isPerElement ? this.columns : 1, targets.size)
      : targets.size;

    for (let at = 0; at < values.length; at++) {
      if (Number.isFinite(values[at]) || this.#share(at) === 0) continue;
      throw new RangeError(
        `${op}: ${name} is ${values[at]} at ${place(at, this.columns)}. Fill it in, or give it weight 0.`,
      );
    }
    if (!loss) return;
    // The loss itself says which targets it refuses.
    if (definitionOf(loss)?.rules.length)
      loss(neutralOutput(loss), targets, { reduce: "sum", broadcast: true, weights });
    checkSlope(op, loss, [values[values.findIndex((_, at) => this.#share(at) > 0)]]);
  }

  /** The flat indices of the elements whose weight is not 0: of all, or of one column. */
  counted(column?: number): Int32Array {
    const stride = column === undefined ? 1 : this.columns;
    const indices = new Int32Array(this.#targets.length / stride);
    let count = 0;
    for (let at = column ?? 0; at < this.#targets.length; at += stride) if (this.#share(at) > 0) indices[count++] = at;
    return indices.subarray(0, count);
  }

  /** The part of the weighted mean loss that the given elements make up. Without weights, all need not be listed. */
  terms(loss: Loss, indices: Int32Array | undefined): Terms {
    if (!indices) return new Terms(loss, new Float64Array(this.#targets), this.#share(0));
    const [targets, weights] = [new Float64Array(indices.length), new Float64Array(indices.length)];
    for (let i = 0; i < indices.length; i++) {
      targets[i] = this.#targets[indices[i]];
      weights[i] = this.#share(indices[i]);
    }
    return new Terms(loss, targets, weights);
  }

  /** The rows in which a column's weight is not 0. */
  rowsOf(column: number): Int32Array {
    if (!this.#shares) return indicesFrom(0, this.#targets.length / this.columns);
    return this.counted(column).map((at) => Math.floor(at / this.columns));
  }

  /** A copy of a column's targets in some rows. */
  targetsOf(column: number, rows: Int32Array): Float64Array {
    return columnAt(this.#targets, this.columns, column, rows);
  }

  /** A column's shares of the total weight in some rows, or one number for all. */
  sharesOf(column: number, rows: Int32Array): Float64Array | number {
    if (!this.#shares) return this.#share(0);
    return this.isPerElement ? columnAt(this.#shares, this.columns, column, rows) : columnAt(this.#shares, 1, 0, rows);
  }

  #share(at: number): number {
    return this.#shares?.[this.isPerElement ? at : Math.floor(at / this.columns)] ?? 1 / this.#targets.length;
  }
}

/** Some rows of one column of a table that is stored row by row. */
export function columnAt(table: ArrayLike<number>, columns: number, column: number, rows: Int32Array): Float64Array {
  const values = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) values[i] = table[rows[i] * columns + column];
  return values;
}

/** A flat index as a row and a column. */
export function place(at: number, columns: number): string {
  return `row ${Math.floor(at / columns)}, column ${at % columns}`;
}

/** Scales weights, each of which is shared by as many elements, to sum to 1 over all elements. Gives what their sum was. */
function normalise(op: string, weights: Float64Array, columns: number, size: number): number {
  const bad = weights.findIndex((weight) => !RULES.nonNegative.holds(weight));
  if (bad >= 0) {
    throw new RangeError(
      `${op}: the weight at ${columns > 1 ? place(bad, columns) : `row ${bad}`} is ${weights[bad]}. ` +
        "Weights must be finite and not negative; 0 removes an observation.",
    );
  }
  const heaviest = weights.reduce((most, weight) => Math.max(most, weight));
  if (heaviest === 0) throw new RangeError(`${op}: all weights are 0, so there is nothing to fit. Give some weight.`);
  const total = weights.reduce((sum, weight) => sum + weight / heaviest, 0) * (size / weights.length);
  for (let i = 0; i < weights.length; i++) weights[i] = weights[i] / heaviest / total;
  return heaviest * total;
}
