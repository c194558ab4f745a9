// ndgrad fit: from a table to a model, a summary and the files asked for.

import { writeModel } from "../../model/file.ts";
import { fitObservations } from "../../model/fit.ts";
import { NUMBER_OPTIONS, settingsOf } from "../../model/options.ts";
import { summaryOf } from "../../model/summary.ts";
import { RULES } from "../../support/errors.ts";
import { type Command, UsageError } from "../command.ts";
import { checkOutputs, inBlocks, STANDARD_INPUT, writeAtomically } from "../files.ts";
import { reportPage } from "../output/report.ts";
import { lossesCsv, summaryText } from "../output/summary.ts";
import { print } from "../output/text.ts";
import { COLUMN_FLAGS, COMMAND_LINE, observationsOf, TABLE_FLAGS } from "../table.ts";

/** `ndgrad fit`. */
export const fitCommand: Command = {
  name: "fit",
  summary: "Fit a model to a CSV file, and show which rows fit badly.",
  operands: ["[FILE]"],
  flags: {
    ...COLUMN_FLAGS,
    loss: { value: "LOSS", help: 'such as "HuberLoss(1)" (default: a robust one); see ndgrad explain' },
    l2: { value: "NUMBER", help: "add this times half the sum of the squared coefficients to the mean loss" },
    hidden: { value: "32,32", help: "fit a network with hidden layers of these widths" },
    epochs: { value: "COUNT", help: "passes of the network over the rows (default: by their number)" },
    holdout: { value: "SHARE", help: "keep this share of the rows out of the fit, and report the error on them" },
    seed: { value: "INTEGER", help: "for the held-out rows and the network (default: 0)" },
    json: { help: "print one JSON object instead of the summary" },
    losses: { value: "FILE", help: "write the loss and the prediction of each row as CSV" },
    report: { value: "FILE", help: "write an HTML page with charts" },
    save: { value: "FILE", help: "write the model, for ndgrad predict" },
    ...TABLE_FLAGS,
  },
  examples: [
    "ndgrad fit penguins.csv --target bill_length_mm,bill_depth_mm --report fit.html",
    'ndgrad fit penguins.csv --target body_mass_g --loss "QuantileLoss(0.9)" --json',
    "ndgrad fit penguins.csv --target species --hidden 32,32 --holdout 0.2 --save model.safetensors",
  ],

  async run(args) {
    const numbers = Object.entries(NUMBER_OPTIONS).map(([name, rule]) => [name, args.number(name, rule)]);
    const options = { loss: args.text("loss"), hidden: args.numbers("hidden", RULES.positiveCount) };
    const settings = settingsOf({ ...options, ...Object.fromEntries(numbers) }, COMMAND_LINE);
    if (args.operands.length === 0 && !args.has("target")) throw new UsageError("FILE and --target are missing.");
    const outputs = { save: args.text("save"), losses: args.text("losses"), report: args.text("report") };
    checkOutputs([args.operands[0] ?? STANDARD_INPUT], outputs);

    const outcome = await fitObservations(await observationsOf(args), settings);
    if (outputs.save) writeAtomically(outputs.save, [writeModel(outcome.model)]);
    if (outputs.losses) writeAtomically(outputs.losses, inBlocks(lossesCsv(outcome)));
    if (outputs.report) writeAtomically(outputs.report, [reportPage(outcome)]);
    print(args.has("json") ? JSON.stringify(summaryOf(outcome)) : summaryText(outcome));
    return 0;
  },
};
