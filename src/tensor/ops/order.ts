// Sorting, and the statistics that come of it. Only the indices are a primitive; the values are gathered by them.
import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { sortedIndices } from "../../kernels/sort.ts";
import { checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { assertNone } from "../assert.ts";
import { type TensorLike, toTensor } from "../convert.ts";
import { execute } from "../execute.ts";
import { bind, type Primitive } from "../primitive.ts";
import { checkAxis, indexType, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { where as choose } from "./elementwise.ts";
import { take } from "./indexing.ts";
import { map } from "./map.ts";
import { checkNotEmpty, checkReduction, countOf, type Dims, type ReduceOptions, reduceWith } from "./reduce.ts";
import { moveAxis } from "./views.ts";

/** Elements in order, and the index that each had. */
export interface Sorted {
  values: Tensor;
  indices: Tensor;
}

/** The options of `sort`. */
export interface SortOptions {
  /** Put the largest first. */
  descending?: boolean;
}

/** The indices of the first `count` elements in sorted order along the last axis. */
export function argsort(name: string, x: Tensor, count: number, descending: boolean): Tensor {
  const dtype = indexType(x.dtype, x.shape[x.ndim - 1]);
  const primitive: Primitive = {
    name,
    evaluate: (inputs) => execute(sortedIndices(name, dtype, inputs[0].shape, count, descending), inputs),
    batch: ([batch]) => [argsort(name, batch, count, descending)],
  };
  return bind(primitive, [x])[0];
}

function firstInOrder(op: string, x: Tensor, axis: number, count: number, descending: boolean): Sorted {
  const last = x.ndim - 1;
  const indices = moveAxis(argsort(op, moveAxis(x, axis, last), count, descending), last, axis);
  return { values: take(op, x, indices, axis), indices };
}

/** The elements in order along an axis. Ties keep their order, and NaN is larger than any number. */
export function sort(x: Tensor, dim: number, options: SortOptions = {}): Sorted {
  checkOptions("sort", options, ["descending"]);
  const axis = checkAxis("sort", dim, x.shape);
  return firstInOrder("sort", x, axis, x.shape[axis], checkFlag("sort", "descending", options.descending ?? false));
}

/** The k largest elements along an axis, the largest first. */
export function topk(x: Tensor, k: number, dim: number): Sorted {
  const axis = checkAxis("topk", dim, x.shape);
  if (checkNumber("topk", "k", k, RULES.count) > x.shape[axis]) {
    throw new RangeError(
      `topk: k is ${k}, but axis ${axis} of shape ${showShape(x.shape)} has ${x.shape[axis]} elements. Ask for no more than that.`,
    );
  }
  return firstInOrder("topk", x, axis, k, true);
}

/** The function from ranks, a list of whole numbers, to the elements of those ranks over some axes, as a last axis. */
function orderStatistics(op: string, x: Tensor, axes: readonly number[]): (ranks: Tensor) => Tensor {
  checkNotEmpty(op, x, axes);
  const kept = [...x.shape.keys()].filter((axis) => !axes.includes(axis));
  const [count, last] = [countOf(x, axes), kept.length];
  const rows = x
    .permute([...kept, ...axes.toSorted((a, b) => a - b)])
    .reshape([...kept.map((axis) => x.shape[axis]), count]);
  const order = argsort(op, rows, count, false);
  // A NaN comes last, and stands in for every rank of its row.
  const top = order.slice(last, -1);
  const hasNaN = take(op, rows.detach(), top, last).isNaN();
  return (ranks) => {
    const indices = take(op, order, ranks.reshape([...kept.map(() => 1), ranks.size]), last);
    return take(op, rows, choose(hasNaN, top, indices), last);
  };
}

const NOT_A_FRACTION = new Formula(1, (q) => where(q.ge(0).and(q.le(1)), 0, 1));
/** From a to b. The first form is exact where they are equal, and the second holds where one is infinite. */
const BETWEEN = new Formula(3, (a, b, t) =>
  where(t.eq(0), a, where(b.sub(a).isFinite(), a.add(b.sub(a).mul(t)), a.mul(t.neg().add(1)).add(b.mul(t)))),
);

/** The middle element, or the lower of the two. */
export function median(x: Tensor, dims: Dims, options?: ReduceOptions): Tensor {
  return reduceWith("median", x, dims, options, (_, axes) =>
    orderStatistics("median", x, axes)(toTensor("median", Math.floor((countOf(x, axes) - 1) / 2))),
  );
}

/** Quantiles, interpolated linearly (type 7 of Hyndman and Fan, 1996). A list of them makes a new first axis. */
export function quantile(x: Tensor, q: TensorLike, dims: Dims, options?: ReduceOptions): Tensor {
  const { axes, shape } = checkReduction("quantile", x, dims, options);
  const fractions = toTensor("quantile", q).to("float64");
  if (fractions.ndim > 1) {
    throw new RangeError(`quantile: q has shape ${showShape(fractions.shape)}. Give one number or a flat list.`);
  }
  assertNone("quantile", NOT_A_FRACTION, [fractions], ([bad], at) => `q is ${bad}${at}. Use a number from 0 to 1.`);
  const ofRank = orderStatistics("quantile", x, axes);
  const rank = fractions.mul(countOf(x, axes) - 1);
  const [below, above] = [rank.detach().floor(), rank.detach().ceil()];
  const [found] = map("quantile", BETWEEN, [ofRank(below), ofRank(above), rank.sub(below).to(x.dtype)]);
  return moveAxis(found, found.ndim - 1, 0).reshape([...fractions.shape, ...shape]);
}
