// The page of --report: charts and tables, with no script and nothing to fetch.
import type { Outcome } from "../../model/assessment/outcome.ts";
import { chartsToSvg, escapeText } from "../../support/svg.ts";
import { counted } from "../../support/words.ts";
import { chartsOf, curveCharts, MOST } from "./charts.ts";
import {
  coefficients,
  confusions,
  errors,
  influentialRows,
  recalls,
  type Section,
  unusedColumns,
  worstRows,
} from "./sections.ts";
import { facts, headline } from "./summary.ts";
import { type Cell, cellText, printable } from "./text.ts";

/** The most that a table shows. */
const TABLE = { rows: 300, columns: 30 };

const STYLE = `
body { max-width: 1040px; margin: 0 auto; padding: 24px; font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff }
h1 { margin: 0 0 8px; font-size: 22px; overflow-wrap: anywhere }
h2 { margin: 28px 0 6px; font-size: 17px }
p { margin: 0; color: #555; overflow-wrap: anywhere }
.warning { margin-top: 8px; padding: 6px 12px; border-left: 4px solid #e69f00; background: #fff7e6; color: #222 }
figure { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 400px), 1fr)); gap: 12px; margin: 20px 0 0 }
figure.wide { display: block }
figure > svg { width: 100%; height: auto }
section { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px; border-bottom: 1px solid #e4e4e4; text-align: left; white-space: nowrap }
th { border-color: #999 }
.number { text-align: right }`;

const html = (text: string): string => escapeText(printable(text));

function tableHtml({ title, rows }: Section): string {
  const [header, ...body] = rows.slice(0, TABLE.rows).map((row) => row.slice(0, TABLE.columns));
  const line = (tag: string, cells: readonly Cell[]): string => {
    const written = cells.map((cell, j) => {
      const kind = typeof body[0][j] !== "string" ? ' class="number"' : "";
      return `<${tag}${kind}>${escapeText(cellText(cell))}</${tag}>`;
    });
    return `<tr>${written.join("")}</tr>`;
  };
  const isCut = rows.length > TABLE.rows || rows[0].length > TABLE.columns;
  return [
    `<section><h2>${html(title)}</h2><table>`,
    line("th", header),
    ...body.map((row) => line("td", row)),
    `</table>${isCut ? "<p>The table is cut short. --json and --losses give all the figures.</p>" : ""}</section>`,
  ].join("\n");
}

/** The HTML of the report. */
export function reportPage(outcome: Outcome): string {
  const notes = facts(outcome);
  if (outcome.losses.length > MOST.points) notes.push(`The charts show ${counted(MOST.points, "row")} and the worst.`);
  if (outcome.task.targets.length > MOST.targets) notes.push(`The first ${MOST.targets} targets have charts.`);
  const sections = [
    ...coefficients(outcome, MOST.targets),
    errors(outcome),
    ...recalls(outcome),
    ...confusions(outcome, MOST.targets),
    worstRows(outcome),
    ...influentialRows(outcome),
    ...unusedColumns(outcome),
  ];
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
${outcome.data.caller.warnings.map((warning) => `<p class="warning">Warning: ${html(warning)}</p>`).join("\n")}
${curveCharts(outcome)
  .map((chart) => `<figure class="wide">${chartsToSvg([chart], { width: 940, height: 400 })}</figure>`)
  .join("")}
<figure>
${chartsOf(outcome)
  .map((chart) => chartsToSvg([chart], { width: 460, height: 270 }))
  .join("")}</figure>
${sections.map(tableHtml).join("\n")}
</body>
</html>
`;
}
