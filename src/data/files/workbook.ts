// A sheet of a workbook (.xlsx, ECMA-376) as rows. read-excel-file reads the cells; what it would pad without bound,
// misdate or leave empty in silence is dealt with here first.
import { didYouMean } from "../../support/errors.ts";
import { UNCALCULATED } from "../cells.ts";
import { DAY } from "../dates.ts";
import { list, quote, TableError } from "../errors.ts";
import { type Grid, SHEET } from "../layout.ts";
import { rowOf } from "../objects.ts";
import { isBlank, type Row } from "../rows.ts";
import { findName, type Note, TABLE_LIMITS } from "../table.ts";
import { DAMAGED, type Parts, unzip, zip } from "./zip.ts";

interface Sheet {
  readonly name: string;
  readonly path: string;
  readonly isHidden: boolean;
  /** The rows and columns from A1 to its last value. */
  readonly extent: readonly [number, number];
}

const BOOK = "xl/workbook.xml";
const LAST_ROW = 2 ** 20;
const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };
const EPOCH_1904 = /\bdate1904\s*=\s*["'](1|true)["']/;
/** A cell with a formula whose value is absent or empty. */
const FORMULA_ALONE =
  /<((?:\w+:)?)c(\s[^<>]*)>\s*<\1f\b[^<>]*(?:\/>|>[^<]*<\/\1f>)\s*(<\1v\s*\/>|<\1v><\/\1v>)?\s*<\/\1c>/g;

const textOf = (parts: Parts, path: string): string => new TextDecoder().decode(parts[path]);
const tagsIn = (xml: string, name: string): string[] => xml.match(new RegExp(`<(\\w+:)?${name}\\s[^<]*`, "g")) ?? [];

function attribute(tag: string, name: string): string {
  const value = new RegExp(`[\\s:]${name}\\s*=\\s*(["'])(.*?)\\1`).exec(tag)?.[2] ?? "";
  return value.replace(/&(#?)(\w+);/g, (entity, isCode, code) =>
    isCode ? String.fromCodePoint(Math.min(Number(`0${code}`) || 0, 0x10ffff)) : (ENTITIES[code] ?? entity),
  );
}

/** The cells of a sheet, by its name or else the first with a table, and the names of the other sheets with values. */
export async function openSheet(
  bytes: Uint8Array,
  wanted: string | undefined,
): Promise<{ grid: Grid; others: string[] }> {
  const parts = await unzip(bytes);
  if (!parts[BOOK]) {
    throw new TableError(
      "The file is a zip archive, but not an .xlsx workbook. Unpack it, or save it as .xlsx or CSV.",
    );
  }
  const sheets = sheetsOf(parts);
  const sheet = choose(sheets, wanted);
  const [rows, columns] = sheet.extent;
  if (rows * columns > TABLE_LIMITS.sheetCells) {
    throw new TableError(
      `The sheet ${quote(sheet.name)} spans ${rows} rows of ${columns} columns, more than the limit of ` +
        `${TABLE_LIMITS.sheetCells} cells. Delete stray cells far from the table, or save it as CSV.`,
    );
  }
  const others = sheets.filter((other) => other !== sheet && other.extent[0] > 0).map(({ name }) => name);
  const text = `The sheet ${quote(sheet.name)} was read. The workbook also has ${list(others)}.`;
  const notes: Note[] = wanted === undefined && others.length > 0 ? [{ kind: "sheet", text }] : [];

  const is1904 = EPOCH_1904.test(textOf(parts, BOOK));
  const values = await readValues(parts, sheet, sheets);
  function* rowsFrom(firstLine: number): Generator<Row> {
    let followsBlank = false;
    for (let line = firstLine; line <= values.length; line++) {
      const shown = values[line - 1].map((value) => (value instanceof Date ? dateOrTime(value, is1904) : value));
      const row = rowOf(shown, line, followsBlank);
      followsBlank = row.cells.every(isBlank);
      if (!followsBlank) yield row;
    }
  }
  return { grid: { delimiter: SHEET, firstLine: 1, lineCount: values.length, notes, rows: rowsFrom }, others };
}

function sheetsOf(parts: Parts): Sheet[] {
  const links = tagsIn(textOf(parts, "xl/_rels/workbook.xml.rels"), "Relationship");
  const targets = new Map(links.map((link) => [attribute(link, "Id"), attribute(link, "Target")]));
  const extents = new Map<string, Sheet["extent"]>();
  return tagsIn(textOf(parts, BOOK), "sheet").map((tag) => {
    const target = targets.get(attribute(tag, "id")) ?? "";
    const path = target.startsWith("/") ? target.slice(1) : `xl/${target}`;
    const extent = extents.get(path) ?? extentOf(textOf(parts, path));
    extents.set(path, extent);
    return { name: attribute(tag, "name"), path, isHidden: /hidden/i.test(attribute(tag, "state")), extent };
  });
}

/** A cell that is only formatted closes its own tag, and does not count. */
function extentOf(xml: string): Sheet["extent"] {
  let [rows, columns] = [0, 0];
  for (const [, letters, row] of xml.matchAll(
    /<(?:\w+:)?c\s(?:[^<>]*\s)?r\s*=\s*["']([A-Z]+)(\d+)[^<>]*(?<!\/)>(?!<\/)/g,
  )) {
    let column = 0;
    for (const letter of letters) column = 26 * column + letter.charCodeAt(0) - 64;
    [rows, columns] = [Math.max(rows, Number(row)), Math.max(columns, column)];
  }
  return [rows, columns];
}

function choose(sheets: readonly Sheet[], wanted: string | undefined): Sheet {
  if (sheets.length === 0) throw new TableError(DAMAGED);
  const names = sheets.map(({ name }) => name);
  if (wanted === undefined) {
    const filled = sheets.filter(({ extent }) => extent[0] > 0);
    const shown = filled.filter(({ isHidden }) => !isHidden);
    const first = shown.find(({ extent }) => Math.min(...extent) > 1) ?? shown[0] ?? filled[0];
    if (!first) throw new TableError("The workbook is empty.");
    return first;
  }
  const sheet = sheets[findName(names, wanted)];
  if (sheet?.extent[0] > 0) return sheet;
  const problem = sheet
    ? `The sheet ${quote(sheet.name)} is empty.`
    : `There is no sheet ${quote(wanted)}.${didYouMean(wanted, names, quote)}`;
  throw new TableError(`${problem} The sheets are ${list(names)}.`);
}

/** The values of a sheet, with its dates counted from 1900 whatever the workbook's epoch. */
async function readValues(parts: Parts, sheet: Sheet, sheets: readonly Sheet[]): Promise<unknown[][]> {
  const { readSheet } = await import("read-excel-file/universal");
  const cells = textOf(parts, sheet.path)
    // Rows below the last value would be padded too.
    .replace(/(<(?:\w+:)?row\s(?:[^<>]*\s)?)r\s*=\s*["'](\d+)["']/g, (tag, _, row) =>
      Number(row) > LAST_ROW ? refuseDamage() : tag,
    )
    .replace(FORMULA_ALONE, (cell, prefix, tag, value) => {
      // A formula may well give an empty text.
      if (value && attribute(tag, "t") === "str") return cell;
      return `<${prefix}c r="${attribute(tag, "r")}" t="str"><${prefix}v>${UNCALCULATED}</${prefix}v></${prefix}c>`;
    });
  const needed = { ...parts };
  for (const { path } of sheets) delete needed[path];
  needed[sheet.path] = new TextEncoder().encode(cells);
  needed[BOOK] = new TextEncoder().encode(textOf(parts, BOOK).replace(EPOCH_1904, ""));
  return readSheet(await zip(needed), sheets.indexOf(sheet) + 1).catch(refuseDamage);
}

function refuseDamage(): never {
  throw new TableError(DAMAGED);
}

/** What a cell of a date format holds. A serial number below 1 is a time of day. */
function dateOrTime(date: Date, is1904: boolean): Date | string {
  // The library rounds down, so that 09:30 may come as 09:29:59.999.
  const time = Math.round(date.getTime() / 10) * 10;
  const serial = (time - Date.UTC(1899, 11, 30)) / DAY;
  if (serial >= 0 && serial < 1) return new Date(time).toJSON().slice(11, 19);
  if (is1904) return new Date(time + 1462 * DAY);
  // The epoch of 1900 counts a 29 February that never was.
  return new Date(serial > 0 && serial < 60 ? time + DAY : time);
}
