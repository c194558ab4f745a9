// The rows of data: all of one width, without a repeated header, a footer or totals.

import { isAligned } from "./aligned.ts";
import { isLabel } from "./cells.ts";
import { quote, TableError } from "./errors.ts";
import { type Layout, SHEET } from "./layout.ts";
import { extentOf, filled, type Row } from "./rows.ts";
import { type Column, keyOf, type Note } from "./table.ts";

/** The most rows that a footer may have. */
export const FOOTER_ROWS = 30;
const TOTAL = /^(grand )?(totals?|totale|totaal|sum|summe|gesamt|gesamtsumme|average|mean)( ?:| \(.*\))?$/;
const SUBTOTAL = /^ *sub[- ]?total\b/i;

/** Every row of data, each with a cell for every column. */
export function* readBody(rows: Iterable<Row>, layout: Layout, notes: Note[]): Generator<Row> {
  // The last rows are held back until it is known that they are not a footer.
  const held: Row[] = [];
  const skipped: number[] = [];
  for (const row of rows) {
    if (isInterruption(row.cells, layout)) skipped.push(row.line);
    else if (held.push(row) > FOOTER_ROWS) yield checkWidth(held.shift() as Row, layout);
  }
  if (skipped.length > 0) {
    const more = skipped.length > 1 ? `, like ${skipped.length - 1} more,` : "";
    const text = `Line ${skipped[0]}${more} was skipped as a subtotal or a repeat of the header.`;
    notes.push({ kind: "skipped", line: skipped[0], text });
  }
  const footer: Note[] = [];
  while (held.length > 1 && isFooter(held[held.length - 1], [...layout.sample, ...held], layout.labels.length)) {
    const row = held.pop() as Row;
    const text = `Line ${row.line} was skipped as a footer or a total: ${quote(filled(row).join(" "))}.`;
    footer.unshift({ kind: "skipped", line: row.line, text });
  }
  notes.push(...footer);
  for (const row of held) yield checkWidth(row, layout);
}

/** Whether a row is a subtotal or a repeat of the header. */
export function isInterruption(cells: readonly string[], { labels, header }: Layout): boolean {
  return SUBTOTAL.test(cells[0]) || (labels.length > 1 && !!header?.cells.every((cell, j) => cell === cells[j]));
}

function checkWidth(row: Row, { labels, header, delimiter }: Layout): Row {
  const { cells, line } = row;
  if (cells.length === labels.length || (cells.length > labels.length && extentOf(cells) <= labels.length)) return row;
  const isLong = cells.length > labels.length;
  const count = isLong ? extentOf(cells) : cells.length;
  const reference = header ? `the header on line ${header.line}` : "the first row";
  const [whenLong, whenShort] = isAligned(delimiter)
    ? ["Put a cell that contains a space in quotes.", "Write NA for a missing value."]
    : [`Put a cell that contains ${quote(delimiter)} in quotes.`, "Give a missing value an empty cell."];
  const fix = !isLong ? whenShort : delimiter === SHEET ? "Give its last column a name, or clear it." : whenLong;
  const problem = `This row has ${count} ${count === 1 ? "cell" : "cells"}, but ${reference} has ${labels.length}.`;
  throw new TableError(`${problem} ${fix}`, line);
}

/** Whether a row is a remark or a row of totals. A label that other rows have too is just a label. */
function isFooter(row: Row, others: readonly Row[], width: number): boolean {
  const at = row.cells.findIndex(isLabel);
  const label = keyOf(row.cells[at] ?? "");
  if (at < 0 || others.some(({ line, cells }) => line !== row.line && keyOf(cells[at] ?? "") === label)) return false;
  if (width > 1 && TOTAL.test(label)) return true;
  if (at > 0) return false;

  const cells = filled(row);
  const words = label.split(" ").length;
  const isRemark = /^([#*©]|```|\(\d+ rows?)|:( |$)/.test(label);
  if (row.cells.length < width) return isRemark || words > 2 || (row.followsBlank && cells.every(isLabel));
  return width > 1 && cells.length === 1 && (isRemark || words > 4 || row.followsBlank);
}

/** A row of totals that has no label cannot be told from data for sure, so it is kept, with a note. */
export function noteTotals(columns: readonly Column[], lines: Uint32Array, notes: Note[]): void {
  const numbers = columns.flatMap((column) => (column.type === "number" ? [column.values] : []));
  const last = lines.length - 1;
  const isSum = (values: Float64Array) => {
    let sum = 0;
    for (let row = 0; row < last; row++) sum += values[row] || 0;
    return Math.abs(sum - values[last]) < 1e-6 * Math.abs(sum);
  };
  if (last < 3 || numbers.filter(isSum).length <= Math.max(1, numbers.length / 2)) return;
  const text = `Line ${lines[last]} is the sum of the rows above it. If it is a total, delete it: it was read as data.`;
  notes.push({ kind: "total", line: lines[last], text });
}
