// Whole matrices of derivatives, from unit vectors that are pushed forward or pulled back a batch at a time.
import { TraceError } from "../tensor/context.ts";
import { build } from "../tensor/execute.ts";
import { concat } from "../tensor/ops/indexing.ts";
import { constant, resultType } from "../tensor/ops/map.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { OpaqueError } from "./custom-op.ts";
import { sweep } from "./forward.ts";
import { type Flat, type Linearization, linearize, settle } from "./linearize.ts";
import { checkTransform, type Differentiable, valueAndGradAt } from "./transforms.ts";
import { leavesOf, mapTensors, type Replaced, type TreeOf, withTensors } from "./tree.ts";
import { batched } from "./vmap.ts";

/** A batch holds about this many numbers over the whole tape, which bounds the memory that a pass takes. */
const BATCH_ELEMENTS = 1 << 23;

const totalSize = (tensors: readonly Tensor[]): number => tensors.reduce((sum, { size }) => sum + size, 0);

/** Cuts the last axis of a matrix into one tensor for each of `models`, of shape [rows, ...its shape]. */
function unflatten(matrix: Tensor, models: readonly Tensor[]): Tensor[] {
  let end = 0;
  return models.map(({ size, shape, dtype }) => {
    end += size;
    return matrix
      .slice(1, end - size, end)
      .reshape([matrix.shape[0], ...shape])
      .to(dtype);
  });
}

/** What a linear map gives for each unit vector over `models`, stacked. With a `width` of 0 they go one by one. */
function onUnitVectors(op: string, linear: Flat, models: readonly Tensor[], width: number): Tensor[] {
  const size = totalSize(models);
  const chunks: Tensor[][] = [];
  for (let start = 0; start < size; start += width || 1) {
    const count = Math.min(width || 1, size - start);
    const units = build(op, resultType(models), [count, size], (data) => {
      for (let i = 0; i < count; i++) data[i * size + start + i] = 1;
    });
    const parts = unflatten(units, models);
    chunks.push(
      width > 0
        ? batched(linear, count, parts)
        : linear(parts.map((part) => part.select(0, 0))).map((y) => y.unsqueeze(0)),
    );
  }
  return chunks[0].map((first, k) => (chunks.length === 1 ? first : concat(chunks.map((chunk) => chunk[k]))));
}

/** The derivatives of each y by each x, in the cheaper mode. */
function blocksOf(op: string, linearization: Linearization): Tensor[][] {
  const { xs, ys, order, pullback } = linearization;
  const each = (block: (j: number, i: number) => Tensor): Tensor[][] =>
    ys.map((y, j) =>
      xs.map((x, i) =>
        block(j, i)
          .reshape([y.size, x.size])
          .to(x.dtype)
          .clone()
          .reshape([...y.shape, ...x.shape]),
      ),
    );
  if (totalSize(xs) * totalSize(ys) === 0) return each((j, i) => constant(0, xs[i].dtype, [ys[j].size, xs[i].size]));
  const rowsOf = (stacked: Tensor, models: readonly Tensor[], k: number): Tensor =>
    stacked.slice(0, totalSize(models.slice(0, k)), totalSize(models.slice(0, k + 1)));
  const reverse = (width: number): Tensor[][] => {
    const rows = onUnitVectors(op, pullback, ys, width);
    return each((j, i) => rowsOf(rows[i], ys, j));
  };
  const width = Math.ceil(BATCH_ELEMENTS / (totalSize(order) + totalSize(xs) + totalSize(ys)));
  try {
    if (totalSize(ys) <= totalSize(xs)) return reverse(width);
    const columns = onUnitVectors(op, (direction) => sweep(linearization, direction), xs, width);
    return each((j, i) => rowsOf(columns[j], xs, i).reshape([xs[i].size, ys[j].size]).transpose());
  } catch (error) {
    // The backward of a customOp may read values, which leaves only plain backward passes.
    if (error instanceof TraceError || error instanceof OpaqueError) return reverse(0);
    throw error;
  }
}

function jacobianAt<X, Y>(op: string, f: (x: X) => Y, x: X): Replaced<Y, X> {
  let y: Y | undefined;
  const flat: Flat = (xs) => {
    y = f(withTensors(x, xs));
    return leavesOf(op, y, "what the function returns");
  };
  const blocks = linearize(op, flat, leavesOf(op, x, "x"), (linearization) => blocksOf(op, linearization));
  return mapTensors(y, () => withTensors(x, settle(blocks.shift() as Tensor[])) as Tensor) as Replaced<Y, X>;
}

/**
 * The function that gives every derivative of f at x, in shape [...f(x).shape, ...x.shape]. For an array or object x
 * it gives one such tensor in the place of each of x's. It calls f once, and takes the cheaper of the two modes.
 *
 * @param f The function, whose result may have any shape.
 * @example
 * jacobian((x) => x.mul(x.sum()))(tensor([1, 2])); // → [[4, 1], [2, 5]]
 */
export function jacobian<X extends TreeOf<X> = Tensor, Rest extends unknown[] = [], Y = Tensor>(
  f: (x: X, ...rest: Rest) => Y,
): (x: X, ...rest: Rest) => Replaced<Y, X> {
  checkTransform("jacobian", arguments);
  return (x, ...rest) => jacobianAt("jacobian", (at: X) => f(at, ...rest), x);
}

/**
 * The function that gives the second derivatives of a scalar f at x, in shape [...x.shape, ...x.shape]. For an object
 * x, `result.a.b` has those by `x.a` and `x.b`.
 *
 * @param f A function that gives a scalar. Its first argument is a tensor, or an array or object of tensors.
 * @example
 * hessian((x) => x.pow(3).sum())(tensor([1, 2])); // → [[6, 0], [0, 12]]
 */
export function hessian<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, ...rest: Rest) => Replaced<X, X> {
  checkTransform("hessian", arguments);
  return (x, ...rest) =>
    jacobianAt("hessian", (at: X) => valueAndGradAt("hessian", (inner: X) => f(inner, ...rest), at)[1], x);
}
