// ndgrad curve: the parameters of a curve, from a table.
import { curveSettingsOf } from "../../model/options.ts";
import { type Command, UsageError } from "../command.ts";
import { numberOptions, RESULT_FLAGS, runFit } from "../fitting.ts";
import { asFlag, COLUMN_FLAGS, TABLE_FLAGS } from "../table.ts";

const { weights, categories, numbers } = COLUMN_FLAGS;

/** `ndgrad curve`. */
export const curveCommand: Command = {
  name: "curve",
  summary: "Fit the parameters of a curve to a table, with their standard errors.",
  operands: ["[FILE]"],
  flags: {
    model: { value: "TEXT", help: 'the target and the curve: "y ~ a * exp(-k * t) + c"' },
    start: { value: "a=1,k=0.1", repeats: true, help: "the first value of each parameter" },
    bounds: { value: "k=0:,a=1:5", repeats: true, help: "the least and the greatest value of some parameters" },
    loss: { value: "LOSS", help: 'such as poisson or "HuberLoss(1)" (default: least squares); see ndgrad explain' },
    weights,
    categories,
    numbers,
    ...RESULT_FLAGS,
    ...TABLE_FLAGS,
  },
  examples: [
    'ndgrad curve decay.csv --model "y ~ a * exp(-k * t) + c" --start a=1,k=0.1,c=0 --bounds k=0: --report fit.html',
  ],

  async run(args) {
    const model = args.text("model");
    if (model === undefined) throw new UsageError('--model is missing, as in --model "y ~ a * exp(-k * t)".');
    const options = { model, start: args.all("start"), bounds: args.all("bounds"), loss: args.text("loss") };
    return runFit(args, curveSettingsOf({ ...options, ...numberOptions(args) }, asFlag));
  },
};
