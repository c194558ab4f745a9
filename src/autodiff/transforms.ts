// Derivatives as functions. All are built on one linearisation and on each other, so they nest to any depth.
import { isDense, sameShape } from "../kernels/layout.ts";
import { checkFunction } from "../support/errors.ts";
import { context, withRecording } from "../tensor/context.ts";
import { checkTensor } from "../tensor/convert.ts";
import { build } from "../tensor/execute.ts";
import { constant } from "../tensor/ops/elementwise.ts";
import { stack } from "../tensor/ops/indexing.ts";
import { showShape } from "../tensor/shapes.ts";
import { ancestors, backpropagate, isRecorded, record } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { mapTensors, namedLeaves, type TreeOf, withTensors } from "./tree.ts";

/** A function to differentiate by its first argument. */
export type Differentiable<X, Rest extends unknown[]> = (x: X, ...rest: Rest) => Tensor;

/** Gives the gradient of each leaf of x for a cotangent of the result. */
type Pullback = (cotangent: Tensor) => Tensor[];

/**
 * Evaluates f at x, and lets `use` pull cotangents back from the result. What `use` returns stays on the tape only if
 * something outside is following it: x, a tensor that f closes over, or one of `others`.
 */
export function linearize<X, Result>(
  op: string,
  f: (x: X) => Tensor,
  x: X,
  use: (y: Tensor, pullback: Pullback) => Result,
  others: readonly Tensor[] = [],
): Result {
  // Stand-ins keep this derivative apart from any other that involves the same tensors.
  const standIns = namedLeaves(op, x, "x").map(([, leaf]) => {
    const standIn = record(op, leaf.detach(), [leaf], (cotangent) => [cotangent]);
    standIn.tracked = true;
    return standIn;
  });
  try {
    const y = withRecording(true, () => f(withTensors(x, standIns)));
    checkTensor(op, "what the function returns", y);
    const ends = new Set(standIns);
    const order = ancestors(y, ends);
    const leadsOutside = (tensor: Tensor): boolean => (ends.has(tensor) ? tensor.node !== undefined : !tensor.node);
    const followed = isRecorded(others) || (context.recording && order.some(leadsOutside));
    const result = use(y, (cotangent) =>
      backpropagate(order, cotangent, standIns, followed || isRecorded([cotangent])).map((gradient) =>
        isDense(gradient.view) ? gradient : gradient.clone(),
      ),
    );
    return followed ? result : mapTensors(result, (tensor) => tensor.detach());
  } finally {
    for (const standIn of standIns) standIn.tracked = Boolean(standIn.node);
  }
}

function valueAndGradAt<X>(op: string, f: (x: X) => Tensor, x: X): [Tensor, X] {
  return linearize(op, f, x, (y, pullback) => {
    if (y.size !== 1) {
      throw new RangeError(
        `${op}: the function must return a scalar, but gave shape ${showShape(y.shape)}. Reduce it with sum() or mean(), or use jacobian().`,
      );
    }
    return [y, withTensors(x, pullback(constant(1, y.dtype, y.shape)))];
  });
}

/** The function that gives [f(x), its gradient by x]. The gradient has the structure of x. */
export function valueAndGrad<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, ...rest: Rest) => [Tensor, X] {
  checkFunction("valueAndGrad", "the argument", f);
  return (x, ...rest) => valueAndGradAt("valueAndGrad", (at: X) => f(at, ...rest), x);
}

/** The function that gives the gradient of a scalar f by its first argument, in that argument's structure. */
export function grad<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, ...rest: Rest) => X {
  checkFunction("grad", "the argument", f);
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
  checkFunction("hvp", "the argument", f);
  return (x, v, ...rest) => {
    const direction = directionLeaves("hvp", x, v);
    const slope = (at: X): Tensor => {
      const [, gradient] = valueAndGradAt("hvp", (inner: X) => f(inner, ...rest), at);
      return dot(directionLeaves("hvp", x, gradient), direction);
    };
    return valueAndGradAt("hvp", slope, x)[1];
  };
}

/** The function that gives the Jacobian of f at x times v: how f(x) changes as x moves along v. */
export function jvp<X extends TreeOf<X> = Tensor, Rest extends unknown[] = []>(
  f: Differentiable<X, Rest>,
): (x: X, v: X, ...rest: Rest) => Tensor {
  checkFunction("jvp", "the argument", f);
  return (x, v, ...rest) => {
    const direction = directionLeaves("jvp", x, v);
    // A pullback is u ↦ Jᵀu, so the gradient of ⟨Jᵀu, v⟩ by u is Jv, at any u.
    const push = (y: Tensor, pullback: Pullback): Tensor =>
      valueAndGradAt("jvp", (u: Tensor) => dot(pullback(u), direction), constant(1, y.dtype, y.shape))[1];
    return linearize("jvp", (at: X) => f(at, ...rest), x, push, direction);
  };
}

function jacobianAt(op: string, f: (x: Tensor) => Tensor, x: Tensor): Tensor {
  checkTensor(op, "x", x);
  return linearize(op, f, x, (y, pullback) => {
    const shape = [...y.shape, ...x.shape];
    if (y.size === 0) return constant(0, x.dtype, shape);
    const unit = (i: number): Tensor => build(op, y.dtype, y.shape, (data) => data.fill(1, i, i + 1));
    return stack(Array.from({ length: y.size }, (_, i) => pullback(unit(i))[0])).reshape(shape);
  });
}

/** The function that gives every derivative of f at x, in shape [...f(x).shape, ...x.shape]. One backward pass per output. */
export function jacobian<Rest extends unknown[]>(
  f: Differentiable<Tensor, Rest>,
): (x: Tensor, ...rest: Rest) => Tensor {
  checkFunction("jacobian", "the argument", f);
  return (x, ...rest) => jacobianAt("jacobian", (at) => f(at, ...rest), x);
}

/** The function that gives the second derivatives of a scalar f at x, in shape [...x.shape, ...x.shape]. */
export function hessian<Rest extends unknown[]>(f: Differentiable<Tensor, Rest>): (x: Tensor, ...rest: Rest) => Tensor {
  checkFunction("hessian", "the argument", f);
  return (x, ...rest) =>
    jacobianAt("hessian", (at) => valueAndGradAt("hessian", (inner: Tensor) => f(inner, ...rest), at)[1], x);
}
