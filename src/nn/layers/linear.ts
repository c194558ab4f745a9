import type { DType } from "../../kernels/dtype.ts";
import { type Shape, sizeOf } from "../../kernels/layout.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { checkTensor } from "../../tensor/convert.ts";
import { checkDType, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";
import { uniformParameter } from "../parameter.ts";

/** The options of `Linear`. */
export interface LinearOptions {
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
  /** Whether it adds a bias: true by default. */
  bias?: boolean;
}

/** x·Wᵀ + b over the last axis. Weights start uniform within ±1/√inputs, as in PyTorch. */
export class Linear extends Module {
  /** Of shape [outputs, inputs]. */
  readonly weight: Tensor;
  /** Of shape [outputs]. */
  readonly bias: Tensor | null;

  constructor(inputs: number, outputs: number, options: LinearOptions = {}) {
    super();
    checkArity("Linear", arguments, 3);
    checkNumber("Linear", "the number of inputs", inputs, RULES.positiveCount);
    checkNumber("Linear", "the number of outputs", outputs, RULES.positiveCount);
    checkOptions("Linear", options, ["dtype", "bias"]);
    const dtype = checkDType("Linear", options.dtype ?? "float64");
    const initial = (shape: Shape): Tensor => uniformParameter(shape, inputs, dtype);
    this.weight = initial([outputs, inputs]);
    this.bias = checkFlag("Linear", "bias", options.bias ?? true) ? initial([outputs]) : null;
  }

  forward(x: Tensor): Tensor {
    checkArity("Linear.forward", arguments, 1);
    checkTensor("Linear", "the input", x);
    const inputs = this.weight.shape[1];
    if (x.shape.at(-1) !== inputs) {
      throw new RangeError(
        `Linear: takes ${inputs} features on the last axis, but got shape ${showShape(x.shape)}. Reshape the input to [observations, ${inputs}].`,
      );
    }
    return affine(x, this.weight, this.bias);
  }
}

/** x·Wᵀ + b over the last axis. The bias is added to the product as a matrix, which `compile` does in the same pass. */
export function affine(x: Tensor, weight: Tensor, bias: Tensor | null): Tensor {
  const leading = x.shape.slice(0, -1);
  const product = x.reshape([sizeOf(leading), weight.shape[1]]).matmul(weight.transpose());
  return (bias ? product.add(bias) : product).reshape([...leading, weight.shape[0]]);
}
