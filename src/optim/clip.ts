import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity, checkNumber, RULES, show } from "../support/errors.ts";
import { noGrad } from "../tensor/context.ts";
import { checkTensor } from "../tensor/convert.ts";
import { zeros } from "../tensor/create.ts";
import { map } from "../tensor/ops/map.ts";
import { gradientValues, setGradientValues } from "../tensor/sparse.ts";
import { Tensor } from "../tensor/tensor.ts";

/** x / peak, which is ±1 where both are infinite and 0 where both are 0. */
const IN_UNITS = new Formula(2, (x, peak) => where(x.abs().eq(peak), x.sign(), x.div(peak)));
/** It never divides by the norm, which may overflow although each element is finite. */
const CLIPPED = new Formula(5, (x, direction, length, norm, maxNorm) =>
  where(norm.le(maxNorm), x, direction.mul(maxNorm.div(length))),
);

/**
 * Scales the gradients of the parameters down, all by one factor, so that their joint Euclidean norm is at most
 * `maxNorm`. Gives the norm from before. Call it between `backward()` and `step()`; it works inside `compile`.
 * Infinite elements share all of `maxNorm`, as in the limit. A NaN makes the norm and every gradient NaN.
 */
export function clipGradNorm(parameters: Iterable<Tensor>, maxNorm: number): Tensor {
  checkArity("clipGradNorm", arguments, arguments[2] === 2 ? 3 : 2, "The norm is always the Euclidean one.");
  const op = "clipGradNorm";
  if (parameters instanceof Tensor || typeof parameters?.[Symbol.iterator] !== "function") {
    throw new TypeError(`${op}: needs a list of tensors, such as model.parameters(), but got ${show(parameters)}.`);
  }
  checkNumber(op, "maxNorm", maxNorm, RULES.positive);
  const pairs = [...new Set(parameters)].flatMap((parameter, i) => {
    checkTensor(op, `parameter ${i}`, parameter);
    const gradient = gradientValues(parameter);
    return gradient?.size ? [{ parameter, gradient }] : [];
  });
  if (pairs.length === 0) return zeros([]);
  return noGrad(() => {
    // In units of the largest element, because the gradients that need clipping most are those whose squares overflow.
    const peak = pairs.map(({ gradient }) => gradient.abs().max()).reduce((a, b) => a.maximum(b));
    const directions = pairs.map(({ gradient }) => map(op, IN_UNITS, [gradient, peak])[0]);
    const squares = directions.map((each) => each.square().sum()).reduce((a, b) => a.add(b));
    const length = squares.sqrt();
    const norm = length.mul(peak);
    for (const [i, { parameter, gradient }] of pairs.entries()) {
      const [clipped] = map(op, CLIPPED, [gradient, directions[i], length, norm, maxNorm]);
      setGradientValues(parameter, clipped.to(gradient.dtype));
    }
    return norm;
  });
}
