// What the outputs of a model mean. A loss only names its link; all that follows from the name is here.
import type { Loss, Tensor } from "../index.ts";

/** What the outputs are: the predictions or scores themselves, their logarithms, logits of either kind, or probits. */
export type Link = Loss["link"] | "softmax";

/** A link, in the sense of Nelder and Wedderburn, "Generalized linear models" (1972). */
interface LinkFunctions {
  /** The mean that an output stands for. */
  readonly mean: (output: Tensor) => Tensor;
  /** The finite output that stands for a mean. */
  readonly output: (mean: Tensor) => Tensor;
  /** Where the mean is a probability: its logarithm, right also where the mean itself would underflow. */
  readonly logProbability?: (output: Tensor) => Tensor;
}

/** A finite output that stands for the logarithm of 0. */
const LOG_OF_ZERO = -700;
/** Beyond this many standard deviations, the tail of the normal distribution is about to underflow. */
const LAST_PROBIT = 37;

const same = (values: Tensor): Tensor => values;
const finiteLog = (values: Tensor): Tensor => values.log().clamp(LOG_OF_ZERO, Infinity);

/** Φ(x). */
const normalCdf = (x: Tensor): Tensor => x.mul(-Math.SQRT1_2).erfc().div(2);

/** Φ⁻¹(p), by bisection. */
function normalQuantile(p: Tensor): Tensor {
  let x = p.mul(0);
  for (let step = LAST_PROBIT / 2; step > Number.EPSILON; step /= 2) x = x.add(p.sub(normalCdf(x)).sign().mul(step));
  return x;
}

/** The functions of each link. Those of the softmax leave out a constant that makes a row's probabilities sum to 1. */
export const LINKS: Readonly<Record<Link, LinkFunctions>> = {
  identity: { mean: same, output: same },
  log: { mean: (output) => output.exp(), output: finiteLog },
  logit: {
    mean: (output) => output.sigmoid(),
    output: (mean) => finiteLog(mean).sub(finiteLog(mean.neg().add(1))),
    logProbability: (output) => output.logSigmoid(),
  },
  probit: { mean: normalCdf, output: normalQuantile, logProbability: (output) => output.logNdtr() },
  softmax: { mean: (output) => output.exp(), output: finiteLog, logProbability: same },
};
