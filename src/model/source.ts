// From what a caller has, a file, a table or an array of objects, to the columns that are wanted.
import { ColumnReader } from "../data/column.ts";
import { type Column, type Remedy, readTable, TableError, type TableOptions } from "../data/index.ts";
import { missingValues } from "../data/read.ts";
import { indexOfName, Table } from "../data/table.ts";
import { isPlainObject, show } from "../support/errors.ts";
import { Progress } from "../support/progress.ts";
import { counted } from "../support/words.ts";
import { type Caller, OptionError } from "./caller.ts";
import { READ_OPTIONS, type ReadOptions, readOptionsIn } from "./options.ts";

/** A table, its rows as plain objects, or the bytes or text of its file. */
export type TableSource = Table | readonly object[] | Uint8Array | ArrayBuffer | string;

/** The columns that are wanted, and the types that some must have. */
export type Selection = Required<Pick<TableOptions, "columns" | "types">>;

/** Sees a table that may have only its names, and says what to read. */
type Select = (header: Table) => Selection;

/** The start of a file, which is enough to find its header. */
const HEAD_BYTES = 1 << 18;
/** From here on, reading takes long enough to show a progress bar. */
const LONG_READ_BYTES = 1 << 24;
const LINE_FEED = 10;

/** Reads the selected columns and gives what `use` makes of them. A `TableError` names the options of the caller. */
export function withTable<T>(
  source: TableSource,
  given: ReadOptions,
  caller: Caller,
  select: Select,
  use: (table: Table) => T,
): T {
  const prefix = caller.source ? `${caller.source}: ` : "";
  try {
    const table = read(source, readOptionsIn(given), caller, select);
    for (const note of table.notes) caller.warn(prefix + note);
    return use(table);
  } catch (error) {
    // For a table that was read already, the remedies are options of readTable, and are spelt as those.
    const isOurs = error instanceof TableError && !(source instanceof Table);
    if (isOurs) error.message = prefix + error.describe((remedy) => spell(remedy, caller));
    throw error;
  }
}

function spell(remedy: Remedy, { option }: Caller): string {
  if (remedy.option === "types") return option(remedy.value === "number" ? "numbers" : "categories", [remedy.column]);
  return option(remedy.option, remedy.option === "missing" ? [remedy.value] : remedy.value);
}

function read(source: TableSource, options: ReadOptions, caller: Caller, select: Select): Table {
  const refuse = (names: readonly (keyof ReadOptions)[], reason: string): void => {
    const idle = names.find((name) => options[name] !== undefined);
    if (idle) throw new OptionError(`${caller.option(idle)} would have no effect, as ${reason}.`);
  };
  if (source instanceof Table) {
    refuse(READ_OPTIONS, "the table is read already. Give it to readTable, or pass the bytes of the file");
    return fromTable(source, select(source));
  }
  if (!Array.isArray(source)) return fromFile(source as string | Uint8Array | ArrayBuffer, options, select);
  refuse(["delimiter", "encoding", "header"], "the rows are objects and not a file");
  return fromObjects(source, options, select);
}

function fromFile(file: string | Uint8Array | ArrayBuffer, options: ReadOptions, select: Select): Table {
  const size = file instanceof Uint8Array ? file.length : 0;
  const headerIn = (part: typeof file): Table => readTable(part, { ...options, columns: [] });
  const headOf = (bytes: Uint8Array): Uint8Array => bytes.subarray(0, bytes.lastIndexOf(LINE_FEED, HEAD_BYTES) + 1);
  let header: Table;
  try {
    header = headerIn(size > HEAD_BYTES ? headOf(file as Uint8Array) : file);
  } catch {
    // The cut may have fallen inside a cell or a character.
    header = headerIn(file);
  }
  const selection = select(header);
  const progress = new Progress("read", size > LONG_READ_BYTES);
  progress.update(0, () => `${Math.round(size / 2 ** 20)} MiB`);
  const table = readTable(file, { ...options, ...selection });
  progress.update(1, () => counted(table.rows, "row"));
  progress.finish();
  return table;
}

/** The name and the type of each selected column, in the order of the table. */
function selected({ names }: Table, { columns, types }: Selection): [string, Selection["types"][string] | undefined][] {
  const spelt = (name: string): string => names[indexOfName(names, name)];
  const wanted = new Set(columns.map(spelt));
  const typeOf = new Map(Object.entries(types).map(([name, type]) => [spelt(name), type]));
  return names.filter((name) => wanted.has(name)).map((name) => [name, typeOf.get(name)]);
}

/** A column from the value in each row, which is understood as the same cell of a file would be. */
function columnOf(
  [name, type]: ReturnType<typeof selected>[number],
  valueAt: (row: number) => unknown,
  lines: Uint32Array,
  options: ReadOptions,
  notes: string[],
): Column {
  const { decimal = "." } = options;
  const cellOf = (value: unknown, line: number): string => {
    if (value instanceof Date) return value.toJSON() ?? "";
    if (typeof value === "number") return String(value).replace(".", decimal);
    if (Object(value) !== value) return String(value ?? "");
    throw new TableError(`The column ${show(name)} holds ${show(value)}. Use a number, a text or null.`, line);
  };
  const conventions = { ...missingValues(options, []), firstLine: 0, capacity: lines.length, decimal, notes };
  const readAs = (asked: typeof type): ColumnReader => {
    const reader = new ColumnReader(name, asked, conventions);
    for (const [row, line] of lines.entries()) reader.add(cellOf(valueAt(row), line), row, line);
    return reader;
  };
  const reader = readAs(type);
  if (reader.isNumeric) return reader.toNumbers(lines.length, () => decimal, false);
  return (reader.lostLabels ? readAs("category") : reader).toLabels(lines.length, type !== undefined);
}

/** The line of an object is its place in the array, counted from 1. A key that it lacks is a missing value. */
function fromObjects(rows: readonly Record<string, unknown>[], options: ReadOptions, select: Select): Table {
  const names = new Set<string>();
  for (const [i, row] of rows.entries()) {
    if (!isPlainObject(row)) throw new TableError(`A row must be a plain object, but is ${show(row)}.`, i + 1);
    for (const name in row) names.add(name);
  }
  const lines = Uint32Array.from(rows, (_, i) => i + 1);
  const header = new Table([...names], [], lines, []);
  if (rows.length === 0) throw new TableError("There are no rows.");
  const notes: string[] = [];
  const columns = selected(header, select(header)).map((wanted) =>
    columnOf(wanted, (row) => rows[row][wanted[0]], lines, options, notes),
  );
  return new Table(header.names, columns, lines, notes);
}

/** A column of another type than is wanted is read again from its values, where those were kept. */
function fromTable(table: Table, selection: Selection): Table {
  const notes = [...table.notes];
  const columns = selected(table, selection).map(([name, type]) => {
    const column = table.column(name);
    const again = (valueAt: (row: number) => unknown): Column =>
      columnOf([name, type], valueAt, table.lines, {}, notes);
    if (type === "number" && column.type === "number") return { ...column, isIdentifier: false };
    if (type === "number" && column.type === "category") return again((row) => column.levels[column.codes[row]]);
    if (type && column.type === "number") return again((row) => column.values[row]);
    return type && column.type === "empty" ? again(() => null) : column;
  });
  return new Table(table.names, columns, table.lines, notes);
}
