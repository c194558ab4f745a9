// Whoever asked for a fit or a prediction, a program or the command, and how messages reach it in its own words.
import { show } from "../support/errors.ts";

/** A mistake in the options, which no other table would cure. */
export class OptionError extends Error {
  override readonly name = "OptionError";
}

/** An option as it is typed, alone or with a value. */
export type Spelling = (name: string, value?: unknown) => string;

/** Every message of this folder names options through it, and every warning goes to it. */
export interface Caller {
  /** What it calls the table, if that has a name. */
  readonly source?: string;
  readonly option: Spelling;
  warn(message: string): void;
  /** The warnings so far, each once. Every output takes them from here. */
  readonly warnings: readonly string[];
}

/** How a program writes an option. */
const inCode: Spelling = (name, value) => (value === undefined ? `the option ${name}` : `{ ${name}: ${show(value)} }`);

/** A caller, by default a program. `tell` gets each warning as it arises. */
export function newCaller(option = inCode, source?: string, tell?: (message: string) => void): Caller {
  const warnings: string[] = [];
  const warn = (message: string): void => {
    if (warnings.includes(message)) return;
    warnings.push(message);
    tell?.(message);
  };
  return { source, option, warn, warnings };
}
