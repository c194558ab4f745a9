// A user's `predict` as a function of plain arrays, with its Jacobian.
import { jacobian } from "../../autodiff/jacobian.ts";
import { compile } from "../../compile/compile.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { context, withRecording } from "../../tensor/context.ts";
import { checkTensor } from "../../tensor/convert.ts";
import { showShape } from "../../tensor/shapes.ts";
import { ancestors } from "../../tensor/tape.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { asVector } from "../inference/factor.ts";

/** A function of the vector of all parameters. */
export type Model = (params: Tensor) => Tensor;

/** Outputs with their derivatives. */
export interface Linearised {
  readonly outputs: Tensor;
  /** Shape [parameters, outputs]. */
  readonly jacobian: Tensor;
}

/** A model's outputs in their own shape, and its Jacobian: one batched forward pass, if outputs outnumber parameters. */
export function linearise(op: string, model: Model, x: Tensor): Linearised {
  return withRecording(false, () => {
    let outputs = x;
    const slopes = jacobian((params: Tensor) => {
      outputs = follow(op, model, params);
      return outputs;
    })(x);
    return { outputs: outputs.detach().to("float64"), jacobian: slopes.reshape([outputs.size, x.size]).transpose() };
  });
}

/** Whatever keeps a function from being traced, running it as it is gives either its result or the user's own error. */
function compiledIfPossible<Result>(f: (x: Tensor) => Result): (x: Tensor) => Result {
  let compiled: typeof f | undefined = compile(f);
  return (x) => {
    try {
      if (compiled) return compiled(x);
    } catch {
      compiled = undefined;
    }
    return f(x);
  };
}

/** A call that must stay on the tape, since a Jacobian with a part missing would lead to a wrong answer. */
function follow(op: string, model: Model, params: Tensor): Tensor {
  const escapes = context.escapes;
  const result = model(params);
  checkTensor(op, "what predict returns", result);
  if (context.escapes > escapes) {
    throw new Error(
      `${op}: predict read its parameters as numbers, which the tape cannot follow. Take one by its name or with ` +
        "params.slice(0, i, i + 1), and compute with tensor ops. To only look at a value, detach() it first.",
    );
  }
  if (ancestors([result]).includes(params)) return result;
  throw new Error(
    `${op}: what predict returns does not depend on its argument. Compute it from the parameters with tensor ops.`,
  );
}

const OP = "gaussNewton";

/** The chosen elements of what a model returns, as a float64 vector. */
export class Predictions {
  /** All outputs in their own shape, with their derivatives. */
  readonly whole: (x: Tensor) => Linearised;
  readonly #outputs: Model;
  readonly #shape: Shape;
  /** Their flat indices; undefined for all. */
  readonly #chosen: Tensor | undefined;

  /** Tracing costs as much as several calls, so it pays only for a model that is called at every step. */
  constructor(model: Model, shape: Shape, chosen: Tensor | undefined, isCalledOften: boolean) {
    const prepare = <Result>(f: (x: Tensor) => Result) => (isCalledOften ? compiledIfPossible(f) : f);
    const checked: Model = (params) => checkShape(model(params), shape);
    this.whole = prepare((x) => linearise(OP, checked, x));
    this.#outputs = prepare(checked);
    this.#shape = shape;
    this.#chosen = chosen;
  }

  /** Their values. */
  at(x: Float64Array): Tensor {
    return this.pick(this.#outputs(asVector(x.slice())));
  }

  /** Their values and derivatives. */
  linearise(x: Float64Array): Linearised {
    const { outputs, jacobian } = this.whole(asVector(x.slice()));
    return { outputs: this.pick(outputs), jacobian: this.#chosen ? jacobian.indexSelect(1, this.#chosen) : jacobian };
  }

  /** The chosen elements of anything that broadcasts to the model's shape. */
  pick(all: Tensor): Tensor {
    const whole = sameShape(all.shape, this.#shape) ? all : all.broadcastTo(this.#shape);
    const flat = (whole.ndim === 1 ? whole : whole.reshape([-1])).to("float64");
    return this.#chosen ? flat.indexSelect(0, this.#chosen) : flat;
  }
}

function checkShape(result: Tensor, shape: Shape): Tensor {
  checkTensor(OP, "what predict returns", result);
  if (sameShape(result.shape, shape)) return result;
  throw new RangeError(
    `${OP}: predict gave shape ${showShape(result.shape)} but targets has shape ${showShape(shape)}. Reshape one of them.`,
  );
}
