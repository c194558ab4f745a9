// A table from values that are in memory already.
import { isBuiltIn, show } from "../support/errors.ts";
import { TableError } from "./errors.ts";
import type { TableOptions } from "./options.ts";
import { type Body, feedRows, readColumns } from "./read.ts";
import type { Row } from "./rows.ts";
import type { Table } from "./table.ts";

/** A row of numbers, texts, dates and nulls, as the cells of a file. */
export function rowOf(values: readonly unknown[], line: number, followsBlank = false): Row {
  const cells = values.map((value) => {
    if (isBuiltIn(value, Date)) return value.toJSON()?.replace("T00:00:00.000Z", "") ?? "";
    if (Object(value) !== value) return String(value ?? "");
    throw new TableError(`A cell holds ${show(value)}. Use a number, a text, a date or null.`, line);
  });
  const numbers = values.map((value) => (Number.isFinite(value) ? (value as number) : undefined));
  return { cells, line, followsBlank, numbers };
}

/** The table whose row `i` is on `lines[i]` and holds `valuesAt(i)`. Each text is understood as in a file. */
export function tableFromValues(
  names: readonly string[],
  lines: Uint32Array,
  valuesAt: (row: number) => readonly unknown[],
  options: TableOptions,
): Table {
  function* rows(): Generator<Row> {
    for (const [row, line] of lines.entries()) yield rowOf(valuesAt(row), line);
  }
  const layout = { delimiter: "", labels: names, header: undefined, sample: [] };
  const feed: Body["feed"] = (readers, into) => feedRows(rows(), readers, into, 0);
  return readColumns({ layout, capacity: lines.length, feed }, options, []);
}
