// From the bytes of a file to a table.
import { checkArity } from "../support/errors.ts";
import { noteTotals, readBody } from "./body.ts";
import { type Mark, MISSING, NO_NUMBER, parseNumeral } from "./cells.ts";
import { type CellTaker, ColumnReader, type Conventions } from "./column.ts";
import { quote, TableError } from "./errors.ts";
import { findLayout, type Grid, holdsNumbers, type Layout, SHEET, textGrid } from "./layout.ts";
import { checkSource, checkTableOptions, type TableOptions } from "./options.ts";
import { type Row, readRows } from "./rows.ts";
import { feedBytes } from "./scan/feed.ts";
import {
  type Column,
  type ColumnType,
  findName,
  indexOfName,
  keyOf,
  type Note,
  TABLE_LIMITS,
  Table,
  tidy,
} from "./table.ts";
import { piecesFrom } from "./text.ts";

/**
 * Reads a CSV file, given as its bytes or its text. What is wrong or ambiguous in it is a `TableError`.
 *
 * @param source The bytes or the text of the file, and not its name.
 * @param options Which columns to read, and what should not be guessed, such as the delimiter.
 * @example
 * const table = readTable("island;mass\nDream;3,75\nBiscoe;4,1\n");
 * table.rows; // → 2
 * table.column("mass").values; // → [3.75, 4.1]
 */
export function readTable(source: string | Uint8Array | ArrayBuffer, options: TableOptions = {}): Table {
  checkArity("readTable", arguments, 2);
  checkTableOptions("readTable", options);
  return readGrid(textGrid(checkSource("readTable", source), options), options);
}

/** The names of the columns of a file. */
export function namesIn(grid: Grid, options: TableOptions): string[] {
  return namesOf(findLayout(grid, options.header, []));
}

/** The table in the rows of a file. */
export function readGrid(grid: Grid, options: TableOptions): Table {
  const notes = [...grid.notes];
  return readColumns(bodyOf(grid, options, notes), options, notes);
}

/** The cell of one column in each row of a file, as it is written. */
export function cellsIn(grid: Grid, options: TableOptions, name: string): string[] {
  const { layout, feed, capacity } = bodyOf(grid, options, []);
  const cells: string[] = [];
  const collector: CellTaker = { add: (cell) => cells.push(tidy(cell)) };
  feed(new Map([[indexOfName(namesOf(layout), name), collector]]), new Uint32Array(capacity), []);
  return cells;
}

function bodyOf(grid: Grid, options: TableOptions, notes: Note[]): Body {
  const layout = findLayout(grid, options.header, notes);
  const { line } = layout.sample[0];
  const feed: Body["feed"] = (readers, lines, notes) => {
    if (!grid.raw) return feedRows(readBody(grid.rows(line), layout, notes), readers, lines, 0);
    const next = feedBytes(grid.raw, layout, readers, lines);
    const rest = readRows(piecesFrom(grid.raw, next.offset), layout.delimiter, next.line, next.line);
    return feedRows(readBody(rest, layout, notes), readers, lines, next.rows);
  };
  return { layout, feed, capacity: grid.lineCount - line + 1 };
}

/** The rows of data, which can be gone through many times. */
export interface Body {
  readonly layout: Layout;
  /** An upper bound on the number of rows. */
  readonly capacity: number;
  /** Hands each reader the cells of its column, stores the line of each row, and returns the number of rows. */
  feed(readers: Map<number, CellTaker>, lines: Uint32Array, notes: Note[]): number;
}

/** The table that some rows make. */
export function readColumns({ layout, capacity, feed }: Body, options: TableOptions, notes: Note[]): Table {
  const names = namesOf(layout);
  const types = typesOf(names, options);
  const wanted = wantedOf(names, options, layout);
  if (capacity * wanted.length > TABLE_LIMITS.cells) {
    throw new TableError(
      `${capacity} lines of ${wanted.length} columns are more than the limit of ${TABLE_LIMITS.cells} cells. ` +
        "Use fewer rows or columns.",
    );
  }
  const hints = hintsOf(layout);
  const markers = missingValues(options, hints.missing);
  const { decimal, dateOrder, like } = options;
  const conventions = {
    ...markers,
    firstLine: layout.sample[0]?.line ?? 0,
    capacity,
    decimal,
    dateOrder,
    notes,
    isSheet: layout.delimiter === SHEET,
  };
  const earlier = new Map(like?.columns.map((column) => [findName(names, column.name), column]));
  const readerOf = (j: number, type: ColumnType | undefined): [number, ColumnReader] => [
    j,
    new ColumnReader(names[j], type, conventions, like && (earlier.get(j) ?? { name: names[j] })),
  ];
  const readers = new Map(wanted.map((j) => readerOf(j, types.get(j))));
  const room = new Uint32Array(capacity);
  const lines = room.subarray(0, feed(readers, room, notes));
  if (lines.length === 0) throw new TableError("There is a header, but there are no rows below it.");

  // That the numbers in a column such as 1, 2, A, B, C are labels is known only at its end, so it is read twice.
  const again = new Map(wanted.filter((j) => readers.get(j)?.lostLabels).map((j) => readerOf(j, "category")));
  if (again.size > 0) feed(again, room, []);

  ColumnReader.refuseStrays([...readers.values()]);
  const fileMark = markOfFile([...hints.marks, ...[...readers.values()].flatMap(({ marks }) => marks)], layout);
  const columns: Column[] = [];
  const margins = new Set<number>();
  for (const [j, reader] of readers) {
    const isNameless = layout.labels[j] === "";
    const column = reader.isNumeric
      ? reader.toNumbers(lines.length, fileMark, j === 0 && isNameless && layout.header !== undefined)
      : (again.get(j) ?? reader).toLabels(lines.length, types.has(j));
    const isRowName = j === 0 && layout.hasRowNames && !types.has(j);
    // A column with neither a name nor values is a margin of the sheet.
    if (isNameless && column.type === "empty" && !options.columns) margins.add(j);
    else columns.push(isRowName ? asRowNames(column) : column);
  }
  noteTotals(columns, lines, notes);
  const shown = names.filter((_, j) => !margins.has(j));
  const written = [...readers.values()].flatMap(({ reading }) => reading ?? []);
  return new Table(shown, columns, lines, notes, { ...markers.reading, columns: written });
}

function asRowNames(column: Column): Column {
  if (column.type === "number") return { ...column, isIdentifier: true };
  if (column.type !== "category") return column;
  return { type: "identifier", name: column.name, example: column.levels[Math.max(0, column.codes[0])] };
}

function typesOf(names: readonly string[], options: TableOptions): Map<number, ColumnType> {
  const given = Object.entries(options.types ?? {}).map(([name, type]) => [indexOfName(names, name), type] as const);
  const types = new Map(given);
  if (given.every(([j, type]) => types.get(j) === type)) return types;
  throw new TypeError("readTable: types gives one column two types, under two spellings of its name. Keep one.");
}

/** The columns to read. Two that have one name are a problem only if one of them is among these. */
function wantedOf(names: readonly string[], { columns, ignore = [] }: TableOptions, { header }: Layout): number[] {
  // Single letters are symbols, and t is not T.
  const keys = names.map((name) => (name.length === 1 ? name : keyOf(name)));
  const keyFor = (name: string) => keys[indexOfName(names, name)];
  const asked = new Set(columns?.map(keyFor) ?? keys);
  for (const name of [ignore].flat()) asked.delete(keyFor(name));
  const wanted = new Map<string, number>();
  for (const [j, key] of keys.entries()) {
    const first = wanted.get(key);
    if (asked.has(key)) wanted.set(key, j);
    if (first === undefined) continue;
    const problem = `The header has a duplicate: columns ${first + 1} and ${j + 1} are both named ${quote(names[j])}.`;
    throw new TableError(`${problem} Rename one.`, header?.line, [
      { when: "neither is needed", option: "ignore", value: [names[j]] },
    ]);
  }
  return [...wanted.values()];
}

/** The decimal mark for a column that has only numbers such as 1.234, from the marks that other numbers prove. */
function markOfFile(proven: readonly Mark[], { delimiter }: Layout): (seen: Mark, earlier?: Mark) => Mark | undefined {
  const count = new Set(proven).size;
  if (count > 0) return (_, earlier) => (count === 1 ? proven[0] : earlier);
  // Where commas separate the cells, the decimal mark is a point. With semicolons or tabs it could be either.
  return (seen, earlier) => {
    if (delimiter === ",") return seen === "." ? seen : (earlier ?? ".");
    return earlier ?? (seen === "." && !";\t".includes(delimiter) ? seen : undefined);
  };
}

/** Feeds some rows that come after `count` others, and returns the new count. */
export function feedRows(
  rows: Iterable<Row>,
  readerByColumn: Map<number, CellTaker>,
  lines: Uint32Array,
  count: number,
): number {
  const columns = [...readerByColumn.keys()];
  const readers = [...readerByColumn.values()];
  for (const { cells, line, numbers } of rows) {
    for (let i = 0; i < readers.length; i++) readers[i].add(cells[columns[i]], count, line, numbers?.[columns[i]]);
    lines[count++] = line;
  }
  return count;
}

function namesOf({ labels }: Layout): string[] {
  return labels.map((label, j) => label || `column${j + 1}`);
}

/** How the first rows write decimals and missing numbers. Every column counts, so the choice of columns cannot matter. */
function hintsOf({ labels, sample }: Layout): { marks: Mark[]; missing: string[] } {
  const numeric = [...labels.keys()].filter((j) => holdsNumbers(sample, j));
  const cells = sample.flatMap((row) =>
    numeric.map((j) => (row.numbers?.[j] === undefined ? (row.cells[j] ?? "") : "")),
  );
  return {
    marks: cells.map(parseNumeral).flatMap((numeral) => (numeral?.mark && !numeral.isAmbiguous ? [numeral.mark] : [])),
    missing: cells.filter((cell) => NO_NUMBER.test(cell.trim())),
  };
}

/** What stands for a missing value: the usual spellings, those found `inFile`, and those of the options. */
export function missingValues(
  { like, ...options }: TableOptions,
  inFile: string[],
): Pick<Conventions, "missing" | "sentinels"> & { reading: { missing: string[]; notMissing: string[] } } {
  // What the options say overrules what an earlier table had.
  const without = (texts: readonly string[] = [], others: readonly string[] = []) =>
    [...new Set(texts)].filter((text) => !others.some((other) => keyOf(other) === keyOf(text)));
  const given = [...without(like?.missing, options.notMissing), ...(options.missing ?? [])];
  const notMissing = [...without(like?.notMissing, options.missing), ...(options.notMissing ?? [])];
  const missing = new Set([...MISSING, ...inFile, ...given].map(keyOf));
  for (const label of notMissing) missing.delete(keyOf(label));
  const both = given.find((text) => !missing.has(keyOf(text)));
  if (both !== undefined)
    throw new TableError(`${quote(both)} is given both as missing and as not missing. Choose one.`);
  const numerals = given.map(parseNumeral);
  const sentinels = numerals.flatMap((numeral) => (numeral && !numeral.unit ? [numeral.value] : []));
  const reading = { missing: without([...given, ...inFile.map(keyOf)], notMissing), notMissing: without(notMissing) };
  return { missing, sentinels, reading };
}
