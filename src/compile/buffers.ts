// Decides where each value of a plan lies.
import { BYTES } from "../kernels/dtype.ts";
import { sizeOf } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import type { Arena } from "../kernels/wasm/heap.ts";
import type { Step } from "./fuse.ts";
import { isWhole, type Value } from "./graph.ts";

/** A larger input or output would not stay in a cache anyway. If only maps touch it, they stream it in tiles. */
const MAX_RESIDENT_BYTES = 16 << 20;

/** For each output that will be written back to an input: that input. */
export type Updates = ReadonlyMap<Value, Value>;

/** Whether a step reads each element of `old` only to compute the same element of its results, `next` among them. */
function canOverwrite(step: Step, old: Value, next: Value): boolean {
  return withItsEpilogue(step).every(({ operation, inputs, outputs }) => {
    const isElementwise =
      operation instanceof MapOperation && outputs.includes(next) && sizeOf(operation.shape) === next.size;
    return inputs.every((ref) => ref.value !== old || (isElementwise && isWhole(ref)));
  });
}

/** A step and its epilogue. */
export function withItsEpilogue(step: Step): Step[] {
  return step.epilogue ? [step, step.epilogue] : [step];
}

/** The values that a step or its epilogue reads or writes. */
export function operandsOf(step: Step): Value[] {
  return withItsEpilogue(step).flatMap(({ inputs, outputs }) => [...inputs.map((ref) => ref.value), ...outputs]);
}

/**
 * The offset in the heap of each value that lies there. Inputs keep their place, so that an unchanged one need not be
 * copied again; an intermediate value passes its place on after its last use. An input's new contents take its own
 * place where that is safe, so that the next run finds them there. An input that only JavaScript reads stays outside.
 */
export function planBuffers(
  steps: readonly Step[],
  outputs: readonly Value[],
  updates: Updates,
  arena: Arena,
  maxResidentBytes = MAX_RESIDENT_BYTES,
): Map<Value, number> {
  const lastUse = new Map<Value, Step>();
  const neededWhole = new Set<Value>();
  const lowered = new Set<Value>();
  for (const step of steps) {
    for (const value of operandsOf(step)) {
      lastUse.set(value, step);
      if (!(step.operation instanceof MapOperation)) neededWhole.add(value);
      if (step.operation.lower) lowered.add(value);
    }
  }
  const results = new Set(outputs);
  const bytesOf = (value: Value): number => value.size * BYTES[value.dtype];
  const isExternal = (value: Value): boolean => value.source.kind === "input" || results.has(value);

  const offsets = new Map<Value, number>();
  const vacant = new Map<number, number[]>();
  for (const step of steps) {
    const operands = new Set(operandsOf(step));
    for (const value of operands) {
      const streamed = isExternal(value) && bytesOf(value) > maxResidentBytes && !neededWhole.has(value);
      const isReadInPlace = value.source.kind === "input" && !lowered.has(value);
      if (offsets.has(value) || streamed || isReadInPlace) continue;
      const old = updates.get(value);
      if (old && offsets.has(old) && lastUse.get(old) === step && !results.has(old) && canOverwrite(step, old, value)) {
        offsets.set(value, offsets.get(old) as number);
        continue;
      }
      const address = value.source.kind === "input" ? undefined : vacant.get(bytesOf(value))?.pop();
      offsets.set(value, address === undefined ? arena.take(value.size, value.dtype) : address / BYTES[value.dtype]);
    }
    for (const value of operands) {
      if (lastUse.get(value) !== step || isExternal(value)) continue;
      const addresses = vacant.get(bytesOf(value)) ?? [];
      addresses.push((offsets.get(value) as number) * BYTES[value.dtype]);
      vacant.set(bytesOf(value), addresses);
    }
  }
  return offsets;
}
