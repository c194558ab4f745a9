// ndgrad/data: tables from CSV files as people save them, and features from tables.
export { type Remedy, TableError } from "./errors.ts";
export {
  type ColumnEncoding,
  type Completeness,
  completeRows,
  type Encoding,
  encode,
  type Features,
  learnEncoding,
  optionsFor,
  whyNotFeature,
} from "./features.ts";
export { loadTable, type OpenOptions, openTable, type TableFile } from "./files/open.ts";
export type { TableOptions } from "./options.ts";
export { readTable } from "./read.ts";
export {
  type CategoryColumn,
  type Column,
  type ColumnReading,
  type ColumnType,
  type DateColumn,
  type DateOrder,
  type Note,
  type NumberColumn,
  type OtherColumn,
  type Reading,
  TABLE_LIMITS,
  type Table,
} from "./table.ts";
