// The state that changes what an op does: whether the tape records it, which transforms see it, and whether `compile`
// is tracing it.
import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { checkArity, checkFunction } from "../support/errors.ts";
import type { Interpreter } from "./primitive.ts";
import type { Operand, Tensor } from "./tensor.ts";

/** What takes the place of computing while a function is traced. Results have a shape but no values. */
export interface Tracer {
  /** Records an elementwise operation, whose results get the given shapes. */
  map(operation: MapOperation, operands: readonly Operand[], shapes: readonly Shape[]): Tensor[];
  /** Records any other operation. */
  run(operation: Operation, inputs: readonly Tensor[]): Tensor[];
  /** Records a write to `target`. */
  assign(target: Tensor, source: Tensor): void;
  /** If `failed` turns out not to be 0, `report` is called with the operands' values before anything is changed. */
  check(failed: Tensor, operands: readonly Tensor[], report: (operands: Tensor[]) => never): void;
  /** A tensor whose values are fetched anew at each call. */
  live(shape: Shape, dtype: DType, read: () => Operand): Tensor;
  /** Makes the trace valid only while `read` gives what it gives now. */
  guard(read: () => unknown): void;
  /** Notes that the trace depends on whether a tensor requires a gradient. */
  watch(tensor: Tensor): void;
  /** A tensor's `grad` as the traced function sees it. */
  readGrad(tensor: Tensor): Tensor | null;
  /** Records a write to a tensor's `grad`. */
  writeGrad(tensor: Tensor, grad: Tensor | null): void;
  /** Whether a tensor's values are known now and the same at each call. */
  isConstant(tensor: Tensor): boolean;
  /** Notes that a tensor's `requiresGrad` is about to be set. */
  writeRequiresGrad?(tensor: Tensor): void;
  /** Notes a read of a field of an observed object, or without a key of the list of its fields. */
  readField?(object: object, key?: PropertyKey): void;
  /** Notes that such a field is about to be written. */
  writeField?(object: object, key: PropertyKey): void;
  /** Whether the function has written such a field so far. */
  hasWritten?(object: object, key: PropertyKey): boolean;
  /** Notes that JavaScript's arrays have been copied into a tensor. */
  readData?(data: object): void;
  /** Notes that the function has made something with a state of its own. */
  noteState?(): void;
}

/** Thrown when a function does something that cannot be traced, although it may well run eagerly. */
export class TraceError extends Error {}

/** The current state. `escapes` counts the times that JavaScript read values which the tape was following. */
export const context = {
  recording: true,
  interpreter: undefined as Interpreter | undefined,
  tracer: undefined as Tracer | undefined,
  escapes: 0,
};

/** Runs `fn` with the tape on or off. */
export function withRecording<T>(recording: boolean, fn: () => T): T {
  const before = context.recording;
  context.recording = recording;
  try {
    return fn();
  } finally {
    context.recording = before;
  }
}

/** Runs `fn` under a tracer, or with `undefined` for real even in the middle of a trace. */
export function withTracer<T>(tracer: Tracer | undefined, fn: () => T): T {
  const before = context.tracer;
  context.tracer = tracer;
  try {
    return fn();
  } finally {
    context.tracer = before;
  }
}

/** Runs `fn` with the given interpreter as the innermost. */
export function withInterpreter<T>(interpreter: Interpreter | undefined, fn: () => T): T {
  const before = context.interpreter;
  context.interpreter = interpreter;
  try {
    return fn();
  } finally {
    context.interpreter = before;
  }
}

/** Runs a synchronous function without recording anything on the tape. */
export function noGrad<T>(fn: () => T): T {
  checkArity("noGrad", arguments, 1, "Close over what the function needs.");
  checkFunction("noGrad", "the argument", fn);
  const result = withRecording(false, fn);
  if (!(result instanceof Promise)) return result;
  throw new TypeError(
    "noGrad: the function returned a promise, but recording is off only until its first await. Call noGrad around each synchronous part.",
  );
}
