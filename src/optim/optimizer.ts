import type { Expr } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { assignState, matchState, type NamedTensors, type StateDict, snapshot } from "../nn/state.ts";
import { checkArity, checkFunction, checkNumber, type NumberRule, RULES, show } from "../support/errors.ts";
import { context, withRecording } from "../tensor/context.ts";
import { checkTensor, type TensorLike, tensor } from "../tensor/convert.ts";
import { zeros } from "../tensor/create.ts";
import { liveField, observed } from "../tensor/observe.ts";
import { map } from "../tensor/ops/map.ts";
import { type Operand, Tensor } from "../tensor/tensor.ts";

/** What an optimizer does to one element of a parameter. The whole of it runs as one kernel. */
export interface UpdateRule {
  /** The names of the arrays that it keeps beside each parameter. They start at 0. */
  readonly slots: readonly string[];
  /** The new parameter and then the new slots. `step` counts from 1. */
  update(at: { parameter: Expr; gradient: Expr; lr: Expr; step: Expr }, ...slots: Expr[]): Expr[];
}

/** What an optimizer keeps for one parameter. */
interface ParameterState {
  readonly parameter: Tensor;
  /** The number of updates so far. */
  readonly step: Tensor;
  readonly slots: readonly Tensor[];
}

/** Moves parameters against their gradients. */
export abstract class Optimizer {
  /** The tensors that it updates. */
  readonly parameters: readonly Tensor[];
  /** @internal The epochs that `fit` has finished with it, and their seed. Saved with the rest, so that a run can go on. */
  run = { epochs: 0, seed: 0 };
  readonly #name: string;
  readonly #slotNames: readonly string[];
  readonly #update: Formula;
  readonly #states: readonly ParameterState[];
  readonly #settings = observed({ lr: 0 });

  /** @internal */
  constructor(name: string, parameters: Iterable<Tensor>, lr: number, rule: UpdateRule) {
    this.#name = name;
    this.#slotNames = rule.slots;
    this.parameters = checkParameters(name, parameters);
    this.lr = lr;
    this.#update = new Formula(4 + rule.slots.length, (parameter, gradient, rate, step, ...slots) =>
      rule.update({ parameter, gradient, lr: rate, step }, ...slots),
    );
    this.#states = this.parameters.map((parameter) => {
      const { shape, dtype } = parameter;
      return { parameter, step: zeros([], { dtype }), slots: rule.slots.map(() => zeros(shape, { dtype })) };
    });
    context.tracer?.noteState?.();
  }

  /** The learning rate. A compiled step sees later changes. */
  get lr(): number {
    return this.#settings.lr;
  }

  set lr(value: number) {
    this.#settings.lr = checkNumber(this.#name, "lr", value, RULES.nonNegative);
  }

  /** Clears each parameter's gradient. */
  zeroGrad(): void {
    checkArity(`${this.#name}.zeroGrad`, arguments, 0);
    for (const parameter of this.parameters) parameter.grad = null;
  }

  /** Updates each parameter that has a gradient. */
  step(): void {
    checkArity(`${this.#name}.step`, arguments, 0, "To compute the loss and step in one call, use minimize().");
    withRecording(false, () => {
      const rates = new Map<string, Operand>();
      for (const { parameter, step, slots } of this.#states) {
        const { grad, dtype } = parameter;
        if (!grad) continue;
        const lr = rates.get(dtype) ?? liveField(this.#settings, "lr", dtype);
        rates.set(dtype, lr);
        const next = step.add(1);
        const updated = map(this.#name, this.#update, [parameter, grad, lr, next, ...slots]);
        for (const [i, target] of [parameter, ...slots].entries()) target.assign(updated[i]);
        step.assign(next);
      }
    });
  }

  /** Clears the gradients, computes the loss and its gradients, and takes a step. Gives the loss from before the step. */
  minimize(computeLoss: () => Tensor): Tensor {
    checkArity(`${this.#name}.minimize`, arguments, 1, "Close over what the function needs.");
    checkFunction(`${this.#name}.minimize`, "the argument", computeLoss);
    this.zeroGrad();
    const loss = withRecording(true, computeLoss);
    checkTensor(`${this.#name}.minimize`, "the loss", loss);
    loss.backward();
    this.step();
    return loss.detach();
  }

  /** A copy of all that changes as it runs: `lr`, the place of `fit`, and names such as "0.exp_avg" for parameter 0. */
  stateDict(): StateDict {
    checkArity("stateDict", arguments, 0);
    return snapshot(this.#everything());
  }

  /** Goes on from a state of the same kind of optimizer, with the same options. If it does not fit, nothing is changed. */
  loadStateDict(state: Record<string, TensorLike>): this {
    checkArity("loadStateDict", arguments, 1);
    const matched = matchState(this.#everything(), state, true);
    const read = (name: string, rule: NumberRule): number =>
      checkNumber("loadStateDict", `"${name}"`, matched[name].item(), rule);
    const lr = read("lr", RULES.nonNegative);
    const run = { epochs: read("fit.epochs", RULES.count), seed: read("fit.seed", RULES.integer) };
    for (const i of this.#states.keys()) read(`${i}.step`, RULES.count);
    assignState(this.namedTensors(), matched);
    this.lr = lr;
    this.run = run;
    return this;
  }

  /** @internal The tensors that it keeps beside the parameters. */
  namedTensors(): NamedTensors {
    return this.#states.flatMap(({ step, slots }, i) => [
      [`${i}.step`, step] as const,
      ...slots.map((slot, j) => [`${i}.${this.#slotNames[j]}`, slot] as const),
    ]);
  }

  #everything(): NamedTensors {
    const numbers = { lr: this.lr, "fit.epochs": this.run.epochs, "fit.seed": this.run.seed };
    return [...Object.entries(numbers).map(([name, value]) => [name, tensor(value)] as const), ...this.namedTensors()];
  }
}

function checkParameters(op: string, given: Iterable<Tensor>): Tensor[] {
  const parameters =
    !(given instanceof Tensor) && typeof given?.[Symbol.iterator] === "function" ? [...new Set(given)] : [];
  if (parameters.length === 0)
    throw new TypeError(
      `${op}: needs a list of one or more tensors, such as model.parameters(), but got ${show(given)}.`,
    );
  for (const [i, parameter] of parameters.entries()) {
    checkTensor(op, `parameter ${i}`, parameter);
    if (parameter.node)
      throw new TypeError(
        `${op}: parameter ${i} is the result of an op, so it never gets a gradient. Pass the tensor that it came from.`,
      );
  }
  if (parameters.some((parameter) => parameter.tracked)) return parameters;
  throw new TypeError(
    `${op}: no parameter requires a gradient, so none would ever change. Make them with { requiresGrad: true }.`,
  );
}
