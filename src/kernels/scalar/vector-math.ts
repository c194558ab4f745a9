// Elementary functions for SIMD lanes: each reduces its argument to a short interval and evaluates a polynomial
// there, without branching, to a few units in the last place. A call to `Math` would cost more than all of a loss.
import type { DType } from "../dtype.ts";
import { FORMAT, flipSign, machine, maskOf, rounder, twoTo } from "./bits.ts";
import { ATAN, COS, EXP, EXPM1, LOG, LOG_WIDE, SIN, TANH } from "./coefficients.ts";
import { type Expr, lift, type Term, where } from "./expr.ts";

/** ln 2 as a sum whose first part is short enough to multiply by any exponent exactly. */
const LN2_PARTS = {
  float32: [0.693359375, -2.1219444005469057e-4],
  float64: [0.6931471803691238, 1.9082149292705877e-10],
};

/** log₁₀ 2 in the same manner. */
const LOG10_2_PARTS = {
  float32: [0.30078125, 0.0002487456639811952],
  float64: [0.301029995663157, 8.241712586023572e-13],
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

/** Splits x into n·ln 2 + r, with a whole n and |r| ≤ ½·ln 2. */
function splitExp(x: Expr, dtype: DType): { n: Expr; r: Expr } {
  const n = x.mul(Math.LOG2E).round();
  return { n, r: subtractMultiple(x, n, LN2_PARTS[dtype]) };
}

/** factor·eʳ for such an r. A factor that is a power of two costs nothing. */
function expSmall(r: Expr, dtype: DType, factor = 1): Expr {
  const scaled = EXP[dtype].map((c) => c * factor);
  return r.mul(polynomial(r, scaled)).add(factor);
}

/** x·2ⁿ in two steps, so that the result may overflow or be subnormal. The exponents are subtracted as integers. */
function scaleByTwoTo(x: Expr, n: Expr, dtype: DType): Expr {
  const half = twoTo(n.mul(0.5), dtype);
  return x.mul(half).mul(machine("intSub", twoTo(n, dtype, FORMAT[dtype].bias), half));
}

/** eˣ. */
export function exp(x: Expr, dtype: DType): Expr {
  const { bias } = FORMAT[dtype];
  const { n, r } = splitExp(x.clamp(-bias, bias), dtype);
  return scaleByTwoTo(expSmall(r, dtype), n, dtype);
}

/** exp(−|x|). It cannot overflow, so 2ⁿ needs only one step, taken too large to leave room for subnormals. */
export function decay(x: Expr, dtype: DType): Expr {
  const { mantissa, bias } = FORMAT[dtype];
  const room = mantissa + 3;
  const { n, r } = splitExp(machine("or", x, -0).maximum(-(bias + mantissa + 2) * Math.LN2), dtype);
  return expSmall(r, dtype, 2 ** -room).mul(twoTo(n, dtype, room));
}

/** eˣ − 1, as 2·(h·(eʳ − 1) + (h − ½)) with h = 2ⁿ⁻¹, which is finite whenever the result is. */
export function expm1(x: Expr, dtype: DType): Expr {
  const { n, r } = splitExp(x.clamp(-40, (FORMAT[dtype].bias + 1.4) * Math.LN2), dtype);
  const h = twoTo(n, dtype, -1);
  return h.mul(expm1Small(r, dtype)).add(h.sub(0.5)).mul(2);
}

/** tanh x by its addition theorem, from tanh(n·ln(2)/2) = (2ⁿ − 1)/(2ⁿ + 1) and the tanh of the small rest. */
export function tanh(x: Expr, dtype: DType): Expr {
  const steps = x
    .abs()
    .minimum(20)
    .mul(2 * Math.LOG2E);
  const n = steps.round();
  const f = steps.sub(n);
  const rest = f.mul(polynomial(f.square(), TANH[dtype]));
  const [below, above] = [twoTo(n, dtype).sub(1), twoTo(n, dtype).add(1)];
  return flipSign(below.add(above.mul(rest)).div(above.add(below.mul(rest))), x);
}

/** ln(1 + f) by the series in s = f / (2 + f). Since 2s = f − s·f, the leading term f carries no rounding error. */
function logSeries(f: Expr, coefficients: readonly number[]): Expr {
  const s = f.div(f.add(2));
  return f.sub(s.mul(f.sub(s.square().mul(polynomial(s.square(), coefficients)))));
}

/** Splits a positive finite x into 2ᵏ·m with m in [√½, √2), and gives k and ln m. Both are finite for any x. */
function splitLog(x: Expr, dtype: DType): { k: Expr; logM: Expr } {
  const { mantissa, bias } = FORMAT[dtype];
  const subnormal = x.lt(2 ** (1 - bias));
  const normal = x.mul(where(subnormal, 2 ** mantissa - 1, 0).add(1));
  // As an integer, this subnormal number is the distance from the bits of √½ to those of 1.
  const moved = machine("intAdd", normal, (2 - Math.SQRT2) * 2 ** (1 - bias));
  const biased = machine("or", machine("shiftFromExponent", moved), rounder(dtype)).sub(rounder(dtype) + bias);
  const m = machine("intAdd", machine("andNot", moved, -Infinity), Math.SQRT1_2);
  return { k: biased.sub(where(subnormal, mantissa, 0)), logM: logSeries(m.sub(1), LOG[dtype]) };
}

/** A finite logarithm of x, mended where x is 0, negative or not finite. Adding is cheaper than selecting. */
function withLogLimits(x: Expr, finite: Expr): Expr {
  const limit = where(x.lt(Infinity), 0, x).sub(where(x.eq(0), Infinity, 0));
  return where(x.lt(0), Number.NaN, finite.add(limit));
}

/** ln x + extra, where `extra` is a finite correction too small to have been added to x. */
export function log(x: Expr, dtype: DType, extra?: Expr): Expr {
  const { k, logM } = splitLog(x, dtype);
  const [high, low] = LN2_PARTS[dtype];
  const small = extra ? k.mul(low).add(extra) : k.mul(low);
  return withLogLimits(x, k.mul(high).add(logM.add(small)));
}

/** The logarithm to base 2 or 10, which is exact at the powers of its base. */
export function logToBase(x: Expr, dtype: DType, base: 2 | 10): Expr {
  const { k, logM } = splitLog(x, dtype);
  if (base === 2) return withLogLimits(x, k.add(logM.mul(Math.LOG2E)));
  const [high, low] = LOG10_2_PARTS[dtype];
  return withLogLimits(x, k.mul(high).add(logM.mul(Math.LOG10E).add(k.mul(low))));
}

/** ln(1 + x), corrected by what the sum 1 + x lost. `pmin` turns the NaN of 0/0 into its first operand. */
export function log1p(x: Expr, dtype: DType): Expr {
  const u = x.add(1);
  return log(u, dtype, machine("pmin", 1, x.sub(u.sub(1)).div(u)));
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
  const { n, r } = splitExp(fraction.mul(Math.LN2).add(y.mul(logM)), dtype);

  const exponent = y.mul(size.log());
  const limit = where(exponent.lt(0), 0, exponent.mul(Infinity));
  const ordinary = where(
    exponent.abs().lt(bias),
    scaleByTwoTo(expm1Small(r, dtype).add(1), n.add(whole), dtype),
    limit,
  );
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

/** The angle whose tangent is t, for t in [0, 1], or else whose cotangent it is. */
function firstQuadrant(t: Expr, isCotangent: Expr, dtype: DType): Expr {
  const angle = t.mul(t.square()).mul(polynomial(t.square(), ATAN[dtype])).add(t);
  return where(isCotangent, lift(Math.PI / 2).sub(angle), angle);
}

/** arctan x. */
export function atan(x: Expr, dtype: DType): Expr {
  const large = x.abs().gt(1);
  return flipSign(firstQuadrant(where(large, x.abs().reciprocal(), x.abs()), large, dtype), x);
}

/** The angle of the point (x, y), with zeros and infinities as in `Math.atan2`. */
export function atan2(y: Expr, x: Expr, dtype: DType): Expr {
  const [rise, run] = [y.abs(), x.abs()];
  const steep = rise.gt(run);
  const ratio = where(rise.eq(run), rise.ne(0), where(steep, run, rise).div(where(steep, rise, run)));
  const angle = firstQuadrant(ratio, steep, dtype);
  return flipSign(where(flipSign(lift(1), x).lt(0), lift(Math.PI).sub(angle), angle), y);
}

/** What is left of a after taking whole multiples of b, with the sign of b. */
export function remainder(a: Expr, b: Expr): Expr {
  const isDefined = a.isFinite().and(b.abs().gt(0));
  const rest = flipSign(machine("modulo", where(isDefined, a.abs(), 0), where(isDefined, b.abs(), 1)), a);
  return where(isDefined, where(flipSign(rest, b).lt(0), rest.add(b), rest), Number.NaN);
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
