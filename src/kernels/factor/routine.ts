// An operation on each matrix of a batch, from a routine for one. The routine has a direct form in JavaScript, and may
// have a blocked one, which keeps JavaScript for narrow panels and leaves the rest to the product kernel and threads.
import type { DType } from "../dtype.ts";
import { dense, type Layout, type Shape, sizeOf, type View, viewOf } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { eachMatrix, inTurn, matricesOf, matrixAt } from "../product/batch.ts";
import { runInHeap } from "../resident.ts";
import { type Arena, getHeap, type Heap } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";

/** A computation on matrices. Its operands are the inputs, in any layout, and then the row-major results. */
export interface Routine {
  readonly name: string;
  /** The shape of each result. */
  readonly results: readonly Shape[];
  direct(operands: readonly View[]): void;
  /** Given only for sizes at which it pays. */
  readonly blocked?: (operands: readonly Layout[], scratch: Arena) => Phase[];
}

/** The operation that runs a routine for every index of a batch, over which its inputs are broadcast. */
export function batched(dtype: DType, batch: Shape, { name, results, direct, blocked }: Routine): Operation {
  const shapes = results.map((shape) => [...batch, ...shape]);
  const lower = (inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] => {
    const layouts = [...inputs, ...shapes.map((shape, j) => dense(shape, outputs[j]))];
    return blocked ? inTurn(matricesOf(batch, layouts), scratch, blocked) : [];
  };
  return {
    name,
    dtype,
    shapes,
    lower: blocked && lower,
    run(inputs, outputs) {
      const heap = blocked && sizeOf(batch) > 0 && getHeap();
      if (heap) {
        for (const [j, result] of runInHeap(heap, { name, dtype, shapes, lower }, inputs).entries())
          outputs[j].set(result);
        return;
      }
      const views = [...inputs, ...shapes.map((shape, j) => viewOf(outputs[j], dense(shape)))];
      eachMatrix(batch, views, (offsets) =>
        direct(views.map((view, i) => viewOf(view.data, matrixAt(view, offsets[i])))),
      );
    },
  };
}

/** A phase in which JavaScript works on matrices where they lie in the heap. */
export function inJavaScript(dtype: DType, layouts: readonly Layout[], work: (views: View[]) => void): Phase {
  return () => work(layouts.map((layout) => viewOf((getHeap() as Heap).arrays[dtype], layout)));
}
