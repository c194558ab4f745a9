// How the columns of a table become the features of a model: as they are, or through the terms of a formula.
import { checkCells, featureNames } from "../../data/features.ts";
import { type Encoding, encode } from "../../data/index.ts";
import type { Tensor } from "../../index.ts";
import { counted } from "../../support/words.ts";
import { OptionError } from "../caller.ts";
import { checkExpression } from "../formula/expression.ts";
import { orthogonalPolynomials, type Recurrence } from "../formula/polynomial.ts";
import {
  type Call,
  FORMULA_LIMITS,
  FormulaError,
  isCall,
  type Node,
  parseExpression,
  textOf,
} from "../formula/syntax.ts";
import type { Expansion } from "../formula/terms.ts";
import { type Frame, viewOf } from "./frame.ts";

/** A column of categories in a term. With `dropFirst`, its first level is the baseline and has no feature. */
interface Factor {
  readonly name: string;
  readonly dropFirst: boolean;
}

/** A number in a term. With `degree` it gives that many polynomials: those of the `recurrence`, or else plain powers. */
interface Quantity {
  readonly name: string;
  readonly expression: string;
  readonly degree?: number;
  readonly recurrence?: Recurrence;
}

/** The features of a term are all the products of those of its variables, with the first varying fastest. */
export type Term = readonly (Factor | Quantity)[];

/** The way from a table to the inputs of a model. It is plain JSON, to be stored. */
export interface Design {
  /** The columns that are read. Without `terms`, they are the features. */
  readonly encoding: Encoding;
  readonly terms?: readonly Term[];
  /** Expressions that are added to each output. */
  readonly offsets?: readonly string[];
  /** The columns whose numbers are the days of dates. */
  readonly dates?: readonly string[];
}

/** What a model computes its outputs from. */
export interface Inputs {
  /** Of shape [rows, features]. */
  readonly x: Tensor;
  /** Of shape [rows, 1]. */
  readonly offset?: Tensor;
}

/** One feature of a variable: numbers, or 1 where the codes are at a level. */
type Feature = Float64Array | { readonly codes: Int32Array; readonly level: number };

/** The matrix is filled this many rows at a time, which stay in the cache. */
const BLOCK_ROWS = 512;

function learnPolynomial(node: Call, frame: Frame): Quantity {
  const named = (name: string): Node | undefined =>
    node.args.flatMap((arg) => (isCall(arg, "=") && textOf(arg.args[0]) === name ? arg.args[1] : []))[0];
  const [x, degree = named("degree")] = node.args.filter((arg) => !isCall(arg, "="));
  const raw = named("raw");
  const isRaw = raw && textOf(raw) === "TRUE";
  if (
    !x ||
    degree?.kind !== "number" ||
    node.args.length !== (raw ? 3 : 2) ||
    (raw && !isRaw && textOf(raw) !== "FALSE")
  ) {
    throw new FormulaError(node, "a polynomial is written poly(x, 3), or poly(x, 3, raw = TRUE) for plain powers.");
  }
  if (!isDegree(degree.value)) {
    throw new FormulaError(degree, `the degree must be a whole number from 1 to ${FORMULA_LIMITS.degree}.`);
  }
  checkExpression(x, frame.encoding);
  const quantity = { name: textOf(node), expression: textOf(x), degree: degree.value };
  if (isRaw) return quantity;
  const values = frame.evaluate(x);
  const distinct = new Set<number>();
  if (!values.some((value) => distinct.add(value).size > degree.value)) {
    const has = `${quantity.expression} has ${counted(distinct.size, "different value")}`;
    throw new FormulaError(degree, `${has}, and the degree must be less than that.`);
  }
  return { ...quantity, recurrence: orthogonalPolynomials(viewOf(values), degree.value).recurrence };
}

const isDegree = (value: number): boolean => Number.isInteger(value) && value >= 1 && value <= FORMULA_LIMITS.degree;

/**
 * The terms of a formula on the rows of a fit. A factor drops its first level where the rest of its term is in the model
 * already: Chambers and Hastie, "Statistical Models in S" (1992), section 2.4.1.
 */
export function learnTerms({ terms, intercept }: Omit<Expansion, "offsets">, frame: Frame): Term[] {
  const variables = new Map<Node, Factor | Quantity>();
  for (const node of new Set(terms.flat())) {
    if (isCall(node, "poly")) variables.set(node, learnPolynomial(node, frame));
    else if (node.kind === "name" && frame.levels(node.name)) variables.set(node, { name: node.name, dropFirst: true });
    else {
      checkExpression(node, frame.encoding);
      variables.set(node, { name: node.kind === "name" ? node.name : textOf(node), expression: textOf(node) });
    }
  }
  const isFactor = (node: Node): boolean => "dropFirst" in (variables.get(node) as object);
  // A term spans what is left of it without some of its factors, but not without one of its numbers.
  const spans = (term: readonly Node[], part: readonly Node[]): boolean =>
    part.every((node) => term.includes(node)) && term.every((node) => part.includes(node) || isFactor(node));
  return terms.map((term, t) =>
    term.map((node) => {
      const variable = variables.get(node) as Factor | Quantity;
      if (!isFactor(node)) return variable;
      const rest = term.filter((other) => other !== node);
      const dropFirst = (intercept && rest.length === 0) || terms.slice(0, t).some((earlier) => spans(earlier, rest));
      return { ...variable, dropFirst };
    }),
  );
}

/** Every way to take one item of each list, with the first varying fastest. */
function combinations<T>(lists: readonly (readonly T[])[]): T[][] {
  return lists.reduce<T[][]>((made, list) => list.flatMap((item) => made.map((start) => [...start, item])), [[]]);
}

function namesOf(variable: Factor | Quantity, encoding: Encoding): string[] {
  if ("expression" in variable) {
    const { name, degree } = variable;
    return degree ? Array.from({ length: degree }, (_, k) => `${name}${k + 1}`) : [name];
  }
  const column = encoding.find(({ name }) => name === variable.name);
  if (column?.type !== "category") throw new Error("a term has a factor that is no column of categories.");
  return featureNames({ ...column, dropFirst: variable.dropFirst });
}

/** The number of features, without making any. */
export function widthOf({ encoding, terms }: Design): number {
  const sizeOf = (term: Term): number => term.reduce((size, variable) => size * namesOf(variable, encoding).length, 1);
  return terms ? terms.reduce((sum, term) => sum + sizeOf(term), 0) : encoding.flatMap(featureNames).length;
}

/** The name of each feature, such as "mass", "log(mass)" or "sex=male:mass". */
export function featuresOf({ encoding, terms }: Design): string[] {
  if (!terms) return encoding.flatMap(featureNames);
  const products = terms.flatMap((term) => combinations(term.map((variable) => namesOf(variable, encoding))));
  return products.map((names) => names.join(":"));
}

function featuresIn(frame: Frame, variable: Factor | Quantity): Feature[] {
  if (!("expression" in variable)) {
    const codes = frame.codes(variable.name);
    return (frame.levels(variable.name) ?? []).map((_, level) => ({ codes, level })).slice(Number(variable.dropFirst));
  }
  const { expression, degree, recurrence } = variable;
  const values = frame.evaluate(parseExpression(expression));
  if (!degree) return [values];
  const columns = recurrence
    ? orthogonalPolynomials(viewOf(values), degree, recurrence).columns
    : Array.from({ length: degree }, (_, k) => viewOf(values).pow(k + 1));
  return columns.map((column) => column.toTypedArray() as Float64Array);
}

function termMatrix(design: Design, terms: readonly Term[], frame: Frame): Tensor {
  const [rows, width] = [frame.rows.length, widthOf(design)];
  if (width > FORMULA_LIMITS.features) {
    throw new OptionError(`the terms have ${counted(width, "feature")}, and the limit is ${FORMULA_LIMITS.features}.`);
  }
  checkCells(rows, width);
  const known = new Map<string, Feature[]>();
  const featuresOnce = (variable: Factor | Quantity): Feature[] => {
    const key = JSON.stringify(variable);
    if (!known.has(key)) known.set(key, featuresIn(frame, variable));
    return known.get(key) as Feature[];
  };
  const products = terms.flatMap((term) => combinations(term.map(featuresOnce)));
  const x = new Float64Array(rows * width);
  const block = new Float64Array(BLOCK_ROWS);
  for (let start = 0; start < rows; start += BLOCK_ROWS) {
    const count = Math.min(BLOCK_ROWS, rows - start);
    for (const [j, product] of products.entries()) {
      block.fill(1);
      for (const feature of product) {
        if (feature instanceof Float64Array) for (let i = 0; i < count; i++) block[i] *= feature[start + i];
        else for (let i = 0; i < count; i++) if (feature.codes[start + i] !== feature.level) block[i] = 0;
      }
      for (let i = 0; i < count; i++) {
        if (!Number.isFinite(block[i])) frame.refuse(start + i, featuresOf(design)[j], block[i]);
        x[(start + i) * width + j] = block[i];
      }
    }
  }
  return viewOf(x, [rows, width]);
}

/** The inputs of a model in the rows of a frame. */
export function inputsOf(design: Design, frame: Frame): Inputs {
  const { encoding, terms, offsets = [] } = design;
  const x = terms ? termMatrix(design, terms, frame) : encode(frame.table, encoding, { rows: frame.rows }).x;
  const [first, ...others] = offsets.map((text) => viewOf(frame.evaluate(parseExpression(text))));
  return { x, offset: first && others.reduce((sum, each) => sum.add(each), first).unsqueeze(1) };
}

/** Whether a design from a stored file can be used. An expression that cannot is thrown. */
export function isDesign({ encoding, terms = [], offsets = [], dates = [] }: Design): boolean {
  const isText = (value: unknown): boolean => typeof value === "string";
  const isList = <T>(list: readonly T[], holds: (item: T) => boolean): boolean =>
    Array.isArray(list) && list.every(holds);
  const isExpression = (text: string): boolean => {
    if (isText(text)) checkExpression(parseExpression(text), encoding);
    return isText(text);
  };
  const isNumbers = (list: readonly number[], count: number): boolean =>
    isList(list, Number.isFinite) && list.length === count;
  const isVariable = (variable: Factor | Quantity): boolean => {
    if (!isText(variable?.name)) return false;
    if (!("expression" in variable)) return typeof variable.dropFirst === "boolean";
    const { expression, degree = 1, recurrence } = variable;
    const isSound = !recurrence || (isNumbers(recurrence.centres, degree) && isNumbers(recurrence.norms, degree + 1));
    return isExpression(expression) && isDegree(degree) && isSound;
  };
  return isList(terms, (term) => isList(term, isVariable)) && isList(offsets, isExpression) && isList(dates, isText);
}
