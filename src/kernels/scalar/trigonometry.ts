// The circular and hyperbolic functions and their inverses. Most SIMD forms are identities, chosen so that they neither
// cancel nor overflow.
import type { DType } from "../dtype.ts";
import { FORMAT, flipSign } from "./bits.ts";
import { call, type Expr, lift, type ScalarOp, where } from "./expr.ts";
import * as simd from "./vector-math.ts";

/** Beyond this, 1 is nothing beside x², and x² is about to overflow float32. */
const HUGE = 2 ** 60;

/** 1 − x², with its digits near ±1 and those of its slope near 0. */
const oneMinusSquare: ScalarOp = {
  body: ([x]) => lift(1).sub(x).mul(x.add(1)),
  partials: [(x) => x.mul(-2)],
  cost: 3,
};

/** The larger size of two numbers, as a unit that a formula does not depend on, and so without a derivative. */
const unitOf: ScalarOp = { body: ([a, b]) => a.abs().maximum(b.abs()), cost: 4 };

/** a/(a² + b²) without overflow, and 0 at the origin. */
function overSquaredLength(a: Expr, b: Expr): Expr {
  const unit = call(unitOf, a, b);
  const [p, q] = [a.div(unit), b.div(unit)];
  return where(unit.eq(0).or(unit.eq(Infinity)), 0, p.div(p.square().add(q.square())).div(unit));
}

/** 2·sinh(|x|/2) and 2·cosh(x/2), from which sinh x and cosh x follow right up to their overflow. */
function halves(x: Expr, dtype: DType): [sinh: Expr, cosh: Expr] {
  const grown = x.abs().minimum(FORMAT[dtype].bias).div(2).expm1();
  const shrunk = grown.add(1).reciprocal();
  return [grown.add(grown.mul(shrunk)), grown.add(1).add(shrunk)];
}

/** ln(1 + near), or ln 2x where x is huge. */
function logOfSum(x: Expr, near: Expr): Expr {
  return where(x.gt(HUGE), x, near)
    .log1p()
    .add(where(x.gt(HUGE), Math.LN2, 0));
}

const arcsineSlope = (x: Expr): Expr => call(oneMinusSquare, x).rsqrt();

/** This file's part of the table of ops. */
export const TRIGONOMETRIC_OPS = {
  sin: { evaluate: Math.sin, vector: ([x], type) => simd.sin(x, type, 0), partials: [(x) => x.cos()], cost: 45 },
  cos: { evaluate: Math.cos, vector: ([x], type) => simd.sin(x, type, 1), partials: [(x) => x.sin().neg()], cost: 45 },
  tan: { evaluate: Math.tan, vector: ([x]) => x.sin().div(x.cos()), partials: [(_, y) => y.square().add(1)], cost: 62 },
  asin: {
    evaluate: Math.asin,
    vector: ([x]) => x.div(call(oneMinusSquare, x).sqrt()).atan(),
    partials: [arcsineSlope],
    cost: 46,
  },
  acos: {
    evaluate: Math.acos,
    vector: ([x]) => lift(1).sub(x).div(x.add(1)).sqrt().atan().mul(2),
    partials: [(x) => arcsineSlope(x).neg()],
    cost: 46,
  },
  atan: {
    evaluate: Math.atan,
    vector: ([x], type) => simd.atan(x, type),
    partials: [(x) => x.square().add(1).reciprocal()],
    cost: 36,
  },
  atan2: {
    evaluate: Math.atan2,
    vector: ([y, x], type) => simd.atan2(y, x, type),
    partials: [(y, x) => overSquaredLength(x, y), (y, x) => overSquaredLength(y, x).neg()],
    cost: 56,
  },
  sinh: {
    evaluate: Math.sinh,
    vector: ([x], type) => {
      const [sinh, cosh] = halves(x, type);
      return flipSign(sinh.mul(cosh.div(2)), x);
    },
    partials: [(x) => x.cosh()],
    cost: 40,
  },
  cosh: {
    evaluate: Math.cosh,
    vector: ([x], type) => {
      const [sinh] = halves(x, type);
      return sinh.mul(sinh.div(2)).add(1);
    },
    partials: [(x) => x.sinh()],
    cost: 38,
  },
  tanh: {
    evaluate: Math.tanh,
    vector: ([x], type) => simd.tanh(x, type),
    partials: [(_, y) => lift(1).sub(y.square())],
    cost: 24,
  },
  asinh: {
    evaluate: Math.asinh,
    vector: ([x]) => flipSign(logOfSum(x.abs(), x.abs().add(x.square().div(x.square().add(1).sqrt().add(1)))), x),
    partials: [(x) => where(x.abs().gt(HUGE), x.abs().reciprocal(), x.square().add(1).rsqrt())],
    cost: 62,
  },
  acosh: {
    evaluate: Math.acosh,
    vector: ([x]) => where(x.lt(1), Number.NaN, logOfSum(x, x.sub(1).add(x.sub(1).mul(x.add(1)).sqrt()))),
    partials: [(x) => x.sub(1).rsqrt().mul(x.add(1).rsqrt())],
    cost: 58,
  },
  atanh: {
    evaluate: Math.atanh,
    vector: ([x]) => flipSign(x.abs().mul(2).div(lift(1).sub(x.abs())).log1p().div(2), x),
    partials: [(x) => call(oneMinusSquare, x).reciprocal()],
    cost: 50,
  },
} satisfies Record<string, ScalarOp>;
