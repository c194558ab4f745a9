// The tensors that leave a traced function, made real at each call. They share memory just as the eager ones would.
import type { FloatArray } from "../kernels/dtype.ts";
import type { Layout } from "../kernels/layout.ts";
import { wrap } from "../tensor/execute.ts";
import { laidOut } from "../tensor/ops/views.ts";
import type { Storage } from "../tensor/storage.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Value } from "./graph.ts";
import type { Trace } from "./trace.ts";

/** Makes one exit from a call's arguments, and from a tensor for each of `values`. */
type Make = (args: readonly Tensor[], computed: readonly Tensor[]) => Tensor;

/** The results of a function, the values that it leaves in fields, and the tensors whose `grad` it sets. */
export class Exits {
  /** As the function saw them, each once. */
  readonly tensors: readonly Tensor[];
  /** What a plan must compute for them. */
  readonly values: Value[] = [];
  readonly #shapes: (readonly number[])[] = [];
  readonly #makers: Make[];

  constructor(trace: Trace, leaving: readonly Tensor[]) {
    this.tensors = [...new Set(leaving)];
    const sharers = countByStorage(this.tensors);
    const wholes = new Map<Storage, number>();
    const compute = (value: Value, shape: readonly number[]): number => {
      this.#shapes.push(shape);
      return this.values.push(value) - 1;
    };
    const makerOf = (tensor: Tensor): Make => {
      const { storage, view } = tensor;
      const passed = trace.recording.passed.get(storage);
      if (passed) {
        passed.needsOrder = true;
        return (args) => shifted(passed.real(args), view);
      }
      if (trace.isReal(storage)) return () => laidOut(tensor);
      if (sharers.get(storage) === 1) {
        const index = compute(trace.contentsOf(tensor), tensor.shape);
        return (_, computed) => computed[index];
      }
      const { value } = trace.refOf(tensor);
      const index = wholes.get(storage) ?? compute(value, [value.size]);
      wholes.set(storage, index);
      return (_, computed) => laidOut(computed[index], view);
    };
    this.#makers = this.tensors.map((tensor) => {
      const real = trace.realOf(tensor);
      if (real) return real;
      const make = makerOf(tensor);
      return tensor.tracked && !tensor.node
        ? (args, computed) => Object.assign(make(args, computed), { tracked: true })
        : make;
    });
  }

  /** The real tensors, from a function that gives the elements of each of `values`. */
  make(args: readonly Tensor[], take: (index: number) => FloatArray): Tensor[] {
    const computed = this.#shapes.map((shape, index) => wrap(take(index), shape));
    return this.#makers.map((make) => make(args, computed));
  }
}

/** How many of some tensors lie in each storage. */
export function countByStorage(tensors: readonly Tensor[]): Map<Storage, number> {
  const counts = new Map<Storage, number>();
  for (const { storage } of tensors) counts.set(storage, (counts.get(storage) ?? 0) + 1);
  return counts;
}

/** A view of a row-major tensor, laid out as if that began at 0. */
function shifted(base: Tensor, { shape, stride, offset }: Layout): Tensor {
  return laidOut(base, { shape, stride, offset: offset + base.view.offset });
}
