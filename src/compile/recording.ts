// What a trace writes down beside its graph.
import type { Shape } from "../kernels/layout.ts";
import type { Storage } from "../tensor/storage.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import type { Graph, Value } from "./graph.ts";

/** Finds something at each call, given that call's tensor arguments. */
export type Lookup<T> = (args: readonly Tensor[]) => T;

/** An input of the graph: its index, and its contents when a call begins. */
export interface Input {
  readonly input: number;
  readonly old: Value;
}

/** A check on values that was put off until they are known. */
export interface Check {
  readonly failed: Value;
  readonly operands: readonly { value: Value; shape: Shape }[];
  readonly report: (operands: Tensor[]) => never;
}

/** A tensor that may be another at each call: an argument, or a `grad` that was there before. */
export interface Passed {
  readonly input: number;
  readonly standIn: Tensor;
  readonly real: Lookup<Tensor>;
  /** Whether its elements, its `grad` or its `requiresGrad` are written. */
  changed: boolean;
  /** Whether the trace relies on its elements lying in order, as they do in the stand-in. */
  needsOrder: boolean;
}

/** All that a call must do, apart from giving results. */
export interface Recording {
  readonly graph: Graph;
  /** The graph's inputs. The tensor arguments come first. */
  readonly inputs: Lookup<Operand>[];
  /** What must still give what it gave before the trace. */
  readonly guards: Lookup<unknown>[];
  readonly checks: Check[];
  /** New contents for inputs. */
  readonly writes: (Input & { value: Value })[];
  /** New values of `grad`, and of `requiresGrad`. */
  readonly gradients: Map<Tensor, Tensor | null>;
  readonly flags: Map<Tensor, boolean>;
  /** The storage closed over, and whether anything of a tensor in it is written. */
  readonly captured: Map<Storage, boolean>;
  readonly passed: Map<Storage, Passed>;
  /** The inputs that are memory of the user's, rather than drawn or read from a setting. */
  readonly memories: number[];
}
