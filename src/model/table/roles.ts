// What each column of a table is for, from the options and the names in its header.
import { findName, indexOfName } from "../../data/table.ts";
import { didYouMean, isPlainObject, show, someOf } from "../../support/errors.ts";
import { type Caller, OptionError } from "../caller.ts";
import { CONSTANTS } from "../formula/expression.ts";
import {
  FormulaError,
  hasDot,
  isCall,
  mapNames,
  type Name,
  type Node,
  nameNode,
  namesIn,
  spelt,
  textOf,
} from "../formula/syntax.ts";
import { type Expansion, expandTerms } from "../formula/terms.ts";
import { COLUMN_OPTIONS, type ColumnOptions, type Settings } from "../options.ts";
import type { Header } from "./source.ts";

/** For each option that lists columns, their names as the table spells them. */
type Lists = Record<(typeof COLUMN_OPTIONS)[number], string[]>;

/** The columns of each role. `features` are those that were named. */
export interface Roles extends Omit<Lists, "target" | "offset"> {
  readonly targets: readonly Node[];
  readonly offsets: readonly Node[];
  /** The columns without a role, if they are to be features: by default, or as the "." of a formula. */
  readonly others: readonly string[];
  /** The baseline of some columns. */
  readonly reference: ReadonlyMap<string, string>;
  /** Of a linear model's formula: its terms, when "." stands for these columns. */
  readonly expand?: (others: readonly string[]) => Expansion;
  /** The right side of a curve. */
  readonly curve?: Node;
}

/** Options that cannot name the same column. */
const EXCLUSIVE = [
  ["features", "ignore"],
  ["categories", "numbers"],
  ["categories", "weights"],
  ["categories", "offset"],
] as const;

const listing = (names: readonly string[]): string => `The columns are ${someOf(names.map(show), 40)}.`;

function listsIn(names: readonly string[], options: ColumnOptions, { option }: Caller): Lists {
  // A text that is the name of a column is not split at its commas.
  const split = (text: string): string[] =>
    findName(names, text) >= 0 ? [text] : text.split(",").map((name) => name.trim());
  const listed = (role: keyof Lists): string[] => {
    const texts = [options[role] ?? []].flat();
    const given = texts.every((text) => typeof text === "string") ? texts.flatMap(split).filter(Boolean) : [];
    if (texts.length > 0 && given.length === 0) {
      throw new OptionError(`${option(role)} must name columns, but got ${show(options[role])}.`);
    }
    return [...new Set(given.map((name) => names[indexOfName(names, name)]))];
  };
  const lists = Object.fromEntries(COLUMN_OPTIONS.map((role) => [role, listed(role)])) as Lists;
  for (const role of ["weights", "offset", "id"] as const) {
    if (lists[role].length > 1) throw new OptionError(`${option(role)} takes one column.`);
  }
  for (const [one, other] of EXCLUSIVE) {
    const both = lists[one].find((name) => lists[other].includes(name));
    if (both) throw new OptionError(`${show(both)} is in both ${option(one)} and ${option(other)}. Choose one.`);
  }
  return lists;
}

function referenceIn(
  names: readonly string[],
  given: ColumnOptions["reference"],
  { option }: Caller,
): Roles["reference"] {
  // A name or a level may have an "=" of its own, so the first one that ends the name of a column counts.
  const split = (text: unknown): [string, string] => {
    const cuts = typeof text === "string" ? [...text.matchAll(/=/g)].map(({ index }) => index) : [];
    if (typeof text !== "string" || cuts.length === 0) {
      throw new OptionError(`a baseline is given as ${option("reference", "sex=male")}, but got ${show(text)}.`);
    }
    const cut = cuts.find((at) => findName(names, text.slice(0, at)) >= 0) ?? cuts[0];
    return [text.slice(0, cut), text.slice(cut + 1).trim()];
  };
  const pairs = isPlainObject(given) ? Object.entries(given) : [given ?? []].flat().map(split);
  const reference = new Map(pairs.map(([name, level]) => [names[indexOfName(names, name)], String(level)]));
  if (reference.size < pairs.length) throw new OptionError(`${option("reference")} names a column twice.`);
  return reference;
}

/** A side of a formula with its columns spelt as the table spells them. */
function bind(side: Node, names: readonly string[], parameters: readonly string[], { option }: Caller): Node {
  return mapNames(side, (node) => {
    if (parameters.includes(node.name) || (CONSTANTS.has(node.name) && !names.includes(node.name))) return node;
    const index = findName(names, node.name);
    if (index >= 0) return { ...node, name: names[index] };
    const guess = didYouMean(node.name, [...names, ...parameters], spelt);
    const hint = parameters.length > 0 ? ` If it is a parameter, add it to ${option("start")}.` : "";
    throw new FormulaError(node, `there is no column ${show(node.name)}.${guess}${hint} ${listing(names)}`);
  });
}

/** The sides of a formula without their factor( ), and the columns that it was put round. */
function withoutFactors(sides: readonly Node[]): { sides: Node[]; factors: string[] } {
  const [inside, outside]: Name[][] = [[], []];
  const strip = (node: Node): Node => {
    if (node.kind === "name") outside.push(node);
    if (!isCall(node, "factor")) return node.kind === "call" ? { ...node, args: node.args.map(strip) } : node;
    const [column, extra] = node.args;
    if (column?.kind !== "name" || extra) throw new FormulaError(node, "factor( ) takes the name of one column.");
    inside.push(column);
    return column;
  };
  const stripped = sides.map(strip);
  const factors = namesIn(...inside);
  const bare = outside.find(({ name }) => factors.includes(name));
  if (bare) throw new FormulaError(bare, `${show(bare.name)} is a factor elsewhere. A column has one type in a fit.`);
  return { sides: stripped, factors };
}

function targetsOf(left: Node): readonly Node[] {
  const targets = isCall(left, "cbind") ? left.args : [left];
  const idle = targets.find((target) => namesIn(target).every((name) => CONSTANTS.has(name)) && target.kind !== "name");
  if (idle || targets.length === 0) throw new FormulaError(idle ?? left, "the left side needs a column to predict.");
  if (new Set(targets.map(textOf)).size < targets.length) throw new FormulaError(left, "a target is given twice.");
  if (isCall(left, "+") && left.args.length === 2) {
    throw new FormulaError(left, "write cbind(a, b) for two targets, or I(a + b) for their sum.");
  }
  return targets;
}

/** The roles of the columns of a table. */
export function rolesIn(
  { names, available }: Header,
  options: ColumnOptions,
  settings: Settings,
  caller: Caller,
): Roles {
  const { option, warn } = caller;
  const { formula } = settings;
  const { target, offset, ...lists } = listsIn(names, options, caller);
  const common = {
    ...lists,
    numbers: [...lists.numbers, ...offset],
    offsets: offset.map(nameNode),
    reference: referenceIn(names, options.reference, caller),
  };
  const othersBeside = (targets: readonly Node[]): string[] => {
    const taken = [...namesIn(...targets), ...lists.ignore, ...lists.weights, ...lists.id, ...offset];
    return available.filter((name) => !taken.includes(name));
  };
  if (!formula) {
    if (target.length === 0) throw new OptionError(`say what to predict with ${option("target")}. ${listing(names)}`);
    const twice = target.find((name) => [...lists.features, ...lists.weights, ...offset].includes(name));
    if (twice) throw new OptionError(`${show(twice)} is a target, so it cannot also be a feature, weights or offset.`);
    const targets = target.map(nameNode);
    return { ...common, targets, others: options.features ? [] : othersBeside(targets) };
  }

  const parameters = settings.parameters?.map(({ name }) => name) ?? [];
  const isCurve = parameters.length > 0;
  const bound = [bind(formula.left, names, [], caller), bind(formula.right, names, parameters, caller)];
  const { sides, factors } = isCurve ? { sides: bound, factors: [] } : withoutFactors(bound);
  const [left, right] = sides;
  const targets = targetsOf(left);
  if (isCurve && targets.length > 1) throw new FormulaError(left, "a curve has one target. Fit each by itself.");
  const clash = namesIn(left, right).find(
    (name) => lists.ignore.includes(name) || (factors.includes(name) && lists.numbers.includes(name)),
  );
  if (clash) throw new OptionError(`the formula and the options disagree on the column ${show(clash)}. Choose one.`);
  const roles = { ...common, targets, categories: [...lists.categories, ...factors] };
  if (isCurve) {
    const shadowed = parameters.find((name) => names.includes(name));
    if (shadowed) warn(`${show(shadowed)} is taken as a parameter, and not as the column of that name.`);
    const features = namesIn(right).filter((name) => names.includes(name) && !parameters.includes(name));
    return { ...roles, features, others: [], curve: right };
  }
  if (lists.ignore.length > 0 && !hasDot(right)) warn(`${option("ignore")} has no effect on a formula without a ".".`);
  const expand = (others: readonly string[]): Expansion => expandTerms(right, others);
  const { terms, offsets } = expand([]);
  const responses = targets.map(textOf);
  const circular = terms.flat().find((variable) => responses.includes(textOf(variable)));
  if (circular) throw new FormulaError(circular, "this is a target, so it cannot also be a term.");
  // A column that the formula removes again is not read, and neither is that of an offset a feature.
  const candidates = othersBeside([...targets, ...offsets]);
  const kept = namesIn(...expand(candidates).terms.flat());
  const features = namesIn(right).filter((name) => names.includes(name) && kept.includes(name));
  const others = hasDot(right) ? candidates.filter((name) => kept.includes(name)) : [];
  return { ...roles, features, others, offsets: [...common.offsets, ...offsets], expand };
}
