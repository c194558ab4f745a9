// What a subcommand is: its operands and flags, from which come its parsing and its help.
import { parseArgs } from "node:util";
import { didYouMean, type NumberRule, show } from "../support/errors.ts";
import { columns } from "./output/text.ts";

/** A mistake in the command line itself. The exit code is 2 for these, and 1 for other errors. */
export class UsageError extends Error {}

/** An option of a command. */
export interface Flag {
  /** The word that stands for its value in the help. A flag without one takes no value. */
  readonly value?: string;
  /** Whether it may be given more than once. */
  readonly repeats?: boolean;
  readonly help: string;
}

/** A subcommand of `ndgrad`. */
export interface Command {
  readonly name: string;
  /** One line on what it does. */
  readonly summary: string;
  /** What follows its name, such as "FILE". Those in square brackets may be left out. */
  readonly operands: readonly string[];
  readonly flags: Readonly<Record<string, Flag>>;
  /** Whole command lines, for the help. */
  readonly examples: readonly string[];
  /** Does the work and gives the exit code. Bad input is thrown, as an error with a clear message. */
  run(args: Arguments): Promise<number>;
}

/** The command line of one command, checked against its flags and operands. */
export class Arguments {
  readonly operands: string[] = [];
  readonly #values = new Map<string, string[]>();

  constructor(command: Command, argv: string[]) {
    const types = Object.entries(command.flags).map(([name, { value }]) => [
      name,
      { type: value ? "string" : "boolean" },
    ]);
    // The strict mode would refuse the same mistakes, but without saying what was probably meant.
    const { tokens } = parseArgs({ args: argv, options: Object.fromEntries(types), strict: false, tokens: true });
    for (const token of tokens) {
      if (token.kind === "positional") this.operands.push(token.value);
      if (token.kind === "option") this.#add(command, token.name, argv[token.index], token.value);
    }
    const extra = this.operands[command.operands.length];
    if (extra !== undefined) {
      throw new UsageError(`${show(extra)} is one argument too many. Put quotes round a value that has spaces.`);
    }
    const missing = command.operands[this.operands.length];
    if (missing !== undefined && !missing.startsWith("[")) throw new UsageError(`${missing} is missing.`);
  }

  #add({ flags }: Command, name: string, typed: string, value: string | undefined): void {
    if (!Object.hasOwn(flags, name)) {
      const [option] = typed.split("=");
      const guess = didYouMean(option.replace(/^-+/, ""), [...Object.keys(flags), "help"], (flag) => `--${flag}`);
      throw new UsageError(`unknown option ${option}.${guess || " The options are listed by --help."}`);
    }
    const flag = flags[name];
    if (flag.value && (!value || value.startsWith("--"))) {
      throw new UsageError(`--${name} needs a value: --${name} ${flag.value}.`);
    }
    if (!flag.value && value !== undefined) throw new UsageError(`--${name} takes no value.`);
    if (flag.value && !flag.repeats && this.has(name)) throw new UsageError(`--${name} is given twice.`);
    this.#values.set(name, [...this.all(name), value ?? ""]);
  }

  /** Whether a flag was given. */
  has(name: string): boolean {
    return this.#values.has(name);
  }

  /** Every value of a flag that repeats. */
  all(name: string): string[] {
    return this.#values.get(name) ?? [];
  }

  /** The value of a flag. */
  text(name: string): string | undefined {
    return this.all(name)[0];
  }

  /** The value of a flag, as a number that follows the rule. */
  number(name: string, rule: NumberRule): number | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : toNumber(name, text, rule);
  }

  /** The items of a flag's value, which are separated by commas. */
  list(name: string): string[] | undefined {
    return this.text(name)
      ?.split(",")
      .map((item) => item.trim());
  }

  /** The value of a flag, as numbers separated by commas. */
  numbers(name: string, rule: NumberRule): number[] | undefined {
    return this.list(name)?.map((text) => toNumber(name, text, rule));
  }
}

function toNumber(name: string, text: string, rule: NumberRule): number {
  const value = text.trim() === "" ? Number.NaN : Number(text);
  if (rule.holds(value)) return value;
  throw new UsageError(`--${name} must be ${rule.text}, but got ${show(text)}.`);
}

/** What `ndgrad COMMAND --help` prints. */
export function helpOf({ name, summary, operands, flags, examples }: Command): string {
  const options = Object.entries(flags).map(([flag, { value = "", help }]) => [`--${flag} ${value}`, help]);
  return [
    `Usage: ndgrad ${[name, ...operands].join(" ")} [options]`,
    summary,
    `Options:\n${columns([...options, ["-h, --help", "show this help"]])}`,
    `Examples:\n${columns(examples.map((example) => [example]))}`,
  ].join("\n\n");
}
