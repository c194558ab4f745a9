// The error function and the normal distribution, whose density is φ and whose distribution function is Φ. Each op is
// a `body`, so JavaScript and SIMD share its one formula.
import type { DType } from "../dtype.ts";
import { FORMAT } from "./bits.ts";
import { ERF, NORMAL_EXCESS, NORMAL_EXCESS_SLOPE, NORMAL_TAIL } from "./coefficients.ts";
import { call, type Expr, lift, type ScalarOp, scale, where } from "./expr.ts";
import { polynomial } from "./vector-math.ts";

const PEAK = 1 / Math.sqrt(2 * Math.PI);

/** Beyond this size, exp(−x²/2) is 0. */
const UNDERFLOW = { float32: 15, float64: 40 };

const bounded = (x: Expr, dtype: DType): Expr => x.abs().minimum(UNDERFLOW[dtype]);

/** |x|, but with a slope of 1 at 0, where the branch for x ≥ 0 is taken. */
const mirrored = (x: Expr): Expr => where(x.lt(0), x.neg(), x);

/** exp(−rate·x²), for a rate of 1 or ½. The rounding of x² costs it about x² units in the last place. */
function quickBell(x: Expr, rate: number, dtype: DType): Expr {
  return bounded(x, dtype).square().mul(rate).decay();
}

/** The same with every digit: what x² lost is found from a short part of x, whose square is exact. */
const bell: ScalarOp = {
  body: ([x, { value: rate }], dtype) => {
    const size = bounded(x, dtype);
    const grid = 2 ** Math.floor((FORMAT[dtype].mantissa + 1) / 2 - Math.log2(UNDERFLOW[dtype]));
    const short = size.mul(grid).round().div(grid);
    const lost = short
      .square()
      .sub(size.square())
      .add(size.sub(short).mul(size.add(short)));
    return quickBell(x, rate, dtype).mul(lost.mul(-rate).add(1));
  },
  partials: [(x, rate, y) => scale(y, x).mul(rate.mul(-2)), () => 0],
  cost: 38,
};

/** t·P(t − ½) with t = 4/(4 + x), which brings all x ≥ 0 into one interval. */
function decaying(x: Expr, coefficients: readonly number[]): Expr {
  const t = lift(4).div(x.add(4));
  return t.mul(polynomial(t.sub(0.5), coefficients));
}

/** Φ(−|x|), as exact as `quickBell`. */
function quickTail(x: Expr, dtype: DType): Expr {
  return quickBell(x, 0.5, dtype).mul(decaying(bounded(x, dtype), NORMAL_TAIL[dtype]));
}

/** erfc |x|, given exp(−x²). */
function erfcTail(x: Expr, height: Expr, dtype: DType): Expr {
  return height.mul(decaying(bounded(x.mul(Math.SQRT2), dtype), NORMAL_TAIL[dtype]).mul(2));
}

const erfNearZero = (x: Expr, dtype: DType): Expr => x.mul(polynomial(x.square(), ERF[dtype]));

const erfSlope = (x: Expr): Expr => call(bell, x, 1).mul(2 / Math.sqrt(Math.PI));

const density = (x: Expr): Expr => call(bell, x, 0.5).mul(PEAK);

/** Φ(x) + x·φ(x). */
const geluSlope: ScalarOp = {
  body: ([x], dtype) => {
    const size = bounded(x, dtype);
    const below = quickBell(x, 0.5, dtype).mul(decaying(size, NORMAL_TAIL[dtype]).sub(size.mul(PEAK)));
    return where(x.lt(0), below, lift(1).sub(below));
  },
  partials: [(x) => scale(density(x), lift(2).sub(x.square()))],
  cost: 56,
};

/** φ(x)/Φ(−x) − x for x ≥ 0: by how much a normal variable above x is expected to exceed it. */
const excess: ScalarOp = {
  body: ([x], dtype) => decaying(x, NORMAL_EXCESS[dtype]),
  partials: [(x) => excessSlope(x)],
  cost: 45,
};

/** The slope of `excess`. Its differential equation cancels far out, so a series takes over there. */
function excessSlope(x: Expr): Expr {
  const [near, w] = [call(excess, x), x.square().reciprocal()];
  return where(x.lt(6), near.mul(x.add(near)).sub(1), w.mul(polynomial(w, NORMAL_EXCESS_SLOPE.float64)));
}

/** φ(x)/Φ(−|x|). */
const hazard = (x: Expr): Expr => mirrored(x).add(call(excess, mirrored(x)));

/** φ(x)/Φ(x), the inverse Mills ratio. */
const inverseMills: ScalarOp = {
  body: ([x]) => where(x.lt(0), hazard(x), density(x).div(lift(1).sub(density(x).div(hazard(x))))),
  partials: [(x) => logNdtrCurvature(x).neg()],
  cost: 95,
};

/** The slope of ln Φ(x). */
export function logNdtrSlope(x: Expr): Expr {
  return call(inverseMills, x);
}

/** The second derivative of −ln Φ(x). */
export function logNdtrCurvature(x: Expr): Expr {
  return where(x.lt(0), excessSlope(mirrored(x)).add(1), scale(logNdtrSlope(x), x.add(logNdtrSlope(x))));
}

/** This file's part of the table of ops. */
export const NORMAL_OPS = {
  erf: {
    body: ([x], dtype) => {
      const size = lift(1).sub(erfcTail(x, quickBell(x, 1, dtype), dtype));
      return where(x.abs().lt(0.5), erfNearZero(x, dtype), where(x.lt(0), size.neg(), size));
    },
    partials: [erfSlope],
    cost: 85,
  },
  erfc: {
    body: ([x], dtype) => {
      const tail = erfcTail(x, call(bell, x, 1), dtype);
      return where(x.abs().lt(0.5), lift(1).sub(erfNearZero(x, dtype)), where(x.lt(0), lift(2).sub(tail), tail));
    },
    partials: [(x) => erfSlope(x).neg()],
    cost: 95,
  },
  logNdtr: {
    // One logarithm serves both sides: ln Φ(x) is −x²/2 − ln(hazard·√2π) below 0, and ln(1 − φ/hazard) above.
    body: ([x]) => {
      const logarithm = where(x.lt(0), hazard(x).div(PEAK).sub(1), density(x).div(hazard(x)).neg()).log1p();
      return where(x.lt(0), x.mul(-0.5).mul(x).sub(logarithm), logarithm);
    },
    partials: [logNdtrSlope],
    cost: 140,
  },
  gelu: {
    body: ([x], dtype) => x.relu().sub(bounded(x, dtype).mul(quickTail(x, dtype))),
    partials: [(x) => call(geluSlope, x)],
    cost: 52,
  },
} satisfies Record<string, ScalarOp>;
