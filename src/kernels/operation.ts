import type { DType, FloatArray } from "./dtype.ts";
import type { Layout, Shape, View } from "./layout.ts";
import type { Arena } from "./wasm/heap.ts";
import type { Phase, Task } from "./wasm/schedule.ts";

/** A computation on arrays of known shapes. Eager code runs it at once; `compile` makes it a step of a plan. */
export interface Operation {
  /** The name that errors give. */
  readonly name: string;
  /** The type of the results. */
  readonly dtype: DType;
  /** The type of each result, where they differ. */
  readonly dtypes?: readonly DType[];
  /** The shape of each result. */
  readonly shapes: readonly Shape[];
  /** Overwrites `outputs`, which are row-major. */
  run(inputs: readonly View[], outputs: readonly FloatArray[]): void;
  /**
   * The same as WebAssembly calls on arrays in the heap, `outputs` being their offsets there. Where there is no such
   * form, a plan calls `run`.
   */
  lower?(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] | undefined;
  /** For one that cannot be shared out: all its calls as one task, if that is possible, to run beside others. */
  lowerAsTask?(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Task | undefined;
  /** The same with only the results that are wanted, where the others can be left out. */
  keeping?(wanted: readonly boolean[]): Operation;
}
