// The table of elementwise ops. An entry gives an op's value in JavaScript and in SIMD, and its derivatives.
import type { Instruction } from "../wasm/simd.ts";
import { machine, maskOf, select, truth } from "./bits.ts";
import { plus } from "./derivative.ts";
import { CONSTANT, call, defineOps, type Expr, lift, type ScalarOp, scale, where } from "./expr.ts";
import { GAMMA_OPS } from "./gamma.ts";
import { NORMAL_OPS } from "./normal.ts";
import { TRIGONOMETRIC_OPS } from "./trigonometry.ts";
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
  rsqrt: { body: ([x]) => x.sqrt().reciprocal(), partials: [(x, y) => y.mul(-0.5).div(x)], cost: 7 },
  square: { body: ([x]) => x.mul(x), partials: [(x) => x.mul(2)] },
  reciprocal: { body: ([x]) => lift(1).div(x), partials: [(_, y) => y.square().neg()], cost: 3 },
  round: {
    evaluate: (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)),
    instruction: "nearest",
    partials: [() => 0],
  },
  floor: { evaluate: Math.floor, instruction: "floor", partials: [() => 0] },
  ceil: { evaluate: Math.ceil, instruction: "ceil", partials: [() => 0] },
  remainder: {
    evaluate: (a, b) => (Math.sign(a % b) === -Math.sign(b) ? (a % b) + b : a % b),
    vector: ([a, b]) => simd.remainder(a, b),
    partials: [() => 1, (a, b, y) => y.sub(a).div(b).round()],
    cost: 60,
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
  exp: { evaluate: Math.exp, vector: ([x], type) => simd.exp(x, type), partials: [(_, y) => y], cost: 27 },
  expm1: { evaluate: Math.expm1, vector: ([x], type) => simd.expm1(x, type), partials: [(x) => x.exp()], cost: 26 },
  log: { evaluate: Math.log, vector: ([x], type) => simd.log(x, type), partials: [(x) => x.reciprocal()], cost: 34 },
  log1p: {
    evaluate: Math.log1p,
    vector: ([x], type) => simd.log1p(x, type),
    partials: [(x) => x.add(1).reciprocal()],
    cost: 40,
  },
  log2: {
    evaluate: Math.log2,
    vector: ([x], type) => simd.logToBase(x, type, 2),
    partials: [(x) => lift(Math.LOG2E).div(x)],
    cost: 32,
  },
  log10: {
    evaluate: Math.log10,
    vector: ([x], type) => simd.logToBase(x, type, 10),
    partials: [(x) => lift(Math.LOG10E).div(x)],
    cost: 35,
  },
  xlogy: {
    body: ([x, y]) => where(y.isNaN(), Number.NaN, scale(x, y.log())),
    partials: [(x, y) => where(x.eq(0).and(y.le(0)), 0, y.log()), (x, y) => scale(x, y.reciprocal())],
    cost: 39,
  },
  logAddExp: {
    body: ([a, b]) => a.maximum(b).add(call(log1pUnit, call(gap, a, b).decay())),
    partials: [(a, b) => call(gap, a, b).sigmoid(), (a, b) => call(gap, a, b).neg().sigmoid()],
    cost: 48,
  },
  pow: {
    evaluate: Math.pow,
    vector: ([x, y], type) => simd.pow(x, y, type),
    partials: [(x, y) => scale(y, x.pow(y.sub(1))), (x, y, z) => where(x.eq(0).and(y.ge(0)), 0, z.mul(x.log()))],
    simplify: (x, y) => (y.op === CONSTANT && simd.isSimpleExponent(y.value) ? call(simplePower, x, y) : undefined),
    cost: 90,
  },
  decay: {
    evaluate: (x) => Math.exp(-Math.abs(x)),
    vector: ([x], type) => simd.decay(x, type),
    partials: [(x, y) => y.mul(x.sign()).neg()],
    simplify: (x) => negated(x)?.decay(),
    cost: 22,
  },
} satisfies Record<string, ScalarOp>;

/** A power with a small constant exponent. It keeps the derivative of `pow`, which is right at 0 too. */
const simplePower: ScalarOp = {
  body: ([x, y]) => simd.simplePower(x, y.value),
  partials: elementary.pow.partials,
  cost: 4,
};

/** a − b, but 0 for two equal infinities. */
const gap: ScalarOp = { body: ([a, b]) => where(a.eq(b), 0, a.sub(b)), partials: [() => 1, () => -1], cost: 3 };

/** ln(1 + x) for x in [0, 1]. */
const log1pUnit: ScalarOp = { ...elementary.log1p, vector: ([x], type) => simd.log1pUnit(x, type), cost: 16 };

const activations = {
  relu: { body: ([x]) => x.maximum(0), partials: [(_, y) => where(y.le(0), 0, 1)] },
  sigmoid: {
    body: ([x]) => where(x.lt(0), x.decay(), 1).div(x.decay().add(1)),
    partials: [(x, y) => y.mul(x.neg().sigmoid())],
    cost: 30,
  },
  softplus: { body: ([x]) => x.relu().add(call(log1pUnit, x.decay())), partials: [(x) => x.sigmoid()], cost: 42 },
  logSigmoid: { body: ([x]) => x.neg().softplus().neg(), partials: [(x) => x.neg().sigmoid()], cost: 44 },
  leakyRelu: {
    body: ([x, slope]) => where(x.gt(0), x, x.mul(slope)),
    partials: [(x, slope) => where(x.gt(0), 1, slope), (x) => where(x.gt(0), 0, x)],
    cost: 4,
  },
  elu: {
    body: ([x, alpha]) => where(x.gt(0), x, x.expm1().mul(alpha)),
    partials: [(x, alpha) => where(x.gt(0), 1, x.exp().mul(alpha)), (x) => where(x.gt(0), 0, x.expm1())],
    cost: 30,
  },
  silu: {
    body: ([x]) => scale(x.sigmoid(), x),
    partials: [(x) => x.sigmoid().add(scale(x.sigmoid().mul(x.neg().sigmoid()), x))],
    cost: 33,
  },
} satisfies Record<string, ScalarOp>;

const logic = {
  lt: comparison("lt", (a, b) => (a < b ? 1 : 0)),
  le: comparison("le", (a, b) => (a <= b ? 1 : 0)),
  eq: comparison("eq", (a, b) => (a === b ? 1 : 0)),
  ne: comparison("ne", (a, b) => (a !== b ? 1 : 0)),
  gt: { body: ([a, b]) => b.lt(a) },
  ge: { body: ([a, b]) => b.le(a) },
  isNaN: { body: ([x]) => x.ne(x) },
  isFinite: { body: ([x]) => x.abs().lt(Infinity), cost: 2 },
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

const TABLE = {
  ...arithmetic,
  ...elementary,
  ...TRIGONOMETRIC_OPS,
  ...NORMAL_OPS,
  ...GAMMA_OPS,
  ...activations,
  ...logic,
};

/** The name of an op in the table. */
export type OpName = keyof typeof TABLE;

/** Every elementwise op, by name. */
export const OPS: Record<OpName, ScalarOp> = defineOps(TABLE);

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
