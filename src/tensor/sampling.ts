// Random whole numbers: in a range, as a permutation, and by given probabilities.
import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../support/errors.ts";
import { assertNone } from "./assert.ts";
import { type CreateOptions, type TensorLike, toTensor } from "./convert.ts";
import { SHAPE_FIX } from "./create.ts";
import { take } from "./ops/indexing.ts";
import { constant, map } from "./ops/map.ts";
import { argsort } from "./ops/order.ts";
import { drawn, rand } from "./random.ts";
import { checkRank, indexType } from "./shapes.ts";
import type { Tensor } from "./tensor.ts";

function checkExact(op: string, dtype: DType | undefined, largest: number): void {
  if (dtype !== "float32" || indexType(dtype, largest) === dtype) return;
  throw new RangeError(`${op}: float32 does not hold every whole number as large as ${largest}. Use float64.`);
}

/** A tensor of uniform whole numbers from `low` up to, but not including, `high`. */
export function randint(low: number, high: number, shape: Shape, options: CreateOptions = {}): Tensor {
  checkArity("randint", arguments, 4, SHAPE_FIX);
  checkNumber("randint", "low", low, RULES.integer);
  checkNumber("randint", "high", high, {
    text: `a whole number above low, which is ${low}, by less than 2^53`,
    holds: (x) => Number.isSafeInteger(x) && RULES.positiveCount.holds(x - low),
  });
  checkExact("randint", options?.dtype, Math.max(-low, high - 1));
  return drawn("randint", shape, options, (data, random) => {
    for (let i = 0; i < data.length; i++) data[i] = low + random.integer(high - low);
  });
}

/** The whole numbers from 0 up to, but not including, `n` in a random order. */
export function randperm(n: number, options: CreateOptions = {}): Tensor {
  checkArity("randperm", arguments, 2);
  checkExact("randperm", options?.dtype, checkNumber("randperm", "n", n, RULES.count) - 1);
  return drawn("randperm", [n], options, (data, random) => {
    for (let i = 0; i < n; i++) data[i] = i;
    random.shuffle(data);
  });
}

/** The options of `multinomial`. */
export interface MultinomialOptions {
  /** Let an index be drawn more than once. */
  replacement?: boolean;
}

const NOT_A_WEIGHT = new Formula(1, (p) => where(p.ge(0).and(p.isFinite()), 0, 1));
const FEWER = new Formula(2, (found, needed) => found.lt(needed));
/** The largest k of ln p plus Gumbel noise are k draws without replacement (Kool, van Hoof and Welling, 2019). */
const PERTURBED = new Formula(2, (p, u) => where(p.gt(0), p.log().sub(u.neg().log1p().neg().log()), -Infinity));

/**
 * `count` indices along the last axis, drawn with the given probabilities, which need not sum to 1. No index is drawn
 * twice for a row unless `replacement` is set.
 *
 * @example
 * multinomial(tensor([0, 1, 0]), 3, { replacement: true }); // → [1, 1, 1]
 */
export function multinomial(probabilities: TensorLike, count: number, options: MultinomialOptions = {}): Tensor {
  const op = "multinomial";
  checkArity(op, arguments, 3);
  checkOptions(op, options, ["replacement"]);
  checkNumber(op, "the count", count, RULES.count);
  const replacement = checkFlag(op, "replacement", options.replacement ?? false);
  const given = toTensor(op, probabilities).detach();
  const [length] = checkRank(op, given.shape, 1).slice(-1);
  const needed = replacement ? 1 : Math.max(1, count);
  const p = given.to("float64");
  assertNone(
    op,
    NOT_A_WEIGHT,
    [p],
    ([bad], at) => `the probability${at} is ${bad}. Use finite numbers, 0 or more; softmax() makes them of logits.`,
  );
  const tooFew = ([found]: number[], at: string): string =>
    found === 0
      ? `no probability of the row${at} is above 0. Give at least one that is.`
      : `cannot draw ${count} different indices from the row${at}, in which no more than ${found} can occur. ` +
        "Draw fewer, or pass { replacement: true }.";
  if (length < needed) throw new RangeError(`${op}: ${tooFew([length], "")}`);
  assertNone(op, FEWER, [p.gt(0).sum(-1), needed], tooFew);
  const indices = replacement
    ? byInversion(p, rand(p.shape.with(-1, count)))
    : argsort(op, map(op, PERTURBED, [p, rand(p.shape)])[0], count, true);
  return indices.to(indexType(given.dtype, length));
}

/** For each uniform number, how many of the cumulative probabilities it reaches: a binary search for all at once. */
function byInversion(p: Tensor, uniform: Tensor): Tensor {
  const [axis, length] = [p.ndim - 1, p.shape[p.ndim - 1]];
  const sums = p.div(p.max(axis, { keepDims: true })).cumsum(axis);
  // The last is exactly 1, which no uniform number reaches.
  const cumulative = sums.div(sums.slice(axis, -1));
  let reached = constant(0, "float64", uniform.shape);
  for (let step = 2 ** Math.floor(Math.log2(length)); step >= 1; step /= 2) {
    const probe = take("multinomial", cumulative, reached.add(step - 1).minimum(length - 1), axis);
    reached = reached.add(probe.le(uniform).mul(step));
  }
  return reached;
}
