// From text to rows of cells, each with its line.
import Papa from "papaparse";
import { TableError } from "./errors.ts";
import { TABLE_LIMITS, tidy } from "./table.ts";
import { countLines, dropLines } from "./text.ts";

/** A row that is not blank. */
export interface Row {
  readonly cells: string[];
  /** The line on which it starts. */
  readonly line: number;
  readonly followsBlank: boolean;
  /** The cells that are stored as numbers, as in a workbook, and so have no spelling to doubt. */
  readonly numbers?: readonly (number | undefined)[];
}

const UNCLOSED = 'A quote opens a cell and is never closed. Close it, or write a quote within a cell as "".';
const MISPLACED = 'A quoted cell goes on after its closing quote, or lacks one. Write a quote within a cell as "".';

/** Whether a cell shows nothing. */
export function isBlank(cell: string): boolean {
  const first = cell.charCodeAt(0);
  return !(first > 32 && first < 127) && tidy(cell) === "";
}

/** The cells of a row that show something, tidied. */
export function filled(row: Row): string[] {
  return row.cells.map(tidy).filter(Boolean);
}

/** The number of cells up to the last that shows something. */
export function extentOf(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => !isBlank(cell)) + 1;
}

/** The rows from `firstLine` on, in pieces that start on `line`. */
export function* readRows(pieces: Iterable<string>, delimiter: string, firstLine: number, line = 1): Generator<Row> {
  let followsBlank = false;
  let unfinished = "";
  for (const piece of pieces) {
    let text = unfinished + piece;
    if (line < firstLine) {
      const skipped = Math.min(firstLine - line, countLines(text));
      text = dropLines(text, skipped);
      line += skipped;
    }
    const { data, errors } = Papa.parse<string[]>(closeUpQuotes(text, delimiter), { delimiter, newline: "\n" });
    const hasLongCells = errors.length > 0 || data.length - 1 !== countLines(text);
    const startLine = line;
    // After the last line end the parser sees one more row, which is empty.
    for (const cells of data.slice(0, errors[0]?.row ?? -1)) {
      const isEmpty = cells.every(isBlank);
      if (!isEmpty) yield { cells, line, followsBlank };
      followsBlank = isEmpty;
      line += hasLongCells ? 1 + countLines(cells.join("")) : 1;
    }
    if (errors[0]?.code === "InvalidQuotes") throw new TableError(MISPLACED, line);
    // A quoted cell that is still open goes on in the next piece.
    unfinished = errors.length > 0 ? dropLines(text, line - startLine) : "";
    if (unfinished.length > TABLE_LIMITS.rowLength) break;
  }
  if (unfinished) throw new TableError(UNCLOSED, line);
}

/** Removes the spaces before an opening quote, which would make the parser take it for part of the cell. */
function closeUpQuotes(text: string, delimiter: string): string {
  if (delimiter === " " || !text.includes(' "')) return text;
  const escaped = `\\u${delimiter.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(new RegExp(`(?<=^|[\\n${escaped}]) *("[^"]*(?:""[^"]*)*"?)`, "g"), "$1");
}
