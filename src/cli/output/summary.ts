// The outcome of a fit in words, as the terminal's summary, and as CSV for programs.
import type { Outcome } from "../../model/assessment/outcome.ts";
import { describeModel } from "../../model/summary.ts";
import { describeLeftOut } from "../../model/table/observations.ts";
import { someOf } from "../../support/errors.ts";
import { counted, rounded } from "../../support/words.ts";
import {
  coefficients,
  errors,
  influentialRows,
  recalls,
  rowCells,
  rowHeader,
  type Section,
  worstRows,
} from "./sections.ts";
import { columns, csvLine, printable } from "./text.ts";

/** What keeps the summary short. The JSON and the report have the rest. */
const MOST = { outputs: 2, rows: 30, worst: 5, influential: 3 };

/** The sandwich formula has no correction for a small sample. */
const FEW_ROWS = 50;

const METHODS = { model: "from the likelihood", sandwich: "by the sandwich formula" };

/** What was fitted to what, in one line. */
export function headline({ data, model }: Outcome): string {
  const { hidden, params, targets } = describeModel(model);
  const kind = params ? "Curve" : hidden ? `Network (hidden layers: ${hidden.join(", ")})` : "Linear model";
  return `${kind} of ${someOf(targets)} in ${data.caller.source}`;
}

function describePenalty({ training: { penalty }, uncertainty }: Outcome): string[] {
  if (!penalty) return [];
  const sizes = (["l1", "l2"] as const).flatMap((name) =>
    penalty[name] > 0 ? `${name} = ${rounded(penalty[name])}` : [],
  );
  const origin = {
    options: "",
    auto: ", which predicts left-out rows best",
    default: ", by default (--l2 0 for none)",
  };
  const features = penalty.standardized ? " on standardised features" : "";
  const caveat = uncertainty ? " Intervals are about the shrunken estimates." : "";
  return [`Penalty: ${sizes.join(" and ") || "none"}${features}${origin[penalty.chosenBy]}.${caveat}`];
}

/** Sentences on the formula, the rows, the loss and the uncertainty. */
export function facts(outcome: Outcome): string[] {
  const { data, model, training, trainingScore, holdoutScore, uncertainty, deviance, aic } = outcome;
  const { offsets, dates } = model.design;
  const rows = [
    `${counted(trainingScore.rows, "row")} fitted`,
    ...(holdoutScore ? [`${counted(holdoutScore.rows, "row")} held out`] : []),
    ...(data.curve ? [] : [counted(data.features.length, "feature")]),
  ];
  const scales = Array.from(outcome.problem.residualScale?.toTypedArray() ?? [], rounded);
  const units = scales.length > 0 ? `, on residuals in units of their robust spread (${someOf(scales)})` : "";
  const isSmallSample = uncertainty?.method === "sandwich" && trainingScore.rows < FEW_ROWS + data.features.length;
  // Models are compared by the differences of these figures, so those of middling size keep two decimals.
  const figure = (value: number): string =>
    Math.abs(value) < 100 || Math.abs(value) >= 1e6 ? rounded(value) : value.toFixed(2);
  return [
    model.formula,
    `${rows.join(", ")}.`,
    ...describeLeftOut(data.leftOut),
    dates && `Dates count days since 1970: ${someOf(dates)}.`,
    offsets && `Offset: ${offsets.join(" + ")}.`,
    `Loss: ${model.loss}${units}.`,
    ...describePenalty(outcome),
    deviance !== undefined && `Deviance ${figure(deviance)}${aic === undefined ? "" : `, AIC ${figure(aic)}`}.`,
    uncertainty &&
      `Standard errors are ${METHODS[uncertainty.method]}${isSmallSample ? ", which runs low on so few rows" : ""}.`,
    !uncertainty && training.converged !== undefined && `No standard errors: ${outcome.noUncertainty}`,
  ].filter((sentence) => typeof sentence === "string");
}

function sectionText({ title, rows }: Section): string {
  const rest = rows.length - 1 - MOST.rows;
  const shown = `${printable(title)}\n${columns(rest > 1 ? rows.slice(0, 1 + MOST.rows) : rows)}`;
  return rest > 1 ? `${shown}\n  and ${rest} more, which --json and --report show` : shown;
}

/** What `ndgrad fit` and `ndgrad curve` print. */
export function summaryText(outcome: Outcome): string {
  const sections = [
    ...coefficients(outcome, MOST.outputs),
    errors(outcome),
    ...recalls(outcome),
    worstRows(outcome, MOST.worst),
    ...influentialRows(outcome, MOST.influential),
  ];
  return [[headline(outcome), ...facts(outcome)].map(printable).join("\n"), ...sections.map(sectionText)].join("\n\n");
}

/** The lines of the file of `--losses`. */
export function* lossesCsv(outcome: Outcome): Generator<string> {
  yield csvLine(rowHeader(outcome, ["loss"], (name) => `${name}_predicted`));
  for (const [i, loss] of outcome.losses.entries()) yield csvLine(rowCells(outcome, i, [loss]));
}
