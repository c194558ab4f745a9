// The op table as the tests see it: the samples of test/fixtures/ops, and how to call the op that one names.
import { readdirSync } from "node:fs";
import * as ndgrad from "ndgrad";
import * as linalg from "ndgrad/linalg";
import { fixture } from "../support.ts";

const namesIn = (folder, extension) =>
  readdirSync(new URL(folder, import.meta.url))
    .filter((file) => file.endsWith(extension))
    .map((file) => file.slice(0, -extension.length));

/** Each family of scripts/ops with its fixture, which must exist. */
export const FAMILIES = namesIn("../../scripts/ops", ".py").map((name) => ({ name, ...fixture(`ops/${name}`) }));

/** The exports among which an entry's name is looked up. An entry point that has ops is added here. */
export const EXPORTS = { ...ndgrad, ...linalg };

/** The function that an entry names. A method takes `this` as its first argument. */
export function functionOf(name) {
  const [, loss, method = "value"] = name.match(/^(.+\))(?:\.(\w+))?$/) ?? [];
  if (loss) return ndgrad.parseLoss(loss)[method];
  if (!(name in ndgrad.Tensor.prototype)) return EXPORTS[name];
  return (x, ...args) => (typeof x[name] === "function" ? x[name](...args) : x[name]);
}

/** A sample's arguments, with `fill(key)` in the place of each `{ $: key }`. */
export function filled(args, fill) {
  if (args === null) return undefined;
  if (typeof args !== "object") return args;
  if (Array.isArray(args)) return args.map((arg) => filled(arg, fill));
  if ("$" in args) return fill(args.$);
  return Object.fromEntries(Object.entries(args).map(([key, arg]) => [key, filled(arg, fill)]));
}
