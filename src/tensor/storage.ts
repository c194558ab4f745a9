import type { FloatArray } from "../kernels/dtype.ts";
import { isDense } from "../kernels/layout.ts";
import { context, type Tracer, withTracer } from "./context.ts";
import type { Tensor } from "./tensor.ts";

let clock = 0;
const exposedArrays = new WeakMap<FloatArray, Storage>();
const exposedBuffers = new WeakSet<object>();

/** The time as storages count it: one that is made or written from now on has a larger `version`. */
export function now(): number {
  return clock;
}

/** Whether a tensor is all of its memory, in order, and no user holds that. */
export function isSoleView({ storage, view, size }: Tensor): boolean {
  return !storage.exposed && !storage.traced && view.data.length === size && isDense(view);
}

/**
 * What the tape and compiled plans must know about an array that a tensor and its views share. It does not point to
 * the array: as a value in a weak map, that would keep each exposed array alive until a full collection.
 */
export class Storage {
  /** The trace during which it was made, if any. */
  readonly origin: Tracer | undefined = context.tracer;
  /** Whether it only stands for values in a trace. */
  traced: boolean;
  /** The time at which it was made. */
  readonly id = ++clock;
  /** The time of the last write that the library made. No two storages ever have the same. */
  version = this.id;
  /** Whether a user holds the array, and may write to it unseen. */
  exposed = false;

  constructor(traced = false) {
    this.traced = traced;
  }

  /** The storage of an array that a user holds. */
  static of(data: FloatArray): Storage {
    return exposedArrays.get(data) ?? withTracer(undefined, () => new Storage().expose(data));
  }

  /** Whether some tensor lies in the same buffer as an array that a user holds. */
  static shares(data: FloatArray): boolean {
    return exposedBuffers.has(data.buffer);
  }

  /** Notes that a user now holds the array. */
  expose(data: FloatArray): this {
    this.exposed = true;
    exposedArrays.set(data, this);
    exposedBuffers.add(data.buffer);
    return this;
  }

  /** Notes a write. */
  touch(): void {
    this.version = ++clock;
  }
}
