// What a loss makes of the target columns: numbers to approach, or classes to tell apart.
import { TABLE_LIMITS } from "../data/index.ts";
import { HuberLoss, LogitMarginLoss, type LossOptions, softmaxCrossEntropy, type Tensor, tensor } from "../index.ts";
import { show } from "../support/errors.ts";
import { counted } from "../support/words.ts";
import { type Caller, OptionError } from "./caller.ts";
import { LINKS, type Link } from "./links.ts";
import { type FitLoss, SOFTMAX } from "./loss-names.ts";
import { type Label, outputNames, scoredClasses, type Target } from "./parts.ts";
import type { Observations, TargetColumn } from "./table/observations.ts";

/** Huber's threshold, in standard deviations, that is 95% as efficient as least squares on normal noise. */
const ROBUST_LOSS = HuberLoss(1.345);
const MOST_NUMERIC_CLASSES = 100;

/** A loss, and the targets in the form that it takes. */
export interface Task {
  readonly loss: FitLoss;
  /** Whether the loss was chosen to suit the targets, as none was given. */
  readonly isDefault: boolean;
  readonly link: Link;
  readonly targets: readonly Target[];
  /** For each target, the number or the index of the class in each row. */
  readonly actual: readonly Float64Array[];
  /** The targets of the loss: [rows, outputs]. */
  readonly y: Tensor;
}

const linkOf = (loss: FitLoss): Link => (loss === SOFTMAX ? "softmax" : loss.link);
const isMargin = (loss: FitLoss): boolean => loss !== SOFTMAX && loss.kind === "margin";
/** R takes two columns of counts for one binomial target. */
const adviceOnCounts = (option: Caller["option"]): string =>
  `If the two count successes and failures, fit the share of successes with their sum as ${option("weights")}.`;

function defaultLoss({ targets: columns }: Observations): FitLoss {
  const text = columns.find((column) => column.categories);
  const numeric = columns.find((column) => !column.categories);
  if (text && numeric) {
    throw new Error(`the target ${show(text.name)} is text but ${show(numeric.name)} is numbers. Fit them one by one.`);
  }
  if (text) return columns.length === 1 && (text.categories?.length ?? 0) > 2 ? SOFTMAX : LogitMarginLoss();
  return ROBUST_LOSS;
}

/** The classes of a column, in order, and the index among them of each row. */
function classify(
  { name, values, categories }: TargetColumn,
  loss: FitLoss,
  { targets, caller: { option } }: Observations,
): [Label[], Float64Array] {
  const codes = [...new Set(values)].sort((a, b) => a - b);
  if (!categories && (codes.length > MOST_NUMERIC_CLASSES || !codes.every(Number.isInteger))) {
    throw new Error(
      `${loss} tells classes apart, but ${show(name)} holds ${counted(codes.length, "different number")}. Classes are ` +
        `text, or up to ${MOST_NUMERIC_CLASSES} whole numbers. To fit a quantity, leave out ${option("loss")}.` +
        (targets.length === 2 ? ` ${adviceOnCounts(option)}` : ""),
    );
  }
  const classes = codes.map((code) => categories?.[code] ?? code);
  if (classes.length < 2) {
    throw new Error(`${show(name)} is ${show(classes[0])} in every row used, so there are no classes to tell apart.`);
  }
  const indices = new Map(codes.map((code, index) => [code, index]));
  return [classes, values.map((code) => indices.get(code) as number)];
}

function interpret(column: TargetColumn, loss: FitLoss, data: Observations): [Target, Float64Array] {
  const { lines, caller } = data;
  const { name, values, categories } = column;
  const isOfClasses = LINKS[linkOf(loss)].logProbability && values.every(Number.isInteger);
  if (loss === SOFTMAX || isMargin(loss) || isOfClasses) {
    const [classes, indices] = classify(column, loss, data);
    return [{ name, classes }, indices];
  }
  if (categories) {
    throw new Error(
      `${loss} fits numbers, but ${show(name)} is text. To classify it, leave out ${caller.option("loss")} or use HingeLoss.`,
    );
  }
  const [least, most] = loss.domain.target;
  const bad = values.findIndex((value) => value < least || value > most);
  if (bad < 0) return [{ name }, values];
  const range = most < Infinity ? `from ${least} to ${most}` : least > 0 ? "above 0" : "of 0 or more";
  throw new Error(`line ${lines[bad]}: ${show(name)} is ${values[bad]}, but ${loss} takes targets ${range}.`);
}

/** The task of fitting observations with a loss, or else with the one that suits its targets. */
export function taskOf(data: Observations, given: FitLoss | undefined): Task {
  const { targets: columns, lines, caller } = data;
  const loss = given ?? defaultLoss(data);
  if (loss === SOFTMAX && columns.length > 1) {
    throw new OptionError(`${SOFTMAX} takes one target. For several, use ${caller.option("loss", "LogitMarginLoss")}.`);
  }
  const link = linkOf(loss);
  const interpreted = columns.map((column) => interpret(column, loss, data));
  const targets = interpreted.map(([target]) => target);
  const actual = interpreted.map(([, values]) => values);
  if (
    targets.length === 2 &&
    targets.every(({ classes = [] }) => classes.length > 2 && typeof classes[0] === "number")
  ) {
    caller.warn(`each number in the two targets is taken as a class. ${adviceOnCounts(caller.option)}`);
  }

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
