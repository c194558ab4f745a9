import { checkTensor } from "../tensor/convert.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** The axes that a layer expects: a name for one of any length, and a name with its length for the others. */
export type Axes = readonly (string | readonly [name: string, length: number])[];

/** Refuses a tensor that does not have the given axes, with an error that lists them. */
export function checkLayout(op: string, what: string, x: Tensor, axes: Axes): void {
  checkTensor(op, what, x);
  const hasRank = x.shape.length === axes.length;
  if (hasRank && axes.every((axis, i) => typeof axis === "string" || axis[1] === x.shape[i])) return;
  const expected = axes.map((axis) => (typeof axis === "string" ? axis : `${axis[0]} = ${axis[1]}`));
  const fix = hasRank
    ? "Check the sizes, or move its axes with permute()."
    : "Reshape it, or add an axis with unsqueeze().";
  throw new RangeError(`${op}: ${what} must be [${expected.join(", ")}], but has shape ${showShape(x.shape)}. ${fix}`);
}
