// Ops on the bits of floats. They exist only inside SIMD kernels, where a condition is a mask of all ones or zeros.
import type { DType } from "../dtype.ts";
import type { Instruction } from "../wasm/simd.ts";
import { call, type Expr, lift, type ScalarOp, type Term } from "./expr.ts";

/** The IEEE 754 format of each type. */
export const FORMAT: Record<DType, { mantissa: number; bias: number }> = {
  float32: { mantissa: 23, bias: 127 },
  float64: { mantissa: 52, bias: 1023 },
};

const machineOps = new Map<Instruction, ScalarOp>();

/** One SIMD instruction applied to its operands. */
export function machine(instruction: Instruction, ...args: Term[]): Expr {
  const op = machineOps.get(instruction) ?? { instruction };
  machineOps.set(instruction, op);
  return call(op, ...args);
}

/** A mask as the numbers 1 and 0. */
export function truth(mask: Expr): Expr {
  return machine("and", mask, 1);
}

/** The mask of a condition, which costs nothing if the condition came from one. */
export function maskOf(condition: Expr): Expr {
  const fromMask = condition.op.instruction === "and" && condition.args[1].is(1) && isMask(condition.args[0]);
  return fromMask ? condition.args[0] : machine("ne", condition, 0);
}

const COMPARISONS = new Set<Instruction | undefined>(["lt", "le", "eq", "ne"]);

function isMask({ op: { instruction }, args }: Expr): boolean {
  return COMPARISONS.has(instruction) || ((instruction === "and" || instruction === "or") && args.every(isMask));
}

/** `a` where the mask is set, else `b`. A branch of 0 or NaN takes one instruction in place of three. */
export function select(mask: Expr, a: Expr, b: Expr): Expr {
  if (b.is(0)) return machine("and", a, mask);
  if (a.is(0)) return machine("andNot", b, mask);
  return Number.isNaN(a.value) ? machine("or", b, mask) : machine("select", a, b, mask);
}

/** `x` with its sign flipped where `by` is negative. */
export function flipSign(x: Expr, by: Expr): Expr {
  return machine("xor", x, machine("and", by, -0));
}

/** The number whose addition rounds a float to a whole number and leaves that number in the lowest bits. */
export function rounder(dtype: DType): number {
  return 1.5 * 2 ** FORMAT[dtype].mantissa;
}

/** 2ⁿ⁺ᵏ, with n + k rounded to a whole number. Outside the normal exponents, its bits wrap around. */
export function twoTo(n: Term, dtype: DType, k = 0): Expr {
  return machine("shiftToExponent", lift(n).add(rounder(dtype) + FORMAT[dtype].bias + k));
}
