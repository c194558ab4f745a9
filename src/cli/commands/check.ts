// ndgrad check: checkLoss on the losses that a module exports.
import { statSync } from "node:fs";
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { checkLoss, isLoss, type Loss } from "../../index.ts";
import { isPlainObject, someOf } from "../../support/errors.ts";
import { counted } from "../../support/words.ts";
import type { Command } from "../command.ts";
import { print } from "../output/text.ts";

const ADVICE: Record<string, string> = {
  ERR_UNKNOWN_FILE_EXTENSION: 'Give a JavaScript file, or for TypeScript set NODE_OPTIONS="--import tsx".',
  ERR_MODULE_NOT_FOUND: "Install what it imports, ndgrad too, in its own project.",
};

async function load(path: string): Promise<Record<string, unknown>> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) throw new Error(`cannot load ${path}: no such file.`);
  try {
    return await import(pathToFileURL(path).href);
  } catch (error) {
    const advice = ADVICE[(error as NodeJS.ErrnoException)?.code ?? ""] ?? "";
    throw new Error(`cannot load ${path}: ${String(error).split("\n")[0]}\n${advice}`.trimEnd());
  }
}

/** `isLoss` knows only the losses of this copy of ndgrad, and the module may import another. */
function looksLikeLoss(value: unknown): value is Loss {
  return typeof value === "function" && ["deriv", "unary", "traits"].every((member) => member in value);
}

/** Each exported loss once, with its name. An exported array or object, such as `module.exports`, is looked into. */
function lossesIn(exported: Record<string, unknown>): Map<Loss, string> {
  const direct = Object.entries(exported);
  const inner = direct.flatMap(([name, value]) => {
    const members = Array.isArray(value) || isPlainObject(value) ? Object.entries(value) : [];
    return members.map(([key, member]): [string, unknown] => [`${name}.${key}`, member]);
  });
  const found = new Map<Loss, string>();
  for (const [name, value] of [...direct, ...inner])
    if (looksLikeLoss(value) && !found.has(value)) found.set(value, name);
  return found;
}

/** The checker of the copy of ndgrad that made a loss, whose tensors are the only ones that the loss takes. */
async function checkerOf(loss: Loss, path: string): Promise<typeof checkLoss> {
  if (isLoss(loss)) return checkLoss;
  try {
    const theirs = await import(pathToFileURL(createRequire(resolve(path)).resolve("ndgrad")).href);
    return theirs.isLoss(loss) ? theirs.checkLoss : checkLoss;
  } catch {
    return checkLoss;
  }
}

/** `ndgrad check`. */
export const checkCommand: Command = {
  name: "check",
  summary: "Run a module, and check the derivatives and traits of the losses it exports.",
  operands: ["MODULE"],
  flags: {},
  examples: ["ndgrad check my-losses.js"],

  async run({ operands: [path] }) {
    const exported = await load(path);
    const losses = lossesIn(exported);
    if (losses.size === 0) {
      throw new Error(
        `${path} exports no loss (its exports: ${someOf(Object.keys(exported), 10) || "none"}). Export what defineLoss ` +
          "or formulaLoss returns. If a function makes the loss, export the result of calling it.",
      );
    }
    let failed = 0;
    for (const [loss, name] of losses) {
      try {
        const report = (await checkerOf(loss, path))(loss);
        print(`${name}: ${report}`);
        if (!report.ok) failed++;
      } catch (error) {
        print(`${name}: could not be checked. ${error}`);
        failed++;
      }
    }
    print(`\n${counted(losses.size, "loss", "losses")} checked, ${failed || "none"} failed.`);
    return failed > 0 ? 1 : 0;
  },
};
