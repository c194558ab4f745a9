// The charts of the report.
import { traceOf } from "../../model/assessment/band.ts";
import { confusionOf, type Outcome } from "../../model/assessment/outcome.ts";
import { type Label, outputNames } from "../../model/parts.ts";
import { scalingOf } from "../../model/training/scaling.ts";
import { indicesOfLargest, stratifiedSample } from "../../support/statistics.ts";
import type { Chart, Series } from "../../support/svg.ts";
import { estimatesOf } from "./sections.ts";
import { printable } from "./text.ts";

/** What keeps the charts small, whatever the table. */
export const MOST = { points: 2000, targets: 12, classes: 20, coefficients: 14 };
/** Of a small table, no more than this share of the rows is marked as the worst. */
const WORST_SHARE = 0.1;
const COLOURS = { training: "#0072b2", holdout: "#009e73", worst: "#d55e00", curve: "#222", guide: "#999" };

/** A point for each of some rows, coloured by whether it was held out or is among the worst. */
function scatter(outcome: Outcome, point: (row: number) => [number, number]): Series[] {
  const { isHeldOut } = outcome;
  const worst = outcome.worst.slice(0, Math.ceil(WORST_SHARE * isHeldOut.length));
  const others = stratifiedSample(isHeldOut.length, MOST.points).filter((row) => !worst.includes(row));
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

function residualChart(outcome: Outcome, t: number): Omit<Chart, "title"> {
  const [actual, predicted] = [outcome.task.actual[t], outcome.predicted[t]];
  const series = scatter(outcome, (row) => [predicted[row], actual[row] - predicted[row]]);
  return { x: { label: "fitted value" }, y: { label: "actual − fitted" }, series };
}

function targetCharts(outcome: Outcome): Chart[] {
  return outcome.task.targets.slice(0, MOST.targets).flatMap(({ name, classes }, t) => {
    const title = `${printable(name)}: predicted against actual`;
    if (classes) return { title, ...classChart(outcome, t, classes) };
    return [
      { title, ...numberChart(outcome, t) },
      { title: `${printable(name)}: residuals against fitted values`, ...residualChart(outcome, t) },
    ];
  });
}

/** The rows and the fitted curve, if that is a function of one column. */
export function curveCharts(outcome: Outcome): Chart[] {
  const trace = traceOf(outcome);
  if (!trace) return [];
  const { column, grid, mean, band } = trace;
  const along = (values: Float64Array): Series["points"] => Array.from(grid, (x, i) => [x, values[i]]);
  const outline = band && [...along(band[0]), ...along(band[1]).toReversed()];
  const hasBand = outline?.every(([, y]) => Number.isFinite(y));
  const series: Series[] = [
    ...(outline && hasBand ? [{ name: "95% band", kind: "area", color: COLOURS.curve, points: outline } as const] : []),
    ...scatter(outcome, (row) => [column[row], outcome.task.actual[0][row]]),
    { name: "curve", color: COLOURS.curve, points: along(mean) },
  ];
  const [x, y] = [outcome.data.features[0], outcome.task.targets[0].name].map((name) => ({ label: printable(name) }));
  return [{ title: hasBand ? "The curve, with the confidence band of its mean" : "The curve", x, y, series }];
}

/** For each output, the coefficients with their intervals. Their units differ, so each is scaled by its feature's spread. */
function coefficientCharts(outcome: Outcome): Chart[] {
  const { data, model, uncertainty } = outcome;
  const estimates = estimatesOf(outcome).slice(1);
  if (data.curve || estimates.length === 0) return [];
  const spreads = scalingOf(data.x).spread.toTypedArray();
  return outputNames(model)
    .slice(0, MOST.targets)
    .map((output, k) => {
      const effects = Float64Array.from(estimates, (row, j) => Math.abs(row[k]) * spreads[j]);
      // The first feature goes at the top.
      const shown = indicesOfLargest(effects, MOST.coefficients).sort((a, b) => b - a);
      const at = (figure: number[][], i: number): [number, number] => [figure[shown[i]][k] * spreads[shown[i]], i];
      const ends = uncertainty ? [uncertainty.lower.slice(1), uncertainty.upper.slice(1)] : [];
      const intervals = shown.flatMap((_, i) => [...ends.map((end) => at(end, i)), [Number.NaN, i] as const]);
      const which = shown.length < estimates.length ? `the ${shown.length} largest coefficients` : "coefficients";
      return {
        title: `${printable(output)}: ${which}${uncertainty ? ", 95% intervals" : ""}`,
        x: { label: "per standard deviation of the feature" },
        y: { categories: shown.map((j) => printable(data.features[j])) },
        series: [
          {
            color: COLOURS.guide,
            dashed: true,
            points: [
              [0, -0.5],
              [0, shown.length - 0.5],
            ],
          },
          { color: COLOURS.training, points: intervals },
          { kind: "marks", color: COLOURS.training, points: shown.map((_, i) => at(estimates, i)) },
        ],
      };
    });
}

function lossesChart(outcome: Outcome): Chart {
  const series = scatter(outcome, (row) => [outcome.data.lines[row], outcome.losses[row]]);
  return { title: "Loss of each row", x: { label: "line of the file" }, y: { label: "loss" }, series };
}

function historyChart({ training }: Outcome): Chart {
  const { history, validationHistory = [], converged } = training;
  const isNetwork = converged === undefined;
  const curve = (losses: readonly number[]): Series["points"] =>
    stratifiedSample(losses.length, MOST.points).map((i) => [isNetwork ? i + 1 : i, losses[i]]);
  const series: Series[] = [{ name: "fitted rows", points: curve(history) }];
  if (validationHistory.length > 0)
    series.push({ name: "rows that chose the epoch", points: curve(validationHistory) });
  // An axis of numbers would mark half iterations.
  const isShort = history.length <= 6;
  if (isShort) series.push({ kind: "points", color: COLOURS.training, points: curve(history) });
  const last = history.at(-1) ?? 0;
  return {
    title: "Loss during the fit",
    x: isNetwork ? { label: "epoch" } : { label: "iteration", categories: isShort ? Object.keys(history) : undefined },
    y: { label: "mean loss", log: last > 0 && history[0] > 30 * last },
    series,
  };
}

/** The other charts of a fit, the most telling first. */
export function chartsOf(outcome: Outcome): Chart[] {
  return [
    ...coefficientCharts(outcome),
    ...targetCharts(outcome),
    lossesChart(outcome),
    // One step makes no curve.
    ...(outcome.training.history.length > 2 || outcome.training.converged === undefined ? [historyChart(outcome)] : []),
  ];
}
