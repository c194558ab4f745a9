// From the spellings in a column to its levels.
import { quote } from "./errors.ts";
import { type CategoryColumn, keyOf, labelKey, type Note } from "./table.ts";

/** A label as it is written, with stray spaces and all. */
export interface Spelling {
  readonly text: string;
  /** The text, tidied. */
  readonly label: string;
  /** From 1, in order of appearance. */
  readonly code: number;
  readonly isMissing: boolean;
  /** Where it first appears. */
  readonly line: number;
  count: number;
}

const isBoolean = (label: string) => /^(true|false)$/i.test(label);
/** Not by locale, so that the order is the same everywhere. */
const compare = (a: string, b: string) => Number(a > b) - Number(a < b);

/** "Male" and "male" are one level, but short codes such as "AA" and "Aa" are two. */
export function groupSpellings(spellings: readonly Spelling[], isExact: boolean): Spelling[][] {
  const groups = new Map<string, Spelling[]>();
  for (const spelling of spellings) {
    const { label } = spelling;
    const isWord = isBoolean(label) || (!isExact && (label.length > 2 || keyOf(label) === "no"));
    const key = isWord ? labelKey(label) : label;
    groups.set(key, [...(groups.get(key) ?? []), spelling]);
  }
  return [...groups.values()];
}

/** The commonest spelling. Spreadsheets put true and false in capitals, so those are always in lower case. */
function levelOf(group: readonly Spelling[]): string {
  const [{ label }] = group.toSorted((a, b) => b.count - a.count || compare(b.label, a.label));
  return isBoolean(label) ? label.toLowerCase() : label;
}

/** One level for each group. `codes` has the code of each row's spelling, or 0, and is overwritten. */
export function toCategories(name: string, groups: Spelling[][], codes: Int32Array, notes: Note[]): CategoryColumn {
  const named = groups.map((group) => ({ group, level: levelOf(group) }));
  named.sort((a, b) => compare(keyOf(a.level), keyOf(b.level)) || compare(a.level, b.level));
  const indexByCode = [-1];
  for (const [index, { group, level }] of named.entries()) {
    for (const { code } of group) indexByCode[code] = index;
    const odd = group.find(({ label }) => label !== level && !isBoolean(label));
    if (!odd) continue;
    const text = `${quote(odd.label)} in the column ${quote(name)} (line ${odd.line}) was read as ${quote(level)}.`;
    notes.push({ kind: "label", column: name, line: odd.line, text });
  }
  for (let row = 0; row < codes.length; row++) codes[row] = indexByCode[codes[row]];
  return { type: "category", name, codes, levels: named.map(({ level }) => level) };
}
