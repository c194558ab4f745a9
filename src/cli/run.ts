// From a command line to an exit code.
import { readFileSync } from "node:fs";
import { OptionError } from "../model/index.ts";
import { didYouMean, show } from "../support/errors.ts";
import { Arguments, type Command, helpOf, UsageError } from "./command.ts";
import { checkCommand } from "./commands/check.ts";
import { curveCommand } from "./commands/curve.ts";
import { explainCommand } from "./commands/explain.ts";
import { fitCommand } from "./commands/fit.ts";
import { predictCommand } from "./commands/predict.ts";
import { searchCommand } from "./commands/search.ts";
import { columns, print, warn } from "./output/text.ts";

const COMMANDS: readonly Command[] = [
  fitCommand,
  curveCommand,
  predictCommand,
  searchCommand,
  checkCommand,
  explainCommand,
];

const isHelp = (word: string): boolean => word === "--help" || word === "-h";

function overview(): string {
  return [
    "Usage: ndgrad COMMAND [options]",
    `Commands:\n${columns(COMMANDS.map(({ name, operands, summary }) => [[name, ...operands].join(" "), summary]))}`,
    `Options:\n${columns([
      ["-h, --help", "show this help, or that of a command"],
      ["-v, --version", "show the version"],
    ])}`,
    `Example:\n  ${COMMANDS[0].examples[0]}`,
  ].join("\n\n");
}

function version(): string {
  return JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8")).version;
}

function commandNamed(name: string): Command {
  const names = COMMANDS.map((command) => command.name);
  if (names.includes(name)) return COMMANDS[names.indexOf(name)];
  throw new UsageError(
    `unknown command ${show(name)}.${didYouMean(name, names)} The commands are ${names.join(", ")}.`,
  );
}

/** Runs `ndgrad` with the words after its name. Gives 0 for success, 2 for a mistake in them and 1 for other failures. */
export async function run([first, ...rest]: string[]): Promise<number> {
  if (first === undefined) {
    warn(`a command is missing.\n\n${overview()}`);
    return 2;
  }
  let command: Command | undefined;
  try {
    const isVersion = first === "--version" || first === "-v";
    const extra = isVersion ? rest[0] : (first === "help" || isHelp(first)) && rest[1];
    if (extra) throw new UsageError(`${show(extra)} is one argument too many.`);
    if (isVersion) print(version());
    else if (first === "help" || isHelp(first)) print(rest[0] ? helpOf(commandNamed(rest[0])) : overview());
    else {
      command = commandNamed(first);
      if (!rest.some(isHelp)) return await command.run(new Arguments(command, rest));
      print(helpOf(command));
    }
    return 0;
  } catch (error) {
    const message = error instanceof Error ? error.message : String(error);
    const isUsage = error instanceof UsageError || error instanceof OptionError;
    warn(isUsage ? `${message}\nSee "ndgrad ${command ? `${command.name} ` : ""}--help".` : message);
    return isUsage ? 2 : 1;
  }
}
