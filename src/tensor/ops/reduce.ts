// Reductions, and the ops along an axis that are made of them.
import { type Shape, sameShape, sizeOf } from "../../kernels/layout.ts";
import { reducedShape } from "../../kernels/map/reducers.ts";
import { call, type ScalarOp, where } from "../../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../../kernels/scalar/formula.ts";
import { OPS } from "../../kernels/scalar/ops.ts";
import { checkFlag, checkOptions } from "../../support/errors.ts";
import { arange } from "../create.ts";
import { type Application, bind, type Primitive, type Tangents } from "../primitive.ts";
import { checkAxes, checkAxis, indexType, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { concat } from "./indexing.ts";
import { broadcastAxes, constant, map } from "./map.ts";
import { detach } from "./views.ts";

/** One axis or several, negative from the end. Leaving it out means all. */
export type Dims = number | readonly number[] | undefined;

/** The options of a reduction. */
export interface ReduceOptions {
  /** Keep each reduced axis, with length 1. */
  keepDims?: boolean;
}

/** A reduction that keeps its axes with length 1. */
type Reduce = (x: Tensor, axes: readonly number[]) => Tensor;

/** Checks a reduction's arguments, and gives the axes that it reduces and the shape of its result. */
export function checkReduction(
  op: string,
  x: Tensor,
  dims: Dims,
  options: ReduceOptions = {},
): { axes: number[]; shape: Shape } {
  checkOptions(op, options, ["keepDims"]);
  const axes = dims === undefined ? x.shape.map((_, axis) => axis) : checkAxes(op, [dims].flat(), x.shape);
  const keeps = checkFlag(op, "keepDims", options.keepDims ?? false);
  return {
    axes,
    shape: keeps ? reducedShape(x.shape, { reducer: "sum", axes }) : x.shape.filter((_, axis) => !axes.includes(axis)),
  };
}

/** Runs a reduction on checked arguments, and drops the reduced axes unless they are to be kept. */
export function reduceWith(op: string, x: Tensor, dims: Dims, options: ReduceOptions | undefined, run: Reduce): Tensor {
  const { axes, shape } = checkReduction(op, x, dims, options);
  return run(x, axes).reshape(shape);
}

/** A reduction of the table below. */
export function reduce(op: keyof typeof REDUCTIONS, x: Tensor, dims: Dims, options?: ReduceOptions): Tensor {
  return reduceWith(op, x, dims, options, REDUCTIONS[op]);
}

/** Undoes a broadcast: sums `x` down to a shape that broadcasts to its own. */
export function sumTo(x: Tensor, shape: Shape): Tensor {
  if (sameShape(x.shape, shape)) return x;
  return map("sum", IDENTITY, [x], { sum: broadcastAxes(shape, x.shape), as: shape })[0];
}

/** (x − y)². */
export const SQUARED_DISTANCE = new Formula(2, (x, y) => x.sub(y).square());
/** The root of a sum of squares, with gradient 0 at 0. */
export const ROOT = new Formula(1, (x) => where(x.eq(0), 0, x.sqrt()));
const IS_ZERO = new Formula(1, (x) => x.eq(0));
const IS_NOT_ZERO = new Formula(1, (x) => x.ne(0));
const MATCHES = new Formula(2, (x, best) => x.eq(best).or(x.isNaN()));
const SHARE = new Formula(3, (matches, ties, cotangent) => where(matches, cotangent.div(ties), 0));
const INDEX_IF = new Formula(2, (matches, index) => where(matches, index, Infinity));
const FINITE_OR_ZERO = new Formula(1, (x) => where(x.abs().lt(Infinity), x, 0));

const sum: Reduce = (x, axes) => map("sum", IDENTITY, [x], { sum: axes })[0];
/** How many elements each result of a reduction comes from. */
export const countOf = (x: Tensor, axes: readonly number[]): number => sizeOf(axes.map((axis) => x.shape[axis]));
const mean: Reduce = (x, axes) => sum(x, axes).div(countOf(x, axes));

const variance: Reduce = (x, axes) =>
  map("variance", SQUARED_DISTANCE, [x, mean(x, axes)], { sum: axes })[0].div(Math.max(0, countOf(x, axes) - 1));

const std: Reduce = (x, axes) => map("std", ROOT, [variance(x, axes)])[0];
const any: Reduce = (x, axes) => map("any", IS_NOT_ZERO, [x], { sum: axes, reducer: "any" })[0];
const all: Reduce = (x, axes) => map("all", IS_ZERO, [x], { sum: axes, reducer: "any" })[0].eq(0);

/** The largest or smallest element, or value of a formula, off the tape. Over no elements it is infinite. */
export function bound(reducer: "max" | "min", x: Tensor, axes: readonly number[], of = IDENTITY): Tensor {
  return map(reducer, of, [detach(x)], { sum: axes, reducer })[0];
}

/** Refuses a reduction that has to choose among no elements. */
export function checkNotEmpty(op: string, x: Tensor, axes: readonly number[]): void {
  if (countOf(x, axes) > 0) return;
  throw new RangeError(`${op}: shape ${showShape(x.shape)} has no elements to choose from. Check for an empty batch.`);
}

/** Elements that tie for the extreme share its gradient equally. */
function extreme(reducer: "max" | "min"): Reduce {
  return (x, axes) => {
    checkNotEmpty(reducer, x, axes);
    const share = (amount: Tensor, { inputs, outputs }: Application): Tensor => {
      const [matches] = map(reducer, MATCHES, [inputs[0], outputs[0]]);
      return map(reducer, SHARE, [matches, sum(matches, axes), amount])[0];
    };
    const primitive: Primitive = {
      name: reducer,
      evaluate: ([input]) => [bound(reducer, input, axes)],
      vjp: ([cotangent], at) => [share(cotangent as Tensor, at)],
      jvp: ([tangent], at) => [sum(share(tangent as Tensor, at), axes)],
      batch: ([batch]) => [
        extreme(reducer)(
          batch,
          axes.map((axis) => axis + 1),
        ),
      ],
    };
    return bind(primitive, [x])[0];
  };
}

/** The first index of the extreme along one axis, or its row-major index over several. */
function indexOfExtreme(reducer: "max" | "min"): Reduce {
  return (x, axes) => {
    const op = `arg${reducer}`;
    checkNotEmpty(op, x, axes);
    const count = countOf(x, axes);
    const dtype = indexType(x.dtype, count);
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

/** x − top, which is 0 too where both are the same infinity. */
const BELOW_TOP: ScalarOp = { body: ([x, top]) => where(x.eq(top), 0, x.sub(top)), partials: [() => 1, () => -1] };
const RELATIVE_POWER = new Formula(2, (x, top) => call(BELOW_TOP, x, top).exp());

const logSumExp: Reduce = (x, axes) => {
  const top = bound("max", x, axes);
  return map("logSumExp", RELATIVE_POWER, [x, top], { sum: axes })[0].log().add(top);
};

const REDUCTIONS = {
  sum,
  mean,
  variance,
  std,
  any,
  all,
  prod,
  logSumExp,
  max: extreme("max"),
  min: extreme("min"),
  argmax: indexOfExtreme("max"),
  argmin: indexOfExtreme("min"),
};

/** A probability of 0 beats an infinite slope, such as that of its logarithm. */
const WEIGHED = new Formula(2, (p, v) => call(OPS.gate, p, v));
const CENTRED = new Formula(3, (p, v, mean) => call(OPS.gate, p, v.sub(mean)));

/** eˣ scaled to sum to 1 along an axis. */
export function softmax(x: Tensor, dim: number): Tensor {
  const axes = [checkAxis("softmax", dim, x.shape)];
  // The Jacobian, diag(p) − p·pᵀ, is symmetric, so one rule serves both modes.
  const rule = ([v]: Tangents, { outputs: [p] }: Application): Tensor[] =>
    map("softmax", CENTRED, [p, v as Tensor, map("softmax", WEIGHED, [p, v as Tensor], { sum: axes })[0]]);
  const primitive: Primitive = {
    name: "softmax",
    evaluate([input]) {
      const powers = detach(input).sub(shiftOf(input, axes)).exp();
      return [powers.div(sum(powers, axes))];
    },
    vjp: rule,
    jvp: rule,
    batch: ([batch]) => [softmax(batch, axes[0] + 1)],
  };
  return bind(primitive, [x])[0];
}

/** The logarithm of `softmax`, without overflow. */
export function logSoftmax(x: Tensor, dim: number): Tensor {
  const axes = [checkAxis("logSoftmax", dim, x.shape)];
  const shifted = x.sub(shiftOf(x, axes));
  return shifted.sub(sum(shifted.exp(), axes).log());
}
