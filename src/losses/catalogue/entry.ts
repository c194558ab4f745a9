// An entry of the catalogue holds all of a loss: its formulas, its traits and its words in the docs.
import { Cache } from "../../kernels/cache.ts";
import { checkNumber, isMapCall, type NumberRule } from "../../support/errors.ts";
import { define, type LossKind, type WrittenLoss } from "../definition.ts";
import { type Loss, makeLoss } from "../loss.ts";
import type { LossTraits } from "../traits.ts";

/** A numeric parameter of a loss. */
export interface Parameter {
  readonly name: string;
  readonly rule: NumberRule;
  /** The value that the docs show. */
  readonly example: number;
  /** Its value when it is left out. Without this it must be given. */
  readonly otherwise?: number;
}

/** What the docs say about a loss. */
export interface About {
  readonly name: string;
  readonly parameters?: readonly Parameter[];
  /** In terms of the residual r, the agreement a, or the output o and the target t. */
  readonly formula: string;
  /** When to choose it. */
  readonly choose: string;
}

/** An entry as the catalogue sees it. */
export interface Entry extends About {
  /** A wrapper takes a loss before its parameters. */
  readonly family: LossKind | "wrapper";
  readonly example: () => Loss;
}

/** The entry behind each function that makes a loss, in the order in which they are written. */
export const entries = new Map<unknown, Entry>();

/** For each loss that the catalogue made, the function that made it and the numbers that it was given. */
export const origins = new WeakMap<Loss, { readonly create: unknown; readonly parameters: readonly number[] }>();

/** The parameters of a call, checked and with their defaults filled in. */
export function checkParameters(
  { name, parameters = [] }: About,
  given: readonly unknown[],
  takesLoss = false,
): number[] {
  // `[1, 2].map(HuberLoss)` passes an index and the array as well.
  const isMapped = parameters.length === 1 && isMapCall(given);
  if (given.length > parameters.length && !isMapped) {
    const wanted = parameters.map((parameter) => parameter.name).join(", ");
    const usage = `${name}(${takesLoss ? "loss, " : ""}${wanted})`;
    throw new TypeError(
      `${name}: got too many arguments. Make the loss with ${usage}, and then call that with (output, target).`,
    );
  }
  return parameters.map((parameter, i) => {
    const value = given[i] === undefined ? parameter.otherwise : given[i];
    return checkNumber(name, parameter.name, value, parameter.rule);
  });
}

/** Makes the entries of one family, whose traits are `usual` unless an entry says otherwise. */
export function family(kind: LossKind, usual: Partial<LossTraits> = {}) {
  return <Args extends number[]>(
    entry: About & { define: (...args: Args) => WrittenLoss },
  ): ((...args: Partial<Args>) => Loss) => {
    // The same parameters give the same loss, so writing `HuberLoss(1)(o, t)` in a loop builds its kernels once.
    const made = new Cache<Loss>(32);
    const create = (...given: readonly unknown[]): Loss => {
      const args = checkParameters(entry, given) as Args;
      const text = `${entry.name}(${args.join(", ")})`;
      return made.get(text, () => {
        const { traits, kinks = {}, ...rest } = entry.define(...args);
        const loss = makeLoss(define(kind, entry.name, text, { ...rest, kinks, traits: { ...usual, ...traits } }));
        origins.set(loss, { create, parameters: Object.freeze(args) });
        return loss;
      });
    };
    const example = (): Loss => create(...(entry.parameters ?? []).map((parameter) => parameter.example));
    entries.set(create, { ...entry, family: kind, example });
    return create;
  };
}
