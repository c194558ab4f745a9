// The table of elementwise ops. An entry gives an op's value in JavaScript and in SIMD, and its derivatives.
import type { Instruction } from "../wasm/simd.ts";
import { machine, maskOf, select, truth } from "./bits.ts";
import { ERF, NORMAL_TAIL } from "./coefficients.ts";
import { plus } from "./derivative.ts";
import { CONSTANT, call, defineOps, type Expr, lift, type ScalarOp, scale, where } from "./expr.ts";
import * as simd from "./vector-math.ts";

const arithmetic = {
  add: { evaluate: (a, b) => a + b, instruction: "add", partials: [() => 1, () => 1] },
  sub: {
    evaluate: (a, b) => a - b,
    instruction: "sub",
    partials: [() => 1, () => -1],
    simplify: (a, b) => (b.is(0) ? a : undefined),
  },
  mul: {
    evaluate: (a, b) => a * b,
    instruction: "mul",
    partials: [(_, b) => b, (a) => a],
    simplify: (a, b) => timesUnit(a, b) ?? timesUnit(b, a),
  },
  div: {
    evaluate: (a, b) => a / b,
    instruction: "div",
    partials: [(_, b) => b.reciprocal(), (_, b, y) => y.div(b).neg()],
    simplify: (a, b) => (b.op === CONSTANT && isPowerOfTwo(b.value) ? a.mul(1 / b.value) : undefined),
    cost: 3,
  },
  neg: {
    evaluate: (x) => -x,
    vector: ([x]) => machine("xor", x, -0),
    partials: [() => -1],
    simplify: (x) => negated(x),
  },
  abs: {
    evaluate: Math.abs,
    vector: ([x]) => machine("andNot", x, -0),
    partials: [(x) => x.sign()],
    simplify: (x) => negated(x)?.abs(),
  },
  sqrt: { evaluate: Math.sqrt, instruction: "sqrt", partials: [(_, y) => lift(0.5).div(y)], cost: 4 },
  square: { body: ([x]) => x.mul(x), partials: [(x) => x.mul(2)] },
  reciprocal: { body: ([x]) => lift(1).div(x), partials: [(_, y) => y.square().neg()], cost: 3 },
  round: {
    evaluate: (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)),
    instruction: "nearest",
    partials: [() => 0],
  },
  sign: { body: ([x]) => where(x.lt(0), -1, where(x.gt(0), 1, x.abs())), partials: [() => 0], cost: 6 },
  maximum: {
    evaluate: Math.max,
    vector: ([a, b]) => machine(isNumber(b) ? "pmax" : "max", a, b),
    partials: [(a, b) => shareOfLarger(a, b), (a, b) => shareOfLarger(b, a)],
  },
  minimum: {
    evaluate: Math.min,
    vector: ([a, b]) => machine(isNumber(b) ? "pmin" : "min", a, b),
    partials: [(a, b) => shareOfLarger(b, a), (a, b) => shareOfLarger(a, b)],
  },
  clamp: {
    body: ([x, lo, hi]) => x.maximum(lo).minimum(hi),
    tangent: ([x, lo, hi], [dx, dLo, dHi]) => where(x.maximum(lo).gt(hi), dHi, where(x.lt(lo), dLo, dx)),
  },
} satisfies Record<string, ScalarOp>;

const elementary = {
  exp: { evaluate: Math.exp, vector: ([x], type) => simd.exp(x, type), partials: [(_, y) => y], cost: 28 },
  expm1: { evaluate: Math.expm1, vector: ([x], type) => simd.expm1(x, type), partials: [(x) => x.exp()], cost: 26 },
  log: { evaluate: Math.log, vector: ([x], type) => simd.log(x, type), partials: [(x) => x.reciprocal()], cost: 40 },
  log1p: {
    evaluate: Math.log1p,
    vector: ([x], type) => simd.log1p(x, type),
    partials: [(x) => x.add(1).reciprocal()],
    cost: 46,
  },
  pow: {
    evaluate: Math.pow,
    vector: ([x, y], type) => simd.pow(x, y, type),
    partials: [(x, y) => scale(y, x.pow(y.sub(1))), (x, y, z) => where(x.eq(0).and(y.ge(0)), 0, z.mul(x.log()))],
    simplify: (x, y) => (y.op === CONSTANT && simd.isSimpleExponent(y.value) ? call(simplePower, x, y) : undefined),
    cost: 90,
  },
  sin: { evaluate: Math.sin, vector: ([x], type) => simd.sin(x, type, 0), partials: [(x) => x.cos()], cost: 45 },
  cos: { evaluate: Math.cos, vector: ([x], type) => simd.sin(x, type, 1), partials: [(x) => x.sin().neg()], cost: 45 },
  atan: {
    evaluate: Math.atan,
    vector: ([x], type) => simd.atan(x, type),
    partials: [(x) => x.square().add(1).reciprocal()],
    cost: 36,
  },
  tanh: {
    evaluate: Math.tanh,
    vector: ([x], type) => simd.tanh(x, type),
    partials: [(_, y) => lift(1).sub(y.square())],
    cost: 30,
  },
} satisfies Record<string, ScalarOp>;

/** A power with a small constant exponent. It keeps the derivative of `pow`, which is right at 0 too. */
const simplePower: ScalarOp = {
  body: ([x, y]) => simd.simplePower(x, y.value),
  partials: elementary.pow.partials,
  cost: 4,
};

/** exp(−|x|). */
const expOfMinusSize: ScalarOp = {
  evaluate: (x) => Math.exp(-Math.abs(x)),
  vector: ([x], type) => simd.decay(x, type),
  partials: [(x, y) => y.mul(x.sign()).neg()],
  simplify: (x) => (x.op === OPS.neg ? decay(x.args[0]) : undefined),
  cost: 24,
};

/** ln(1 + x) for x in [0, 1]. */
const log1pUnit: ScalarOp = { ...elementary.log1p, vector: ([x], type) => simd.log1pUnit(x, type), cost: 16 };

/** Φ(x), the normal distribution function, with its full relative precision in the lower tail. */
const normalCdf: ScalarOp = {
  body: ([x], type) => {
    const size = x.abs().minimum(40);
    const t = lift(4).div(size.add(4));
    const tail = bell(size)
      .mul(t)
      .mul(simd.polynomial(t.mul(2).sub(1), NORMAL_TAIL[type]));
    return where(x.lt(0), tail, lift(1).sub(tail));
  },
  partials: [(x) => bell(x).div(Math.sqrt(2 * Math.PI))],
  cost: 60,
};

const special = {
  erf: {
    body: ([x], type) => {
      const far = call(normalCdf, x.mul(Math.SQRT2)).mul(2).sub(1);
      return where(x.abs().lt(1), x.mul(simd.polynomial(x.square(), ERF[type])), far);
    },
    partials: [
      (x) =>
        x
          .square()
          .neg()
          .exp()
          .mul(2 / Math.sqrt(Math.PI)),
    ],
    cost: 85,
  },
} satisfies Record<string, ScalarOp>;

const activations = {
  relu: { body: ([x]) => x.maximum(0), partials: [(_, y) => where(y.le(0), 0, 1)] },
  sigmoid: {
    body: ([x]) => where(x.lt(0), decay(x), 1).div(decay(x).add(1)),
    partials: [(x, y) => y.mul(x.neg().sigmoid())],
    cost: 36,
  },
  softplus: { body: ([x]) => x.relu().add(call(log1pUnit, decay(x))), partials: [(x) => x.sigmoid()], cost: 48 },
  gelu: {
    body: ([x]) => scale(call(normalCdf, x), x),
    partials: [(x) => call(normalCdf, x).add(scale(bell(x), x).div(Math.sqrt(2 * Math.PI)))],
    cost: 62,
  },
  silu: {
    body: ([x]) => scale(x.sigmoid(), x),
    partials: [(x) => x.sigmoid().add(scale(x.sigmoid().mul(x.neg().sigmoid()), x))],
    cost: 38,
  },
} satisfies Record<string, ScalarOp>;

const logic = {
  lt: comparison("lt", (a, b) => (a < b ? 1 : 0)),
  le: comparison("le", (a, b) => (a <= b ? 1 : 0)),
  eq: comparison("eq", (a, b) => (a === b ? 1 : 0)),
  ne: comparison("ne", (a, b) => (a !== b ? 1 : 0)),
  gt: { body: ([a, b]) => b.lt(a) },
  ge: { body: ([a, b]) => b.le(a) },
  and: { evaluate: (a, b) => a * b, vector: ([a, b]) => truth(machine("and", maskOf(a), maskOf(b))) },
  or: { evaluate: Math.max, vector: ([a, b]) => truth(machine("or", maskOf(a), maskOf(b))) },
  where: {
    evaluate: (condition, a, b) => (condition !== 0 ? a : b),
    vector: ([condition, a, b]) => select(maskOf(condition), a, b),
    tangent: ([condition], [, da, db]) => where(condition, da, db),
    simplify: (condition, a, b) => {
      if (condition.op === CONSTANT) return condition.is(0) ? b : a;
      return a.op === CONSTANT && b.is(a.value) ? a : undefined;
    },
    cost: 2,
  },
  // The mask that keeps a zero factor at zero is not differentiated, so higher derivatives stay exact there.
  scale: {
    body: ([factor, x]) => where(factor.eq(0), 0, factor.mul(x)),
    tangent: ([factor, x], [dFactor, dx]) => plus(scale(dFactor, x), gated(factor, dx)),
    simplify: simplifyScale,
    cost: 3,
  },
  // A product that is 0 where either factor is: what two factors of `scale` become when they meet.
  gate: {
    body: ([a, b]) => where(a.eq(0).or(b.eq(0)), 0, a.mul(b)),
    tangent: ([a, b], [da, db]) => plus(scale(da, b), scale(db, a)),
    simplify: (a, b) => (isFiniteNumber(a) ? scale(a, b) : undefined),
    cost: 5,
  },
} satisfies Record<string, ScalarOp>;

/** The name of an op in the table. */
export type OpName =
  | keyof typeof arithmetic
  | keyof typeof elementary
  | keyof typeof special
  | keyof typeof activations
  | keyof typeof logic;

/** Every elementwise op, by name. */
export const OPS: Record<OpName, ScalarOp> = defineOps({
  ...arithmetic,
  ...elementary,
  ...special,
  ...activations,
  ...logic,
});

function comparison(instruction: Instruction, evaluate: (a: number, b: number) => number): ScalarOp {
  return { evaluate, vector: ([a, b]) => truth(machine(instruction, a, b)) };
}

/** Like `scale`, but it never becomes a plain product, in which a later infinite factor would beat this one's 0. */
function gated(factor: Expr, x: Expr): Expr {
  return isFiniteNumber(x) && !x.is(0) ? call(OPS.gate, factor, x) : scale(factor, x);
}

/** Moves a factor inside the selections and factors it meets, so that a zero anywhere along the chain wins. */
function simplifyScale(factor: Expr, x: Expr): Expr | undefined {
  if (factor.is(0) || x.is(0)) return lift(0);
  if (factor.op === CONSTANT || isFiniteNumber(x)) return factor.mul(x);
  if (x.op === OPS.scale) return scale(call(OPS.gate, factor, x.args[0]), x.args[1]);
  if (x.op === OPS.gate) return call(OPS.gate, factor, x);
  if (x.op === OPS.where && (x.args[1].is(0) || x.args[2].is(0))) {
    return where(x.args[0], scale(factor, x.args[1]), scale(factor, x.args[2]));
  }
  return undefined;
}

/** What an expression is the negation of, if it is one. */
function negated(x: Expr): Expr | undefined {
  return x.op === OPS.neg ? x.args[0] : undefined;
}

function timesUnit(x: Expr, unit: Expr): Expr | undefined {
  if (unit.is(1)) return x;
  return unit.is(-1) ? x.neg() : undefined;
}

function shareOfLarger(a: Expr, b: Expr): Expr {
  return where(a.lt(b), 0, where(a.eq(b), 0.5, 1));
}

function decay(x: Expr): Expr {
  return call(expOfMinusSize, x);
}

function bell(x: Expr): Expr {
  return x.square().mul(-0.5).exp();
}

function isNumber(x: Expr): boolean {
  return x.op === CONSTANT && !Number.isNaN(x.value);
}

function isFiniteNumber(x: Expr): boolean {
  return x.op === CONSTANT && Number.isFinite(x.value);
}

function isPowerOfTwo(x: number): boolean {
  const exponent = Math.round(Math.log2(Math.abs(x)));
  return Math.abs(exponent) < 100 && Math.abs(x) === 2 ** exponent;
}
