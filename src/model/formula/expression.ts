// The arithmetic of a formula: the functions that it may call, and its value on tensors.
import type { Encoding } from "../../data/index.ts";
import { full, type Tensor, where } from "../../index.ts";
import { didYouMean, show, someOf } from "../../support/errors.ts";
import { counted } from "../../support/words.ts";
import { LINKS } from "../links.ts";
import { FormulaError, isCall, type Node } from "./syntax.ts";

/** What the names of an expression stand for. */
export interface Scope {
  /** A column or a parameter. */
  number(name: string): Tensor | undefined;
  /** 1 in the rows where a column has a level, and 0 in the others. */
  indicator(name: string, level: string): Tensor;
}

type Implementation = (...args: Tensor[]) => Tensor;

/** The names that need no column. */
export const CONSTANTS: ReadonlyMap<string, number> = new Map(Object.entries({ pi: Math.PI, TRUE: 1, FALSE: 0 }));

/** A comparison with NaN would be false, and hide it. */
const test =
  (holds: Implementation): Implementation =>
  (a, b) =>
    where(a.eq(a).mul(b.eq(b)), holds(a, b), Number.NaN);

const METHODS = [
  ...["abs", "sign", "sqrt", "exp", "expm1", "log", "log1p", "log2", "log10", "floor", "erf", "lgamma"],
  ...["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"],
] as const;

/** R's functions, by their number of arguments less 1. */
const BY_ARITY: readonly Record<string, Implementation>[] = [
  {
    ...Object.fromEntries(METHODS.map((name) => [name, (x: Tensor) => x[name]()])),
    ceiling: (x) => x.ceil(),
    plogis: LINKS.logit.mean,
    pnorm: LINKS.probit.mean,
    I: (x) => x,
    "(": (x) => x,
    "+": (x) => x,
    "-": (x) => x.neg(),
    "!": (x) => test((a) => a.eq(0))(x, x),
  },
  {
    log: (x, base) => x.log().div(base.log()),
    pmin: (a, b) => a.minimum(b),
    pmax: (a, b) => a.maximum(b),
    "+": (a, b) => a.add(b),
    "-": (a, b) => a.sub(b),
    "*": (a, b) => a.mul(b),
    "/": (a, b) => a.div(b),
    "^": (a, b) => a.pow(b),
    "<": test((a, b) => a.lt(b)),
    "<=": test((a, b) => a.le(b)),
    ">": test((a, b) => a.gt(b)),
    ">=": test((a, b) => a.ge(b)),
    "==": test((a, b) => a.eq(b)),
    "!=": test((a, b) => a.ne(b)),
    "&": test((a, b) => a.ne(0).minimum(b.ne(0))),
    "|": test((a, b) => a.ne(0).maximum(b.ne(0))),
  },
  { ifelse: (condition, yes, no) => where(condition.eq(condition), where(condition.ne(0), yes, no), Number.NaN) },
];

const FUNCTIONS = BY_ARITY.map((functions) => new Map(Object.entries(functions)));
const FUNCTION_NAMES = [...new Set(FUNCTIONS.flatMap((each) => [...each.keys()]))].filter((name) => /^\w/.test(name));
/** The functions that are constant between their jumps. */
const STEPS = ["<", "<=", ">", ">=", "==", "!=", "&", "|", "!", "sign", "floor", "ceiling"];
/** What is part of a formula, but has no value as a number. */
const MISPLACED = new Map([
  ...["poly", "offset", "factor"].map((name) => [name, `${name}( ) must be a whole term of a linear model.`] as const),
  ["cbind", "cbind( ) must be the whole left side of a linear model."],
  [":", '":" crosses terms, and is no arithmetic. Multiply with *.'],
  ["=", "this function has no named arguments. To compare, write ==."],
]);

/** The parts of `column == "level"` or of the same with !=. */
function levelTest(node: Node): { name: string; level: string } | undefined {
  if (!isCall(node, "==", "!=")) return undefined;
  const [column, level] = node.args[0].kind === "text" ? node.args.toReversed() : node.args;
  return column.kind === "name" && level.kind === "text" ? { name: column.name, level: level.value } : undefined;
}

/** Refuses an expression that has no value as a number, given these columns and parameters. */
export function checkExpression(node: Node, encoding: Encoding, parameters: readonly string[] = []): void {
  const refuse = (problem: string): never => {
    throw new FormulaError(node, problem);
  };
  const columnOf = (name: string) => encoding.find((column) => column.name === name);
  const tested = levelTest(node);
  if (tested) {
    const column = columnOf(tested.name);
    const levels = column?.type === "category" ? column.levels : refuse(`${show(tested.name)} holds no text.`);
    if (levels.includes(tested.level)) return;
    refuse(`${show(tested.name)} is never ${show(tested.level)}. Its levels are ${someOf(levels.map(show), 40)}.`);
  }
  if (node.kind === "dot") refuse('"." must be a whole term of a linear model.');
  if (node.kind === "text") refuse('a name takes backticks. Quotes are for a level, as in sex == "male".');
  if (node.kind === "name") {
    const column = columnOf(node.name);
    if (column?.type === "category") {
      const example = `${node.name} == ${show(column.levels[0])}`;
      refuse(`${show(node.name)} holds categories, and a number is needed here. For 0 or 1, write (${example}).`);
    }
    if (!column && !parameters.includes(node.name) && !CONSTANTS.has(node.name)) refuse("this name is unknown.");
  }
  if (node.kind !== "call") return;
  const { name, args } = node;
  const counts = FUNCTIONS.flatMap((each, i) => (each.has(name) ? i + 1 : []));
  if (counts.length === 0) {
    const guess = didYouMean(name === "ln" ? "log" : name, FUNCTION_NAMES);
    const known = `The functions are ${FUNCTION_NAMES.join(", ")}.`;
    refuse(MISPLACED.get(name) ?? `there is no function ${show(name)}.${guess} ${known}`);
  }
  if (!counts.includes(args.length)) {
    refuse(`${name}( ) takes ${counts.map((count) => counted(count, "argument")).join(" or ")}.`);
  }
  for (const arg of args) checkExpression(arg, encoding, parameters);
}

/** Whether an expression has a slope by a name somewhere, and does not only jump as that changes. */
export function hasSlopeBy(node: Node, name: string): boolean {
  if (node.kind !== "call") return node.kind === "name" && node.name === name;
  if (STEPS.includes(node.name)) return false;
  return node.args.slice(node.name === "ifelse" ? 1 : 0).some((arg) => hasSlopeBy(arg, name));
}

/** The value of an expression that `checkExpression` has passed. */
export function evaluate(node: Node, scope: Scope): Tensor {
  if (node.kind === "number") return full([], node.value);
  if (node.kind === "name") return scope.number(node.name) ?? full([], CONSTANTS.get(node.name) as number);
  if (node.kind !== "call") throw new FormulaError(node, "this is not a number.");
  const tested = levelTest(node);
  if (tested) return scope.indicator(tested.name, tested.level).eq(Number(node.name === "=="));
  const implementation = FUNCTIONS[node.args.length - 1].get(node.name) as Implementation;
  return implementation(...node.args.map((arg) => evaluate(arg, scope)));
}
