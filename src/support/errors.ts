// Checks on arguments, and the pieces that error messages are made of: the op, the values and the fix.

/** One element has a value that is refused. `fault` is the message without that element's position. */
export class ElementError extends RangeError {
  fault = "";
}

/** A derivative is needed that the author of a loss did not give. */
export class MissingDerivativeError extends Error {}

/** A user's function gave something other than a number. */
export class NotANumberError extends TypeError {}

/** What is wrong, with the name of each option written by `spell`. */
type Reason = string | ((spell: (option: string) => string) => string);

const reasons = new WeakMap<object, Reason>();

/** The error "op: reason". It keeps its reason apart, for a caller whose user has not called `op`. */
export function refusal(Kind: ErrorConstructor, op: string, reason: Reason): Error {
  const error = new Kind(`${op}: ${typeof reason === "string" ? reason : reason(String)}`);
  reasons.set(error, reason);
  return error;
}

/** The reason of a `refusal`, in the caller's words for its options. Of another error, the whole message. */
export function reasonOf(error: unknown, spell: (option: string) => string = String): string {
  const reason = reasons.get(error as Error) ?? (error as Error).message;
  return typeof reason === "string" ? reason : reason(spell);
}

/** Any value, briefly. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) {
    const isShort = value.length <= 8 && value.every((item) => typeof item !== "object");
    return isShort ? `[${value.map(show).join(", ")}]` : `an array of ${value.length}`;
  }
  const kind = value.constructor?.name ?? "Object";
  return kind === "Object" ? "an object" : `${/^[AEIO]/.test(kind) ? "an" : "a"} ${kind}`;
}

/** The first few items, and the number of the others. */
export function someOf(items: readonly (string | number)[], most = 5, total = items.length): string {
  const shown = items.slice(0, most).join(", ");
  return total > most ? `${shown} and ${(total - most).toLocaleString("en-US")} more` : shown;
}

/** A name with more than this share of its letters changed is another name, not a misspelling. */
const MOST_CHANGED = 1 / 3;
/** Fewer letters than this turn up inside unrelated names by chance. */
const SHORTEST_PART = 3;
/** Names that begin with this many of the same letters have one root, as "reduce" and "reduction" do. */
const SHORTEST_ROOT = 5;

/** The name that a wrong one was probably meant to be: none, unless one is a misspelling, a part or a form of it. */
export function nearest(word: string, names: readonly string[]): string | undefined {
  const typed = word.slice(0, 100).toLowerCase();
  let best: { name?: string; distance: number } = { distance: Infinity };
  for (const name of names) {
    const known = name.toLowerCase();
    const [short, long] = typed.length < known.length ? [typed, known] : [known, typed];
    const distance = editDistance(typed, known);
    const isClose =
      distance <= long.length * MOST_CHANGED ||
      (short.length >= SHORTEST_PART && (long.startsWith(short) || long.endsWith(short))) ||
      (short.length >= SHORTEST_ROOT && long.startsWith(short.slice(0, SHORTEST_ROOT)));
    if (isClose && distance < best.distance) best = { name, distance };
  }
  return best.name;
}

/** A sentence that offers the `nearest` name, with a space before it, or nothing if none is close. */
export function didYouMean(word: string, names: readonly string[], format: (name: string) => string = show): string {
  const guess = nearest(word, names);
  return guess === undefined ? "" : ` Did you mean ${format(guess)}?`;
}

/** The optimal string alignment distance: a letter added, dropped or changed counts 1, and so do two swapped ones. */
function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, j) => j);
  let twoAbove = above;
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const swapped = a[i] === b[j - 1] && a[i - 1] === b[j] ? twoAbove[j - 1] + 1 : Infinity;
      row.push(Math.min(row[j] + 1, above[j + 1] + 1, above[j] + (a[i] === b[j] ? 0 : 1), swapped));
    }
    [twoAbove, above] = [above, row];
  }
  return above[b.length];
}

/** Whether a value is an object literal. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** `instanceof` for one of JavaScript's own classes. It also knows those of another realm, as Node's are under Jest. */
export function isBuiltIn<T>(value: unknown, Kind: { readonly name: string; readonly prototype: T }): value is T {
  return typeof value === "object" && Object.prototype.toString.call(value) === `[object ${Kind.name}]`;
}

/** Refuses options that are not an object, or that have a key not among `known`. */
export function checkOptions(op: string, options: unknown, known: readonly string[]): void {
  if (!isPlainObject(options)) {
    throw new TypeError(
      `${op}: options must be an object with keys among ${known.join(", ")}, but got ${show(options)}.`,
    );
  }
  for (const key in options) {
    if (known.includes(key)) continue;
    throw new TypeError(
      `${op}: unknown option "${key}".${didYouMean(key, known)} The options are ${known.join(", ")}.`,
    );
  }
}

/** Refuses a value that is not one of the choices. */
export function checkChoice<const T>(op: string, name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new RangeError(`${op}: ${name} is ${show(value)}. Use one of ${choices.map(show).join(", ")}.`);
}

/** Refuses a value that is neither true nor false. */
export function checkFlag(op: string, name: string, value: boolean): boolean {
  return checkChoice(op, name, value, [true, false]);
}

/** A set of allowed numbers, with the words that describe it. */
export interface NumberRule {
  readonly text: string;
  readonly holds: (value: number) => boolean;
}

/** The rules that most parameters follow. */
export const RULES = {
  finite: { text: "a finite number", holds: Number.isFinite },
  positive: { text: "a finite number above 0", holds: (x) => x > 0 && x < Infinity },
  nonNegative: { text: "a finite number, 0 or more", holds: (x) => x >= 0 && x < Infinity },
  fraction: { text: "a number from 0 to 1", holds: (x) => x >= 0 && x <= 1 },
  belowOne: { text: "a number from 0 up to, but not including, 1", holds: (x) => x >= 0 && x < 1 },
  integer: { text: "a whole number", holds: Number.isSafeInteger },
  count: { text: "a whole number, 0 or more", holds: (x) => Number.isSafeInteger(x) && x >= 0 },
  positiveCount: { text: "a whole number, 1 or more", holds: (x) => Number.isSafeInteger(x) && x >= 1 },
} satisfies Record<string, NumberRule>;

/** Refuses a value that is not a number following the rule. */
export function checkNumber(op: string, name: string, value: unknown, rule: NumberRule): number {
  if (typeof value === "number" && rule.holds(value)) return value;
  const Kind = typeof value === "number" ? RangeError : TypeError;
  throw refusal(Kind, op, (spell) => `${spell(name)} must be ${rule.text}, but got ${show(value)}.`);
}

/** Refuses a value that is not a function. */
export function checkFunction(op: string, name: string, value: unknown): void {
  if (typeof value !== "function") throw new TypeError(`${op}: ${name} must be a function, but got ${show(value)}.`);
}

/** Refuses an option `signal` that is given but is no `AbortSignal`. */
export function checkSignal(op: string, signal: AbortSignal | undefined): void {
  if (signal === undefined || typeof signal?.aborted === "boolean") return;
  throw new TypeError(`${op}: signal is ${show(signal)}. Pass the signal of an AbortController.`);
}

/** Whether these are the item, the index and the array that `map` gives its callback. */
export function isMapCall(args: ArrayLike<unknown>): boolean {
  const [item, index, list] = Array.from(args) as [unknown, unknown, Record<number, unknown> | undefined];
  return args.length === 3 && typeof index === "number" && Object.is(list?.[index], item);
}

/** Refuses arguments after the first `most`, unless they are the index and the array that `map` gives its callback. */
export function checkArity(op: string, args: ArrayLike<unknown>, most: number, fix = "Leave it out."): void {
  if (args.length <= most || isMapCall(args)) return;
  const extra = Array.from(args).find((value, i) => i >= most && value !== undefined);
  if (extra === undefined) return;
  const takes = most === 0 ? "no arguments" : `at most ${most} argument${most === 1 ? "" : "s"}`;
  throw new TypeError(`${op}: takes ${takes}, so ${show(extra)} would have no effect. ${fix}`);
}
