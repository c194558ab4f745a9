// Pieces of formulas, in forms that neither overflow nor cancel.
import type { DType } from "../../kernels/dtype.ts";
import { FORMAT } from "../../kernels/scalar/bits.ts";
import { CONSTANT, call, type Expr, lift, type ScalarOp, scale, where } from "../../kernels/scalar/expr.ts";
import { expm1Small } from "../../kernels/scalar/vector-math.ts";

/** σ(x)·σ(−x), the slope of the sigmoid. */
export function sigmoidSlope(x: Expr): Expr {
  return x.sigmoid().mul(x.neg().sigmoid());
}

/** sech² x, the slope of tanh. Unlike 1 − tanh² x it keeps its tails. */
export function tanhSlope(x: Expr): Expr {
  return sigmoidSlope(x.mul(2)).mul(4);
}

/** ln cosh x, by cosh x − 1 = E²/(2E + 2) with E = e^|x| − 1. Beyond 20 its slope is 1 to every digit. */
export function logCosh(x: Expr): Expr {
  const near = x.abs().minimum(20);
  const grown = near.expm1();
  return grown.square().div(grown.mul(2).add(2)).log1p().add(x.abs().sub(near));
}

/** x²/2 up to `limit`, and from there along its tangent, for x ≥ 0; all divided by `divisor`. */
export function squareThenLine(x: Expr, limit: number, divisor = 1): Expr {
  const inner = x.minimum(limit);
  return inner.div(divisor).mul(x.sub(inner.div(2)));
}

/** factor·eˣ, which is finite whenever the product is, and 0 where the factor is. */
export function timesExp(factor: Expr, x: Expr): Expr {
  const root = x.div(2).exp();
  return scale(scale(factor, root), root);
}

/** eˣ − 1 for |x| < ½·ln 2, which needs no reduction. */
const smallExpm1: ScalarOp = {
  evaluate: Math.expm1,
  vector: ([x], dtype) => expm1Small(x, dtype),
  partials: [(x) => x.exp()],
  cost: 12,
};

/** `near` of eˣ − 1 where x is so small that eˣ would lose its digits, and else `far`. */
export function nearZero(x: Expr, near: (expm1: Expr) => Expr, far: Expr): Expr {
  return where(x.abs().lt(0.34), near(call(smallExpm1, x)), far);
}

/** What rounding takes from the product a·b, exactly (Dekker's method). */
export function productError(a: Expr, b: Expr, dtype: DType): Expr {
  const kept = Math.floor((FORMAT[dtype].mantissa + 1) / 2);
  const halves = (x: Expr): Expr[] => {
    // Arithmetic on a constant is done in float64, whatever the type of the kernel.
    const digits = FORMAT[x.op === CONSTANT ? "float64" : dtype].mantissa + 1;
    const spread = x.mul(2 ** (digits - kept) + 1);
    const high = spread.sub(spread.sub(x));
    return [high, x.sub(high)];
  };
  const [[aHigh, aLow], [bHigh, bLow]] = [halves(a), halves(b)];
  return aHigh.mul(bHigh).sub(a.mul(b)).add(aHigh.mul(bLow)).add(aLow.mul(bHigh)).add(aLow.mul(bLow));
}

/** The function that takes the nearest multiple of `period` from x, with no rounding error. */
export function remainderBy(period: number): (x: Expr) => Expr {
  const op: ScalarOp = {
    evaluate: (x) => (x % period) - period * Math.round((x % period) / period),
    // Exact as long as the type can count the turns.
    vector: ([x], dtype) => {
      const rounded = dtype === "float32" ? Math.fround(period) : period;
      const turns = x.div(rounded).round();
      const lost = productError(turns, lift(rounded), dtype).add(turns.mul(period - rounded));
      return x.sub(turns.mul(rounded)).sub(lost);
    },
    partials: [() => 1],
    cost: 22,
  };
  return (x) => call(op, x);
}
