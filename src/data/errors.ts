// The one error that a bad file gives, worded so that a command can name its own flags in place of the options.
import { show, someOf } from "../support/errors.ts";

/** An option of `readTable`, with a value that would settle a problem. */
export type Remedy =
  | { readonly option: "delimiter" | "decimal" | "encoding" | "dateOrder" | "sheet"; readonly value: string }
  | { readonly option: "header"; readonly value: number | false }
  | { readonly option: "missing"; readonly value: string }
  | { readonly option: "ignore"; readonly value: string[] }
  | { readonly option: "types"; readonly column: string; readonly value: "number" | "category" };

/** A remedy, and what must be true of the file for it to be the right one. */
export type Advice = Remedy & { readonly when: string };

/** A table that cannot be read or used as it is. */
export class TableError extends Error {
  override readonly name = "TableError";
  /** The line of the file, counted from 1, if the problem has one. */
  readonly line: number | undefined;
  readonly #problem: string;
  #advice: readonly Advice[];

  constructor(problem: string, line?: number, advice: readonly Advice[] = []) {
    super();
    this.line = line;
    this.#problem = line === undefined ? problem : `Line ${line}: ${problem}`;
    this.#advice = advice;
    this.message = this.describe(asOption);
  }

  /** @internal Adds one more way to settle it. */
  advise(advice: Advice): void {
    this.#advice = [...this.#advice, advice];
    this.message = this.describe(asOption);
  }

  /** The message, with each option that would settle it written by `spell`: as a flag, for example. */
  describe(spell: (remedy: Remedy) => string, applies: (remedy: Remedy) => boolean = () => true): string {
    const sentences = this.#advice.filter(applies).map((advice) => `If ${advice.when}, use ${spell(advice)}.`);
    return [this.#problem, ...sentences].join(" ");
  }
}

function asOption(remedy: Remedy): string {
  if (remedy.option === "types") return `{ types: { ${quote(remedy.column)}: "${remedy.value}" } }`;
  if (remedy.option === "ignore") return `{ ignore: [${remedy.value.map(quote).join(", ")}] }`;
  if (remedy.option === "missing") return `{ missing: [${quote(remedy.value)}] }`;
  return `{ ${remedy.option}: ${show(remedy.value)} }`;
}

/** Text from a file, cut short and with nothing left in it that could steer a terminal. */
export function quote(text: string): string {
  return show(text).replace(/[\p{Cc}\p{Cf}]/gu, (mark) => `\\u${mark.codePointAt(0)?.toString(16).padStart(4, "0")}`);
}

/** The first of some names, quoted. */
export function list(names: readonly string[]): string {
  return someOf(names.map(quote), 40);
}
