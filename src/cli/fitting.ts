// What `fit` and `curve` share: the flags for judging a fit and for its outputs, and the run itself.
import { writeModel } from "../model/file.ts";
import { fitObservations } from "../model/fit.ts";
import { NUMBER_OPTIONS, type Settings } from "../model/options.ts";
import { summaryOf } from "../model/summary.ts";
import type { Arguments, Flag } from "./command.ts";
import { checkOutputs, inBlocks, STANDARD_INPUT, writeAtomically } from "./files.ts";
import { reportPage } from "./output/report.ts";
import { lossesCsv, summaryText } from "./output/summary.ts";
import { print } from "./output/text.ts";
import { observationsOf } from "./table.ts";

/** The flags that say how a fit is judged, and where its results go. */
export const RESULT_FLAGS = {
  holdout: { value: "SHARE", help: "keep this share of the rows out of the fit, and report the error on them" },
  cv: { value: "FOLDS", help: "cross-validate: report the error of each row under a fit of the other folds" },
  seed: { value: "INTEGER", help: "for all that is drawn at random (default: 0)" },
  id: { value: "COLUMN", help: "a column that names the rows" },
  json: { help: "print one JSON object instead of the summary" },
  losses: { value: "FILE", help: "write the loss and the prediction of each row as CSV" },
  report: { value: "FILE", help: "write an HTML page with charts" },
  save: { value: "FILE", help: "write the model, for ndgrad predict" },
} satisfies Record<string, Flag>;

/** The options that are one number each. */
export function numberOptions(args: Arguments): Pick<Settings, keyof typeof NUMBER_OPTIONS> {
  const entries = Object.entries(NUMBER_OPTIONS).map(([name, rule]) => [
    name,
    name === "l2" && args.text(name) === "auto" ? "auto" : args.number(name, rule),
  ]);
  return Object.fromEntries(entries);
}

/** Reads the table, fits it, and writes what the flags ask for. */
export async function runFit(args: Arguments, settings: Settings): Promise<number> {
  const outputs = { save: args.text("save"), losses: args.text("losses"), report: args.text("report") };
  checkOutputs([args.operands[0] ?? STANDARD_INPUT], outputs);
  const outcome = await fitObservations(await observationsOf(args, settings), settings);
  if (outputs.save) writeAtomically(outputs.save, [writeModel(outcome.model)]);
  if (outputs.losses) writeAtomically(outputs.losses, inBlocks(lossesCsv(outcome)));
  if (outputs.report) writeAtomically(outputs.report, [reportPage(outcome)]);
  print(args.has("json") ? JSON.stringify(summaryOf(outcome)) : summaryText(outcome));
  return 0;
}
