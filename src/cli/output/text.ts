// Text for the terminal and for CSV files. Whatever came from a user's file stays text in both.
import { rounded } from "../../support/words.ts";

/** Control characters, line separators, and the marks that reorder the text after them. */
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** A text as one line in which nothing can steer the terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escaped);
}

const printableLines = (text: string): string => text.split("\n").map(printable).join("\n");

/** Writes a result to standard output. JSON stays valid, as the escapes are JSON's own. */
export function print(text: string): void {
  process.stdout.write(`${printableLines(text)}\n`);
}

/** Writes a message to standard error. */
export function warn(message: string): void {
  process.stderr.write(`ndgrad: ${printableLines(message)}\n`);
}

/** A paragraph broken into lines that fit a terminal of 80 columns. */
export function wrapped(paragraph: string): string {
  return paragraph.replace(/(.{1,79})(?: |$)/g, "$1\n").trimEnd();
}

/** A cell of a printed table: a text, a number, or a number that is written already. */
export type Cell = string | number | { readonly figure: string };

/** A cell as people read it. */
export function cellText(cell: Cell): string {
  if (typeof cell === "object") return cell.figure;
  return typeof cell === "number" ? rounded(cell) : printable(cell);
}

/** Rows as indented, aligned columns. Numbers are rounded, and a column that has any is aligned to the right. */
export function columns(rows: readonly (readonly Cell[])[]): string {
  const texts = rows.map((row) => row.map(cellText));
  const layout = rows[0].map((_, j) => ({
    width: texts.reduce((widest, row) => Math.max(widest, row[j].length), 0),
    isNumeric: rows.some((row) => typeof row[j] !== "string"),
  }));
  const pad = (text: string, j: number): string =>
    layout[j].isNumeric ? text.padStart(layout[j].width) : text.padEnd(layout[j].width);
  return texts.map((row) => `  ${row.map(pad).join("  ")}`.trimEnd()).join("\n");
}

/** A line of a CSV file. NaN is an empty cell, and a text that a spreadsheet would run as a formula gets a `'` first. */
export function csvLine(cells: readonly Cell[]): string {
  return `${cells.map(csvCell).join(",")}\n`;
}

function csvCell(cell: Cell): string {
  if (typeof cell === "object") return cell.figure;
  if (typeof cell === "number") return Number.isNaN(cell) ? "" : String(cell);
  const isFormula = /^\s*[=+\-@]/.test(cell) && Number.isNaN(Number(cell));
  // Where the list separator is a semicolon, a spreadsheet starts a new cell after one, even inside quotes.
  const text = `${isFormula ? "'" : ""}${printable(cell).replace(/;(?=[\s"]*[=+\-@])/g, ";'")}`;
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
