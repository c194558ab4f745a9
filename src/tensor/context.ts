// The state that changes what an op does: whether the tape records it, and whether `compile` is tracing it.
import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { checkFunction } from "../support/errors.ts";
import type { Operand, Tensor } from "./tensor.ts";

/** What takes the place of computing while a function is traced. Results have a shape but no values. */
export interface Tracer {
  /** Records an elementwise operation, whose results get the given shapes. */
  map(operation: MapOperation, operands: readonly Operand[], shapes: readonly Shape[]): Tensor[];
  /** Records any other operation. */
  run(operation: Operation, inputs: readonly Tensor[]): Tensor;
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
}

/** Thrown when a function does something that cannot be traced, although it may well run eagerly. */
export class TraceError extends Error {}

/** The current state. `escapes` counts the times that JavaScript read values which the tape was following. */
export const context = { recording: true, tracer: undefined as Tracer | undefined, escapes: 0 };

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

/** Runs a synchronous function without recording anything on the tape. */
export function noGrad<T>(fn: () => T): T {
  checkFunction("noGrad", "the argument", fn);
  const result = withRecording(false, fn);
  if (!(result instanceof Promise)) return result;
  throw new TypeError(
    "noGrad: the function returned a promise, but recording is off only until its first await. Call noGrad around each synchronous part.",
  );
}

/** Reads a setting that decides which ops run. A compiled function is traced again when it changes. */
export function guarded<T>(read: () => T): T {
  context.tracer?.guard(read);
  return read();
}

/** Reads a number that is an operand. A compiled function reads it again at each call. */
export function liveNumber(dtype: DType, read: () => number): Operand {
  return context.tracer ? context.tracer.live([], dtype, read) : read();
}
