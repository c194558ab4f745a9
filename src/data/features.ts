// From columns to a matrix: numbers as they are, and categories as one feature of 0 or 1 for each level.
import ndarray from "ndarray";
import { fromNdarray, type Tensor } from "../index.ts";
import { checkArity, checkFlag, checkOptions, show } from "../support/errors.ts";
import { list, quote, TableError } from "./errors.ts";
import { type CategoryColumn, type Column, labelKey, type NumberColumn, TABLE_LIMITS, Table } from "./table.ts";

const BLOCK_ROWS = 256;

/** How one column becomes features. With `dropFirst`, the first level is the baseline and has no feature. */
export type ColumnEncoding =
  | { readonly type: "number"; readonly name: string }
  | { readonly type: "category"; readonly name: string; readonly levels: string[]; readonly dropFirst: boolean };

/** How a table becomes features. It is plain JSON, to be stored with a model. */
export type Encoding = readonly ColumnEncoding[];

/** A table as a matrix. */
export interface Features {
  /** Of shape [rows, features], with NaN for the features of a missing cell. */
  readonly x: Tensor;
  /** The memory of `x`, row by row. */
  readonly values: Float64Array;
  /** One for each feature: "mass" or "island=Dream". */
  readonly names: string[];
}

/** The rows of a table, split by whether they have a value in each of some columns. */
export interface Completeness {
  /** The indices of the rows with no missing cell. */
  readonly complete: Uint32Array;
  /** The indices of the others. */
  readonly incomplete: Uint32Array;
  /** Each column that has missing cells, with the indices of their rows. */
  readonly missing: { readonly column: string; readonly rows: number[] }[];
}

/** Why a column should not become features unasked, as in "it holds dates", or undefined if it may. */
export function whyNotFeature(column: Column): string | undefined {
  checkArity("whyNotFeature", arguments, 1);
  switch (column.type) {
    case "number":
      return column.isIdentifier ? "it only numbers the rows" : undefined;
    case "category":
      return undefined;
    case "date":
      return `it holds dates or times, such as ${quote(column.example)}`;
    case "identifier":
      return `it holds identifiers or text that seldom repeats, such as ${quote(column.example)}`;
    case "text":
      return `it has more than ${TABLE_LIMITS.unaskedCategories} categories, such as ${quote(column.example)}`;
    case "empty":
      return "it has no values";
  }
}

/** Finds the rows that have a value in each of the columns, and what the others lack. */
export function completeRows(table: Table, columns: readonly string[]): Completeness {
  checkArity("completeRows", arguments, 2);
  const all = checkRows("completeRows", table, undefined);
  const lacks = new Uint8Array(table.rows);
  const missing = usableColumns("completeRows", table, columns).map((column) => {
    const rows: number[] = [];
    for (let row = 0; row < lacks.length; row++) {
      if (column.type === "number" ? !Number.isNaN(column.values[row]) : column.codes[row] >= 0) continue;
      rows.push(row);
      lacks[row] = 1;
    }
    return { column: column.name, rows };
  });
  return {
    complete: all.filter((row) => !lacks[row]),
    incomplete: all.filter((row) => lacks[row]),
    missing: missing.filter(({ rows }) => rows.length > 0),
  };
}

/** Learns how columns become features, from the levels that occur in `rows` (default: all). */
export function learnEncoding(
  table: Table,
  columns: readonly string[],
  options: { rows?: ArrayLike<number>; dropFirst?: boolean } = {},
): Encoding {
  checkArity("learnEncoding", arguments, 3);
  checkOptions("learnEncoding", options, ["rows", "dropFirst"]);
  const dropFirst = checkFlag("learnEncoding", "dropFirst", options.dropFirst ?? true);
  const rows = checkRows("learnEncoding", table, options.rows);
  return usableColumns("learnEncoding", table, columns).map((column) => {
    if (column.type === "number") return { type: "number", name: column.name };
    const seen = new Set<number>();
    for (const row of rows) seen.add(column.codes[row]);
    return { type: "category", name: column.name, levels: column.levels.filter((_, i) => seen.has(i)), dropFirst };
  });
}

/** The options with which `readTable` reads just the columns of an encoding, each as it was when it was learnt. */
export function optionsFor(encoding: Encoding): { columns: string[]; types: Record<string, "number" | "category"> } {
  checkArity("optionsFor", arguments, 1);
  checkEncoding("optionsFor", encoding);
  return {
    columns: encoding.map(({ name }) => name),
    types: Object.fromEntries(encoding.map(({ name, type }) => [name, type])),
  };
}

/** The features of `rows` (default: all). Columns are matched by name, and an unseen category is an error. */
export function encode(table: Table, encoding: Encoding, options: { rows?: ArrayLike<number> } = {}): Features {
  checkArity("encode", arguments, 3);
  checkOptions("encode", options, ["rows"]);
  checkEncoding("encode", encoding);
  const rows = checkRows("encode", table, options.rows);
  const names = encoding.flatMap(featureNames);
  const width = names.length;
  checkCells(rows.length, width);

  const values = new Float64Array(rows.length * width);
  const numbers: { from: Float64Array; offset: number }[] = [];
  let offset = 0;
  for (const wanted of encoding) {
    const column = table.column(wanted.name);
    const count = featureNames(wanted).length;
    if (wanted.type === "number" && column.type === "number") {
      numbers.push({ from: column.values, offset });
    } else if (wanted.type === "category" && column.type === "category") {
      const baseline = wanted.levels.length - count;
      recode(table, column, wanted.levels, rows).forEach((code, i) => {
        const start = i * width + offset;
        if (code < 0) values.fill(Number.NaN, start, start + count);
        else if (code >= baseline) values[start + code - baseline] = 1;
      });
    } else {
      throw new TableError(
        `The column ${quote(column.name)} was read as "${column.type}", but the encoding has it as "${wanted.type}".`,
        undefined,
        [{ when: "it is the same column", option: "types", column: column.name, value: wanted.type }],
      );
    }
    offset += count;
  }
  // A block of rows at a time, so that its part of the matrix stays in the cache.
  for (let start = 0; start < rows.length; start += BLOCK_ROWS) {
    const end = Math.min(start + BLOCK_ROWS, rows.length);
    for (const { from, offset } of numbers)
      for (let i = start; i < end; i++) values[i * width + offset] = from[rows[i]];
  }
  return { x: fromNdarray(ndarray(values, [rows.length, width])), values, names };
}

/** Refuses a matrix of features that is past the limit. */
export function checkCells(rows: number, width: number): void {
  if (rows * width <= TABLE_LIMITS.cells) return;
  throw new TableError(
    `${rows} rows of ${width} features are more than the limit of ${TABLE_LIMITS.cells} values. ` +
      "Use fewer rows, or leave out the columns with the most categories.",
  );
}

/** The name of each feature that a column becomes. */
export function featureNames(column: ColumnEncoding): string[] {
  if (column.type === "number") return [column.name];
  return column.levels.slice(column.dropFirst ? 1 : 0).map((level) => `${column.name}=${level}`);
}

/** A whole number without the ".0" that some programs write after it. */
export const withoutPoint = (label: string): string => label.replace(/^(-?\d+)\.0+$/, "$1");

/** Gives the index of a label among levels, or −1. Letter case and a ".0" count only where they tell two levels apart. */
export function levelFinder(levels: readonly string[]): (label: string) => number {
  const keys = levels.map((level) => labelKey(withoutPoint(level)));
  return (label) => {
    const key = labelKey(withoutPoint(label));
    const index = keys.indexOf(key);
    return index === keys.lastIndexOf(key) ? index : levels.indexOf(label);
  };
}

/** The codes of some rows as indices into other levels. */
export function recode(table: Table, column: CategoryColumn, levels: readonly string[], rows: Uint32Array): Int32Array {
  const translated = column.levels.map(levelFinder(levels));
  return new Int32Array(rows.length).map((_, i) => {
    const code = column.codes[rows[i]];
    if (code < 0) return -1;
    if (translated[code] >= 0) return translated[code];
    throw new TableError(
      `${quote(column.levels[code])} in the column ${quote(column.name)} is a category that was not seen in training. ` +
        `The known ones are ${list(levels)}.`,
      table.lines[rows[i]],
    );
  });
}

function usableColumns(op: string, table: Table, names: readonly string[]): (NumberColumn | CategoryColumn)[] {
  if (!Array.isArray(names)) throw new TypeError(`${op}: columns must be an array of names, but got ${show(names)}.`);
  return [...new Set(names.map((name) => table.column(name)))].map((column) => {
    if (column.type === "number" || column.type === "category") return column;
    const problem = `The column ${quote(column.name)} cannot be used: ${whyNotFeature(column)}.`;
    if (column.type === "empty") throw new TableError(problem);
    throw new TableError(problem, undefined, [
      { when: "each value should be a category of its own", option: "types", column: column.name, value: "category" },
    ]);
  });
}

function checkRows(op: string, table: Table, rows: ArrayLike<number> | undefined): Uint32Array {
  if (!(table instanceof Table))
    throw new TypeError(`${op}: the table must be what readTable returned, but got ${show(table)}.`);
  if (rows === undefined) return table.lines.map((_, row) => row);
  if (!Array.isArray(rows) && !ArrayBuffer.isView(rows)) {
    throw new TypeError(`${op}: rows must be an array of indices, but got ${show(rows)}.`);
  }
  return new Uint32Array(rows.length).map((_, i) => {
    if (Number.isInteger(rows[i]) && rows[i] >= 0 && rows[i] < table.rows) return rows[i];
    throw new RangeError(`${op}: rows must be indices from 0 to ${table.rows - 1}, but got ${show(rows[i])}.`);
  });
}

/** An encoding may come from a stored file, so its type proves nothing. */
function checkEncoding(op: string, encoding: Encoding): void {
  const isText = (value: unknown) => typeof value === "string";
  const isSound = (column: ColumnEncoding) => {
    if (!isText(column?.name)) return false;
    if (column.type === "number") return true;
    const hasLevels = Array.isArray(column.levels) && column.levels.every(isText);
    return column.type === "category" && hasLevels && typeof column.dropFirst === "boolean";
  };
  if (Array.isArray(encoding) && encoding.every(isSound)) return;
  throw new TypeError(`${op}: the encoding must be what learnEncoding returned, but got ${show(encoding)}.`);
}
