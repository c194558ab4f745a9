// Ops that rearrange a tensor, composed of views and joins.
import { sizeOf } from "../../kernels/layout.ts";
import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkNumber, RULES, show } from "../../support/errors.ts";
import { arange } from "../create.ts";
import { checkAxes, checkAxis, checkRank, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { concat } from "./indexing.ts";
import { constant, map } from "./map.ts";
import { flip, onDiagonal } from "./views.ts";

/** One number, or one for each of several axes. */
export type PerAxis = number | readonly number[];

/** With the axes from `start` to `end`, both included, made into one. */
export function flatten(x: Tensor, start: number, end: number): Tensor {
  const shape = x.ndim === 0 ? [1] : x.shape;
  const [first, last] = [checkAxis("flatten", start, shape), checkAxis("flatten", end, shape)];
  if (first > last) {
    throw new RangeError(`flatten: axis ${start} comes after axis ${end} in shape ${showShape(shape)}. Swap them.`);
  }
  return x.reshape(shape.toSpliced(first, last + 1 - first, sizeOf(shape.slice(first, last + 1))));
}

/** Consecutive parts along an axis: of the listed lengths, or all of one length but for the last. */
export function split(x: Tensor, size: number | readonly number[], dim: number): Tensor[] {
  const axis = checkAxis("split", dim, x.shape);
  const total = x.shape[axis];
  if (!Array.isArray(size)) {
    const length = checkNumber("split", "the size", size, RULES.positiveCount);
    const count = Math.max(1, Math.ceil(total / length));
    return Array.from({ length: count }, (_, i) => x.slice(axis, i * length, (i + 1) * length));
  }
  const ends = [0];
  for (const length of size) ends.push(ends[ends.length - 1] + checkNumber("split", "each size", length, RULES.count));
  if (ends[size.length] !== total) {
    throw new RangeError(
      `split: the sizes ${show(size)} add up to ${ends[size.length]}, but axis ${axis} of shape ${showShape(x.shape)} ` +
        `has length ${total}. Give sizes that add up to it, or one size for all parts.`,
    );
  }
  return size.map((_, i) => x.slice(axis, ends[i], ends[i + 1]));
}

/** In reverse order along each of some axes. */
export function flipAxes(x: Tensor, dims: PerAxis): Tensor {
  return checkAxes("flip", [dims].flat(), x.shape).reduce(flip, x);
}

/** Moved along some axes, or else in row-major order. What leaves at one end comes back at the other. */
export function roll(x: Tensor, shift: PerAxis, dim: PerAxis | undefined): Tensor {
  const [shifts, dims] = [[shift].flat(), [dim ?? 0].flat()];
  if (shifts.length !== dims.length) {
    throw new RangeError(
      `roll: the shifts are ${show(shift)} and the axes ${show(dim)}. Give one shift for each axis.`,
    );
  }
  if (dim === undefined) return roll(x.flatten(), shift, 0).reshape(x.shape);
  return dims.reduce((rolled, each, i) => {
    const axis = checkAxis("roll", each, x.shape);
    const cut = -checkNumber("roll", "the shift", shifts[i], RULES.integer) % Math.max(1, x.shape[axis]);
    return concat([rolled.slice(axis, cut), rolled.slice(axis, 0, cut)], axis);
  }, x);
}

/** Repeated along each axis. The counts and the axes are matched from the end. */
export function tile(x: Tensor, repeats: PerAxis): Tensor {
  const given = [repeats].flat().map((count) => checkNumber("tile", "each count", count, RULES.count));
  const rank = Math.max(given.length, x.ndim);
  const pairs = Array.from({ length: rank }, (_, axis) => [given.at(axis - rank) ?? 1, x.shape.at(axis - rank) ?? 1]);
  const repeated = x.reshape(pairs.flatMap(([, length]) => [1, length])).broadcastTo(pairs.flat());
  return repeated.clone().reshape(pairs.map(sizeOf));
}

/** How much to add before and after each axis. */
export type Widths = readonly (readonly number[])[];

/** With a border of one value. A negative width cuts elements off instead. */
export function pad(x: Tensor, widths: Widths, value: number): Tensor {
  checkNumber("pad", "the value", value, { text: "a number", holds: () => true });
  const isPair = (pair: unknown): boolean => Array.isArray(pair) && pair.length === 2 && pair.every(Number.isInteger);
  if (!Array.isArray(widths) || widths.length !== x.ndim || !Array.from(widths).every(isPair)) {
    throw new RangeError(
      `pad: got the widths ${show(widths)} for shape ${showShape(x.shape)}. Give whole numbers [before, after] for ` +
        `each of its ${x.ndim} axes, with [0, 0] for one that stays as it is.`,
    );
  }
  const fill = constant(value, x.dtype);
  const padded = widths.reduce((inner: Tensor, [before, after], axis) => {
    if (before === 0 && after === 0) return inner;
    const [start, end] = [Math.max(0, -before), x.shape[axis] + Math.min(0, after)];
    if (start > end) {
      throw new RangeError(
        `pad: the widths [${before}, ${after}] cut more off axis ${axis} than shape ${showShape(x.shape)} has. ` +
          `Cut ${x.shape[axis]} at most.`,
      );
    }
    const border = (width: number): Tensor => fill.broadcastTo(inner.shape.with(axis, Math.max(0, width)));
    return concat(
      [border(before), before < 0 || after < 0 ? inner.slice(axis, start, end) : inner, border(after)],
      axis,
    );
  }, x);
  return padded === x ? x.clone() : padded;
}

const TRIANGLES = {
  tril: new Formula(3, (x, edge, column) => where(column.le(edge), x, 0)),
  triu: new Formula(3, (x, edge, column) => where(column.ge(edge), x, 0)),
};

/** Each matrix with zeros above (`tril`) or below (`triu`) the diagonal that lies `k` places right of the main one. */
export function triangle(op: keyof typeof TRIANGLES, x: Tensor, k: number): Tensor {
  const [rows, columns] = checkRank(op, x.shape, 2).slice(-2);
  checkNumber(op, "the diagonal", k, RULES.integer);
  const options = { dtype: x.dtype };
  return map(op, TRIANGLES[op], [x, arange(k, k + rows, options).unsqueeze(1), arange(columns, options)])[0];
}

/** Square matrices of zeros with the last axis on their diagonals. */
export function diagEmbed(x: Tensor): Tensor {
  const [length] = checkRank("diagEmbed", x.shape, 1).slice(-1);
  return onDiagonal(x, length, length);
}
