// ndgrad predict: a saved model applied to a table.
import { TABLE_LIMITS } from "../../data/index.ts";
import { readModel } from "../../model/file.ts";
import { type PredictedRows, predictRows } from "../../model/predict.ts";
import { unpacked } from "../../model/table/source.ts";
import { type Command, UsageError } from "../command.ts";
import { checkOutputs, inBlocks, nameOf, readInput, STANDARD_INPUT, writeAtomically, writeOut } from "../files.ts";
import { csvLine, printable } from "../output/text.ts";
import { callerFor, readOptions, TABLE_FLAGS } from "../table.ts";

function* asCsv({ columns, lines, rows }: PredictedRows): Generator<string> {
  let i = 0;
  yield csvLine(["line", ...columns]);
  for (const cells of rows) yield csvLine([lines[i++], ...cells.map((cell) => cell ?? "")]);
}

function* asJson({ columns, lines, rows }: PredictedRows): Generator<string> {
  let i = 0;
  yield printable(`{"columns":${JSON.stringify(columns)},"predictions":[`);
  for (const cells of rows) yield `${i++ > 0 ? "," : ""}${printable(JSON.stringify(cells))}`;
  yield `],"lines":[${lines}]}\n`;
}

/** `ndgrad predict`. */
export const predictCommand: Command = {
  name: "predict",
  summary: "Apply a saved model to a table, matching columns by name.",
  operands: ["MODEL", "[FILE]"],
  flags: {
    output: { value: "FILE", help: "write to a file (default: standard output)" },
    probabilities: { help: "add the probability of each class" },
    json: { help: "write one JSON object instead of CSV" },
    ...TABLE_FLAGS,
  },
  examples: ["ndgrad predict model.safetensors new-penguins.csv --output predictions.csv"],

  async run(args) {
    const [modelPath, path = STANDARD_INPUT] = args.operands;
    const output = args.text("output");
    if (modelPath === STANDARD_INPUT && path === STANDARD_INPUT) {
      throw new UsageError("the model and the table cannot both come from standard input.");
    }
    checkOutputs([modelPath, path], { output });
    const model = readModel(await readInput(modelPath, TABLE_LIMITS.bytes), nameOf(modelPath));
    const options = { ...readOptions(args), probabilities: args.has("probabilities") };
    const caller = callerFor(path);
    const table = await unpacked(await readInput(path, TABLE_LIMITS.bytes), args.text("sheet"), caller);
    const predicted = predictRows(model, table, options, caller);
    const blocks = inBlocks((args.has("json") ? asJson : asCsv)(predicted));
    if (output) writeAtomically(output, blocks);
    else await writeOut(blocks);
    return 0;
  },
};
