// Columns that are set apart by spaces, as programs print them.
import { isLabel, isNumber } from "./cells.ts";
import { parseDate } from "./dates.ts";
import { quote, TableError } from "./errors.ts";
import type { Row } from "./rows.ts";
import { tidy } from "./table.ts";

/** What stands for a delimiter: any run of spaces and tabs, or a gap wider than the space within a label. */
export const SPACES = "spaces";
export const GAPS = "gaps";

const CELL = {
  [SPACES]: /"((?:[^"]|"")*)"(?![^ \t])|[^ \t]+/g,
  [GAPS]: /"((?:[^"]|"")*)"(?![^ \t])|[^ \t]+(?: [^ \t]+)*/g,
};

/** Whether a delimiter is one of these two. */
export function isAligned(delimiter: string): delimiter is keyof typeof CELL {
  return delimiter === SPACES || delimiter === GAPS;
}

/** The rows from `firstLine` on. */
export function* alignedRows(
  pieces: Iterable<string>,
  delimiter: keyof typeof CELL,
  firstLine: number,
): Generator<Row> {
  let line = 0;
  let followsBlank = false;
  for (const piece of pieces) {
    for (const text of piece.split("\n").slice(0, -1)) {
      if (++line < firstLine) continue;
      const cells = Array.from(
        text.matchAll(CELL[delimiter]),
        ([cell, quoted]) => quoted?.replaceAll('""', '"') ?? cell,
      );
      if (cells.length > 0) yield { cells, line, followsBlank };
      followsBlank = cells.length === 0;
    }
  }
}

const hasGap = (line: string): boolean => /\S {2,}\S/.test(line);

/** Whether some rows below a header are better taken for labels, such as "Dose 1", "Dose 2" and "Control". */
export function arePhrases([header, ...rows]: readonly Row[], lines: readonly string[]): boolean {
  const isPhrase = ({ cells, line }: Row) =>
    !hasGap(lines[line - 1]) && !lines[line - 1].includes('"') && cells.some(isLabel);
  const isOdd = ({ cells }: Row) => cells.length !== header.cells.length || cells.every(isLabel);
  const alike = rows.filter((row) => !isOdd(row));
  return (
    alike.length < rows.length && rows.every(isPhrase) && alike.every(({ cells }) => cells.filter(isNumber).length < 2)
  );
}

/**
 * Refuses a printout in which a name stands over other cells than those that it would be given. That happens where one
 * space is both within some cells and between others, and the counts agree by chance.
 */
export function refuseShifted(head: string, delimiter: keyof typeof CELL, header: Row, sample: readonly Row[]): void {
  const lines = head.split("\n");
  const spansOf = ({ line }: Row) =>
    Array.from((lines[line - 1] ?? "").matchAll(CELL[delimiter]), ({ 0: cell, index }) => [index, index + cell.length]);
  const names = spansOf(header);
  const rows = sample.map(spansOf).filter((spans) => spans.length === names.length);
  const isPadded = /^ |\S {2,}\S/.test(lines[header.line - 1] ?? "");
  if (!isPadded || rows.length === 0 || rows.some((spans) => spans.at(-1)?.[1] !== names.at(-1)?.[1])) return;
  const shifted = names.findIndex(([start, end], j) =>
    rows.every((spans) => (spans[j][1] <= start || spans[j][0] >= end) && spans.some((span) => span[1] === end)),
  );
  if (shifted < 0) return;
  throw new TableError(
    `Spaces do not tell the columns apart: ${quote(header.cells[shifted])} would get the cells below another name. ` +
      "Save the table as CSV, or put each name and cell that contains a space in quotes.",
    header.line,
  );
}

/** Whether a line is better taken for one value, such as 5 kg, 1 May 2024, or an amount set apart from its $. */
export function isOneValue(line: string): boolean {
  return !hasGap(line.replace(/^ *\p{Sc}/u, "")) && (isNumber(line) || !Number.isNaN(parseDate(tidy(line))));
}
