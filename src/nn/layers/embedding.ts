import type { DType } from "../../kernels/dtype.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { assertIndices } from "../../tensor/assert.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { where } from "../../tensor/ops/elementwise.ts";
import { indexSelect } from "../../tensor/ops/indexing.ts";
import { randn } from "../../tensor/random.ts";
import { checkDType } from "../../tensor/shapes.ts";
import { lookUp, makeSparse } from "../../tensor/sparse.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

/** The options of `Embedding`. */
export interface EmbeddingOptions {
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
  /** Whether a training step costs only the rows that it uses. An optimizer then leaves all others as they are. */
  sparse?: boolean;
  /** The index of a vector that starts as zeros and gets no gradient. A negative one counts from the end. */
  paddingIndex?: number;
}

/** A table of `count` trained vectors, looked up by index. They start standard normal, as in PyTorch. */
export class Embedding extends Module {
  /** Of shape [count, size]. */
  readonly weight: Tensor;
  readonly #paddingIndex: number | undefined;

  constructor(count: number, size: number, options: EmbeddingOptions = {}) {
    super();
    checkArity("Embedding", arguments, 3);
    checkNumber("Embedding", "the number of vectors", count, RULES.positiveCount);
    checkNumber("Embedding", "the size of a vector", size, RULES.positiveCount);
    checkOptions("Embedding", options, ["dtype", "sparse", "paddingIndex"]);
    const dtype = checkDType("Embedding", options.dtype ?? "float64");
    this.weight = randn([count, size], { dtype, requiresGrad: true });
    const { sparse = false, paddingIndex } = options;
    if (checkFlag("Embedding", "sparse", sparse)) makeSparse("Embedding", this.weight);
    if (paddingIndex === undefined) return;
    checkNumber("Embedding", "paddingIndex", paddingIndex, {
      text: `a whole number from ${-count} to ${count - 1}`,
      holds: (index) => Number.isInteger(index) && index >= -count && index < count,
    });
    this.#paddingIndex = (paddingIndex + count) % count;
    this.weight.detach().select(0, paddingIndex).assign(0);
  }

  /** The vector of each index, along a new last axis. The indices may have any shape. */
  forward(x: TensorLike): Tensor {
    checkArity("Embedding.forward", arguments, 1);
    const indices = toTensor("Embedding", x);
    const [count, size] = this.weight.shape;
    // Checked before they are flattened, so that an error gives the position as the caller knows it.
    assertIndices("Embedding", "index", indices, count);
    const rows = indices.detach().reshape([indices.size]);
    const vectors = this.weight.sparse ? lookUp(this.weight, rows) : indexSelect("Embedding", this.weight, 0, rows);
    return this.#withoutPadding(vectors, rows).reshape([...indices.shape, size]);
  }

  /** The same vectors, of which those for padding pass no gradient on. */
  #withoutPadding(vectors: Tensor, rows: Tensor): Tensor {
    if (this.#paddingIndex === undefined) return vectors;
    return where(rows.eq(this.#paddingIndex).to(vectors.dtype).unsqueeze(1), vectors.detach(), vectors);
  }
}
