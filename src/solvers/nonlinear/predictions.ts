// A user's `predict` as a function of plain arrays, with its Jacobian.
import { jacobian } from "../../autodiff/jacobian.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { context, withRecording } from "../../tensor/context.ts";
import { checkTensor } from "../../tensor/convert.ts";
import { wrap } from "../../tensor/execute.ts";
import { showShape } from "../../tensor/shapes.ts";
import { ancestors } from "../../tensor/tape.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { TallMatrix } from "../tall-matrix.ts";

const OP = "gaussNewton";

/** The chosen elements of what `predict` returns. */
export class Predictions {
  readonly #predict: (params: Tensor) => Tensor;
  readonly #shape: Shape;
  readonly #chosen: Int32Array;

  constructor(predict: (params: Tensor) => Tensor, shape: Shape, chosen: Int32Array) {
    this.#predict = predict;
    this.#shape = shape;
    this.#chosen = chosen;
  }

  /** Their values. */
  at(x: Float64Array): Float64Array {
    const all = withRecording(false, () => this.#call(wrap(x.slice(), [x.length])).toTypedArray());
    const chosen = new Float64Array(this.#chosen.length);
    for (let i = 0; i < chosen.length; i++) chosen[i] = all[this.#chosen[i]];
    return chosen;
  }

  /** Their derivatives. */
  jacobian(x: Float64Array): TallMatrix {
    const [count, width] = [this.#chosen.length, x.length];
    const data = new Float64Array(count * width);
    const all = withRecording(false, () =>
      jacobian((params) => this.#follow(params))(wrap(x.slice(), [width])),
    ).toTypedArray();
    for (let i = 0; i < count; i++)
      for (let j = 0; j < width; j++) data[i * width + j] = all[this.#chosen[i] * width + j];
    return new TallMatrix(data, count, width);
  }

  #call(params: Tensor): Tensor {
    const result = this.#predict(params);
    checkTensor(OP, "what predict returns", result);
    if (sameShape(result.shape, this.#shape)) return result;
    throw new RangeError(
      `${OP}: predict gave shape ${showShape(result.shape)} but targets has shape ${showShape(this.#shape)}. Reshape one of them.`,
    );
  }

  /** A call that must stay on the tape, since a Jacobian with a part missing would lead to a wrong answer. */
  #follow(params: Tensor): Tensor {
    const escapes = context.escapes;
    const result = this.#call(params);
    if (context.escapes > escapes) {
      throw new Error(
        `${OP}: predict read its parameters as numbers, which the tape cannot follow. Take one with ` +
          "params.slice(0, i, i + 1) and compute with tensor ops. To only look at a value, detach() it first.",
      );
    }
    if (ancestors([result]).includes(params)) return result;
    throw new Error(
      `${OP}: what predict returns does not depend on its argument. Compute it from the parameters with tensor ops.`,
    );
  }
}
