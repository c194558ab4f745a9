// The built-in elementwise losses as data. The list is whatever the families export, so nothing here names a loss.
import { checkArity } from "../../support/errors.ts";
import type { LossKind } from "../definition.ts";
import type { Loss } from "../loss.ts";
import * as distance from "./distance.ts";
import { type About, entries, origins } from "./entry.ts";
import * as general from "./general.ts";
import * as margin from "./margin.ts";
import * as wrappers from "./wrappers.ts";

/** A built-in loss, described. */
export interface LossInfo extends Omit<About, "parameters"> {
  /** Its other names. */
  readonly aliases: readonly string[];
  /** Its kind, or "wrapper" if it takes a loss before its parameters. */
  readonly family: LossKind | "wrapper";
  /** Its numeric parameters. `range` says in words what each may be; one without a `default` must be given. */
  readonly parameters: readonly { readonly name: string; readonly range: string; readonly default?: number }[];
  /** The loss with typical parameters. */
  readonly example: Loss;
  /** The values of its parameters in a loss that it made, and undefined for any other loss. */
  parametersOf(loss: Loss): readonly number[] | undefined;
}

/** The function that makes each loss, under each of its names. */
export function lossMakers(): Map<string, unknown> {
  return new Map(Object.entries({ ...distance, ...margin, ...general, ...wrappers }));
}

/** Every built-in elementwise loss, family by family. */
export function listLosses(): LossInfo[] {
  checkArity("listLosses", arguments, 0, "Filter what it gives.");
  const makers = [...lossMakers()];
  const order = ["distance", "margin", "general", "wrapper"];
  const described = [...entries].map(([create, { name, family, formula, parameters = [], choose, example }]) => ({
    name,
    aliases: makers.filter(([alias, maker]) => maker === create && alias !== name).map(([alias]) => alias),
    family,
    formula,
    parameters: parameters.map(({ name, rule, otherwise }) => ({
      name,
      range: rule.text,
      ...(otherwise !== undefined && { default: otherwise }),
    })),
    choose,
    example: example(),
    parametersOf: (loss: Loss) => (origins.get(loss)?.create === create ? origins.get(loss)?.parameters : undefined),
  }));
  return described.sort((a, b) => order.indexOf(a.family) - order.indexOf(b.family));
}
