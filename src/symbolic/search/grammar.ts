// Which trees a search may make, and what each costs.
import type { Operator } from "../tree/operators.ts";
import { type ExpressionTree, simplify } from "../tree/tree.ts";

/** What each operator, a constant and a feature add to a tree's complexity: a whole number, 1 by default. */
export type Complexities = Partial<Record<Operator | "constant" | "feature", number>>;

/** The plain data behind a grammar. */
export interface GrammarRules {
  readonly binaryOperators: readonly Operator[];
  readonly unaryOperators: readonly Operator[];
  readonly featureCount: number;
  readonly complexities: Complexities;
  readonly maxSize: number;
}

/** The trees of one search. */
export class Grammar {
  readonly rules: GrammarRules;
  readonly operators: ReadonlySet<Operator>;
  readonly #countsNodes: boolean;

  constructor(rules: GrammarRules) {
    this.rules = rules;
    this.operators = new Set([...rules.binaryOperators, ...rules.unaryOperators]);
    this.#countsNodes = Object.keys(rules.complexities).length === 0;
  }

  /** The sum of the complexities of a tree's nodes. */
  complexity(tree: ExpressionTree | undefined): number {
    if (!tree || this.#countsNodes) return tree?.size ?? 0;
    const own = this.rules.complexities[tree.operator ?? (tree.value === undefined ? "feature" : "constant")] ?? 1;
    return own + this.complexity(tree.left) + this.complexity(tree.right);
  }

  /** The tree simplified with this grammar's operators. */
  simplify(tree: ExpressionTree): ExpressionTree {
    return simplify(tree, this.operators);
  }
}
