// Expression trees. They never change, so a mutated tree shares all that it can with its parent.
import { checkArity } from "../../support/errors.ts";
import type { Operator } from "./operators.ts";
import { type PrintOptions, toLatex, toText } from "./print.ts";
import { algebraOn } from "./simplify.ts";

/** What a saved tree says that it is. */
export const [FORMAT, VERSION] = ["ndgrad-tree", 1] as const;

/** A node of a saved tree. */
export type SavedNode = { constant: number } | { feature: number } | { operator: Operator; operands: SavedNode[] };

/** A tree as `JSON.stringify` writes it. */
export interface SavedTree {
  format: typeof FORMAT;
  version: typeof VERSION;
  root: SavedNode;
}

/** A formula: a constant, a feature, or an operator with its operands. */
export class ExpressionTree {
  /** The number of operands: 0 for a constant or a feature. */
  readonly degree: 0 | 1 | 2;
  /** The operator, where `degree` is not 0. */
  readonly operator: Operator | undefined;
  /** The first operand. It is there only where `degree` is 1 or 2. */
  readonly left: ExpressionTree;
  /** The second operand. It is there only where `degree` is 2. */
  readonly right: ExpressionTree;
  /** For a feature: its column, counted from 0. */
  readonly feature: number | undefined;
  /** For a constant: its value. */
  readonly value: number | undefined;
  /** The number of nodes. */
  readonly size: number;
  /** @internal A hash of everything but the values of the constants. */
  readonly outline: number;

  /** @internal */
  constructor(operator?: Operator, left?: ExpressionTree, right?: ExpressionTree, feature?: number, value?: number) {
    this.degree = right ? 2 : left ? 1 : 0;
    this.operator = operator;
    this.left = left as ExpressionTree;
    this.right = right as ExpressionTree;
    this.feature = feature;
    this.value = value;
    this.size = 1 + (left?.size ?? 0) + (right?.size ?? 0);
    let outline = blend(feature ?? -1, left?.outline ?? 0);
    for (let i = 0; operator && i < operator.length; i++) outline = blend(outline, operator.charCodeAt(i));
    this.outline = blend(outline, right?.outline ?? 0);
  }

  /** The same function with constants folded and like terms merged. It may be defined where this is not, as for x / x. */
  simplify(): ExpressionTree {
    checkArity("simplify", arguments, 0);
    return simplify(this);
  }

  /** The formula as text. */
  toString(options: PrintOptions = {}): string {
    checkArity("toString", arguments, 1);
    return toText(this, options);
  }

  /** The formula as LaTeX. */
  toLatex(options: PrintOptions = {}): string {
    checkArity("toLatex", arguments, 1);
    return toLatex(this, options);
  }

  /** Plain data for `JSON.stringify`, which `parseTree` reads back. */
  toJSON(): SavedTree {
    const save = ({ operator, left, right, value, feature }: ExpressionTree): SavedNode => {
      if (operator) return { operator, operands: (right ? [left, right] : [left]).map(save) };
      return value === undefined ? { feature: feature as number } : { constant: value };
    };
    return { format: FORMAT, version: VERSION, root: save(this) };
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `ExpressionTree(${this})`;
  }
}

/** Two hashes as one, in the 31 bits that engines store without allocating. */
function blend(a: number, b: number): number {
  const mixed = Math.imul(Math.imul(a, 0x2c1b3c6d) + b + 0x297a2d39, 0x85ebca6b);
  return (mixed ^ (mixed >>> 15)) >> 1;
}

/** The leaf for a number. */
export function constant(value: number): ExpressionTree {
  return new ExpressionTree(undefined, undefined, undefined, undefined, value);
}

/** The leaf for a column. */
export function feature(column: number): ExpressionTree {
  return new ExpressionTree(undefined, undefined, undefined, column);
}

/** An operator with its one or two operands. */
export function node(operator: Operator, left: ExpressionTree, right?: ExpressionTree): ExpressionTree {
  return new ExpressionTree(operator, left, right);
}

/** A tree's root over other operands. A leaf stays as it is. */
export function mapOperands(tree: ExpressionTree, change: (operand: ExpressionTree) => ExpressionTree): ExpressionTree {
  if (!tree.operator) return tree;
  const left = change(tree.left);
  const right = tree.right && change(tree.right);
  return left === tree.left && right === tree.right ? tree : node(tree.operator, left, right);
}

/** Every node, each after its operands. Positions in a tree, and its constants, are counted in this order. */
export function nodesOf(tree: ExpressionTree, nodes: ExpressionTree[] = []): ExpressionTree[] {
  if (tree.left) nodesOf(tree.left, nodes);
  if (tree.right) nodesOf(tree.right, nodes);
  nodes.push(tree);
  return nodes;
}

/** The tree with the subtree at a position changed. */
export function replaceAt(
  tree: ExpressionTree,
  position: number,
  change: (subtree: ExpressionTree) => ExpressionTree,
): ExpressionTree {
  const { operator, left, right } = tree;
  if (!operator || position === tree.size - 1) return change(tree);
  if (position < left.size) return node(operator, replaceAt(left, position, change), right);
  return node(operator, left, replaceAt(right, position - left.size, change));
}

/** The values of a tree's constants. */
export function constantsOf(tree: ExpressionTree, values: number[] = []): number[] {
  if (tree.left) constantsOf(tree.left, values);
  if (tree.right) constantsOf(tree.right, values);
  if (tree.value !== undefined) values.push(tree.value);
  return values;
}

/** The tree with a new leaf for each constant. */
export function withConstants(tree: ExpressionTree, values: ArrayLike<number>): ExpressionTree {
  let next = 0;
  const rebuild = (part: ExpressionTree): ExpressionTree =>
    part.value === undefined ? mapOperands(part, rebuild) : constant(values[next++]);
  return rebuild(tree);
}

/** Whether two trees are the same, constants and all. */
export function sameTree(a: ExpressionTree, b: ExpressionTree): boolean {
  if (a.outline !== b.outline || a.operator !== b.operator) return false;
  if (!a.operator) return a.value === b.value && a.feature === b.feature;
  return sameTree(a.left, b.left) && (!a.right || sameTree(a.right, b.right));
}

/** Whether all of a tree's operators are in a set. */
export function usesOnly(tree: ExpressionTree, allowed: ReadonlySet<Operator>): boolean {
  return nodesOf(tree).every(({ operator }) => !operator || allowed.has(operator));
}

/** What the rules of algebra take trees apart and build them with. */
export const TREE_TOOLS = { constant, node, mapOperands, sameTree, usesOnly };

export const { simplify, spreadFactors, withoutScale } = algebraOn(TREE_TOOLS);
