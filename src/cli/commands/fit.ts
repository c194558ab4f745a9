// ndgrad fit: from a table to a model, a summary and the files asked for.
import { settingsOf } from "../../model/options.ts";
import { RULES } from "../../support/errors.ts";
import { type Command, UsageError } from "../command.ts";
import { numberOptions, RESULT_FLAGS, runFit } from "../fitting.ts";
import { asFlag, COLUMN_FLAGS, TABLE_FLAGS } from "../table.ts";

/** `ndgrad fit`. */
export const fitCommand: Command = {
  name: "fit",
  summary: "Fit a model to a table, and show how sure it is and which rows fit badly.",
  operands: ["[FILE]"],
  flags: {
    formula: { value: "TEXT", help: 'the targets and the terms as R writes them: "log(y) ~ a * b + poly(t, 3)"' },
    ...COLUMN_FLAGS,
    offset: { value: "COLUMN", help: "a column that is added to the outputs, with a coefficient of 1" },
    reference: { value: "COLUMN=LEVEL", repeats: true, help: "the category that the others are compared with" },
    loss: {
      value: "LOSS",
      help: 'such as ols, logistic or "HuberLoss(1)" (default: a robust one); see ndgrad explain',
    },
    l1: { value: "NUMBER", help: "add this times the sum of the absolute coefficients to the mean loss" },
    l2: { value: "NUMBER", help: 'add this times half the sum of their squares; "auto" chooses it' },
    hidden: { value: "32,32", help: "fit a network with hidden layers of these widths" },
    epochs: { value: "COUNT", help: "passes of the network over the rows (default: by their number)" },
    ...RESULT_FLAGS,
    ...TABLE_FLAGS,
  },
  examples: [
    "ndgrad fit penguins.csv --target bill_length_mm,bill_depth_mm --report fit.html",
    'ndgrad fit penguins.csv --formula "log(body_mass_g) ~ species * sex" --loss ols',
    'ndgrad fit penguins.csv --target body_mass_g --loss "QuantileLoss(0.9)" --json',
    "ndgrad fit penguins.csv --target species --hidden 32,32 --holdout 0.2 --save model.safetensors",
  ],

  async run(args) {
    const texts = ["formula", "loss", "target", "features"].map((name) => [name, args.text(name)]);
    const hidden = args.numbers("hidden", RULES.positiveCount);
    const settings = settingsOf({ ...Object.fromEntries(texts), hidden, ...numberOptions(args) }, asFlag);
    if (args.operands.length === 0 && !args.has("target") && !settings.formula) {
      throw new UsageError("FILE and --target or --formula are missing.");
    }
    return runFit(args, settings);
  },
};
