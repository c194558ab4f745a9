import type { DType } from "../kernels/dtype.ts";
import type { Expr } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { replaced } from "../nn/parameter.ts";
import { assignState, matchState, type NamedTensors, type StateDict, snapshot } from "../nn/state.ts";
import { checkArity, checkFunction, checkNumber, type NumberRule, RULES } from "../support/errors.ts";
import { context, withRecording } from "../tensor/context.ts";
import { checkTensor, type TensorLike, tensor } from "../tensor/convert.ts";
import { zeros } from "../tensor/create.ts";
import { liveField, observed } from "../tensor/observe.ts";
import { where } from "../tensor/ops/elementwise.ts";
import { constant, map } from "../tensor/ops/map.ts";
import { assignRows, gradientValues, lookUp, spreadOut } from "../tensor/sparse.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { checkSettings, type GroupSettings, groupsOf, type Trained } from "./groups.ts";

/** What an optimizer does to one element of a parameter. The whole of it runs as one kernel. */
export interface UpdateRule {
  /** The names of the arrays that it keeps beside each parameter. They start at 0. */
  readonly slots: readonly string[];
  readonly defaults: GroupSettings;
  /** The new parameter and then the new slots. `step` counts from 1. */
  update(
    at: { parameter: Expr; gradient: Expr; lr: Expr; step: Expr; decay: number; isSparse: boolean },
    ...slots: Expr[]
  ): Expr[];
}

/** A learning rate that a compiled step reads at each call. */
type Rate = { lr: number };

/** What an optimizer keeps for one parameter. */
interface ParameterState {
  readonly parameter: Tensor;
  readonly rate: Rate;
  readonly update: Formula;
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
  readonly #states: readonly ParameterState[];
  readonly #settings = observed({ lr: 0 });
  /** The rates of the groups that have their own, each with its value for a given `lr`. */
  readonly #ownRates: { rate: Rate; at(lr: number): number }[] = [];

  /** @internal */
  constructor(name: string, parameters: Trained, options: Partial<GroupSettings>, rule: UpdateRule) {
    this.#name = name;
    this.#slotNames = rule.slots;
    checkSettings(name, options);
    const groups = groupsOf(name, parameters);
    const base =
      options.lr ?? (groups.some(({ lr }) => lr === undefined) ? undefined : groups[0].lr) ?? rule.defaults.lr;
    this.#states = groups.flatMap(({ params, lr, weightDecay }) => {
      const rate = lr === undefined ? this.#settings : observed({ lr });
      if (lr !== undefined) this.#ownRates.push({ rate, at: (now) => (base === 0 ? lr || now : lr * (now / base)) });
      const decay = weightDecay ?? options.weightDecay ?? rule.defaults.weightDecay;
      const update = formulaOf(rule, decay, false);
      return params.map((parameter) => {
        const { shape, dtype, sparse } = parameter;
        const slots = rule.slots.map(() => zeros(shape, { dtype }));
        return {
          parameter,
          rate,
          update: sparse ? formulaOf(rule, decay, true) : update,
          step: zeros([], { dtype }),
          slots,
        };
      });
    });
    this.parameters = this.#states.map(({ parameter }) => parameter);
    this.lr = base;
    context.tracer?.noteState?.();
  }

  /** The learning rate. Groups with one of their own follow it in proportion. A compiled step sees later changes. */
  get lr(): number {
    return this.#settings.lr;
  }

  set lr(value: number) {
    this.#settings.lr = checkNumber(this.#name, "lr", value, RULES.nonNegative);
    for (const { rate, at } of this.#ownRates) rate.lr = at(value);
  }

  /** Clears each parameter's gradient. */
  zeroGrad(): void {
    checkArity(`${this.#name}.zeroGrad`, arguments, 0);
    for (const parameter of this.parameters) parameter.grad = null;
  }

  /** Updates each parameter that has a gradient. */
  step(): void {
    checkArity(`${this.#name}.step`, arguments, 0, "To compute the loss and step in one call, use minimize().");
    if (this.parameters.some((parameter) => replaced.has(parameter)))
      throw new Error(`${this.#name}: to() has replaced its parameters by others. Make the optimizer after that call.`);
    withRecording(false, () => {
      const rates = new Map<Rate, Partial<Record<DType, Operand>>>();
      for (const state of this.#states) {
        const { parameter, rate } = state;
        const gradient = gradientValues(parameter);
        if (!gradient) continue;
        const known = rates.get(rate) ?? {};
        known[parameter.dtype] ??= liveField(rate, "lr", parameter.dtype);
        rates.set(rate, known);
        this.#move(state, gradient, known[parameter.dtype] as Operand);
      }
    });
  }

  /** Updates one parameter, or the rows of a sparse table that were used. */
  #move({ parameter, update, step, slots }: ParameterState, gradient: Tensor, lr: Operand): void {
    const { sparse } = parameter;
    const rows = sparse?.compact?.rows;
    const targets = [parameter, ...slots];
    const [old, ...kept] = rows ? targets.map((target) => lookUp(target, rows)) : targets;
    const next = step.add(1);
    const updated = map(this.#name, update, [old, gradient, lr, next, ...kept]);
    const used = sparse && !rows && usedRows(gradient, sparse.rows);
    for (const [i, target] of targets.entries()) {
      if (rows) assignRows(target, { rows, values: updated[i] });
      else target.assign(used ? where(used, updated[i], target) : updated[i]);
    }
    step.assign(next);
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

/** The rule as a formula of the parameter, its gradient, the rate, the step and the slots. */
function formulaOf(rule: UpdateRule, decay: number, isSparse: boolean): Formula {
  return new Formula(4 + rule.slots.length, (parameter, gradient, lr, step, ...slots) =>
    rule.update({ parameter, gradient, lr, step, decay, isSparse }, ...slots),
  );
}

/** For a sparse table whose gradient is whole: 1 for each row that was looked up or has a gradient, as a column. */
function usedRows(gradient: Tensor, rows: Tensor | null): Tensor {
  const moved = gradient.ne(0).max(1, { keepDims: true });
  if (!rows) return moved;
  return moved.add(spreadOut({ rows, values: constant(1, moved.dtype, [rows.size, 1]) }, moved));
}
