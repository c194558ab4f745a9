import type { DType } from "../../kernels/dtype.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { checkTensor } from "../../tensor/convert.ts";
import { ones, zeros } from "../../tensor/create.ts";
import { checkDType, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

/** The options of `LayerNorm`. */
export interface LayerNormOptions {
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
  /** Added to the variance: 1e-5 by default. */
  eps?: number;
  /** Whether it adds a bias: true by default. */
  bias?: boolean;
}

/** (x − mean) / √(variance + eps) · weight + bias, over the last axis or, given a shape, the last several. */
export class LayerNorm extends Module {
  /** Starts as ones. */
  readonly weight: Tensor;
  /** Starts as zeros. */
  readonly bias: Tensor | null;
  readonly #eps: number;

  constructor(size: number | Shape, options: LayerNormOptions = {}) {
    super();
    checkArity("LayerNorm", arguments, 2);
    const lengths: readonly unknown[] = Array.isArray(size) && size.length > 0 ? size : [size];
    const shape = lengths.map((length) => checkNumber("LayerNorm", "the size", length, RULES.positiveCount));
    checkOptions("LayerNorm", options, ["dtype", "eps", "bias"]);
    const trained = { dtype: checkDType("LayerNorm", options.dtype ?? "float64"), requiresGrad: true };
    this.#eps = checkNumber("LayerNorm", "eps", options.eps ?? 1e-5, RULES.nonNegative);
    this.weight = ones(shape, trained);
    this.bias = checkFlag("LayerNorm", "bias", options.bias ?? true) ? zeros(shape, trained) : null;
  }

  forward(x: Tensor): Tensor {
    checkArity("LayerNorm.forward", arguments, 1);
    checkTensor("LayerNorm", "the input", x);
    const { shape } = this.weight;
    if (!sameShape(x.shape.slice(-shape.length), shape)) {
      throw new RangeError(
        `LayerNorm: takes an input whose shape ends in ${showShape(shape)}, but got shape ${showShape(x.shape)}. Make it with the size of the last axis.`,
      );
    }
    const axes = shape.map((_, i) => i - shape.length);
    const centred = x.sub(x.mean(axes, { keepDims: true }));
    const variance = centred.square().mean(axes, { keepDims: true });
    const scaled = centred.div(variance.add(this.#eps).sqrt()).mul(this.weight);
    return this.bias ? scaled.add(this.bias) : scaled;
  }
}
