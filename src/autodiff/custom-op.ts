import { type Shape, sameShape } from "../kernels/layout.ts";
import { checkArity, checkFunction, checkOptions, show } from "../support/errors.ts";
import { context, noGrad, TraceError } from "../tensor/context.ts";
import { checkTensor } from "../tensor/convert.ts";
import { resultType } from "../tensor/ops/map.ts";
import { sumTo } from "../tensor/ops/reduce.ts";
import { laidOut } from "../tensor/ops/views.ts";
import { bind, type Primitive, type Tangents } from "../tensor/primitive.ts";
import { checkShape, fits, showShape } from "../tensor/shapes.ts";
import { Tensor } from "../tensor/tensor.ts";
import { callOut } from "./call-out.ts";
import { zerosFor } from "./forward.ts";
import type { Flat } from "./linearize.ts";
import { batched } from "./vmap.ts";

/** An op with a gradient of its own. */
export interface CustomOpDefinition<Inputs extends Tensor[]> {
  /** The name that errors give. */
  name?: string;
  /** The result. Nothing in it is recorded. */
  forward(...inputs: Inputs): Tensor;
  /** One gradient per input, or null for none. Written in tensor ops, it can be differentiated again. */
  backward(cotangent: Tensor, inputs: Inputs, output: Tensor): Tensor | readonly (Tensor | null | undefined)[];
  /**
   * The shape of the result, or a function of the inputs that gives it or a tensor that has it. With it, `forward` may
   * read values and still run under `compile` and `vmap`. The result then has the type of the inputs.
   */
  outputShape?: Shape | ((...inputs: Inputs) => Shape | Tensor);
}

/** Thrown for a derivative of a backward pass that was computed in JavaScript. */
export class OpaqueError extends Error {}

/** From [cotangent, output, ...inputs], the gradient of each input. */
type Backward = (operands: readonly Tensor[]) => Tangents;

/**
 * Makes a function of tensors whose gradient is the given one.
 *
 * @param definition The function as `forward`, and its gradient as `backward`.
 * @example
 * const roundThrough = customOp({ forward: (x: Tensor) => x.round(), backward: (cotangent) => cotangent });
 * roundThrough(tensor(1.8)); // → 2
 * grad(roundThrough)(tensor(1.8)); // → 1
 */
export function customOp<Inputs extends Tensor[]>(
  definition: CustomOpDefinition<Inputs>,
): (...inputs: Inputs) => Tensor {
  checkArity("customOp", arguments, 1);
  checkOptions("customOp", definition, ["name", "forward", "backward", "outputShape"]);
  const { name = "customOp", outputShape } = definition;
  checkFunction(name, "forward", definition.forward);
  checkFunction(name, "backward", definition.backward);

  const forward = (inputs: readonly Tensor[], shape?: Shape): Tensor => {
    const value = noGrad(() => definition.forward(...(inputs as Inputs)));
    checkTensor(name, "what forward returns", value);
    if (!shape || sameShape(value.shape, shape)) return value;
    throw new RangeError(
      `${name}: forward gave shape ${showShape(value.shape)}, but outputShape says ${showShape(shape)}. Make them agree.`,
    );
  };
  const given: Backward = ([cotangent, output, ...inputs]) =>
    checkGradients(name, definition.backward(cotangent, inputs as Inputs, output), inputs);
  const backward: Backward = (operands) => {
    const { escapes } = context;
    let gradients: Tangents;
    try {
      gradients = given(operands);
      if (context.escapes === escapes) return gradients;
    } catch (error) {
      if (!(error instanceof TraceError)) throw error;
      gradients = bind(
        callOut(
          name,
          operands.slice(2).map(({ shape, dtype }) => ({ shape, dtype })),
          filled(given),
        ),
        operands,
      );
    }
    return gradients.map(
      (gradient) => gradient && withGradient(name, gradient, operands, () => refuseSecondOrder(name)),
    );
  };

  return (...inputs) => {
    for (const [i, input] of inputs.entries()) checkTensor(name, `input ${i}`, input);
    if (outputShape === undefined) return withGradient(name, forward(inputs), inputs, backward);
    const said = typeof outputShape === "function" ? outputShape(...inputs) : outputShape;
    const shape = checkShape(`${name} (outputShape)`, said instanceof Tensor ? said.shape : said);
    const [value] = bind(
      callOut(name, [{ shape, dtype: resultType(inputs) }], (real) => [forward(real, shape)]),
      inputs,
    );
    return withGradient(name, value, inputs, backward);
  };
}

/** A backward pass that gives a tensor of each input's own shape. */
function filled(backward: Backward): Flat {
  return (operands) =>
    backward(operands).map((gradient, i) =>
      gradient ? sumTo(gradient, operands[i + 2].shape) : zerosFor(operands[i + 2]),
    );
}

/** A value that was computed off the tape, as the result of an op on `inputs` with the given backward pass. */
function withGradient(name: string, value: Tensor, inputs: readonly Tensor[], backward: Backward): Tensor {
  const places = inputs.map((_, i) => i + 1);
  const primitive: Primitive = {
    name,
    slopes: () => places,
    evaluate: ([result]) => [laidOut(result)],
    vjp: ([cotangent], at) => [null, ...backward([cotangent as Tensor, at.outputs[0], ...at.inputs.slice(1)])],
    batch: ([result, ...batches]) => [
      withGradient(name, result, batches, (operands) => batched(filled(backward), result.shape[0], operands)),
    ],
  };
  return bind(primitive, [value, ...inputs])[0];
}

function checkGradients(name: string, returned: unknown, inputs: readonly Tensor[]): (Tensor | null)[] {
  const gradients = returned instanceof Tensor ? [returned] : returned;
  if (!Array.isArray(gradients) || gradients.length !== inputs.length) {
    throw new TypeError(
      `${name}: backward must return one gradient for each of the ${inputs.length} inputs, but gave ${show(returned)}.`,
    );
  }
  return inputs.map(({ shape }, i) => {
    const gradient: unknown = gradients[i];
    if (gradient === null || gradient === undefined) return null;
    checkTensor(name, `gradient ${i}`, gradient);
    if (fits(shape, gradient.shape)) return gradient;
    throw new RangeError(
      `${name}: gradient ${i} has shape ${showShape(gradient.shape)}, but its input has shape ${showShape(shape)}. Reshape it.`,
    );
  });
}

function refuseSecondOrder(name: string): never {
  throw new OpaqueError(
    `${name}: its backward reads values into JavaScript, where the tape cannot follow them, so it has no second ` +
      "derivative and no jvp. Write backward in tensor ops.",
  );
}
