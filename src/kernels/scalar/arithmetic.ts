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
  /** The larger of x and y, or NaN if either is. A tie shares the gradient equally. */
  maximum(y: T | number): T {
    return this.apply("maximum", y);
  }
  /** The smaller of x and y, or NaN if either is. A tie shares the gradient equally. */
  minimum(y: T | number): T {
    return this.apply("minimum", y);
  }
  /** x held within [lo, hi]. At a bound the gradient goes to x. */
  clamp(lo: T | number = -Infinity, hi: T | number = Infinity): T {
    return this.apply("clamp", lo, hi);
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
  /** 1 / x. */
  reciprocal(): T {
    return this.apply("reciprocal");
  }
  /** The nearest whole number, the even one at a tie. */
  round(): T {
    return this.apply("round");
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
  /** sin x. */
  sin(): T {
    return this.apply("sin");
  }
  /** cos x. */
  cos(): T {
    return this.apply("cos");
  }
  /** arctan x. */
  atan(): T {
    return this.apply("atan");
  }
  /** tanh x. */
  tanh(): T {
    return this.apply("tanh");
  }
  /** The error function. */
  erf(): T {
    return this.apply("erf");
  }
  /** 1 / (1 + e⁻ˣ). */
  sigmoid(): T {
    return this.apply("sigmoid");
  }
  /** max(x, 0), with gradient 0 at 0. */
  relu(): T {
    return this.apply("relu");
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
