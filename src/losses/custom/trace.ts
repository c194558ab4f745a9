// Turns an elementwise function of tensors into a scalar expression, by running it on tensors without values.
import { dense, type Shape, sameShape, sizeOf } from "../../kernels/layout.ts";
import type { MapOperation } from "../../kernels/map/map.ts";
import type { Operation } from "../../kernels/operation.ts";
import { type Expr, input, lift } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { show } from "../../support/errors.ts";
import { TraceError, type Tracer, withInterpreter, withRecording, withTracer } from "../../tensor/context.ts";
import { Storage } from "../../tensor/storage.ts";
import { type Operand, Tensor } from "../../tensor/tensor.ts";

/** A function of tensors, which may give a number if it is constant. */
export type TensorFunction = (...args: Tensor[]) => Operand;

/** What a function computes for one element, and the conditions under which the ops that it calls would throw. */
export interface Traced {
  readonly formula: Formula;
  readonly refusals: readonly { readonly op: string; readonly isBad: Formula }[];
}

/** Traces `fn` on vectors of the given length, which require a gradient. `what` names it in errors. */
export function trace(what: string, fn: TensorFunction, arity: number, length = 5): Traced {
  const tracer = new ElementTracer(what, arity, [length]);
  try {
    const result = withInterpreter(undefined, () =>
      withTracer(tracer, () => withRecording(true, () => fn(...tracer.standIns()))),
    );
    if (typeof result !== "number" && !(result instanceof Tensor)) {
      throw new TypeError(`${what} must give a tensor or a number, but gave ${show(result)}.`);
    }
    return { formula: new Formula(arity, () => tracer.exprOf(result)), refusals: tracer.refusals };
  } catch (error) {
    if (!(error instanceof TraceError)) throw error;
    throw new TypeError(
      `${what} reads a tensor's values, but it is traced on tensors that have none. Write it in tensor ops and ` +
        "branch with where(), or use defineLoss, which takes functions of numbers.",
      { cause: error },
    );
  }
}

class ElementTracer implements Tracer {
  readonly refusals: { op: string; isBad: Formula }[] = [];
  readonly #what: string;
  readonly #arity: number;
  readonly #shape: Shape;
  readonly #contents = new Map<Storage, { expr: Expr; size: number; op: string }>();

  constructor(what: string, arity: number, shape: Shape) {
    this.#what = what;
    this.#arity = arity;
    this.#shape = shape;
  }

  standIns(): Tensor[] {
    return Array.from({ length: this.#arity }, (_, i) => {
      const standIn = this.#tensorOf("input", input(i), this.#shape);
      standIn.tracked = true;
      return standIn;
    });
  }

  /** The expression for each element of an operand. */
  exprOf(operand: Operand): Expr {
    if (typeof operand === "number") return lift(operand);
    const { data, shape, stride, offset } = operand.view;
    const contents = this.#contents.get(operand.storage);
    if (contents) {
      const isInPlace = sameShape(shape, this.#shape) && stride[0] === 1 && offset === 0;
      return contents.size === 1 || isInPlace ? contents.expr : this.#refuse("it slices or reshapes a tensor");
    }
    if (operand.storage.origin !== this) {
      throw new TypeError(
        `${this.#what} uses a tensor that was made outside it, whose later changes and gradient the loss could not ` +
          "follow. For a constant, use a number. To learn it, apply it outside the loss, as in loss(output.div(s), target.div(s)).",
      );
    }
    const isUniform = data.every((element) => Object.is(element, data[0]));
    return isUniform ? lift(data[0]) : this.#refuse("it uses a tensor of several values");
  }

  map(
    { name, formula, shape, reductions }: MapOperation,
    operands: readonly Operand[],
    shapes: readonly Shape[],
  ): Tensor[] {
    const results = formula.of(operands.map((operand) => this.exprOf(operand)));
    return results.map((expr, j) => {
      const isCheck = reductions[j]?.reducer === "any";
      if (!isCheck && sizeOf(shapes[j]) !== sizeOf(shape)) this.#refuse(`${name} combines elements`);
      return this.#tensorOf(name, expr, shapes[j]);
    });
  }

  check(failed: Tensor): void {
    const { op = "an op" } = this.#contents.get(failed.storage) ?? {};
    this.refusals.push({ op, isBad: new Formula(this.#arity, () => this.exprOf(failed)) });
  }

  run({ name }: Operation): never {
    return this.#refuse(`it calls ${name}`);
  }

  assign(): never {
    return this.#refuse("it writes to a tensor");
  }

  live(): never {
    return this.#refuse("it draws random numbers");
  }

  readGrad(): never {
    return this.#refuse("it uses a tensor's grad");
  }

  writeGrad(): never {
    return this.readGrad();
  }

  // A loss is traced once and for all, so there is nothing to look out for.
  guard(): void {}
  watch(): void {}

  isConstant({ storage }: Tensor): boolean {
    return storage.origin === this && !storage.traced;
  }

  #tensorOf(op: string, expr: Expr, shape: Shape): Tensor {
    const storage = new Storage(true);
    this.#contents.set(storage, { expr, size: sizeOf(shape), op });
    return new Tensor(storage, new Float64Array(0), dense(shape));
  }

  #refuse(reason: string): never {
    throw notElementwise(this.#what, reason);
  }
}

/** The error for a function in which one element's result depends on more than that element. */
export function notElementwise(what: string, reason: string): TypeError {
  return new TypeError(
    `${what} must be elementwise, but ${reason}. Reduce with the loss's option reduce, and write anything else as a ` +
      "plain function of tensors, such as an objective for fit.",
  );
}
