// What one cell says: a number in any common spelling, a missing value, or a date.
import { POWERS_OF_TEN } from "./scan/decimal.ts";
import { keyOf, tidy } from "./table.ts";

/** A decimal mark. */
export type Mark = "." | ",";

/** A number as it was written. */
export interface Numeral {
  readonly value: number;
  /** The decimal mark that the spelling implies, if any: "," for 1,5 and for 1.234.567. */
  readonly mark: Mark | undefined;
  /** Whether the mark could also separate thousands, as in 1,234. `value` takes it as decimal. */
  readonly isAmbiguous: boolean;
  /** A currency sign, a percent sign or a word after the number, or "". */
  readonly unit: string;
}

/** Missing in any column, in lower case. */
export const MISSING = ["", ..."na n/a n.a. n.a #n/a #na <na> nan null (null) \\n ? .".split(" ")];

/** Missing among numbers, but possibly a label among labels. */
export const NO_NUMBER =
  /^(none|nil|missing|undefined|-nan|[-–—]+|\.\.+|#(div\/0!|value!|ref!|num!|null!|name\?|nv))$/i;

/** Stands in a workbook's cell for a formula that was saved without its value. */
export const UNCALCULATED = "#UNCALCULATED!";

const [ZERO, MINUS, POINT, COMMA] = [..."0-.,"].map((character) => character.charCodeAt(0));

/** The finite number in a cell, if it holds one. */
export function parseNumeral(cell: string): Numeral | undefined {
  return parsePlain(cell) ?? parseUnsigned(cell) ?? parseDressed(cell);
}

/** Whether a cell holds a number. */
export function isNumber(cell: string): boolean {
  return parseNumeral(cell) !== undefined;
}

/** Whether a cell is neither a number nor what may stand for a missing one. */
export function isLabel(cell: string): boolean {
  return !isNumber(cell) && !MISSING.includes(keyOf(cell)) && !NO_NUMBER.test(tidy(cell));
}

/** Whether the one mark of a number could separate thousands, as in 1,234 but not in 0,234. */
export function mayBeThousands(digits: number, decimals: number, startsWithZero: boolean): boolean {
  return decimals === 3 && digits > 3 && digits <= 6 && !startsWithZero;
}

/** Nearly every cell is digits with at most a minus and one mark, and is read here without a pattern. */
function parsePlain(cell: string): Numeral | undefined {
  const start = cell.charCodeAt(0) === MINUS ? 1 : 0;
  let whole = 0;
  let markAt = -1;
  for (let i = start; i < cell.length; i++) {
    const code = cell.charCodeAt(i);
    if (code >= ZERO && code <= ZERO + 9) whole = whole * 10 + (code - ZERO);
    else if (markAt < 0 && (code === POINT || code === COMMA)) markAt = i;
    else return undefined;
  }
  const decimals = markAt < 0 ? 0 : cell.length - markAt - 1;
  const digits = cell.length - start - (markAt < 0 ? 0 : 1);
  if (digits === 0 || digits > 300) return undefined;

  const mark = markAt < 0 ? undefined : (cell[markAt] as Mark);
  const isAmbiguous = mayBeThousands(digits, decimals, cell.charCodeAt(start) === ZERO);
  // Up to 15 digits both sides of the division are exact, so the quotient is correctly rounded.
  if (digits > 15) return { value: Number(mark === "," ? cell.replace(",", ".") : cell), mark, isAmbiguous, unit: "" };
  return { value: (start ? -whole : whole) / POWERS_OF_TEN[decimals], mark, isAmbiguous, unit: "" };
}

const SCIENTIFIC = /^-?(?:\d+(?:([.,])\d*)?|([.,])\d+)e[+-]?\d+$/i;
/** Groups of three, or of two and then three as in India. */
const GROUPED = /^[1-9]\d{0,2}([ '’.,])(?:(?:\d{3}\1)*|(?:\d\d\1)+)\d{3}(?:(?!\1)([.,])\d*)?$/;

function parseUnsigned(text: string): Numeral | undefined {
  const scientific = SCIENTIFIC.exec(text);
  if (scientific) return numeral(text.replace(",", "."), scientific[1] ?? scientific[2]);
  const grouped = GROUPED.exec(text);
  if (!grouped) return undefined;
  const [, separator, mark] = grouped;
  return numeral(text.replaceAll(separator, "").replace(",", "."), mark ?? { ".": ",", ",": "." }[separator]);
}

function numeral(text: string, mark: string | undefined): Numeral | undefined {
  const value = Number(text);
  return Number.isFinite(value) ? { value, mark: mark as Mark | undefined, isAmbiguous: false, unit: "" } : undefined;
}

const DRESSED = new RegExp(
  "^(?<before>[-+]?) ?(?<currency>[A-Z]{0,2}\\p{Sc})? ?(?<between>-?)" +
    "(?<digits>[\\d.,](?:[\\d.,'’ ]*[\\d.,])?(?:[eE][-+]?\\d+)?)" +
    "(?<after>-?)(?<unit> ?[%\\p{Sc}]| ?°[CF]?| \\p{L}{1,12}(?:/\\p{L}{1,4})?[²³]?)?$",
  "u",
);

/** A number with spaces, a unit, full-width digits, or a minus that is typographic, trailing or a pair of brackets. */
function parseDressed(cell: string): Numeral | undefined {
  if (cell.length > 400 || !/[\d０-９]/.test(cell)) return undefined;
  const text = tidy(cell)
    .replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize("NFKC"))
    .replace(/[−–‐‑]/g, "-")
    .replace(/^="(.*)"$/, "$1")
    .replace(/^\((.*)\)$/, "-$1");
  const parts = DRESSED.exec(text)?.groups;
  if (!parts || (parts.unit && isDate(text))) return undefined;
  const sign = parts.before + parts.between + parts.after;
  const bare = parsePlain(parts.digits) ?? parseUnsigned(parts.digits);
  if (!bare || sign.length > 1) return undefined;
  const unit = `${parts.currency ?? ""}${parts.unit ?? ""}`.trim();
  return { value: sign === "-" ? -bare.value : bare.value, mark: bare.mark, isAmbiguous: bare.isAmbiguous, unit };
}

const MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\\.?";
const DATES = [
  /^\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?(\D|$)/,
  /^\d\d?([-/.]) ?\d\d?\1 ?(\d\d|\d{4})([ T,]|$)/,
  /^(19|20)\d\d([-/]\d\d?|[- ]?(Q[1-4]|W\d\d))$|^(\d\d?\/|Q[1-4][- ])(19|20)\d\d$/,
  /^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$/i,
  new RegExp(`^(\\p{L}+,? )?(\\d\\d?(st|nd|rd|th|\\.)?[- ]?${MONTH}(\\P{L}|$)|${MONTH}[- ]\\d)`, "iu"),
];

/** Whether a text is a date or a time, in whatever order of day and month. */
export function isDate(text: string): boolean {
  return DATES.some((pattern) => pattern.test(text));
}
