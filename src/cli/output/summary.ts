// The outcome of a fit in words and tables, for the terminal and the report, and as CSV for programs.
import { describeLeftOut } from "../../model/observations.ts";
import { hasLossFloor, type Outcome, type Score } from "../../model/outcome.ts";
import { labelOf, outputNames } from "../../model/parts.ts";
import { someOf } from "../../support/errors.ts";
import { counted, rounded } from "../../support/words.ts";
import { type Cell, columns, csvLine, printable } from "./text.ts";

/** A table with a title. Its first row is the header. */
export interface Section {
  readonly title: string;
  readonly rows: readonly (readonly Cell[])[];
}

const MEASURES: Record<string, string> = { rmse: "RMSE", mae: "MAE", r2: "R²", accuracy: "accuracy" };

/** What was fitted to what, in one line. */
export function headline({ data, model, training }: Outcome): string {
  const { hidden } = training.predictor;
  const kind = hidden.length > 0 ? `Network (hidden layers: ${hidden.join(", ")})` : "Linear model";
  return `${kind} of ${someOf(model.targets.map(({ name }) => name))} in ${data.caller.source}`;
}

/** Sentences on the rows and the loss. */
export function facts({ data, task, training, trainingScore, holdoutScore }: Outcome): string[] {
  const rows = [
    `${counted(trainingScore.rows, "row")} fitted`,
    ...(holdoutScore ? [`${counted(holdoutScore.rows, "row")} held out`] : []),
    counted(data.features.length, "feature"),
  ];
  const scales = Array.from(training.residualScale?.toTypedArray() ?? [], rounded);
  const units = scales.length > 0 ? `, on residuals in units of their robust spread (${someOf(scales)})` : "";
  return [`${rows.join(", ")}.`, ...describeLeftOut(data.leftOut), `Loss: ${task.loss}${units}.`];
}

/** The coefficients of a linear model; nothing for a network. */
export function coefficients({ data, model }: Outcome): Section[] {
  const linear = model.predictor.coefficients();
  if (!linear) return [];
  const meaning: Record<string, string> = { identity: "", log: " of the log of the mean", softmax: " of the logits" };
  const rows = linear.coef.map((row, j) => [data.features[j], ...row]);
  const title = `Coefficients${meaning[model.link] ?? ` of the ${model.link}`}`;
  return [{ title, rows: [["", ...outputNames(model)], ["(intercept)", ...linear.intercept], ...rows] }];
}

/** The error per target. */
export function errors({ model, trainingScore, holdoutScore }: Outcome): Section {
  const measures = [...new Set(trainingScore.errors.flatMap(Object.keys))];
  const cells = (score: Score | undefined, t: number): Cell[] =>
    score ? measures.map((measure) => score.errors[t][measure] ?? "") : [];
  const names = measures.map((measure) => MEASURES[measure]);
  const header = ["", ...names, ...(holdoutScore ? names.map((name) => `held-out ${name}`) : [])];
  const rows = model.targets.map(({ name }, t) => [name, ...cells(trainingScore, t), ...cells(holdoutScore, t)]);
  return { title: "Error", rows: [header, ...rows] };
}

function rowHeader({ model, holdoutScore }: Outcome, predicted: (name: string) => string): string[] {
  const pairs = model.targets.flatMap(({ name }) => [name, predicted(name)]);
  return ["line", "loss", ...pairs, ...(holdoutScore ? ["set"] : [])];
}

function rowCells({ data, task, losses, predicted, isHeldOut, holdoutScore }: Outcome, i: number): Cell[] {
  const pairs = task.targets.flatMap((target, t) => [
    labelOf(target, task.actual[t][i]),
    labelOf(target, predicted[t][i]),
  ]);
  return [data.lines[i], losses[i], ...pairs, ...(holdoutScore ? [isHeldOut[i] ? "holdout" : "training"] : [])];
}

/** The rows that fit worst. */
export function worstRows(outcome: Outcome): Section {
  const rows = outcome.worst.map((i) => rowCells(outcome, i));
  const order = hasLossFloor(outcome.task) ? ", by how far the loss is above that of an exact prediction" : "";
  return { title: `Worst rows${order}`, rows: [rowHeader(outcome, () => "predicted"), ...rows] };
}

/** What `ndgrad fit` prints. */
export function summaryText(outcome: Outcome): string {
  const sections = [...coefficients(outcome), errors(outcome), worstRows(outcome)];
  return [
    [headline(outcome), ...facts(outcome)].map(printable).join("\n"),
    ...sections.map(({ title, rows }) => `${title}\n${columns(rows)}`),
  ].join("\n\n");
}

/** The lines of the file of `--losses`. */
export function* lossesCsv(outcome: Outcome): Generator<string> {
  yield csvLine(rowHeader(outcome, (name) => `${name}_predicted`));
  for (let i = 0; i < outcome.losses.length; i++) yield csvLine(rowCells(outcome, i));
}
