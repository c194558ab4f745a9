// From text to a loss. The text is only matched against this grammar, and never evaluated:
//   loss = [number "*"] name ["{" (number | type) "}"] ["(" [argument {"," argument}] ")"]
//   argument = number | loss
import { checkArity, checkFlag, checkOptions, didYouMean, refusal, show } from "../../support/errors.ts";
import type { ClassLoss } from "../class-axis.ts";
import { isLoss, type Loss } from "../loss.ts";
import * as classes from "./classes.ts";
import { lossMakers } from "./list.ts";
import { ScaledLoss } from "./wrappers.ts";

const MAX_LENGTH = 1000;
const MAX_DEPTH = 16;

/** Julia writes a Float32 with f for its exponent, as in 1.5f0. */
const NUMBER = /[+-]?(?:\d+\.?\d*|\.\d+)(?:[ef][+-]?\d+)?/iy;
const NAME = /[a-z_]\w*/iy;
const FLOAT_TYPE = /Float(?:32|64)/y;

/**
 * The loss that a text such as "HuberLoss(1.5)" or "ScaledLoss(L2DistLoss(), 0.5)" spells. The text may have 1,000
 * characters, nested 16 deep. With `classAxis` it may also be the name of a loss such as `softmaxCrossEntropy`.
 */
export function parseLoss(text: string, options?: { classAxis?: false }): Loss;
export function parseLoss(text: string, options: { classAxis?: boolean }): Loss | ClassLoss;
export function parseLoss(text: string, options: { classAxis?: boolean } = {}): Loss | ClassLoss {
  if (typeof text !== "string") {
    throw new TypeError(`parseLoss: takes text such as "HuberLoss(1.5)", but got ${show(text)}.`);
  }
  if (text.length > MAX_LENGTH) {
    throw refusal(RangeError, "parseLoss", `the text has ${text.length} characters, and the limit is ${MAX_LENGTH}.`);
  }
  // `texts.map(parseLoss)` passes an index.
  const given = typeof options === "number" ? {} : options;
  checkArity("parseLoss", arguments, given === options ? 2 : 1);
  checkOptions("parseLoss", given, ["classAxis"]);
  const classLosses = new Map<string, ClassLoss>(Object.entries(classes));
  if (!checkFlag("parseLoss", "classAxis", given.classAxis ?? false)) return new Parser(text, []).whole();
  return classLosses.get(text.trim().replace(/\(\)$/, "")) ?? new Parser(text, [...classLosses.keys()]).whole();
}

class Parser {
  readonly #text: string;
  readonly #otherNames: readonly string[];
  readonly #makers = lossMakers();
  #at = 0;

  /** `otherNames` are suggested for a misspelt name, besides those of the elementwise losses. */
  constructor(text: string, otherNames: readonly string[]) {
    this.#text = text;
    this.#otherNames = otherNames;
  }

  whole(): Loss {
    const loss = this.#argument(1);
    if (!isLoss(loss)) this.#fail('"*" and a loss');
    if (this.#take(/$/y) === undefined) this.#fail("the end");
    return loss;
  }

  #argument(depth: number): Loss | number {
    const number = this.#number();
    if (number === undefined) return this.#call(depth);
    return this.#take(/\*/y) ? ScaledLoss(this.#call(depth), number) : number;
  }

  #call(depth: number): Loss {
    if (depth > MAX_DEPTH) throw refusal(RangeError, "parseLoss", `losses are nested over ${MAX_DEPTH} deep.`);
    const create = this.#maker(this.#take(NAME) ?? this.#fail(depth > 1 ? "a number or a loss" : "the name of a loss"));
    const args: (Loss | number)[] = [];
    if (this.#take(/\{/y)) {
      if (!this.#take(FLOAT_TYPE)) args.push(this.#number() ?? this.#fail("a number or Float64"));
      if (!this.#take(/\}/y)) this.#fail('"}"');
    }
    if (this.#take(/\(/y) && !this.#take(/\)/y)) {
      do args.push(this.#argument(depth + 1));
      while (this.#take(/,/y));
      if (!this.#take(/\)/y)) this.#fail('"," or ")"');
    }
    return create(...args);
  }

  #maker(name: string): (...args: unknown[]) => Loss {
    const create = this.#makers.get(name);
    if (create) return create as (...args: unknown[]) => Loss;
    if (Object.keys(classes).includes(name)) {
      throw refusal(
        RangeError,
        "parseLoss",
        `${name} works over a class axis, and an elementwise loss is needed here. Where either will do, ` +
          "give its name alone and pass { classAxis: true }.",
      );
    }
    // People leave out the suffix, as in "huber" and "L1".
    const stems = new Map([...this.#makers.keys(), ...this.#otherNames].map((full) => [stemOf(full), full]));
    const guess = didYouMean(stemOf(name), [...stems.keys()], (stem) => show(stems.get(stem)));
    throw refusal(
      RangeError,
      "parseLoss",
      `unknown loss ${show(name)}.${guess || ` Use a name such as "L2DistLoss".`}`,
    );
  }

  #number(): number | undefined {
    const digits = this.#take(NUMBER);
    return digits === undefined ? undefined : Number(digits.replace(/f/i, "e"));
  }

  /** Moves past blanks, and then past the pattern if it comes next. */
  #take(pattern: RegExp): string | undefined {
    while (/\s/.test(this.#text.charAt(this.#at))) this.#at++;
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #fail(expected: string): never {
    const found = this.#at < this.#text.length ? show(this.#text.slice(this.#at)) : "the end";
    throw refusal(
      SyntaxError,
      "parseLoss",
      `expected ${expected} at character ${this.#at + 1} of ${show(this.#text)}, but found ${found}. ` +
        'A loss is written like "HuberLoss(1.5)".',
    );
  }
}

function stemOf(name: string): string {
  return name.replace(/(?:dist)?_?l+o+s+$/i, "");
}
