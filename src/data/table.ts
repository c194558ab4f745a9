// What a file becomes: typed columns, found by name.
import { checkArity, didYouMean, show } from "../support/errors.ts";
import { list, quote, TableError } from "./errors.ts";

/** The most that a table may hold. Past a limit, reading stops at once. */
export const TABLE_LIMITS = Object.freeze({
  bytes: 2 ** 30,
  /** What a gzip file unpacks to. */
  gzipBytes: 2 ** 29,
  /** What the XML of a workbook unpacks to. */
  workbookBytes: 2 ** 27,
  /** From A1 to the last row and column that have a value. */
  sheetCells: 10_000_000,
  columns: 20_000,
  /** Rows times the columns that are read, and rows times features. */
  cells: 250_000_000,
  /** In characters. */
  rowLength: 2 ** 22,
  categories: 1000,
  /** A column with more is of type "text", unless `types` asks for categories. */
  unaskedCategories: 100,
});

/** A column of numbers. */
export interface NumberColumn {
  readonly type: "number";
  readonly name: string;
  /** NaN where a cell is missing. */
  readonly values: Float64Array;
  /** Whether it only numbers the rows: whole numbers, all different, under a name such as "id" or under none. */
  readonly isIdentifier: boolean;
}

/** A column of labels. */
export interface CategoryColumn {
  readonly type: "category";
  readonly name: string;
  /** Indices into `levels`, and -1 where a cell is missing. */
  readonly codes: Int32Array;
  /** Sorted, so that the order of the rows does not matter. */
  readonly levels: readonly string[];
}

/** A column of dates or times. */
export interface DateColumn {
  readonly type: "date";
  readonly name: string;
  /** Its first cell that is not missing. */
  readonly example: string;
  /** Days since 1970-01-01, with NaN where a cell is missing. Absent if there is a `problem`. */
  readonly values?: Float64Array;
  /** Why it has no values, such as an order of day and month in doubt. It is thrown if `types` asks for dates. */
  readonly problem?: TableError;
}

/** A column whose cells are not kept: text that seldom repeats, too many categories, or nothing. */
export interface OtherColumn {
  readonly type: "identifier" | "text" | "empty";
  readonly name: string;
  /** Its first cell that is not missing. */
  readonly example: string;
}

/** A column of any type. */
export type Column = NumberColumn | CategoryColumn | DateColumn | OtherColumn;

/** A type that can be asked for. */
export type ColumnType = "number" | "category" | "date";

/** The order of day, month and year. */
export type DateOrder = "dmy" | "mdy" | "ymd";

/** How the cells of one column were written. */
export interface ColumnReading {
  readonly name: string;
  /** What was dropped from each number, such as "kg". */
  readonly unit?: string;
  /** The decimal mark. The other mark separates thousands. */
  readonly decimal?: "." | ",";
  readonly dateOrder?: DateOrder;
}

/** How the cells of a table were understood. It is plain JSON, to be stored and given back as the option `like`. */
export interface Reading {
  /** Spellings of a missing value beyond the usual ones. */
  readonly missing: readonly string[];
  readonly notMissing: readonly string[];
  /** The columns that had a unit, a decimal mark or an order of dates. */
  readonly columns: readonly ColumnReading[];
}

/** Something that was skipped or assumed. */
export interface Note {
  readonly kind: "encoding" | "sheet" | "layout" | "skipped" | "total" | "unit" | "thousands" | "date" | "label";
  /** A sentence to show the user. */
  readonly text: string;
  readonly column?: string;
  readonly line?: number;
}

/** The columns of a file. */
export class Table {
  /** The name of every column of the file, read or not. */
  readonly names: readonly string[];
  /** The columns that were read, in the order of the file. */
  readonly columns: readonly Column[];
  /** For each row, the line of the file on which it starts, counted from 1. */
  readonly lines: Uint32Array;
  /** What was skipped or assumed, as sentences: a title, a row of totals, a code page. */
  readonly notes: readonly string[];
  /** The notes, each with its kind, column and line. */
  readonly remarks: readonly Note[];
  /** How the cells were understood. */
  readonly reading: Reading;

  /** @internal */
  constructor(
    names: readonly string[],
    columns: readonly Column[],
    lines: Uint32Array,
    notes: readonly Note[],
    reading: Reading = { missing: [], notMissing: [], columns: [] },
  ) {
    this.names = names;
    this.columns = columns;
    this.lines = lines;
    this.remarks = notes;
    this.notes = this.remarks.map(({ text }) => text);
    this.reading = reading;
  }

  /** The number of rows. */
  get rows(): number {
    return this.lines.length;
  }

  /** Whether the file has such a column, whatever its letter case and spaces. */
  has(name: string): boolean {
    checkArity("has", arguments, 1, "Ask for one column at a time.");
    return findName(this.names, name) >= 0;
  }

  /** A column by name, whatever its letter case and spaces. */
  column(name: string): Column {
    checkArity("column", arguments, 1, "To set a type, give readTable the option types.");
    const found = this.names[indexOfName(this.names, name)];
    const column = this.columns.find((candidate) => candidate.name === found);
    if (column) return column;
    throw new TableError(`The column ${quote(found)} was not read. Add it to the option "columns".`);
  }
}

/** Text without what cannot be seen: spaces at its ends, odd spaces, control codes, and how accents are stored. */
export function tidy(text: string): string {
  if (!/[^ -~]|^ | $| {2}/.test(text)) return text;
  return text
    .replace(/[\u200b\u200e\u200f\u2060\ufeff]/g, "")
    .replace(/\p{Cc}\[[\d;]*m/gu, (code) => (code[0] === "\x1b" ? "" : code))
    .replace(/[\s\p{Cc}]+/gu, " ")
    .trim()
    .normalize();
}

/** What two spellings of one name have in common. */
export function keyOf(name: string): string {
  return tidy(name).toLowerCase();
}

/** What two spellings of one label have in common: also "male." and full-width letters. */
export function labelKey(label: string): string {
  return keyOf(label.normalize("NFKC")).replace(/(?<=\p{L})\.$/u, "");
}

/** The closest kind of match that finds just one column: "Body Mass" will do for "body_mass". */
export function findName(names: readonly string[], name: string): number {
  if (typeof name !== "string") throw new TypeError(`A column is named by a string, but got ${show(name)}.`);
  if (names.includes(name)) return names.indexOf(name);
  for (const key of [tidy, keyOf, (text: string) => keyOf(text).replace(/[ _]+/g, "_")]) {
    const keys = names.map(key);
    const index = keys.indexOf(key(name));
    if (index >= 0 && index === keys.lastIndexOf(key(name))) return index;
  }
  return -1;
}

/** Where a column is among the names. */
export function indexOfName(names: readonly string[], name: string): number {
  const index = findName(names, name);
  if (index >= 0) return index;
  const guess = didYouMean(name, names, quote);
  throw new TableError(`There is no column ${quote(name)}.${guess} The columns are ${list(names)}.`);
}
