// The reverse-mode tape. Each result points to its inputs, so a graph is garbage as soon as its last tensor is.
import { sameShape } from "../kernels/layout.ts";
import { context, withRecording } from "./context.ts";
import { constant } from "./ops/elementwise.ts";
import { sumTo } from "./ops/reduce.ts";
import { showShape } from "./shapes.ts";
import type { Tensor } from "./tensor.ts";

/** Gives the gradient of each input for which `needed` is true, or null for zero. It may keep a broadcast's shape. */
export type Backward = (cotangent: Tensor, needed: readonly boolean[]) => readonly (Tensor | null)[];

/** How a tensor came about. */
export interface TapeNode {
  readonly inputs: readonly Tensor[];
  readonly backward: Backward;
}

/** Whether an op on these inputs goes on the tape. */
export function isRecorded(inputs: readonly Tensor[]): boolean {
  return context.recording && inputs.some((input) => input.requiresGrad);
}

/** Puts a result on the tape if an input requires a gradient. `backward` may rely on the values of `saved`. */
export function record(
  op: string,
  result: Tensor,
  inputs: readonly Tensor[],
  backward: Backward,
  saved: readonly Tensor[] = [],
): Tensor {
  if (!isRecorded(inputs)) return result;
  // A view is meant to follow writes to its base. Any other result that was overwritten is no longer what `op` gave.
  const checkUnchanged = watchForWrites(op, result.storage === inputs[0].storage ? saved : [...saved, result]);
  return result.track({
    inputs,
    backward: (cotangent, needed) => {
      checkUnchanged();
      return backward(cotangent, needed);
    },
  });
}

/** A function that throws if one of the tensors has been written to since now. */
export function watchForWrites(op: string, tensors: readonly Tensor[]): () => void {
  const versions = tensors.map((tensor) => tensor.storage.version);
  const { tracer } = context;
  const findChanged = (): Tensor | undefined => tensors.find((tensor, i) => tensor.storage.version !== versions[i]);
  return () => {
    if (context.tracer !== tracer) context.tracer?.guard(findChanged);
    const changed = findChanged();
    if (!changed) return;
    throw new Error(
      `backward: a tensor of shape ${showShape(changed.shape)} was changed by assign() or an optimizer step after ${op} ` +
        "used it, so the gradient would be wrong. Call backward() before the change, or compute the value again.",
    );
  };
}

/** The tracked tensors that `root` depends on, each after its inputs. It does not look behind those in `ends`. */
export function ancestors(root: Tensor, ends?: ReadonlySet<Tensor>): Tensor[] {
  const order: Tensor[] = [];
  const finished = new Map<Tensor, boolean>();
  const stack = root.requiresGrad ? [root] : [];
  while (stack.length > 0) {
    const tensor = stack[stack.length - 1];
    if (finished.has(tensor)) {
      stack.pop();
      if (!finished.get(tensor)) order.push(tensor);
      finished.set(tensor, true);
    } else {
      finished.set(tensor, false);
      if (ends?.has(tensor)) continue;
      for (const input of tensor.node?.inputs ?? []) if (!finished.has(input) && input.requiresGrad) stack.push(input);
    }
  }
  return order;
}

/**
 * Carries a cotangent from the last tensor of `order` (see `ancestors`) back to the targets. With `differentiable`
 * the backward pass is itself recorded.
 */
export function backpropagate(
  order: readonly Tensor[],
  cotangent: Tensor,
  targets: readonly Tensor[],
  differentiable: boolean,
): Tensor[] {
  const ends = new Set(targets);
  const leadsToTarget = new Set(targets);
  for (const tensor of order) {
    if (tensor.node?.inputs.some((input) => leadsToTarget.has(input))) leadsToTarget.add(tensor);
  }
  return withRecording(differentiable, () => {
    const gradients = new Map([[order[order.length - 1], cotangent]]);
    for (let i = order.length - 1; i >= 0; i--) {
      const { node } = order[i];
      const gradient = gradients.get(order[i]);
      if (!node || !gradient || ends.has(order[i]) || !leadsToTarget.has(order[i])) continue;
      gradients.delete(order[i]);
      const needed = node.inputs.map((input) => leadsToTarget.has(input));
      node.backward(gradient, needed).forEach((part, k) => {
        if (!part || !needed[k]) return;
        const input = node.inputs[k];
        const fitted = (sameShape(part.shape, input.shape) ? part : sumTo(part, input.shape)).to(input.dtype);
        gradients.set(input, gradients.get(input)?.add(fitted) ?? fitted);
      });
    }
    return targets.map((target) => gradients.get(target) ?? constant(0, target.dtype, target.shape));
  });
}

/** Adds the gradient of `root` to the `grad` of every leaf that it depends on: to all of them, or on an error to none. */
export function accumulateGradients(root: Tensor, cotangent: Tensor): void {
  const order = ancestors(root);
  const leaves = order.filter((tensor) => !tensor.node);
  const gradients = backpropagate(order, cotangent, leaves, false);
  const totals = withRecording(false, () =>
    leaves.map((leaf, i) => leaf.grad?.add(gradients[i]) ?? gradients[i].clone()),
  );
  for (let i = 0; i < leaves.length; i++) leaves[i].grad = totals[i];
}
