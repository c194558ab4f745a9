// One evaluation of a function on the tape, through which any number of derivatives can then be taken.
import { isDense } from "../kernels/layout.ts";
import { context, withRecording } from "../tensor/context.ts";
import { alias } from "../tensor/ops/views.ts";
import type { Tangents } from "../tensor/primitive.ts";
import { ancestors, backpropagate, isFollowed } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { mapTensors } from "./tree.ts";

/** A function from a list of tensors to another. The transforms are written for these, and trees are flattened. */
export type Flat = (xs: readonly Tensor[]) => readonly Tensor[];

/** A function that has been evaluated at a point. */
export interface Linearization {
  /** What stood for the point. */
  readonly xs: readonly Tensor[];
  readonly ys: readonly Tensor[];
  /** The tape between the two. */
  readonly order: readonly Tensor[];
  /** Whether derivatives must be recorded, because something outside is following them. */
  readonly followed: boolean;
  /** The gradient by each x, for a cotangent of each y. */
  pullback(cotangents: Tangents): Tensor[];
}

/**
 * Evaluates f at a point, and lets `use` take derivatives. What `use` returns stays on the tape only if something
 * outside is following it: the point, a tensor that f closes over, or one of `others`.
 */
export function linearize<Result>(
  op: string,
  f: Flat,
  point: readonly Tensor[],
  use: (linearization: Linearization) => Result,
  others: readonly Tensor[] = [],
): Result {
  // Stand-ins keep this derivative apart from any other that involves the same tensors.
  const xs = point.map((x) => alias(op, x));
  for (const x of xs) x.tracked = true;
  try {
    const ys = withRecording(true, () => f(xs));
    const ends = new Set(xs);
    const order = ancestors(ys, (tensor) => ends.has(tensor));
    const leadsOutside = (tensor: Tensor): boolean => (ends.has(tensor) ? tensor.node !== undefined : !tensor.node);
    const followed = isFollowed(others) || (context.recording && order.some(leadsOutside));
    const pullback = (cotangents: Tangents): Tensor[] =>
      backpropagate(
        order,
        [ys, cotangents],
        xs,
        followed || isFollowed(cotangents.filter((each) => each !== null)),
      ).map((gradient) => (isDense(gradient.view) ? gradient : gradient.clone()));
    const result = use({ xs, ys, order, followed, pullback });
    return followed ? result : mapTensors(result, (tensor) => tensor.detach());
  } finally {
    for (const x of xs) x.tracked = x.node !== undefined;
  }
}

/** The results of the outermost transform, taken off the tape if it leads only to the stand-ins of inner ones. */
export function settle(results: readonly Tensor[]): Tensor[] {
  const leadsToLeaf = (result: Tensor): boolean => ancestors([result]).some(({ node }) => !node);
  const stays = (result: Tensor): boolean =>
    context.recording && (context.interpreter !== undefined || !result.tracked || leadsToLeaf(result));
  return results.map((result) => (stays(result) ? result : result.detach()));
}
