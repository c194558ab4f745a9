// Whoever asked for a fit or a prediction, a program or the command, and how messages reach it in its own words.
import { show } from "../support/errors.ts";

/** A mistake in the options, which no other table would cure. */
export class OptionError extends Error {
  override readonly name = "OptionError";
}

/** Every message of this folder names options through it, and every warning goes to it. */
export interface Caller {
  /** What it calls the table, if that has a name. */
  readonly source?: string;
  /** An option as it is typed, alone or with a value. */
  option(name: string, value?: unknown): string;
  warn(message: string): void;
}

/** A program, which writes options as an object and finds the warnings in an array. */
export function program(warnings: string[]): Caller {
  return {
    option: (name, value) => (value === undefined ? `the option ${name}` : `{ ${name}: ${show(value)} }`),
    warn: (message) => warnings.push(message),
  };
}
