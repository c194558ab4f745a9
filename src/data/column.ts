// Gathers the cells of one column as numbers or as codes, never as strings, and then decides what the column is.
import { someOf } from "../support/errors.ts";
import { isDate, type Mark, NO_NUMBER, type Numeral, parseNumeral, UNCALCULATED } from "./cells.ts";
import { DateReader, parseDate } from "./dates.ts";
import { type Advice, list, quote, TableError } from "./errors.ts";
import { groupSpellings, type Spelling, toCategories } from "./levels.ts";
import {
  type Column,
  type ColumnReading,
  type ColumnType,
  type DateOrder,
  keyOf,
  type Note,
  TABLE_LIMITS,
  tidy,
} from "./table.ts";

/** What holds for every column of a file. */
export interface Conventions {
  /** The line of the first row. */
  readonly firstLine: number;
  /** An upper bound on the number of rows. */
  readonly capacity: number;
  /** The decimal mark, if it was given. */
  readonly decimal: Mark | undefined;
  /** The order of dates, if it was given. */
  readonly dateOrder?: DateOrder;
  /** Spellings of a missing value, as keys. */
  readonly missing: ReadonlySet<string>;
  /** Numbers that stand for a missing value. */
  readonly sentinels: readonly number[];
  /** Whether the cells are those of a workbook, which holds 5% as 0.05. */
  readonly isSheet?: boolean;
  readonly notes: Note[];
}

/** Where numbers of one spelling can be stored directly. */
export interface Sink {
  readonly values: Float64Array;
  /** If their mark is in doubt, `mark` is stored here too. */
  readonly doubts: Uint8Array | undefined;
  readonly mark: number;
  /** How many were stored. */
  count: number;
  /** Adds the count to the reader's own. */
  close(): void;
}

/** Cells of one kind: the first of them, and how many there are. */
interface Tally {
  readonly text: string;
  readonly line: number;
  count: number;
}

/** Labels are told apart up to this many spellings, which leaves room for stray spaces at the limit of categories. */
const MOST_SPELLINGS = 4 * TABLE_LIMITS.categories;
const IDENTIFIER_NAME = /(^|[ _.-])(id|ID|Id)$|[a-z]I[dD]$|^(#|[Ii]ndex|INDEX|[Rr]ow ?(id|names)?|Unnamed: 0)$/;

const DATE_NAME = /(^|[ _.-])(date|day|datum)($|[ _.-])/i;
const BARE = { mark: undefined, isAmbiguous: false, unit: "" };

const total = (tallies: readonly Tally[]) => tallies.reduce((sum, { count }) => sum + count, 0);

function tally<Key>(tallies: Map<Key, Tally>, key: Key, text: string, line: number): void {
  const found = tallies.get(key);
  if (found) found.count++;
  else if (tallies.size < MOST_SPELLINGS) tallies.set(key, { text: detach(text), line, count: 1 });
}

/** A copy of a cell: the original is a view that keeps its whole piece of the file alive. */
function detach(text: string): string {
  return ` ${text}`.slice(1);
}

/** What is handed the cells of a column. */
export type CellTaker = Pick<ColumnReader, "add"> & Partial<Pick<ColumnReader, "takesNumbers" | "sinkFor">>;

/** One column while it is read. */
export class ColumnReader {
  readonly name: string;
  readonly #conventions: Conventions;
  readonly #type: ColumnType | undefined;
  /** How the column was written in an earlier table. */
  readonly #earlier: ColumnReading | undefined;
  /** How the column was written. It is known once the column is finished. */
  reading: ColumnReading | undefined;
  #dates: DateReader | undefined;

  #values: Float64Array | undefined;
  /** For each row, the code of its spelling, and 0 for a number or a missing value. */
  #codes: Int32Array | undefined;
  /** For each row, the character code of a mark that may separate thousands. */
  #doubts: Uint8Array | undefined;
  readonly #spellings = new Map<string, Spelling>();
  /** Labels that came after there was no room for more spellings. */
  #unlisted = 0;
  readonly #units = new Map<string, Tally>();
  readonly #sure = new Map<Mark, Tally>();
  readonly #ambiguous = new Map<Mark, Tally>();

  constructor(name: string, type: ColumnType | undefined, conventions: Conventions, earlier?: ColumnReading) {
    this.name = name;
    this.#type = type;
    this.#conventions = conventions;
    this.#earlier = earlier;
    if (type === "date") this.#dates = new DateReader(name, conventions.capacity);
  }

  /** Takes the next cell. `stored` is its value, if the file holds it as a number and not as text. */
  add(cell: string, row: number, line: number, stored?: number): void {
    // Looking a cell up costs more than parsing it, so that comes first only where there has been no number.
    const known = this.#values ? undefined : this.#spellings.get(cell);
    if (!known && this.takesNumbers) {
      const numeral = stored === undefined ? parseNumeral(cell) : { ...BARE, value: stored };
      if (numeral) {
        this.#addNumber(numeral, cell, row, line);
        return;
      }
    }
    const spelling = known ?? this.#spellings.get(cell) ?? this.#newSpelling(cell, line);
    this.#addLabel(spelling, row);
    if (this.#dates && !spelling?.isMissing) this.#addDate(spelling?.label ?? tidy(cell), row, line);
  }

  /** Whether a cell that holds a number is taken as one. */
  get takesNumbers(): boolean {
    return this.#type !== "category" && this.#type !== "date";
  }

  /** A sink for numbers that are spelt like one that was added already. */
  sinkFor({ mark, isAmbiguous, unit }: Numeral): Sink {
    const tallies = [this.#units.get(unit), mark && (isAmbiguous ? this.#ambiguous : this.#sure).get(mark)];
    return {
      values: this.#values as Float64Array,
      doubts: isAmbiguous ? this.#doubts : undefined,
      mark: mark?.charCodeAt(0) ?? 0,
      count: 0,
      close() {
        for (const tally of tallies) if (tally) tally.count += this.count;
      },
    };
  }

  #addDate(label: string, row: number, line: number): void {
    const isMissing = this.#conventions.missing.has(label.toLowerCase()) || NO_NUMBER.test(label);
    if (!isMissing) this.#dates?.add(label, row, line);
  }

  #addNumber({ value, mark, isAmbiguous, unit }: Numeral, cell: string, row: number, line: number): void {
    this.#values ??= new Float64Array(this.#conventions.capacity).fill(Number.NaN);
    this.#values[row] = value;
    tally(this.#units, unit, cell, line);
    if (mark) tally(isAmbiguous ? this.#ambiguous : this.#sure, mark, cell, line);
    if (mark && isAmbiguous) {
      this.#doubts ??= new Uint8Array(this.#conventions.capacity);
      this.#doubts[row] = mark.charCodeAt(0);
    }
  }

  #addLabel(spelling: Spelling | undefined, row: number): void {
    if (spelling) spelling.count++;
    else this.#unlisted++;
    if (!spelling || spelling.isMissing) return;
    this.#codes ??= new Int32Array(this.#conventions.capacity);
    this.#codes[row] = spelling.code;
  }

  #newSpelling(cell: string, line: number): Spelling | undefined {
    if (cell === UNCALCULATED) {
      const problem = `A formula in the column ${quote(this.name)} was saved without its value.`;
      throw new TableError(`${problem} Open the workbook in a spreadsheet program, and save it again.`, line, [
        { when: "you can do without the column", option: "ignore", value: [this.name] },
      ]);
    }
    if (this.#spellings.size >= MOST_SPELLINGS) return undefined;
    const text = detach(cell);
    const isMissing = this.#conventions.missing.has(keyOf(text));
    const spelling = { text, line, count: 0, code: this.#spellings.size + 1, label: tidy(text), isMissing };
    this.#spellings.set(text, spelling);
    if (!this.#dates && !isMissing && isDate(spelling.label)) {
      this.#dates = new DateReader(this.name, this.#conventions.capacity);
      // Labels that came before are not dates, and the first of them is the one to report.
      for (const other of this.#labels.slice(0, -1)) this.#addDate(other.label, 0, other.line);
    }
    return spelling;
  }

  get #labels(): Spelling[] {
    return [...this.#spellings.values()].filter(({ isMissing }) => !isMissing);
  }

  /** The cells that are numbers in the commonest unit, and those that keep the column from being just that. */
  #census(): { numbers: Tally | undefined; strays: Tally[] } {
    // A marker such as -999 needs no unit among numbers that have one.
    const bare = this.#units.size > 1 ? this.#units.get("") : undefined;
    const markers = bare && this.#values?.filter((value) => this.#conventions.sentinels.includes(value));
    if (bare && bare.count === markers?.length) this.#units.delete("");
    const [numbers, ...otherUnits] = [...this.#units.values()].sort((a, b) => b.count - a.count);
    const strays = [...this.#labels.filter(({ label }) => !NO_NUMBER.test(label)), ...otherUnits];
    return { numbers, strays: strays.sort((a, b) => a.line - b.line) };
  }

  /** Whether the column is meant to hold numbers, with at most some mistakes. */
  get isNumeric(): boolean {
    if (this.#type) return this.#type === "number";
    const { numbers, strays } = this.#census();
    if (!numbers) return false;
    const others = total(strays) + this.#unlisted;
    // Ticket numbers and postcodes: many different cells that are not numbers are no mistakes.
    if (strays.length > 20 && others > numbers.count / 10) return false;
    if (this.#units.size > 1 && !this.#units.has("") && others > Math.max(1, numbers.count / 10)) return false;
    // Measurements stay measurements even when a remark such as "<0.1" outnumbers them.
    const isVaried = () => new Set(this.#values?.filter((value) => !Number.isNaN(value)).subarray(0, 1000)).size > 10;
    return numbers.count >= others || (strays.length <= 3 && isVaried());
  }

  /** Whether it is a column of labels of which some were taken for numbers, and must be read again. */
  get lostLabels(): boolean {
    return this.#values !== undefined && !this.isNumeric;
  }

  /** The decimal marks that its numbers prove. */
  get marks(): Mark[] {
    return this.isNumeric ? [...this.#sure.keys()] : [];
  }

  /** The column as numbers. `fileMark` is the decimal mark of the rest of the file, if that shows one. */
  toNumbers(rows: number, fileMark: (seen: Mark, earlier?: Mark) => Mark | undefined, mayBeIndex: boolean): Column {
    ColumnReader.refuseStrays([this]);
    const values = this.#values?.subarray(0, rows) ?? new Float64Array(rows).fill(Number.NaN);
    let decimal = this.#ownMark();
    for (const [mark, example] of this.#ambiguous) {
      decimal ??= fileMark(mark, this.#earlier?.decimal);
      if (!decimal) throw this.#ambiguity(mark, example);
      if (decimal === mark) continue;
      const code = mark.charCodeAt(0);
      for (let i = 0; i < rows; i++) if (this.#doubts?.[i] === code) values[i] = Math.round(values[i] * 1000);
      if (this.#conventions.decimal || this.#sure.size > 0) continue;
      const text = `${this.#where(example)} was read with ${quote(mark)} as a thousands separator.`;
      this.#conventions.notes.push({ kind: "thousands", column: this.name, line: example.line, text });
    }
    for (const sentinel of this.#conventions.sentinels) {
      for (let i = values.indexOf(sentinel); i >= 0; i = values.indexOf(sentinel, i + 1)) values[i] = Number.NaN;
    }
    const unit = this.#unit();
    if (unit || decimal) this.reading = { name: this.name, ...(unit && { unit }), ...(decimal && { decimal }) };
    if (
      !this.#type &&
      rows > 2 &&
      (values.every(isCompactDate) || (DATE_NAME.test(this.name) && values.every(isSerialDate)))
    ) {
      const text = `The column ${quote(this.name)} was read as numbers, though they look like dates. To count days, write them as 2024-03-31.`;
      this.#conventions.notes.push({ kind: "date", column: this.name, text });
    }
    const isIdentifier = !this.#type && (mayBeIndex || IDENTIFIER_NAME.test(this.name)) && areDistinctIntegers(values);
    return { type: "number", name: this.name, values, isIdentifier };
  }

  #where({ text }: Tally): string {
    return `${quote(tidy(text))} in the column ${quote(this.name)}`;
  }

  /** The one unit of its numbers, or "". */
  #unit(): string {
    const [[unit, example] = [""]] = this.#units;
    const before = this.#earlier?.unit;
    const note = (text: string) =>
      this.#conventions.notes.push({
        kind: "unit",
        column: this.name,
        text: `The numbers of ${quote(this.name)} ${text}.`,
      });
    if (example && unit && before && unit !== before) {
      const problem = `${this.#where(example)} is in ${quote(unit)}, but the column was in ${quote(before)} in training.`;
      throw new TableError(`${problem} Convert it to ${quote(before)}.`, example.line);
    }
    const isFraction = before === "%" && !unit && this.#conventions.isSheet;
    if (example && (isFraction || (unit === "%" && this.#earlier && !before))) {
      const [now, then] = isFraction ? ["no", "one"] : ["a", "none"];
      const problem = `${this.#where(example)} has ${now} percent sign, but the column had ${then} in training.`;
      throw new TableError(`${problem} 5% is 5 in text and 0.05 in a workbook: write it as it was then.`, example.line);
    }
    if (unit) note(`were read without their ${quote(unit)}`);
    else if (before && example) note(`have no unit, and were taken to be in ${quote(before)}`);
    return unit;
  }

  #ownMark(): Mark | undefined {
    const commonest = [...this.#sure].sort(([, a], [, b]) => b.count - a.count)[0]?.[0];
    const mark = this.#conventions.decimal ?? commonest;
    const odd = this.#sure.get(mark === "." ? "," : ".");
    if (!odd) return mark;
    throw new TableError(
      `${this.#where(odd)} is not written like a number with the decimal mark "${mark}". Correct it.`,
      odd.line,
    );
  }

  /** Refuses the columns of numbers that have other cells too, all in one message. */
  static refuseStrays(readers: readonly ColumnReader[]): void {
    const faulty = readers.filter((reader) => reader.isNumeric && reader.#census().strays.length > 0);
    if (faulty.length > 0) throw faulty[0].#notANumber(faulty.slice(1));
  }

  #notANumber(alike: readonly ColumnReader[]): TableError {
    const { numbers, strays } = this.#census();
    const text = tidy(strays[0].text);
    const others = total(strays) + this.#unlisted - 1;
    const like = numbers ? ` like ${quote(tidy(numbers.text))}` : "";
    const more = others > 0 ? ` (nor ${others === 1 ? "is 1 later cell" : `are ${others} later cells`})` : "";
    const advice: Advice[] = [{ when: "it stands for a missing value", option: "missing", value: text }];
    if (!this.#type)
      advice.push({ when: "the column holds labels", option: "types", column: this.name, value: "category" });
    const { line } = strays[0];
    if (line === this.#conventions.firstLine && !/\d/.test(text)) {
      advice.push({ when: "this line is the header", option: "header", value: line });
    }
    const spare = [this, ...alike].filter((reader) => !reader.#type).map(({ name }) => name);
    if (spare.length > 0) advice.push({ when: `you can do without ${list(spare)}`, option: "ignore", value: spare });
    const further = alike.map((reader) => {
      const [stray] = reader.#census().strays;
      return `${reader.#where(stray)} (line ${stray.line})`;
    });
    const also = further.length > 0 ? ` Nor is ${someOf(further, 40)}.` : "";
    return new TableError(`${this.#where(strays[0])} is not a number${like}${more}.${also}`, line, advice);
  }

  #ambiguity(mark: Mark, { text, line }: Tally): TableError {
    const value = parseNumeral(text)?.value ?? Number.NaN;
    return new TableError(
      `${quote(tidy(text))} in the column ${quote(this.name)} is ambiguous: its "${mark}" may be a decimal mark or ` +
        "a thousands separator, and the rest of the file does not settle which.",
      line,
      [
        { when: `it means ${value}`, option: "decimal", value: mark },
        { when: `it means ${Math.round(value * 1000)}`, option: "decimal", value: mark === "." ? "," : "." },
      ],
    );
  }

  /** The column as labels. Unless they were asked for, dates and identifiers are not made categories. */
  toLabels(rows: number, isAskedFor: boolean): Column {
    const { name } = this;
    const labels = this.#labels;
    if (this.#type === "date") return this.#toDates(rows, labels[0]?.label ?? "");
    const groups = groupSpellings(labels, isAskedFor);
    const categories = () => {
      const codes = this.#codes?.subarray(0, rows) ?? new Int32Array(rows);
      return toCategories(name, groups, codes, this.#conventions.notes);
    };
    if (isAskedFor) {
      if (groups.length <= TABLE_LIMITS.categories && this.#unlisted === 0) return categories();
      throw new TableError(
        `The column ${quote(name)} has more than the limit of ${TABLE_LIMITS.categories} categories.`,
        (groups[TABLE_LIMITS.categories]?.[0] ?? labels.at(-1))?.line,
      );
    }
    if (labels.length === 0) return { type: "empty", name, example: "" };
    const example = labels[0].label;
    const count = total(labels);
    if (total(labels.filter(({ label }) => isDate(label))) > count / 2) return this.#toDates(rows, example);
    const isUnique = groups.length === count && count >= (IDENTIFIER_NAME.test(name) ? 3 : 10);
    if (isUnique || groups.length > Math.max(20, count / 2)) return { type: "identifier", name, example };
    if (groups.length > TABLE_LIMITS.unaskedCategories) return { type: "text", name, example };
    return categories();
  }

  #toDates(rows: number, example: string): Column {
    const { name } = this;
    const { dateOrder, notes } = this.#conventions;
    const dates = (this.#dates as DateReader).finish(
      rows,
      { given: dateOrder, usual: this.#earlier?.dateOrder },
      notes,
    );
    if (dates instanceof TableError) {
      if (this.#type === "date") throw dates;
      return { type: "date", name, example, problem: dates };
    }
    if (dates.order) this.reading = { name, dateOrder: dates.order };
    return { type: "date", name, example, values: dates.values };
  }
}

/** What a spreadsheet shows for a date from 1954 to 2064 that has lost its format. */
function isSerialDate(value: number): boolean {
  return value > 20_000 && value < 60_000;
}

/** Such as 20240331. */
function isCompactDate(value: number): boolean {
  return value > 19e6 && value < 21e6 && !Number.isNaN(parseDate(String(value)));
}

/** Numbers too long for a double may have been different as they were written. */
function areDistinctIntegers(values: Float64Array): boolean {
  if (values.length < 3 || !values.every(Number.isInteger)) return false;
  return values.toSorted().every((value, i, sorted) => value !== sorted[i - 1] || !Number.isSafeInteger(value));
}
