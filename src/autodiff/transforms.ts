// Derivatives as functions of arrays and objects of tensors. They nest to any depth.
import { sameShape } from "../kernels/layout.ts";
import { checkArity, checkFunction } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { constant } from "../tensor/ops/map.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { pushforward } from "./forward.ts";
import { type Flat, linearize, settle } from "./linearize.ts";
import { leavesOf, namedLeaves, type TreeOf, withTensors } from "./tree.ts";

/** A function to differentiate by its first argument. */
export type Differentiable<X, Rest extends unknown[]> = (x: X, ...rest: Rest) => Tensor;

/** Refuses all but a function, and after it a 0, which is how JAX names the first argument. */
export function checkTransform(op: string, args: IArguments): void {
  const fix =
    "It differentiates by the first argument: put what you want there, in an array or object if it is several.";
  checkArity(op, args, args[1] === 0 ? 2 : 1, fix);
  checkFunction(op, "the argument", args[0]);
}

/** f(x), and its gradient in the structure of x. */
export function valueAndGradAt<X>(op: string, f: (x: X) => Tensor, x: X): [Tensor, X] {
  const flat: Flat = (xs) => {
    const y = f(withTensors(x, xs));
    checkTensor(op, "what the function returns", y);
    if (y.size === 1) return [y];
    throw new RangeError(
      `${op}: the function must return a scalar, but gave shape ${showShape(y.shape)}. Reduce it with sum() or mean(), or use jacobian().`,
    );
  };
  return linearize(op, flat, leavesOf(op, x, "x"), ({ ys: [y], pullback }) => [
    y,
    withTensors(x, pullback([constant(1, y.dtype, y.shape)])),
  ]);
}

/**
 * The function that gives [f(x), its gradient by x]. The gradient has the structure of x.
 *
 * @param f A function that gives a scalar. Its first argument is a tensor, or an array or object of tensors.
 * @example
 * const [value, gradient] = valueAndGrad((x) => x.square().sum())(tensor([1, 2]));
 * value; // → 5
 * gradient; // → [2, 4]
 */
export function valueAndGrad<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, ...rest: Rest) => [Tensor, X] {
  checkTransform("valueAndGrad", arguments);
  return (x, ...rest) => valueAndGradAt("valueAndGrad", (at: X) => f(at, ...rest), x);
}

/**
 * The function that gives the gradient of a scalar f by its first argument, in that argument's structure.
 *
 * @param f A function that gives a scalar. Its first argument is a tensor, or an array or object of tensors.
 * @example
 * grad((x) => x.square().sum())(tensor([1, 2])); // → [2, 4]
 * const area = ({ width, height }: { width: Tensor; height: Tensor }) => width.mul(height);
 * grad(area)({ width: tensor(2), height: tensor(5) }); // → { width: 5, height: 2 }
 */
export function grad<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, ...rest: Rest) => X {
  checkTransform("grad", arguments);
  return (x, ...rest) => valueAndGradAt("grad", (at: X) => f(at, ...rest), x)[1];
}

/** The leaves of a direction in the order of x's, which it must match in structure and shapes. */
function directionLeaves<X>(op: string, x: X, v: X): Tensor[] {
  const [leaves, directions] = [namedLeaves(op, x, "x"), namedLeaves(op, v, "v")];
  const byPath = new Map(directions.map(([path, leaf]) => [`x${path.slice(1)}`, leaf]));
  if (
    leaves.length === directions.length &&
    leaves.every(([path, leaf]) => sameShape(byPath.get(path)?.shape ?? [-1], leaf.shape))
  ) {
    return leaves.map(([path]) => byPath.get(path) as Tensor);
  }
  const describe = (named: [string, Tensor][]): string =>
    named.map(([path, leaf]) => `${path} ${showShape(leaf.shape)}`).join(", ");
  throw new RangeError(
    `${op}: the direction (${describe(directions)}) does not match the point (${describe(leaves)}). Give both the same structure and shapes.`,
  );
}

function dot(a: readonly Tensor[], b: readonly Tensor[]): Tensor {
  return a.reduce((total, leaf, i) => total.add(leaf.mul(b[i]).sum()), constant(0, a[0]?.dtype ?? "float64"));
}

/** The function that gives the Hessian of a scalar f at x times v, without forming the Hessian. */
export function hvp<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, v: X, ...rest: Rest) => X {
  checkTransform("hvp", arguments);
  return (x, v, ...rest) => {
    const direction = directionLeaves("hvp", x, v);
    const slope = (at: X): Tensor => {
      const [, gradient] = valueAndGradAt("hvp", (inner: X) => f(inner, ...rest), at);
      return dot(directionLeaves("hvp", x, gradient), direction);
    };
    return valueAndGradAt("hvp", slope, x)[1];
  };
}

/**
 * The function that gives the Jacobian of f at x times v, in forward mode: how f(x) changes as x moves along v.
 *
 * @param f The function. Its first argument and its result may be arrays or objects of tensors.
 * @example
 * const change = jvp((x) => x.square());
 * change(tensor([1, 2, 3]), tensor([1, 0, 10])); // → [2, 0, 60]
 */
export function jvp<X extends TreeOf<X> = Tensor, Rest extends unknown[] = [], Y = Tensor>(
  f: (x: X, ...rest: Rest) => Y,
): (x: X, v: X, ...rest: Rest) => Y {
  checkTransform("jvp", arguments);
  return (x, v, ...rest) => {
    let y: Y | undefined;
    const flat: Flat = (xs) => {
      y = f(withTensors(x, xs), ...rest);
      return leavesOf("jvp", y, "what the function returns");
    };
    const [, tangents] = pushforward("jvp", flat, leavesOf("jvp", x, "x"), directionLeaves("jvp", x, v));
    return withTensors(y as Y, settle(tangents.map((tangent) => tangent.clone())));
  };
}
