import { checkNumber, RULES, show } from "../support/errors.ts";
import { noGrad } from "../tensor/context.ts";
import { checkTensor } from "../tensor/convert.ts";
import { zeros } from "../tensor/create.ts";
import { where } from "../tensor/ops/elementwise.ts";
import type { Tensor } from "../tensor/tensor.ts";

/**
 * Scales the gradients of the parameters down, all by one factor, so that their joint Euclidean norm is at most
 * `maxNorm`. Gives the norm from before. Call it between `backward()` and `step()`; it works inside `compile`.
 */
export function clipGradNorm(parameters: Iterable<Tensor>, maxNorm: number): Tensor {
  const op = "clipGradNorm";
  if (typeof parameters?.[Symbol.iterator] !== "function") {
    throw new TypeError(`${op}: needs a list of tensors, such as model.parameters(), but got ${show(parameters)}.`);
  }
  checkNumber(op, "maxNorm", maxNorm, RULES.positive);
  const pairs = [...new Set(parameters)].flatMap((parameter, i) => {
    checkTensor(op, `parameter ${i}`, parameter);
    return parameter.grad?.size ? [{ parameter, gradient: parameter.grad }] : [];
  });
  if (pairs.length === 0) return zeros([]);
  return noGrad(() => {
    const norm = jointNorm(pairs.map(({ gradient }) => gradient));
    const excess = norm.div(maxNorm).maximum(1);
    for (const { parameter, gradient } of pairs) parameter.grad = gradient.div(excess);
    return norm;
  });
}

/** In units of the largest element, because the gradients that need clipping most are those whose squares overflow. */
function jointNorm(tensors: readonly Tensor[]): Tensor {
  const largest = tensors.map((each) => each.abs().max()).reduce((a, b) => a.maximum(b));
  const unit = where(largest.eq(0), 1, largest);
  const squares = tensors.map((each) => each.div(unit).square().sum()).reduce((a, b) => a.add(b));
  return squares.sqrt().mul(unit);
}
