// One observation's part of the objective as expressions, with its kinks rounded off and a curvature that is safe to step by.
import { type Expr, type ExprFn, lift, where } from "../../kernels/scalar/expr.ts";
import { argumentsOf, type LossDefinition } from "../../losses/definition.ts";
import { definitionOf, type Loss } from "../../losses/loss.ts";
import { cornersOf } from "../inference/scores.ts";
import { derivativesOf } from "../terms.ts";

/** How the loss is altered for a step. */
export interface Shaping {
  /** Each kink is a parabola up to this far from it. */
  readonly width: number;
  /** How far the curvatures lean towards those of iteratively reweighted least squares, which are safe but slow. */
  readonly irlsShare: number;
}

/** What the formulas of one observation read, beside its output. */
export type RowInputs = [target: Expr, weight: Expr, width: Expr, irlsShare: Expr];

/** A residual or agreement at which the slope jumps up. */
interface Kink {
  readonly at: number;
  readonly jump: number;
  /** The mean of the slopes on both sides, less the slope that the loss gives on the kink itself. */
  readonly lean: number;
}

const known = new WeakMap<Loss, RowLoss>();

/** weight·loss(output, target), smoothed as in Madsen and Nielsen (A finite smoothing algorithm for linear ℓ₁ estimation, 1993). */
export class RowLoss {
  readonly loss: Loss;
  readonly kinks: readonly Kink[];
  readonly #parts: readonly ExprFn[];

  private constructor(loss: Loss) {
    this.loss = loss;
    this.kinks = kinksOf(loss);
    this.#parts = derivativesOf(loss);
  }

  /** The same object for the same loss, so that formulas made from it can be kept. */
  static of(loss: Loss): RowLoss {
    if (!known.has(loss)) known.set(loss, new RowLoss(loss));
    return known.get(loss) as RowLoss;
  }

  /** NaN for an output that is infinite or outside the loss's domain. */
  value(output: Expr, [target, weight, width]: RowInputs): Expr {
    const [lowest, highest] = this.loss.domain.output;
    const isInside = output.ge(Math.max(lowest, -Number.MAX_VALUE)).and(output.le(Math.min(highest, Number.MAX_VALUE)));
    const [argument] = argumentsOf(this.loss.kind, output, target);
    const value = this.kinks.reduce(
      (sum, { at, jump }) => {
        const gap = width.sub(argument.sub(at).abs());
        return sum.add(
          where(
            gap.gt(0),
            gap
              .div(width)
              .mul(gap)
              .mul(jump / 4),
            0,
          ),
        );
      },
      this.#parts[0](output, target),
    );
    return weight.mul(where(isInside, value, Number.NaN));
  }

  /** The slope, and a curvature that is never negative. Slope over residual is that of a parabola above a robust loss. */
  derivatives(output: Expr, [target, weight, width, irlsShare]: RowInputs): [slope: Expr, curvature: Expr] {
    const { kind } = this.loss;
    const positive = (x: Expr): Expr => where(x.gt(0).and(x.lt(Infinity)), x, 0);
    const [argument] = argumentsOf(kind, output, target);
    const chain = kind === "margin" ? target : lift(1);
    let slope = this.#parts[1](output, target);
    let curvature = positive(this.#parts[2](output, target));
    if (this.isReweighted && this.kinks.length === 0) {
      curvature = curvature.maximum(positive(irlsShare.mul(slope).div(argument)));
    }
    for (const { at, jump, lean } of this.kinks) {
      const past = argument.sub(at);
      const nearness = past.abs().div(width).neg().add(1).relu();
      slope = slope.add(chain.mul(where(past.eq(0), lean, nearness.mul(past.sign()).mul(-jump / 2))));
      const bend = where(nearness.gt(0), width.reciprocal(), irlsShare.div(past.abs()));
      curvature = curvature.add(
        chain
          .square()
          .mul(bend)
          .mul(jump / 2),
      );
    }
    return [weight.mul(slope), weight.mul(curvature)];
  }

  /** Whether `irlsShare` changes the curvature. */
  get isReweighted(): boolean {
    return this.kinks.length > 0 || (this.loss.kind === "distance" && !this.loss.traits.stronglyConvex);
  }
}

/** A kink that points upward holds no minimum, and stays as it is. */
function kinksOf(loss: Loss): Kink[] {
  const corners = loss.traits.differentiable ? [] : cornersOf(loss);
  const refuse = (fault: string): never => {
    throw new RangeError(`gaussNewton: ${loss} has a kink ${fault}. Use a relative such as L1DistLoss or CauchyLoss.`);
  };
  if (corners.length > 0 && !(definitionOf(loss) as LossDefinition).unary) refuse("that depends on the target");
  const kinks = corners.map((at) => {
    const beside = (reach: number): number[] => [at - reach, at + reach].map((x) => loss.unary.deriv(x));
    const [left, right] = beside(Math.abs(at) * 1e-15 || 1e-100);
    const [farLeft, farRight] = beside(Math.abs(at) * 1e-12 || 1e-50);
    if (!(Math.abs(right - left) <= 2 * Math.abs(farRight - farLeft))) refuse("with an infinite slope");
    const jump = right - left > (farRight - farLeft) / 2 ? right - left : 0;
    return { at, jump, lean: (left + right) / 2 - loss.unary.deriv(at) };
  });
  return kinks.filter(({ jump }) => jump > 0);
}
