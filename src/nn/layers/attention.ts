import type { DType } from "../../kernels/dtype.ts";
import type { Shape } from "../../kernels/layout.ts";
import { where } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, RULES } from "../../support/errors.ts";
import { assertNone } from "../../tensor/assert.ts";
import { type TensorLike, toTensor } from "../../tensor/convert.ts";
import { arange, zeros } from "../../tensor/create.ts";
import { map } from "../../tensor/ops/map.ts";
import { bound } from "../../tensor/ops/reduce.ts";
import { checkDType, fits, showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { xavierUniform } from "../init.ts";
import { checkLayout } from "../input.ts";
import { Module } from "../module.ts";
import { affine, Linear, type LinearOptions } from "./linear.ts";

/** Which keys a query may not see. */
export interface AttentionMasks {
  /** Hides the keys that come after the query's own place. */
  causal?: boolean;
  /**
   * PyTorch's `attn_mask`: either 1 hides a key, or numbers up to 0, such as −Infinity, are added to the scores. Its shape is
   * [queries, keys], or has [batch], [batch·heads] or [batch, heads] before that. Any axis may have length 1.
   */
  mask?: TensorLike;
  /** PyTorch's `key_padding_mask`: the same entries as `mask`, of shape [batch, keys]. */
  keyPaddingMask?: TensorLike;
}

const OP = "MultiheadAttention";

/** Beside negative numbers, a 1 is likelier a number to add than a flag. */
const IS_BAD_MASK = new Formula(2, (mask, adds) => where(mask.eq(1), adds, mask.le(0).eq(0)));
const AS_PENALTY = new Formula(1, (mask) => where(mask.eq(1), -Infinity, mask));
const UNLESS_LATER = new Formula(3, (x, query, key) => where(key.gt(query), -Infinity, x));
/** A query that sees no key gets equal scores, which keep NaN out of the softmax. */
const PENALISED = new Formula(3, (score, penalty, sees) =>
  where(penalty.gt(-Infinity), score.add(penalty), where(sees, -Infinity, 0)),
);

/** Scaled dot-product attention in several heads (Vaswani and others, 2017), on [batch, time, features]. */
export class MultiheadAttention extends Module {
  /** The projections of query, key and value, one above the other: [3·size, size]. */
  readonly in_proj_weight: Tensor;
  /** Of shape [3·size]. */
  readonly in_proj_bias: Tensor | null;
  readonly out_proj: Linear;
  readonly #heads: number;

  constructor(size: number, heads: number, options: LinearOptions = {}) {
    super();
    checkArity(OP, arguments, 3);
    checkNumber(OP, "the size", size, RULES.positiveCount);
    this.#heads = checkNumber(OP, "the number of heads", heads, RULES.positiveCount);
    if (size % heads !== 0) {
      throw new RangeError(
        `${OP}: ${heads} heads cannot share the ${size} features of [batch, time, features] equally. Use a number that divides ${size}.`,
      );
    }
    checkOptions(OP, options, ["dtype", "bias"]);
    const trained = { dtype: checkDType(OP, options.dtype ?? "float64"), requiresGrad: true };
    this.in_proj_weight = xavierUniform(zeros([3 * size, size], trained));
    this.in_proj_bias = checkFlag(OP, "bias", options.bias ?? true) ? zeros([3 * size], trained) : null;
    this.out_proj = new Linear(size, size, options);
    this.out_proj.bias?.assign(0);
  }

  /** The output for each query. One that may see no key attends to nothing, and gives the bias of `out_proj`. */
  forward(query: Tensor, key: Tensor, value: Tensor, masks: AttentionMasks = {}): Tensor {
    checkArity(`${OP}.forward`, arguments, 4);
    checkOptions(`${OP}.forward`, masks, ["causal", "mask", "keyPaddingMask"]);
    const size = this.in_proj_weight.shape[1];
    checkLayout(OP, "the query", query, ["batch", "time", ["features", size]]);
    const [batch] = query.shape;
    checkLayout(OP, "the key", key, [["batch", batch], "time", ["features", size]]);
    checkLayout(OP, "the value", value, [
      ["batch", batch],
      ["time", key.shape[1]],
      ["features", size],
    ]);
    const width = size / this.#heads;
    const [q, k, v] = [query, key, value].map((x, i) => {
      const part = (all: Tensor): Tensor => all.slice(0, i * size, (i + 1) * size);
      const projected = affine(x, part(this.in_proj_weight), this.in_proj_bias && part(this.in_proj_bias));
      return projected.reshape([batch, x.shape[1], this.#heads, width]).transpose(1, 2);
    });
    const attended = attend(q.matmul(k.transpose()).mul(1 / Math.sqrt(width)), v, masks);
    return this.out_proj.forward(attended.transpose(1, 2).reshape(query.shape));
  }
}

/** The values, averaged by the softmax of scores [batch, heads, queries, keys]. */
function attend(scores: Tensor, values: Tensor, masks: AttentionMasks): Tensor {
  const { causal = false, mask, keyPaddingMask } = masks;
  const { shape, dtype } = scores;
  const [queries, keys] = shape.slice(2).map((length) => arange(length, { dtype }));
  const inOrder = (x: Tensor): Tensor =>
    checkFlag(OP, "causal", causal) ? map(OP, UNLESS_LATER, [x, queries.unsqueeze(1), keys])[0] : x;
  const parts: Tensor[] = [];
  if (mask !== undefined) parts.push(maskPenalties(mask, shape, dtype));
  if (keyPaddingMask !== undefined) parts.push(paddingPenalties(keyPaddingMask, shape, dtype));
  if (parts.length === 0) return inOrder(scores).softmax(-1).matmul(values);
  const penalties = inOrder(parts.reduce((sum, part) => sum.add(part)));
  const sees = bound("max", penalties, [3]).gt(-Infinity);
  return map(OP, PENALISED, [scores, penalties, sees])[0].softmax(-1).matmul(values).mul(sees);
}

/** What a mask adds to scores of some shape, in their type and with their four axes. */
function maskPenalties(given: TensorLike, shape: Shape, dtype: DType): Tensor {
  const mask = toTensor(`${OP} (mask)`, given).to(dtype);
  const [batch, heads] = shape;
  const [leading, last] = [mask.shape.slice(0, -2), mask.shape.slice(-2)];
  const [first = 1, second = 1] = leading.length === 1 && leading[0] === batch * heads ? [batch, heads] : leading;
  const aligned = [first, second, ...last];
  if (leading.length > 2 || last.length < 2 || !fits(aligned, shape)) {
    throw new RangeError(
      `${OP}: the mask has shape ${showShape(mask.shape)}, but the scores [batch, heads, queries, keys] have ` +
        `${showShape(shape)}. Give [queries, keys], or keyPaddingMask to hide padding.`,
    );
  }
  return penaltiesOf("the mask", mask).reshape(aligned);
}

/** The same for a mask [batch, keys]. */
function paddingPenalties(given: TensorLike, [batch, , , keys]: Shape, dtype: DType): Tensor {
  const mask = toTensor(`${OP} (keyPaddingMask)`, given).to(dtype);
  checkLayout(OP, "keyPaddingMask", mask, [
    ["batch", batch],
    ["keys", keys],
  ]);
  return penaltiesOf("keyPaddingMask", mask).reshape([batch, 1, 1, keys]);
}

/** Flags, or numbers up to 0, as numbers to add to scores. */
function penaltiesOf(name: string, mask: Tensor): Tensor {
  assertNone(
    OP,
    IS_BAD_MASK,
    [mask, mask.lt(0).sum().gt(0)],
    ([value], at) =>
      `${name} has ${value}${at}. Use 1 to hide a key and 0 to show it, or else only numbers up to 0, which are added ` +
      "to the scores. Subtracting the largest of such numbers from them all changes no result.",
  );
  return map(OP, AS_PENALTY, [mask])[0];
}
