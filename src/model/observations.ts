// From a table to the features, targets and weights of a fit.
import {
  completeRows,
  type Encoding,
  encode,
  learnEncoding,
  type Table,
  TableError,
  whyNotFeature,
} from "../data/index.ts";
import { indexOfName } from "../data/table.ts";
import { type Tensor, tensor } from "../index.ts";
import { show, someOf } from "../support/errors.ts";
import { counted } from "../support/words.ts";
import { type Caller, OptionError } from "./caller.ts";
import { COLUMN_OPTIONS, type ColumnOptions, type ReadOptions } from "./options.ts";
import { type Selection, type TableSource, withTable } from "./source.ts";

const LINES_NAMED = 10;

/** A target in the rows that are used. With `categories`, its values are indices into them. */
export interface TargetColumn {
  readonly name: string;
  readonly values: Float64Array;
  readonly categories?: readonly string[];
}

/** The rows that were left out for one reason. A row counts under the first reason that applies. */
export interface LeftOut {
  readonly reason: string;
  readonly rows: number;
  /** The first few of their lines. */
  readonly lines: readonly number[];
}

/** The rows of a table that have all that a fit needs. */
export interface Observations {
  readonly caller: Caller;
  readonly encoding: Encoding;
  /** The names of the columns of `x`. */
  readonly features: readonly string[];
  /** Of shape [rows, features]. */
  readonly x: Tensor;
  readonly targets: readonly TargetColumn[];
  /** Above 0, one for each row. */
  readonly weights?: Tensor;
  /** The line of each row in the file. */
  readonly lines: Uint32Array;
  readonly leftOut: readonly LeftOut[];
}

/** For each option about columns, their names as the table spells them. By default `features` are all that are not ignored. */
type Roles = Record<keyof ColumnOptions, string[]>;

/** Options that cannot name the same column. */
const EXCLUSIVE = [
  ["features", "ignore"],
  ["categories", "numbers"],
  ["categories", "weights"],
] as const;

function rolesIn(header: Table, options: ColumnOptions, { option }: Caller): Roles {
  // A text that is the name of a column is not split at its commas.
  const split = (text: string): string[] => (header.has(text) ? [text] : text.split(",").map((name) => name.trim()));
  const listed = (role: keyof Roles): string[] => {
    const texts = [options[role] ?? []].flat();
    const names = texts.every((text) => typeof text === "string") ? texts.flatMap(split).filter(Boolean) : [];
    if (texts.length > 0 && names.length === 0) {
      throw new OptionError(`${option(role)} must name columns, but got ${show(options[role])}.`);
    }
    return [...new Set(names.map((name) => header.names[indexOfName(header.names, name)]))];
  };
  const roles = Object.fromEntries(COLUMN_OPTIONS.map((role) => [role, listed(role)])) as Roles;
  const { target, features, weights } = roles;
  if (target.length === 0) {
    const names = someOf(header.names.map(show), 40);
    throw new OptionError(`say what to predict with ${option("target")}. The columns are ${names}.`);
  }
  if (weights.length > 1) throw new OptionError(`${option("weights")} takes one column.`);
  const twice = target.find((name) => features.includes(name) || weights.includes(name));
  if (twice) throw new OptionError(`${show(twice)} is a target, so it cannot also be a feature or the weights.`);
  for (const [one, other] of EXCLUSIVE) {
    const both = roles[one].find((name) => roles[other].includes(name));
    if (both) throw new OptionError(`${show(both)} is in both ${option(one)} and ${option(other)}. Choose one.`);
  }
  if (options.features) return roles;
  // Of a table that is read already, only the columns that were read can be had.
  const available = header.columns.length > 0 ? header.columns.map(({ name }) => name) : header.names;
  return { ...roles, features: available.filter((name) => !roles.ignore.includes(name)) };
}

function selectionFor({ target, features, weights, categories, numbers }: Roles): Selection {
  const types = [
    ...categories.map((name) => [name, "category"]),
    ...[...numbers, ...weights].map((name) => [name, "number"]),
  ];
  return { columns: [...new Set([...target, ...weights, ...features])], types: Object.fromEntries(types) };
}

/** The columns that have no other role, and are fit to be features. */
function defaultFeatures(table: Table, { target, weights }: Roles, { warn }: Caller): string[] {
  return table.columns.flatMap((column) => {
    if (target.includes(column.name) || weights.includes(column.name)) return [];
    const reason = whyNotFeature(column);
    if (reason) warn(`the column ${show(column.name)} is not used: ${reason}.`);
    return reason ? [] : column.name;
  });
}

/** The rows that have all the columns and, if there are weights, one above 0. */
export function usableRows(
  table: Table,
  columns: readonly string[],
  weights?: Float64Array,
): { rows: Uint32Array; leftOut: LeftOut[] } {
  const all = table.lines.map((_, row) => row);
  const causes = completeRows(table, columns).missing.map(({ column, rows }) => ({ reason: `no ${column}`, rows }));
  if (weights) causes.push({ reason: "weight 0", rows: [...all.filter((row) => weights[row] === 0)] });
  const isOut = new Uint8Array(table.rows);
  const leftOut = causes.map(({ reason, rows }) => {
    const fresh = rows.filter((row) => !isOut[row]);
    for (const row of fresh) isOut[row] = 1;
    return { reason, rows: fresh.length, lines: fresh.slice(0, LINES_NAMED).map((row) => table.lines[row]) };
  });
  return { rows: all.filter((row) => !isOut[row]), leftOut: leftOut.filter(({ rows }) => rows > 0) };
}

/** A sentence on the rows that were left out, if there are any. */
export function describeLeftOut(leftOut: readonly LeftOut[], what = "left out"): string[] {
  const total = leftOut.reduce((sum, { rows }) => sum + rows, 0);
  const reasons = leftOut.map(
    ({ reason, rows, lines }) => `${rows} with ${reason} (${rows > 1 ? "lines" : "line"} ${someOf(lines, 3, rows)})`,
  );
  return total > 0 ? [`${counted(total, "row")} ${what}: ${someOf(reasons, 10)}.`] : [];
}

function targetColumn(table: Table, name: string): { all: ArrayLike<number>; categories?: readonly string[] } {
  const column = table.column(name);
  if (column.type === "category") return { all: column.codes, categories: column.levels };
  return { all: column.type === "number" ? column.values : [] };
}

function observe(table: Table, names: Roles, caller: Caller): Observations {
  const [weights] = names.weights.map((name) => Float64Array.from(targetColumn(table, name).all));
  const negative = weights?.findIndex((weight) => weight < 0) ?? -1;
  if (negative >= 0) {
    throw new TableError(`The weight is ${weights[negative]}. Weights must be 0 or more.`, table.lines[negative]);
  }
  const { rows, leftOut } = usableRows(table, [...names.target, ...names.features, ...names.weights], weights);
  if (rows.length === 0) throw new TableError(["There are no rows to fit.", ...describeLeftOut(leftOut)].join(" "));

  const encoding = learnEncoding(table, names.features, { rows });
  const { x, names: features } = encode(table, encoding, { rows });
  if (features.length === 0) throw new TableError("There is no feature to predict from.");
  const pick = (all: ArrayLike<number>): Float64Array => new Float64Array(rows.length).map((_, i) => all[rows[i]]);
  const targets = names.target.map((name) => {
    const { all, categories } = targetColumn(table, name);
    return { name, values: pick(all), categories };
  });
  const lines = rows.map((row) => table.lines[row]);
  return { caller, encoding, features, x, targets, weights: weights && tensor(pick(weights)), lines, leftOut };
}

/** The observations in a table, or in what can be read as one. */
export function readObservations(
  source: TableSource,
  options: ColumnOptions & ReadOptions,
  caller: Caller,
): Observations {
  let roles: Roles;
  const select = (header: Table): Selection => {
    roles = rolesIn(header, options, caller);
    return selectionFor(roles);
  };
  return withTable(source, options, caller, select, (table) => {
    const unused = [...roles.categories, ...roles.numbers].find((name) => !selectionFor(roles).columns.includes(name));
    if (unused) caller.warn(`the column ${show(unused)} is given a type, but is not among the features.`);
    const features = options.features ? roles.features : defaultFeatures(table, roles, caller);
    return observe(table, { ...roles, features }, caller);
  });
}
