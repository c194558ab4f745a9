// From steps, and the places of their values in the heap, to the calls that run them.
import type { Layout } from "../kernels/layout.ts";
import { lowerMap } from "../kernels/map/lower.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import { inTurn } from "../kernels/product/batch.ts";
import type { ProductOperation } from "../kernels/product/product.ts";
import type { Arena } from "../kernels/wasm/heap.ts";
import type { Phase } from "../kernels/wasm/schedule.ts";
import { operandsOf } from "./buffers.ts";
import type { Step } from "./fuse.ts";
import type { Value } from "./graph.ts";

/**
 * Each step as WebAssembly calls, or as JavaScript if it has no such form or an operand outside the heap. The steps
 * share their scratch space, which is taken from the arena.
 */
export function lowerSteps(
  steps: readonly Step[],
  offsets: ReadonlyMap<Value, number>,
  arena: Arena,
  runInJavaScript: (step: Step) => void,
): Phase[] {
  const offsetOf = (value: Value): number => offsets.get(value) as number;
  const placed = ({ inputs, outputs }: Step): [Layout[], number[]] => [
    inputs.map(({ value, layout: { shape, stride, offset } }) => ({ shape, stride, offset: offset + offsetOf(value) })),
    outputs.map(offsetOf),
  ];
  const lower = (step: Step, scratch: Arena): Phase[] => {
    const { epilogue, ...alone } = step;
    if (operandsOf(step).every((value) => offsets.has(value))) {
      const phases = epilogue
        ? (step.operation as ProductOperation).lower(...placed(step), scratch, (boxes) =>
            lowerMap(epilogue.operation as MapOperation, ...placed(epilogue), scratch, { boxes }),
          )
        : step.operation.lower?.(...placed(step), scratch);
      if (phases) return phases;
    }
    return epilogue ? [...lower(alone, scratch), ...lower(epilogue, scratch)] : [() => runInJavaScript(step)];
  };
  return inTurn(steps, arena, lower);
}
