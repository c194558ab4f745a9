// Forward mode: an interpreter that carries a tangent beside each tensor, and needs no tape.
import { context, withInterpreter, withRecording } from "../tensor/context.ts";
import { Cotangent } from "../tensor/cotangent.ts";
import { constant } from "../tensor/ops/map.ts";
import { alias } from "../tensor/ops/views.ts";
import {
  type Application,
  bind,
  hasSlope,
  type Interpreter,
  type Primitive,
  sourcesOf,
  type Tangents,
} from "../tensor/primitive.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Storage } from "../tensor/storage.ts";
import { findOverwritten, overwritten } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { type Flat, type Linearization, linearize } from "./linearize.ts";

/** Zeros in the shape and type of a tensor, which take no memory. */
export function zerosFor({ dtype, shape }: Tensor): Tensor {
  return constant(0, dtype).broadcastTo(shape);
}

/** The tangents known so far. */
type Known = Pick<WeakMap<Tensor, Tensor>, "get" | "has" | "set">;

/** Adds the tangents of an application's results to those known. */
function advance(at: Application, known: Known): void {
  const { primitive, inputs, outputs } = at;
  const tangents = inputs.map((input, i) => (hasSlope(at, i) ? (known.get(input) ?? null) : null));
  if (!primitive.vjp || tangents.every((tangent) => !tangent)) return;
  const found = primitive.jvp?.(tangents, at) ?? (primitive.linear ? itself : transposed)(tangents, at);
  for (const [j, output] of outputs.entries()) {
    const tangent = sourcesOf(at, output).some((source) => known.has(source)) && found[j];
    if (tangent) known.set(output, tangent.broadcastTo(output.shape).to(output.dtype));
  }
}

function itself(tangents: Tangents, at: Application): Tangents {
  return bind(
    at.primitive,
    at.inputs.map((input, i) => (hasSlope(at, i) ? (tangents[i] ?? zerosFor(input)) : input)),
  );
}

/** A backward pass is the linear map u ↦ Jᵀu, so pulling v back through it gives Jv, at any u. */
function transposed(tangents: Tangents, at: Application): Tangents {
  const needed = tangents.map((tangent) => tangent !== null);
  const moving = tangents.filter((tangent) => tangent !== null);
  const backward: Flat = (us) => {
    const cotangents = us.map((u, j) => (sourcesOf(at, at.outputs[j]).length > 0 ? u : null));
    const parts = at.primitive.vjp?.(cotangents, at, needed) ?? [];
    return at.inputs.flatMap((input, i) => {
      if (!needed[i]) return [];
      const sum = new Cotangent(input);
      sum.add(parts[i] ?? zerosFor(input));
      return sum.total();
    });
  };
  const ones = at.outputs.map(({ dtype, shape }) => constant(1, dtype, shape));
  return linearize(at.primitive.name, backward, ones, ({ pullback }) => pullback(moving), moving);
}

class Forward implements Interpreter {
  readonly outer = context.interpreter;
  readonly tangents = new WeakMap<Tensor, Tensor>();
  readonly #moving = new WeakSet<Storage>();

  apply(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
    return withInterpreter(this.outer, () => {
      const outputs = bind(primitive, inputs);
      if (context.recording) advance({ primitive, inputs, outputs }, this.tangents);
      for (const output of outputs) if (this.tangents.has(output)) this.#moving.add(output.storage);
      return outputs;
    });
  }

  beforeEffect(op: string, target?: Tensor, source?: Tensor | null): void {
    if (target && op !== "grad" && this.#moving.has(target.storage)) {
      throw new Error(
        `${op}: cannot write to a tensor of shape ${showShape(target.shape)} that jvp is following, since its derivative ` +
          "would be lost. Compute a new tensor instead, with where() or concat().",
      );
    }
    this.outer?.beforeEffect(op, target, source);
  }
}

/** The results of f at a point, and how each changes as the point moves along a direction. */
export function pushforward(
  op: string,
  f: Flat,
  point: readonly Tensor[],
  direction: Tangents,
): [ys: readonly Tensor[], tangents: Tensor[]] {
  const forward = new Forward();
  const xs = point.map((x) => alias(op, x));
  for (const [i, tangent] of direction.entries()) if (tangent) forward.tangents.set(xs[i], tangent.to(xs[i].dtype));
  const ys = withInterpreter(forward, () => withRecording(true, () => f(xs)));
  return [ys, ys.map((y) => forward.tangents.get(y) ?? zerosFor(y))];
}

/** The same for a function that is on the tape already. */
export function sweep(
  { xs, ys, order, followed }: Omit<Linearization, "pullback">,
  direction: readonly Tensor[],
): Tensor[] {
  const known = new Map(xs.map((x, i) => [x, direction[i].to(x.dtype)]));
  withRecording(followed, () => {
    for (const tensor of order) {
      const { node } = tensor;
      if (!node || known.has(tensor)) continue;
      const changed = findOverwritten(node, [tensor]);
      if (changed) throw overwritten(node.primitive.name, changed);
      advance(node, known);
    }
  });
  return ys.map((y) => known.get(y) ?? zerosFor(y));
}
