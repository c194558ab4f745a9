// Losses made of other losses.
import { Cache } from "../../kernels/cache.ts";
import { type Expr, type ExprFn, scale, where } from "../../kernels/scalar/expr.ts";
import { RULES, show } from "../../support/errors.ts";
import type { Derivatives, LossDefinition } from "../definition.ts";
import { definitionOf, type Loss, makeLoss } from "../loss.ts";
import type { Likelihood } from "../traits.ts";
import { L2DistLoss } from "./distance.ts";
import { type About, checkParameters, entries, origins, type Parameter } from "./entry.ts";
import { L1HingeLoss } from "./margin.ts";

interface Wrapper extends About {
  readonly parameters: readonly [Parameter];
  /** The loss that the docs wrap. */
  readonly around: () => Loss;
  /** What differs from the inner loss. */
  readonly define: (inner: LossDefinition, parameter: number) => Partial<LossDefinition>;
}

function wrapper(entry: Wrapper): (loss: Loss, parameter: number) => Loss {
  const { name } = entry;
  const made = new WeakMap<Loss, Cache<Loss>>();
  const create = (loss: Loss, ...given: number[]): Loss => {
    const inner = definitionOf(loss);
    if (!inner) {
      throw new TypeError(`${name}: first takes a loss, such as ${entry.around()}, but got ${show(loss)}.`);
    }
    const [parameter] = checkParameters(entry, given, true);
    const text = `${name}(${inner.text}, ${parameter})`;
    const cache = made.get(loss) ?? new Cache<Loss>(32);
    made.set(loss, cache);
    const onLogits = inner.onLogits && `${name}(${inner.onLogits}, ${parameter})`;
    const wrapped = cache.get(text, () =>
      makeLoss({ ...inner, name, text, onLogits, ...entry.define(inner, parameter) }),
    );
    origins.set(wrapped, { create, parameters: Object.freeze([parameter]) });
    return wrapped;
  };
  const example = (): Loss => create(entry.around(), entry.parameters[0].example);
  entries.set(create, { ...entry, family: "wrapper", example });
  return create;
}

/** Each function passed through `times`, which gets its result and then its arguments. */
function eachTimes(fns: Derivatives, times: ExprFn): Derivatives {
  const [value, deriv, deriv2] = fns.map(
    (fn) =>
      (...args: Expr[]) =>
        times(fn(...args), ...args),
  );
  return [value, deriv, deriv2];
}

const scaled = (likelihood: Likelihood | undefined, k: number): Likelihood | undefined =>
  likelihood && Object.freeze({ ...likelihood, factor: k * likelihood.factor });

/** k times a loss. */
export const ScaledLoss: (loss: Loss, k: number) => Loss = wrapper({
  name: "ScaledLoss",
  parameters: [{ name: "k", rule: RULES.positive, example: 0.5 }],
  formula: "k·loss",
  choose: "To match another convention, such as r²/2, or to balance the terms of an objective. Every trait is kept.",
  around: L2DistLoss,
  define: ({ binary, unary, likelihood }, k) => ({
    likelihood: scaled(likelihood, k),
    binary: eachTimes(binary, (result) => result.mul(k)),
    unary: unary && eachTimes(unary, (result) => result.mul(k)),
  }),
});

/** A margin loss with weight w on the positive class and 1 − w on the other. */
export const WeightedMarginLoss: (loss: Loss, w: number) => Loss = wrapper({
  name: "WeightedMarginLoss",
  parameters: [{ name: "w", rule: RULES.fraction, example: 0.7 }],
  formula: "w·loss if t > 0, else (1 − w)·loss",
  choose: "When one class is rarer, or costlier to miss. It depends on the class, so it has no unary form.",
  around: L1HingeLoss,
  define: ({ kind, text, binary, traits, likelihood }, w) => {
    if (kind !== "margin") {
      throw new TypeError(
        `WeightedMarginLoss: ${text} is not a margin loss, so it has no classes to weight. Use the option weights.`,
      );
    }
    // Unequal weights move the best threshold away from ½, and a weight of 0 leaves one class flat.
    const [isEven, countsBoth] = [w === 0.5, w > 0 && w < 1];
    return {
      // A target that is NaN stands for its own weight, so that a class of weight 0 does not hide it.
      binary: eachTimes(binary, (result, _, t) => scale(where(t.gt(0), w, where(t.lt(0), 1 - w, t)), result)),
      unary: undefined,
      likelihood: isEven ? scaled(likelihood, w) : undefined,
      traits: Object.freeze({
        ...traits,
        symmetric: false,
        strictlyConvex: traits.strictlyConvex && countsBoth,
        stronglyConvex: traits.stronglyConvex && countsBoth,
        classCalibrated: traits.classCalibrated && isEven,
        fisherConsistent: traits.fisherConsistent && isEven,
        universallyFisherConsistent: traits.universallyFisherConsistent && isEven,
      }),
    };
  },
});

/** Another name for `WeightedMarginLoss`. */
export const WeightedBinaryLoss = WeightedMarginLoss;
