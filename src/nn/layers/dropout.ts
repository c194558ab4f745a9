import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkArity, checkNumber, RULES } from "../../support/errors.ts";
import { checkTensor } from "../../tensor/convert.ts";
import { map } from "../../tensor/ops/map.ts";
import { rand } from "../../tensor/random.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

const DROP = new Formula(4, (x, draw, p, gain) => where(draw.lt(p), 0, x.mul(gain)));

/** In training mode, zeroes each element with probability p and divides the rest by 1 − p. Otherwise it does nothing. */
export class Dropout extends Module {
  /** The probability that an element is zeroed. */
  readonly p: number;

  constructor(p = 0.5) {
    super();
    checkArity("Dropout", arguments, 1);
    this.p = checkNumber("Dropout", "p", p, RULES.fraction);
  }

  forward(x: Tensor): Tensor {
    checkArity("Dropout.forward", arguments, 1);
    checkTensor("Dropout", "the input", x);
    if (this.p === 0 || !this.training) return x;
    const gain = this.p === 1 ? 0 : 1 / (1 - this.p);
    return map("Dropout", DROP, [x, rand(x.shape, { dtype: x.dtype }), this.p, gain])[0];
  }
}
