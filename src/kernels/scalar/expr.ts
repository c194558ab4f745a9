import type { DType } from "../dtype.ts";
import type { Instruction } from "../wasm/simd.ts";
import { Arithmetic } from "./arithmetic.ts";
import type { OpName } from "./ops.ts";

/** An expression, or a number that stands for a constant one. */
export type Term = Expr | number;

/**
 * A function of numbers with everything known about it. It is either made of other ops (`body`) or computed directly
 * (`evaluate`). The latter is vectorised if it has an `instruction` or a `vector` form, as all but a user's own functions have.
 */
export interface ScalarOp {
  readonly body?: (args: readonly Expr[], dtype: DType) => Term;
  readonly evaluate?: (...args: number[]) => number;
  readonly instruction?: Instruction;
  readonly vector?: (args: readonly Expr[], dtype: DType) => Expr;
  /** The derivative by each argument, given the arguments and then the result. Without it the op is flat. */
  readonly partials?: readonly ((...argsAndResult: Expr[]) => Term)[];
  /** In place of `partials`: the derivative of the result, given those of the arguments. */
  readonly tangent?: (args: readonly Expr[], tangents: readonly Expr[]) => Term;
  /** A cheaper expression with the same value, if these arguments allow one. */
  readonly simplify?: (...args: Expr[]) => Term | undefined;
  /** Roughly how many vector instructions it takes; 1 if not given. */
  readonly cost?: number;
}

/** A function of expressions. */
export type ExprFn = (...args: Expr[]) => Expr;

let table: Record<OpName, ScalarOp>;

/** Gives expressions the ops behind their methods. The ops are written in expressions, so this file cannot import them. */
export function defineOps(ops: typeof table): typeof table {
  table = ops;
  return ops;
}

/** The op of a leaf that stands for a kernel's input. */
export const INPUT: ScalarOp = {};

/** The op of a leaf that stands for a number. */
export const CONSTANT: ScalarOp = {};

/** A node of a scalar expression: what a kernel computes for one element. */
export class Expr extends Arithmetic<Expr> {
  readonly op: ScalarOp;
  readonly args: readonly Expr[];
  /** The number of a constant, or the index of an input. */
  readonly value: number;

  constructor(op: ScalarOp, args: readonly Expr[], value = 0) {
    super();
    this.op = op;
    this.args = args;
    this.value = value;
  }

  protected apply(op: OpName, ...operands: Term[]): Expr {
    return call(table[op], this, ...operands);
  }

  /** Whether this is the given constant. */
  is(value: number): boolean {
    return this.op === CONSTANT && this.value === value;
  }

  /** 1 where both conditions hold, else 0. Each must be 0 or 1. */
  and(other: Expr): Expr {
    return this.apply("and", other);
  }

  /** 1 where either condition holds, else 0. Each must be 0 or 1. */
  or(other: Expr): Expr {
    return this.apply("or", other);
  }

  /** exp(−|x|), which is cheaper than `exp` since it cannot overflow. */
  decay(): Expr {
    return this.apply("decay");
  }
}

/** The leaf for a kernel's input. */
export function input(index: number): Expr {
  return new Expr(INPUT, [], index);
}

/** A term as an expression. */
export function lift(term: Term): Expr {
  return typeof term === "number" ? new Expr(CONSTANT, [], term) : term;
}

/** An op applied to arguments, simplified where that is free. */
export function call(op: ScalarOp, ...terms: Term[]): Expr {
  const args = terms.map(lift);
  if (op.evaluate && args.every((arg) => arg.op === CONSTANT)) {
    return lift(op.evaluate(...args.map((arg) => arg.value)));
  }
  return lift(op.simplify?.(...args) ?? new Expr(op, args));
}

/** `a` where the condition is not 0, else `b`. The branch not taken reaches neither the value nor a derivative. */
export function where(condition: Expr, a: Term, b: Term): Expr {
  return call(table.where, condition, a, b);
}

/** factor · x, but 0 where the factor is 0 even if x is NaN or infinite: how a cotangent meets a derivative. */
export function scale(factor: Term, x: Term): Expr {
  return call(table.scale, factor, x);
}

/** A function that maps expressions bottom-up, visiting each shared node once. */
export function folder<T>(visit: (expr: Expr, args: T[]) => T): (expr: Expr) => T {
  const seen = new Map<Expr, T>();
  const fold = (expr: Expr): T => {
    if (!seen.has(expr)) seen.set(expr, visit(expr, expr.args.map(fold)));
    return seen.get(expr) as T;
  };
  return fold;
}

const opIds = new WeakMap<ScalarOp, number>();
let opCount = 0;

/** A text that is equal for two nodes just if they apply the same op to arguments of the same ids. */
export function signatureOf({ op, value }: Expr, argIds: readonly number[]): string {
  if (op === INPUT) return `$${value}`;
  if (op === CONSTANT) return Object.is(value, -0) ? "-0" : `${value}`;
  if (!opIds.has(op)) opIds.set(op, opCount++);
  return `${opIds.get(op)}(${argIds})`;
}
