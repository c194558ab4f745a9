import type { DType } from "../../kernels/dtype.ts";
import { checkArity, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { noGrad } from "../../tensor/context.ts";
import { ones, zeros } from "../../tensor/create.ts";
import { checkDType, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { checkLayout } from "../input.ts";
import { Module } from "../module.ts";

/** The options of `BatchNorm1d` and `BatchNorm2d`. */
export interface BatchNormOptions {
  /** The type of the weights: "float64" by default. */
  dtype?: DType;
  /** Added to the variance: 1e-5 by default. */
  eps?: number;
  /** The share of each batch in the running statistics: 0.1 by default. */
  momentum?: number;
}

/** A batch in training has one value per channel, and so no variance. */
export class SingleValueError extends RangeError {}

/**
 * Gives each channel mean 0 and variance 1, and then a scale and a shift (Ioffe and Szegedy, 2015). In training mode it
 * goes by the batch and updates its running statistics, and otherwise it goes by those.
 */
abstract class BatchNorm extends Module {
  readonly weight: Tensor;
  readonly bias: Tensor;
  readonly running_mean: Tensor;
  /** Of the unbiased variance. */
  readonly running_var: Tensor;
  readonly num_batches_tracked: Tensor;
  readonly #name: string;
  readonly #eps: number;
  readonly #momentum: number;

  constructor(name: string, channels: number, options: BatchNormOptions) {
    super();
    checkNumber(name, "the number of channels", channels, RULES.positiveCount);
    checkOptions(name, options, ["dtype", "eps", "momentum"]);
    const { dtype = "float64", eps = 1e-5, momentum = 0.1 } = options;
    checkDType(name, dtype);
    this.#name = name;
    this.#eps = checkNumber(name, "eps", eps, RULES.nonNegative);
    this.#momentum = checkNumber(name, "momentum", momentum, RULES.fraction);
    this.weight = ones([channels], { dtype, requiresGrad: true });
    this.bias = zeros([channels], { dtype, requiresGrad: true });
    this.running_mean = zeros([channels], { dtype });
    this.running_var = ones([channels], { dtype });
    this.num_batches_tracked = zeros([], { dtype });
  }

  /** @internal The names of the axes after the channels, for an input of some rank. */
  protected abstract lengths(rank: number | undefined): string[];

  forward(x: Tensor): Tensor {
    checkArity(`${this.#name}.forward`, arguments, 1);
    const lengths = this.lengths(x?.shape?.length);
    checkLayout(this.#name, "the input", x, ["batch", ["channels", this.weight.size], ...lengths]);
    const along = (perChannel: Tensor): Tensor => perChannel.reshape([-1, ...lengths.map(() => 1)]);
    const others = [0, ...lengths.map((_, i) => 2 + i)];
    const mean = this.training ? x.mean(others) : this.running_mean;
    const centred = x.sub(along(mean));
    const variance = this.training ? centred.square().mean(others) : this.running_var;
    if (this.training) this.#track(x, mean, variance);
    return centred.mul(along(this.weight.div(variance.add(this.#eps).sqrt()))).add(along(this.bias));
  }

  #track({ shape, size }: Tensor, mean: Tensor, variance: Tensor): void {
    const count = size / mean.size;
    if (count < 2) {
      throw new SingleValueError(
        `${this.#name}: training needs more than one value per channel, but the input [batch, channels, …] has shape ` +
          `${showShape(shape)}. Use a batch size that leaves no batch of one, or call eval() to predict.`,
      );
    }
    const approach = (running: Tensor, value: Tensor): Tensor =>
      running.assign(running.mul(1 - this.#momentum).add(value.detach().mul(this.#momentum)));
    noGrad(() => {
      approach(this.running_mean, mean);
      approach(this.running_var, variance.mul(count / (count - 1)));
      this.num_batches_tracked.assign(this.num_batches_tracked.add(1));
    });
  }
}

/** Batch normalisation of [batch, channels] or [batch, channels, length]. */
export class BatchNorm1d extends BatchNorm {
  constructor(channels: number, options: BatchNormOptions = {}) {
    checkArity("BatchNorm1d", arguments, 2);
    super("BatchNorm1d", channels, options);
  }

  /** @internal */
  protected lengths(rank = 0): string[] {
    return rank > 2 ? ["length"] : [];
  }
}

/** Batch normalisation of [batch, channels, height, width]. */
export class BatchNorm2d extends BatchNorm {
  constructor(channels: number, options: BatchNormOptions = {}) {
    checkArity("BatchNorm2d", arguments, 2);
    super("BatchNorm2d", channels, options);
  }

  /** @internal */
  protected lengths(): string[] {
    return ["height", "width"];
  }
}
