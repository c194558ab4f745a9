// From the formulas of an elementwise loss to the callable object, on numbers and on tensors.

import { type Shape, sameShape } from "../kernels/layout.ts";
import { scalarFunction } from "../kernels/map/js-loops.ts";
import type { ExprFn } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, show } from "../support/errors.ts";
import { withTracer } from "../tensor/context.ts";
import type { TensorLike } from "../tensor/convert.ts";
import { broadcastShapes, showShape } from "../tensor/shapes.ts";
import { Tensor } from "../tensor/tensor.ts";
import { Aggregation, LOSS_OPTIONS, type LossOptions, lossInputs, type Out } from "./aggregate.ts";
import { type Derivatives, type LossDefinition, type LossFacts, lazy } from "./definition.ts";

/** A loss or one of its derivatives. Numbers give a number; anything else gives a tensor, or `out` if there is one. */
export interface LossFunction<Numbers extends number[], Inputs extends TensorLike[]> {
  <Target extends Out>(...args: [...Inputs, options: LossOptions & { out: Target }]): Target;
  (...args: [...Numbers, options?: LossOptions]): number;
  (...args: [...Inputs, options?: LossOptions]): Tensor;
}

/** A loss and its derivative from one pass. `out` is a pair here. */
export interface PairFunction<Numbers extends number[], Inputs extends TensorLike[]> {
  <Targets extends [Out, Out]>(...args: [...Inputs, options: LossOptions & { out: Targets }]): Targets;
  (...args: [...Numbers, options?: LossOptions]): [value: number, deriv: number];
  (...args: [...Inputs, options?: LossOptions]): [value: Tensor, deriv: Tensor];
}

/** A function with its derivatives by its first argument. The methods work detached. */
export interface WithDerivatives<Numbers extends number[], Inputs extends TensorLike[]>
  extends LossFunction<Numbers, Inputs> {
  /** The same as calling it. Its backward pass is `deriv`. */
  readonly value: LossFunction<Numbers, Inputs>;
  /** The first derivative. Its backward pass is `deriv2`. */
  readonly deriv: LossFunction<Numbers, Inputs>;
  /** The second derivative. */
  readonly deriv2: LossFunction<Numbers, Inputs>;
  /** The value and the first derivative. */
  readonly valueDeriv: PairFunction<Numbers, Inputs>;
}

/** An elementwise loss of (output, target). */
export interface Loss
  extends WithDerivatives<[output: number, target: number], [output: TensorLike, target: TensorLike]>,
    LossFacts {
  /** The same as a function of the residual (output − target) or the agreement (output · target). */
  readonly unary: WithDerivatives<[x: number], [x: TensorLike]>;
  /** Whether it has a derivative at a residual or agreement. */
  isDifferentiableAt(x: number): boolean;
  /** Whether it has a second derivative at a residual or agreement. */
  isTwiceDifferentiableAt(x: number): boolean;
  /** The call that makes it, such as "HuberLoss(1.5)". */
  toString(): string;
}

const definitions = new WeakMap<object, LossDefinition>();

/** The definition behind a loss; undefined for anything else. */
export function definitionOf(loss: unknown): LossDefinition | undefined {
  return definitions.get(loss as object);
}

/** Whether a value is an elementwise loss, built in or your own. */
export function isLoss(value: unknown): value is Loss {
  checkArity("isLoss", arguments, 1);
  return definitionOf(value) !== undefined;
}

/** Makes an object print as a text, in a template, in JSON and in Node's console. */
export function printingAs(text: string): { toString(): string } {
  const print = (): string => text;
  return Object.assign({ toString: print }, { toJSON: print, [Symbol.for("nodejs.util.inspect.custom")]: print });
}

/** The callable loss of a definition. */
export function makeLoss(definition: LossDefinition): Loss {
  const { name, text, binary, unary, kinks, rules, encode, ...facts } = definition;
  const { traits } = facts;
  const noUnary = (): never => {
    throw new TypeError(
      `${name}: depends on more than a residual or an agreement, so it has no unary form. Call it with (output, target).`,
    );
  };
  // A loss that is not smooth everywhere and lists no kinks may have them anywhere.
  const smoothAt =
    (everywhere: boolean, exceptions: readonly number[]) =>
    (...args: number[]) => {
      const [x] = args;
      checkArity(name, args, 1, "Give the residual or the agreement alone.");
      checkNumber(name, "the residual or agreement", x, { text: "a number", holds: () => true });
      return !Number.isNaN(x) && (everywhere || (exceptions.length > 0 && !exceptions.includes(x)));
    };
  const loss = Object.assign(withDerivatives(name, 2, binary, { rules, encode }), printingAs(text), facts, {
    unary: Object.freeze(withDerivatives(`${name}.unary`, 1, unary ?? [noUnary, noUnary, noUnary], { rules: [] })),
    isDifferentiableAt: smoothAt(traits.differentiable, kinks.deriv),
    isTwiceDifferentiableAt: smoothAt(traits.twiceDifferentiable, [...kinks.deriv, ...kinks.deriv2]),
  });
  definitions.set(loss, definition);
  return Object.freeze(loss) as unknown as Loss;
}

const ONE_OBJECT = "Put all options, weights too, in one object.";

type Method = (...args: unknown[]) => unknown;

/** What is done to the arguments before a formula sees them. */
type Intake = Pick<LossDefinition, "rules" | "encode">;

function withDerivatives(op: string, arity: number, [value, deriv, deriv2]: Derivatives, intake: Intake): Method {
  const method = (suffix: string, ...fns: ExprFn[]): Method => makeMethod(op + suffix, arity, fns, intake);
  const callable = method("", value);
  return Object.assign(callable, {
    value: callable,
    deriv: method(".deriv", deriv),
    deriv2: method(".deriv2", deriv2),
    valueDeriv: method(".valueDeriv", value, deriv),
  });
}

/** A method that gives one result per function. Its formulas are built when it is first called. */
function makeMethod(op: string, arity: number, fns: readonly ExprFn[], { rules, encode }: Intake): Method {
  const formula = lazy(() => new Formula(arity, (...inputs) => fns.map((fn) => fn(...inputs))));
  const scalar = lazy(() => ({
    areBad: rules.map(({ isBad }) => scalarFunction(isBad)),
    results: fns.map((fn) => scalarFunction(new Formula(arity, fn))),
  }));

  const onNumbers = (first: number, second: number): number | number[] => {
    const { areBad, results } = scalar();
    for (let i = 0; i < rules.length; i++) {
      if (areBad[i](first, second)) throw new RangeError(`${op}: ${rules[i].explain([first, second], "")}`);
    }
    return results.length === 1 ? results[0](first, second) : results.map((result) => result(first, second));
  };

  const onTensors = (inputs: readonly TensorLike[], options: LossOptions & { out?: unknown }): (Tensor | Out)[] => {
    const { tensors, dtype, weights } = lossInputs(op, inputs, options);
    const shape = arity === 1 ? tensors[0].shape : commonShape(op, tensors[0].shape, tensors[1].shape, options);
    const aggregation = new Aggregation(op, shape, dtype, weights, options);
    for (const { isBad, explain } of rules) aggregation.assertNone(isBad, tensors, explain);
    return aggregation.apply(formula(), tensors, outsOf(op, options.out, fns.length));
  };

  const method: Method = (first, second, third, fourth) => {
    if ((arity === 1 ? (third ?? fourth) : fourth) !== undefined)
      checkArity(op, [first, second, third, fourth], arity + 1, ONE_OBJECT);
    const given = arity === 1 ? second : third;
    const allNumbers = typeof first === "number" && (arity === 1 || typeof second === "number");
    if (allNumbers && given === undefined) return onNumbers(first, second as number);
    if (first === undefined || (arity === 2 && second === undefined)) {
      throw new TypeError(`${op}: an argument is missing. Call it with (${arity === 1 ? "x" : "output, target"}).`);
    }
    const options = (given ?? {}) as LossOptions & { out?: unknown };
    checkOptions(op, options, LOSS_OPTIONS);
    const inputs = [first, second].slice(0, arity) as TensorLike[];
    const results = asNumbersIfPlain(inputs, options, () => onTensors(inputs, options));
    return fns.length === 1 ? results[0] : results;
  };
  return encode ? (output, target, ...rest) => method(...encode(output, target), ...rest) : method;
}

/** The results of `compute`, which are numbers if the inputs are and no option needs a tensor. */
export function asNumbersIfPlain(
  inputs: readonly TensorLike[],
  { weights, out }: LossOptions & { out?: unknown },
  compute: () => (Tensor | Out)[],
): (number | Tensor | Out)[] {
  const isPlain =
    inputs.every((input) => typeof input === "number") && out === undefined && !(weights instanceof Tensor);
  return isPlain ? withTracer(undefined, () => compute().map((result) => (result as Tensor).item())) : compute();
}

/** The shape of the elementwise values. Shapes that differ are an error unless asked for: [n] against [n, 1] is a bug. */
export function commonShape(
  op: string,
  output: Shape,
  target: Shape,
  { broadcast = false }: LossOptions,
  names = ["output", "target"],
): Shape {
  if (checkFlag(op, "broadcast", broadcast)) return broadcastShapes(op, [output, target]);
  if (target.length === 0 || sameShape(output, target)) return output;
  throw new RangeError(
    `${op}: ${names[0]} has shape ${showShape(output)} but ${names[1]} has shape ${showShape(target)}. Reshape one of them, or pass { broadcast: true }.`,
  );
}

/** The option `out` as one place per result. */
export function outsOf(op: string, out: unknown, count: number): Out[] | undefined {
  if (out === undefined) return undefined;
  if (count === 1) return [out as Out];
  if (Array.isArray(out) && out.length === count) return out;
  throw new TypeError(`${op}: gives two results, so out must be a pair [value, deriv], but got ${show(out)}.`);
}
