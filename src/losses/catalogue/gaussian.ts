// The loss of a model that predicts its own uncertainty.
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkOptions } from "../../support/errors.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Aggregation, LOSS_OPTIONS, type LossOptions, lossInputs, type Out } from "../aggregate.ts";
import { asNumbersIfPlain, commonShape, outsOf } from "../loss.ts";
import { timesExp } from "./forms.ts";

/** The options of `gaussianNll`. */
export interface GaussianOptions extends LossOptions {
  /** Add ½·ln 2π, which makes it the whole negative log-density. */
  full?: boolean;
}

const NLL = new Formula(4, (mean, logVariance, target, constant) => {
  const standardised = timesExp(mean.sub(target), logVariance.div(-2));
  return standardised.mul(standardised.div(2)).add(logVariance.div(2)).add(constant);
});

type Inputs = [mean: TensorLike, logVariance: TensorLike, target: TensorLike];

/** ½·(logVariance + (mean − target)²/variance) for each element: a Gaussian's negative log-likelihood. */
export function gaussianNll<Target extends Out>(
  ...args: [...Inputs, options: GaussianOptions & { out: Target }]
): Target;
export function gaussianNll(mean: number, logVariance: number, target: number, options?: GaussianOptions): number;
export function gaussianNll(...args: [...Inputs, options?: GaussianOptions]): Tensor;
export function gaussianNll(
  ...[mean, logVariance, target, options = {}]: [...Inputs, options?: GaussianOptions & { out?: Out }]
): unknown {
  const op = "gaussianNll";
  checkArity(op, arguments, 4);
  checkOptions(op, options, [...LOSS_OPTIONS, "full"]);
  const constant = checkFlag(op, "full", options.full ?? false) ? Math.log(2 * Math.PI) / 2 : 0;
  const inputs = [mean, logVariance, target];
  return asNumbersIfPlain(inputs, options, () => {
    const { tensors, dtype, weights } = lossInputs(op, inputs, options);
    const predicted = commonShape(op, tensors[0].shape, tensors[1].shape, options, ["mean", "logVariance"]);
    const shape = commonShape(op, predicted, tensors[2].shape, options, ["mean", "target"]);
    const aggregation = new Aggregation(op, shape, dtype, weights, options);
    return aggregation.apply(NLL, [...tensors, constant], outsOf(op, options.out, 1));
  })[0];
}
