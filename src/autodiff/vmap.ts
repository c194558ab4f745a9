// Batching: an interpreter under which a function sees one element, while each primitive runs on the whole batch.
import { isDense } from "../kernels/layout.ts";
import { checkArity, checkFunction, checkOptions, show } from "../support/errors.ts";
import { context, withInterpreter } from "../tensor/context.ts";
import { placeholder } from "../tensor/execute.ts";
import { bind, type Interpreter, type Primitive } from "../tensor/primitive.ts";
import { drawTensors, forBatch, loopAxes } from "../tensor/random.ts";
import { checkAxis, showShape } from "../tensor/shapes.ts";
import { record } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { type Flat, settle } from "./linearize.ts";
import { leavesOf, namedLeaves, withTensors } from "./tree.ts";

class Batching implements Interpreter {
  readonly outer = context.interpreter;
  readonly #size: number;
  /** The batch behind each tensor that stands for one element. */
  readonly #batches = new WeakMap<Tensor, Tensor>();

  constructor(size: number) {
    this.#size = size;
  }

  /** What stands for one element of a batch. */
  element(batch: Tensor): Tensor {
    const element = placeholder(batch.shape.slice(1), batch.dtype);
    this.#batches.set(element, batch);
    return element;
  }

  /** The batch behind a tensor, in which one that is shared is repeated. */
  batchOf(tensor: Tensor): Tensor {
    return this.#batches.get(tensor) ?? tensor.broadcastTo([this.#size, ...tensor.shape]);
  }

  apply(primitive: Primitive, inputs: readonly Tensor[]): Tensor[] {
    return withInterpreter(this.outer, () => {
      const { draw } = primitive;
      // A stream that the function made itself would start afresh for each element.
      if (draw && !this.#surrounds(draw.stream?.origin.interpreter)) {
        const axes = loopAxes(draw);
        return drawTensors(forBatch(draw, this.#size)).map((batch, j) => this.element(toFront(batch, axes[j])));
      }
      const shared = inputs.map((input) => (this.#batches.has(input) ? undefined : input));
      if (!shared.includes(undefined)) return bind(primitive, inputs);
      const batches = primitive.batch(
        inputs.map((input) => this.batchOf(input)),
        shared,
      );
      return record(
        primitive,
        inputs,
        batches.map((batch) => this.element(batch)),
      );
    });
  }

  beforeEffect(op: string, target?: Tensor, source?: Tensor | null): void {
    if ([target, source].some((tensor) => tensor && this.#batches.has(tensor))) {
      throw new Error(
        `${op}: cannot change state with a tensor that stands for a whole batch inside vmap. Return the value and ` +
          "use it outside, take gradients with grad(), and put layers with running statistics into eval().",
      );
    }
    this.outer?.beforeEffect(op, target, source);
  }

  #surrounds(inner: Interpreter | undefined): boolean {
    return inner !== undefined && (inner === this || this.#surrounds(inner.outer));
  }
}

/** The results of f for each of `size` elements, from batches along the first axis and from tensors that all share. */
export function batched(
  f: Flat,
  size: number,
  inputs: readonly Tensor[],
  shared: readonly (Tensor | undefined)[] = [],
): Tensor[] {
  const batching = new Batching(size);
  const elements = inputs.map((batch, i) => shared[i] ?? batching.element(batch));
  return withInterpreter(batching, () => f(elements)).map((result) => batching.batchOf(result));
}

/** The options of `vmap`. */
export interface VmapOptions {
  /** For each argument, the axis to map over, or null to share it among all elements. Axis 0 of each by default. */
  inAxes?: number | readonly (number | null)[];
}

/**
 * The function that applies f to each element of a batch and stacks the results, in one batched pass. Arguments and
 * results may be arrays and objects of tensors.
 *
 * @param f The function of one element.
 * @example
 * const dots = vmap((row: Tensor, w: Tensor) => row.mul(w).sum(), { inAxes: [0, null] });
 * dots(tensor([[1, 2], [3, 4]]), tensor([1, 10])); // → [21, 43]
 */
export function vmap<Args extends unknown[] = Tensor[], Result = Tensor>(
  f: (...args: Args) => Result,
  options: VmapOptions = {},
): (...args: Args) => Result {
  checkArity("vmap", arguments, 2);
  checkFunction("vmap", "the first argument", f);
  checkOptions("vmap", options, ["inAxes"]);
  return (...args) => {
    const axes = axesOf(options.inAxes === undefined ? 0 : options.inAxes, args.length);
    const named = args.flatMap((arg, i) => {
      const axis = axes[i];
      return axis === null
        ? []
        : namedLeaves("vmap", arg, `argument ${i}`, SHARE_FIX).map(
            ([path, leaf]) => [path, axisFirst(path, leaf, axis)] as const,
          );
    });
    let template: Result | undefined;
    const flat: Flat = (elements) => {
      const mapped = withTensors(
        args.map((arg, i) => (axes[i] === null ? null : arg)),
        elements,
      );
      template = f(...(args.map((arg, i) => mapped[i] ?? arg) as Args));
      return leavesOf("vmap", template, "the result");
    };
    const results = batched(
      flat,
      commonLength("vmap", named),
      named.map(([, leaf]) => leaf),
    );
    return withTensors(
      template as Result,
      settle(results.map((result) => (isDense(result.view) ? result : result.clone()))),
    );
  };
}

const SHARE_FIX = "To share it among all elements, give null for it in inAxes.";

function axesOf(inAxes: NonNullable<VmapOptions["inAxes"]>, count: number): readonly (number | null)[] {
  if (typeof inAxes === "number") return new Array(count).fill(inAxes);
  if (Array.isArray(inAxes) && inAxes.length === count) return inAxes;
  throw new RangeError(
    `vmap: inAxes is ${show(inAxes)}, but the call has ${count} arguments. Give an axis or null for each.`,
  );
}

function axisFirst(path: string, x: Tensor, dim: number): Tensor {
  if (x.shape.length === 0)
    throw new RangeError(`vmap: ${path} has shape [], so it has no axis to map over. ${SHARE_FIX}`);
  return toFront(x, checkAxis(`vmap (inAxes, for ${path})`, dim, x.shape));
}

function toFront(x: Tensor, axis: number): Tensor {
  return axis === 0 ? x : x.permute([axis, ...[...x.shape.keys()].filter((each) => each !== axis)]);
}

/** The length of the first axis, which some tensors must agree on. */
export function commonLength(op: string, named: readonly (readonly [path: string, Tensor])[]): number {
  if (named.length === 0) throw new RangeError(`${op}: there is no tensor to go over. Pass at least one.`);
  const [firstPath, first] = named[0];
  for (const [path, { shape }] of named) {
    if (shape.length === 0)
      throw new RangeError(`${op}: ${path} has shape [], so it has no axis to go over. Close over it instead.`);
    if (shape[0] === first.shape[0]) continue;
    throw new RangeError(
      `${op}: ${path} has ${shape[0]} elements, of shape ${showShape(shape.slice(1))}, but ${firstPath} has ${first.shape[0]}. ` +
        "Give all the same length, and close over what they share.",
    );
  }
  return first.shape[0];
}
