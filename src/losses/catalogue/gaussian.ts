// The losses of a model that predicts its own uncertainty.
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { byPosition } from "../../linalg/matrix.ts";
import { substitute } from "../../linalg/solve.ts";
import { checkArity, checkFlag, checkOptions } from "../../support/errors.ts";
import { assertNone } from "../../tensor/assert.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { map } from "../../tensor/ops/map.ts";
import { fits, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Aggregation, LOSS_OPTIONS, type LossOptions, lossInputs, type Out } from "../aggregate.ts";
import { asNumbersIfPlain, commonShape, outsOf } from "../loss.ts";
import { timesExp } from "./forms.ts";

/** The options of `gaussianNll` and `multivariateGaussianNll`. */
export interface GaussianOptions extends LossOptions {
  /** Add ½·ln 2π for each variable, which makes it the whole negative log-density. */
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
  const constant = constantOf(op, options);
  const inputs = [mean, logVariance, target];
  return asNumbersIfPlain(inputs, options, () => {
    const { tensors, dtype, weights } = lossInputs(op, inputs, options);
    const predicted = commonShape(op, tensors[0].shape, tensors[1].shape, options, ["mean", "logVariance"]);
    const shape = commonShape(op, predicted, tensors[2].shape, options, ["mean", "target"]);
    const aggregation = new Aggregation(op, shape, dtype, weights, options);
    return aggregation.apply(NLL, [...tensors, constant], outsOf(op, options.out, 1));
  })[0];
}

/** An element above the diagonal is never read. Up to this share of its row's diagonal, it is a finite difference's step. */
const MAX_ABOVE_DIAGONAL = 0.01;

const RESIDUAL = new Formula(3, (mean, target, weight) =>
  where(weight.ne(0).or(mean.sub(target).isFinite()), mean.sub(target), 0),
);
const SCALE = new Formula(4, (x, weight, i, j) =>
  where(weight.ne(0).or(x.isFinite().and(i.ne(j).or(x.gt(0)))), x, i.eq(j)),
);
const UPPER_PART = new Formula(4, (x, weight, i, j) => where(i.lt(j).and(weight.ne(0)), x, 0));
const IS_NOT_POSITIVE = new Formula(1, (x) => x.le(0));
const IS_TOO_LARGE = new Formula(2, (x, diagonal) => x.abs().gt(diagonal.mul(MAX_ABOVE_DIAGONAL)));
const HALF_SQUARE = new Formula(1, (x) => x.mul(x.div(2)));
const TOTAL = new Formula(3, (distance, logScale, constant) => distance.add(logScale).add(constant));

type MultivariateInputs = [mean: TensorLike, scaleTril: TensorLike, target: TensorLike];

/**
 * ½‖L⁻¹(mean − target)‖² + Σ ln Lᵢᵢ for each row: the negative log-likelihood of a Gaussian with the covariance L·Lᵀ.
 * `scaleTril` is L, lower triangular with a positive diagonal: one for all rows, or one for each.
 */
export function multivariateGaussianNll<Target extends Out>(
  ...args: [...MultivariateInputs, options: GaussianOptions & { out: Target }]
): Target;
export function multivariateGaussianNll(...args: [...MultivariateInputs, options?: GaussianOptions]): Tensor;
export function multivariateGaussianNll(
  ...[mean, scaleTril, target, options = {}]: [...MultivariateInputs, options?: GaussianOptions & { out?: Out }]
): Tensor | Out {
  const op = "multivariateGaussianNll";
  checkArity(op, arguments, 4);
  const constant = constantOf(op, options);
  const { tensors, dtype, weights } = lossInputs(op, [mean, scaleTril, target], options);
  const [means, given, targets] = tensors.map((x) => x.to(dtype));
  const shape = commonShape(op, means.shape, targets.shape, options, ["mean", "target"]);
  checkScaleShape(op, given.shape, shape, options);
  const [rows, variables] = [shape.slice(0, -1), shape[shape.length - 1]];
  const aggregation = new Aggregation(op, rows, dtype, weights, options);

  // What a row of weight 0 holds must not reach the solve, whose gradient would spread a NaN to every row's L.
  const rowWeights = aggregation.weights?.to(dtype).unsqueeze(-1);
  const [residuals] = map(op, RESIDUAL, [means, targets, rowWeights ?? 1]);
  const { scale, diagonal } = checkedScale(op, given, given.shape.length > 2 ? rowWeights?.unsqueeze(-1) : undefined);
  const white = substitute(scale, residuals.unsqueeze(-1), false);
  const [distances] = map(op, HALF_SQUARE, [white], { sum: [rows.length], as: rows });
  const terms = [distances, diagonal.log().sum(-1), constant * variables];
  return aggregation.apply(TOTAL, terms, outsOf(op, options.out, 1))[0];
}

/** What the options add for each variable. */
function constantOf(op: string, options: GaussianOptions): number {
  checkOptions(op, options, [...LOSS_OPTIONS, "full"]);
  return checkFlag(op, "full", options.full ?? false) ? Math.log(2 * Math.PI) / 2 : 0;
}

function checkScaleShape(op: string, given: Shape, mean: Shape, { broadcast }: LossOptions): void {
  const variables = mean.at(-1);
  if (!variables) {
    throw new RangeError(`${op}: mean has shape ${showShape(mean)}, but needs a last axis with the variables.`);
  }
  const [shared, own] = [
    [variables, variables],
    [...mean, variables],
  ];
  if (sameShape(given.slice(-2), shared) && (given.length === 2 || (broadcast ? fits : sameShape)(given, own))) return;
  throw new RangeError(
    `${op}: mean has shape ${showShape(mean)} but scaleTril has shape ${showShape(given)}. Give one matrix of shape ` +
      `${showShape(shared)}${mean.length > 1 ? `, or one per row, shape ${showShape(own)}` : ""}.`,
  );
}

/** L and its diagonal. In a matrix of weight 0, the identity's elements stand in for bad ones. */
function checkedScale(op: string, given: Tensor, weights?: Tensor): { scale: Tensor; diagonal: Tensor } {
  const scale = weights ? byPosition(op, SCALE, given, weights) : given;
  const diagonal = scale.diagonal();
  assertNone(
    op,
    IS_NOT_POSITIVE,
    [diagonal],
    ([x], at) => `the diagonal of scaleTril${at} is ${x}. Keep it positive, as exp() or softplus() does.`,
  );
  assertNone(
    op,
    IS_TOO_LARGE,
    [byPosition(op, UPPER_PART, scale.detach(), weights ?? 1), diagonal.unsqueeze(-1)],
    ([x], at) => `scaleTril${at} is ${x}, but must be 0 above its diagonal. For a covariance, pass its cholesky().`,
  );
  return { scale, diagonal };
}
