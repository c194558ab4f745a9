import { checkArity, checkNumber, RULES } from "../../support/errors.ts";
import { elementwise } from "../../tensor/ops/elementwise.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

type Op = "tanh" | "relu" | "sigmoid" | "gelu" | "silu" | "softplus" | "leakyRelu" | "elu";

/** A function of each element, which takes as many arguments as it has `settings`. */
abstract class Activation extends Module {
  readonly #name: string;
  readonly #op: Op;
  readonly #settings: number[];

  constructor(name: string, op: Op, given: ArrayLike<unknown>, settings: Record<string, number> = {}) {
    super();
    this.#settings = Object.entries(settings).map(([key, value]) => checkNumber(name, key, value, RULES.finite));
    checkArity(name, given, this.#settings.length);
    this.#name = name;
    this.#op = op;
  }

  forward(x: Tensor): Tensor {
    checkArity(`${this.#name}.forward`, arguments, 1);
    return elementwise(this.#op, [x, ...this.#settings]);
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

/** x·sigmoid(x) of each element. */
export class SiLU extends Activation {
  constructor() {
    super("SiLU", "silu", arguments);
  }
}

/** ln(1 + eˣ) of each element. */
export class Softplus extends Activation {
  constructor() {
    super("Softplus", "softplus", arguments);
  }
}

/** Each element that is above 0, and slope·x for the others. */
export class LeakyReLU extends Activation {
  constructor(slope = 0.01) {
    super("LeakyReLU", "leakyRelu", arguments, { slope });
  }
}

/** Each element that is above 0, and alpha·(eˣ − 1) for the others. */
export class ELU extends Activation {
  constructor(alpha = 1) {
    super("ELU", "elu", arguments, { alpha });
  }
}
