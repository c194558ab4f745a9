import { checkArity, checkOptions, show } from "../../support/errors.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";
import { windowMax } from "../windows.ts";
import { channelsFirst, type PerAxis, Sliding } from "./sliding.ts";

/** The options of the pooling layers. */
export interface PoolOptions {
  /** The step from one window to the next: the kernel's size by default. */
  stride?: PerAxis;
  /** What is added at both ends of each axis, up to half the kernel: none by default. An average counts it as zeros. */
  padding?: PerAxis;
}

/** One number for each window of each channel. */
abstract class Pooling extends Module {
  readonly #kind: "Max" | "Avg";
  readonly #sliding: Sliding;

  constructor(kind: "Max" | "Avg", rank: 1 | 2, kernel: PerAxis, options: PoolOptions) {
    super();
    const name = `${kind}Pool${rank}d`;
    checkOptions(name, options, ["stride", "padding"]);
    const { stride = kernel, padding = 0 } = options;
    const sliding = new Sliding(name, rank, { kernel, stride, padding, dilation: 1 });
    if (sliding.padding.some(([, width], i) => 2 * width > sliding.kernel[i]))
      throw new RangeError(
        `${name}: padding ${show(padding)} is more than half of the kernel ${show(kernel)}. Use less.`,
      );
    this.#kind = kind;
    this.#sliding = sliding;
  }

  /** From [batch, channels, ...lengths] to [batch, channels, ...places]. */
  forward(x: Tensor): Tensor {
    const { name, kernel } = this.#sliding;
    checkArity(`${name}.forward`, arguments, 1);
    const axes = kernel.map((_, i) => -2 - i);
    if (this.#kind === "Avg") return channelsFirst(this.#sliding.windows(x, 0).mean(axes));
    const [largest] = windowMax(name, this.#sliding.windows(x, -Infinity), kernel.length);
    return channelsFirst(largest.squeeze(axes));
  }
}

/** The largest element of each window of [batch, channels, length]. */
export class MaxPool1d extends Pooling {
  constructor(kernel: PerAxis, options: PoolOptions = {}) {
    checkArity("MaxPool1d", arguments, 2);
    super("Max", 1, kernel, options);
  }
}

/** The largest element of each window of [batch, channels, height, width]. */
export class MaxPool2d extends Pooling {
  constructor(kernel: PerAxis, options: PoolOptions = {}) {
    checkArity("MaxPool2d", arguments, 2);
    super("Max", 2, kernel, options);
  }
}

/** The mean of each window of [batch, channels, length]. */
export class AvgPool1d extends Pooling {
  constructor(kernel: PerAxis, options: PoolOptions = {}) {
    checkArity("AvgPool1d", arguments, 2);
    super("Avg", 1, kernel, options);
  }
}

/** The mean of each window of [batch, channels, height, width]. */
export class AvgPool2d extends Pooling {
  constructor(kernel: PerAxis, options: PoolOptions = {}) {
    checkArity("AvgPool2d", arguments, 2);
    super("Avg", 2, kernel, options);
  }
}
