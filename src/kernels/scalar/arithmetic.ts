import type { OpName } from "./ops.ts";

/** The elementwise methods. Tensors and the scalar expressions inside kernels share them, so a formula fits both. */
export abstract class Arithmetic<T> {
  /** Applies an op of the table to this value and further operands. */
  protected abstract apply(op: OpName, ...operands: (T | number)[]): T;

  /** x + y. */
  add(y: T | number): T {
    return this.apply("add", y);
  }
  /** x − y. */
  sub(y: T | number): T {
    return this.apply("sub", y);
  }
  /** x · y. */
  mul(y: T | number): T {
    return this.apply("mul", y);
  }
  /** x / y. */
  div(y: T | number): T {
    return this.apply("div", y);
  }
  /** x to the power y. */
  pow(y: T | number): T {
    return this.apply("pow", y);
  }
  /** x − y·⌊x/y⌋ without rounding the quotient. It has the sign of y, as in Python. */
  remainder(y: T | number): T {
    return this.apply("remainder", y);
  }
  /** The angle from −π to π of the point whose ordinate is this and whose abscissa is x. */
  atan2(x: T | number): T {
    return this.apply("atan2", x);
  }
  /** ln(eˣ + eʸ), without overflow. */
  logAddExp(y: T | number): T {
    return this.apply("logAddExp", y);
  }
  /** x·ln y, and 0 where x is 0 unless y is NaN. */
  xlogy(y: T | number): T {
    return this.apply("xlogy", y);
  }
  /** The larger of x and y, or NaN if either is. A tie shares the gradient equally. */
  maximum(y: T | number): T {
    return this.apply("maximum", y);
  }
  /** The smaller of x and y, or NaN if either is. A tie shares the gradient equally. */
  minimum(y: T | number): T {
    return this.apply("minimum", y);
  }
  /** x held within [lo, hi]. At a bound the gradient goes to x. */
  clamp(lo?: T | number, hi?: T | number): T {
    return this.apply("clamp", lo ?? -Infinity, hi ?? Infinity);
  }
  /** −x. */
  neg(): T {
    return this.apply("neg");
  }
  /** |x|, with gradient 0 at 0. */
  abs(): T {
    return this.apply("abs");
  }
  /** −1, 0 or 1. */
  sign(): T {
    return this.apply("sign");
  }
  /** x². */
  square(): T {
    return this.apply("square");
  }
  /** √x. */
  sqrt(): T {
    return this.apply("sqrt");
  }
  /** 1 / √x. */
  rsqrt(): T {
    return this.apply("rsqrt");
  }
  /** 1 / x. */
  reciprocal(): T {
    return this.apply("reciprocal");
  }
  /** The nearest whole number, the even one at a tie. */
  round(): T {
    return this.apply("round");
  }
  /** The largest whole number that is at most x. */
  floor(): T {
    return this.apply("floor");
  }
  /** The smallest whole number that is at least x. */
  ceil(): T {
    return this.apply("ceil");
  }
  /** eˣ. */
  exp(): T {
    return this.apply("exp");
  }
  /** eˣ − 1, exact near 0. */
  expm1(): T {
    return this.apply("expm1");
  }
  /** ln x. */
  log(): T {
    return this.apply("log");
  }
  /** ln(1 + x), exact near 0. */
  log1p(): T {
    return this.apply("log1p");
  }
  /** The logarithm to base 2. */
  log2(): T {
    return this.apply("log2");
  }
  /** The logarithm to base 10. */
  log10(): T {
    return this.apply("log10");
  }
  /** sin x. */
  sin(): T {
    return this.apply("sin");
  }
  /** cos x. */
  cos(): T {
    return this.apply("cos");
  }
  /** tan x. */
  tan(): T {
    return this.apply("tan");
  }
  /** arcsin x. */
  asin(): T {
    return this.apply("asin");
  }
  /** arccos x. */
  acos(): T {
    return this.apply("acos");
  }
  /** arctan x. */
  atan(): T {
    return this.apply("atan");
  }
  /** sinh x. */
  sinh(): T {
    return this.apply("sinh");
  }
  /** cosh x. */
  cosh(): T {
    return this.apply("cosh");
  }
  /** tanh x. */
  tanh(): T {
    return this.apply("tanh");
  }
  /** arsinh x. */
  asinh(): T {
    return this.apply("asinh");
  }
  /** arcosh x. */
  acosh(): T {
    return this.apply("acosh");
  }
  /** artanh x. */
  atanh(): T {
    return this.apply("atanh");
  }
  /** The error function. */
  erf(): T {
    return this.apply("erf");
  }
  /** 1 − erf x, with all its digits for large x. */
  erfc(): T {
    return this.apply("erfc");
  }
  /** ln Φ(x), with Φ the normal distribution function. It keeps its digits in both tails. */
  logNdtr(): T {
    return this.apply("logNdtr");
  }
  /** ln |Γ(x)|. */
  lgamma(): T {
    return this.apply("lgamma");
  }
  /** ψ(x), the derivative of `lgamma`. */
  digamma(): T {
    return this.apply("digamma");
  }
  /** 1 / (1 + e⁻ˣ). */
  sigmoid(): T {
    return this.apply("sigmoid");
  }
  /** ln sigmoid(x), without underflow. */
  logSigmoid(): T {
    return this.apply("logSigmoid");
  }
  /** max(x, 0), with gradient 0 at 0. */
  relu(): T {
    return this.apply("relu");
  }
  /** x above 0, else slope·x. The slope is 0.01 by default. */
  leakyRelu(slope?: T | number): T {
    return this.apply("leakyRelu", slope ?? 0.01);
  }
  /** x above 0, else alpha·(eˣ − 1). Alpha is 1 by default. */
  elu(alpha?: T | number): T {
    return this.apply("elu", alpha ?? 1);
  }
  /** ln(1 + eˣ). */
  softplus(): T {
    return this.apply("softplus");
  }
  /** x·Φ(x), with Φ the normal distribution function. */
  gelu(): T {
    return this.apply("gelu");
  }
  /** x·sigmoid(x). */
  silu(): T {
    return this.apply("silu");
  }
  /** 1 where x is NaN, else 0. */
  isNaN(): T {
    return this.apply("isNaN");
  }
  /** 1 where x is neither NaN nor infinite, else 0. */
  isFinite(): T {
    return this.apply("isFinite");
  }
  /** 1 where x < y, else 0. */
  lt(y: T | number): T {
    return this.apply("lt", y);
  }
  /** 1 where x ≤ y, else 0. */
  le(y: T | number): T {
    return this.apply("le", y);
  }
  /** 1 where x > y, else 0. */
  gt(y: T | number): T {
    return this.apply("gt", y);
  }
  /** 1 where x ≥ y, else 0. */
  ge(y: T | number): T {
    return this.apply("ge", y);
  }
  /** 1 where x = y, else 0. */
  eq(y: T | number): T {
    return this.apply("eq", y);
  }
  /** 1 where x ≠ y or either is NaN, else 0. */
  ne(y: T | number): T {
    return this.apply("ne", y);
  }
}
