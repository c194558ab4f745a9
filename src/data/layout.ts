// Where the table is in the file: its delimiter, its header, and what above the rows is not data.
import { alignedRows, arePhrases, GAPS, isAligned, isOneValue, refuseShifted, SPACES } from "./aligned.ts";
import { isDate, isLabel, isNumber } from "./cells.ts";
import { quote, TableError } from "./errors.ts";
import type { TableOptions } from "./options.ts";
import { extentOf, filled, isBlank, type Row, readRows } from "./rows.ts";
import { type Note, TABLE_LIMITS, tidy } from "./table.ts";
import { countLines, dropLines, openText, type Raw, type Text } from "./text.ts";

/** The shape of a table, as its first lines show it. */
export interface Layout {
  readonly delimiter: string;
  /** The header's cells, tidied, with "" for a column that has no name. */
  readonly labels: readonly string[];
  readonly header: Row | undefined;
  /** Whether the first column holds the names of the rows, and the header has no cell for it. */
  readonly hasRowNames?: boolean;
  /** The first rows of data. */
  readonly sample: readonly Row[];
}

/** In order of preference: the commas in a file of semicolons are decimal marks. */
const DELIMITERS = ["\t", ";", "|", ","];
/** For a file of one column: the unit separator, which text does not contain. */
const NO_DELIMITER = "\x1f";
/** What stands for the delimiter in a sheet of a workbook. */
export const SHEET = "sheet";
const SAMPLE_ROWS = 200;

/** The cells of a text or of a sheet. */
export interface Grid {
  readonly delimiter: string;
  /** The first line that may belong to the table. */
  readonly firstLine: number;
  readonly lineCount: number;
  readonly notes: readonly Note[];
  /** The bytes, if the fast path can read them. */
  readonly raw?: Raw;
  /** The first lines, if spaces set the columns apart. */
  readonly head?: string;
  /** The rows from a line on. */
  rows(firstLine: number): Iterable<Row>;
}

/** The cells of a text. Its encoding and its delimiter are found, where they are not given. */
export function textGrid(source: string | Uint8Array, given: TableOptions): Grid {
  const notes: Note[] = [];
  const text = openText(source, given.encoding, notes);
  const declared = /^"?sep=([^"\n])"?[,;\t ]*\n/i.exec(headOf(text, 1))?.[1];
  const firstLine = given.header || (declared ? 2 : 1);
  const delimiter = given.delimiter ?? declared ?? chooseDelimiter(headOf(text, firstLine));
  const rows = (line: number) =>
    isAligned(delimiter) ? alignedRows(text.pieces(), delimiter, line) : readRows(text.pieces(), delimiter, line);
  const raw = [...DELIMITERS, NO_DELIMITER].includes(delimiter) ? text.raw : undefined;
  const head = isAligned(delimiter) ? "\n".repeat(firstLine - 1) + headOf(text, firstLine) : undefined;
  return { delimiter, firstLine, lineCount: text.lineCount, notes, raw, head, rows };
}

/** Finds the header, if its line is not given. */
export function findLayout(grid: Grid, given: number | false | undefined, notes: Note[]): Layout {
  const { delimiter } = grid;
  const rows = sampleOf(grid.rows(given || grid.firstLine));
  if (given && rows[0]?.line !== given) throw new TableError("There is no header here.", given);
  if (rows.length === 0) throw new TableError("The file is empty.");
  const widest = Math.max(...rows.map(({ cells }) => extentOf(cells)));
  if (widest > TABLE_LIMITS.columns) {
    throw new TableError(`The file has ${widest} columns, more than the limit of ${TABLE_LIMITS.columns}.`);
  }
  if (given === false) {
    const blanks = rows[0].cells.map(() => "");
    return { delimiter, labels: labelsOf(blanks, rows), header: undefined, sample: rows };
  }

  const index = given ? 0 : findHeader(rows);
  const header = rows[index];
  const skip = ({ line }: Row, text: string) => notes.push({ kind: "skipped", line, text });
  if (index > 0) skip(rows[0], `The header is on line ${header.line}. What is above it was skipped.`);
  const hasUnits = isUnits(rows[index + 1], rows.slice(index + 2));
  if (hasUnits) skip(rows[index + 1], `Line ${rows[index + 1].line} was skipped as a row of units or dashes.`);
  const sample = rows.slice(index + (hasUnits ? 2 : 1));
  if (sample.length === 0) throw new TableError("There is a header, but there are no rows below it.", header.line);
  if (delimiter === NO_DELIMITER) refuseUnsplit(header, sample);
  if (grid.head && isAligned(delimiter)) refuseShifted(grid.head, delimiter, header, sample);
  if (!hasRowNames(header, sample, delimiter))
    return { delimiter, labels: labelsOf(header.cells, sample), header, sample };
  const text = "The header is one cell short, so the first column was read as the names of the rows.";
  notes.push({ kind: "layout", line: header.line, text });
  return { delimiter, labels: ["", ...header.cells.map(tidy)], header, sample, hasRowNames: true };
}

/** R writes no name above the names of the rows, which are all different and are labels or whole numbers. */
function hasRowNames({ cells: names }: Row, sample: readonly Row[], delimiter: string): boolean {
  const width = names.length + 1;
  const rows = typicalRows(sample).map(({ cells }) => cells);
  if (rows[0].length !== width || sample[0].cells.length !== width || names.some(isBlank)) return false;
  if (rows.filter((cells) => extentOf(cells) === width).length <= rows.length / 2) return false;
  const isWhole = (cell: string) => /^ *\d+$/.test(cell);
  const firsts = rows.map(([first]) => first);
  if (new Set(firsts).size < firsts.length || !firsts.every((cell) => isWhole(cell) || isLabel(cell))) return false;
  // 1,5 may be a decimal comma without quotes, and "Smith, Ann" one cell.
  if (delimiter !== ",") return true;
  if (rows.every(([first, second]) => isLabel(first) && second.startsWith(" "))) return false;
  const isCounting = firsts.length > 2 && firsts.every((cell, i) => Number(cell) === i + 1);
  return isCounting || !rows.every(([first, second]) => isWhole(first) && isWhole(second));
}

/** Whether most values in a column of some rows are numbers. */
export function holdsNumbers(rows: readonly Row[], column: number): boolean {
  const cells = rows.map((row) => row.cells[column] ?? "");
  return cells.filter(isNumber).length > cells.filter(isLabel).length;
}

function sampleOf(all: Iterable<Row>): Row[] {
  const rows: Row[] = [];
  let cells = 0;
  for (const row of all) {
    cells += row.cells.length;
    if (rows.push(row) === SAMPLE_ROWS || cells > 5 * TABLE_LIMITS.columns) break;
  }
  return rows;
}

/** The first lines from `firstLine` on. */
function headOf(text: Text, firstLine: number): string {
  let head = "";
  let count = 0;
  for (const piece of text.pieces()) {
    head += dropLines(piece, firstLine - 1 - count);
    count += countLines(piece);
    if (count >= firstLine + SAMPLE_ROWS || head.length > TABLE_LIMITS.rowLength) break;
  }
  return head;
}

/** A quoted cell between any delimiters, or one that is still open where the text ends. */
const QUOTED = /(?<=^|[\n\t;|, ])"([^"]*(?:""[^"]*)*)(?:"(?=[\n\t;|, ])|(?=\n$))/g;

/** The delimiter that cuts the most rows alike, and into numbers. */
function chooseDelimiter(head: string): string {
  // Neither what is within quotes nor a bad quote may count for or against a delimiter.
  const bare = head.replace(QUOTED, (_, cell) => (isNumber(cell) ? "0" : cell && "text")).replaceAll('"', "");
  const scores = DELIMITERS.map((delimiter) => {
    const rows = sampleOf(readRows([bare], delimiter, 1));
    if (rows.length === 0) return Infinity;
    const isNamed = rows[0].cells.length === 1 && isLabel(rows[0].cells[0]);
    // One name above lines such as 1,5 is one column.
    if (isNamed && !rows.slice(1).some(({ cells }) => isLabel(cells.join(delimiter)))) return 0;
    const alike = typicalRows(rows).filter(({ cells }) => cells.length > 1);
    return alike.reduce((sum, { cells }) => sum + 1 + cells.filter(isNumber).length / cells.length, 0);
  });
  const best = Math.max(...scores);
  const delimiter = best > 0 ? DELIMITERS[scores.indexOf(best)] : NO_DELIMITER;
  return alignmentOf(head, delimiter) ?? delimiter;
}

/** How spaces set the columns apart, if they do so better than `rival`. */
function alignmentOf(head: string, rival: string): string | undefined {
  const lines = head.split("\n");
  const scores = ([GAPS, SPACES] as const).map((delimiter) => {
    const rows = sampleOf(alignedRows([head], delimiter, 1));
    const alike = typicalRows(rows);
    const width = alike[0]?.cells.length ?? 0;
    if (width < 2 || alike.length <= rows.length / 2) return 0;
    // The header may be one cell short. One name above rows such as "Room 1" is one column, though.
    const start = rows.indexOf(alike[0]);
    const above = rows[start - 1]?.cells.length;
    const isNamed = alike[0].cells.every(isLabel) || above === width - 1;
    if (above === 1 && !(alike[0].cells.every(isLabel) && alike.length > 1)) return 0;
    const texts = alike.map(({ line }) => lines[line - 1]);
    const isPartOfNumber = (cell: string) => rival === "," && /\d,\d/.test(cell) && isNumber(cell);
    const isRivalled = (text: string) =>
      text
        .replace(QUOTED, "")
        .split(/ +/)
        .some((cell) => cell.includes(rival) && !isPartOfNumber(cell));
    const header = above && !alike[0].cells.every(isLabel) ? [lines[rows[start - 1].line - 1]] : [];
    if ([...header, ...texts].some((text) => isRivalled(`${text} `))) return 0;
    if (texts.slice(1).every(isOneValue) || texts.every((text) => text.startsWith("#"))) return 0;
    if (above !== width - 1 && arePhrases(rows.slice(start), lines)) return 0;
    const around = [lines.slice(0, alike[0].line - 1), lines.slice(alike[alike.length - 1].line)];
    if (around.some((part) => isDelimited(part, rival))) return 0;
    const numbers = alike.reduce((sum, { cells }) => sum + cells.filter(isNumber).length, 0);
    if (numbers === 0 && (delimiter === SPACES || alike.length < 2)) return 0;
    return (isNamed ? 2 : 1) * (alike.length + numbers);
  });
  const best = Math.max(...scores);
  // Where both cut alike, single spaces may still come later, before a long number.
  return best === 0 ? undefined : scores[1] === best ? SPACES : GAPS;
}

/** Whether some lines hold a table of their own, to which the others are a preamble or a footer. */
function isDelimited(lines: readonly string[], delimiter: string): boolean {
  const [names, ...rows] = typicalRows(sampleOf(readRows([`${lines.join("\n").replaceAll('"', "")}\n`], delimiter, 1)));
  return (
    rows.length > 1 &&
    names.cells.length > 1 &&
    !names.cells.some(isNumber) &&
    rows.every(({ cells }) => cells.some(isNumber))
  );
}

/** One column whose every cell has as many parts as its name is a table that was not split. */
function refuseUnsplit(header: Row, sample: readonly Row[]): void {
  const splitsAlike = (separator: RegExp) => {
    const [names, ...rows] = [header, ...sample].map(({ cells }) => cells[0].trim().split(separator));
    return names.length > 1 && rows.every((parts) => parts.length === names.length && parts.some(isNumber));
  };
  if (splitsAlike(/[,;\t](?! )/)) {
    throw new TableError("Each line is one quoted cell. Split it into columns, and save the file again.", header.line);
  }
  if (splitsAlike(/ +/) && sample.every(({ cells }) => isLabel(cells[0]) && !isDate(cells[0]))) {
    throw new TableError("No commas, semicolons or tabs separate the cells.", header.line, [
      { when: "single spaces do", option: "delimiter", value: " " },
    ]);
  }
}

/** The rows of the width that accounts for the most cells. */
function typicalRows(rows: readonly Row[]): Row[] {
  const cellsByWidth = new Map<number, number>();
  for (const { cells } of rows) cellsByWidth.set(cells.length, (cellsByWidth.get(cells.length) ?? 0) + cells.length);
  const most = Math.max(...cellsByWidth.values());
  const width = [...cellsByWidth].find(([, count]) => count === most)?.[0];
  return rows.filter(({ cells }) => cells.length === width);
}

/** The header is the first row that fills most columns, unless the row after it makes a better one. */
function findHeader(rows: readonly Row[]): number {
  const width = Math.max(...typicalRows(rows).map((row) => filled(row).length));
  const isWide = (row: Row) => filled(row).length + (isBlank(row.cells[0]) ? 1 : 0) > width / 2;
  const hasSpaceAfterDelimiter = (row: Row) => row.cells.some((cell) => cell.startsWith(" "));
  let index = rows.findIndex(isWide);
  for (let next = index + 1; next < rows.length; next++) {
    const [names, better] = [filled(rows[index]), filled(rows[next])];
    const isComment = /^(#\s|\/\/)|:$/.test(names[0]) || names.some((cell) => isNumber(cell) || isDate(cell));
    const hasRepeats = new Set(names).size < names.length;
    const isSentence = hasSpaceAfterDelimiter(rows[index]) && !hasSpaceAfterDelimiter(rows[next]);
    const isWeak = names.length < better.length || isSentence || rows[next].followsBlank || isComment || hasRepeats;
    if (isWeak && isWide(rows[next]) && namesNumbers(rows[next], rows.slice(next + 1))) index = next;
    else if ((isWide(rows[next]) && !isComment) || next > index + 10) break;
  }
  const below = rows.slice(index + 1);
  if (!isData(rows[index], below) && !recurs(rows[index], below)) return index;
  // A header that is too short for its rows is still the header, and the rows are reported as ragged.
  if (index > 0 && !rows[index].followsBlank && filled(rows[index - 1]).length > 1) return index - 1;
  const { line } = rows[index];
  throw new TableError(`${quote(filled(rows[index]).join(" "))} looks like data, not like names of columns.`, line, [
    { when: "the file has no header", option: "header", value: false },
    { when: "these are the names", option: "header", value: line },
  ]);
}

/** The cells of a row that stand above numbers. */
function aboveNumbers(row: Row, below: readonly Row[]): string[] {
  const near = below.slice(0, 20);
  return row.cells.filter((cell, j) => !isBlank(cell) && holdsNumbers(near, j)).map(tidy);
}

function namesNumbers(row: Row, below: readonly Row[]): boolean {
  const names = aboveNumbers(row, below);
  const areWords = names.length > 0 && names.every((name) => !/^-?\d/.test(name));
  return areWords && filled(row).every(isLabel) && !isUnits(row, below);
}

/** Whether a row gives the units of the numbers below it, or is a rule of dashes. */
function isUnits(row: Row | undefined, below: readonly Row[]): boolean {
  if (!row || below.length === 0) return false;
  if (filled(row).every((cell) => /^:?-+:?$/.test(cell))) return true;
  const units = aboveNumbers(row, below).filter((cell) => cell !== "-");
  const unit =
    /^([[(]\D.*[\])]|[%°$€£]\S{0,2}|([kcmµn]?(m|g|s|l|L)|Hz|k?Pa|kWh?|min|mph|ppm|lb|ft|USD|EUR)[23²³]?(\/\S+)?)$/;
  const known = units.filter((cell) => unit.test(cell));
  return (
    filled(row).every((cell) => !isNumber(cell)) && known.length > units.length / 2 && !/^[a-z]$/i.test(known.join(""))
  );
}

/** Numbers above numbers are data, except for rising years and the 0, 1, 2 that pandas writes. */
function isData(row: Row, below: readonly Row[]): boolean {
  const cells = below.length > 0 ? aboveNumbers(row, below) : filled(row);
  if (!cells.some(isNumber) || cells.some(isLabel)) return false;
  const values = cells.map(Number);
  const isCounting = values.length > 2 && cells.every((cell, j) => cell === String(j));
  const isYears = cells.every((cell, j) => /^(19|20)\d\d$/.test(cell) && (j === 0 || values[j] > values[j - 1]));
  return !isCounting && !(isYears && values.length > 1);
}

/** Labels that come again in their own columns are data. A repeat of the whole row may be a repeated header. */
function recurs(row: Row, below: readonly Row[]): boolean {
  if (aboveNumbers(row, below).some(isLabel)) return false;
  const others = below.filter(({ cells }) => cells.some((cell, j) => tidy(cell) !== tidy(row.cells[j] ?? "")));
  const again = row.cells.filter((cell, j) => !isBlank(cell) && others.some(({ cells }) => cells[j] === cell));
  return again.length >= Math.max(2, filled(row).length / 2);
}

/** Nameless cells at the end of a header are columns only if rows do use them: most are trailing delimiters. */
function labelsOf(cells: readonly string[], sample: readonly Row[]): string[] {
  const extents = sample.map((row) => extentOf(row.cells)).sort((a, b) => a - b);
  const used = extents[extentOf(cells) === 0 ? extents.length - 1 : extents.length >> 1];
  return cells.slice(0, Math.max(extentOf(cells), used)).map(tidy);
}
