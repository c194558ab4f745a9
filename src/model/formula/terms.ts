// The right side of a formula as a list of terms: Wilkinson and Rogers, "Symbolic description of factorial models" (1973).
import { type Call, FORMULA_LIMITS, FormulaError, hasDot, isCall, type Node, textOf } from "./syntax.ts";

/** What the right side of a formula asks for. */
export interface Expansion {
  /** Each is a product of variables. Those of fewer variables come first. */
  readonly terms: readonly (readonly Node[])[];
  readonly intercept: boolean;
  readonly offsets: readonly Node[];
}

/** A set of terms, each with one bit for each of its variables. */
type Terms = Set<bigint>;

/** Products of two terms that one formula may form, also those that it has already. */
const MOST_PRODUCTS = 1_000_000;

class Expander {
  intercept = true;
  readonly offsets = new Map<string, Node>();
  readonly variables: Node[] = [];
  readonly #bits = new Map<string, bigint>();
  readonly #others: readonly string[];
  #products = 0;

  constructor(others: readonly string[]) {
    this.#others = others;
  }

  /** `sign` is 1 where terms are added, −1 where they are removed, and 0 inside a product. */
  expand(node: Node, sign: number): Terms {
    const terms = this.#termsOf(node, sign);
    this.#limit(node, terms.size);
    return terms;
  }

  #termsOf(node: Node, sign: number): Terms {
    if (node.kind === "dot") {
      this.#limit(node, this.#others.length);
      return new Set(this.#others.map((name) => this.#bitOf({ ...node, kind: "name", name })));
    }
    if (node.kind === "text") throw new FormulaError(node, "a name takes backticks, not quotes.");
    if (node.kind === "number") {
      if (sign === 0 || (node.value !== 0 && node.value !== 1)) {
        throw new FormulaError(node, "a number is no term, but for + 1, - 1 and + 0. Put arithmetic inside I( ).");
      }
      this.intercept = (node.value === 1) === sign > 0;
      return new Set();
    }
    if (isCall(node, "offset")) {
      if (sign <= 0 || node.args.length !== 1) throw new FormulaError(node, "an offset is added, as in + offset(x).");
      this.offsets.set(textOf(node), node.args[0]);
      return new Set();
    }
    if (isCall(node, "|")) throw new FormulaError(node, "there are no random effects. Add the group as a term.");
    if (isCall(node, "(", "+", "-")) return this.#sum(node, sign);
    if (isCall(node, "*", ":", "/")) return this.#product(node);
    return isCall(node, "^") ? this.#power(node) : new Set([this.#bitOf(node)]);
  }

  #sum({ name, args }: Call, sign: number): Terms {
    const terms: Terms = args.length === 2 ? this.expand(args[0], sign) : new Set();
    for (const term of this.expand(args[args.length - 1], name === "-" ? -sign : sign)) {
      if (name === "-") terms.delete(term);
      else terms.add(term);
    }
    return terms;
  }

  #product(node: Call): Terms {
    const [left, right] = node.args.map((arg) => this.expand(arg, 0));
    if (node.name === ":") return this.#cross(node, left, right);
    if (node.name === "*") return new Set([...left, ...right, ...this.#cross(node, left, right)]);
    const whole = [...left].reduce((all, term) => all | term, 0n);
    return new Set([...left, ...this.#cross(node, new Set([whole]), right)]);
  }

  #power(node: Call): Terms {
    const [base, order] = node.args;
    if (order.kind !== "number" || !Number.isInteger(order.value) || order.value < 1) {
      throw new FormulaError(node, "^ takes a whole number, as in (a + b + c)^2. Put arithmetic inside I( ).");
    }
    const first = this.expand(base, 0);
    // R takes x^2 for x, which is never what was meant.
    if (first.size === 1 && !hasDot(base) && order.value > 1) {
      throw new FormulaError(
        node,
        `^ crosses terms, and one has none to cross. For a power, write I(${textOf(node)}).`,
      );
    }
    let terms = first;
    for (let k = 1; k < Math.min(order.value, first.size); k++) terms = this.#cross(node, first, terms);
    return terms;
  }

  #cross(node: Node, left: Terms, right: Terms): Terms {
    this.#products += left.size * right.size;
    this.#limit(node, this.#products > MOST_PRODUCTS ? Infinity : 0);
    const terms: Terms = new Set();
    for (const one of left) for (const other of right) this.#limit(node, terms.add(one | other).size);
    return terms;
  }

  #limit(node: Node, count: number): void {
    if (count > FORMULA_LIMITS.terms) throw new FormulaError(node, `a formula may have ${FORMULA_LIMITS.terms} terms.`);
  }

  #bitOf(node: Node): bigint {
    const text = textOf(node);
    if (!this.#bits.has(text)) this.#bits.set(text, 1n << BigInt(this.variables.push(node) - 1));
    return this.#bits.get(text) as bigint;
  }
}

/** The terms of the right side of a formula, in which "." stands for the columns `others`. */
export function expandTerms(right: Node, others: readonly string[]): Expansion {
  const expander = new Expander(others);
  const terms = [...expander.expand(right, 1)].map((term) =>
    [...term.toString(2)].reverse().flatMap((bit, j) => (bit === "1" ? expander.variables[j] : [])),
  );
  const { intercept, offsets } = expander;
  return { terms: terms.sort((a, b) => a.length - b.length), intercept, offsets: [...offsets.values()] };
}
