import type { DType } from "../../kernels/dtype.ts";
import { sizeOf } from "../../kernels/layout.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { checkDType } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";
import { uniformParameter } from "../parameter.ts";
import { channelsFirst, type PerAxis, Sliding } from "./sliding.ts";

/** The options of `Conv1d` and `Conv2d`. */
export interface ConvOptions {
  /** The step from one window to the next: 1 by default. */
  stride?: PerAxis;
  /** The zeros added at both ends of each axis: none by default. "same" keeps the lengths. */
  padding?: PerAxis | "same" | "valid";
  /** The step between the elements of a window: 1 by default. */
  dilation?: PerAxis;
  /** Into how many groups the channels fall, each output seeing only the inputs of its own: 1 by default. */
  groups?: number;
  /** Whether it adds a bias: true by default. */
  bias?: boolean;
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
}

/** A cross-correlation, as one matrix product with a row for each window (Chellapilla, Puri and Simard, 2006). */
abstract class Convolution extends Module {
  /** Of shape [outputs, inputs / groups, ...kernel]. */
  readonly weight: Tensor;
  /** Of shape [outputs]. */
  readonly bias: Tensor | null;
  readonly #sliding: Sliding;
  readonly #groups: number;

  constructor(rank: 1 | 2, inputs: number, outputs: number, kernel: PerAxis, options: ConvOptions) {
    super();
    const name = `Conv${rank}d`;
    checkNumber(name, "the number of input channels", inputs, RULES.positiveCount);
    checkNumber(name, "the number of output channels", outputs, RULES.positiveCount);
    checkOptions(name, options, ["stride", "padding", "dilation", "groups", "bias", "dtype"]);
    const { stride = 1, padding = 0, dilation = 1, groups = 1, bias = true, dtype = "float64" } = options;
    this.#sliding = new Sliding(name, rank, { kernel, stride, padding, dilation });
    this.#groups = checkNumber(name, "groups", groups, RULES.positiveCount);
    if (inputs % groups !== 0 || outputs % groups !== 0) {
      throw new RangeError(
        `${name}: ${inputs} input and ${outputs} output channels do not fall into ${groups} equal groups. Use a number that divides both.`,
      );
    }
    const window = [inputs / groups, ...this.#sliding.kernel];
    this.weight = uniformParameter([outputs, ...window], sizeOf(window), checkDType(name, dtype));
    this.bias = checkFlag(name, "bias", bias) ? uniformParameter([outputs], sizeOf(window), dtype) : null;
  }

  /** From [batch, inputs, ...lengths] to [batch, outputs, ...places]. */
  forward(x: Tensor): Tensor {
    checkArity(`${this.#sliding.name}.forward`, arguments, 1);
    const groups = this.#groups;
    const [outputs, inputs, ...kernel] = this.weight.shape;
    const windows = this.#sliding.windows(x, 0, groups * inputs);
    const places = windows.shape.slice(0, 1 + kernel.length);
    const [count, taps] = [sizeOf(places), sizeOf(kernel)];
    // One group makes plain matrices, whose products are shared out best.
    const stack = groups > 1 ? [groups] : [];
    const rows = windows.reshape([count, taps, groups, inputs]).permute([2, 0, 1, 3]);
    const filters = this.weight.reshape([groups, outputs / groups, inputs, taps]).permute([0, 3, 2, 1]);
    const product = rows
      .reshape([...stack, count, taps * inputs])
      .matmul(filters.clone().reshape([...stack, taps * inputs, outputs / groups]));
    const y = (groups > 1 ? product.transpose(0, 1) : product).reshape([...places, outputs]);
    return channelsFirst(this.bias ? y.add(this.bias) : y);
  }
}

/** A convolution of [batch, channels, length]. */
export class Conv1d extends Convolution {
  constructor(inputs: number, outputs: number, kernel: PerAxis, options: ConvOptions = {}) {
    checkArity("Conv1d", arguments, 4);
    super(1, inputs, outputs, kernel, options);
  }
}

/** A convolution of [batch, channels, height, width]. */
export class Conv2d extends Convolution {
  constructor(inputs: number, outputs: number, kernel: PerAxis, options: ConvOptions = {}) {
    checkArity("Conv2d", arguments, 4);
    super(2, inputs, outputs, kernel, options);
  }
}
