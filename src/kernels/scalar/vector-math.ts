// Elementary functions for SIMD lanes: each reduces its argument to a short interval and evaluates a polynomial
// there, without branching, to a few units in the last place. A call to `Math` would cost more than all of a loss.
import type { DType } from "../dtype.ts";
import { FORMAT, flipSign, machine, maskOf, rounder, twoTo } from "./bits.ts";
import { ATAN, COS, EXPM1, LOG, LOG_WIDE, SIN } from "./coefficients.ts";
import { type Expr, lift, type Term, where } from "./expr.ts";

/** ln 2 as a sum whose first part is short enough to multiply by any exponent exactly. */
const LN2_PARTS = {
  float32: [0.693359375, -2.1219444005469057e-4],
  float64: [0.6931471803691238, 1.9082149292705877e-10],
};

/** π/2 in the same manner, for multiples up to `TRIG_LIMIT`. */
const HALF_PI_PARTS = {
  float32: [1.5703125, 4.837512969970703e-4, 7.549533620476723e-8, 2.563344151594519e-12],
  float64: [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21],
};
const TRIG_LIMIT = { float32: 8192, float64: 1e6 };

/** A polynomial, highest power first. Even and odd powers form two chains, which a processor runs side by side. */
export function polynomial(x: Expr, coefficients: readonly number[]): Expr {
  const horner = (at: Expr, terms: readonly number[]): Expr => terms.map(lift).reduce((sum, c) => sum.mul(at).add(c));
  if (coefficients.length < 4) return horner(x, coefficients);
  const chain = (parity: number): Expr =>
    horner(
      x.square(),
      coefficients.filter((_, i) => (coefficients.length - 1 - i) % 2 === parity),
    );
  return chain(1).mul(x).add(chain(0));
}

function subtractMultiple(x: Expr, n: Expr, parts: readonly number[]): Expr {
  return parts.reduce((rest, part) => rest.sub(n.mul(part)), x);
}

/** eˣ − 1 for |x| ≤ ½·ln 2, which needs no reduction. */
export function expm1Small(x: Expr, dtype: DType): Expr {
  return x.square().mul(polynomial(x, EXPM1[dtype])).add(x);
}

/** Splits eˣ into 2ⁿ·(1 + p). */
function splitExp(x: Expr, dtype: DType): { n: Expr; p: Expr } {
  const n = x.mul(Math.LOG2E).round();
  const r = subtractMultiple(x, n, LN2_PARTS[dtype]);
  return { n, p: expm1Small(r, dtype) };
}

/** x·2ⁿ in two steps, so that the result may overflow or be subnormal. */
function scaleByTwoTo(x: Expr, n: Expr, dtype: DType): Expr {
  const half = n.mul(0.5).round();
  return x.mul(twoTo(half, dtype)).mul(twoTo(n.sub(half), dtype));
}

/** eˣ. */
export function exp(x: Expr, dtype: DType): Expr {
  const { bias } = FORMAT[dtype];
  const { n, p } = splitExp(x.clamp(-bias, bias), dtype);
  return scaleByTwoTo(p.add(1), n, dtype);
}

/** exp(−|x|). It cannot overflow, so 2ⁿ needs only one step, taken 2⁶⁴ too large to leave room for subnormals. */
export function decay(x: Expr, dtype: DType): Expr {
  const { mantissa, bias } = FORMAT[dtype];
  const { n, p } = splitExp(machine("or", x, -0).maximum(-(bias + mantissa + 2) * Math.LN2), dtype);
  return p
    .add(1)
    .mul(twoTo(n, dtype, 64))
    .mul(2 ** -64);
}

/** eˣ − 1, as 2·(h·p + (h − ½)) with h = 2ⁿ⁻¹, which is finite whenever the result is. */
export function expm1(x: Expr, dtype: DType): Expr {
  const { n, p } = splitExp(x.clamp(-40, (FORMAT[dtype].bias + 1.4) * Math.LN2), dtype);
  const h = twoTo(n, dtype, -1);
  return h.mul(p).add(h.sub(0.5)).mul(2);
}

/** tanh x = −e / (e + 2) with e = exp(−2|x|) − 1, which keeps its digits near 0. */
export function tanh(x: Expr, dtype: DType): Expr {
  const { n, p } = splitExp(x.abs().minimum(20).mul(-2), dtype);
  const power = twoTo(n, dtype);
  const e = power.mul(p).add(power.sub(1));
  return flipSign(e.div(e.add(2)).abs(), x);
}

/** ln(1 + f) by the series in s = f / (2 + f). Since 2s = f − s·f, the leading term f carries no rounding error. */
function logSeries(f: Expr, coefficients: readonly number[]): Expr {
  const s = f.div(f.add(2));
  return f.sub(s.mul(f.sub(s.square().mul(polynomial(s.square(), coefficients)))));
}

/** Splits a positive finite x into 2ᵏ·m with m in [√½, √2), and gives k and ln m. */
function splitLog(x: Expr, dtype: DType): { k: Expr; logM: Expr } {
  const { mantissa, bias } = FORMAT[dtype];
  const subnormal = x.lt(2 ** (1 - bias));
  const normal = where(subnormal, x.mul(2 ** mantissa), x);
  const moved = machine("intAdd", machine("intSub", normal, Math.SQRT1_2), 1);
  const biased = machine("or", machine("shiftFromExponent", moved), rounder(dtype)).sub(rounder(dtype) + bias);
  const m = machine("intAdd", machine("andNot", moved, -Infinity), Math.SQRT1_2);
  return { k: biased.sub(where(subnormal, mantissa, 0)), logM: logSeries(m.sub(1), LOG[dtype]) };
}

/** ln x + extra, where `extra` is a correction too small to have been added to x. */
export function log(x: Expr, dtype: DType, extra?: Expr): Expr {
  const { k, logM } = splitLog(x, dtype);
  const [high, low] = LN2_PARTS[dtype];
  const small = extra ? k.mul(low).add(extra) : k.mul(low);
  const special = where(x.lt(0), Number.NaN, where(x.eq(0), -Infinity, x));
  return where(x.gt(0).and(x.lt(Infinity)), k.mul(high).add(logM.add(small)), special);
}

/** ln(1 + x), corrected by what the sum 1 + x lost. */
export function log1p(x: Expr, dtype: DType): Expr {
  const u = x.add(1);
  return log(u, dtype, x.sub(u.sub(1)).div(u));
}

/** ln(1 + x) for x in [0, 1], which needs no reduction. */
export function log1pUnit(x: Expr, dtype: DType): Expr {
  return logSeries(x, LOG_WIDE[dtype]);
}

/** xʸ = 2^(y·k)·exp(y·ln m). The whole part of y·k is taken exactly, so the error does not grow with the size of x. */
export function pow(x: Expr, y: Expr, dtype: DType): Expr {
  const { mantissa, bias } = FORMAT[dtype];
  const size = x.abs();
  const { k, logM } = splitLog(size, dtype);
  const spread = y.mul(2 ** Math.ceil(mantissa / 2) + 1);
  const yHigh = spread.sub(spread.sub(y));
  const whole = yHigh.mul(k).round();
  const fraction = yHigh.mul(k).sub(whole).add(y.sub(yHigh).mul(k));
  const { n, p } = splitExp(fraction.mul(Math.LN2).add(y.mul(logM)), dtype);

  const exponent = y.mul(size.log());
  const limit = where(exponent.lt(0), 0, exponent.mul(Infinity));
  const ordinary = where(exponent.abs().lt(bias), scaleByTwoTo(p.add(1), n.add(whole), dtype), limit);
  const magnitude = where(y.eq(0).or(size.eq(1).and(y.abs().lt(Infinity))), 1, ordinary);

  const isWhole = y.round().eq(y);
  const isOdd = isWhole.and(y.mul(0.5).round().ne(y.mul(0.5)));
  const undefinedRoot = x.lt(0).and(x.gt(-Infinity)).and(y.round().ne(y));
  return where(undefinedRoot, Number.NaN, flipSign(magnitude, where(isOdd, x, 0)));
}

/** sin(x + quarterTurns·π/2). Lanes too large to reduce here go to `Math` one by one. */
export function sin(x: Expr, dtype: DType, quarterTurns: 0 | 1): Expr {
  const n = x.mul(2 / Math.PI).round();
  const r = subtractMultiple(x, n, HALF_PI_PARTS[dtype]);
  const z = r.square();
  const sine = r.mul(z).mul(polynomial(z, SIN[dtype])).add(r);
  const cosine = z.square().mul(polynomial(z, COS[dtype])).sub(z.mul(0.5)).add(1);
  const turns = n.add(quarterTurns).mul(0.25);
  const quadrant = turns.sub(turns.sub(0.375).round()); // 0, ¼, ½ or ¾
  const value = where(quadrant.eq(0.25).or(quadrant.eq(0.75)), cosine, sine);
  const signed = flipSign(value, where(quadrant.ge(0.5), -1, 0));
  return machine(quarterTurns ? "patchCos" : "patchSin", signed, x, maskOf(x.abs().gt(TRIG_LIMIT[dtype])));
}

/** arctan x, by π/2 − arctan(1/x) beyond 1. */
export function atan(x: Expr, dtype: DType): Expr {
  const large = x.abs().gt(1);
  const t = where(large, x.abs().reciprocal(), x.abs());
  const angle = t.mul(t.square()).mul(polynomial(t.square(), ATAN[dtype])).add(t);
  return flipSign(where(large, lift(Math.PI / 2).sub(angle), angle), x);
}

/** Whether xⁿ is quicker, and at least as exact, by multiplications and a root. */
export function isSimpleExponent(n: number): boolean {
  return Number.isInteger(2 * n) && Math.abs(n) <= 8;
}

/** xⁿ for such an exponent. */
export function simplePower(x: Expr, n: number): Term {
  if (n === 0) return 1;
  if (n === 1) return x;
  if (n < 0) return x.pow(-n).reciprocal();
  if (n === 0.5) return x.sqrt();
  if (!Number.isInteger(n)) return x.pow(n - 0.5).mul(x.sqrt());
  return n % 2 === 0 ? x.pow(n / 2).square() : x.pow(n - 1).mul(x);
}
