// The options of a fit, and what can be said against them before a table is read.
import type { TableOptions } from "../data/index.ts";
import { type ClassLoss, isLoss, type Loss, parseLoss, softmaxCrossEntropy } from "../index.ts";
import { type NumberRule, RULES, reasonOf, show } from "../support/errors.ts";
import { type Caller, OptionError } from "./caller.ts";

/** Columns by name: an array, or a text with commas between the names. */
export type Names = string | readonly string[];

/** How a file was saved, where that cannot be detected. */
export type ReadOptions = Omit<TableOptions, "columns" | "types">;

/** What each column is for. */
export interface ColumnOptions {
  /** The columns to predict. */
  target: Names;
  /** The columns to predict from (default: the others). */
  features?: Names;
  /** Columns to leave out of the default features. */
  ignore?: Names;
  /** The column with the weight of each row. */
  weights?: Names;
  /** Columns to take as categories, whatever they hold. */
  categories?: Names;
  /** Columns to take as numbers, whatever they hold. */
  numbers?: Names;
}

/** What to fit, and how. */
export interface TrainingOptions {
  /** An elementwise loss or `softmaxCrossEntropy`, or its text (default: one that suits the targets). */
  loss?: string | Loss | ClassLoss;
  /** Adds this times half the sum of the squared coefficients to the mean loss. */
  l2?: number;
  /** Fits a network with hidden layers of these widths. */
  hidden?: readonly number[];
  /** The passes of the network over the rows (default: by their number). */
  epochs?: number;
  /** The share of the rows to keep out of the fit. */
  holdout?: number;
  /** For the held-out rows and the network (default: 0). */
  seed?: number;
}

/** The options of `fitTable`, which are those of `ndgrad fit`. */
export interface FitTableOptions extends ColumnOptions, TrainingOptions, ReadOptions {}

/** The keys of `ReadOptions`. */
export const READ_OPTIONS = ["delimiter", "decimal", "encoding", "header", "missing", "notMissing"] as const;
/** The keys of `ColumnOptions`. */
export const COLUMN_OPTIONS = ["target", "features", "ignore", "weights", "categories", "numbers"] as const;
/** The options that are one number each. */
export const NUMBER_OPTIONS = {
  l2: RULES.nonNegative,
  epochs: RULES.positiveCount,
  holdout: { ...RULES.belowOne, text: "a share from 0 up to 1, such as 0.2" },
  seed: RULES.integer,
};

/** Those of some options that say how a file was saved. */
export function readOptionsIn(options: ReadOptions): ReadOptions {
  return Object.fromEntries(READ_OPTIONS.map((name) => [name, options[name]]));
}

/** The one loss over a class axis that a table can be fitted with. */
export const SOFTMAX = "softmaxCrossEntropy";

/** A loss that a table can be fitted with. */
export type FitLoss = Loss | typeof SOFTMAX;

/** `TrainingOptions`, checked. */
export type Settings = Readonly<Omit<TrainingOptions, "loss"> & { loss?: FitLoss }>;

/** The elementwise loss that a text spells. */
export function lossNamed(text: string): Loss {
  let loss: Loss | ClassLoss;
  try {
    loss = parseLoss(text, { classAxis: true });
  } catch (error) {
    throw new OptionError(`${reasonOf(error)} "ndgrad explain" lists the losses.`);
  }
  if (isLoss(loss)) return loss;
  throw new OptionError(`${text} works over a class axis, and an elementwise loss is needed here.`);
}

function fitLossOf(given: string | Loss | ClassLoss, { option }: Caller): FitLoss {
  const isText = typeof given === "string";
  if (given === softmaxCrossEntropy || (isText && /^\s*softmaxCrossEntropy(\(\s*\))?\s*$/i.test(given))) return SOFTMAX;
  const loss = isText ? lossNamed(given) : given;
  if (!isLoss(loss)) {
    throw new OptionError(
      `${option("loss")} must be a loss such as HuberLoss(1), or ${SOFTMAX}, but got ${show(loss)}.`,
    );
  }
  if (loss.flat) {
    throw new OptionError(`${loss} is flat, so a fit has no slope to follow. Use HingeLoss or LogitMarginLoss.`);
  }
  return loss.onLogits ? parseLoss(loss.onLogits) : loss;
}

/** Refuses options that are wrong by themselves or beside each other. */
export function settingsOf(options: TrainingOptions, caller: Caller): Settings {
  const { loss, l2, hidden, epochs, holdout, seed } = options;
  const { option } = caller;
  const check = (name: string, value: unknown, { holds, text }: NumberRule): void => {
    if (typeof value === "number" && holds(value)) return;
    throw new OptionError(`${option(name)} must be ${text}, but got ${show(value)}.`);
  };
  for (const [name, rule] of Object.entries(NUMBER_OPTIONS)) {
    const value = options[name as keyof TrainingOptions];
    if (value !== undefined) check(name, value, rule);
  }
  const network = option("hidden", [32, 32]);
  if (hidden !== undefined && !(Array.isArray(hidden) && hidden.length > 0)) {
    throw new OptionError(`the hidden layers are a list of widths, as in ${network}, but got ${show(hidden)}.`);
  }
  for (const width of hidden ?? []) check("hidden", width, RULES.positiveCount);
  if (epochs && !hidden)
    throw new OptionError(`${option("epochs")} is for a network. Add ${network}, or leave it out.`);
  return { loss: loss === undefined ? loss : fitLossOf(loss, caller), l2, hidden, epochs, holdout, seed };
}
