// What a loss makes of the target columns: numbers to approach, or classes to tell apart.
import { TABLE_LIMITS } from "../data/index.ts";
import {
  HuberLoss,
  LogitMarginLoss,
  type Loss,
  type LossOptions,
  parseLoss,
  softmaxCrossEntropy,
  type Tensor,
  tensor,
} from "../index.ts";
import { show } from "../support/errors.ts";
import { middleOf } from "../support/statistics.ts";
import { UsageError } from "./command.ts";
import { type Label, type Link, outputNames, scoredClasses, type Target } from "./model.ts";
import type { Dataset, TargetColumn } from "./table.ts";
import { counted, warn } from "./text.ts";

/** The one loss of the command that is over a class axis. */
export const SOFTMAX = "softmaxCrossEntropy";

/** Huber's threshold, in standard deviations, that is 95% as efficient as least squares on normal noise. */
const ROBUST_LOSS = HuberLoss(1.345);
const MOST_NUMERIC_CLASSES = 100;

/** A loss that the command can fit with. */
export type FitLoss = Loss | typeof SOFTMAX;

/** A loss, and the targets in the form that it takes. */
export interface Task {
  readonly loss: FitLoss;
  /** Whether the command chose the loss. */
  readonly isDefault: boolean;
  readonly link: Link;
  readonly targets: readonly Target[];
  /** For each target, the number or the index of the class in each row. */
  readonly actual: readonly Float64Array[];
  /** The targets of the loss: [rows, outputs]. */
  readonly y: Tensor;
}

/** The elementwise loss that a text names, as in `--loss`. */
export function lossNamed(text: string): Loss {
  try {
    return parseLoss(text);
  } catch (error) {
    // What follows "Where" is about an option of parseLoss.
    const message = (error as Error).message.replace(/^parseLoss: | Where .*/g, "");
    throw new UsageError(`${message} "ndgrad explain" lists the losses.`);
  }
}

/** The same for `ndgrad fit`, which knows one more loss, and cannot use some. */
export function fitLossNamed(text: string): FitLoss {
  if (/^\s*softmaxCrossEntropy(\(\s*\))?\s*$/i.test(text)) return SOFTMAX;
  const loss = lossNamed(text);
  if (/\b(ZeroOne|Misclass)Loss/.test(String(loss))) {
    throw new UsageError(`${loss} is flat, so a fit has no slope to follow. Use HingeLoss or LogitMarginLoss.`);
  }
  // The cross-entropy of the probability sigmoid(z) is this loss of z.
  return parseLoss(String(loss).replace(/\bCrossEntropyLoss/, "LogitCrossEntropyLoss"));
}

function linkOf(loss: FitLoss): Link {
  if (loss === SOFTMAX) return "softmax";
  if (/\b(Poisson|Gamma|Tweedie)Loss/.test(String(loss))) return "log";
  return /\b(LogitMargin|LogitCrossEntropy|Focal)Loss/.test(String(loss)) ? "logit" : "identity";
}

const isMargin = (loss: FitLoss): boolean => loss !== SOFTMAX && loss.kind === "margin";

/** A robust fit follows the majority, which is seldom wanted where that is one value. */
function warnIfUnsuited({ name, values }: TargetColumn): void {
  const middle = middleOf(values);
  const same = values.filter((value) => value === middle).length;
  if (same === values.length) return;
  if (values.every((value) => value === 0 || value === 1)) {
    warn(`${show(name)} holds only 0 and 1, and is fitted as a number. To classify it, add --loss LogitMarginLoss.`);
  } else if (same > values.length / 2) {
    warn(
      `${show(name)} is ${middle} in most rows, so the default loss may take the others for outliers. To fit its ` +
        "mean, add --loss L2DistLoss or --loss PoissonLoss.",
    );
  }
}

function defaultLoss(columns: readonly TargetColumn[]): FitLoss {
  const text = columns.find((column) => column.categories);
  const numeric = columns.find((column) => !column.categories);
  if (text && numeric) {
    throw new Error(`the target ${show(text.name)} is text but ${show(numeric.name)} is numbers. Fit them one by one.`);
  }
  if (text) return columns.length === 1 && new Set(text.values).size > 2 ? SOFTMAX : LogitMarginLoss();
  columns.forEach(warnIfUnsuited);
  return ROBUST_LOSS;
}

/** The classes of a column, in order, and the index among them of each row. */
function classify({ name, values, categories }: TargetColumn, loss: FitLoss): [Label[], Float64Array] {
  const codes = [...new Set(values)].sort((a, b) => a - b);
  if (!categories && (codes.length > MOST_NUMERIC_CLASSES || !codes.every(Number.isInteger))) {
    throw new Error(
      `${loss} tells classes apart, but ${show(name)} holds ${counted(codes.length, "different number")}. Classes are ` +
        `text, or up to ${MOST_NUMERIC_CLASSES} whole numbers. To fit a quantity, leave out --loss.`,
    );
  }
  const classes = codes.map((code) => categories?.[code] ?? code);
  if (classes.length < 2) {
    throw new Error(`${show(name)} is ${show(classes[0])} in every row used, so there are no classes to tell apart.`);
  }
  const indices = new Map(codes.map((code, index) => [code, index]));
  return [classes, values.map((code) => indices.get(code) as number)];
}

function interpret(column: TargetColumn, loss: FitLoss, lines: ArrayLike<number>): [Target, Float64Array] {
  const { name, values, categories } = column;
  const link = linkOf(loss);
  const isProportion = link === "logit" && !isMargin(loss) && !values.every(Number.isInteger);
  if (loss === SOFTMAX || isMargin(loss) || (link === "logit" && !isProportion)) {
    const [classes, indices] = classify(column, loss);
    return [{ name, classes }, indices];
  }
  if (categories) {
    throw new Error(
      `${loss} fits numbers, but ${show(name)} is text. To classify it, leave out --loss or use HingeLoss.`,
    );
  }
  const [least, most] = loss.domain.target;
  const bad = values.findIndex((value) => value < least || value > most);
  if (bad < 0) return [{ name }, values];
  const range = most < Infinity ? `from ${least} to ${most}` : least > 0 ? "above 0" : "of 0 or more";
  throw new Error(`line ${lines[bad]}: ${show(name)} is ${values[bad]}, but ${loss} takes targets ${range}.`);
}

/** The task of fitting a data set with a loss, or else with the one that suits its targets. */
export function taskOf({ targets: columns, lines }: Dataset, given: FitLoss | undefined): Task {
  const loss = given ?? defaultLoss(columns);
  if (loss === SOFTMAX && columns.length > 1) {
    throw new UsageError(`${SOFTMAX} takes one target. For several, use --loss LogitMarginLoss.`);
  }
  const link = linkOf(loss);
  const interpreted = columns.map((column) => interpret(column, loss, lines));
  const targets = interpreted.map(([target]) => target);
  const actual = interpreted.map(([, values]) => values);

  const width = outputNames({ targets, link }).length;
  if (lines.length * width > TABLE_LIMITS.cells) {
    const limit = counted(TABLE_LIMITS.cells, "value");
    throw new Error(`${counted(lines.length, "row")} of ${width} classes are more than the limit of ${limit}.`);
  }
  const no = isMargin(loss) ? -1 : 0;
  const outputs = targets.flatMap(({ classes }, t) => {
    if (!classes) return [actual[t]];
    return scoredClasses(classes, link).map((label) => actual[t].map((index) => (classes[index] === label ? 1 : no)));
  });
  return { loss, isDefault: given === undefined, link, targets, actual, y: tensor(outputs).transpose() };
}

/** The loss of outputs against targets, both [rows, outputs], after dividing both by `scale` if there is one. */
export function applyLoss(loss: FitLoss, output: Tensor, y: Tensor, options: LossOptions, scale?: Tensor): Tensor {
  if (loss === SOFTMAX) return softmaxCrossEntropy(output, y, options);
  return scale ? loss(output.div(scale), y.div(scale), options) : loss(output, y, options);
}
