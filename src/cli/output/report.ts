// The page of --report: charts and tables, with no script and nothing to fetch.

import { confusionOf, type Outcome } from "../../model/outcome.ts";
import type { Label } from "../../model/parts.ts";
import { spreadOut } from "../../support/statistics.ts";
import { type Chart, chartsToSvg, escapeText, type Series } from "../../support/svg.ts";
import { counted, rounded } from "../../support/words.ts";
import { coefficients, errors, facts, headline, type Section, worstRows } from "./summary.ts";
import { type Cell, printable } from "./text.ts";

/** What keeps the page small, whatever the table. */
const MOST = { points: 2000, targets: 12, classes: 20, rows: 300, columns: 30 };
const COLOURS = { training: "#0072b2", holdout: "#009e73", worst: "#d55e00", guide: "#999" };

const STYLE = `
body { max-width: 1040px; margin: 0 auto; padding: 24px; font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff }
h1 { margin: 0 0 8px; font-size: 22px; overflow-wrap: anywhere }
h2 { margin: 28px 0 6px; font-size: 17px }
p { margin: 0; color: #555 }
figure { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 12px; margin: 20px 0 0 }
figure > svg { width: 100%; height: auto }
section { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px; border-bottom: 1px solid #e4e4e4; text-align: left; white-space: nowrap }
th { border-color: #999 }
.number { text-align: right }`;

const html = (text: string): string => escapeText(printable(text));

/** A point for each of some rows, coloured by whether it was held out or is among the worst. */
function scatter(outcome: Outcome, point: (row: number) => [number, number]): Series[] {
  const { isHeldOut, worst } = outcome;
  const others = spreadOut(isHeldOut.length, MOST.points).filter((row) => !worst.includes(row));
  const groups = [
    { name: "fitted rows", color: COLOURS.training, rows: others.filter((row) => !isHeldOut[row]) },
    { name: "held-out rows", color: COLOURS.holdout, rows: others.filter((row) => isHeldOut[row]) },
    { name: "worst rows", color: COLOURS.worst, rows: worst },
  ];
  return groups.flatMap(({ rows, ...look }) =>
    rows.length > 0 ? { ...look, kind: "points", points: rows.map(point) } : [],
  );
}

function numberChart(outcome: Outcome, t: number): Omit<Chart, "title"> {
  const series = scatter(outcome, (row) => [outcome.task.actual[t][row], outcome.predicted[t][row]]);
  const predictions = series.flatMap(({ points }) => points.map(([, predicted]) => predicted));
  const ends = [Math.min(...predictions), Math.max(...predictions)];
  const diagonal: Series = { points: ends.map((end) => [end, end]), color: COLOURS.guide, dashed: true };
  return { x: { label: "actual" }, y: { label: "predicted" }, series: [diagonal, ...series] };
}

function classChart(outcome: Outcome, t: number, classes: readonly Label[]): Omit<Chart, "title"> {
  const shown = classes.slice(0, MOST.classes);
  const counts = confusionOf(outcome, t);
  const bars = (name: string, heightOf: (index: number) => number): Series => {
    return { name, kind: "bars", points: shown.map((_, index) => [index, heightOf(index)]) };
  };
  const actual = bars("actual", (i) => counts[i].reduce((sum, count) => sum + count));
  const predicted = bars("predicted", (j) => counts.reduce((sum, row) => sum + row[j], 0));
  return {
    x: { categories: shown.map((label) => printable(String(label))) },
    y: { label: "rows" },
    series: [actual, predicted, bars("both", (i) => counts[i][i])],
  };
}

function targetCharts(outcome: Outcome): Chart[] {
  return outcome.task.targets.slice(0, MOST.targets).map(({ name, classes }, t) => ({
    title: `${printable(name)}: predicted against actual`,
    ...(classes ? classChart(outcome, t, classes) : numberChart(outcome, t)),
  }));
}

function lossesChart(outcome: Outcome): Chart {
  const series = scatter(outcome, (row) => [outcome.data.lines[row], outcome.losses[row]]);
  return { title: "Loss of each row", x: { label: "line of the file" }, y: { label: "loss" }, series };
}

function curveChart({ training, model }: Outcome): Chart {
  const { history, validationHistory = [] } = training;
  const isNetwork = model.predictor.hidden.length > 0;
  const curve = (losses: readonly number[]): Series["points"] =>
    spreadOut(losses.length, MOST.points).map((i) => [isNetwork ? i + 1 : i, losses[i]]);
  const series: Series[] = [{ name: "fitted rows", points: curve(history) }];
  if (validationHistory.length > 0)
    series.push({ name: "rows that chose the epoch", points: curve(validationHistory) });
  // An axis of numbers would mark half iterations.
  const isShort = history.length <= 6;
  if (isShort) series.push({ kind: "points", color: COLOURS.training, points: curve(history) });
  const last = history.at(-1) ?? 0;
  return {
    title: "Loss curve",
    x: isNetwork ? { label: "epoch" } : { label: "iteration", categories: isShort ? Object.keys(history) : undefined },
    y: { label: "mean loss", log: last > 0 && history[0] > 30 * last },
    series,
  };
}

/** For each target with classes, how often each was taken for each. */
function confusions(outcome: Outcome): Section[] {
  return outcome.task.targets.slice(0, MOST.targets).flatMap(({ name, classes }, t) => {
    if (!classes) return [];
    const counts = confusionOf(outcome, t);
    const rows = classes.map((label, index) => [String(label), ...counts[index]]);
    return { title: `Predictions of ${name}`, rows: [["actual ↓, predicted →", ...classes.map(String)], ...rows] };
  });
}

function tableHtml({ title, rows }: Section): string {
  const [header, ...body] = rows.slice(0, MOST.rows).map((row) => row.slice(0, MOST.columns));
  const line = (tag: string, cells: readonly Cell[]): string => {
    const written = cells.map((cell, j) => {
      const kind = typeof body[0][j] === "number" ? ' class="number"' : "";
      return `<${tag}${kind}>${typeof cell === "number" ? rounded(cell) : html(cell)}</${tag}>`;
    });
    return `<tr>${written.join("")}</tr>`;
  };
  const isCut = rows.length > MOST.rows || rows[0].length > MOST.columns;
  return [
    `<section><h2>${html(title)}</h2><table>`,
    line("th", header),
    ...body.map((row) => line("td", row)),
    `</table>${isCut ? "<p>The table is cut short. --json and --losses give all the figures.</p>" : ""}</section>`,
  ].join("\n");
}

/** The HTML of the report. */
export function reportPage(outcome: Outcome): string {
  const notes = [...facts(outcome), ...outcome.training.warnings.map((warning) => `Warning: ${warning}`)];
  if (outcome.losses.length > MOST.points) notes.push(`The charts show ${counted(MOST.points, "row")} and the worst.`);
  if (outcome.task.targets.length > MOST.targets) notes.push(`The first ${MOST.targets} targets have charts.`);
  const charts = [...targetCharts(outcome), lossesChart(outcome), curveChart(outcome)];
  const sections = [errors(outcome), worstRows(outcome), ...confusions(outcome), ...coefficients(outcome)];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${html(headline(outcome))}</title>
<style>${STYLE}
</style>
</head>
<body>
<h1>${html(headline(outcome))}</h1>
${notes.map((note) => `<p>${html(note)}</p>`).join("\n")}
<figure>
${charts.map((chart) => chartsToSvg([chart], { width: 460, height: 270 })).join("")}</figure>
${sections.map(tableHtml).join("\n")}
</body>
</html>
`;
}
