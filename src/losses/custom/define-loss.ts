// Losses that users write, as functions of numbers or of tensors.
import { call, type ExprFn, type ScalarOp } from "../../kernels/scalar/expr.ts";
import {
  checkArity,
  checkChoice,
  checkFlag,
  checkFunction,
  checkNumber,
  checkOptions,
  MissingDerivativeError,
  NotANumberError,
  RULES,
  show,
} from "../../support/errors.ts";
import { type CustomLoss, define } from "../definition.ts";
import { type Loss, makeLoss } from "../loss.ts";
import { LINKS, TRAITS } from "../traits.ts";

const FUNCTIONS = ["value", "deriv", "deriv2"] as const;

/** Refuses a definition that is malformed. */
export function checkCustomLoss(op: string, custom: CustomLoss<never, unknown>): void {
  checkOptions(op, custom, ["name", "kind", ...FUNCTIONS, "traits", "kinks", "domain", "link", "flat", "likelihood"]);
  const { name, kind, traits = {}, kinks = {}, domain = {}, link = "identity", flat = false, likelihood } = custom;
  if (typeof name !== "string" || name === "") {
    throw new TypeError(`${op}: name must be text such as "MyLoss", but got ${show(name)}.`);
  }
  checkChoice(op, "kind", kind, ["distance", "margin", "general"]);
  checkChoice(op, "link", link, LINKS);
  checkFlag(op, "flat", flat);
  if (likelihood !== undefined) {
    checkOptions(`${op} (likelihood)`, likelihood, ["dispersion", "factor"]);
    checkChoice(op, "likelihood.dispersion", likelihood.dispersion, ["estimated", "fixed"]);
    checkNumber(op, "likelihood.factor", likelihood.factor, RULES.positive);
  }
  for (const key of FUNCTIONS) {
    if (key === "value" || custom[key] !== undefined) checkFunction(op, key, custom[key]);
    if (kind === "general" || (custom[key]?.length ?? 0) < 2) continue;
    throw new TypeError(
      `${op}: ${key} takes two arguments, but a ${kind} loss is a function of one. For (output, target) use kind: "general".`,
    );
  }
  checkOptions(`${op} (traits)`, traits, TRAITS);
  for (const [trait, holds] of Object.entries(traits)) checkFlag(op, trait, holds ?? false);
  checkOptions(`${op} (kinks)`, kinks, ["deriv", "deriv2"]);
  checkOptions(`${op} (domain)`, domain, ["output", "target", "typicalTargets"]);
  for (const [key, list] of Object.entries({ ...kinks, ...domain })) {
    const isInterval = key === "output" || key === "target";
    const isNumbers = Array.isArray(list) && list.every((x) => typeof x === "number" && !Number.isNaN(x));
    if (list === undefined || (isNumbers && (!isInterval || (list.length === 2 && list[0] < list[1])))) continue;
    const wanted = isInterval ? "[min, max]" : "an array of numbers";
    throw new TypeError(
      `${op}: ${key in domain ? "domain" : "kinks"}.${key} must be ${wanted}, but got ${show(list)}.`,
    );
  }
}

/**
 * A loss from plain functions of numbers. Asking for a derivative that was not given is an error. It works inside
 * `compile`, as a JavaScript step; `formulaLoss` is faster.
 *
 * @param custom Its name, its kind, and its value and derivatives as functions of numbers.
 * @example
 * const quartic = defineLoss({ name: "Quartic", kind: "distance", value: (r) => r ** 4, deriv: (r) => 4 * r ** 3 });
 * quartic([3, 0], [1, 1], { reduce: "sum" }); // → 17
 * quartic.deriv(3, 1); // → 32
 */
export function defineLoss(custom: CustomLoss<number>): Loss {
  checkArity("defineLoss", arguments, 1);
  checkCustomLoss("defineLoss", custom);
  const { name, kind } = custom;
  const missing =
    (what: string, fix = "Use") =>
    (): never => {
      throw new MissingDerivativeError(`${name}: ${what}. ${fix} formulaLoss, which finds every derivative itself.`);
    };
  // The first two derivatives by the output are chained by `define`, which leaves these.
  const partials = [
    missing("a loss from defineLoss has no third derivative"),
    missing("a general loss from defineLoss has no derivative by its target", "Detach the target, or use"),
  ].slice(0, kind === "general" ? 2 : 1);

  const [value, deriv, deriv2] = FUNCTIONS.map((key): ExprFn => {
    const fn = custom[key] as ((...args: number[]) => unknown) | undefined;
    if (!fn) return missing(`${key} is needed here, but was not given`, "Add it to defineLoss, or use");
    const evaluate = (...args: number[]): number => {
      const result = args.some(Number.isNaN) ? Number.NaN : fn(...args);
      if (typeof result === "number") return result;
      throw new NotANumberError(`${name}: ${key}(${args.join(", ")}) must give a number, but gave ${show(result)}.`);
    };
    const op: ScalarOp = { evaluate, partials };
    return (...args) => call(op, ...args);
  });
  return makeLoss(define(kind, name, name, { ...custom, value, deriv, deriv2 }));
}
