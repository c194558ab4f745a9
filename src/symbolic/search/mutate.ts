// Random trees, and random changes to trees.
import type { Random } from "../../index.ts";
import type { SearchData } from "../scoring/data.ts";
import { applyToNumbers, type Operator } from "../tree/operators.ts";
import {
  constant,
  constantsOf,
  type ExpressionTree,
  feature,
  node,
  nodesOf,
  replaceAt,
  withConstants,
} from "../tree/tree.ts";
import type { Grammar } from "./grammar.ts";

/** A change to a subtree, which may borrow from a donor tree. */
type Change = (subtree: ExpressionTree, donor: ExpressionTree) => ExpressionTree;

/** Makes trees of a grammar from a stream of random numbers. */
export class Mutator {
  readonly #grammar: Grammar;
  readonly #features: SearchData["features"];
  readonly #random: Random;
  /** Each change, as many times as its weight. */
  readonly #changes: Change[];

  constructor(grammar: Grammar, { features }: SearchData, random: Random) {
    this.#features = features;
    this.#grammar = grammar;
    this.#random = random;
    const hasUnary = grammar.rules.unaryOperators.length > 0;
    const weighted: [number, Change][] = [
      [4, (tree, donor) => this.#join(tree, this.#term(donor))],
      [4, (tree, donor) => this.#nudge(tree, this.#term(donor))],
      [1, (tree) => this.#addConstant(tree)],
      [hasUnary ? 3 : 0, (tree) => this.#wrap(tree)],
      [3, (_, donor) => this.#term(donor)],
      [1, (_, donor) => this.#pick(nodesOf(donor))],
      [3, (tree) => this.#dropRoot(tree)],
      [3, (tree) => this.#changeRoot(tree)],
      [1, (tree) => this.#rearrange(tree)],
      [1, (tree) => this.#shakeConstants(tree)],
    ];
    this.#changes = weighted.flatMap(([weight, change]) => Array(weight).fill(change));
  }

  /** A random tree of about this many nodes. */
  grow(size: number): ExpressionTree {
    const { unaryOperators, binaryOperators } = this.#grammar.rules;
    const isUnary = unaryOperators.length > 0 && (size === 2 || binaryOperators.length === 0 || this.#chance(0.25));
    if (size > 1 && isUnary) return node(this.#operator(1), this.grow(size - 1));
    if (size < 3 || binaryOperators.length === 0)
      return this.#chance(0.2) ? constant(2 * this.#random.normal()) : this.#feature();
    const left = 1 + this.#random.integer(size - 2);
    return node(this.#operator(2), this.grow(left), this.grow(size - 1 - left));
  }

  /** A tree changed in one place or in a few. Borrowing from another tree as donor is crossover. */
  mutate(tree: ExpressionTree, donor: ExpressionTree): ExpressionTree {
    const position = this.#chance(0.1) ? tree.size - 1 : this.#random.integer(tree.size);
    const changed = replaceAt(tree, position, (subtree) => this.#pick(this.#changes)(subtree, donor));
    return this.#chance(0.3) ? this.mutate(changed, donor) : changed;
  }

  #chance(probability: number): boolean {
    return this.#random.uniform() < probability;
  }

  #pick<T>(items: readonly T[]): T {
    return items[this.#random.integer(items.length)];
  }

  #has(operator: Operator): boolean {
    return this.#grammar.operators.has(operator);
  }

  #operator(degree: number): Operator {
    return this.#pick(degree === 1 ? this.#grammar.rules.unaryOperators : this.#grammar.rules.binaryOperators);
  }

  #feature(): ExpressionTree {
    return feature(this.#random.integer(this.#grammar.rules.featureCount));
  }

  /** Something small to put into a tree: a feature, a product of features, a part of the donor or a random tree. */
  #term(donor: ExpressionTree): ExpressionTree {
    const draw = this.#random.uniform();
    if (draw < 0.3) return this.#feature();
    if (draw < 0.5 && this.#has("*")) {
      const first = this.#feature();
      return node("*", first, this.#chance(0.4) ? first : this.#feature());
    }
    if (draw < 0.6 && this.#grammar.rules.unaryOperators.length > 0) return this.#wrap(this.#feature());
    return draw < 0.75 ? this.#pick(nodesOf(donor)) : this.grow(1 + this.#random.integer(5));
  }

  /** How large a tree's values are, judged by two rows. New constants are sized by it, so the data's units do not matter. */
  #magnitude(root: ExpressionTree): number {
    const valueAt = ({ operator, left, right, feature, value }: ExpressionTree, row: number): number =>
      operator
        ? applyToNumbers(operator, valueAt(left, row), right ? valueAt(right, row) : 0)
        : (value ?? this.#features[feature as number][row]);
    const draw = (): number => Math.abs(valueAt(root, this.#random.integer(this.#features[0].length)));
    const mean = (draw() + draw()) / 2;
    return mean > 1e-100 && mean < 1e100 ? mean : 1;
  }

  /** A unary operator on the tree, or on a multiple of it or of its reciprocal that is of order 1. */
  #wrap(tree: ExpressionTree): ExpressionTree {
    if (!this.#has("*") || this.#chance(0.6)) return node(this.#operator(1), tree);
    const [size, magnitude] = [2 * this.#random.normal(), this.#magnitude(tree)];
    const divides = this.#has("/") && this.#chance(0.25);
    const operand = divides ? node("/", constant(size * magnitude), tree) : node("*", constant(size / magnitude), tree);
    return node(this.#operator(1), operand);
  }

  #join(tree: ExpressionTree, other: ExpressionTree): ExpressionTree {
    if (this.#grammar.rules.binaryOperators.length === 0) return other;
    return this.#chance(0.6) ? node(this.#operator(2), tree, other) : node(this.#operator(2), other, tree);
  }

  /** Brings a term in with a factor so small that nothing is lost, and leaves it to the fit to make use of it. */
  #nudge(tree: ExpressionTree, term: ExpressionTree): ExpressionTree {
    if (!this.#has("+") || !this.#has("*")) return this.#join(tree, term);
    const divides = this.#has("/") && this.#chance(0.2);
    const small = (size: number): ExpressionTree => {
      const factor = 1e-3 * this.#random.normal() * size * this.#magnitude(term) ** (divides ? 1 : -1);
      return node(divides ? "/" : "*", constant(factor), term);
    };
    if (this.#chance(0.65)) return node("+", tree, small(this.#magnitude(tree)));
    return node(this.#has("/") && this.#chance(0.5) ? "/" : "*", tree, node("+", small(1), constant(1)));
  }

  #addConstant(tree: ExpressionTree): ExpressionTree {
    const small = 0.1 * this.#random.normal();
    if (this.#has("*") && this.#chance(0.4)) return node("*", constant(1 + small), tree);
    if (!this.#has("+")) return this.#join(tree, constant(1 + small));
    const shifted = (by: number): ExpressionTree => node("+", tree, constant(by * this.#magnitude(tree)));
    return this.#has("/") && this.#chance(0.4) ? node("/", constant(1), shifted(1 + small)) : shifted(small);
  }

  #dropRoot(tree: ExpressionTree): ExpressionTree {
    if (!tree.operator || this.#chance(0.15)) return constant(1 + this.#random.normal());
    return tree.right && this.#chance(0.5) ? tree.right : tree.left;
  }

  #changeRoot({ degree, left, right }: ExpressionTree): ExpressionTree {
    return degree === 0 ? this.#feature() : node(this.#operator(degree), left, right);
  }

  /** Swaps the operands, or lifts the operator of one above the root: f(g(a, b), c) becomes g(f(a, c), b). */
  #rearrange(tree: ExpressionTree): ExpressionTree {
    const { operator, left, right } = tree;
    if (!operator) return this.#feature();
    const inner = right && this.#chance(0.5) ? right : left;
    if (!inner.operator || (right && this.#chance(0.25))) return right ? node(operator, right, left) : left;
    const lower = (part: ExpressionTree): ExpressionTree =>
      inner === left ? node(operator, part, right) : node(operator, left, part);
    if (inner.right && this.#chance(0.5)) return node(inner.operator, inner.left, lower(inner.right));
    return node(inner.operator, lower(inner.left), inner.right);
  }

  #shakeConstants(tree: ExpressionTree): ExpressionTree {
    const shake = (value: number): number => value * Math.exp(this.#random.normal()) * (this.#chance(0.2) ? -1 : 1);
    return withConstants(tree, constantsOf(tree).map(shake));
  }
}
