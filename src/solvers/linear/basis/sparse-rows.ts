// Standardised columns of which many are mostly 0, as those of a category are. These are kept as compressed sparse rows.
import { gather, indicesFrom, scatter } from "../../algebra.ts";
import { type Rows, type Swept, sweepInTurn, type TallMatrix } from "../../tall-matrix.ts";
import { pickRows, type Table, type Units } from "./columns.ts";

/** The dense columns are copied out so many rows at a time, to meet the sparse ones. */
const BLOCK_ROWS = 1024;

/** The sparse columns of a table beside its dense ones. */
export class SparseRows implements Rows {
  readonly count: number;
  readonly width: number;
  readonly #table: Table;
  readonly #units: Units;
  readonly #dense: Rows;
  readonly #denseColumns: Int32Array;
  /** Row i has the entries from starts[i] up to starts[i + 1], each a column and a value. */
  readonly #starts: Int32Array;
  readonly #columns: Int32Array;
  readonly #values: Float64Array;

  constructor(table: Table, units: Units, dense: Rows, denseColumns: Int32Array) {
    const { x, rows, first } = table;
    const { data } = x;
    this.count = rows.length;
    this.width = units.scales.length;
    this.#table = table;
    this.#units = units;
    this.#dense = dense;
    this.#denseColumns = denseColumns;
    this.#starts = new Int32Array(rows.length + 1);
    const places = Int32Array.from(units.sparse, (j) => (j - first) * x.stride[1]);
    const [columns, values]: number[][] = [[], []];
    for (let i = 0; i < rows.length; i++) {
      for (let k = 0, start = x.offset + rows[i] * x.stride[0]; k < places.length; k++) {
        const value = data[start + places[k]];
        if (value === 0) continue;
        columns.push(units.sparse[k]);
        values.push(value / units.scales[units.sparse[k]]);
      }
      this.#starts[i + 1] = values.length;
    }
    this.#columns = Int32Array.from(columns);
    this.#values = Float64Array.from(values);
  }

  times(vector: Float64Array, out?: Float64Array): Float64Array {
    const [starts, columns, values] = [this.#starts, this.#columns, this.#values];
    const outputs = this.#dense.times(gather(vector, this.#denseColumns), out);
    for (let i = 0; i < this.count; i++) {
      for (let at = starts[i]; at < starts[i + 1]; at++) outputs[i] += values[at] * vector[columns[at]];
    }
    return outputs;
  }

  combine(factors: Float64Array): Float64Array {
    const [starts, columns, values] = [this.#starts, this.#columns, this.#values];
    const total = scatter(new Float64Array(this.width), this.#denseColumns, this.#dense.combine(factors));
    for (let i = 0; i < this.count; i++) {
      for (let at = starts[i]; at < starts[i + 1]; at++) total[columns[at]] += factors[i] * values[at];
    }
    return total;
  }

  gram(factors?: Float64Array): Float64Array {
    const [starts, columns, values, denseColumns] = [this.#starts, this.#columns, this.#values, this.#denseColumns];
    const { count, width } = this;
    const gram = new Float64Array(width * width);
    for (let start = 0; start < count; start += BLOCK_ROWS) {
      const block = indicesFrom(start, Math.min(count, start + BLOCK_ROWS)).filter((i) => factors?.[i] !== 0);
      const { data } = this.#dense.pick(block);
      block.forEach((i, b) => {
        for (let at = starts[i]; at < starts[i + 1]; at++) {
          const [row, factor] = [columns[at] * width, values[at] * (factors?.[i] ?? 1)];
          for (let other = starts[i]; other < starts[i + 1]; other++)
            gram[row + columns[other]] += factor * values[other];
          for (let k = 0; k < denseColumns.length; k++)
            gram[row + denseColumns[k]] += factor * data[b * denseColumns.length + k];
        }
      });
    }
    const denseGram = this.#dense.gram(factors);
    denseColumns.forEach((j, k) => {
      for (const other of this.#units.sparse) gram[j * width + other] = gram[other * width + j];
      scatter(
        gram.subarray(j * width),
        denseColumns,
        denseGram.subarray(k * denseColumns.length, (k + 1) * denseColumns.length),
      );
    });
    return gram;
  }

  pick(indices: Int32Array): TallMatrix {
    return pickRows(this.#table, this.#units, indices);
  }

  sweep(...args: Parameters<Rows["sweep"]>): Swept[] {
    return sweepInTurn(this, ...args);
  }
}
