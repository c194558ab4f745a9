// What the search needs to know of a loss or an objective.
import type { ExpressionTree } from "../tree/tree.ts";

/** A tree with its loss, which is Infinity if the tree is rejected. */
export interface Scored {
  readonly tree: ExpressionTree;
  readonly loss: number;
}

/** Scores trees on some rows, and fits their constants. */
export interface Scorer {
  /** How many times it has computed a tree on its rows. */
  readonly evaluations: number;
  /** A difference in loss that is only rounding. */
  readonly resolution: number;
  /** The loss of a tree as it is. */
  loss(tree: ExpressionTree): number;
  /** Fits the constants roughly. It may give up once the loss seems unlikely to get below `toBeat`. */
  fit(tree: ExpressionTree, toBeat: number): Scored;
  /** Fits the constants as well as they can be. */
  polish(tree: ExpressionTree): Scored;
}

/** Whether a loss is clearly lower than another. A negative one has an offset, which says nothing about what is a lot. */
export function isLower(loss: number, other: number, resolution: number): boolean {
  return loss + (loss < 0 ? 1e-13 : 1e-8) * Math.abs(loss) + resolution < other;
}
