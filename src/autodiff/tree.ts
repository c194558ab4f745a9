// Tensors inside arrays and plain objects.
import { isPlainObject, show } from "../support/errors.ts";
import { isNdarray } from "../tensor/convert.ts";
import { Tensor } from "../tensor/tensor.ts";

/** A tensor, or arrays and plain objects of them. */
export type Tree = Tensor | readonly Tree[] | { readonly [key: string]: Tree };

/** `X extends TreeOf<X>` says that X is a tree. Unlike `Tree` it admits interfaces, which have no index signature. */
export type TreeOf<X> = Tree | (object & { readonly [Key in keyof X]: TreeOf<X[Key]> });

/** A copy of a value with each tensor in it replaced. Whatever holds no tensor stays as it is. */
export function mapTensors<T>(value: T, replace: (tensor: Tensor) => Tensor): T {
  if (value instanceof Tensor) return replace(value) as T;
  if (Array.isArray(value)) return value.map((item) => mapTensors(item, replace)) as T;
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapTensors(item, replace)])) as T;
}

/** A copy of a value with its tensors, in the order that `mapTensors` meets them, replaced by those of a list. */
export function withTensors<T>(value: T, tensors: readonly Tensor[]): T {
  let next = 0;
  return mapTensors(value, () => tensors[next++]);
}

/** The structure of X with a `Leaf` in the place of each tensor. */
export type Replaced<X, Leaf> = X extends Tensor ? Leaf : { [Key in keyof X]: Replaced<X[Key], Leaf> };

const INSTANCE_FIX = "Put its tensors into one. For the gradients of a module, call backward().";

/** The tensors of a tree, each under a path such as "x.weight[0]". Refuses anything else in it. */
export function namedLeaves(op: string, tree: unknown, path: string, fix?: string): [string, Tensor][] {
  if (tree instanceof Tensor) return [[path, tree]];
  if (Array.isArray(tree)) return tree.flatMap((item, i) => namedLeaves(op, item, `${path}[${i}]`, fix));
  if (isPlainObject(tree))
    return Object.entries(tree).flatMap(([key, item]) => namedLeaves(op, item, `${path}.${key}`, fix));
  const isInstance = typeof tree === "object" && tree !== null && !ArrayBuffer.isView(tree) && !isNdarray(tree);
  const remedy = fix ?? (isInstance ? INSTANCE_FIX : "Wrap numbers with tensor().");
  throw new TypeError(
    `${op}: ${path} is ${show(tree)}, but must be a tensor, or an array or plain object of tensors. ${remedy}`,
  );
}

/** The same without their paths. */
export function leavesOf(op: string, tree: unknown, path: string): Tensor[] {
  return tree instanceof Tensor ? [tree] : namedLeaves(op, tree, path).map(([, leaf]) => leaf);
}
