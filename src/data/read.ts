// From the bytes of a file to a table.
import { checkArity, checkChoice, checkNumber, checkOptions, isPlainObject, RULES, show } from "../support/errors.ts";
import { noteTotals, readBody } from "./body.ts";
import { type Mark, MISSING, NO_NUMBER, parseNumeral } from "./cells.ts";
import { ColumnReader, type Conventions } from "./column.ts";
import { quote, TableError } from "./errors.ts";
import { findLayout, holdsNumbers, type Layout } from "./layout.ts";
import type { Row } from "./rows.ts";
import { type Column, indexOfName, keyOf, TABLE_LIMITS, Table } from "./table.ts";
import { openText } from "./text.ts";

/** What `readTable` would otherwise work out from the file. */
export interface TableOptions {
  /** The columns to read (default: all). The cells of the others are not looked at. */
  columns?: readonly string[];
  /** Types by column name. */
  types?: Readonly<Record<string, "number" | "category">>;
  /** The character between cells. */
  delimiter?: string;
  /** The decimal mark. */
  decimal?: "." | ",";
  /** The text encoding, by a label that `TextDecoder` knows, such as "windows-1250". */
  encoding?: string;
  /** The line of the header, counted from 1, or false if there is none: the names are then column1, column2, ... */
  header?: number | false;
  /** More spellings of a missing value, such as "-999". */
  missing?: readonly string[];
  /** Labels that are not missing values here, such as "NA" for Namibia. */
  notMissing?: readonly string[];
}

/** Reads a CSV file, given as its bytes or its text. What is wrong or ambiguous in it is a `TableError`. */
export function readTable(source: string | Uint8Array | ArrayBuffer, options: TableOptions = {}): Table {
  checkArity("readTable", arguments, 2);
  checkTableOptions("readTable", options);
  const notes: string[] = [];
  const text = openText(checkSource(source), options.encoding, notes);
  const layout = findLayout(text, options, notes);
  const names = namesOf(layout);
  const types = new Map(Object.entries(options.types ?? {}).map(([name, type]) => [indexOfName(names, name), type]));
  if (Object.entries(options.types ?? {}).some(([name, type]) => types.get(indexOfName(names, name)) !== type)) {
    throw new TypeError("readTable: types gives one column two types, under two spellings of its name. Keep one.");
  }
  const asked = new Set(options.columns?.map((name) => indexOfName(names, name)) ?? names.keys());
  const wanted = [...names.keys()].filter((j) => asked.has(j));

  const firstLine = layout.sample[0].line;
  const capacity = text.lineCount - firstLine + 1;
  if (capacity * wanted.length > TABLE_LIMITS.cells) {
    throw new TableError(
      `${capacity} lines of ${wanted.length} columns are more than the limit of ${TABLE_LIMITS.cells} cells. ` +
        "Use fewer rows or columns.",
    );
  }
  const hints = hintsOf(layout);
  const conventions = {
    ...missingValues(options, hints.missing),
    firstLine,
    capacity,
    decimal: options.decimal,
    notes,
  };
  const readers = new Map(wanted.map((j) => [j, new ColumnReader(names[j], types.get(j), conventions)]));
  const lines = feed(readBody(text, layout, notes), readers, capacity);

  // That the numbers in a column such as 1, 2, A, B, C are labels is known only at its end, so it is read twice.
  const mixed = wanted.filter((j) => readers.get(j)?.lostLabels);
  const again = new Map(mixed.map((j) => [j, new ColumnReader(names[j], "category", conventions)]));
  if (again.size > 0) feed(readBody(text, layout, []), again, capacity);

  const fileMark = markOfFile([...hints.marks, ...[...readers.values()].flatMap(({ marks }) => marks)], layout);
  const columns: Column[] = [];
  const margins = new Set<number>();
  for (const [j, reader] of readers) {
    const isNameless = layout.labels[j] === "";
    const column = reader.isNumeric
      ? reader.toNumbers(lines.length, fileMark, j === 0 && isNameless && layout.header !== undefined)
      : (again.get(j) ?? reader).toLabels(lines.length, types.has(j));
    // A column with neither a name nor values is a margin of the sheet.
    if (isNameless && column.type === "empty" && !options.columns) margins.add(j);
    else columns.push(column);
  }
  noteTotals(columns, lines, notes);
  const shown = names.filter((_, j) => !margins.has(j));
  return new Table(shown, columns, lines, notes);
}

/** The decimal mark for a column that has only numbers such as 1.234, from the marks that other numbers prove. */
function markOfFile(proven: readonly Mark[], { delimiter }: Layout): (seen: Mark) => Mark | undefined {
  const count = new Set(proven).size;
  if (count > 0) return () => (count === 1 ? proven[0] : undefined);
  // Where commas separate the cells, a point is a decimal point. With semicolons or tabs it could be either.
  return (seen) => (seen === "." && !";\t".includes(delimiter) ? seen : undefined);
}

/** Hands each reader the cells of its column, and returns the lines of the rows. */
function feed(rows: Iterable<Row>, readerByColumn: Map<number, ColumnReader>, capacity: number): Uint32Array {
  const columns = [...readerByColumn.keys()];
  const readers = [...readerByColumn.values()];
  const lines = new Uint32Array(capacity);
  let count = 0;
  for (const { cells, line } of rows) {
    for (let i = 0; i < readers.length; i++) readers[i].add(cells[columns[i]], count, line);
    lines[count++] = line;
  }
  if (count === 0) throw new TableError("There is a header, but there are no rows below it.");
  return lines.subarray(0, count);
}

function namesOf({ labels, header }: Layout): string[] {
  const names = labels.map((label, j) => label || `column${j + 1}`);
  const seen = new Map<string, number>();
  for (const [j, name] of names.entries()) {
    // Single letters are symbols, and t is not T.
    const key = name.length === 1 ? name : keyOf(name);
    const first = seen.get(key);
    seen.set(key, j);
    if (first === undefined) continue;
    const problem = `The header has a duplicate: columns ${first + 1} and ${j + 1} are both named ${quote(name)}.`;
    throw new TableError(`${problem} Rename one.`, header?.line);
  }
  return names;
}

/** How the first rows write decimals and missing numbers. Every column counts, so the choice of columns cannot matter. */
function hintsOf({ labels, sample }: Layout): { marks: Mark[]; missing: string[] } {
  const numeric = [...labels.keys()].filter((j) => holdsNumbers(sample, j));
  const cells = sample.flatMap((row) => numeric.map((j) => row.cells[j] ?? ""));
  return {
    marks: cells.map(parseNumeral).flatMap((numeral) => (numeral?.mark && !numeral.isAmbiguous ? [numeral.mark] : [])),
    missing: cells.filter((cell) => NO_NUMBER.test(cell.trim())),
  };
}

/** What stands for a missing value: the usual spellings, those found `inFile`, and those of the options. */
export function missingValues(options: TableOptions, inFile: string[]): Pick<Conventions, "missing" | "sentinels"> {
  const given = options.missing ?? [];
  const missing = new Set([...MISSING, ...inFile, ...given].map(keyOf));
  for (const label of options.notMissing ?? []) missing.delete(keyOf(label));
  const both = given.find((text) => !missing.has(keyOf(text)));
  if (both !== undefined)
    throw new TableError(`${quote(both)} is given both as missing and as not missing. Choose one.`);
  const numerals = given.map(parseNumeral);
  return { missing, sentinels: numerals.flatMap((numeral) => (numeral && !numeral.unit ? [numeral.value] : [])) };
}

function checkSource(source: unknown): string | Uint8Array {
  if (typeof source === "string" && /^[^\n\r,;\t]*\.(csv|tsv|txt|xlsx?)$/i.test(source)) {
    throw new TypeError(
      `readTable: ${show(source)} is the name of a file. Pass its bytes, from readFileSync or fetch.`,
    );
  }
  if (typeof source === "string") return source;
  if (ArrayBuffer.isView(source)) return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  throw new TypeError(
    `readTable: the source must be a string, a Uint8Array or an ArrayBuffer, but got ${show(source)}.`,
  );
}

/** Refuses options of the wrong kind, in the name of `op`. */
export function checkTableOptions(op: string, options: TableOptions): void {
  const lists = ["columns", "missing", "notMissing"] as const;
  checkOptions(op, options, [...lists, "types", "delimiter", "decimal", "encoding", "header"]);
  const { types = {}, delimiter = ",", decimal = ".", header = false } = options;
  const refuse = (name: keyof TableOptions, rule: string) => {
    throw new TypeError(`${op}: ${name} must be ${rule}, but got ${show(options[name])}.`);
  };
  for (const name of lists) {
    const value = options[name] ?? [];
    if (!Array.isArray(value) || value.some((item) => typeof item !== "string")) refuse(name, "an array of strings");
  }
  if (!isPlainObject(types)) refuse("types", "an object with a type for each name");
  for (const [name, type] of Object.entries(types)) {
    checkChoice(op, `the type of ${quote(name)}`, type, ["number", "category"]);
  }
  if (typeof delimiter !== "string" || !/^[^"\r\n\ufeff]$/.test(delimiter)) {
    refuse("delimiter", "one character, and not a quote or a line end");
  }
  checkChoice(op, "decimal", decimal, [".", ","]);
  if (header !== false) checkNumber(op, "header (a line, or false)", header, RULES.positiveCount);
}
