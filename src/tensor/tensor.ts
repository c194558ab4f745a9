import type { NdArray } from "ndarray";
import { copyOf, toNdarray } from "../kernels/copy.ts";
import { type DType, dtypeOf, type FloatArray } from "../kernels/dtype.ts";
import { type Layout, type Shape, sameShape, sizeOf } from "../kernels/layout.ts";
import { Arithmetic } from "../kernels/scalar/arithmetic.ts";
import { IDENTITY } from "../kernels/scalar/formula.ts";
import type { OpName } from "../kernels/scalar/ops.ts";
import { checkArity, checkFlag } from "../support/errors.ts";
import { context, type Tracer } from "./context.ts";
import { checkTensor, type Nested, type TensorLike, toNested, toTensor } from "./convert.ts";
import { read, write } from "./execute.ts";
import { elementwise } from "./ops/elementwise.ts";
import { cast, elementAt, gather, indexSelect, scatterAdd } from "./ops/indexing.ts";
import { constant, map } from "./ops/map.ts";
import { matmul } from "./ops/matmul.ts";
import { type NormOptions, norm } from "./ops/norms.ts";
import { median, quantile, type Sorted, type SortOptions, sort, topk } from "./ops/order.ts";
import {
  diagEmbed,
  flatten,
  flipAxes,
  type PerAxis,
  pad,
  roll,
  split,
  tile,
  triangle,
  type Widths,
} from "./ops/rearrange.ts";
import { type Dims, logSoftmax, type ReduceOptions, reduce, softmax } from "./ops/reduce.ts";
import { cumprod, cumsum } from "./ops/running.ts";
import * as views from "./ops/views.ts";
import { print } from "./print.ts";
import { fits, showShape } from "./shapes.ts";
import type { SparseGradient } from "./sparse.ts";
import type { Storage } from "./storage.ts";
import { accumulateGradients, type TapeNode } from "./tape.ts";

/** A tensor, or a number that takes the type of the tensors it meets. */
export type Operand = Tensor | number;

let tensorCount = 0;

/** An n-dimensional array of floats: a scijs `ndarray` view that the tape can follow. It needs no disposal. */
export class Tensor extends Arithmetic<Tensor> {
  /** The length of each axis. */
  readonly shape: Shape;
  /** The element type. */
  readonly dtype: DType;
  /** @internal */
  readonly view: NdArray<FloatArray>;
  /** @internal */
  readonly storage: Storage;
  /** @internal The trace during which it was made, if any. */
  readonly origin: Tracer | undefined = context.tracer;
  /** @internal `requiresGrad`, without telling a tracer that it was read. */
  tracked = false;
  /** @internal `grad`, without going through a tracer. */
  gradient: Tensor | null = null;
  /** @internal Whether nobody has seen `gradient` yet, so that a compiled step may use its memory again. */
  gradientUnseen = false;
  /** @internal For a sparse table: the rows that its gradient is in. */
  declare sparse?: SparseGradient;
  // Private, so that the deep equality of a test framework finds two slices of one tensor equal as it iterates.
  readonly #id = ++tensorCount;
  #node: TapeNode | undefined;

  /** @internal */
  constructor(storage: Storage, data: FloatArray, layout: Layout) {
    super();
    this.storage = storage;
    this.view = toNdarray(data, layout);
    this.shape = this.view.shape;
    this.dtype = dtypeOf(data);
  }

  protected apply(op: OpName, ...operands: Operand[]): Tensor {
    return elementwise(op, [this, ...operands]);
  }

  /** @internal A later tensor has a larger one. */
  get id(): number {
    return this.#id;
  }

  /** @internal How it came about, if it is on the tape and not a leaf. */
  get node(): TapeNode | undefined {
    return this.#node;
  }

  /** @internal Puts it on the tape. */
  track(node: TapeNode): this {
    this.#node = node;
    this.tracked = true;
    return this;
  }

  /** The number of elements. */
  get size(): number {
    return sizeOf(this.shape);
  }

  /** The number of axes. */
  get ndim(): number {
    return this.shape.length;
  }

  /** Whether the tape follows it. It can be set on a tensor that no recorded op made. */
  get requiresGrad(): boolean {
    context.tracer?.watch(this);
    return this.tracked;
  }

  set requiresGrad(value: boolean) {
    if (!checkFlag("requiresGrad", "the value", value) && this.node) {
      throw new Error("requiresGrad: cannot be turned off on the result of a recorded op. Use detach().");
    }
    context.tracer?.writeRequiresGrad?.(this);
    this.tracked = value;
  }

  /** The sum of the gradients that `backward()` has given it, or null. Set it to null to start again. */
  get grad(): Tensor | null {
    this.sparse?.settle();
    if (context.tracer) return context.tracer.readGrad(this);
    this.gradientUnseen = false;
    return this.gradient;
  }

  set grad(value: Tensor | null) {
    const gradient = value === null ? null : this.#likeThis("grad", value);
    context.interpreter?.beforeEffect("grad", this, gradient);
    this.sparse?.yieldTo(gradient);
    if (context.tracer) {
      context.tracer.writeGrad(this, gradient);
    } else {
      this.gradient = gradient;
      this.gradientUnseen = false;
    }
  }

  /** Adds the gradient of this scalar to the `grad` of each leaf. Other shapes need a cotangent of their own shape. */
  backward(cotangent?: Tensor): void {
    if (cotangent === undefined && this.size !== 1) {
      throw new RangeError(
        `backward: needs a scalar, but got shape ${showShape(this.shape)}. Reduce it with sum(), mean() or a loss's ` +
          '{ reduce: "mean" }, or pass a cotangent of that shape.',
      );
    }
    context.interpreter?.beforeEffect("backward", undefined, this);
    if (!this.requiresGrad) {
      throw new Error(
        "backward: nothing that this value came from requires a gradient. Make the inputs with { requiresGrad: true }, outside noGrad().",
      );
    }
    accumulateGradients(
      this,
      cotangent === undefined ? constant(1, this.dtype, this.shape) : this.#likeThis("backward", cotangent),
    );
  }

  #likeThis(op: string, gradient: Tensor): Tensor {
    checkTensor(op, "a gradient", gradient);
    if (sameShape(gradient.shape, this.shape)) return gradient.to(this.dtype);
    throw new RangeError(
      `${op}: a gradient of shape ${showShape(gradient.shape)} does not fit a tensor of shape ${showShape(this.shape)}. Reshape it.`,
    );
  }

  /** The only element. */
  item(): number {
    if (this.size !== 1) {
      throw new RangeError(
        `item: needs exactly one element, but got shape ${showShape(this.shape)}. Reduce it first, or use toArray().`,
      );
    }
    const { data, offset } = read("item", this);
    return data[offset];
  }

  /** The element at an index, with one number for each axis. Negative ones count from the end. */
  get(...index: number[]): number {
    return elementAt(this, index);
  }

  /** The elements as nested arrays; a number for rank 0. */
  toArray(): Nested {
    return toNested(read("toArray", this));
  }

  /** A flat row-major copy of the elements. */
  toTypedArray(): FloatArray {
    return copyOf(read("toTypedArray", this));
  }

  /** A scijs `ndarray` over the same memory. */
  toNdarray(): NdArray<FloatArray> {
    const view = read("toNdarray", this);
    this.storage.expose(view.data);
    return toNdarray(view.data, view);
  }

  /** The same memory, off the tape. */
  detach(): Tensor {
    return views.detach(this);
  }

  /** Overwrites the elements, and those of every view of them, with values that broadcast to this shape. Not recorded. */
  assign(values: TensorLike): this {
    const source = toTensor("assign", values, this.dtype);
    if (!fits(source.shape, this.shape)) {
      throw new RangeError(
        `assign: values of shape ${showShape(source.shape)} do not fit shape ${showShape(this.shape)}. Reshape them.`,
      );
    }
    write("assign", this, source);
    return this;
  }

  /** A row-major copy. */
  clone(): Tensor {
    return map("clone", IDENTITY, [this])[0];
  }
  /** In the given type; itself if it has that type. */
  to(dtype: DType): Tensor {
    return cast(this, dtype);
  }
  /** The matrix product, broadcast over leading axes. A vector is a row on the left and a column on the right. */
  matmul(other: Tensor): Tensor {
    return matmul(this, other);
  }
  /** The sum over the given axes, or over all. */
  sum(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("sum", this, dim, options);
  }
  /** The mean over the given axes, or over all. */
  mean(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("mean", this, dim, options);
  }
  /** The largest element, or NaN if there is one. Ties share the gradient equally. */
  max(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("max", this, dim, options);
  }
  /** The smallest element, or NaN if there is one. Ties share the gradient equally. */
  min(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("min", this, dim, options);
  }
  /** The product over the given axes, or over all. */
  prod(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("prod", this, dim, options);
  }
  /** The unbiased variance over the given axes, or over all. */
  variance(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("variance", this, dim, options);
  }
  /** The root of the unbiased variance. Its gradient at 0 is 0. */
  std(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("std", this, dim, options);
  }
  /** (Σ |x|ᵖ)^(1/p) over the given axes, or over all, with p = 2 by default. Its gradient at 0 is 0. */
  norm(dim?: Dims, options?: NormOptions): Tensor {
    return norm(this, dim, options);
  }
  /** The middle element, the lower of the two for an even count, or NaN if there is one. */
  median(dim?: Dims, options?: ReduceOptions): Tensor {
    return median(this, dim, options);
  }
  /** The quantile q, from 0 to 1, interpolated linearly. A list of q makes a new first axis. */
  quantile(q: TensorLike, dim?: Dims, options?: ReduceOptions): Tensor {
    return quantile(this, q, dim, options);
  }
  /** 1 where any element is not 0, and else 0. */
  any(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("any", this, dim, options);
  }
  /** 1 where no element is 0, and else 0. */
  all(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("all", this, dim, options);
  }
  /** ln Σ eˣ, without overflow. */
  logSumExp(dim?: Dims, options?: ReduceOptions): Tensor {
    return reduce("logSumExp", this, dim, options);
  }
  /** The first index of the largest element along an axis, or among all elements in row-major order. */
  argmax(dim?: number, options?: ReduceOptions): Tensor {
    return reduce("argmax", this, dim, options);
  }
  /** The first index of the smallest element along an axis, or among all elements in row-major order. */
  argmin(dim?: number, options?: ReduceOptions): Tensor {
    return reduce("argmin", this, dim, options);
  }
  /** eˣ scaled to sum to 1 along an axis. */
  softmax(dim?: number): Tensor {
    return softmax(this, dim ?? -1);
  }
  /** The logarithm of `softmax`, without overflow. */
  logSoftmax(dim?: number): Tensor {
    return logSoftmax(this, dim ?? -1);
  }
  /** Running sums along an axis. */
  cumsum(dim: number): Tensor {
    return cumsum(this, dim);
  }
  /** Running products along an axis. */
  cumprod(dim: number): Tensor {
    return cumprod(this, dim);
  }
  /** The elements in order along an axis, the last by default, and their indices. Ties keep their order; NaN is largest. */
  sort(dim?: number, options?: SortOptions): Sorted {
    return sort(this, dim ?? -1, options);
  }
  /** The k largest elements along an axis, the last by default, and their indices. The largest comes first. */
  topk(k: number, dim?: number): Sorted {
    return topk(this, k, dim ?? -1);
  }
  /** The same elements in another shape, in which one length may be −1. A view where the layout allows. */
  reshape(shape: Shape): Tensor {
    return views.reshape(this, shape);
  }
  /** A view with two axes swapped: the last two by default. */
  transpose(a?: number, b?: number): Tensor {
    return views.transpose(this, a ?? -2, b ?? -1);
  }
  /** A view with the axes in reverse order: the transpose of a matrix. */
  get T(): Tensor {
    return views.permute(this, [...this.shape.keys()].reverse());
  }
  /** With the axes from `start` to `end`, both included, made into one: all of them by default. */
  flatten(start?: number, end?: number): Tensor {
    return flatten(this, start ?? 0, end ?? -1);
  }
  /** A view with the axes in the given order. */
  permute(dims: readonly number[]): Tensor {
    return views.permute(this, dims);
  }
  /** A view without those of the given axes, or of all axes, that have length 1. */
  squeeze(dim?: Dims): Tensor {
    return views.squeeze(this, dim);
  }
  /** A view with a new axis of length 1. */
  unsqueeze(dim: number): Tensor {
    return views.unsqueeze(this, dim);
  }
  /** A view that repeats the elements to fill a shape. */
  broadcastTo(shape: Shape): Tensor {
    return views.broadcastTo(this, shape);
  }
  /** A view from `start` up to `end` along an axis. Negative bounds count from the end; a negative step runs backward. */
  slice(dim: number, start?: number, end?: number, step?: number): Tensor {
    return views.slice(this, dim, start, end, step);
  }
  /** A view of the slice at one index along an axis, without that axis. */
  select(dim: number, index: number): Tensor {
    return views.select(this, dim, index);
  }
  /** A view of every slice along an axis, the first by default, without that axis. */
  unbind(dim?: number): Tensor[] {
    return views.unbind(this, dim ?? 0);
  }
  /** The slices along the first axis. A scalar is not iterable. */
  declare [Symbol.iterator]: () => Generator<Tensor, void>;
  /** The slices at the given indices along an axis. */
  indexSelect(dim: number, indices: TensorLike): Tensor {
    return indexSelect("indexSelect", this, dim, indices);
  }
  /** The elements that an index with as many axes picks along one: `this[index[i][j]][j]` for axis 0. */
  gather(dim: number, index: TensorLike): Tensor {
    return gather(this, dim, index);
  }
  /** A copy with each element of `source` added where `gather` would read it. */
  scatterAdd(dim: number, index: TensorLike, source: TensorLike): Tensor {
    return scatterAdd(this, dim, index, source);
  }
  /** Views of consecutive parts along an axis, the first by default: of one size but for the last, or of those listed. */
  split(size: number | readonly number[], dim?: number): Tensor[] {
    return split(this, size, dim ?? 0);
  }
  /** A view in reverse order along the given axes. */
  flip(dims: PerAxis): Tensor {
    return flipAxes(this, dims);
  }
  /** Moved along an axis, or in row-major order. What leaves at one end comes back at the other. */
  roll(shift: PerAxis, dim?: PerAxis): Tensor {
    return roll(this, shift, dim);
  }
  /** Repeated along each axis. The counts and the axes are matched from the end. */
  tile(repeats: PerAxis): Tensor {
    return tile(this, repeats);
  }
  /** With a border of one value, 0 by default, and one `[before, after]` for each axis. */
  pad(widths: Widths, value?: number): Tensor {
    return pad(this, widths, value ?? 0);
  }
  /** Each matrix with zeros above its diagonal, or above the one `k` places to the right. */
  tril(k?: number): Tensor {
    return triangle("tril", this, k ?? 0);
  }
  /** Each matrix with zeros below its diagonal, or below the one `k` places to the right. */
  triu(k?: number): Tensor {
    return triangle("triu", this, k ?? 0);
  }
  /** A view of the diagonal of each matrix in the last two axes. */
  diagonal(): Tensor {
    return views.diagonal(this);
  }
  /** Square matrices of zeros with the last axis on their diagonals. */
  diagEmbed(): Tensor {
    return diagEmbed(this);
  }
  /** The elements in aligned rows, with the shape and type. */
  override toString(): string {
    return print(this);
  }
  /** The nested elements, for `JSON.stringify`. */
  toJSON(): Nested {
    return this.toArray();
  }
}

/** The methods whose first argument may be a list, which other libraries take as several arguments. */
const TAKE_LISTS = ["reshape", "permute", "broadcastTo", "flip", "tile"];

// No method ignores an argument. It takes as many as its `length`, so optional ones are written `dim?`, not `dim = 0`.
for (const owner of [Tensor.prototype, Arithmetic.prototype]) {
  for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
    if (typeof method !== "function" || ["constructor", "apply", "toJSON", "get"].includes(name)) continue;
    const most: number = method.length;
    const fix = TAKE_LISTS.includes(name) ? `Give the numbers as one array, as in ${name}([2, 1]).` : undefined;
    function checked(this: Tensor, ...args: unknown[]): unknown {
      if (args.length > most) checkArity(name, args, most, fix);
      return method.apply(this, args);
    }
    Object.defineProperty(Tensor.prototype, name, { value: checked, writable: true, configurable: true });
  }
}
function* slices(this: Tensor): Generator<Tensor, void> {
  for (let index = 0; index < this.shape[0]; index++) yield views.select(this, 0, index);
}
// A scalar is like an array of its one element instead, or `Float32Array.from` would take it for an empty one.
const byRank = (scalar: (x: Tensor) => unknown, other?: unknown): PropertyDescriptor => ({
  get(this: Tensor): unknown {
    return this.shape?.length === 0 ? scalar(this) : other;
  },
});
Object.defineProperties(Tensor.prototype, {
  [Symbol.iterator]: byRank(() => undefined, slices),
  length: byRank(() => 1),
  0: byRank((x) => x.item()),
});
// What `console.log` shows in Node.
Object.defineProperty(Tensor.prototype, Symbol.for("nodejs.util.inspect.custom"), {
  value(this: Tensor): string {
    return print(this);
  },
});
// So that `loss < 0.1` compares the value and not the text.
Object.defineProperty(Tensor.prototype, Symbol.toPrimitive, {
  value(this: Tensor, hint: string): number | string {
    return hint === "number" ? this.item() : print(this);
  },
});
