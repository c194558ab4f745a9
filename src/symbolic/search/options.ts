// The options of a search, and their checks.
import {
  type DType,
  isLoss,
  L2DistLoss,
  type Loss,
  parseLoss,
  Random,
  type Tensor,
  type TensorLike,
} from "../../index.ts";
import {
  checkFlag,
  checkFunction,
  checkNumber,
  checkOptions,
  checkSignal,
  type NumberRule,
  RULES,
  refusal,
  show,
} from "../../support/errors.ts";
import { checkDType } from "../../tensor/shapes.ts";
import { readRows, type SearchData } from "../scoring/data.ts";
import type { ObjectiveData } from "../scoring/objective-scorer.ts";
import type { PlainLoss } from "../scoring/row-loss.ts";
import { MAX_DEPTH, parseTree } from "../tree/json.ts";
import { type BinaryOperator, checkOperator, type Operator, type UnaryOperator } from "../tree/operators.ts";
import { ExpressionTree, nodesOf, type SavedTree, usesOnly } from "../tree/tree.ts";
import type { Complexities } from "./grammar.ts";

export const OP = "searchExpressions";

/** An earlier result, as it was returned or as `JSON.parse(JSON.stringify(result))` gives it. */
export interface WarmStart {
  readonly front: readonly { readonly tree: ExpressionTree | SavedTree }[];
  readonly featureNames: readonly string[];
  readonly binaryOperators: readonly BinaryOperator[];
  readonly unaryOperators: readonly UnaryOperator[];
}

/** The options of `searchExpressions`. */
export interface SearchOptions {
  /** "+", "-", "*" and "/" by default. */
  binaryOperators?: readonly BinaryOperator[];
  /** None by default. */
  unaryOperators?: readonly UnaryOperator[];
  /** A loss, its text, or a function of numbers. Its weighted mean is minimised. `L2DistLoss()` by default. */
  loss?: Loss | string | PlainLoss;
  /** In place of `loss`: the loss of a whole tree. Infinity rejects the tree. */
  objective?: (tree: ExpressionTree, dataset: ObjectiveData, options: SearchOptions) => Tensor | number;
  /** Beside `objective`: what an entry's `predict` computes. */
  predict?: (tree: ExpressionTree, x: Tensor, options: SearchOptions) => Tensor;
  /** One per row. */
  weights?: TensorLike;
  /** The name of each column in `expression` and `latex`: x0, x1 and so on by default. */
  featureNames?: readonly string[];
  /** The greatest complexity: 30 by default. */
  maxSize?: number;
  /** What each operator, a `constant` and a `feature` count for: 1 by default. */
  complexities?: Complexities;
  /** What each unit of complexity adds to the loss, in tournaments and in the choice of `best`: 0 by default. */
  parsimony?: number;
  /** 4 by default. Threads share them out. */
  populations?: number;
  /** In each, every population tries 500 trees. 100 by default, or no limit if `timeoutSeconds` is given. */
  iterations?: number;
  /** When to return the front so far. */
  timeoutSeconds?: number;
  /** Asked about each new entry of the front. True ends the search. */
  stopWhen?: (loss: number, complexity: number) => boolean;
  /** Aborting returns the front so far. */
  signal?: AbortSignal;
  /** With a fixed number of iterations it reproduces a run. By default it is drawn from the stream of `manualSeed`. */
  seed?: number;
  /** The type to compute in: by default that of x. */
  dtype?: DType;
  /** An earlier result to go on from, with the same features and operators. */
  warmStart?: WarmStart;
  /** Whether to show progress and the front on a terminal: true by default. */
  progress?: boolean;
}

// biome-ignore format: a list of words
const KNOWN = [
  "binaryOperators", "unaryOperators", "loss", "objective", "predict", "weights", "featureNames", "maxSize",
  "complexities", "parsimony", "populations", "iterations", "timeoutSeconds", "stopWhen", "signal", "seed", "dtype",
  "warmStart", "progress",
] satisfies (keyof SearchOptions)[];

type Optional = "loss" | "objective" | "predict" | "weights" | "stopWhen" | "signal" | "warmStart";

/** The options, checked and with their defaults. There is a loss just if there is no objective. */
export type Settings = Readonly<Required<Omit<SearchOptions, Optional>> & Pick<SearchOptions, Optional>> & {
  readonly loss?: Loss | PlainLoss;
};

const upTo = (most: number): NumberRule => ({
  text: `a whole number from 1 to ${most}`,
  holds: (x) => RULES.positiveCount.holds(x) && x <= most,
});
const ITERATIONS: NumberRule = { ...RULES.count, holds: (x) => RULES.count.holds(x) || x === Infinity };
const SECONDS: NumberRule = { text: "a number, 0 or more", holds: (x) => x >= 0 };

function operatorsOf<T extends Operator>(name: string, given: readonly T[], degree: 1 | 2): T[] {
  if (!Array.isArray(given)) throw new TypeError(`${OP}: ${name} must be an array of names, but got ${show(given)}.`);
  return [...new Set(given)].map((operator) => checkOperator(OP, operator, degree) as T);
}

function lossOf({ loss, objective, predict }: SearchOptions): Loss | PlainLoss | undefined {
  if (objective !== undefined && loss !== undefined) {
    throw new TypeError(`${OP}: you cannot set both loss and objective. An objective can call a loss itself.`);
  }
  if (objective !== undefined) return undefined;
  if (predict !== undefined) throw new TypeError(`${OP}: predict goes with an objective, but there is none.`);
  if (typeof loss === "string") return parseLoss(loss);
  if (loss !== undefined) checkFunction(OP, "loss", loss);
  return loss ?? L2DistLoss();
}

function namesOf(given: readonly string[] | undefined, count: number): string[] {
  if (given === undefined) return Array.from({ length: count }, (_, j) => `x${j}`);
  const isList = Array.isArray(given) && given.every((name) => typeof name === "string");
  if (isList && given.length === count && new Set(given).size === count) return [...given];
  throw new RangeError(`${OP}: featureNames must be ${count} different texts, one per column, but got ${show(given)}.`);
}

/** Checks the data and the options of a search. */
export function readSearch(
  x: TensorLike,
  y: TensorLike,
  options: SearchOptions,
): { rows: SearchData; settings: Settings } {
  checkOptions(OP, options, KNOWN);
  const { complexities = {}, timeoutSeconds = Infinity, dtype, weights, signal } = options;
  const loss = lossOf(options);
  for (const name of ["objective", "predict", "stopWhen"] as const) {
    if (options[name] !== undefined) checkFunction(OP, name, options[name]);
  }
  checkSignal(OP, signal);
  const binaryOperators = operatorsOf("binaryOperators", options.binaryOperators ?? ["+", "-", "*", "/"], 2);
  const unaryOperators = operatorsOf("unaryOperators", options.unaryOperators ?? [], 1);
  checkOptions(`${OP} (complexities)`, complexities, [...binaryOperators, ...unaryOperators, "constant", "feature"]);
  for (const [name, cost] of Object.entries(complexities)) {
    checkNumber(OP, `the complexity of ${name}`, cost, RULES.positiveCount);
  }
  if (dtype !== undefined) checkDType(OP, dtype);
  const rows = readRows({ x, y, weights }, dtype, loss !== undefined);
  // A loss of ours says itself what is wrong with targets that it cannot take.
  if (isLoss(loss)) loss(new Float64Array(rows.y.length).fill(0.5), rows.y, { reduce: "sum" });

  const iterations = options.iterations ?? (timeoutSeconds === Infinity ? 100 : Infinity);
  const settings: Settings = {
    ...options,
    loss,
    binaryOperators,
    unaryOperators,
    complexities: { ...complexities },
    dtype: rows.dtype,
    featureNames: namesOf(options.featureNames, rows.features.length),
    maxSize: checkNumber(OP, "maxSize", options.maxSize ?? 30, upTo(MAX_DEPTH)),
    parsimony: checkNumber(OP, "parsimony", options.parsimony ?? 0, RULES.nonNegative),
    populations: checkNumber(OP, "populations", options.populations ?? 4, upTo(1000)),
    iterations: checkNumber(OP, "iterations", iterations, ITERATIONS),
    timeoutSeconds: checkNumber(OP, "timeoutSeconds", timeoutSeconds, SECONDS),
    seed: checkNumber(OP, "seed", options.seed ?? new Random().integer(2 ** 32), RULES.integer),
    progress: checkFlag(OP, "progress", options.progress ?? true),
  };
  return { rows, settings: Object.freeze(settings) };
}

/** The trees of the warm start, which must come from a search with the same features and operators. */
export function warmTrees(settings: Settings): ExpressionTree[] {
  const { warmStart, featureNames, binaryOperators, unaryOperators } = settings;
  if (warmStart === undefined) return [];
  const lists = ["featureNames", "binaryOperators", "unaryOperators"] as const;
  if (!Array.isArray(warmStart?.front) || !lists.every((name) => Array.isArray(warmStart[name]))) {
    throw refusal(
      TypeError,
      OP,
      (spell) => `${spell("warmStart")} must be the whole result of an earlier search, but got ${show(warmStart)}.`,
    );
  }
  for (const name of lists) {
    const textOf = (list: readonly string[]): string =>
      JSON.stringify(name === "featureNames" ? list : list.toSorted());
    if (textOf(warmStart[name]) === textOf(settings[name])) continue;
    throw refusal(
      RangeError,
      OP,
      (spell) =>
        `${spell("warmStart")} has other ${name === "featureNames" ? "features" : "operators"} than this search: its ${name} ` +
        `are ${show(warmStart[name])}, not ${show(settings[name])}. Use the same, or start afresh.`,
    );
  }
  const operators = new Set([...binaryOperators, ...unaryOperators]);
  return warmStart.front.map((entry) => {
    const tree = entry?.tree instanceof ExpressionTree ? entry.tree : parseTree(entry?.tree);
    if (usesOnly(tree, operators) && nodesOf(tree).every(({ feature = 0 }) => feature < featureNames.length))
      return tree;
    const fault = `holds ${show(String(tree))}, which uses other features or operators.`;
    throw refusal(RangeError, OP, (spell) => `${spell("warmStart")} ${fault}`);
  });
}
