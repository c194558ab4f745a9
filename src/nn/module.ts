import type { DType } from "../kernels/dtype.ts";
import { checkArity, checkFlag, checkOptions, isBuiltIn, isPlainObject } from "../support/errors.ts";
import { context } from "../tensor/context.ts";
import type { TensorLike } from "../tensor/convert.ts";
import { leftovers, Observed, observed } from "../tensor/observe.ts";
import { checkDType } from "../tensor/shapes.ts";
import { Tensor } from "../tensor/tensor.ts";
import { convertFields } from "./parameter.ts";
import { assignState, matchState, type NamedTensors, type StateDict, snapshot } from "./state.ts";

/** The options of `loadStateDict`. */
export interface LoadOptions {
  /** Whether the names must be exactly the module's: true by default. With false, the names in common are loaded. */
  strict?: boolean;
}

/**
 * A part of a model. To write your own, extend it, keep tensors and modules in public fields (or in arrays, plain
 * objects or maps there), and define `forward`. The fields' names become the names in its state.
 *
 * @example
 * class Scale extends Module {
 *   factor = tensor(2, { requiresGrad: true });
 *   forward(x: Tensor): Tensor {
 *     return x.mul(this.factor);
 *   }
 * }
 * new Scale().forward(tensor([1, 3])); // → [2, 6]
 * new Scale().stateDict(); // → { factor: 2 }
 */
export abstract class Module extends Observed {
  readonly #mode = observed({ training: true });
  #isAskingParts = false;

  /** The output for a batch of inputs. A subclass gives it the arguments and the result that it needs. */
  // biome-ignore lint/suspicious/noExplicitAny: no other type lets a subclass choose, and a caller still pass a tensor
  abstract forward(...inputs: any[]): any;

  /** Whether it is in training mode. A compiled function that reads this follows later changes. */
  get training(): boolean {
    return this.#mode.training;
  }

  /** Puts it and the modules inside it into training mode, or with `false` out of it. */
  train(training = true): this {
    checkFlag("train", "the argument", training);
    this.#mode.training = training;
    this.#askParts((part) => part instanceof Module && part.train(training));
    return this;
  }

  /** Puts it and the modules inside it into evaluation mode. */
  eval(): this {
    checkArity("eval", arguments, 0, "train() turns training mode back on.");
    return this.train(false);
  }

  /** The tensors in it that require a gradient, each once. */
  parameters(): Tensor[] {
    checkArity("parameters", arguments, 0);
    const tensors = this.#askParts((part) => (part instanceof Module ? part.parameters() : part)).flat();
    return [...new Set(tensors)].filter((tensor) => isState(tensor) && tensor.requiresGrad);
  }

  /** Its parameters, each after the first name that it has in the state. */
  namedParameters(): [name: string, parameter: Tensor][] {
    checkArity("namedParameters", arguments, 0);
    const unnamed = new Set(this.parameters());
    return this.namedTensors().flatMap(([name, tensor]) => (unnamed.delete(tensor) ? [[name, tensor]] : []));
  }

  /** Clears each parameter's gradient. */
  zeroGrad(): void {
    checkArity("zeroGrad", arguments, 0);
    for (const parameter of this.parameters()) parameter.grad = null;
  }

  /** Replaces each tensor in it by one of the given type. Tied weights stay tied. Make its optimizer afterwards. */
  to(dtype: DType): this {
    checkArity("to", arguments, 1);
    convertFields(this, checkDType("to", dtype), (value) =>
      value instanceof Module ? Object.entries(value) : entriesOf(value),
    );
    return this;
  }

  /** A copy of every tensor in it, trained or not, under a dotted name such as "0.weight". */
  stateDict(): StateDict {
    checkArity("stateDict", arguments, 0);
    return snapshot(this.namedTensors());
  }

  /** Copies a state into its tensors, which keep their types. If a name or a shape is wrong, nothing is changed. */
  loadStateDict(state: Record<string, TensorLike>, options: LoadOptions = {}): this {
    checkArity("loadStateDict", arguments, 2);
    checkOptions("loadStateDict", options, ["strict"]);
    const strict = checkFlag("loadStateDict", "strict", options.strict ?? true);
    const tensors = this.namedTensors();
    assignState(tensors, matchState(tensors, state, strict));
    return this;
  }

  /** @internal Every tensor in it, under its dotted name. */
  namedTensors(): NamedTensors {
    return this.#members().flatMap(([name, member]) =>
      member instanceof Tensor && isState(member) ? [[name, member] as const] : [],
    );
  }

  /** @internal A function that puts each module in it back into the mode that it has now. */
  rememberModes(): () => void {
    const modes = this.#modules().map((module) => [module, module.#mode.training] as const);
    return () => {
      for (const [module, training] of modes) module.#mode.training = training;
    };
  }

  /** @internal The fields in which to look for tensors and modules. */
  protected namedFields(): [string, unknown][] {
    return Object.entries(this);
  }

  #modules(): Module[] {
    return this.#members().flatMap(([, member]) => (member instanceof Module ? [member] : []));
  }

  /** Goes one level down only, so that an inner module's own `parameters` or `train` is heard. A cycle ends here. */
  #askParts<T>(ask: (part: Tensor | Module) => T): T[] {
    if (this.#isAskingParts) return [];
    this.#isAskingParts = true;
    try {
      const [, ...parts] = this.#members(false);
      return parts.map(([, part]) => ask(part));
    } finally {
      this.#isAskingParts = false;
    }
  }

  /** Itself, its tensors and modules, and if `deep` theirs too. A reference back to an owner is not followed. */
  #members(deep = true): [string, Tensor | Module][] {
    const found: [string, Tensor | Module][] = [];
    const visit = (value: unknown, path: readonly unknown[], owners: readonly unknown[]): void => {
      if (owners.includes(value)) return;
      if (value instanceof Tensor || value instanceof Module) found.push([path.join("."), value]);
      if (!deep && value instanceof Module && value !== this) return;
      for (const [key, item] of value instanceof Module ? value.namedFields() : entriesOf(value)) {
        if (typeof item === "object") visit(item, [...path, key], [...owners, value]);
      }
    };
    visit(this, [], []);
    return found;
  }
}

/** What a trace or a compiled call has left in a field is not state. */
function isState(tensor: Tensor): boolean {
  const { traced, origin } = tensor.storage;
  return !leftovers.has(tensor) && (!traced || (origin !== undefined && origin === context.tracer));
}

function entriesOf(value: unknown): Iterable<[unknown, unknown]> {
  if (Array.isArray(value) || isBuiltIn(value, Map)) return value.entries();
  return isPlainObject(value) ? Object.entries(value) : [];
}
