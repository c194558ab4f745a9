// The last touches to a tree that is good enough for the front: no part and no digit that the loss does not need.

import { isLower, type Scored, type Scorer } from "../scoring/scorer.ts";
import {
  constant,
  constantsOf,
  type ExpressionTree,
  nodesOf,
  replaceAt,
  spreadFactors,
  usesOnly,
  withConstants,
} from "../tree/tree.ts";
import type { Grammar } from "./grammar.ts";

/** Tidies trees by one scorer. Each change is scored, so it is safe whatever an objective makes of a tree's shape. */
export class Tidier {
  readonly #scorer: Scorer;
  readonly #grammar: Grammar;
  readonly #isOver: () => boolean;

  constructor(scorer: Scorer, grammar: Grammar, isOver: () => boolean) {
    this.#scorer = scorer;
    this.#grammar = grammar;
    this.#isOver = isOver;
  }

  /** Simplifies a tree and rounds its constants. An exact fit is pruned too, as the search may stop at it. */
  tidy(scored: Scored): Scored {
    const rounded = this.#round(this.#rewrite(scored, spreadFactors(scored.tree)));
    const simple = this.#rewrite(rounded, rounded.tree);
    const best = simple === rounded ? rounded : this.#round(simple);
    const pruned = Math.abs(best.loss) <= 1e6 * this.#scorer.resolution && this.#prune(best);
    return pruned ? this.tidy(pruned) : best;
  }

  /** The tree with its loss, if that is as good as the original's. */
  #inPlaceOf(original: Scored, tree: ExpressionTree): Scored | undefined {
    const loss = this.#isOver() ? Infinity : this.#scorer.loss(tree);
    return this.#isAsGood(loss, original) ? { tree, loss } : undefined;
  }

  #isAsGood(loss: number, original: Scored): boolean {
    return !isLower(original.loss, loss, this.#scorer.resolution);
  }

  /** Another form of a tree, simplified, if that is allowed and costs nothing. */
  #rewrite(original: Scored, form: ExpressionTree): Scored {
    const grammar = this.#grammar;
    const tree = grammar.simplify(form);
    const isAllowed =
      usesOnly(tree, grammar.operators) && grammar.complexity(tree) <= grammar.complexity(original.tree);
    return (tree !== original.tree && isAllowed && this.#inPlaceOf(original, tree)) || original;
  }

  /** Gives each constant in turn the fewest digits that the loss allows. */
  #round(original: Scored): Scored {
    let best = original;
    for (const [k, value] of constantsOf(original.tree).entries()) {
      for (const shorter of roundings(value)) {
        const rounded = this.#inPlaceOf(original, withConstants(best.tree, constantsOf(best.tree).with(k, shorter)));
        if (!rounded) continue;
        best = rounded;
        break;
      }
    }
    return best;
  }

  /** A simpler tree that is as good, made by putting an operand or a constant in place of an operator. */
  #prune(original: Scored): Scored | undefined {
    const limit = this.#grammar.complexity(original.tree);
    for (const [position, { operator, left, right }] of nodesOf(original.tree).entries()) {
      for (const part of operator ? [left, ...(right ? [right] : []), constant(1)] : []) {
        const tree = replaceAt(original.tree, position, () => part);
        if (this.#isOver() || this.#grammar.complexity(tree) >= limit) continue;
        const pruned = this.#scorer.polish(tree);
        if (this.#isAsGood(pruned.loss, original)) return pruned;
      }
    }
    return undefined;
  }
}

/** Numbers near a value that have fewer digits, the shortest first. */
function roundings(value: number): number[] {
  const all = [Math.round(value) || 0, ...[2, 4, 6, 9, 12].map((digits) => Number(value.toPrecision(digits)))];
  return [...new Set(all)].filter(
    (other) => other !== value && Math.abs(other - value) <= 1e-3 * Math.abs(value) + 1e-6,
  );
}
