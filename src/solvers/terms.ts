// The weighted sum of a loss as a function of the outputs, with its derivatives. Each is one fused pass.
//
// Newton's method needs curvature, and a kink has all of its curvature in one point. So each formula also comes in a
// smoothed form, which tends to the loss as its `width` tends to 0.
import { type Expr, type ExprFn, where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import type { LossDefinition } from "../losses/definition.ts";
import { definitionOf, type Loss } from "../losses/loss.ts";
import { wrap } from "../tensor/execute.ts";
import { map } from "../tensor/ops/map.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import type { Probe } from "./line-search.ts";
import { hasDeriv2, isBounded } from "./loss-shape.ts";
import { elements } from "./tall-matrix.ts";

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

function formulasOf(loss: Loss) {
  const bounds = loss.domain.output;
  // Both sides of a `where` are computed, and a user's function must not see outputs that it refuses.
  const [value, deriv, deriv2] = (definitionOf(loss) as LossDefinition).binary.map(
    (fn): ExprFn => (isBounded(loss) ? (o, t) => fn(o.clamp(...bounds), t) : fn),
  );
  const curvature: ExprFn = hasDeriv2(loss) ? deriv2 : (o, t) => differenced(deriv, o, t, loss.kind === "distance");
  const smoothed = isBounded(loss) ? withLogBarrier(deriv, curvature, bounds) : boxSmoothed(value, deriv);
  const inside: ExprFn = (o, t) => where(o.ge(bounds[0]).and(o.le(bounds[1])), value(o, t), Number.NaN);
  return {
    value: new Formula(3, (o, t, w) => w.mul(inside(o, t))),
    exact: new Formula(3, (o, t, w) => [w.mul(deriv(o, t)), w.mul(curvature(o, t))]),
    smoothed: new Formula(4, (o, t, w, width) => smoothed(o, t, width).map((part) => w.mul(part))),
    exactAlong: new Formula(5, (o, t, w, move, step) => {
      const moved = o.add(move.mul(step));
      return [w.mul(inside(moved, t)), w.mul(move).mul(deriv(moved, t))];
    }),
    smoothedAlong: new Formula(6, (o, t, w, move, step, width) =>
      w.mul(move).mul(smoothed(o.add(move.mul(step)), t, width)[0]),
    ),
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

const asTensor = (array: Float64Array): Tensor => wrap(array, [array.length]);

/** Σ weight·loss(output, target), for fixed targets and positive weights. A width of 0 means the loss itself. */
export class Terms {
  readonly loss: Loss;
  readonly targets: Float64Array;
  readonly weights: Float64Array;
  readonly #formulas: ReturnType<typeof formulasOf>;
  readonly #data: readonly Operand[];

  constructor(loss: Loss, targets: Float64Array, weights: Float64Array) {
    this.loss = loss;
    this.targets = targets;
    this.weights = weights;
    this.#formulas = known.get(loss) ?? formulasOf(loss);
    known.set(loss, this.#formulas);
    const isEven = weights.every((weight) => weight === weights[0]);
    this.#data = [asTensor(targets), isEven ? weights[0] : asTensor(weights)];
  }

  /** The sum; NaN if an output is outside the loss's domain. */
  value(outputs: Float64Array): number {
    return this.#sums(this.#formulas.value, outputs, [])[0];
  }

  /** The first and second derivative by each output. */
  derivatives(outputs: Float64Array, width = 0): { slopes: Float64Array; curvatures: Float64Array } {
    const operands = [asTensor(outputs), ...this.#data];
    const [slopes, curvatures] = (
      width === 0
        ? map(String(this.loss), this.#formulas.exact, operands)
        : map(String(this.loss), this.#formulas.smoothed, [...operands, width])
    ).map(elements);
    return { slopes, curvatures };
  }

  /** The sum and its slope at outputs + step·moves. A smoothed sum has only a slope, and 0 stands for its value. */
  along(outputs: Float64Array, moves: Float64Array, step: number, width = 0): Probe {
    const [value, slope] =
      width === 0
        ? this.#sums(this.#formulas.exactAlong, outputs, [asTensor(moves), step])
        : [0, ...this.#sums(this.#formulas.smoothedAlong, outputs, [asTensor(moves), step, width])];
    return { step, value, slope };
  }

  #sums(formula: Formula, outputs: Float64Array, others: readonly Operand[]): number[] {
    const operands = [asTensor(outputs), ...this.#data, ...others];
    return map(String(this.loss), formula, operands, { sum: [0] }).map((sum) => sum.item());
  }
}

/** How far rounding can move the sum: that of its own digits, and that of the outputs carried through the slopes. */
export function roundingOf(value: number, outputs: Float64Array, slopes: Float64Array): number {
  let size = Math.abs(value);
  for (let i = 0; i < outputs.length; i++) size += Math.abs(outputs[i] * slopes[i]);
  return 16 * Number.EPSILON * size;
}
