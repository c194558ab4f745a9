// The weighted sum of a loss as a function of the outputs, with its derivatives. Each is one fused pass.
//
// Newton's method needs curvature, and a kink has all of its curvature in one point. So each formula also comes in a
// smoothed form, which tends to the loss as its `width` tends to 0.
import type { ReducerName } from "../kernels/map/reducers.ts";
import { type Expr, type ExprFn, where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { type LossDefinition, lazy } from "../losses/definition.ts";
import { definitionOf, type Loss } from "../losses/loss.ts";

import { gather } from "./algebra.ts";
import type { Probe } from "./line-search.ts";
import { hasDeriv2, isBounded } from "./loss-shape.ts";
import { type Column, mapColumns, type Reducers } from "./tall-matrix.ts";

/** The slope and curvature of a smoothed loss. */
type Smoothed = (output: Expr, target: Expr, width: Expr) => [slope: Expr, curvature: Expr];

/** The mean of the loss over output ± width. Its derivatives are differences, so the kinks need not be known. */
function boxSmoothed(value: ExprFn, deriv: ExprFn): Smoothed {
  return (output, target, width) => {
    const ends = [output.sub(width), output.add(width)];
    const span = ends[1].sub(ends[0]);
    const [low, high] = ends.map((end) => value(end, target));
    const [lowSlope, highSlope] = ends.map((end) => deriv(end, target));
    // The secant loses digits to cancellation, so it is used only where the slopes at the ends tell another story.
    const secant = high.sub(low).div(span).clamp(lowSlope.minimum(highSlope), lowSlope.maximum(highSlope));
    const middle = lowSlope.add(highSlope).div(2);
    const rounding = low.abs().add(high.abs()).mul(Number.EPSILON).div(span);
    return [where(secant.sub(middle).abs().le(rounding.mul(8)), middle, secant), highSlope.sub(lowSlope).div(span)];
  };
}

/** The loss plus width times a logarithmic barrier, which keeps outputs inside its domain. */
function withLogBarrier(deriv: ExprFn, curvature: ExprFn, [lowest, highest]: readonly number[]): Smoothed {
  return (output, target, width) => {
    const [above, below] = [output.sub(lowest), output.neg().add(highest)];
    const slope = deriv(output, target).sub(width.div(above)).add(width.div(below));
    return [
      where(above.gt(0).and(below.gt(0)), slope, Number.NaN),
      curvature(output, target).add(width.div(above.square())).add(width.div(below.square())),
    ];
  };
}

/** The value, slope and curvature of any loss, by output and target. */
export function derivativesOf(loss: Loss): ExprFn[] {
  const bounds = loss.domain.output;
  // Both sides of a `where` are computed, and a user's function must not see outputs that it refuses.
  const [value, deriv, deriv2] = (definitionOf(loss) as LossDefinition).binary.map(
    (fn): ExprFn => (isBounded(loss) ? (o, t) => fn(o.clamp(...bounds), t) : fn),
  );
  return [value, deriv, hasDeriv2(loss) ? deriv2 : (o, t) => differenced(deriv, o, t, loss.kind === "distance")];
}

function formulasOf(loss: Loss) {
  const bounds = loss.domain.output;
  const [value, deriv, curvature] = derivativesOf(loss);
  const smoothed = isBounded(loss) ? withLogBarrier(deriv, curvature, bounds) : boxSmoothed(value, deriv);
  const inside: ExprFn = (o, t) => where(o.ge(bounds[0]).and(o.le(bounds[1])), value(o, t), Number.NaN);
  const formula = (arity: number, build: (...inputs: Expr[]) => Expr | Expr[]) => lazy(() => new Formula(arity, build));
  return {
    value: formula(3, (o, t, w) => w.mul(inside(o, t))),
    exact: formula(3, (o, t, w) => [w.mul(deriv(o, t)), w.mul(curvature(o, t))]),
    smoothed: formula(4, (o, t, w, width) => smoothed(o, t, width).map((part) => w.mul(part))),
    exactAlong: formula(5, (o, t, w, move, step) => {
      const moved = o.add(move.mul(step));
      return [w.mul(inside(moved, t)), w.mul(move).mul(deriv(moved, t))];
    }),
    smoothedAlong: formula(6, (o, t, w, move, step, width) =>
      w.mul(move).mul(smoothed(o.add(move.mul(step)), t, width)[0]),
    ),
    smoothedSlope: formula(6, (o, t, w, move, step, width) => w.mul(smoothed(o.add(move.mul(step)), t, width)[0])),
    survey: formula(4, (product, t, w, offset) => {
      const o = product.add(offset);
      const slope = w.mul(deriv(o, t));
      const term = w.mul(value(o, t));
      return [o, slope, term, slope.square(), w.mul(curvature(o, t)), term.abs().add(o.mul(slope).abs()), slope.abs()];
    }),
  };
}

/** The curvature of a loss that has no `deriv2`, from a central difference of its `deriv`. */
function differenced(deriv: ExprFn, output: Expr, target: Expr, byResidual: boolean): Expr {
  const size = output
    .abs()
    .mul(1e-6)
    .add((byResidual ? output.sub(target) : output).abs());
  const reach = where(size.gt(0), size, 1).mul(1e-6);
  return deriv(output.add(reach), target)
    .sub(deriv(output.sub(reach), target))
    .div(reach.mul(2));
}

const known = new WeakMap<Loss, ReturnType<typeof formulasOf>>();

/** How the results of `Terms.survey` after the first two are reduced. */
export const SURVEY_REDUCERS: readonly ReducerName[] = ["sum", "sum", "sum", "sum", "min"];

/** Σ weight·loss(output, target), for fixed targets and positive weights. A width of 0 means the loss itself. */
export class Terms {
  readonly loss: Loss;
  readonly targets: Float64Array;
  /** The weights, as one number if they are all the same. */
  readonly weight: Float64Array | number;
  readonly #formulas: ReturnType<typeof formulasOf>;
  #weights: Float64Array | undefined;

  constructor(loss: Loss, targets: Float64Array, weights: Float64Array | number) {
    this.loss = loss;
    this.targets = targets;
    this.weight = typeof weights !== "number" && weights.every((each) => each === weights[0]) ? weights[0] : weights;
    this.#formulas = known.get(loss) ?? formulasOf(loss);
    known.set(loss, this.#formulas);
  }

  /** The weight of each term. */
  get weights(): Float64Array {
    const { weight, targets } = this;
    this.#weights ??= typeof weight === "number" ? new Float64Array(targets.length).fill(weight) : weight;
    return this.#weights;
  }

  /**
   * All that one pass can tell, as a formula of a linear model's product, the target, the weight and an offset: the output
   * and the slope; then the term, the slope's square, the curvature, the size that rounding goes by and the slope's size.
   */
  get survey(): Formula {
    return this.#formulas.survey();
  }

  /** The sum; NaN if an output is outside the loss's domain. */
  value(outputs: Float64Array): number {
    return this.#run(this.#formulas.value(), outputs, [], ["sum"])[0][0];
  }

  /** Each term. */
  values(outputs: Float64Array): Float64Array {
    return this.#run(this.#formulas.value(), outputs, [], [undefined])[0];
  }

  /** The first and second derivative by each output. */
  derivatives(outputs: Float64Array, width = 0): { slopes: Float64Array; curvatures: Float64Array } {
    const formula = width === 0 ? this.#formulas.exact() : this.#formulas.smoothed();
    const [slopes, curvatures] = this.#run(formula, outputs, [width], [undefined, undefined]);
    return { slopes, curvatures };
  }

  /** The sum and its slope at outputs + step·moves. A smoothed sum has only a slope, and 0 stands for its value. */
  along(outputs: Float64Array, moves: Float64Array, step: number, width = 0): Probe {
    const [[value], [slope]] =
      width === 0
        ? this.#run(this.#formulas.exactAlong(), outputs, [moves, step], ["sum", "sum"])
        : [[0], ...this.#run(this.#formulas.smoothedAlong(), outputs, [moves, step, width], ["sum"])];
    return { step, value, slope };
  }

  /** The slope of each smoothed term at outputs + step·moves. */
  slopesAlong(outputs: Float64Array, moves: Float64Array, step: number, width: number): Float64Array {
    return this.#run(this.#formulas.smoothedSlope(), outputs, [moves, step, width], [undefined])[0];
  }

  /** Some of the terms. */
  pick(indices: ArrayLike<number>): Terms {
    const { loss, targets, weight } = this;
    return new Terms(loss, gather(targets, indices), typeof weight === "number" ? weight : gather(weight, indices));
  }

  #run(formula: Formula, outputs: Float64Array, others: readonly Column[], reducers: Reducers): Float64Array[] {
    return mapColumns(formula, outputs.length, [outputs, this.targets, this.weight, ...others], reducers);
  }
}

/** The share of a sum's size that may be rounding. */
export const ROUNDING_SHARE = 16 * Number.EPSILON;

/** How far rounding can move the sum: that of its own digits, and that of the outputs carried through the slopes. */
export function roundingOf(value: number, outputs: Float64Array, slopes: Float64Array): number {
  let size = Math.abs(value);
  for (let i = 0; i < outputs.length; i++) size += Math.abs(outputs[i] * slopes[i]);
  return ROUNDING_SHARE * size;
}
