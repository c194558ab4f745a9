// Dates as days since 1970-01-01. The order of day and month is proved by the column or given, and never guessed.
import { type Advice, quote, TableError } from "./errors.ts";
import type { DateOrder, Note } from "./table.ts";

/** A date in digits alone, such as 03/04/24, in each order. NaN where the calendar has no such day. */
type Readings = Record<DateOrder, number>;

/** Milliseconds. */
export const DAY = 86_400_000;
/** Every order in which a date of digits may be written. */
export const DATE_ORDERS: readonly DateOrder[] = ["dmy", "mdy", "ymd"];
const ORDER_WORDS = { dmy: "day, month, year", mdy: "month, day, year", ymd: "year, month, day" };

const MONTHS = "january february march april may june july august september october november december".split(" ");
/** What programs write, and so what long files hold. It is tried first. */
const ISO = /^(\d{4})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d):([0-5]\d(?:\.\d+)?)Z?)?$/;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const TIME = new RegExp(
  "(?:,? (?:at )?|(?<=\\d)t)(?<hour>\\d\\d?):(?<minute>\\d\\d)(?::(?<second>\\d\\d(?:[.,]\\d+)?))? ?(?<half>[ap]\\.?m\\.?)?" +
    " ?(?:z|utc|gmt)? ?(?:(?<sign>[-+])(?<hours>\\d\\d):?(?<minutes>\\d\\d)?)?(?: utc)?(?=$| \\d{4}$)",
);

/** A year of two digits is from 1969 to 2068, as in POSIX. */
function daysOf(year: string, month: number, day: number): number {
  const full = year.length > 2 ? Number(year) : Number(year) + (Number(year) < 69 ? 2000 : 1900);
  const time = Date.UTC(full, month - 1, day);
  const exists = full >= 100 && month >= 1 && month <= 12 && day >= 1 && (day <= 28 || time < Date.UTC(full, month, 1));
  return exists ? time / DAY : Number.NaN;
}

function monthOf(word: string): number {
  return /^\d/.test(word) ? Number(word) : MONTHS.findIndex((name) => name.startsWith(word)) + 1;
}

/** The Monday of a week of ISO 8601, whose first week holds 4 January. */
function mondayOf(year: string, week: number): number {
  const fourth = daysOf(year, 1, 4);
  const monday = fourth - ((new Date(fourth * DAY).getUTCDay() + 6) % 7) + 7 * (week - 1);
  return week > 0 && monday + 3 <= daysOf(year, 12, 31) ? monday : Number.NaN;
}

/** A month, a quarter or a week counts as its first day. */
const SPELLINGS: [RegExp, (...parts: string[]) => number | Readings][] = [
  [/^(\d{4})[-/.年 ] ?(\d\d?|[a-z]{3,9})[-/.月 ] ?(\d\d?)[日.]?$/, (y, m, d) => daysOf(y, monthOf(m), +d)],
  [/^(\d{4})(\d\d)(\d\d)$/, (y, m, d) => daysOf(y, +m, +d)],
  [
    /^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d\d|\d{4})$/,
    (a, b, c) => ({
      dmy: daysOf(c, +b, +a),
      mdy: daysOf(c, +a, +b),
      ymd: a.length === c.length ? daysOf(a, +b, +c) : Number.NaN,
    }),
  ],
  [
    /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?:of )?([a-z]{3,9})\.?,?[-/ ]?(\d\d|\d{4})$/,
    (d, m, y) => daysOf(y, monthOf(m), +d),
  ],
  [/^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?(?:, ?|[-/ ])(\d\d|\d{4})$/, (m, d, y) => daysOf(y, monthOf(m), +d)],
  [/^(\d{4})[-/ ](\d\d?|[a-z]{3,9})$/, (y, m) => daysOf(y, monthOf(m), 1)],
  [/^(\d\d?|[a-z]{3,9})\.?,?[-/ ](\d{4})$/, (m, y) => daysOf(y, monthOf(m), 1)],
  [/^(\d{4})[- ]?q([1-4])$/, (y, q) => daysOf(y, 3 * +q - 2, 1)],
  [/^q([1-4])[- ](\d{4})$/, (q, y) => daysOf(y, 3 * +q - 2, 1)],
  [/^(\d{4})[- ]?w(\d\d)$/, (y, w) => mondayOf(y, +w)],
];

/** The part of a day, in UTC if the time has an offset. */
function timeOf({
  hour,
  minute,
  second = "0",
  half,
  sign,
  hours = "0",
  minutes = "0",
}: Record<string, string>): number {
  const seconds = Number(second.replace(",", "."));
  if (+hour > (half ? 12 : 24) || +minute > 59 || seconds >= 61) return Number.NaN;
  const clock = half ? (+hour % 12) + (half[0] === "p" ? 12 : 0) : +hour;
  const offset = (sign === "-" ? -1 : 1) * (60 * +hours + +minutes);
  return ((60 * clock + +minute - offset) * 60 + seconds) / 86_400;
}

/** The days of a tidy text, or its readings if they depend on the order. NaN if it is not a whole date. */
export function parseDate(label: string): number | Readings {
  const iso = ISO.exec(label);
  if (iso)
    return daysOf(iso[1], +iso[2], +iso[3]) + (3600 * +(iso[4] ?? 0) + 60 * +(iso[5] ?? 0) + +(iso[6] ?? 0)) / 86_400;
  const text = label.toLowerCase().replace(WEEKDAY, "");
  const clock = TIME.exec(text);
  const time = clock?.groups ? timeOf(clock.groups) : 0;
  const date = clock ? text.replace(clock[0], "") : text;
  for (const [pattern, read] of SPELLINGS) {
    const parts = pattern.exec(date);
    if (!parts) continue;
    const days = read(...parts.slice(1));
    if (typeof days === "number") return days + time;
    return { dmy: days.dmy + time, mdy: days.mdy + time, ymd: days.ymd + time };
  }
  return Number.NaN;
}

interface Cell {
  readonly label: string;
  readonly line: number;
  readonly date: number | Readings;
}

/** The column as it is in one order, until a cell rules that order out. */
interface Candidate {
  readonly order: DateOrder;
  values: Float64Array;
  misfit?: Cell;
}

/** The days of a column, and the order if they depend on one. */
interface Days {
  readonly values: Float64Array;
  readonly order?: DateOrder;
}

const inOrder = ({ date }: Cell, order: DateOrder): number => (typeof date === "number" ? date : date[order]);

/** One column of dates while it is read. */
export class DateReader {
  readonly #name: string;
  /** They share one array until the first date of digits alone. */
  readonly #candidates: Candidate[];
  #hasOrder = false;
  #stray: Cell | undefined;
  #shortYear: Cell | undefined;
  /** The first cell whose day and month can be swapped, or else the first of digits alone. */
  #doubt: Cell | undefined;

  constructor(name: string, capacity: number) {
    const values = new Float64Array(capacity).fill(Number.NaN);
    this.#name = name;
    this.#candidates = DATE_ORDERS.map((order) => ({ order, values }));
  }

  add(label: string, row: number, line: number): void {
    if (this.#stray) return;
    const cell = { label, line, date: parseDate(label) };
    if (DATE_ORDERS.every((order) => Number.isNaN(inOrder(cell, order)))) this.#stray = cell;
    if (!this.#shortYear && !/\d{4}/.test(label)) this.#shortYear = cell;
    if (typeof cell.date !== "number") {
      if (!this.#hasOrder) for (const other of this.#candidates.slice(1)) other.values = other.values.slice();
      this.#hasOrder = true;
      if (!this.#doubt || inOrder(this.#doubt, "dmy") === inOrder(this.#doubt, "mdy")) this.#doubt = cell;
    }
    for (const candidate of this.#candidates) {
      candidate.values[row] = inOrder(cell, candidate.order);
      if (Number.isNaN(candidate.values[row])) candidate.misfit ??= cell;
    }
  }

  /** The order `given` must hold, while the `usual` one only settles a doubt. */
  finish(rows: number, { given, usual }: { given?: DateOrder; usual?: DateOrder }, notes: Note[]): Days | TableError {
    if (this.#stray) {
      const { label, line } = this.#stray;
      return new TableError(`${this.#where(this.#stray)} is not a date with a year. Write it as 2024-03-31.`, line, [
        { when: "it stands for a missing value", option: "missing", value: label },
      ]);
    }
    const note = (text: string) =>
      notes.push({ kind: "date", column: this.#name, text: `The dates of ${quote(this.#name)} were read ${text}.` });
    const chosen = this.#hasOrder
      ? this.#choose(given, usual)
      : { values: this.#candidates[0].values, order: undefined };
    if (chosen instanceof TableError) return chosen;
    if (chosen.order && !given) note(`as ${ORDER_WORDS[chosen.order]}`);
    if (this.#shortYear) note("with years of two digits as 1969 to 2068");
    return { values: chosen.values.subarray(0, rows), order: chosen.order };
  }

  #choose(given: DateOrder | undefined, usual: DateOrder | undefined): Days | TableError {
    const allowed = this.#candidates.filter(({ order }) => !given || order === given);
    const possible = allowed.filter(({ misfit }) => !misfit);
    const fitting = usual === "ymd" ? possible : plausible(possible);
    if (fitting.length === 0) return this.#contradiction(allowed);
    const { values } = fitting[0];
    const agree = fitting.every((other) => other.values.every((days, row) => Object.is(days, values[row])));
    const chosen = fitting.find(({ order }) => order === usual) ?? (agree ? fitting[0] : undefined);
    if (!chosen) return this.#ambiguity(fitting);
    return { values: chosen.values, order: fitting.length === 1 || !agree ? chosen.order : undefined };
  }

  #where({ label }: Cell): string {
    return `${quote(label)} in the column ${quote(this.#name)}`;
  }

  #contradiction(allowed: readonly Candidate[]): TableError {
    const misfits = allowed
      .slice(0, 2)
      .map(({ order, misfit }) => ({ words: ORDER_WORDS[order], ...(misfit as Cell) }));
    const [last, first] = misfits.sort((a, b) => b.line - a.line);
    const other = first ? `, and ${quote(first.label)} on line ${first.line} is not ${first.words}` : "";
    return new TableError(`${this.#where(last)} is not ${last.words}${other}. Write all dates one way.`, last.line);
  }

  #ambiguity(fitting: readonly Candidate[]): TableError {
    const cell = this.#doubt as Cell;
    const advice = fitting.map(({ order }): Advice => {
      const date = new Date(inOrder(cell, order) * DAY);
      const words = date.toLocaleDateString("en-GB", { dateStyle: "long", timeZone: "UTC" });
      return { when: `it means ${words}`, option: "dateOrder", value: order };
    });
    const problem = "is ambiguous: no date of the column settles the order of day, month and year.";
    return new TableError(`${this.#where(cell)} ${problem}`, cell.line, advice);
  }
}

/** Most dates such as 25/03/24 could start with the year. That rare order is a rival only if it brings them closer. */
function plausible(fitting: Candidate[]): Candidate[] {
  const yearFirst = fitting.find(({ order }) => order === "ymd");
  const others = fitting.filter((candidate) => candidate !== yearFirst);
  if (!yearFirst || others.every(({ values }) => spanOf(yearFirst.values) <= spanOf(values))) return fitting;
  return others;
}

function spanOf(values: Float64Array): number {
  const known = values.filter((days) => !Number.isNaN(days));
  return known.reduce((a, b) => Math.max(a, b), -Infinity) - known.reduce((a, b) => Math.min(a, b), Infinity);
}
