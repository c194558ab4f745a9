import { elementwise } from "../tensor/ops/elementwise.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Module } from "./module.ts";

/** tanh x of each element. */
export class Tanh extends Module {
  forward(x: Tensor): Tensor {
    return elementwise("tanh", [x]);
  }
}

/** max(x, 0) of each element. */
export class ReLU extends Module {
  forward(x: Tensor): Tensor {
    return elementwise("relu", [x]);
  }
}

/** 1 / (1 + e⁻ˣ) of each element. */
export class Sigmoid extends Module {
  forward(x: Tensor): Tensor {
    return elementwise("sigmoid", [x]);
  }
}

/** x·Φ(x) of each element, with Φ the normal distribution function. */
export class GELU extends Module {
  forward(x: Tensor): Tensor {
    return elementwise("gelu", [x]);
  }
}
