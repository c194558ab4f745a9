// Norms and distances. At 0, where a root has no finite slope, their gradient is 0.
import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkArity, checkNumber, checkOptions } from "../../support/errors.ts";
import { checkTensor } from "../convert.ts";
import { broadcastShapes, checkRank, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { map, resultType } from "./map.ts";
import { bound, checkNotEmpty, type Dims, type ReduceOptions, ROOT, reduceWith, SQUARED_DISTANCE } from "./reduce.ts";

/** The options of `norm`. */
export interface NormOptions extends ReduceOptions {
  /** The power, 2 by default. ±Infinity gives the largest or smallest magnitude, and 0 counts what is not 0. */
  p?: number;
}

const KEEP = { keepDims: true };
/** What to divide by so that no power overflows or vanishes: the leading magnitude, unless it is within `range` of 1. */
const UNIT = new Formula(2, (top, range) =>
  where(
    top
      .gt(0)
      .and(top.isFinite())
      .and(top.gt(range).or(top.mul(range).lt(1))),
    top,
    1,
  ),
);
/** Sums of squares of numbers within this factor of 1 are safe in float32 too. */
const SAFE_RANGE = 1e12;
const SQUARE = new Formula(2, (x, unit) => x.div(unit).square());
const POWER = new Formula(3, (x, unit, p) => where(x.eq(0).and(p.gt(0)), 0, x.abs().div(unit).pow(p)));
const ROOT_OF_POWER = new Formula(2, (total, inverse) => where(total.eq(0).and(inverse.gt(0)), 0, total.pow(inverse)));
const MAGNITUDE = new Formula(1, (x) => x.abs());

function normOver(x: Tensor, axes: readonly number[], p: number): Tensor {
  if (p === 0) return x.ne(0).sum(axes, KEEP);
  if (p === 1) return map("norm", MAGNITUDE, [x], { sum: axes })[0];
  if (!Number.isFinite(p)) {
    checkNotEmpty("norm", x, axes);
    return x.abs()[p > 0 ? "max" : "min"](axes, KEEP);
  }
  const [unit] = map("norm", UNIT, [bound(p > 0 ? "max" : "min", x, axes, MAGNITUDE), p === 2 ? SAFE_RANGE : 1]);
  const [root] =
    p === 2
      ? map("norm", ROOT, map("norm", SQUARE, [x, unit], { sum: axes }))
      : map("norm", ROOT_OF_POWER, [map("norm", POWER, [x, unit, p], { sum: axes })[0], 1 / p]);
  return root.mul(unit);
}

/** (Σ |x|ᵖ)^(1/p) over some axes. */
export function norm(x: Tensor, dims: Dims, options: NormOptions = {}): Tensor {
  checkOptions("norm", options, ["p", "keepDims"]);
  const { p = 2, ...rest } = options;
  checkNumber("norm", "p", p, { text: "a number, or ±Infinity", holds: (power) => !Number.isNaN(power) });
  return reduceWith("norm", x, dims, rest, (_, axes) => normOver(x, axes, p));
}

/** With fewer coordinates than this, vectors are better filled with points than with coordinates. */
const FEW_COORDINATES = 16;

/**
 * The Euclidean distance from each row of `a` to each row of `b`, broadcast over leading axes. It sums squared
 * differences, so near points keep their digits far from the origin, and it stores none of them.
 *
 * @example
 * cdist(tensor([[0, 0], [3, 0]]), tensor([[3, 4]])); // → [[5], [4]]
 */
export function cdist(a: Tensor, b: Tensor): Tensor {
  checkArity("cdist", arguments, 2, "It gives Euclidean distances; for others, take the norm() of differences.");
  checkTensor("cdist", "the first argument", a);
  checkTensor("cdist", "the second argument", b);
  const [[n, coordinates], [m, others]] = [a, b].map(({ shape }) => checkRank("cdist", shape, 2).slice(-2));
  if (coordinates !== others) {
    throw new RangeError(
      `cdist: the rows of shapes ${showShape(a.shape)} and ${showShape(b.shape)} have ${coordinates} and ${others} ` +
        "coordinates. Give both as [points, coordinates], with the same coordinates.",
    );
  }
  const batch = broadcastShapes("cdist (over its leading axes)", [a.shape.slice(0, -2), b.shape.slice(0, -2)]);
  const isNarrow = coordinates < FEW_COORDINATES;
  if (isNarrow && m < FEW_COORDINATES && m < n) return cdist(b, a).transpose();
  const dtype = resultType([a, b]);
  const [from, to] = [a.to(dtype), b.to(dtype)];
  const operands = isNarrow
    ? [from.unsqueeze(-1), to.transpose().clone().unsqueeze(-3)]
    : [from.unsqueeze(-2), to.unsqueeze(-3)];
  const options = { sum: [batch.length + (isNarrow ? 1 : 2)], as: [...batch, n, m] };
  return map("cdist", ROOT, map("cdist", SQUARED_DISTANCE, operands, options))[0];
}
