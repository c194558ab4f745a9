// The options of reading, and their checks.
import { checkChoice, checkNumber, checkOptions, isBuiltIn, isPlainObject, RULES, show } from "../support/errors.ts";
import type { Mark } from "./cells.ts";
import { DATE_ORDERS } from "./dates.ts";
import { quote } from "./errors.ts";
import type { ColumnType, DateOrder, Reading } from "./table.ts";

/** What `readTable` would otherwise work out from the file. */
export interface TableOptions {
  /** The columns to read (default: all). The cells of the others are not looked at. */
  columns?: readonly string[];
  /** A column or columns not to read. */
  ignore?: string | readonly string[];
  /** Types by column name. */
  types?: Readonly<Record<string, ColumnType>>;
  /** The character between cells. */
  delimiter?: string;
  /** The decimal mark. */
  decimal?: "." | ",";
  /** The order of day, month and year in dates such as 03/04/2024. */
  dateOrder?: DateOrder;
  /** The text encoding, by a label that `TextDecoder` knows, such as "windows-1250". */
  encoding?: string;
  /** The line of the header, counted from 1, or false if there is none: the names are then column1, column2, ... */
  header?: number | false;
  /** More spellings of a missing value, such as "-999". */
  missing?: readonly string[];
  /** Labels that are not missing values here, such as "NA" for Namibia. */
  notMissing?: readonly string[];
  /** The `reading` of an earlier table. Its missing values apply, it settles doubts, and another unit is an error. */
  like?: Reading;
}

const LISTS = ["columns", "missing", "notMissing"] as const;
const MARKS: readonly Mark[] = [".", ","];
/** The name of every option. */
export const OPTION_NAMES = [
  ...LISTS,
  "ignore",
  "types",
  "delimiter",
  "decimal",
  "dateOrder",
  "encoding",
  "header",
  "like",
];

/** The text or the bytes of a file. */
export function checkSource(op: string, source: unknown): string | Uint8Array {
  if (typeof source === "string" && /^[^\n\r,;\t]*\.(csv|tsv|txt|xlsx?|gz)$/i.test(source)) {
    throw new TypeError(`${op}: ${show(source)} is the name of a file. Pass its bytes, from readFileSync or fetch.`);
  }
  if (typeof source === "string") return source;
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (isBuiltIn(source, ArrayBuffer)) return new Uint8Array(source);
  throw new TypeError(`${op}: the source must be a string, a Uint8Array or an ArrayBuffer, but got ${show(source)}.`);
}

/** Refuses options of the wrong kind, in the name of `op`. */
export function checkTableOptions(op: string, options: TableOptions): void {
  checkOptions(op, options, OPTION_NAMES);
  const { types = {}, delimiter = ",", decimal = ".", header = false } = options;
  const refuse = (name: keyof TableOptions, rule: string) => {
    throw new TypeError(`${op}: ${name} must be ${rule}, but got ${show(options[name])}.`);
  };
  for (const name of LISTS) if (!isTexts(options[name] ?? [])) refuse(name, "an array of strings");
  if (!isTexts([options.ignore ?? []].flat())) refuse("ignore", "a name or an array of names");
  if (options.like !== undefined && !isReading(options.like)) refuse("like", "the reading of a table");
  checkChoice(op, "dateOrder", options.dateOrder ?? "dmy", DATE_ORDERS);
  if (!isPlainObject(types)) refuse("types", "an object with a type for each name");
  for (const [name, type] of Object.entries(types)) {
    checkChoice(op, `the type of ${quote(name)}`, type, ["number", "category", "date"]);
  }
  if (typeof delimiter !== "string" || !/^[^"\r\n\ufeff]$/.test(delimiter)) {
    refuse("delimiter", "one character, and not a quote or a line end");
  }
  checkChoice(op, "decimal", decimal, MARKS);
  if (header !== false) checkNumber(op, "header (a line, or false)", header, RULES.positiveCount);
}

/** A reading may come from a stored file, so its type proves nothing. */
export function isReading(value: unknown): value is Reading {
  const { missing, notMissing, columns } = Object(value) as Reading;
  const isSound = (column: Reading["columns"][number]) =>
    isTexts([column?.name, column?.unit ?? ""]) &&
    MARKS.includes(column.decimal ?? ".") &&
    DATE_ORDERS.includes(column.dateOrder ?? "dmy");
  return isTexts(missing) && isTexts(notMissing) && Array.isArray(columns) && columns.every(isSound);
}

function isTexts(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}
