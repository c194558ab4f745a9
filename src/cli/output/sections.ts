// The outcome of a fit as tables, for the terminal and the report.
import { confusionOf, estimateNames, hasLossFloor, type Outcome } from "../../model/assessment/outcome.ts";
import type { Score } from "../../model/assessment/scores.ts";
import { labelOf, outputNames } from "../../model/parts.ts";
import { describeModel } from "../../model/summary.ts";
import type { Cell } from "./text.ts";

/** A table with a title. Its first row is the header. */
export interface Section {
  readonly title: string;
  readonly rows: readonly (readonly Cell[])[];
}

const MEASURES: Record<string, string> = {
  rmse: "RMSE",
  mae: "MAE",
  r2: "R²",
  accuracy: "accuracy",
  baseline: "baseline",
  logLoss: "log loss",
  auc: "AUC",
};
const SCALES: Record<string, string> = { identity: "", log: " of the log of the mean", softmax: " of the logits" };

/** The estimates of a curve or a linear model as [estimates][outputs], in the order of `estimateNames`. */
export function estimatesOf({ model }: Outcome): number[][] {
  const { params, coef, intercept } = describeModel(model);
  if (params) return Object.values(params).map((value) => [value]);
  return coef && intercept ? [intercept, ...coef] : [];
}

/** The estimates with their uncertainty, in a table for each of up to `most` outputs. More get one table of estimates. */
export function coefficients(outcome: Outcome, most: number): Section[] {
  const { model, data, uncertainty } = outcome;
  const [estimates, outputs] = [estimatesOf(outcome), outputNames(model)];
  if (estimates.length === 0) return [];
  const title = data.curve ? "Parameters" : `Coefficients${SCALES[model.link] ?? ` of the ${model.link}`}`;
  const rowsOf = (cells: (j: number) => Cell[]): Cell[][] =>
    estimateNames(outcome).flatMap((name, j) => (name ? [[name, ...cells(j)]] : []));
  if (!uncertainty || outputs.length > most)
    return [{ title, rows: [["", ...outputs], ...rowsOf((j) => estimates[j])] }];
  const { standardErrors, lower, upper, pValues } = uncertainty;
  const cellsOf = (j: number, k: number): Cell[] => {
    const error = standardErrors[j][k];
    const [estimate, from, to] = [estimates, lower, upper].map((figure) => beside(error, figure[j][k]));
    return [estimate, error, from, to, pValue(pValues[j][k])];
  };
  return outputs.map((output, k) => ({
    title: outputs.length > 1 || model.targets[0].classes ? `${title}: ${output}` : title,
    rows: [["", "estimate", "std. error", "95% from", "to", "p"], ...rowsOf((j) => cellsOf(j, k))],
  }));
}

/** A value with more than the usual digits if it takes them to reach the second digit of its standard error. */
function beside(error: number, value: number): Cell {
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) + 2;
  return digits > 4 && Math.abs(value) >= 1e-4
    ? { figure: String(Number(value.toPrecision(Math.min(digits, 10)))) }
    : value;
}

/** Further digits of a p-value mean nothing. */
function pValue(p: number): Cell {
  if (Number.isNaN(p)) return p;
  return { figure: p < 1e-16 ? "<1e-16" : p < 1e-3 ? p.toExponential(1) : p.toPrecision(2) };
}

/** Each set of rows that has a score, under its name. */
function scoresOf({ trainingScore, holdoutScore, cv }: Outcome): [string, Score][] {
  const scores = { fitted: trainingScore, "held out": holdoutScore, [`${cv?.folds}-fold CV`]: cv };
  return Object.entries(scores).filter((entry): entry is [string, Score] => entry[1] !== undefined);
}

/** The error per target and set of rows. */
export function errors(outcome: Outcome): Section {
  const scores = scoresOf(outcome);
  const lines = outcome.model.targets.flatMap(({ name }, t) =>
    scores.map(([set, score]) => {
      const figures: Record<string, unknown> = { ...score.errors[t], ...score.classification?.[t] };
      return { labels: scores.length > 1 ? [name, set] : [name], figures };
    }),
  );
  const measures = Object.keys(MEASURES).filter((measure) => lines.some(({ figures }) => measure in figures));
  const header = [...lines[0].labels.map(() => ""), ...measures.map((measure) => MEASURES[measure])];
  const rows = lines.map(({ labels, figures }) => [
    ...labels,
    ...measures.map((key) => (figures[key] as number) ?? ""),
  ]);
  return { title: "Error", rows: [header, ...rows] };
}

/** The share of the rows of each class that were given that class; nothing if there are no classes. */
export function recalls(outcome: Outcome): Section[] {
  const scores = scoresOf(outcome);
  const rows = outcome.model.targets.flatMap(({ name, classes = [] }, t) =>
    classes.map((label, j) => [
      `${name}=${label}`,
      ...scores.map(([, score]) => score.classification?.[t]?.recall[j] ?? ""),
    ]),
  );
  return rows.length > 0 ? [{ title: "Recall", rows: [["", ...scores.map(([set]) => set)], ...rows] }] : [];
}

/** For each target with classes, how often each was taken for each. */
export function confusions(outcome: Outcome, most: number): Section[] {
  return outcome.task.targets.slice(0, most).flatMap(({ name, classes }, t) => {
    if (!classes) return [];
    const counts = confusionOf(outcome, t);
    const rows = classes.map((label, index) => [String(label), ...counts[index]]);
    return { title: `Predictions of ${name}`, rows: [["actual ↓, predicted →", ...classes.map(String)], ...rows] };
  });
}

/** The header of a table of rows. `figures` are the names of those that follow a row's line and id. */
export function rowHeader(outcome: Outcome, figures: string[], predicted = (_name: string) => "predicted"): string[] {
  const { data, model, holdoutScore } = outcome;
  const pairs = model.targets.flatMap(({ name }) => [name, predicted(name)]);
  return ["line", ...(data.id ? [data.id.name] : []), ...figures, ...pairs, ...(holdoutScore ? ["set"] : [])];
}

/** The cells of row `i` under a `rowHeader`. */
export function rowCells(
  { data, task, predicted, isHeldOut, holdoutScore }: Outcome,
  i: number,
  figures: number[],
): Cell[] {
  const pairs = task.targets.flatMap((target, t) => [
    labelOf(target, task.actual[t][i]),
    labelOf(target, predicted[t][i]),
  ]);
  const set = holdoutScore ? [isHeldOut[i] ? "holdout" : "training"] : [];
  return [data.lines[i], ...(data.id ? [data.id.labels[i]] : []), ...figures, ...pairs, ...set];
}

/** The rows that fit worst. */
export function worstRows(outcome: Outcome, most = Infinity): Section {
  const rows = outcome.worst.slice(0, most).map((i) => rowCells(outcome, i, [outcome.losses[i]]));
  const order = hasLossFloor(outcome.task) ? ", by how far the loss is above that of an exact prediction" : "";
  return { title: `Worst rows${order}`, rows: [rowHeader(outcome, ["loss"]), ...rows] };
}

/** The rows that move the estimates most; nothing where that is not known. */
export function influentialRows(outcome: Outcome, most = Infinity): Section[] {
  const rows = outcome.influential
    .slice(0, most)
    .map(({ row, influence, leverage }) => rowCells(outcome, row, [influence, leverage]));
  const header = rowHeader(outcome, ["Cook's distance", "leverage"]);
  return rows.length > 0 ? [{ title: "Most influential rows", rows: [header, ...rows] }] : [];
}

/** The columns that have no part in the fit; nothing if there are none. */
export function unusedColumns({ data: { unused } }: Outcome): Section[] {
  const rows = unused.map(({ column, reason }) => [column, reason]);
  return rows.length > 0 ? [{ title: "Unused columns", rows: [["column", "reason"], ...rows] }] : [];
}
