// A tall matrix that is computed a block of rows at a time. A block stays in the cache, and the whole is never held.
import { concat } from "../../tensor/ops/indexing.ts";
import type { Tensor } from "../../tensor/tensor.ts";

/** Computes something from a block. `cut` gives the same rows of any tensor that has one for each row of the matrix. */
type OfBlock<T> = (block: Tensor, cut: (all: Tensor) => Tensor) => T;

const BLOCK_ELEMENTS = 1 << 17;
/** A block is at least this much taller than wide, so that its Gram matrix is small beside it. */
const LEAST_ASPECT = 4;

/** The matrix whose rows are those of a source, passed through `lift`. */
export class RowBlocks {
  readonly #source: Tensor;
  readonly #lift: (rows: Tensor) => Tensor;

  constructor(source: Tensor, lift = (rows: Tensor): Tensor => rows) {
    this.#source = source;
    this.#lift = lift;
  }

  *#each<T>(compute: OfBlock<T>): Generator<T> {
    const [count, width] = this.#source.shape;
    const height = Math.max(Math.ceil(BLOCK_ELEMENTS / (width + 1)), LEAST_ASPECT * width);
    for (let start = 0; start === 0 || start < count; start += height) {
      const cut = (all: Tensor): Tensor => all.slice(0, start, Math.min(count, start + height));
      yield compute(this.#lift(cut(this.#source)), cut);
    }
  }

  /** The results of all blocks, joined along their first axis. */
  map(compute: OfBlock<Tensor>): Tensor {
    return concat([...this.#each(compute)], 0);
  }

  /** The sum of the results of all blocks. */
  sum(compute: OfBlock<Tensor>): Tensor {
    let total: Tensor | undefined;
    for (const part of this.#each(compute)) total = total?.add(part) ?? part;
    return total as Tensor;
  }
}
