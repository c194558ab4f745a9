// What `fit` needs of a model, and how one that is not a module becomes one.
import { Module } from "../nn/module.ts";
import { show } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { Tensor } from "../tensor/tensor.ts";

/** A module, or any object with these two methods. */
export interface Trainable {
  /** The output for a batch of inputs. With an `objective`, it may take and give anything. */
  forward: Module["forward"];
  /** The tensors to train: the same ones at each call. */
  parameters(): Iterable<Tensor>;
}

/** A model of another kind may have modes too. `train` without `eval` is more likely its training loop. */
interface Modes {
  readonly training?: unknown;
  train?(): unknown;
  eval?(): unknown;
}

/** Stands for an object that is not a module. The modules in that object's fields follow its mode. */
class Adapter extends Module {
  readonly #model: Trainable & Modes;

  constructor(model: Trainable) {
    super();
    this.#model = model;
  }

  forward(x: Tensor): Tensor {
    return this.#model.forward(x);
  }

  override parameters(): Tensor[] {
    const given = this.#model.parameters();
    if (given instanceof Tensor || typeof given?.[Symbol.iterator] !== "function") {
      throw new TypeError(`fit: the model's parameters() gave ${show(given)}. Return a list of tensors.`);
    }
    const parameters = [...new Set(given)];
    for (const [i, parameter] of parameters.entries()) checkTensor("fit", `the model's parameter ${i}`, parameter);
    return parameters;
  }

  override train(training = true): this {
    super.train(training);
    this.#setOwnMode(training);
    return this;
  }

  override rememberModes(): () => void {
    const wasTraining = this.#model.training !== false;
    const restoreModules = super.rememberModes();
    return () => {
      this.#setOwnMode(wasTraining);
      restoreModules();
    };
  }

  protected override namedFields(): [string, unknown][] {
    return Object.entries(this.#model);
  }

  #setOwnMode(training: boolean): void {
    const model = this.#model;
    if (typeof model.train !== "function" || typeof model.eval !== "function") return;
    if (training) model.train();
    else model.eval();
  }
}

/** The model itself if it is a module, or else one that stands for it. */
export function asModule(model: Trainable): Module {
  if (model instanceof Module) return model;
  if (typeof model?.forward === "function" && typeof model.parameters === "function") return new Adapter(model);
  throw new TypeError(
    `fit: the model is ${show(model)}. Pass a layer, a class of yours that extends Module, or any object with forward(x) and parameters().`,
  );
}

/** Every tensor in a model, trained or not. */
export function tensorsOf(model: Module): Tensor[] {
  return model.namedTensors().map(([, tensor]) => tensor);
}
