// All there is to an elementwise loss, and how it comes from three formulas: they are chained as each other's derivatives.

import { derivative } from "../kernels/scalar/derivative.ts";
import { call, type Expr, type ExprFn, type ScalarOp, type Term, where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { type DomainRule, INTERVALS, type LossDomain, NONZERO_LABEL, rulesOf } from "./domain.ts";
import { completeTraits, type Kinks, type LossMeaning, type LossTraits, smoothness } from "./traits.ts";

/** What a loss is a function of: the residual, the agreement, or output and target. */
export type LossKind = "distance" | "margin" | "general";

/** A value with its first and second derivative by the first argument. */
export type Derivatives = readonly [value: ExprFn, deriv: ExprFn, deriv2: ExprFn];

/** What a loss says of itself. */
export interface LossFacts extends LossMeaning {
  /** Whether it is a function of the residual ("distance"), of the agreement ("margin"), or of neither. */
  readonly kind: LossKind;
  /** Its mathematical properties. */
  readonly traits: LossTraits;
  /** The outputs and targets that it accepts. */
  readonly domain: LossDomain;
  /** For a loss of probabilities, the text of the same loss of their logits, which a fit cannot push out of range. */
  readonly onLogits?: string;
  /** For a likelihood of numbers, what −ln(density) has besides loss / (factor · dispersion), if that has a closed form. */
  readonly normaliser?: (target: Tensor, dispersion: Tensor) => Tensor;
}

/** A loss, before it is made callable. */
export interface LossDefinition extends LossFacts {
  /** The name that errors give. */
  readonly name: string;
  /** What `String(loss)` gives. */
  readonly text: string;
  /** By (output, target). */
  readonly binary: Derivatives;
  /** By residual or agreement, if it is a function of that alone. */
  readonly unary?: Derivatives;
  /** Empty too where they are not known; the traits tell the two apart. */
  readonly kinks: Kinks;
  readonly rules: readonly DomainRule[];
  /** Turns an output and a target that are not numbers into numbers. */
  readonly encode?: (output: unknown, target: unknown) => unknown[];
}

/** A loss of your own. Its functions take the residual, the agreement, or (output, target), as `kind` says. */
export interface CustomLoss<In, Result = In> extends Partial<LossMeaning> {
  /** The name that errors and `String(loss)` give. */
  name: string;
  /** "distance" for a function of output − target, "margin" for one of output · target, or "general". */
  kind: LossKind;
  value: (x: In, target: In) => Result;
  /** The derivative by the first argument. */
  deriv?: (x: In, target: In) => Result;
  /** The second derivative by the first argument. */
  deriv2?: (x: In, target: In) => Result;
  /** What you know to be true of it. What follows from that is filled in. */
  traits?: Partial<LossTraits>;
  /** Where its derivatives jump. Giving this declares that it is twice differentiable everywhere else. */
  kinks?: Partial<Kinks>;
  /** The outputs and targets that it accepts; by default all. */
  domain?: Partial<LossDomain>;
}

/** What `define` takes: a loss written in expressions, with both derivatives. Each is first called when it is needed. */
export interface WrittenLoss
  extends Omit<CustomLoss<Expr, Term>, "name" | "kind">,
    Pick<LossDefinition, "onLogits" | "normaliser" | "encode"> {
  deriv: WrittenLoss["value"];
  deriv2: WrittenLoss["value"];
  /** The derivative of a general loss by its target, where differentiating `value` would lose digits. */
  byTarget?: WrittenLoss["value"];
}

/** A function that gives what `create` gave when it was first called. */
export function lazy<T>(create: () => T): () => T {
  let value: T | undefined;
  return () => {
    value ??= create();
    return value;
  };
}

/** A formula as one op that gives NaN for NaN. Those of its derivatives that are not given come from the formula. */
function asOp(arity: number, build: WrittenLoss["value"], given: readonly (ExprFn | undefined)[] = []): ExprFn {
  const op = lazy((): ScalarOp => {
    const formula = new Formula(arity, build);
    const automatic = (i: number, args: Expr[]): Expr =>
      new Formula(arity, () => derivative(formula.results[0], i)).of(args)[0];
    const hasNaN = (args: readonly Expr[]): Expr => args.map((arg) => arg.isNaN()).reduce((a, b) => a.or(b));
    return {
      body: (args) => where(hasNaN(args), Number.NaN, formula.of(args)[0]),
      partials: Array.from({ length: arity }, (_, i) => given[i] ?? ((...args) => automatic(i, args))),
      cost: formula.traits.cost,
    };
  });
  return (...args) => call(op(), ...args.slice(0, arity));
}

function chain(arity: number, { value, deriv, deriv2, byTarget }: WrittenLoss): Derivatives {
  const second = asOp(arity, deriv2);
  const first = asOp(arity, deriv, [second]);
  return [asOp(arity, value, [first, byTarget && asOp(arity, byTarget)]), first, second];
}

/** What the formulas of a kind of loss are functions of. */
export function argumentsOf(kind: LossKind, output: Expr, target: Expr): Expr[] {
  if (kind === "general") return [output, target];
  return [kind === "distance" ? output.sub(target) : output.mul(target)];
}

/** The functions of a kind of loss, by (output, target). */
function byOutputAndTarget(kind: LossKind, fns: Derivatives): Derivatives {
  const [value, deriv, deriv2] = fns.map((fn) => (o: Expr, t: Expr) => fn(...argumentsOf(kind, o, t)));
  if (kind !== "margin") return [value, deriv, deriv2];
  // The chain rule brings in the target. Adding 0 turns −0 into 0.
  return [value, (o, t) => t.mul(deriv(o, t)).add(0), (o, t) => t.mul(t.mul(deriv2(o, t)))];
}

/** The definition of a loss of the given kind. */
export function define(kind: LossKind, name: string, text: string, written: WrittenLoss): LossDefinition {
  const { kinks, traits, link = "identity", flat = false, likelihood, onLogits, normaliser, encode } = written;
  const fns = chain(kind === "general" ? 2 : 1, written);
  const {
    output = INTERVALS.all,
    target = INTERVALS.all,
    typicalTargets = { distance: [0, -2.5], margin: [1, -1], general: [1, 0] }[kind],
  } = written.domain ?? {};
  const domain = Object.freeze({
    output: Object.freeze([...output] as const),
    target: Object.freeze([...target] as const),
    typicalTargets: Object.freeze([...typicalTargets]),
  });
  const sorted = (points: readonly number[] = []): number[] => points.toSorted((a, b) => a - b);
  return {
    name,
    text,
    kind,
    binary: byOutputAndTarget(kind, fns),
    unary: kind === "general" ? undefined : fns,
    traits: completeTraits({
      distanceBased: kind === "distance",
      marginBased: kind === "margin",
      ...(kinks && smoothness(kinks)),
      ...traits,
    }),
    kinks: { deriv: sorted(kinks?.deriv), deriv2: sorted(kinks?.deriv2) },
    domain,
    rules: [...(kind === "margin" ? [NONZERO_LABEL] : []), ...rulesOf(domain)],
    link,
    flat,
    likelihood: likelihood && Object.freeze({ ...likelihood }),
    onLogits,
    normaliser,
    encode,
  };
}
