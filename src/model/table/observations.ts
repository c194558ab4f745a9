// From a table to the features, targets and weights of a fit.

import { levelFinder, withoutPoint } from "../../data/features.ts";
import {
  type Column,
  completeRows,
  type Encoding,
  learnEncoding,
  type OpenOptions,
  type Reading,
  type Table,
  TableError,
  whyNotFeature,
} from "../../data/index.ts";
import type { Tensor } from "../../index.ts";
import { show, someOf } from "../../support/errors.ts";
import { counted } from "../../support/words.ts";
import { type Caller, OptionError } from "../caller.ts";
import { checkExpression } from "../formula/expression.ts";
import { type Node, nameNode, namesIn, textOf } from "../formula/syntax.ts";
import type { ColumnOptions, ReadOptions, Settings } from "../options.ts";
import { type Design, featuresOf, type Inputs, inputsOf, learnTerms } from "./design.ts";
import { Frame, rowsWhere, viewOf } from "./frame.ts";
import { type Roles, rolesIn } from "./roles.ts";
import {
  type Header,
  inDays,
  type Selected,
  type Selection,
  selectFrom,
  type TableSource,
  unpacked,
} from "./source.ts";

const LINES_NAMED = 10;
/** The names of row counters, without their spaces, points and underscores. */
const COUNTER_NAME =
  /^(row|line|obs|observation|serial|s[lr]|s(?=no$)|record|case|entry|seq|sequence)?(#|no|nr|num|number|id|idx|index)?$/i;

/** A column in the rows that are used. With `categories`, its values are indices into them. */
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

/** A column that has no part in a fit. */
export interface Unused {
  readonly column: string;
  readonly reason: string;
}

/** The rows of a table that have all that a fit needs. */
export interface Observations extends Inputs {
  readonly caller: Caller;
  readonly design: Design;
  readonly reading: Reading;
  /** The names of the columns of `x`. */
  readonly features: readonly string[];
  /** False if a formula removes it. */
  readonly intercept: boolean;
  /** The right side of a curve, in the columns of `x`. */
  readonly curve?: Node;
  readonly targets: readonly TargetColumn[];
  /** The columns of categories among the features, with the index of each row's level. */
  readonly groups: readonly { readonly name: string; readonly levels: readonly string[]; readonly codes: Int32Array }[];
  /** Above 0, one for each row. */
  readonly weights?: Tensor;
  /** The line of each row in the file. */
  readonly lines: Uint32Array;
  /** The column that names the rows. */
  readonly id?: { readonly name: string; readonly labels: readonly string[] };
  readonly leftOut: readonly LeftOut[];
  readonly unused: readonly Unused[];
}

/** The columns among the names of some expressions. The other names are constants. */
const columnsIn = (nodes: readonly Node[], names: readonly string[]): string[] =>
  namesIn(...nodes).filter((name) => names.includes(name));

function selectionFor(roles: Roles, { names }: Header): Selection {
  const { targets, offsets, features, others, weights, categories, numbers, id } = roles;
  const columns = [...new Set([...columnsIn([...targets, ...offsets], names), ...weights, ...features, ...others])];
  const types = [
    ...categories.map((name) => [name, "category"]),
    ...[...numbers, ...weights].map((name) => [name, "number"]),
  ];
  return { columns, types: Object.fromEntries(types), labels: id[0] };
}

/** The rows that have all the columns and, if there are weights, one above 0. */
export function usableRows(
  table: Table,
  columns: readonly string[],
  weights?: Float64Array,
): { rows: Uint32Array; leftOut: LeftOut[] } {
  const causes = completeRows(table, columns).missing.map(({ column, rows }) => ({ reason: `no ${column}`, rows }));
  if (weights) causes.push({ reason: "weight 0", rows: [...rowsWhere(table.rows, (row) => weights[row] === 0)] });
  const isOut = new Uint8Array(table.rows);
  const leftOut = causes.map(({ reason, rows }) => {
    const fresh = rows.filter((row) => !isOut[row]);
    for (const row of fresh) isOut[row] = 1;
    return { reason, rows: fresh.length, lines: fresh.slice(0, LINES_NAMED).map((row) => table.lines[row]) };
  });
  return { rows: rowsWhere(table.rows, (row) => !isOut[row]), leftOut: leftOut.filter(({ rows }) => rows > 0) };
}

/** A sentence on the rows that were left out, if there are any. */
export function describeLeftOut(leftOut: readonly LeftOut[], what = "left out"): string[] {
  const total = leftOut.reduce((sum, { rows }) => sum + rows, 0);
  const reasons = leftOut.map(
    ({ reason, rows, lines }) => `${rows} with ${reason} (${rows > 1 ? "lines" : "line"} ${someOf(lines, 3, rows)})`,
  );
  return total > 0 ? [`${counted(total, "row")} ${what}: ${someOf(reasons, 10)}.`] : [];
}

function weightsIn(table: Table, [name]: readonly string[]): Float64Array | undefined {
  const column = name === undefined ? undefined : table.column(name);
  if (column?.type !== "number") return undefined;
  const negative = column.values.findIndex((weight) => weight < 0);
  if (negative < 0) return column.values;
  throw new TableError(`The weight is ${column.values[negative]}. Weights must be 0 or more.`, table.lines[negative]);
}

/** In a formula, as in R, the levels of a factor of numbers rise, and 1 and 1.0 are one. */
function inNumericOrder(encoding: Encoding): Encoding {
  return encoding.map((column) => {
    if (column.type !== "category" || !column.levels.every((level) => Number.isFinite(Number(level)))) return column;
    const levels = [...new Set(column.levels.map(withoutPoint))];
    return { ...column, levels: levels.sort((a, b) => Number(a) - Number(b)) };
  });
}

/** The encoding with the level that `reference` gives for a column in its first place. */
function withBaselines(encoding: Encoding, { reference }: Roles, { option }: Caller): Encoding {
  for (const name of reference.keys()) {
    const type = encoding.find((column) => column.name === name)?.type;
    if (type === "category") continue;
    const fault = type ? `holds numbers. Add ${option("categories", [name])}` : "is not used";
    throw new OptionError(`${option("reference")} names ${show(name)}, which ${fault}.`);
  }
  return encoding.map((column) => {
    const wanted = reference.get(column.name);
    if (wanted === undefined || column.type !== "category") return column;
    const { name, levels } = column;
    const first = levels[levelFinder(levels)(wanted)];
    if (first !== undefined) return { ...column, levels: [first, ...levels.filter((level) => level !== first)] };
    const known = someOf(levels.map(show), 40);
    throw new OptionError(`${show(name)} is never ${show(wanted)} in the rows that are used. Its levels are ${known}.`);
  });
}

function targetIn(frame: Frame, node: Node): TargetColumn {
  const name = node.kind === "name" ? node.name : textOf(node);
  const categories = node.kind === "name" ? frame.levels(name) : undefined;
  if (categories) return { name, values: new Float64Array(frame.codes(name)), categories };
  checkExpression(node, frame.encoding);
  return { name, values: frame.evaluate(node) };
}

/** A column that counts up under a name such as "day" is a quantity, and under one such as "Obs" it is not. */
function whyUnfit(column: Column): string | undefined {
  if (column.type !== "number" || !COUNTER_NAME.test(column.name.replace(/[ _.]/g, ""))) return whyNotFeature(column);
  const { values } = column;
  const isDense = values.length >= 3 && values[values.length - 1] - values[0] < 2 * values.length;
  const counts = isDense && values.every((value, i) => Number.isInteger(value) && (i === 0 || value > values[i - 1]));
  return whyNotFeature({ ...column, isIdentifier: column.isIdentifier || counts });
}

/** The columns without a role that are unfit to be features. Each gets a warning. */
function unfitAmong(table: Table, { others, features, numbers }: Roles, { warn }: Caller): Unused[] {
  return others.flatMap((column) => {
    const reason = [...features, ...numbers].includes(column) ? undefined : whyUnfit(table.column(column));
    if (reason) warn(`the column ${show(column)} is not used: ${reason}.`);
    return reason ? { column, reason } : [];
  });
}

function observe(
  { table: read, labels }: Selected,
  roles: Roles,
  parameters: readonly string[],
  caller: Caller,
): Observations {
  const { names } = read;
  const { curve } = roles;
  const unfit = unfitAmong(read, roles, caller);
  const others = roles.others.filter((name) => !unfit.some(({ column }) => column === name));
  const expansion = roles.expand?.(others);
  const features = expansion ? columnsIn(expansion.terms.flat(), names) : [...roles.features, ...others];
  const inputs = [...new Set([...features, ...columnsIn(roles.offsets, names)])];
  const used = [...new Set([...columnsIn(roles.targets, names), ...inputs, ...roles.weights])];
  const { table, dates } = inDays(read, used);

  const { rows, leftOut } = usableRows(table, used, weightsIn(table, roles.weights));
  if (rows.length === 0) throw new TableError(["There are no rows to fit.", ...describeLeftOut(leftOut)].join(" "));
  const found = learnEncoding(table, used, { rows, dropFirst: !curve });
  const learnt = withBaselines(expansion ? inNumericOrder(found) : found, roles, caller);
  const frame = new Frame(table, rows, learnt);
  const encoding = inputs.flatMap((name) => learnt.filter((column) => column.name === name));
  for (const offset of roles.offsets) checkExpression(offset, encoding);
  if (curve) checkExpression(curve, encoding, parameters);
  // An offset's column is read, but is no feature, so the terms must say which are.
  const plain =
    inputs.length > features.length ? { terms: features.map((name) => [nameNode(name)]), intercept: true } : undefined;
  const terms = expansion ?? plain;
  const design: Design = {
    encoding,
    ...(terms && { terms: learnTerms(terms, frame) }),
    ...(roles.offsets.length > 0 && { offsets: roles.offsets.map(textOf) }),
    ...(dates.length > 0 && { dates }),
  };
  const targets = roles.targets.map((node) => targetIn(frame, node));
  const { x, offset } = inputsOf(design, frame);
  const intercept = expansion?.intercept ?? true;
  if (x.shape[1] === 0 && !curve && !(expansion && intercept))
    throw new TableError("There is no feature to predict from.");

  const [id] = roles.id;
  const reasonFor = (column: string): string =>
    unfit.find((each) => each.column === column)?.reason ??
    (roles.ignore.includes(column) ? "it is ignored" : "it was not asked for");
  return {
    caller,
    design,
    reading: { ...read.reading, columns: read.reading.columns.filter(({ name }) => inputs.includes(name)) },
    features: featuresOf(design),
    x,
    offset,
    intercept,
    curve,
    targets,
    groups: encoding.flatMap((column) =>
      column.type === "category" ? { name: column.name, levels: column.levels, codes: frame.codes(column.name) } : [],
    ),
    weights: roles.weights.map((name) => viewOf(frame.values(name)))[0],
    lines: rows.map((row) => table.lines[row]),
    id: labels && { name: id, labels: Array.from(rows, (row) => labels[row]) },
    leftOut,
    unused: names
      .filter((name) => !used.includes(name) && name !== id)
      .map((column) => ({ column, reason: reasonFor(column) })),
  };
}

/**
 * Reads the columns of a table, or of what can be read as one, and gives the function that makes observations of them.
 * That does not hold on to the source, so a large file can be freed before the matrix of features is made.
 */
export async function readColumns(
  source: TableSource,
  options: ColumnOptions & ReadOptions & OpenOptions,
  settings: Settings,
  caller: Caller,
): Promise<() => Observations> {
  let roles: Roles;
  const select = (header: Header): Selection => {
    roles = rolesIn(header, options, settings, caller);
    const selection = selectionFor(roles, header);
    const idle = [...roles.categories, ...roles.numbers].find((name) => !selection.columns.includes(name));
    if (idle) caller.warn(`the column ${show(idle)} is given a type, but is not among the features.`);
    return selection;
  };
  const parameters = settings.parameters?.map(({ name }) => name) ?? [];
  const using = selectFrom(await unpacked(source, options.sheet, caller), options, caller, select);
  return () => using((selected) => observe(selected, roles, parameters, caller));
}
