// Trees as text and as LaTeX, with the brackets that their meaning needs and no others.
import { checkNumber, checkOptions, type NumberRule, show } from "../../support/errors.ts";
import type { Operator } from "./operators.ts";
import type { ExpressionTree } from "./tree.ts";

/** How a tree is written. */
export interface PrintOptions {
  /** The name of each column: x0, x1 and so on by default. */
  featureNames?: readonly string[];
  /** The significant digits of constants: by default all that it takes to read them back exactly. */
  digits?: number;
}

/** How tightly a piece holds together. A leading minus is as loose as a product. */
const [SUM, PRODUCT, POWER, ATOM] = [0, 1, 2, 3];

interface Piece {
  readonly text: string;
  readonly binding: number;
}

/** A template in which #1 and #2 stand for the operands, its binding, and the binding that each operand needs. */
type Form = readonly [template: string, binding: number, left?: number, right?: number];

interface Notation {
  readonly forms: Partial<Record<Operator, Form>>;
  call(operator: Operator, operands: string): string;
  brackets(text: string): string;
  number(text: string): Piece;
  name(name: string): string;
}

const SUMS = { "+": ["#1 + #2", SUM], "-": ["#1 - #2", SUM, SUM, PRODUCT], neg: ["-#1", PRODUCT, ATOM] } as const;

const TEXT: Notation = {
  forms: {
    ...SUMS,
    "*": ["#1 * #2", PRODUCT, PRODUCT, PRODUCT],
    "/": ["#1 / #2", PRODUCT, PRODUCT, POWER],
    "^": ["#1 ^ #2", POWER, ATOM, ATOM],
  },
  call: (operator, operands) => `${operator}(${operands})`,
  brackets: (text) => `(${text})`,
  number: (text) => ({ text, binding: text.startsWith("-") ? PRODUCT : ATOM }),
  name: (name) => (/^[\p{L}_][\p{L}\p{N}_.]*$/u.test(name) ? name : JSON.stringify(name)),
};

const LATEX_ESCAPES: Record<string, string> = { "\\": "\\backslash{}", "^": "\\hat{}", "~": "\\sim{}" };

const LATEX: Notation = {
  forms: {
    ...SUMS,
    "*": ["#1 \\cdot #2", PRODUCT, PRODUCT, PRODUCT],
    "/": ["\\frac{#1}{#2}", POWER],
    "^": ["#1^{#2}", POWER, ATOM],
    inv: ["\\frac{1}{#1}", POWER],
    abs: ["\\left|#1\\right|", ATOM],
    square: ["#1^{2}", POWER, ATOM],
    cube: ["#1^{3}", POWER, ATOM],
    sqrt: ["\\sqrt{#1}", POWER],
    exp: ["e^{#1}", POWER],
  },
  call: (operator, operands) => {
    const isCommand = /^(sin|cos|tan|tanh|log|max|min)$/.test(operator);
    return (isCommand ? `\\${operator}` : `\\operatorname{${operator}}`) + LATEX.brackets(operands);
  },
  brackets: (text) => `\\left(${text}\\right)`,
  number: (text) =>
    text.includes("e") ? { text: text.replace(/e\+?(.*)/, " \\cdot 10^{$1}"), binding: PRODUCT } : TEXT.number(text),
  name: (name) => {
    const [, letter, index] = /^([a-z])(\d*)$/i.exec(name) ?? [];
    if (letter) return index ? `${letter}_{${index}}` : letter;
    return `\\mathrm{${name.replace(/[\\^~_{}$&#% ]/g, (mark) => LATEX_ESCAPES[mark] ?? `\\${mark}`)}}`;
  },
};

const DIGITS: NumberRule = {
  text: "a whole number from 1 to 17",
  holds: (x) => Number.isInteger(x) && x > 0 && x < 18,
};

function write(op: string, notation: Notation, root: ExpressionTree, options: PrintOptions, showsRoot = false): string {
  checkOptions(op, options, ["featureNames", "digits"]);
  const { featureNames, digits = 17 } = options;
  checkNumber(op, "digits", digits, DIGITS);

  const nameOf = (column: number): string => {
    const name = featureNames ? featureNames[column] : `x${column}`;
    if (typeof name === "string") return name;
    throw new RangeError(`${op}: the tree uses column ${column}, which has no name in ${show(featureNames)}.`);
  };
  const enclose = ({ text, binding }: Piece, needed = SUM): string =>
    binding < needed ? notation.brackets(text) : text;

  const piece = (tree: ExpressionTree): Piece => {
    const { operator, left, right, feature, value } = tree;
    if (value !== undefined) return notation.number(String(Number(value.toPrecision(digits))));
    if (!operator) return { text: notation.name(nameOf(feature as number)), binding: ATOM };
    const operands = (right ? [left, right] : [left]).map(piece);
    const form = notation.forms[operator];
    if (!form) return { text: notation.call(operator, operands.map(({ text }) => text).join(", ")), binding: ATOM };
    const [template, binding, ...needed] = form;
    const [first, second = ""] = operands.map((operand, i) =>
      enclose(operand, showsRoot && tree === root ? ATOM : needed[i]),
    );
    if (binding === SUM && second.startsWith("-")) {
      return { text: `${first} ${operator === "+" ? "-" : "+"} ${second.slice(1)}`, binding };
    }
    return { text: template.replace(/#[12]/g, (mark) => (mark === "#1" ? first : second)), binding };
  };
  return piece(root).text;
}

/** A tree as text. With `showsRoot`, the root's operands are in brackets even where the meaning needs none. */
export function toText(tree: ExpressionTree, options: PrintOptions, showsRoot = false): string {
  return write("toString", TEXT, tree, options, showsRoot);
}

/** A tree as LaTeX. */
export function toLatex(tree: ExpressionTree, options: PrintOptions): string {
  return write("toLatex", LATEX, tree, options);
}
