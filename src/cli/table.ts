// The flags about a table, as options of ndgrad/model, and its options as flags.
import { TABLE_LIMITS } from "../data/index.ts";
import { type Caller, newCaller, type Spelling } from "../model/caller.ts";
import { COLUMN_OPTIONS, type ReadOptions, type Settings } from "../model/options.ts";
import { type Observations, readColumns } from "../model/table/observations.ts";
import { RULES, show } from "../support/errors.ts";
import { type Arguments, type Flag, UsageError } from "./command.ts";
import { nameOf, readInput, STANDARD_INPUT } from "./files.ts";
import { warn } from "./output/text.ts";

/** The flags that say how a file was saved. */
export const TABLE_FLAGS = {
  sheet: { value: "NAME", help: "the sheet of a workbook (default: the first that is not empty)" },
  delimiter: { value: "CHAR", help: 'the character between cells, or "tab" (default: detected)' },
  decimal: { value: "MARK", help: 'the decimal mark, "." or "," (default: detected)' },
  "date-order": { value: "ORDER", help: "dmy, mdy or ymd, for dates such as 03/04/2024" },
  encoding: { value: "NAME", help: "the text encoding, such as windows-1250 (default: detected)" },
  header: { value: "LINE", help: 'the line of the header, or "none" (default: detected)' },
  missing: { value: "TEXT", repeats: true, help: "another spelling of a missing value, such as -999" },
  "not-missing": { value: "TEXT", repeats: true, help: "a spelling to keep as a label, such as NA for Namibia" },
} satisfies Record<string, Flag>;

/** The flags that say what each column is for. */
export const COLUMN_FLAGS = {
  target: { value: "A,B", repeats: true, help: "the columns to predict" },
  features: { value: "A,B", repeats: true, help: "the columns to predict from (default: the others)" },
  ignore: { value: "A,B", repeats: true, help: "columns to leave out of the default features" },
  weights: { value: "COLUMN", help: "a column with the weight of each row" },
  categories: { value: "A,B", repeats: true, help: "columns to read as categories, whatever they hold" },
  numbers: { value: "A,B", repeats: true, help: "columns to read as numbers, whatever they hold" },
} satisfies Record<string, Flag>;

function asWord(value: unknown): string {
  const text = value === false ? "none" : value === "\t" ? "tab" : String(value);
  return /^[\w.,:=-]*[\w:]$/.test(text) ? text : show(text);
}

/** An option of the library as a flag. */
export const asFlag: Spelling = (name, value) => {
  const flag = `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
  return value === undefined ? flag : `${flag} ${asWord(value)}`;
};

/** How ndgrad/model speaks to someone at the command line about the table at a path. */
export function callerFor(path: string): Caller {
  return newCaller(asFlag, nameOf(path), warn);
}

/** The options that the `TABLE_FLAGS` give. */
export function readOptions(args: Arguments): ReadOptions {
  const delimiter = args.text("delimiter")?.replace(/^(tab|\\t)$/, "\t");
  const decimal = args.text("decimal");
  const encoding = args.text("encoding");
  if (delimiter !== undefined && !/^[^"\r\n]$/.test(delimiter)) {
    throw new UsageError(`--delimiter must be one character or "tab", but got ${show(delimiter)}.`);
  }
  if (decimal !== undefined && decimal !== "." && decimal !== ",") {
    throw new UsageError(`--decimal must be "." or ",", but got ${show(decimal)}.`);
  }
  const order = args.text("date-order");
  const dateOrder = (["dmy", "mdy", "ymd"] as const).find((known) => known === order);
  if (order !== dateOrder) throw new UsageError(`--date-order must be dmy, mdy or ymd, but got ${show(order)}.`);
  try {
    new TextDecoder(encoding);
  } catch {
    throw new UsageError(`--encoding ${show(encoding)} is unknown. Try utf-8, utf-16le, windows-1252 or shift_jis.`);
  }
  const header = args.text("header") === "none" ? false : args.number("header", RULES.positiveCount);
  const [missing, notMissing] = [args.all("missing"), args.all("not-missing")];
  return { delimiter, decimal, dateOrder, encoding, header, missing, notMissing };
}

/** The observations in the first operand or in standard input, by the flags about the table and its columns. */
export async function observationsOf(args: Arguments, settings: Settings = {}): Promise<Observations> {
  const [path = STANDARD_INPUT] = args.operands;
  const columns = [...COLUMN_OPTIONS, "reference"]
    .filter((name) => args.has(name))
    .map((name) => [name, args.all(name)]);
  const options = { ...readOptions(args), sheet: args.text("sheet"), ...Object.fromEntries(columns) };
  // No variable holds the bytes, so they can be freed while the observations are made.
  const observe = await readInput(path, TABLE_LIMITS.bytes).then((bytes) =>
    readColumns(bytes, options, settings, callerFor(path)),
  );
  return observe();
}
