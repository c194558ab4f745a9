// The function from features to outputs, in the data's own units. A linear model is a network without hidden layers.
import { concat, noGrad, type Tensor } from "../index.ts";
import type { Scaling } from "./training/scaling.ts";

/** The numbers that go into a layer at once: a million rows need not all be in memory at every layer. */
const BLOCK_ELEMENTS = 1 << 18;

/** x·weightᵀ + bias, with weight of shape [outputs, inputs]. */
export interface Layer {
  readonly weight: Tensor;
  readonly bias: Tensor;
}

/** Affine layers with GELU between them. */
export class Predictor {
  readonly layers: readonly Layer[];

  constructor(layers: readonly Layer[]) {
    this.layers = layers.map(({ weight, bias }) => ({ weight: weight.detach(), bias: bias.detach() }));
  }

  /** The widths of the hidden layers. */
  get hidden(): number[] {
    return this.layers.slice(0, -1).map(({ bias }) => bias.size);
  }

  /** The outputs for x of shape [rows, features]. */
  outputs(x: Tensor): Tensor {
    const [rows] = x.shape;
    const block = Math.ceil(BLOCK_ELEMENTS / Math.max(...this.layers.flatMap(({ weight }) => weight.shape)));
    const forward = (_: unknown, b: number): Tensor =>
      this.layers.reduce(
        (input, { weight, bias }, i) => (i === 0 ? input : input.gelu()).matmul(weight.transpose()).add(bias),
        x.slice(0, b * block, Math.min(rows, (b + 1) * block)),
      );
    return noGrad(() => concat(Array.from({ length: Math.ceil(rows / block) || 1 }, forward), 0));
  }

  /** Those of a linear model: `coef` is [features][outputs]. */
  coefficients(): { coef: number[][]; intercept: number[] } | undefined {
    if (this.layers.length > 1) return undefined;
    const [{ weight, bias }] = this.layers;
    return { coef: weight.transpose().toArray() as number[][], intercept: bias.toArray() as number[] };
  }

  /** The predictor that takes x where this one takes (x − centre) / spread. */
  withInputs({ centre, spread }: Scaling): Predictor {
    const [first, ...rest] = this.layers;
    const weight = first.weight.div(spread);
    return new Predictor([{ weight, bias: first.bias.sub(weight.mul(centre).sum(1)) }, ...rest]);
  }

  /** The predictor that gives output · spread + centre. */
  withOutputs({ centre, spread }: Scaling): Predictor {
    const { weight, bias } = this.layers[this.layers.length - 1];
    const last = { weight: weight.mul(spread.unsqueeze(1)), bias: bias.mul(spread).add(centre) };
    return new Predictor(this.layers.with(-1, last));
  }
}
