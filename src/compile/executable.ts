import { getBlas } from "../kernels/product/blas.ts";
import { TraceError } from "../tensor/context.ts";
import type { Storage } from "../tensor/storage.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Lookup } from "./recording.ts";
import { Replay } from "./replay.ts";
import { hides, Snapshot } from "./snapshot.ts";
import { Trace } from "./trace.ts";

/** A call to trace. */
export interface TracedCall {
  fn(...args: unknown[]): unknown;
  /** The arguments, with stand-ins in the place of `tensors`. */
  substitute(standIns: readonly Tensor[]): unknown[];
  readonly tensors: readonly Tensor[];
  /** The class instances among the arguments, which `fn` gets as they are. */
  readonly instances: readonly object[];
  /** Whether to keep state that `fn` makes up to date. */
  readonly keepsState: boolean;
}

/** One trace of a function, ready to be called. */
export class Executable {
  /** Whether it updates state that the function made, which the next call may make anew. */
  readonly isForOneCall: boolean;
  readonly #guards: readonly { read: Lookup<unknown>; expected: unknown }[];
  /** Left out if the function has an effect that only running it can have. */
  readonly #replay: Replay | undefined;

  constructor({ fn, substitute, tensors, instances, keepsState }: TracedCall) {
    const trace = new Trace(tensors, keepsState);
    const { containers } = trace.fields;
    for (const instance of instances) containers.add(instance);
    const args = substitute(trace.standIns);
    const given = new Snapshot();
    given.add(args);
    let returned: unknown;
    let changesArguments: boolean;
    try {
      returned = trace.record(() => fn(...args));
    } finally {
      changesArguments = given.restore();
    }
    if (returned instanceof Promise)
      throw new TraceError("compile: the function returned a promise. Only synchronous functions can be traced.");
    this.isForOneCall = trace.isForOneCall;
    const isRepeatable = trace.isRepeatable && !changesArguments && !hides(returned, (made) => made.origin === trace);
    const replay = isRepeatable ? new Replay(trace, returned) : undefined;
    this.#replay = replay?.losesSparsity ? undefined : replay;
    const reads = [getBlas, ...trace.recording.guards, () => containers.holds()];
    this.#guards = reads.map((read) => ({ read, expected: read(tensors) }));
  }

  /** Whether all that the trace took for granted is still so. */
  holds(args: readonly Tensor[]): boolean {
    for (const { read, expected } of this.#guards) if (!Object.is(read(args), expected)) return false;
    return true;
  }

  /** What keeps it from making a call: an argument that has to be traced as itself, or a reason to run eagerly. */
  findObstacle(args: readonly Tensor[]): Storage | "eager" | undefined {
    return this.#replay ? this.#replay.findObstacle(args) : "eager";
  }

  /** Makes a call. Nothing is changed until every check has passed. */
  run(args: readonly Tensor[]): unknown {
    return this.#replay?.run(args);
  }
}
