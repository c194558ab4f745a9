import { checkArity } from "../support/errors.ts";
import { elementwise } from "../tensor/ops/elementwise.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Module } from "./module.ts";

type Op = "tanh" | "relu" | "sigmoid" | "gelu";

/** A function of each element, which has no settings. */
abstract class Activation extends Module {
  readonly #name: string;
  readonly #op: Op;

  constructor(name: string, op: Op, given: ArrayLike<unknown>) {
    super();
    checkArity(name, given, 0);
    this.#name = name;
    this.#op = op;
  }

  forward(x: Tensor): Tensor {
    checkArity(`${this.#name}.forward`, arguments, 1);
    return elementwise(this.#op, [x]);
  }
}

/** tanh x of each element. */
export class Tanh extends Activation {
  constructor() {
    super("Tanh", "tanh", arguments);
  }
}

/** max(x, 0) of each element. */
export class ReLU extends Activation {
  constructor() {
    super("ReLU", "relu", arguments);
  }
}

/** 1 / (1 + e⁻ˣ) of each element. */
export class Sigmoid extends Activation {
  constructor() {
    super("Sigmoid", "sigmoid", arguments);
  }
}

/** x·Φ(x) of each element, with Φ the normal distribution function. */
export class GELU extends Activation {
  constructor() {
    super("GELU", "gelu", arguments);
  }
}
