import type { Flat } from "../../autodiff/linearize.ts";
import { namedLeaves, type TreeOf, withTensors } from "../../autodiff/tree.ts";
import { commonLength } from "../../autodiff/vmap.ts";
import { sameShape } from "../../kernels/layout.ts";
import { checkArity, checkFunction, checkNumber, RULES, show } from "../../support/errors.ts";
import { context } from "../../tensor/context.ts";
import { arange } from "../../tensor/create.ts";
import { stack } from "../../tensor/ops/indexing.ts";
import { constant, resultType } from "../../tensor/ops/map.ts";
import { showShape } from "../../tensor/shapes.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import { Trace } from "../trace.ts";
import { Body, EffectError } from "./body.ts";
import { bodyOf, repeat } from "./rules.ts";

type Named = [path: string, Tensor][];

/** What a step gets of `xs`. */
type Slice<X> = X extends number ? Tensor : X;

/**
 * Runs `f(carry, x)` → `[carry, y]` along the first axis of `xs`, and gives the last carry and the stacked ys. Each may
 * be an array or object of tensors, and y may be null. Under `compile` it is a loop whose body is traced once.
 *
 * @param f One step. The carry must keep its structure, shapes and types.
 * @param start The first carry.
 * @param xs What to go over, or a number of steps: x is then the index of the step.
 * @example
 * const [total, sums] = scan((sum, x) => [sum.add(x), sum], tensor(0), tensor([1, 2, 3]));
 * total; // → 6
 * sums; // → [0, 1, 3]
 */
export function scan<Carry extends TreeOf<Carry>, Y, X extends TreeOf<X> | number = Tensor>(
  f: (carry: Carry, x: Slice<X>) => readonly [Carry, Y],
  start: Carry,
  xs: X,
): [Carry, Y] {
  checkArity("scan", arguments, 3);
  checkFunction("scan", "the first argument", f);
  const first = leaves(start, "carry");
  const carry = first.map(([, leaf]) => leaf);
  const over = typeof xs === "number" ? indices(xs, carry) : xs;
  const named = namedLeaves("scan", over, "xs");
  const length = commonLength("scan", named);
  const sequences = named.map(([, leaf]) => leaf);

  let output: { y: Y; named: Named } | undefined;
  const step: Flat = (args) => {
    const returned = f(withTensors(start, args), withTensors(over as Slice<X>, args.slice(carry.length)));
    if (!Array.isArray(returned) || returned.length !== 2) {
      throw new TypeError(
        `scan: the function must return [carry, y], but gave ${show(returned)}. If there is no y, give null for it.`,
      );
    }
    const [next, y] = returned;
    output ??= { y, named: leaves(y, "y") };
    return [...matching(first, leaves(next, "carry")), ...matching(output.named, leaves(y, "y"))];
  };
  const results = (length > 0 && tryLoop(step, carry, sequences, length)) || unroll(step, carry, sequences, length);
  return [withTensors(start, results), withTensors(output?.y as Y, results.slice(carry.length))];
}

function indices(count: number, carry: readonly Tensor[]): Tensor {
  checkNumber("scan", "the number of steps", count, RULES.count);
  return arange(count, { dtype: count > 2 ** 24 ? "float64" : resultType(carry) });
}

function leaves(tree: unknown, path: string): Named {
  return tree === null || tree === undefined ? [] : namedLeaves("scan", tree, path);
}

/** The tensors of a step in the order of the first ones, whose paths, shapes and types they must have. */
function matching(expected: Named, found: Named): Tensor[] {
  const byPath = new Map(found);
  const describe = (tensor?: Tensor): string =>
    tensor ? `${tensor.dtype} of shape ${showShape(tensor.shape)}` : "missing";
  const before = new Map(expected);
  for (const path of new Set([...before.keys(), ...byPath.keys()])) {
    const [was, is] = [before.get(path), byPath.get(path)];
    if (was && is && was.dtype === is.dtype && sameShape(was.shape, is.shape)) continue;
    throw new RangeError(
      `scan: ${path} was ${describe(was)}, but after a step it is ${describe(is)}. It must keep its structure, shape and ` +
        "type: begin with the ones that it ends up with.",
    );
  }
  return expected.map(([path]) => byPath.get(path) as Tensor);
}

/** The steps as one primitive, if they are being compiled, change no state and train no sparse table. */
function tryLoop(step: Flat, carry: readonly Tensor[], xs: readonly Tensor[], length: number): Tensor[] | undefined {
  if (!(context.tracer instanceof Trace)) return undefined;
  try {
    const body = bodyOf(step, carry, xs);
    // A loop would give the table a whole gradient, which does not tell the optimizer which rows were looked up.
    const trainsSparse = context.recording && body.constants.some((tensor) => tensor.sparse && tensor.requiresGrad);
    return trainsSparse ? undefined : repeat(body, carry, xs, length);
  } catch (error) {
    if (error instanceof EffectError) return undefined;
    throw error;
  }
}

function unroll(step: Flat, start: readonly Tensor[], xs: readonly Tensor[], length: number): Tensor[] {
  if (length === 0) {
    const { results } = new Body(step, [...start, ...xs.map(({ shape, dtype }) => ({ shape: shape.slice(1), dtype }))]);
    return [...start, ...results.slice(start.length).map(({ shape, dtype }) => constant(0, dtype, [0, ...shape]))];
  }
  let carry = start;
  const ys = Array.from({ length }, (_, index) => {
    const results = step([...carry, ...xs.map((x) => x.select(0, index))]);
    carry = results.slice(0, start.length);
    return results.slice(start.length);
  });
  return [...carry, ...ys[0].map((_, j) => stack(ys.map((y) => y[j])))];
}
