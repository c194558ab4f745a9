// The reverse-mode tape. Each result points to its inputs, so a graph is garbage as soon as its last tensor is.
import { context, withRecording } from "./context.ts";
import { Cotangent } from "./cotangent.ts";
import { constant } from "./ops/map.ts";
import { type Application, hasSlope, type Primitive, sourcesOf, type Tangents } from "./primitive.ts";
import { showShape } from "./shapes.ts";
import { isRows } from "./sparse.ts";
import { isSoleView, now } from "./storage.ts";
import type { Tensor } from "./tensor.ts";

/** How some tensors came about, and when. */
export interface TapeNode extends Application {
  readonly time: number;
}

/** Where a backward pass begins. */
type Start = readonly [roots: readonly Tensor[], cotangents: Tangents];

/** Whether a derivative may be taken through an op on these inputs: by the tape, or by a transform under way. */
export function isFollowed(inputs: readonly Tensor[]): boolean {
  return context.recording && (context.interpreter !== undefined || inputs.some((input) => input.requiresGrad));
}

/** Puts each result on the tape that has a derivative by an input which requires a gradient. */
export function record(primitive: Primitive, inputs: readonly Tensor[], outputs: Tensor[]): Tensor[] {
  if (!context.recording || !primitive.vjp) return outputs;
  if (!context.tracer && !inputs.some((input) => input.tracked)) return outputs;
  const node = { primitive, inputs, outputs, time: now() };
  for (const output of outputs) if (sourcesOf(node, output).some((input) => input.requiresGrad)) output.track(node);
  return outputs;
}

/** The tracked tensors that the roots depend on, each after its inputs. It does not look behind an end. */
export function ancestors(roots: readonly Tensor[], isEnd?: (tensor: Tensor) => boolean): Tensor[] {
  const found = new Set(roots.filter((root) => root.requiresGrad));
  for (const tensor of found) {
    if (!tensor.node || isEnd?.(tensor)) continue;
    for (const source of sourcesOf(tensor.node, tensor)) if (source.requiresGrad) found.add(source);
  }
  return [...found].sort((a, b) => a.id - b.id);
}

/** A tensor that the rules for some results of a node rely on, and that has been written to since. */
export function findOverwritten(node: TapeNode, results: readonly Tensor[]): Tensor | undefined {
  const { primitive, inputs, outputs, time } = node;
  const isNewer = ({ storage }: Tensor): boolean => storage.version > time;
  // A view is meant to follow writes to its base. Any other result that was overwritten is no longer what the op gave.
  const isView = (result: Tensor): boolean => inputs.some(({ storage }) => storage === result.storage);
  return (
    inputs.find((input, i) => isNewer(input) && !(primitive.linear && hasSlope(node, i))) ??
    (primitive.slopes ? results : outputs).find((result) => isNewer(result) && !isView(result))
  );
}

/** The error for a gradient that would be computed from other values than `op` saw. */
export function overwritten(op: string, { shape }: Tensor): Error {
  return new Error(
    `backward: a tensor of shape ${showShape(shape)} was changed by assign() or an optimizer step after ${op} ` +
      "used it, so the gradient would be wrong. Call backward() before the change, or compute the value again.",
  );
}

/**
 * Carries the cotangents of the roots back through `order`, their ancestors, and gives the gradient of each target.
 * With `differentiable` the backward pass is itself recorded.
 */
export function backpropagate(
  order: readonly Tensor[],
  start: Start,
  targets: readonly Tensor[],
  differentiable: boolean,
): Tensor[] {
  return withRecording(differentiable, () => {
    const sums = carryBack(order, start, targets);
    return targets.map((target) => totalOf(sums, target));
  });
}

function totalOf(sums: ReadonlyMap<Tensor, Cotangent>, target: Tensor): Tensor {
  return sums.get(target)?.total() ?? constant(0, target.dtype, target.shape);
}

function carryBack(
  order: readonly Tensor[],
  [roots, seeds]: Start,
  targets: readonly Tensor[],
): Map<Tensor, Cotangent> {
  const ends = new Set(targets);
  const leadsToTarget = new Set(targets);
  for (const tensor of order) {
    if (tensor.node && sourcesOf(tensor.node, tensor).some((source) => leadsToTarget.has(source)))
      leadsToTarget.add(tensor);
  }
  const sums = new Map<Tensor, Cotangent>();
  const sumOf = (tensor: Tensor): Cotangent =>
    sums.get(tensor) ?? (sums.set(tensor, new Cotangent(tensor)).get(tensor) as Cotangent);
  const isPending = (tensor: Tensor): boolean => sums.has(tensor) && !ends.has(tensor);

  const pullBack = (node: TapeNode): void => {
    const { primitive, inputs, outputs } = node;
    const results = outputs.filter(isPending);
    if (context.tracer && results[0].origin !== context.tracer)
      context.tracer.guard(() => findOverwritten(node, results));
    const changed = findOverwritten(node, results);
    if (changed) throw overwritten(primitive.name, changed);
    const cotangents = outputs.map((output) => (isPending(output) ? sumOf(output).total() : null));
    for (const result of results) sums.delete(result);
    const needed = inputs.map((input, i) => leadsToTarget.has(input) && hasSlope(node, i));
    primitive.vjp?.(cotangents, node, needed).forEach((part, i) => {
      if (part && needed[i]) sumOf(inputs[i]).add(part);
    });
  };

  for (const [j, seed] of seeds.entries()) if (seed && leadsToTarget.has(roots[j])) sumOf(roots[j]).add(seed);
  for (const tensor of order.toReversed()) if (tensor.node && isPending(tensor)) pullBack(tensor.node);
  return sums;
}

/** Adds the gradient of `root` to the `grad` of every leaf that it depends on: to all of them, or on an error to none. */
export function accumulateGradients(root: Tensor, cotangent: Tensor): void {
  const start = now();
  const order = ancestors([root]);
  const ends = order.filter((tensor) => !tensor.node);
  const sums = withRecording(false, () => carryBack(order, [[root], [cotangent]], ends));
  const leaves = ends.filter((leaf) => !(leaf.sparse && sums.has(leaf)));
  const gradients = withRecording(false, () => leaves.map((leaf) => totalOf(sums, leaf)));
  // A `grad` shares its memory with nothing, so a gradient is copied unless this pass made it for that leaf alone.
  const taken = new Set<unknown>();
  const own = (gradient: Tensor): Tensor => {
    const isFree = gradient.storage.id > start && isSoleView(gradient) && !taken.has(gradient.storage);
    taken.add(gradient.storage);
    return isFree && !gradient.tracked ? gradient : gradient.clone();
  };
  const totals = withRecording(false, () => leaves.map((leaf, i) => leaf.grad?.add(gradients[i]) ?? own(gradients[i])));
  for (let i = 0; i < leaves.length; i++) leaves[i].grad = totals[i];
  for (const leaf of ends) {
    const sum = leaf.sparse && sums.get(leaf);
    if (sum) withRecording(false, () => leaf.sparse?.add(...sum.part(isRows)));
  }
}
