// From the text of a formula or a curve to a tree, and back. The text is only matched against this grammar, which is R's:
//   formula = expression "~" expression
//   expression = operand | prefix expression | expression infix expression
//   operand = number | text | "." | name ["(" [argument {"," argument}] ")"] | "(" expression ")"
//   argument = [name "="] expression
import { show } from "../../support/errors.ts";
import { OptionError } from "../caller.ts";

/** The most that a formula may have. Tokens are its names, numbers, operators and brackets. */
export const FORMULA_LIMITS = Object.freeze({
  characters: 20_000,
  tokens: 2000,
  nesting: 50,
  terms: 2000,
  features: 20_000,
  degree: 20,
});

/** Where a part of a formula stands. */
export interface Place {
  readonly source: string;
  readonly at: number;
}

/** A function with its arguments. Operators, the "=" of a named argument and "(" are functions too, as in R. */
export interface Call extends Place {
  readonly kind: "call";
  readonly name: string;
  readonly args: readonly Node[];
}

/** A column, a parameter or a constant. */
export interface Name extends Place {
  readonly kind: "name";
  readonly name: string;
}

/** A part of a formula. */
export type Node =
  | Call
  | Name
  | (Place & { readonly kind: "number"; readonly value: number })
  | (Place & { readonly kind: "text"; readonly value: string })
  | (Place & { readonly kind: "dot" });

/** The two sides of a "~". */
export interface Sides {
  readonly left: Node;
  readonly right: Node;
}

/** The characters that are shown on each side of a mistake. */
const CONTEXT = 36;

/** A mistake in a formula, shown by a caret under it. */
export class FormulaError extends OptionError {
  constructor({ source, at }: Place, problem: string) {
    const visible = (text: string): string[] => [...text.replace(/[\s\p{C}]/gu, " ")];
    const [before, after] = [visible(source.slice(0, at)), visible(source.slice(at, at + 4 * CONTEXT))];
    const head = before.length > CONTEXT ? ["…", ...before.slice(-CONTEXT)] : before;
    const tail = after.length > CONTEXT ? [...after.slice(0, CONTEXT), "…"] : after;
    super(`${problem}\n  ${[...head, ...tail].join("")}\n  ${" ".repeat(head.length)}^`);
  }
}

/** How tightly each operator binds. */
const INFIX = new Map(
  [["|"], ["&"], [], ["==", "!=", "<=", ">=", "<", ">"], ["+", "-"], ["*", "/"], [":"], [], ["^"]].flatMap(
    (operators, level) => operators.map((operator) => [operator, level] as const),
  ),
);
const PREFIX = new Map(Object.entries({ "!": 2, "-": 7, "+": 7 }));

const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/iy;
const NAME = /[\p{L}_.][\p{L}\p{M}\p{N}_.]*/uy;
const QUOTED = /([`"'])(?:(?!\1)[^\\]|\\.)*\1/sy;
const SYMBOL = /\*\*|[=!<>]=|[-+*/:^~(),<>=!&|]/y;
const PATTERNS = Object.entries({ number: NUMBER, name: NAME, quoted: QUOTED, symbol: SYMBOL });

interface Token extends Place {
  /** A key of `PATTERNS`, or "end". */
  readonly kind: string;
  readonly text: string;
}

function matchAt(pattern: RegExp, source: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(source)?.[0];
}

function tokenAt(source: string, at: number): Token {
  if (at === source.length) return { source, at, kind: "end", text: "" };
  for (const [kind, pattern] of PATTERNS) {
    const text = matchAt(pattern, source, at);
    if (text) return { source, at, kind, text };
  }
  const [character] = source.slice(at, at + 2);
  const problem = "`\"'".includes(character)
    ? `this ${character} is never closed.`
    : `${show(character)} has no meaning in a formula. Put backticks round a name that has it.`;
  throw new FormulaError({ source, at }, problem);
}

function tokensOf(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; tokens.at(-1)?.kind !== "end"; ) {
    const token = tokenAt(source, at + (matchAt(/\s*/y, source, at)?.length ?? 0));
    if (tokens.length > FORMULA_LIMITS.tokens) {
      throw new FormulaError(token, `a formula may have ${FORMULA_LIMITS.tokens} names, numbers and signs.`);
    }
    tokens.push(token.text === "**" ? { ...token, text: "^" } : token);
    at = token.at + token.text.length;
  }
  return tokens;
}

const callAt = ({ source, at }: Place, name: string, args: Node[]): Call => ({ source, at, kind: "call", name, args });

/** Precedence climbing: Richards and Whitby-Strevens, "BCPL: the language and its compiler" (1979). */
class Parser {
  readonly #tokens: Token[];
  #next = 0;
  #depth = 0;

  constructor(source: string) {
    this.#tokens = tokensOf(source);
  }

  get #token(): Token {
    return this.#tokens[this.#next];
  }

  /** An expression, and the symbol that must follow it: "" for the end. */
  upTo(symbol: string, expected: string): Node {
    const node = this.#expression(0);
    if (!this.#take(symbol)) this.#fail(expected);
    return node;
  }

  #expression(least: number): Node {
    if (this.#depth++ > FORMULA_LIMITS.nesting) {
      throw new FormulaError(this.#token, `a formula may be nested ${FORMULA_LIMITS.nesting} deep.`);
    }
    let node = this.#operand();
    for (let operator = this.#token; (INFIX.get(operator.text) ?? -1) >= least; operator = this.#token) {
      this.#next++;
      // Only a power groups to the right.
      const level = (INFIX.get(operator.text) as number) + (operator.text === "^" ? 0 : 1);
      node = callAt(operator, operator.text, [node, this.#expression(level)]);
    }
    this.#depth--;
    return node;
  }

  #operand(): Node {
    const { kind, text, ...place } = this.#token;
    const level = PREFIX.get(text);
    if (kind === "end" || (kind === "symbol" && text !== "(" && !level)) this.#fail('a name, a number or "("');
    this.#next++;
    if (level) return callAt(place, text, [this.#expression(level)]);
    if (text === "(") return callAt(place, text, [this.upTo(")", 'an operator or ")"')]);
    if (text === ".") return { ...place, kind: "dot" };
    if (kind === "name")
      return this.#take("(") ? callAt(place, text, this.#arguments()) : { ...place, kind, name: text };
    if (kind === "quoted") {
      const value = text.slice(1, -1).replace(/\\(.)/gs, "$1");
      return text[0] === "`" ? { ...place, kind: "name", name: value } : { ...place, kind: "text", value };
    }
    if (!Number.isFinite(Number(text))) throw new FormulaError(place, "this number is too large.");
    return { ...place, kind: "number", value: Number(text) };
  }

  #arguments(): Node[] {
    const args: Node[] = [];
    if (this.#take(")")) return args;
    do {
      const first = this.#expression(0);
      const sign = this.#token;
      args.push(first.kind === "name" && this.#take("=") ? callAt(sign, "=", [first, this.#expression(0)]) : first);
    } while (this.#take(","));
    if (!this.#take(")")) this.#fail('an operator, "," or ")"');
    return args;
  }

  #take(symbol: string): boolean {
    const isThere = this.#token.text === symbol;
    if (isThere) this.#next++;
    return isThere;
  }

  #fail(expected: string): never {
    const { kind, text } = this.#token;
    const hint = kind === "name" ? " Put backticks round a name with spaces, and * between factors." : "";
    throw new FormulaError(this.#token, `expected ${expected}, but found ${text ? show(text) : "the end"}.${hint}`);
  }
}

/** The sides of a formula such as "y ~ a * b". */
export function parseFormula(source: string): Sides {
  if (source.length > FORMULA_LIMITS.characters) {
    throw new OptionError(
      `the formula has ${source.length} characters, and the limit is ${FORMULA_LIMITS.characters}.`,
    );
  }
  const parser = new Parser(source);
  const left = parser.upTo("~", '"~", as in "y ~ x"');
  return { left, right: parser.upTo("", "an operator or the end") };
}

/** The tree of what `textOf` wrote. */
export function parseExpression(source: string): Node {
  return new Parser(source).upTo("", "an operator or the end");
}

const quoted = (text: string, mark: string): string =>
  mark + text.replaceAll("\\", "\\\\").replaceAll(mark, `\\${mark}`) + mark;

/** A name as a formula spells it, with backticks if it needs them. */
export function spelt(name: string): string {
  const isPlain = name !== "." && matchAt(NAME, name, 0) === name && !matchAt(NUMBER, name, 0);
  return isPlain ? name : quoted(name, "`");
}

/** The tree of a name alone. */
export function nameNode(name: string): Name {
  return { kind: "name", name, source: spelt(name), at: 0 };
}

/** A tree as text, in one spelling whatever its spaces were. */
export function textOf(node: Node): string {
  if (node.kind === "dot") return ".";
  if (node.kind === "number") return String(node.value);
  if (node.kind === "text") return quoted(node.value, '"');
  if (node.kind === "name") return spelt(node.name);
  const { name } = node;
  const args = node.args.map(textOf);
  if (args.length === 1 && PREFIX.has(name)) return name + args[0];
  if (INFIX.has(name) || name === "=") return args.join("^:/".includes(name) ? name : ` ${name} `);
  return `${name === "(" ? "" : name}(${args.join(", ")})`;
}

/** Whether a node is a call of one of these functions. */
export function isCall<Names extends string>(node: Node, ...names: Names[]): node is Call & { name: Names } {
  return node.kind === "call" && names.includes(node.name as Names);
}

/** Whether there is a "." in a tree. */
export function hasDot(node: Node): boolean {
  return node.kind === "dot" || (node.kind === "call" && node.args.some(hasDot));
}

/** The tree with each name replaced, but for those of named arguments. */
export function mapNames(node: Node, replace: (name: Name) => Node): Node {
  if (node.kind === "name") return replace(node);
  if (node.kind !== "call") return node;
  return { ...node, args: node.args.map((arg, i) => (node.name === "=" && i === 0 ? arg : mapNames(arg, replace))) };
}

/** The different names in some trees, in order. */
export function namesIn(...nodes: Node[]): string[] {
  const names = new Set<string>();
  for (const node of nodes) {
    mapNames(node, (found) => {
      names.add(found.name);
      return found;
    });
  }
  return [...names];
}
