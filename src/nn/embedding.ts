import type { DType } from "../kernels/dtype.ts";
import { checkArity, checkNumber, checkOptions, RULES } from "../support/errors.ts";
import { assertIndices } from "../tensor/assert.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { indexSelect } from "../tensor/ops/indexing.ts";
import { randn } from "../tensor/random.ts";
import { checkDType } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Module } from "./module.ts";

/** The options of `Embedding`. */
export interface EmbeddingOptions {
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
}

/** A table of `count` trained vectors, looked up by index. They start standard normal, as in PyTorch. */
export class Embedding extends Module {
  /** Of shape [count, size]. */
  readonly weight: Tensor;

  constructor(count: number, size: number, options: EmbeddingOptions = {}) {
    super();
    checkArity("Embedding", arguments, 3);
    checkNumber("Embedding", "the number of vectors", count, RULES.positiveCount);
    checkNumber("Embedding", "the size of a vector", size, RULES.positiveCount);
    checkOptions("Embedding", options, ["dtype"]);
    const dtype = checkDType("Embedding", options.dtype ?? "float64");
    this.weight = randn([count, size], { dtype, requiresGrad: true });
  }

  /** The vector of each index, along a new last axis. The indices may have any shape. */
  forward(x: TensorLike): Tensor {
    checkArity("Embedding.forward", arguments, 1);
    const indices = toTensor("Embedding", x);
    const [count, size] = this.weight.shape;
    // Checked before they are flattened, so that an error gives the position as the caller knows it.
    assertIndices("Embedding", "index", indices, count);
    const vectors = indexSelect("Embedding", this.weight, 0, indices.reshape([indices.size]));
    return vectors.reshape([...indices.shape, size]);
  }
}
