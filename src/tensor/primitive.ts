// What every op is made of. A primitive is one entry: how to compute it, and a rule for each transform. The rules are
// written in ops, which are primitives again, so the transforms nest in any order and to any depth.
import { context } from "./context.ts";
import type { Draw } from "./random.ts";
import { record } from "./tape.ts";
import type { Tensor } from "./tensor.ts";

/** One use of a primitive. */
export interface Application {
  readonly primitive: Primitive;
  readonly inputs: readonly Tensor[];
  readonly outputs: readonly Tensor[];
}

/** A tangent or a cotangent for each of some tensors. Null stands for zeros. */
export type Tangents = readonly (Tensor | null)[];

/** A gradient that is 0 but for a few elements. The tape collects these, so that each costs only its own size. */
export interface Piece {
  readonly values: Tensor;
  /** Pieces of one kind can be joined. */
  readonly kind: string;
  /** The sum of pieces of this kind, in the shape of the input. */
  join(pieces: readonly this[]): Tensor;
}

/** A function from tensors to tensors. Its other arguments are closed over. */
export interface Primitive {
  /** The name that errors give. */
  readonly name: string;
  /** The results, each a new `Tensor` object, through `execute` or as views. It must not record or check anything. */
  evaluate(inputs: readonly Tensor[]): Tensor[];
  /**
   * Reverse mode: the gradient of each input that is `needed`. It may keep the shape of a broadcast, and any type.
   * A primitive without this rule is flat, like a comparison.
   */
  vjp?(cotangents: Tangents, at: Application, needed: readonly boolean[]): readonly (Tensor | Piece | null)[];
  /** Forward mode: the tangent of each result. Without this rule, or `linear`, it comes from transposing `vjp`. */
  jvp?(tangents: Tangents, at: Application): Tangents;
  /**
   * Batching: the results with a leading axis, for inputs that have one. An input that is the same for the whole batch
   * is repeated along it, and `shared` has the original.
   */
  batch(inputs: readonly Tensor[], shared: readonly (Tensor | undefined)[]): Tensor[];
  /** The inputs that a result has a derivative by: all, if left out. With it, no result's rule may read another result. */
  slopes?(output: number): readonly number[];
  /** Whether it is linear in the inputs that it has a derivative by. It is then its own tangent, and saves none of them. */
  readonly linear?: boolean;
  /** For a primitive that draws random numbers: which. */
  readonly draw?: Draw;
}

/** A transform under way, which sees each primitive before the transforms around it do. */
export interface Interpreter {
  /** The transform around it. */
  readonly outer: Interpreter | undefined;
  apply(primitive: Primitive, inputs: readonly Tensor[]): Tensor[];
  /** Hears of a change of state, with the tensor that it changes and the one it takes, and throws if it cannot follow. */
  beforeEffect(op: string, target?: Tensor, source?: Tensor | null): void;
}

/** Applies a primitive under the current transforms. */
export function bind(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
  return context.interpreter?.apply(primitive, inputs) ?? record(primitive, inputs, primitive.evaluate(inputs));
}

/** The inputs that one result has a derivative by. */
export function sourcesOf({ primitive, inputs, outputs }: Application, output: Tensor): readonly Tensor[] {
  return primitive.slopes?.(outputs.indexOf(output)).map((i) => inputs[i]) ?? inputs;
}

/** Whether any result has a derivative by an input. */
export function hasSlope({ primitive, outputs }: Application, input: number): boolean {
  return !primitive.slopes || outputs.some((_, j) => primitive.slopes?.(j).includes(input));
}

/** A list with the given tensors, in turn, wherever `pattern` has something. */
export function spread(pattern: readonly unknown[], tensors: readonly Tensor[]): Tangents {
  let next = 0;
  return pattern.map((entry) => (entry ? tensors[next++] : null));
}
