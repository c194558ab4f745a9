// From what a caller has, a file, a table or an array of objects, to the columns that are wanted.
import { isGzip } from "../../data/files/gzip.ts";
import { gunzipSync } from "../../data/files/gzip-sync.ts";
import { fileOf } from "../../data/files/open.ts";
import { isZip } from "../../data/files/zip.ts";
import {
  type Column,
  type ColumnType,
  openTable,
  type Reading,
  type Remedy,
  TableError,
  type TableFile,
  type TableOptions,
} from "../../data/index.ts";
import { textGrid } from "../../data/layout.ts";
import { rowOf, tableFromValues } from "../../data/objects.ts";
import { checkSource } from "../../data/options.ts";
import { findName, indexOfName, Table } from "../../data/table.ts";
import { isBuiltIn, isPlainObject, show } from "../../support/errors.ts";
import { Progress } from "../../support/progress.ts";
import { counted } from "../../support/words.ts";
import { type Caller, OptionError } from "../caller.ts";
import { READ_OPTIONS, type ReadOptions, readOptionsIn } from "../options.ts";

type FileContent = Uint8Array | ArrayBuffer | string;

/** A table, its rows as plain objects, the bytes or text of its file, or that file opened. */
export type TableSource = Table | readonly object[] | FileContent | TableFile;

/** The names of a table's columns, and those of them that can be had. */
export interface Header {
  readonly names: readonly string[];
  readonly available: readonly string[];
}

/** What to read. */
export interface Selection extends Required<Pick<TableOptions, "columns" | "types">> {
  /** A column whose cells are wanted as they are written. */
  readonly labels?: string;
  /** How an earlier table was read. */
  readonly like?: Reading;
}

/** The columns of a selection, and its labels. */
export interface Selected {
  readonly table: Table;
  readonly labels?: readonly string[];
}

type Select = (header: Header) => Selection;

/** From here on, reading takes long enough to show a progress bar. */
const LONG_READ_BYTES = 1 << 24;

const isContent = (source: unknown): source is FileContent =>
  typeof source === "string" || ArrayBuffer.isView(source) || isBuiltIn(source, ArrayBuffer);

/** Whether a value is of a kind that can be read. */
export function isTableSource(value: unknown): value is TableSource {
  const isOpened = typeof (value as TableFile)?.read === "function" && typeof (value as TableFile).cells === "function";
  return isContent(value) || Array.isArray(value) || value instanceof Table || isOpened;
}

/** The error, with the caller's name for the table and its spelling of the options. */
function inWordsOf({ source, option }: Caller, error: unknown, isForFit: boolean): unknown {
  const spell = (remedy: Remedy): string => {
    if (remedy.option === "missing") return option(remedy.option, [remedy.value]);
    if (remedy.option !== "types") return option(remedy.option, remedy.value);
    return option(remedy.value === "number" ? "numbers" : "categories", [remedy.column]);
  };
  // A model has chosen its columns and their types.
  const applies = (remedy: Remedy): boolean => isForFit || (remedy.option !== "types" && remedy.option !== "ignore");
  if (error instanceof TableError) error.message = (source ? `${source}: ` : "") + error.describe(spell, applies);
  return error;
}

/** The source, opened if it is a file: that may be packed, or a workbook. */
export async function unpacked(source: TableSource, sheet: string | undefined, caller: Caller): Promise<TableSource> {
  if (!isContent(source)) {
    if (sheet === undefined) return source;
    throw new OptionError(`${caller.option("sheet")} would have no effect, as the table is not the bytes of a file.`);
  }
  const file = await openTable(source, { sheet }).catch((error) => Promise.reject(inWordsOf(caller, error, true)));
  if (typeof source === "string" || source.byteLength <= LONG_READ_BYTES) return file;
  const read: TableFile["read"] = (options) => {
    const progress = new Progress("read");
    progress.update(0, () => `${Math.round(source.byteLength / 2 ** 20)} MiB`);
    const table = file.read(options);
    progress.update(1, () => counted(table.rows, "row"));
    progress.finish();
    return table;
  };
  return { ...file, read };
}

/** Gives what a function makes of the selected columns. */
type Using = <T>(use: (selected: Selected) => T) => T;

/** Reads the selected columns. A `TableError`, from reading or from using them, names the options of the caller. */
export function selectFrom(source: TableSource, given: ReadOptions, caller: Caller, select: Select): Using {
  // For a table that was read already, the remedies are options of readTable, and are spelt as those.
  const isRead = source instanceof Table;
  let isForFit = true;
  const reworded = (error: unknown): unknown => (isRead ? error : inWordsOf(caller, error, isForFit));
  let selected: Selected;
  try {
    selected = read(source, readOptionsIn(given), caller, (header) => {
      const selection = select(header);
      isForFit = !selection.like;
      return selection;
    });
  } catch (error) {
    throw reworded(error);
  }
  for (const note of selected.table.notes) caller.warn(note);
  return (use) => {
    try {
      return use(selected);
    } catch (error) {
      throw reworded(error);
    }
  };
}

/** Opens text or gzip. The reader of workbooks can only be awaited. */
function openSync(source: FileContent): TableFile {
  let content = checkSource("predict", source);
  if (typeof content !== "string" && isGzip(content)) content = gunzipSync(content);
  if (typeof content !== "string" && isZip(content)) {
    throw new TableError(
      'A workbook must be opened first: model.predict(await openTable(bytes)), with openTable from "ndgrad/data".',
    );
  }
  return fileOf((reading) => textGrid(content, reading));
}

function read(source: TableSource, options: ReadOptions, caller: Caller, select: Select): Selected {
  const refuse = (names: readonly (keyof ReadOptions)[], reason: string): void => {
    const idle = names.find((name) => options[name] !== undefined);
    if (idle) throw new OptionError(`${caller.option(idle)} would have no effect, as ${reason}.`);
  };
  if (source instanceof Table) {
    refuse(READ_OPTIONS, "the table is read already. Give it to readTable, or pass the bytes of the file");
    return fromTable(source, select({ names: source.names, available: source.columns.map(({ name }) => name) }));
  }
  if (Array.isArray(source)) {
    refuse(["delimiter", "encoding", "header"], "the rows are objects and not a file");
    return fromObjects(source, options, select);
  }
  const file = isContent(source) ? openSync(source) : (source as TableFile);
  const names = file.names(options);
  const { labels, ...selection } = select({ names, available: names });
  const table = file.read({ ...options, ...selection });
  return { table, labels: labels === undefined ? undefined : file.cells(labels, options) };
}

/** The line of an object is its place in the array, counted from 1. A key that it lacks is a missing value. */
function fromObjects(rows: readonly Record<string, unknown>[], options: ReadOptions, select: Select): Selected {
  const keys = new Set<string>();
  for (const [i, row] of rows.entries()) {
    if (!isPlainObject(row)) throw new TableError(`A row must be a plain object, but is ${show(row)}.`, i + 1);
    for (const name in row) keys.add(name);
  }
  if (rows.length === 0) throw new TableError("There are no rows.");
  const names = [...keys];
  const { labels, ...selection } = select({ names, available: names });
  const wanted = new Set(selection.columns.map((name) => names[indexOfName(names, name)]));
  const valuesAt = (row: number): unknown[] => names.map((name) => (wanted.has(name) ? rows[row][name] : null));
  const lines = Uint32Array.from(rows, (_, i) => i + 1);
  return {
    table: tableFromValues(names, lines, valuesAt, { decimal: ".", ...options, ...selection }),
    labels: labels === undefined ? undefined : rows.map((row, i) => rowOf([row[labels]], i + 1).cells[0]),
  };
}

const DAY_MILLISECONDS = 86_400_000;

/** The cells of a column as values again, if it kept them. */
function valuesOf(table: Table, column: Column): ((row: number) => unknown) | undefined {
  if (column.type === "category") return (row) => column.levels[column.codes[row]];
  if (column.type === "empty") return () => null;
  const values = "values" in column ? column.values : undefined;
  if (!values) return undefined;
  if (column.type === "date") return (row) => new Date(Math.round(values[row] * DAY_MILLISECONDS));
  const unit = table.reading.columns.find(({ name }) => name === column.name)?.unit;
  return (row) => (Number.isNaN(values[row]) ? null : unit ? `${values[row]} ${unit}` : values[row]);
}

/** A column is read again from its values if it is wanted as another type, or as an earlier table had it. */
function fromTable(table: Table, { columns, types, like, labels }: Selection): Selected {
  const notes = [...table.remarks];
  const typeOf = new Map(Object.entries(types).map(([name, type]) => [table.column(name), type]));
  const reread = (column: Column, type: ColumnType | undefined): Column => {
    const { name } = column;
    const valueAt = valuesOf(table, column);
    const hadUnit = like?.columns.some((earlier) => earlier.unit && findName([name], earlier.name) === 0);
    if (!type || !valueAt || (type === column.type && !hadUnit && !like?.missing.length)) {
      return type && column.type === "number" ? { ...column, isIdentifier: false } : column;
    }
    const options = { types: { [name]: type }, like, decimal: ".", notMissing: table.reading.notMissing } as const;
    const again = tableFromValues([name], table.lines, (row) => [valueAt(row)], options);
    notes.push(...again.remarks);
    return again.columns[0];
  };
  const wanted = new Set(columns.map((name) => table.column(name)));
  const read = table.columns.flatMap((column) => (wanted.has(column) ? reread(column, typeOf.get(column)) : []));
  const selected = new Table(table.names, read, table.lines, notes, table.reading);
  if (labels === undefined) return { table: selected };
  const labelAt = valuesOf(table, table.column(labels));
  if (!labelAt) throw new TableError(`The table kept no cells of ${show(labels)}. Pass the bytes of its file instead.`);
  return { table: selected, labels: Array.from(table.lines, (line, row) => rowOf([labelAt(row)], line).cells[0]) };
}

/** The table with the dates among some of its columns as numbers of days, and the names of those. */
export function inDays(table: Table, names: readonly string[]): { table: Table; dates: string[] } {
  const dates = names.filter((name) => table.column(name).type === "date");
  const changed = new Set(dates.map((name) => table.column(name)));
  const columns = table.columns.map((column): Column => {
    if (column.type !== "date" || !changed.has(column)) return column;
    if (!column.values) throw column.problem;
    return { type: "number", name: column.name, values: column.values, isIdentifier: false };
  });
  return { table: new Table(table.names, columns, table.lines, table.remarks, table.reading), dates };
}
