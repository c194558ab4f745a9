// Algebra that makes a tree smaller: folding constants, merging like terms, cancelling factors and undoing inverses.
import { applyToNumbers, type Operator } from "./operators.ts";
import type { ExpressionTree, TREE_TOOLS } from "./tree.ts";

/** Sums or products: an operator that can be reordered, with its inverse. */
interface Group {
  readonly join: Operator;
  readonly inverse: Operator;
  readonly identity: number;
}

const SUMS: Group = { join: "+", inverse: "-", identity: 0 };
const PRODUCTS: Group = { join: "*", inverse: "/", identity: 1 };

/** The operands of a run of + and -, or of * and /, with all its constants taken as one. */
interface Chain {
  constant: number;
  /** The constants that went into it. */
  folded: number;
  readonly parts: { tree: ExpressionTree; inverted: boolean }[];
}

/** For an operator, the one that it undoes. */
const UNDOES: Partial<Record<Operator, Operator>> = { neg: "neg", inv: "inv", exp: "log", log: "exp", square: "sqrt" };

function chainOf(root: ExpressionTree, { join, inverse, identity }: Group): Chain {
  const chain: Chain = { constant: identity, folded: 0, parts: [] };
  const collect = (tree: ExpressionTree, inverted: boolean): void => {
    if (tree.operator === join || tree.operator === inverse) {
      collect(tree.left, inverted);
      collect(tree.right, inverted !== (tree.operator === inverse));
    } else if (tree.value === undefined) {
      chain.parts.push({ tree, inverted });
    } else {
      chain.constant = applyToNumbers(inverted ? inverse : join, chain.constant, tree.value);
      chain.folded++;
    }
  };
  collect(root, false);
  return chain;
}

/** The rules that build trees. A tree has `simplify` as a method, so it hands them its tools and is not imported. */
export function algebraOn({ constant, node, mapOperands, sameTree, usesOnly }: typeof TREE_TOOLS) {
  /** A chain as a tree. A factor comes first and an offset last, as people write them. */
  function treeOf(chain: Chain, group: Group): ExpressionTree {
    const { join, inverse, identity } = group;
    const direct = chain.parts.filter(({ inverted }) => !inverted).map(({ tree }) => tree);
    const leads = direct.length === 0 || (group === PRODUCTS && chain.constant !== identity);
    if (leads) direct.unshift(constant(chain.constant));
    let result = direct.reduce((left, right) => node(join, left, right));
    for (const { tree, inverted } of chain.parts) if (inverted) result = node(inverse, result, tree);
    return leads || chain.constant === identity ? result : node(join, result, constant(chain.constant));
  }

  /** Takes the constant out of the chain at a tree's root. */
  function split(tree: ExpressionTree, group: Group): [constant: number, rest: ExpressionTree] {
    if (tree.operator !== group.join && tree.operator !== group.inverse) return [group.identity, tree];
    const chain = chainOf(tree, group);
    if (chain.folded === 0) return [group.identity, tree];
    return [chain.constant, treeOf({ ...chain, constant: group.identity }, group)];
  }

  /** The f of a tree a·f + b. */
  function withoutScale(tree: ExpressionTree): ExpressionTree {
    return split(split(tree, SUMS)[1], PRODUCTS)[1];
  }

  /** Merges one pair of terms that differ only by a factor, and says whether there was one. */
  function mergeTerms({ parts }: Chain): boolean {
    if (parts.length < 2) return false;
    const terms = parts.map(({ tree }) => split(tree, PRODUCTS));
    const factor = (i: number): number => (parts[i].inverted ? -terms[i][0] : terms[i][0]);
    for (let i = 1; i < terms.length; i++) {
      const j = terms.findIndex(([, rest]) => sameTree(rest, terms[i][1]));
      if (j === i) continue;
      const total = factor(i) + factor(j);
      if (!Number.isFinite(total)) continue;
      parts[j] = { tree: shorten(node("*", constant(total), terms[j][1])), inverted: false };
      parts.splice(i, 1);
      if (total === 0) parts.splice(j, 1);
      return true;
    }
    return false;
  }

  /** Subtracts one term that has the factor −1 instead of adding it, or the reverse, and says whether there was one. */
  function flipTerm({ parts }: Chain): boolean {
    for (const part of parts) {
      const [factor, rest] = split(part.tree, PRODUCTS);
      if (factor !== -1 || rest.size >= part.tree.size) continue;
      Object.assign(part, { tree: rest, inverted: !part.inverted });
      return true;
    }
    return false;
  }

  /** Cancels one factor against the same divisor, and says whether there was one. */
  function cancelFactors({ parts }: Chain): boolean {
    for (let i = 0; i < parts.length; i++) {
      const j = parts.findIndex(
        ({ tree, inverted }) => inverted !== parts[i].inverted && sameTree(tree, parts[i].tree),
      );
      if (j < 0) continue;
      parts.splice(j, 1);
      parts.splice(i, 1);
      return true;
    }
    return false;
  }

  function shortenChain(tree: ExpressionTree, group: Group): ExpressionTree {
    const chain = chainOf(tree, group);
    if (!Number.isFinite(chain.constant)) return tree;
    if (group === PRODUCTS && chain.constant === 0) return constant(0);
    let changed = chain.folded > 1 || (chain.folded === 1 && chain.constant === group.identity);
    while (group === SUMS ? mergeTerms(chain) || flipTerm(chain) : cancelFactors(chain)) changed = true;
    return changed ? treeOf(chain, group) : tree;
  }

  /** One step at the root of a tree whose operands are simple already. */
  function shorten(tree: ExpressionTree): ExpressionTree {
    const { operator, left, right } = tree;
    if (!operator) return tree;
    if (left.value !== undefined && (!right || right.value !== undefined)) {
      const value = applyToNumbers(operator, left.value, right?.value ?? 0);
      return Number.isFinite(value) ? constant(value) : tree;
    }
    if (!right) return left.operator && left.operator === UNDOES[operator] ? left.left : tree;
    if (operator === "+" || operator === "-") return shortenChain(tree, SUMS);
    if (operator === "*" || operator === "/") return shortenChain(tree, PRODUCTS);
    if (operator === "^") return right.value === 0 ? constant(1) : right.value === 1 ? left : tree;
    return sameTree(left, right) ? left : tree;
  }

  /** The tree made as small as these rules can, with no operator outside `allowed` if that is given. */
  function simplify(root: ExpressionTree, allowed?: ReadonlySet<Operator>): ExpressionTree {
    const visit = (original: ExpressionTree): ExpressionTree => {
      const tree = mapOperands(original, visit);
      const shorter = shorten(tree);
      if (shorter === tree || shorter.size > tree.size) return tree;
      return !allowed || usesOnly(shorter, allowed) ? shorter : tree;
    };
    return visit(root);
  }

  /** The tree with each factor of a sum taken into its terms, where that adds no node: a·(u + b·v) as a·u + ab·v. */
  function spreadFactors(original: ExpressionTree): ExpressionTree {
    const tree = mapOperands(original, spreadFactors);
    const [factor, rest] = split(tree, PRODUCTS);
    const sum = chainOf(rest, SUMS);
    if (factor === 1 || sum.parts.length + sum.folded < 2) return tree;
    const parts = sum.parts.map((part) => ({ ...part, tree: shorten(node("*", constant(factor), part.tree)) }));
    const spread = treeOf({ ...sum, constant: factor * sum.constant, parts }, SUMS);
    return spread.size <= tree.size ? spread : tree;
  }

  return { simplify, spreadFactors, withoutScale };
}
