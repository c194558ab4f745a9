import { checkArity, checkNumber, RULES } from "../../support/errors.ts";
import { checkTensor } from "../../tensor/convert.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

/** Joins the axes from `start` to `end` into one: by default, all but the batch's. */
export class Flatten extends Module {
  readonly #start: number;
  readonly #end: number;

  constructor(start = 1, end = -1) {
    super();
    checkArity("Flatten", arguments, 2);
    this.#start = checkNumber("Flatten", "start", start, RULES.integer);
    this.#end = checkNumber("Flatten", "end", end, RULES.integer);
  }

  forward(x: Tensor): Tensor {
    checkArity("Flatten.forward", arguments, 1);
    checkTensor("Flatten", "the input", x);
    return x.flatten(this.#start, this.#end);
  }
}
