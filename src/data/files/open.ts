// Any kind of file that holds a table: text, gzip or a workbook.
import { checkArity, checkOptions, show } from "../../support/errors.ts";
import { list, TableError } from "../errors.ts";
import { type Grid, textGrid } from "../layout.ts";
import { checkSource, checkTableOptions, OPTION_NAMES, type TableOptions } from "../options.ts";
import { cellsIn, namesIn, readGrid } from "../read.ts";
import type { Table } from "../table.ts";
import { gunzip, isGzip } from "./gzip.ts";
import { openSheet } from "./workbook.ts";
import { isZip } from "./zip.ts";

/** Which part of a file holds the table. */
export interface OpenOptions {
  /** The name of a workbook's sheet (default: the first that shows a table). */
  sheet?: string;
}

/** A file that is unpacked, and can be read many times. */
export interface TableFile {
  /** If a sheet was chosen unasked, the other sheets that have values. */
  readonly otherSheets: readonly string[];
  /** The names of the columns, from the first rows alone. */
  names(options?: TableOptions): string[];
  /** What `readTable` gives. */
  read(options?: TableOptions): Table;
  /** The cell of one column in each row, as it is written. */
  cells(name: string, options?: TableOptions): string[];
}

/** Unpacks text, gzip or a workbook (.xlsx), which are told apart by their first bytes. */
export async function openTable(
  source: string | Uint8Array | ArrayBuffer,
  options: OpenOptions = {},
): Promise<TableFile> {
  checkArity("openTable", arguments, 2);
  checkOptions("openTable", options, ["sheet"]);
  return open("openTable", source, options.sheet);
}

/** `readTable` for any kind of file: text, gzip or a workbook (.xlsx). */
export async function loadTable(
  source: string | Uint8Array | ArrayBuffer,
  options: TableOptions & OpenOptions = {},
): Promise<Table> {
  checkArity("loadTable", arguments, 2);
  checkOptions("loadTable", options, [...OPTION_NAMES, "sheet"]);
  const { sheet, ...rest } = options;
  checkTableOptions("loadTable", rest);
  return (await open("loadTable", source, sheet)).read(rest);
}

async function open(op: string, source: unknown, sheet: string | undefined): Promise<TableFile> {
  if (sheet !== undefined && typeof sheet !== "string") {
    throw new TypeError(`${op}: sheet must be the name of a sheet, but got ${show(sheet)}.`);
  }
  let content = checkSource(op, source);
  if (typeof content !== "string" && isGzip(content)) content = await gunzip(content);
  if (typeof content !== "string" && isZip(content)) {
    const { grid, others } = await openSheet(content, sheet);
    const gridFor = (options: TableOptions): Grid => {
      const idle = (["delimiter", "encoding"] as const).find((name) => options[name] !== undefined);
      if (idle) throw new TableError(`The file is a workbook, so the ${idle} would have no effect. Leave it out.`);
      return grid;
    };
    return fileOf(gridFor, sheet === undefined ? others : []);
  }
  if (sheet !== undefined) throw new TableError(`There is no sheet ${show(sheet)}: the file is not a workbook.`);
  return fileOf((options) => textGrid(content, options), []);
}

/** The file whose rows `gridFor` gives. */
export function fileOf(gridFor: (options: TableOptions) => Grid, otherSheets: readonly string[] = []): TableFile {
  const method =
    <T>(op: string, use: (grid: Grid, options: TableOptions) => T) =>
    (options: TableOptions = {}): T => {
      checkTableOptions(op, options);
      const grid = gridFor(options);
      try {
        return use(grid, options);
      } catch (error) {
        if (error instanceof TableError && otherSheets.length > 0) {
          error.advise({
            when: `the table is on another sheet (${list(otherSheets)})`,
            option: "sheet",
            value: otherSheets[0],
          });
        }
        throw error;
      }
    };
  const cells: TableFile["cells"] = (name, options) =>
    method("cells", (grid, given) => cellsIn(grid, given, name))(options);
  return { otherSheets, names: method("names", namesIn), read: method("read", readGrid), cells };
}
