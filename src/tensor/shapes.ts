// Checks on shapes, axes and types.
import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { checkChoice, RULES, show } from "../support/errors.ts";

/** A shape as "[2, 3]". */
export function showShape(shape: Shape): string {
  return `[${shape.join(", ")}]`;
}

/** The index of the element at a row-major position. */
export function indexOf(flat: number, shape: Shape): number[] {
  const index: number[] = [];
  for (let axis = shape.length - 1, rest = flat; axis >= 0; rest = Math.floor(rest / shape[axis--])) {
    index.unshift(rest % shape[axis]);
  }
  return index;
}

/** Refuses an unknown element type. */
export function checkDType(op: string, dtype: DType): DType {
  return checkChoice(op, "dtype", dtype, ["float32", "float64"]);
}

/** The type of indices up to some number: the one given, unless float32 would round them. */
export function indexType(dtype: DType, largest: number): DType {
  return largest > 2 ** 24 ? "float64" : dtype;
}

/** Refuses anything but a list of lengths, and gives a copy of it. */
export function checkShape(op: string, shape: Shape): Shape {
  if (Array.isArray(shape) && Array.from(shape).every(RULES.count.holds)) return [...shape];
  throw new TypeError(
    `${op}: a shape is an array of whole numbers, 0 or more, such as [2, 3], but got ${show(shape)}.`,
  );
}

/** Refuses a shape with fewer axes than an op works on. */
export function checkRank(op: string, shape: Shape, least: number): Shape {
  if (shape.length >= least) return shape;
  throw new RangeError(
    `${op}: needs ${least} or more axes, but got shape ${showShape(shape)}. Add an axis with unsqueeze().`,
  );
}

/** An index along an axis, counted from the start. */
export function checkIndex(op: string, index: number, shape: Shape, axis: number): number {
  const size = shape[axis];
  if (Number.isInteger(index) && index >= -size && index < size) return index < 0 ? index + size : index;
  if (typeof index !== "number") {
    throw new TypeError(
      `${op}: an index must be a number, but got ${show(index)}. For indices in a tensor or an array, use indexSelect().`,
    );
  }
  const fix = size === 0 ? "That axis is empty." : `Use a whole number from ${-size} to ${size - 1}.`;
  throw new RangeError(
    `${op}: index ${show(index)} is out of range for axis ${axis} of shape ${showShape(shape)}. ${fix}`,
  );
}

/** An axis of a shape counted from the start. With `extra` 1, the place after the last axis counts too. */
export function checkAxis(op: string, dim: number, shape: Shape, extra = 0): number {
  const rank = shape.length + extra;
  if (Number.isInteger(dim) && dim >= -rank && dim < rank) return dim < 0 ? dim + rank : dim;
  const fix = rank === 0 ? "It has no axes." : `Use a whole number from ${-rank} to ${rank - 1}.`;
  if (typeof dim !== "number") {
    const hint = op === "max" || op === "min" ? ` To compare two tensors, use ${op}imum().` : "";
    throw new TypeError(`${op}: needs an axis of shape ${showShape(shape)}, but got ${show(dim)}. ${fix}${hint}`);
  }
  throw new RangeError(`${op}: axis ${show(dim)} is out of range for shape ${showShape(shape)}. ${fix}`);
}

/** Several axes, each given once, counted from the start. */
export function checkAxes(op: string, dims: readonly number[], shape: Shape): number[] {
  const axes = dims.map((dim) => checkAxis(op, dim, shape));
  if (new Set(axes).size === axes.length) return axes;
  throw new RangeError(`${op}: ${show(dims)} names an axis of shape ${showShape(shape)} twice. Give each axis once.`);
}

/** The shape that the given ones broadcast to, by NumPy's rules. */
export function broadcastShapes(op: string, shapes: readonly Shape[]): Shape {
  let rank = 0;
  for (let k = 0; k < shapes.length; k++) rank = Math.max(rank, shapes[k].length);
  const result: number[] = [];
  while (result.length < rank) result.push(1);
  for (let k = 0; k < shapes.length; k++) {
    const shape = shapes[k];
    for (let i = 0, axis = rank - shape.length; axis < rank; i++, axis++) {
      if (result[axis] === 1) result[axis] = shape[i];
      else if (shape[i] !== 1 && shape[i] !== result[axis]) {
        throw new RangeError(
          `${op}: shapes ${shapes.map(showShape).join(" and ")} do not broadcast: counted from the end, lengths must be ` +
            `equal or 1, but ${result[axis]} meets ${shape[i]}. Reshape, transpose or unsqueeze one of them.`,
        );
      }
    }
  }
  return result;
}

/** Whether a shape can be repeated to fill another. */
export function fits(shape: Shape, target: Shape): boolean {
  const added = target.length - shape.length;
  return added >= 0 && shape.every((length, axis) => length === 1 || length === target[axis + added]);
}
