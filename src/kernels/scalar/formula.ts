import "./ops.ts";
import type { DType } from "../dtype.ts";
import { derivative } from "./derivative.ts";
import { call, type Expr, folder, INPUT, input, lift, type ScalarOp, scale, type Term } from "./expr.ts";
import { type Program, type Target, toProgram } from "./program.ts";

let formulaCount = 0;

/** Which inputs a kernel has to read, whether it can be SIMD, and roughly how many instructions it takes. */
interface Traits {
  readonly used: readonly number[];
  readonly vectorisable: boolean;
  readonly cost: number;
}

/** Scalar expressions over numbered inputs: the body of an elementwise kernel. It remembers what is derived from it. */
export class Formula {
  readonly id = formulaCount++;
  readonly arity: number;
  readonly results: readonly Expr[];
  readonly #derived = new Map<string, unknown>();
  #traits: Traits | undefined;

  /** Calls `build` once, on symbolic inputs. */
  constructor(arity: number, build: (...inputs: Expr[]) => Term | readonly Term[]) {
    this.arity = arity;
    this.results = [build(...Array.from({ length: arity }, (_, index) => input(index)))].flat().map(lift);
  }

  /** What `derive` gave the first time this key was asked for. */
  remember<T>(key: string, derive: () => T): T {
    if (!this.#derived.has(key)) this.#derived.set(key, derive());
    return this.#derived.get(key) as T;
  }

  /** The results with other expressions in place of the inputs. */
  of(inputs: readonly Term[]): Expr[] {
    const substitute = folder<Expr>((expr, args) => {
      if (expr.op === INPUT) return lift(inputs[expr.value]);
      return args.length === 0 ? expr : call(expr.op, ...args);
    });
    return this.results.map(substitute);
  }

  /** For each result, the inputs that it has a derivative by. A comparison has none. */
  get slopes(): readonly (readonly number[])[] {
    return this.remember("slopes", () => {
      const inputsOf = folder<number[]>(({ op, value }, args) => {
        if (op === INPUT) return [value];
        return op.partials || op.tangent ? [...new Set(args.flat())] : [];
      });
      return this.results.map(inputsOf);
    });
  }

  /**
   * The backward pass from one result to one input: a formula of the inputs, the cotangent and, with `reuse`, the
   * result, which it then need not compute again.
   */
  pullback(result: number, inputIndex: number, reuse: boolean): Formula {
    return this.remember(`pullback ${result} ${inputIndex} ${reuse}`, () => {
      const known = this.results[result];
      const rebuild = folder<Expr>((expr, args) => {
        if (reuse && expr === known && args.length > 0) return input(this.arity + 1);
        return args.length === 0 ? expr : call(expr.op, ...args);
      });
      const slope = derivative(known, inputIndex);
      return new Formula(this.arity + (reuse ? 2 : 1), () => scale(input(this.arity), rebuild(slope)));
    });
  }

  /** The formula as code for a type and a target. */
  program(dtype: DType, target: Target): Program {
    return this.remember(dtype + target, () => toProgram(this.results, dtype, target));
  }

  get traits(): Traits {
    if (!this.#traits) {
      const { lines } = this.program("float64", "js");
      const ops = lines.filter((line) => line.args.length > 0).map((line) => line.op);
      const used = lines.filter((line) => line.op === INPUT).map((line) => line.value);
      const cost = ops.reduce((sum, op) => sum + (op.cost ?? 1), used.length + this.results.length);
      this.#traits = { used, vectorisable: ops.every(hasSimdForm), cost };
    }
    return this.#traits;
  }
}

/** Whether an op of a program can run in SIMD. Only a user's own JavaScript function cannot. */
export function hasSimdForm(op: ScalarOp): boolean {
  return Boolean(op.instruction ?? op.vector);
}

/** The formula that copies its input. */
export const IDENTITY = new Formula(1, (x) => x);
