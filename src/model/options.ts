// The options of a fit, and what can be said against them before a table is read.
import type { OpenOptions, TableOptions } from "../data/index.ts";
import { type ClassLoss, L2DistLoss, type Loss } from "../index.ts";
import { isPlainObject, type NumberRule, RULES, show } from "../support/errors.ts";
import { OptionError, type Spelling } from "./caller.ts";
import { hasSlopeBy } from "./formula/expression.ts";
import { namesIn, parseFormula, type Sides } from "./formula/syntax.ts";
import { type FitLoss, fitLossOf, SOFTMAX } from "./loss-names.ts";

/** Columns by name: an array, or a text with commas between the names. */
export type Names = string | readonly string[];

/** How a file was saved, where that cannot be detected. */
export type ReadOptions = Pick<TableOptions, (typeof READ_OPTIONS)[number]>;

/** What each column is for. */
export interface ColumnOptions {
  /** The columns to predict. */
  target?: Names;
  /** The columns to predict from (default: the others). */
  features?: Names;
  /** Columns to leave out of the default features, or of the "." of a formula. */
  ignore?: Names;
  /** The column with the weight of each row. */
  weights?: Names;
  /** A column that is added to the outputs. */
  offset?: Names;
  /** The column that names the rows. */
  id?: Names;
  /** Columns to take as categories, whatever they hold. */
  categories?: Names;
  /** Columns to take as numbers, whatever they hold. */
  numbers?: Names;
  /** The baseline of columns of categories: `{ sex: "male" }`, or texts such as "sex=male". */
  reference?: Names | Readonly<Record<string, string | number>>;
}

/** What to fit, and how. */
export interface TrainingOptions {
  /** The targets and the terms, as in "log(y) ~ a * b". */
  formula?: string;
  /** An elementwise loss or `softmaxCrossEntropy`, or its text (default: one that suits the targets). */
  loss?: string | Loss | ClassLoss;
  /** Adds this times the sum of the absolute coefficients to the mean loss. */
  l1?: number;
  /** Adds this times half the sum of the squared coefficients. "auto" takes what predicts left-out rows best. */
  l2?: number | "auto";
  /** Fits a network with hidden layers of these widths. */
  hidden?: readonly number[];
  /** The passes of the network over the rows (default: by their number). */
  epochs?: number;
  /** The share of the rows to keep out of the fit. */
  holdout?: number;
  /** The number of folds to cross-validate on. */
  cv?: number;
  /** For the held-out rows, the folds and the network (default: 0). */
  seed?: number;
}

/** The options of `fitTable`, which are those of `ndgrad fit`. */
export interface FitTableOptions extends ColumnOptions, TrainingOptions, ReadOptions, OpenOptions {}

/** The options of `fitCurve`, which are those of `ndgrad curve`. */
export interface FitCurveOptions
  extends Pick<FitTableOptions, (typeof SHARED_OPTIONS)[number]>,
    ReadOptions,
    OpenOptions {
  /** The target and the curve, as in "y ~ a * exp(-k * t) + c". */
  model: string;
  /** The first value of each parameter: `{ a: 1, k: 0.1 }` or "a=1,k=0.1". */
  start: Names | Readonly<Record<string, number>>;
  /** The least and the greatest value of some: `{ k: [0, Infinity] }` or "k=0:". */
  bounds?: Names | Readonly<Record<string, readonly [lower: number, upper: number]>>;
}

/** The keys of `ReadOptions`. */
export const READ_OPTIONS = [
  "delimiter",
  "decimal",
  "dateOrder",
  "encoding",
  "header",
  "missing",
  "notMissing",
] as const;
/** The options that list columns. */
export const COLUMN_OPTIONS = [
  "target",
  "features",
  "ignore",
  "weights",
  "offset",
  "id",
  "categories",
  "numbers",
] as const;
/** The options of `fitTable` that `fitCurve` takes too. */
export const SHARED_OPTIONS = ["loss", "weights", "id", "categories", "numbers", "holdout", "cv", "seed"] as const;
/** The options that are one number each. */
export const NUMBER_OPTIONS = {
  l1: RULES.nonNegative,
  l2: { ...RULES.nonNegative, text: `${RULES.nonNegative.text}, or "auto"` },
  epochs: RULES.positiveCount,
  holdout: { ...RULES.belowOne, text: "a share from 0 up to 1, such as 0.2" },
  cv: { text: "a number of folds, 2 or more", holds: (folds: number) => RULES.count.holds(folds) && folds >= 2 },
  seed: RULES.integer,
};

/** Those of some options that say how a file was saved. */
export function readOptionsIn(options: ReadOptions): ReadOptions {
  return Object.fromEntries(
    READ_OPTIONS.flatMap((name) => (options[name] === undefined ? [] : [[name, options[name]]])),
  );
}

/** A parameter of a curve. */
export interface Parameter {
  readonly name: string;
  readonly start: number;
  readonly lower: number;
  readonly upper: number;
}

/** `TrainingOptions`, checked. */
export interface Settings extends Readonly<Omit<TrainingOptions, "loss" | "formula">> {
  readonly loss?: FitLoss;
  readonly formula?: Sides;
  /** Present if the formula is a curve. */
  readonly parameters?: readonly Parameter[];
}

function check(what: string, value: unknown, { holds, text }: NumberRule): number {
  if (typeof value === "number" && holds(value)) return value;
  throw new OptionError(`${what} must be ${text}, but got ${show(value)}.`);
}

function sidesOf(text: unknown, name: string, example: string, option: Spelling): Sides {
  if (typeof text === "string") return parseFormula(text);
  throw new OptionError(`a formula is needed, as in ${option(name, example)}, but got ${show(text)}.`);
}

/** Refuses options that are wrong by themselves or beside each other. */
export function settingsOf(options: TrainingOptions & ColumnOptions, option: Spelling): Settings {
  const { l1, l2, hidden, epochs, holdout, cv, seed } = options;
  for (const [name, rule] of Object.entries(NUMBER_OPTIONS)) {
    const value = options[name as keyof TrainingOptions];
    if (value !== undefined && !(name === "l2" && value === "auto")) check(option(name), value, rule);
  }
  const network = option("hidden", [32, 32]);
  if (hidden !== undefined && !(Array.isArray(hidden) && hidden.length > 0)) {
    throw new OptionError(`the hidden layers are a list of widths, as in ${network}, but got ${show(hidden)}.`);
  }
  for (const width of hidden ?? []) check(option("hidden"), width, RULES.positiveCount);
  if (epochs && !hidden)
    throw new OptionError(`${option("epochs")} is for a network. Add ${network}, or leave it out.`);
  const linearOnly = l1 ? option("l1") : l2 === "auto" && option("l2", l2);
  if (hidden && linearOnly) throw new OptionError(`${linearOnly} is for a linear model, and not for a network.`);
  if (l1 && l2 === "auto") throw new OptionError(`${option("l2", l2)} cannot go with ${option("l1")}. Give a number.`);
  const named = (["target", "features"] as const).find((name) => options[name] !== undefined);
  if (options.formula !== undefined && named) {
    throw new OptionError(`${option("formula")} names the targets and the features, so leave out ${option(named)}.`);
  }
  const formula = options.formula === undefined ? undefined : sidesOf(options.formula, "formula", "y ~ x", option);
  const loss = options.loss === undefined ? undefined : fitLossOf(options.loss, option);
  if (l2 === "auto" && loss && loss !== SOFTMAX && !loss.traits.differentiable) {
    throw new OptionError(`${option("l2", l2)} needs a smooth loss, and ${loss} has a kink. Give a number.`);
  }
  return { formula, loss, l1, l2, hidden, epochs, holdout, cv, seed };
}

/** The entries of an object, or of texts such as "a=1,k=0.1" with each value passed through `read`. */
function entriesOf(given: unknown, usage: string, read: (text: string) => unknown): Map<string, unknown> {
  const items = [given ?? []].flat().flatMap((text) => (typeof text === "string" ? text.split(",") : [text]));
  const entryOf = (item: unknown): [string, unknown] => {
    const [name, value, extra] = typeof item === "string" ? item.split("=").map((part) => part.trim()) : [];
    if (name && value && extra === undefined) return [name, read(value)];
    throw new OptionError(`write it as in ${usage}, and not ${show(item)}.`);
  };
  const entries = isPlainObject(given) ? Object.entries(given) : items.map(entryOf);
  const twice = entries.find(([name], i) => entries.findIndex(([other]) => other === name) < i);
  if (twice) throw new OptionError(`${show(twice[0])} is given twice. Write each parameter once, as in ${usage}.`);
  return new Map(entries);
}

/** The number in a text, or else the text, for a message to show. */
const numberIn = (text: string): unknown => (Number.isNaN(Number(text)) ? text : Number(text));

function rangeIn(text: string): unknown {
  const ends = text.split(":").map((end) => end.trim());
  return ends.length === 2 ? ends.map((end, side) => (end ? numberIn(end) : side ? Infinity : -Infinity)) : text;
}

/** The settings of a curve. */
export function curveSettingsOf({ model, start, bounds, ...shared }: FitCurveOptions, option: Spelling): Settings {
  const { loss = L2DistLoss(), ...settings } = settingsOf(shared, option);
  if (loss === SOFTMAX) throw new OptionError(`${SOFTMAX} needs an output for each class, and a curve has one.`);
  if (loss.link === "probit")
    throw new OptionError("a curve is the probability itself. Use the logistic loss, and pnorm( ).");
  const formula = sidesOf(model, "model", "y ~ a * exp(-k * t)", option);
  const [startUsage, boundsUsage] = [option("start", "a=1,k=0.1"), option("bounds", "a=0:10,k=0:")];
  const [starts, ranges] = [entriesOf(start, startUsage, numberIn), entriesOf(bounds, boundsUsage, rangeIn)];
  if (starts.size === 0) throw new OptionError(`give each parameter a first value, as in ${startUsage}.`);
  const stray = [...ranges.keys()].find((name) => !starts.has(name));
  if (stray) throw new OptionError(`${show(stray)} is in ${option("bounds")}, but not in ${option("start")}.`);
  const parameters = [...starts].map(([name, value]): Parameter => {
    if (!namesIn(formula.right).includes(name)) {
      throw new OptionError(`${show(name)} is in ${option("start")}, but not on the right of ${option("model")}.`);
    }
    if (!hasSlopeBy(formula.right, name)) {
      throw new OptionError(
        `the curve only jumps as ${show(name)} changes, so a fit has no slope to follow. For a step, use plogis( ).`,
      );
    }
    const range = ranges.get(name) ?? [-Infinity, Infinity];
    const [lower, upper] = Array.isArray(range) && range.length === 2 ? range : [];
    if (typeof lower !== "number" || typeof upper !== "number" || !(lower <= upper)) {
      const rule = `a lower and an upper one, as in ${boundsUsage}`;
      throw new OptionError(`the bounds of ${show(name)} must be ${rule}, but are ${show(range)}.`);
    }
    const first = check(`the start of ${show(name)}`, value, RULES.finite);
    if (first >= lower && first <= upper) return { name, start: first, lower, upper };
    throw new OptionError(`${show(name)} starts at ${first}, outside its bounds ${lower} to ${upper}.`);
  });
  return { ...settings, loss, formula, parameters };
}
