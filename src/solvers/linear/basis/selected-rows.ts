import { gather, scatter, submatrix } from "../../algebra.ts";
import type { Rows, Swept, TallMatrix } from "../../tall-matrix.ts";

/** Some columns of a matrix, each times a factor. Nothing is copied. */
export class SelectedRows implements Rows {
  readonly count: number;
  readonly width: number;
  readonly #whole: Rows;
  readonly #columns: Int32Array;
  readonly #factors: Float64Array;

  constructor(whole: Rows, columns: Int32Array, factors: Float64Array) {
    this.count = whole.count;
    this.width = columns.length;
    this.#whole = whole;
    this.#columns = columns;
    this.#factors = factors;
  }

  /** The combination of the whole matrix's columns that a combination of these is. */
  expand(vector: Float64Array): Float64Array {
    return scatter(new Float64Array(this.#whole.width), this.#columns, this.#scaled(vector));
  }

  times(vector: Float64Array, out?: Float64Array): Float64Array {
    return this.#whole.times(this.expand(vector), out);
  }

  combine(factors: Float64Array): Float64Array {
    return this.#scaled(gather(this.#whole.combine(factors), this.#columns));
  }

  gram(factors?: Float64Array): Float64Array {
    return submatrix(this.#whole.gram(factors), this.#columns, this.#factors);
  }

  pick(indices: Int32Array): TallMatrix {
    return this.#whole.pick(indices).select(this.#columns, this.#factors);
  }

  sweep(...[formula, reducers, sweeps]: Parameters<Rows["sweep"]>): Swept[] {
    const expanded = sweeps.map((sweep) => ({ ...sweep, vector: this.expand(sweep.vector) }));
    return this.#whole
      .sweep(formula, reducers, expanded)
      .map(({ combination, totals }) => ({ combination: this.#scaled(gather(combination, this.#columns)), totals }));
  }

  #scaled(vector: Float64Array): Float64Array {
    return vector.map((entry, k) => entry * this.#factors[k]);
  }
}
