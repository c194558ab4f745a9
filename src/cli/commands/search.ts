// `ndgrad search`: formulas for one column of a table in the others.

import { lossNamed } from "../../model/loss-names.ts";
import { describeLeftOut, type Observations } from "../../model/table/observations.ts";
import { RULES, reasonOf, show } from "../../support/errors.ts";
import { counted } from "../../support/words.ts";
import { type SearchOptions, type SearchResult, searchExpressions } from "../../symbolic/index.ts";
import { type Arguments, type Command, UsageError } from "../command.ts";
import { checkOutputs, nameOf, readInput, STANDARD_INPUT, writeAtomically } from "../files.ts";
import { columns, print, printable, warn } from "../output/text.ts";
import { asFlag, COLUMN_FLAGS, observationsOf, TABLE_FLAGS } from "../table.ts";

const MAX_RESULT_BYTES = 16 << 20;
const SHOWN_DIGITS = 6;

/** The exit code of a program that was ended by Ctrl-C. */
const INTERRUPTED = 130;

/** The options that the flags give. They are tried on a row of zeros, so that a mistake in them shows before any reading. */
async function optionsOf(args: Arguments): Promise<SearchOptions> {
  const operators = <T>(flag: string): T[] | undefined => args.list(flag)?.filter((name) => name !== "none") as T[];
  const options: SearchOptions = {
    binaryOperators: operators("binary"),
    unaryOperators: operators("unary"),
    maxSize: args.number("max-size", RULES.positiveCount),
    parsimony: args.number("parsimony", RULES.nonNegative),
    iterations: args.number("iterations", RULES.count),
    timeoutSeconds: args.number("timeout", RULES.positive),
    seed: args.number("seed", RULES.integer) ?? 0,
  };
  await searchExpressions([[0]], [0], { ...options, iterations: 0 }).catch((error: Error) => {
    throw new UsageError(reasonOf(error, asFlag));
  });
  const enough = args.number("stop-below", RULES.finite);
  const stopWhen = enough === undefined ? undefined : (loss: number) => loss < enough;
  return { ...options, stopWhen, loss: lossNamed(args.text("loss") ?? "L2DistLoss()") };
}

async function readEarlierResult(path: string): Promise<SearchOptions["warmStart"]> {
  const text = new TextDecoder().decode(await readInput(path, MAX_RESULT_BYTES));
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`${nameOf(path)} is not JSON. --warm-start takes a file that --out wrote.`);
  }
}

function onlyTarget({ targets }: Observations): Float64Array {
  const [{ name, values, categories }] = targets;
  if (targets.length > 1) throw new UsageError("--target takes one column here. Search for each by itself.");
  if (categories) throw new Error(`${show(name)} holds categories, and a formula needs a target that is a number.`);
  return values;
}

function report({ front, best, featureNames, trees }: SearchResult, data: Observations, loss: string): string {
  const rows = front.map((entry) => [
    entry === best ? "*" : "",
    entry.complexity,
    entry.loss,
    entry.tree.toString({ featureNames, digits: SHOWN_DIGITS }),
  ]);
  return [
    `Tried ${counted(trees, "formula")} on ${counted(data.lines.length, "row")} of ${data.caller.source}, with ${loss}.`,
    columns([["", "complexity", "loss", "formula"], ...rows]),
    `${printable(data.targets[0].name)} = ${best.expression}`,
  ].join("\n\n");
}

/** The command that searches for formulas. */
export const searchCommand: Command = {
  name: "search",
  summary: "Search for formulas that predict a column from the others",
  operands: ["[FILE]"],
  flags: {
    ...COLUMN_FLAGS,
    target: { value: "COLUMN", help: "the column to predict" },
    binary: { value: "A,B", help: 'the operators of two operands (default: "+,-,*,/")' },
    unary: { value: "A,B", help: "the operators of one operand, such as sin,exp,sqrt (default: none)" },
    loss: { value: "LOSS", help: 'the loss, such as "HuberLoss(1)" (default: L2DistLoss)' },
    "max-size": { value: "N", help: "the most nodes in a formula (default: 30)" },
    parsimony: { value: "X", help: "what each node adds to the loss when formulas compete (default: 0)" },
    iterations: { value: "N", help: "rounds of 2,000 trials each (default: 100, or no limit with --timeout)" },
    timeout: { value: "SECONDS", help: "stop after this long, as Ctrl-C does at any time" },
    "stop-below": { value: "LOSS", help: "stop at the first formula with a lower loss" },
    seed: { value: "N", help: "the seed of the search (default: 0)" },
    "warm-start": { value: "FILE", help: "go on from a result that --out saved" },
    out: { value: "FILE", help: "save the result as JSON" },
    json: { help: "print the result as JSON" },
    ...TABLE_FLAGS,
  },
  examples: [
    "ndgrad search orbits.csv --target period --unary sqrt",
    'ndgrad search data.csv --target y --loss "HuberLoss(1)" --timeout 60 --out front.json',
  ],

  async run(args) {
    const options = await optionsOf(args);
    const [out, earlier] = [args.text("out"), args.text("warm-start")];
    checkOutputs([args.operands[0] ?? STANDARD_INPUT], { out });
    const warmStart = earlier === undefined ? undefined : await readEarlierResult(earlier);
    const data = await observationsOf(args);
    const y = onlyTarget(data);
    describeLeftOut(data.leftOut).forEach(warn);

    const interrupt = new AbortController();
    const abort = (): void => interrupt.abort();
    process.once("SIGINT", abort);
    const given = { weights: data.weights, featureNames: data.features, warmStart, signal: interrupt.signal };
    const result = await searchExpressions(data.x, y, { ...options, ...given })
      .catch((error: Error) => Promise.reject(new Error(reasonOf(error, asFlag))))
      .finally(() => process.off("SIGINT", abort));

    const json = JSON.stringify(result);
    print(args.has("json") ? json : report(result, data, String(options.loss)));
    if (out !== undefined) writeAtomically(out, [json, "\n"]);
    return result.stoppedBy === "abort" ? INTERRUPTED : 0;
  },
};
