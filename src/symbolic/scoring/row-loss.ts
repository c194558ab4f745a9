// Any elementwise loss as functions of one row, with what Newton's method needs of it.
import { scalarFunction } from "../../kernels/map/js-loops.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { definitionOf, type Loss } from "../../losses/loss.ts";
import { show } from "../../support/errors.ts";

/** The loss of one row. If it declares `weight` it applies that itself, and otherwise it is multiplied by it. */
export type PlainLoss = (prediction: number, target: number, weight: number) => number;

/** A row's weighted loss with its first and second derivative by the prediction. */
export interface RowLoss {
  readonly value: PlainLoss;
  readonly deriv: PlainLoss;
  readonly deriv2: PlainLoss;
  /** Whether it depends only on the residual or the agreement. */
  readonly isUnary: boolean;
}

/** The derivatives of a loss that has none, by central differences. They narrow as the prediction nears the target. */
function differences(value: PlainLoss): Pick<RowLoss, "deriv" | "deriv2"> {
  const stepAt = (p: number, t: number): number => 1e-4 * Math.abs(p - t) + 1e-15 * Math.abs(p) || 1e-8;
  return {
    deriv: (p, t, w) => {
      const step = stepAt(p, t);
      return (value(p + step, t, w) - value(p - step, t, w)) / (p + step - (p - step));
    },
    deriv2: (p, t, w) => {
      const step = 100 * stepAt(p, t);
      return (value(p + step, t, w) - 2 * value(p, t, w) + value(p - step, t, w)) / step ** 2;
    },
  };
}

function fromFunction(loss: PlainLoss): RowLoss {
  // `length` does not count a weight that has a default. Such a function gets 1, or the weight would count twice.
  const appliesWeight = loss.length >= 3;
  const value: PlainLoss = (prediction, target, weight) => {
    const result: unknown = loss(prediction, target, appliesWeight ? weight : 1);
    if (typeof result === "number") return appliesWeight ? result : weight * result;
    throw new TypeError(`searchExpressions: loss is given numbers and must return one, but gave ${show(result)}.`);
  };
  return { value, ...differences(value), isUnary: false };
}

/** The row functions of a loss. A prediction outside its domain gives NaN. */
export function rowLossOf(loss: Loss | PlainLoss): RowLoss {
  const definition = definitionOf(loss);
  if (!definition) return fromFunction(loss as PlainLoss);
  const weighted = (order: number): PlainLoss =>
    scalarFunction(
      new Formula(3, (prediction, target, weight) => definition.binary[order](prediction, target).mul(weight)),
    );
  const rules = definition.rules.map(({ isBad }) => scalarFunction(isBad));
  const unchecked = weighted(0);
  const value: PlainLoss =
    rules.length === 0
      ? unchecked
      : (p, t, w) => (rules.some((isBad) => isBad(p, t)) ? Number.NaN : unchecked(p, t, w));
  const estimates = differences(value);
  const derivative = (order: number, estimate: PlainLoss): PlainLoss => {
    try {
      const exact = weighted(order);
      exact(0.5, 1, 1);
      return exact;
    } catch {
      // A user's loss throws when asked for a derivative that it was not given.
      return estimate;
    }
  };
  return {
    value,
    deriv: derivative(1, estimates.deriv),
    deriv2: derivative(2, estimates.deriv2),
    isUnary: definition.unary !== undefined,
  };
}
