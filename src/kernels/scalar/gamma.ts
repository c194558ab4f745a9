// ln Γ and its derivatives, each a `body` that JavaScript and SIMD share. A small argument is moved to a short interval
// by Γ(x + 1) = x·Γ(x), a large one takes Stirling's series, and a negative one is reflected by Γ(x)·Γ(1 − x) = π/sin πx.
// See Abramowitz and Stegun, "Handbook of Mathematical Functions", chapter 6.
import type { DType } from "../dtype.ts";
import { DIGAMMA, DIGAMMA_TAIL, LGAMMA, SIN_PI, STIRLING } from "./coefficients.ts";
import { call, type Expr, lift, type ScalarOp, where } from "./expr.ts";
import { polynomial } from "./vector-math.ts";

/** The positive zero of ψ, less 1, as a sum whose first two parts are exact in either type. */
const DIGAMMA_ROOT = [0.4616321325302124, 1.243815006546356e-8, -1.2654465062537432e-16];

/** The Bernoulli numbers B₂, B₄ and so on. */
const BERNOULLI = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798];

/** How many terms of a polygamma function's series are summed, and how many Bernoulli terms stand for the rest. */
const SERIES_TERMS = { float32: 4, float64: 9 };

const range = (from: number, to: number): number[] => Array.from({ length: to - from }, (_, i) => from + i);
const product = (factors: readonly number[]): number => factors.reduce((a, b) => a * b, 1);

/** sin(πf)/π for |f| ≤ ½. */
const sinPiOverPi = (f: Expr, dtype: DType): Expr => f.mul(polynomial(f.square(), SIN_PI[dtype]));

/** cot πx, exact at its zeros and poles. */
function cotPi(x: Expr, dtype: DType): Expr {
  const f = x.sub(x.round());
  return sinPiOverPi(lift(0.5).sub(f.abs()), dtype).div(sinPiOverPi(f, dtype));
}

function lgamma(x: Expr, dtype: DType): Expr {
  const isReflected = x.lt(-0.5);
  const z = where(isReflected, x.neg(), x);
  const n = z.round();
  const f = z.sub(n);
  // Γ(z) is Γ(2 + f) times these factors from n = 2 on, and divided by one or two below that.
  const above = range(2, 7).map((k) => where(n.gt(k), f.add(k), 1));
  const below = where(n.eq(0), z.mul(z.add(1)).abs(), z);
  const logarithm = where(
    z.lt(7.5),
    where(
      n.lt(2),
      below,
      above.reduce((a, b) => a.mul(b)),
    ),
    z,
  ).log();
  const near = f.mul(polynomial(f, LGAMMA[dtype])).add(where(n.lt(2), logarithm.neg(), logarithm));
  const r = z.reciprocal();
  const series = r.mul(polynomial(r.square(), STIRLING[dtype])).add((Math.log(2 * Math.PI) - 1) / 2);
  const value = where(z.lt(7.5), near, z.sub(0.5).mul(logarithm.sub(1)).add(series));
  const reflected = z.mul(sinPiOverPi(f.abs(), dtype)).log().add(value).neg();
  return where(isReflected, where(n.eq(z), Infinity, reflected), value);
}

function digamma(x: Expr, dtype: DType): Expr {
  const z = where(x.lt(0), lift(1).sub(x), x);
  const whole = z.floor();
  const f = z.sub(whole);
  const fromRoot = DIGAMMA_ROOT.reduce((rest, part) => rest.sub(part), f);
  const r = z.reciprocal();
  const first = fromRoot.mul(polynomial(f.sub(0.5), DIGAMMA[dtype])).sub(where(z.lt(1), r, 0));
  const near = range(1, 5).reduce((sum, k) => sum.add(where(whole.gt(k), f.add(k).reciprocal(), 0)), first);
  const far = z.log().add(r.square().mul(polynomial(r.square(), DIGAMMA_TAIL[dtype])).sub(r.div(2)));
  return withReflection(0, x, where(z.lt(6), near, far), dtype);
}

/** ψ⁽ⁿ⁾(x) = ±n!·Σ (x + k)⁻ⁿ⁻¹ for n ≥ 1, with the end of the sum by Euler and Maclaurin's formula. */
function polygamma(n: number, x: Expr, dtype: DType): Expr {
  const z = where(x.lt(0), lift(1).sub(x), x);
  const terms = SERIES_TERMS[dtype];
  const r = z.add(terms).reciprocal();
  const weights = BERNOULLI.slice(0, terms).map((b, i) => b * product(range(2, 2 * i + 3).map((j) => (n + j - 1) / j)));
  const rest = r.pow(n).mul(
    r
      .square()
      .mul(polynomial(r.square(), weights.toReversed()))
      .add(r.div(2))
      .add(1 / n),
  );
  const sum = range(0, terms).reduceRight(
    (total, k) =>
      total.add(
        z
          .add(k)
          .reciprocal()
          .pow(n + 1),
      ),
    rest,
  );
  return withReflection(n, x, sum.mul(-product(range(1, n + 1).map((k) => -k))), dtype);
}

/** ψ⁽ⁿ⁾(x), given its value at x, or at 1 − x if x is negative. At a pole where the sign flips it is NaN. */
function withReflection(n: number, x: Expr, value: Expr, dtype: DType): Expr {
  // The n-th derivative of c = cot t is a polynomial in c, since c′ = −1 − c². Here the lowest power comes first.
  let powers = [0, 1];
  for (let order = 0; order < n; order++) {
    powers = range(0, order + 3).map((k) => -(k + 1) * (powers[k + 1] ?? 0) - (k - 1) * (powers[k - 1] ?? 0));
  }
  const c = cotPi(x, dtype);
  const inSquares = polynomial(c.square(), powers.filter((_, k) => k % 2 !== n % 2).toReversed());
  const pole = (n % 2 ? inSquares : inSquares.mul(c)).mul(Math.PI ** (n + 1));
  const reflected = n % 2 ? value.add(pole).neg() : where(x.eq(x.round()), Number.NaN, value.sub(pole));
  return where(x.lt(0), reflected, value);
}

const polygammas: ScalarOp[] = [];

/** The op of ψ⁽ⁿ⁾, made when a derivative first needs it. */
function polygammaOp(n: number): ScalarOp {
  polygammas[n] ??= {
    body: ([x], dtype) => (n === 0 ? digamma(x, dtype) : polygamma(n, x, dtype)),
    partials: [(x) => call(polygammaOp(n + 1), x)],
    cost: 160,
  };
  return polygammas[n];
}

/** This file's part of the table of ops. */
export const GAMMA_OPS = {
  lgamma: { body: ([x], dtype) => lgamma(x, dtype), partials: [(x) => x.digamma()], cost: 190 },
  digamma: polygammaOp(0),
} satisfies Record<string, ScalarOp>;
