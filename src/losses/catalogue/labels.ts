// Class labels that are not numbers.
import type { Tensor } from "../../tensor/tensor.ts";
import type { LossOptions } from "../aggregate.ts";

/** The name of a class. */
export type Label = string | number | boolean;

/** Labels nested to any depth. */
export type Labels = Label | readonly Labels[];

/** A loss that compares labels. Two labels give a number, and arrays of them a tensor. */
export interface LabelFunction {
  (output: Label, target: Label, options?: LossOptions): number;
  (output: Labels, target: Labels, options?: LossOptions): Tensor;
}

const isNamed = (data: unknown): boolean =>
  Array.isArray(data) ? data.some(isNamed) : typeof data === "string" || typeof data === "boolean";

/** Both arguments with a number in place of each label, equal for equal labels. True and false are 1 and 0. */
export function encodeLabels(output: unknown, target: unknown): unknown[] {
  const both = [output, target];
  if (!isNamed(both)) return both;
  // A tensor's numbers cannot be given new codes, so strings that meet one are left to be refused.
  const hasTensor = both.some((data) => typeof data === "object" && !Array.isArray(data));
  const codes = new Map<unknown, number>();
  const encode = (data: unknown): unknown => {
    if (Array.isArray(data)) return data.map(encode);
    const label = typeof data === "boolean" ? Number(data) : data;
    if (hasTensor || Number.isNaN(label) || !["string", "number"].includes(typeof label)) return label;
    if (!codes.has(label)) codes.set(label, codes.size);
    return codes.get(label);
  };
  return both.map(encode);
}
