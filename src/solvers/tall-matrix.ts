// A tall matrix, and the products that solvers need of it. Those that cost width² a row go through `matmul` a block of
// rows at a time, so nothing of the matrix's own size is ever allocated.
import { wrap } from "../tensor/execute.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { addScaled } from "./algebra.ts";

/** The elements in a block, which should stay in the cache, and the least rows that make a product worth its result. */
const BLOCK_ELEMENTS = 1 << 16;
const MIN_BLOCK_ROWS = 256;

/** A matrix with one row per observation. */
export class TallMatrix {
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

  /** The inner product of each row with a vector. */
  times(vector: Float64Array, out: Float64Array = new Float64Array(this.count)): Float64Array {
    const { data, count, width } = this;
    for (let i = 0, at = 0; i < count; i++) {
      let sum = 0;
      for (let j = 0; j < width; j++) sum += data[at++] * vector[j];
      out[i] = sum;
    }
    return out;
  }

  /** Σ factor·row. Summing each block on its own keeps the rounding of a long sum small. */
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

  /** Σ rowᵀ·row. */
  gram(): Float64Array {
    const total = new Float64Array(this.width ** 2);
    for (const block of this.#blocks()) addScaled(total, 1, elements(block.transpose().matmul(block)));
    return total;
  }

  /** Σ (factor − base)·rowᵀ·row. Rows whose factor is the base cost nothing. */
  weightedGram(factors: Float64Array, base = 0): Float64Array {
    const { data, count, width } = this;
    const total = new Float64Array(width * width);
    const plain = new Float64Array(this.#blockRows * width);
    const scaled = new Float64Array(plain.length);
    for (let i = 0; i < count; ) {
      let filled = 0;
      for (; i < count && filled < plain.length; i++) {
        const factor = factors[i] - base;
        if (factor === 0) continue;
        for (let at = i * width, end = at + width; at < end; at++, filled++) {
          plain[filled] = data[at];
          scaled[filled] = factor * data[at];
        }
      }
      if (filled === 0) break;
      const [left, right] = [plain, scaled].map((block) => wrap(block.subarray(0, filled), [filled / width, width]));
      addScaled(total, 1, elements(left.transpose().matmul(right)));
    }
    return total;
  }

  /** Overwrites the matrix with combinations of its columns, no more than it has, and returns that. */
  recombine(combinations: readonly Float64Array[]): TallMatrix {
    const width = combinations.length;
    const matrix = new Float64Array(width * this.width);
    for (let j = 0; j < width; j++) matrix.set(combinations[j], j * this.width);
    const right = wrap(matrix, [width, this.width]).transpose().clone();
    let filled = 0;
    for (const block of this.#blocks()) {
      this.data.set(elements(block.matmul(right)), filled);
      filled += block.shape[0] * width;
    }
    return new TallMatrix(this.data, this.count, width);
  }

  *#blocks(): Generator<Tensor> {
    const { data, count, width } = this;
    for (let start = 0; start < count; start += this.#blockRows) {
      const rows = Math.min(this.#blockRows, count - start);
      yield wrap(data.subarray(start * width, (start + rows) * width), [rows, width]);
    }
  }
}

/** The array behind a float64 tensor that an op has just made. */
export function elements(result: Tensor): Float64Array {
  return result.view.data as Float64Array;
}
