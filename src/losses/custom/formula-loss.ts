// A loss from functions of tensors. They are traced into scalar ops, so that it fuses like a built-in.

import { call, type ExprFn, type ScalarOp } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkArity } from "../../support/errors.ts";
import { constant } from "../../tensor/ops/map.ts";
import { ancestors, backpropagate } from "../../tensor/tape.ts";
import { type Operand, Tensor } from "../../tensor/tensor.ts";
import { argumentsOf, type CustomLoss, define, type LossKind, lazy } from "../definition.ts";
import type { DomainRule } from "../domain.ts";
import { type Loss, makeLoss } from "../loss.ts";
import { checkCustomLoss } from "./define-loss.ts";
import { notElementwise, type TensorFunction, trace } from "./trace.ts";

/** The derivative by one argument. It goes through the tape, and so respects `detach` and `customOp`. */
function slopeOf(fn: TensorFunction, index: number): TensorFunction {
  return (...args) => {
    const result = fn(...args);
    if (!(result instanceof Tensor)) return 0;
    return backpropagate(
      ancestors([result]),
      [[result], [constant(1, result.dtype, result.shape)]],
      [args[index]],
      true,
    )[0];
  };
}

/** A function of tensors as a scalar op, whose derivatives are traced when they are needed. */
function tracedOp(what: string, fn: TensorFunction, arity: number): ExprFn {
  const op = lazy((): ScalarOp => {
    const { formula } = trace(what, fn, arity);
    return {
      body: (args) => formula.of(args)[0],
      partials: Array.from({ length: arity }, (_, i) => tracedOp(what, slopeOf(fn, i), arity)),
    };
  });
  return (...args) => call(op(), ...args.slice(0, arity));
}

/** Refuses a function that is not elementwise, and gives the rules of the losses that it calls. */
function inspect(what: string, fn: TensorFunction, kind: LossKind, arity: number): DomainRule[] {
  // On one element item() gets as far as reading, which has a better message than a wrong shape.
  const [one, other] = [1, 5].map((length) => trace(what, fn, arity, length));
  const constantsOf = (formula: Formula): string =>
    `${formula.program("float64", "js").lines.map((line) => line.value)}`;
  if (constantsOf(one.formula) !== constantsOf(other.formula)) {
    throw notElementwise(what, "it depends on the number of elements, or changes from call to call");
  }
  return one.refusals.map(({ op, isBad }) => ({
    isBad: new Formula(2, (output, target) => isBad.of(argumentsOf(kind, output, target))),
    explain: ([output, target], at) =>
      `output ${output} and target ${target}${at} are outside the domain of ${op}, which it calls.`,
  }));
}

/**
 * A loss from elementwise functions of tensors, which compiles like a built-in. Derivatives that are not given come
 * from autodiff. The functions are traced, so they cannot read values or use a tensor that was made outside them.
 *
 * @param custom Its name, its kind, and its value as a function of tensors.
 * @example
 * const quartic = formulaLoss({ name: "Quartic", kind: "distance", value: (r) => r.pow(4) });
 * quartic(3, 1); // → 16
 * quartic.deriv2(3, 1); // → 48
 */
export function formulaLoss(custom: CustomLoss<Tensor, Operand>): Loss {
  checkArity("formulaLoss", arguments, 1);
  checkCustomLoss("formulaLoss", custom);
  const { name, kind } = custom;
  const arity = kind === "general" ? 2 : 1;
  const given = (["value", "deriv", "deriv2"] as const).map((key) => ({ what: `${name}: ${key}`, fn: custom[key] }));
  const [rules] = given.map(({ what, fn }) => (fn ? inspect(what, fn, kind, arity) : []));

  let latest: TensorFunction = custom.value;
  const [value, deriv, deriv2] = given.map(({ what, fn }) => {
    latest = fn ?? slopeOf(latest, 0);
    return tracedOp(what, latest, arity);
  });
  const definition = define(kind, name, name, { ...custom, value, deriv, deriv2 });
  // Trace now, so that value and derivatives agree even if a variable that the functions close over changes later.
  for (const fn of definition.binary) {
    try {
      new Formula(2, fn).pullback(0, 1, false);
    } catch {
      // A derivative that cannot be had is an error only when it is asked for, which traces it again.
    }
  }
  return makeLoss({ ...definition, rules: [...definition.rules, ...rules] });
}
