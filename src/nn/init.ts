// Initialisers, with PyTorch's formulas and defaults. Each overwrites a weight [outputs, inputs, ...kernel] and returns it.
import { sizeOf } from "../kernels/layout.ts";
import { qr } from "../linalg/qr.ts";
import { checkArity, checkChoice, checkNumber, checkOptions, RULES } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { eye } from "../tensor/create.ts";
import { rand, randn } from "../tensor/random.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** A factor on the weights, 1 by default: by itself, or as an option. */
export type Gain = number | { gain?: number };

/** The options of Kaiming's initialisers. */
export interface KaimingOptions {
  /** The slope of "leakyRelu" below 0: 0 by default. */
  a?: number;
  /** Whether to keep the variance of the forward pass ("fanIn", the default) or that of the backward pass. */
  mode?: "fanIn" | "fanOut";
  /** The function that follows the layer: "leakyRelu" by default. */
  nonlinearity?: keyof typeof GAINS;
}

const GAINS = { linear: 1, sigmoid: 1, tanh: 5 / 3, relu: Math.SQRT2, leakyRelu: Math.SQRT2, selu: 3 / 4 };

/** How many inputs reach each output, and how many outputs each input reaches. */
function fansOf(op: string, weight: Tensor): { fanIn: number; fanOut: number } {
  checkTensor(op, "the weight", weight);
  const [outputs, inputs, ...kernel] = weight.shape;
  if (inputs !== undefined) return { fanIn: inputs * sizeOf(kernel), fanOut: outputs * sizeOf(kernel) };
  throw new RangeError(
    `${op}: needs a weight [outputs, inputs, ...kernel], but got shape ${showShape(weight.shape)}. Set a bias with assign().`,
  );
}

function gainOf(op: string, given: Gain): number {
  if (typeof given !== "number") checkOptions(op, given, ["gain"]);
  return checkNumber(op, "gain", typeof given === "number" ? given : (given.gain ?? 1), RULES.nonNegative);
}

function xavier(op: string, weight: Tensor, gain: Gain): number {
  const { fanIn, fanOut } = fansOf(op, weight);
  return gainOf(op, gain) * Math.sqrt(2 / (fanIn + fanOut));
}

function kaiming(op: string, weight: Tensor, options: KaimingOptions): number {
  checkOptions(op, options, ["a", "mode", "nonlinearity"]);
  const { a = 0, mode = "fanIn", nonlinearity = "leakyRelu" } = options;
  checkChoice(op, "nonlinearity", nonlinearity, Object.keys(GAINS));
  if (checkNumber(op, "a", a, RULES.finite) !== 0 && nonlinearity !== "leakyRelu")
    throw new RangeError(
      `${op}: a is the slope of "leakyRelu", and means nothing for "${nonlinearity}". Leave it out.`,
    );
  const fan = fansOf(op, weight)[checkChoice(op, "mode", mode, ["fanIn", "fanOut"])];
  return GAINS[nonlinearity] / Math.sqrt((1 + a * a) * fan);
}

function uniform(weight: Tensor, deviation: number): Tensor {
  const draws = rand(weight.shape, { dtype: weight.dtype });
  return weight.assign(draws.sub(0.5).mul(Math.sqrt(12) * deviation));
}

function normal(weight: Tensor, deviation: number): Tensor {
  return weight.assign(randn(weight.shape, { dtype: weight.dtype }).mul(deviation));
}

/** Uniform, with a variance of gain²·2 / (fan in + fan out) (Glorot and Bengio, 2010). */
export function xavierUniform(weight: Tensor, gain: Gain = 1): Tensor {
  checkArity("xavierUniform", arguments, 2);
  return uniform(weight, xavier("xavierUniform", weight, gain));
}

/** Normal, with the variance of `xavierUniform`. */
export function xavierNormal(weight: Tensor, gain: Gain = 1): Tensor {
  checkArity("xavierNormal", arguments, 2);
  return normal(weight, xavier("xavierNormal", weight, gain));
}

/** Uniform, with a variance of 2 / fan in by default (He and others, 2015). */
export function kaimingUniform(weight: Tensor, options: KaimingOptions = {}): Tensor {
  checkArity("kaimingUniform", arguments, 2);
  return uniform(weight, kaiming("kaimingUniform", weight, options));
}

/** Normal, with the variance of `kaimingUniform`. */
export function kaimingNormal(weight: Tensor, options: KaimingOptions = {}): Tensor {
  checkArity("kaimingNormal", arguments, 2);
  return normal(weight, kaiming("kaimingNormal", weight, options));
}

/** Orthonormal rows or, if there are more rows than columns, orthonormal columns (Saxe and others, 2014). */
export function orthogonal(weight: Tensor, gain: Gain = 1): Tensor {
  checkArity("orthogonal", arguments, 2);
  const [columns, factor] = [fansOf("orthogonal", weight).fanIn, gainOf("orthogonal", gain)];
  const [rows] = weight.shape;
  const { q, r } = qr(randn([Math.max(rows, columns), Math.min(rows, columns)]));
  // With R's diagonal made positive, every such matrix is equally likely (Mezzadri, 2007).
  const tall = q.mul(r.mul(eye(r.shape[0])).sum(0).sign()).mul(factor);
  return weight.assign((rows < columns ? tall.transpose() : tall).reshape(weight.shape));
}
