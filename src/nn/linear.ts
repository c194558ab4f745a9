import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { rand } from "../tensor/random.ts";
import { checkDType, showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Module } from "./module.ts";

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
    const initial = (shape: Shape): Tensor => {
      const parameter = rand(shape, { dtype }).mul(2).sub(1).div(Math.sqrt(inputs));
      parameter.requiresGrad = true;
      return parameter;
    };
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
    const product = x.matmul(this.weight.transpose());
    return this.bias ? product.add(this.bias) : product;
  }
}
