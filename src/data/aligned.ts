// Columns that are set apart by spaces, as programs print them.
import { isNumber } from "./cells.ts";
import { parseDate } from "./dates.ts";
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

/** Whether a line is better taken for one value, such as 5 kg or 1 May 2024. */
export function isOneValue(line: string): boolean {
  return !/\S {2,}\S/.test(line) && (isNumber(line) || !Number.isNaN(parseDate(tidy(line))));
}
