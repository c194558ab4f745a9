// A user's objective as a function of plain arrays. Only it sees tensors, so a call on a few parameters costs little more.
import { withRecording } from "../../tensor/context.ts";
import type { TensorLike } from "../../tensor/convert.ts";
import { wrap } from "../../tensor/execute.ts";
import { constant } from "../../tensor/ops/map.ts";
import { ancestors, backpropagate } from "../../tensor/tape.ts";
import { Tensor } from "../../tensor/tensor.ts";
import type { Parameters } from "../parameters.ts";
import { scalarOf } from "../solution.ts";
import type { Evaluate } from "./path.ts";

/** A gradient in the structure of the parameters. */
type Gradient<Structure> = TensorLike | { readonly [Name in keyof Structure]: TensorLike };

/** A scalar tensor, or a value with its own gradient. NaN or Infinity, also as a plain number, marks a bad point. */
export type Objective<Structure> = (
  params: Structure,
) => Tensor | number | readonly [value: Tensor | number, gradient: Gradient<Structure>];

/** Calls f on plain arrays. The tape follows the parameters unless f has shown that it brings its own gradient. */
export function evaluator<Structure>(f: Objective<Structure>, parameters: Parameters<Structure>): Evaluate {
  let hasOwnGradient = false;
  let isFirst = true;
  return (x) => {
    const params = wrap(x.slice(), [x.length]);
    params.tracked = !hasOwnGradient;
    const result = withRecording(true, () => f(parameters.unpack(params)));
    const isPair = Array.isArray(result);
    const value = scalarOf(isPair ? result[0] : result, "lbfgs: f must return a scalar tensor or [value, gradient]");
    const mustUseParams = isFirst;
    hasOwnGradient ||= isPair;
    isFirst = false;
    if (!Number.isFinite(value)) return { x, value, gradient: new Float64Array(x.length) };
    if (isPair) return { x, value, gradient: parameters.flatten("the gradient", result[1]) };

    const order = result instanceof Tensor ? ancestors([result]) : [];
    if (!(result instanceof Tensor) || (mustUseParams && !order.includes(params))) {
      throw new TypeError(
        `lbfgs: f gave ${value}, which the tape cannot trace back to the parameters. Compute it from them with ` +
          "tensor ops, without item(), toArray() or detach(), or return [value, gradient].",
      );
    }
    const [gradient] = backpropagate(order, [[result], [constant(1, result.dtype, result.shape)]], [params], false);
    return { x, value, gradient: gradient.toTypedArray() as Float64Array };
  };
}
