// The operators that a tree may hold. Each is written in the methods that tensors and kernels share, so its numbers, its
// kernels and its derivatives all come from the one table of ops.
import { scalarFunction } from "../../kernels/map/js-loops.ts";
import type { Arithmetic } from "../../kernels/scalar/arithmetic.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { refusal, show } from "../../support/errors.ts";

/** An operator applied to tensors or to scalar expressions. A unary one ignores `b`. */
type Apply = <T extends Arithmetic<T>>(a: T, b: T) => T;

const BINARY = {
  "+": (a, b) => a.add(b),
  "-": (a, b) => a.sub(b),
  "*": (a, b) => a.mul(b),
  "/": (a, b) => a.div(b),
  "^": (a, b) => a.pow(b),
  max: (a, b) => a.maximum(b),
  min: (a, b) => a.minimum(b),
} satisfies Record<string, Apply>;

const UNARY = {
  neg: (a) => a.neg(),
  inv: (a) => a.reciprocal(),
  abs: (a) => a.abs(),
  sign: (a) => a.sign(),
  square: (a) => a.square(),
  cube: (a) => a.pow(3),
  sqrt: (a) => a.sqrt(),
  exp: (a) => a.exp(),
  log: (a) => a.log(),
  log1p: (a) => a.log1p(),
  sin: (a) => a.sin(),
  cos: (a) => a.cos(),
  tan: (a) => a.sin().div(a.cos()),
  atan: (a) => a.atan(),
  tanh: (a) => a.tanh(),
  sigmoid: (a) => a.sigmoid(),
  relu: (a) => a.relu(),
} satisfies Record<string, Apply>;

/** An operator of two operands. */
export type BinaryOperator = keyof typeof BINARY;

/** An operator of one operand. */
export type UnaryOperator = keyof typeof UNARY;

/** Any operator. */
export type Operator = BinaryOperator | UnaryOperator;

/** The names of the operators, by their number of operands. */
export const OPERATOR_NAMES = { 1: Object.keys(UNARY), 2: Object.keys(BINARY) } as Record<1 | 2, Operator[]>;

/** Every operator, by name. */
export const APPLY: Record<Operator, Apply> = { ...BINARY, ...UNARY };

const formulas = new Map<Operator, Formula>();

/** An operator as the body of a kernel. */
export function formulaOf(operator: Operator): Formula {
  if (!formulas.has(operator)) formulas.set(operator, new Formula(operator in BINARY ? 2 : 1, APPLY[operator]));
  return formulas.get(operator) as Formula;
}

/** An operator applied to numbers. */
export function applyToNumbers(operator: Operator, a: number, b: number): number {
  const formula = formulaOf(operator);
  return formula.remember("on numbers", () => scalarFunction(formula))(a, b);
}

/** Refuses a name that is no operator of this many operands. */
export function checkOperator(op: string, name: unknown, degree: 1 | 2): Operator {
  const known = OPERATOR_NAMES[degree];
  if (known.includes(name as Operator)) return name as Operator;
  const [kind, otherKind] = degree === 1 ? ["unary", "binary"] : ["binary", "unary"];
  const hint = OPERATOR_NAMES[degree === 1 ? 2 : 1].includes(name as Operator) ? `, which is ${otherKind}` : "";
  throw refusal(
    RangeError,
    op,
    `unknown ${kind} operator ${show(name)}${hint}. The known ones are ${known.join(" ")}.`,
  );
}
