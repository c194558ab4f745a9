import { checkArity, show } from "../../support/errors.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Module } from "../module.ts";

/** Modules applied one after another. In its state they are named by their index. */
export class Sequential extends Module {
  readonly modules: readonly Module[];

  constructor(...modules: Module[]) {
    super();
    for (const [i, module] of modules.entries()) {
      if (module instanceof Module) continue;
      throw new TypeError(
        `Sequential: argument ${i} is ${show(module)}. Pass each module by itself, made with new, from a class that extends Module.`,
      );
    }
    this.modules = modules;
  }

  forward(x: Tensor): Tensor {
    checkArity("Sequential.forward", arguments, 1);
    return this.modules.reduce((input, module) => module.forward(input), x);
  }

  /** @internal */
  protected override namedFields(): [string, unknown][] {
    return [...Object.entries(this.modules), ...super.namedFields().filter(([name]) => name !== "modules")];
  }
}
