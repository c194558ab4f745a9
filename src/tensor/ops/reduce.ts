// Reductions, and the ops along an axis that are made of them.
import { type Shape, sizeOf } from "../../kernels/layout.ts";
import { MapOperation } from "../../kernels/map/map.ts";
import { reducedShape } from "../../kernels/map/reducers.ts";
import { where } from "../../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../../kernels/scalar/formula.ts";
import { checkFlag, checkOptions } from "../../support/errors.ts";
import { arange } from "../create.ts";
import { executeMap } from "../execute.ts";
import { checkAxes, checkAxis, showShape } from "../shapes.ts";
import { record } from "../tape.ts";
import type { Tensor } from "../tensor.ts";
import { broadcastAxes, constant, map } from "./elementwise.ts";
import { concat } from "./indexing.ts";

/** One axis or several, negative from the end. Leaving it out means all. */
export type Dims = number | readonly number[] | undefined;

/** The options of a reduction. */
export interface ReduceOptions {
  /** Keep each reduced axis, with length 1. */
  keepDims?: boolean;
}

/** A reduction that keeps its axes with length 1. */
type Reduce = (x: Tensor, axes: readonly number[]) => Tensor;

/** Checks a reduction's arguments, runs it, and drops the reduced axes unless they are to be kept. */
export function reduce(op: keyof typeof REDUCTIONS, x: Tensor, dims: Dims, options: ReduceOptions = {}): Tensor {
  checkOptions(op, options, ["keepDims"]);
  const axes = dims === undefined ? x.shape.map((_, axis) => axis) : checkAxes(op, [dims].flat(), x.shape);
  const result = REDUCTIONS[op](x, axes);
  if (checkFlag(op, "keepDims", options.keepDims ?? false)) return result;
  return result.reshape(x.shape.filter((_, axis) => !axes.includes(axis)));
}

/** Undoes a broadcast: sums `x` down to a shape that broadcasts to its own. */
export function sumTo(x: Tensor, shape: Shape): Tensor {
  return map("sum", IDENTITY, [x], { sum: broadcastAxes(shape, x.shape), as: shape })[0];
}

const SQUARED_DISTANCE = new Formula(2, (x, y) => x.sub(y).square());
const MATCHES = new Formula(2, (x, best) => x.eq(best).or(x.isNaN()));
const SHARE = new Formula(3, (matches, ties, cotangent) => where(matches, cotangent.div(ties), 0));
const INDEX_IF = new Formula(2, (matches, index) => where(matches, index, Infinity));
const FINITE_OR_ZERO = new Formula(1, (x) => where(x.abs().lt(Infinity), x, 0));

const sum: Reduce = (x, axes) => map("sum", IDENTITY, [x], { sum: axes })[0];
const countOf = (x: Tensor, axes: readonly number[]): number => sizeOf(axes.map((axis) => x.shape[axis]));
const mean: Reduce = (x, axes) => sum(x, axes).div(countOf(x, axes));

const variance: Reduce = (x, axes) =>
  map("variance", SQUARED_DISTANCE, [x, mean(x, axes)], { sum: axes })[0].div(Math.max(0, countOf(x, axes) - 1));

/** The largest or smallest element, off the tape. Over no elements it is infinite. */
export function bound(reducer: "max" | "min", x: Tensor, axes: readonly number[]): Tensor {
  return executeMap(new MapOperation(reducer, IDENTITY, x.dtype, x.shape, [{ reducer, axes }]), [x])[0];
}

function checkNotEmpty(op: string, x: Tensor, axes: readonly number[]): void {
  if (countOf(x, axes) > 0) return;
  throw new RangeError(`${op}: shape ${showShape(x.shape)} has no elements to choose from. Check for an empty batch.`);
}

/** Elements that tie for the extreme share its gradient equally. */
function extreme(reducer: "max" | "min"): Reduce {
  return (x, axes) => {
    checkNotEmpty(reducer, x, axes);
    const result = bound(reducer, x, axes);
    const backward = (cotangent: Tensor): Tensor[] => {
      const [matches] = map(reducer, MATCHES, [x, result]);
      return map(reducer, SHARE, [matches, sum(matches, axes), cotangent]);
    };
    return record(reducer, result, [x], backward, [x]);
  };
}

/** The first index of the extreme along one axis, or its row-major index over several. */
function indexOfExtreme(reducer: "max" | "min"): Reduce {
  return (x, axes) => {
    const op = `arg${reducer}`;
    checkNotEmpty(op, x, axes);
    const count = countOf(x, axes);
    const dtype = count > 2 ** 24 ? "float64" : x.dtype;
    const indices = arange(count, { dtype }).reshape(x.shape.map((length, axis) => (axes.includes(axis) ? length : 1)));
    const [matches] = map(op, MATCHES, [x, bound(reducer, x, axes)]);
    return bound("min", map(op, INDEX_IF, [matches, indices])[0], axes);
  };
}

/** Multiplies halves together until one slice is left. With no division, zeros are no special case in any derivative. */
const prod: Reduce = (x, axes) => {
  if (x.size === 0) return constant(1, x.dtype, reducedShape(x.shape, { reducer: "sum", axes }));
  let rest = x.clone();
  for (const axis of axes) {
    while (rest.shape[axis] > 1) {
      const half = Math.floor(rest.shape[axis] / 2);
      const pairs = rest.slice(axis, 0, half).mul(rest.slice(axis, half, 2 * half));
      rest = rest.shape[axis] % 2 === 0 ? pairs : concat([pairs, rest.slice(axis, 2 * half)], axis);
    }
  }
  return rest;
};

/** The shift that keeps exponentials in range. Results do not depend on it, so it needs no gradient. */
function shiftOf(x: Tensor, axes: readonly number[]): Tensor {
  return map("max", FINITE_OR_ZERO, [bound("max", x, axes)])[0];
}

const logSumExp: Reduce = (x, axes) => {
  const shift = shiftOf(x, axes);
  return sum(x.sub(shift).exp(), axes).log().add(shift);
};

const REDUCTIONS = {
  sum,
  mean,
  variance,
  prod,
  logSumExp,
  max: extreme("max"),
  min: extreme("min"),
  argmax: indexOfExtreme("max"),
  argmin: indexOfExtreme("min"),
};

/** eˣ scaled to sum to 1 along an axis, or the logarithm of that. */
export function softmax(op: "softmax" | "logSoftmax", x: Tensor, dim: number): Tensor {
  const axes = [checkAxis(op, dim, x.shape)];
  const shifted = x.sub(shiftOf(x, axes));
  const powers = shifted.exp();
  return op === "softmax" ? powers.div(sum(powers, axes)) : shifted.sub(sum(powers, axes).log());
}
