// Runs a function once on tensors without values, and writes down what it computes, reads and changes.
import { ARRAYS, type DType } from "../kernels/dtype.ts";
import { place } from "../kernels/indexing.ts";
import { dense, type Shape, sizeOf } from "../kernels/layout.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { TraceError, type Tracer, withTracer } from "../tensor/context.ts";
import { escapedTrace } from "../tensor/execute.ts";
import { Storage } from "../tensor/storage.ts";
import { type Operand, Tensor } from "../tensor/tensor.ts";
import { Graph, isWhole, type Ref, type Value } from "./graph.ts";

/** Finds something at each call, given that call's tensor arguments. */
export type Lookup<T> = (args: readonly Tensor[]) => T;

/** An input of the graph: its index, and its contents when a call begins. */
interface Input {
  readonly input: number;
  readonly old: Value;
}

/** A check on values that was put off until they are known. */
export interface Check {
  readonly failed: Value;
  readonly operands: readonly { value: Value; shape: Shape }[];
  readonly report: (operands: Tensor[]) => never;
}

/** All that a call must do, apart from giving results. */
export interface Recording {
  readonly graph: Graph;
  /** The graph's inputs. The tensor arguments come first. */
  readonly inputs: Lookup<Operand>[];
  /** What must still be so for the recording to hold. */
  readonly guards: { read: Lookup<unknown>; expected: unknown }[];
  readonly checks: Check[];
  /** New contents for inputs. */
  readonly writes: (Input & { value: Value })[];
  /** New values of `grad`. */
  readonly gradients: { owner: Lookup<Tensor>; value: Value | null }[];
  /** The tensors closed over that require a gradient. */
  readonly followed: Tensor[];
  /** The storage closed over, and whether it or its gradient is written. */
  readonly captured: Map<Storage, boolean>;
  /** The arguments that are written, or whose gradient is. */
  readonly writtenArguments: Set<number>;
}

/** The tracer behind `compile`. */
export class Trace implements Tracer {
  readonly recording: Recording = {
    graph: new Graph(),
    inputs: [],
    guards: [],
    checks: [],
    writes: [],
    gradients: [],
    followed: [],
    captured: new Map(),
    writtenArguments: new Set(),
  };
  /** What stands for each tensor argument. */
  readonly standIns: readonly Tensor[];
  /** The arguments of the call being traced. */
  #args: readonly Tensor[];
  /** What each storage holds at this point of the function. */
  readonly #contents = new Map<Storage, Value>();
  readonly #inputOf = new Map<Storage, Input>();
  /** The storage written so far, with the version that it really has. */
  readonly #written = new Map<Storage, number>();
  readonly #gradients = new Map<Tensor, Tensor | null>();
  readonly #gradientsWritten = new Set<Tensor>();
  readonly #watched = new Set<Tensor>();

  constructor(args: readonly Tensor[]) {
    this.#args = args;
    this.standIns = withTracer(this, () =>
      args.map(({ shape, dtype, tracked }, i) => {
        const standIn = this.#input(shape, dtype, argument(i));
        standIn.tracked = tracked;
        return standIn;
      }),
    );
  }

  /** Runs `fn` under this tracer. Whether or not it throws, no real tensor is changed. */
  record<T>(fn: () => T): T {
    try {
      const result = withTracer(this, fn);
      this.#noteChanges();
      return result;
    } finally {
      for (const [storage, version] of this.#written) {
        storage.version = version;
        if (!this.#inputOf.has(storage)) storage.traced = true;
      }
      this.#args = [];
    }
  }

  /** A value with just a tensor's elements, as they are at this point. */
  contentsOf(tensor: Tensor): Value {
    return this.recording.graph.materialize(this.#refOf(tensor));
  }

  map(operation: MapOperation, operands: readonly Operand[], shapes: readonly Shape[]): Tensor[] {
    const refs = operands.map((operand) => (typeof operand === "number" ? operand : this.#refOf(operand)));
    return this.recording.graph.map(operation, refs).map((value, j) => this.#tensorOf(value, shapes[j]));
  }

  run(operation: Operation, inputs: readonly Tensor[]): Tensor {
    const value = this.recording.graph.run(
      operation,
      inputs.map((input) => this.#refOf(input)),
    );
    return this.#tensorOf(value, operation.shapes[0]);
  }

  assign(target: Tensor, source: Tensor): void {
    const { graph } = this.recording;
    const { storage, shape, dtype } = target;
    const old = this.#refOf(target);
    let value = graph.materialize(this.#refOf(source), shape, dtype);
    if (!isWhole(old)) {
      const all = dense([old.value.size]);
      const parts = [
        { value: old.value, layout: all },
        { value, layout: dense(shape) },
      ];
      value = graph.run(place("assign", dtype, all.shape, [all, old.layout]), parts);
    }
    this.#contents.set(storage, value);
    if (!this.#written.has(storage)) this.#written.set(storage, storage.version);
    storage.touch();
  }

  check(failed: Tensor, operands: readonly Tensor[], report: (operands: Tensor[]) => never): void {
    const values = operands.map((operand) => ({ value: this.contentsOf(operand), shape: operand.shape }));
    this.recording.checks.push({ failed: this.contentsOf(failed), operands: values, report });
  }

  live(shape: Shape, dtype: DType, read: () => Operand): Tensor {
    return this.#input(shape, dtype, read);
  }

  guard(read: Lookup<unknown>): void {
    this.recording.guards.push({ read, expected: withTracer(undefined, () => read(this.#args)) });
  }

  watch(tensor: Tensor): void {
    if (tensor.origin === this || this.#watched.has(tensor)) return;
    this.#watched.add(tensor);
    this.guard(() => tensor.tracked);
    if (tensor.tracked) this.recording.followed.push(tensor);
  }

  readGrad(tensor: Tensor): Tensor | null {
    const owner = this.#ownerOf(tensor);
    if (owner && !this.#gradients.has(tensor)) {
      this.guard((args) => owner(args).gradient === null);
      const read: Lookup<Tensor> = (args) => owner(args).gradient as Tensor;
      this.#gradients.set(tensor, owner(this.#args).gradient && this.#input(tensor.shape, tensor.dtype, read));
    }
    return this.#gradients.get(tensor) ?? null;
  }

  writeGrad(tensor: Tensor, grad: Tensor | null): void {
    if (this.standIns.includes(tensor) && this.#ownerOf(tensor)?.(this.#args).node) {
      throw new TraceError(
        "compile: backward() inside a compiled function cannot reach back through an argument that was computed " +
          "outside it. Compute that argument inside the function, or pass its detach().",
      );
    }
    this.#gradients.set(tensor, grad);
    this.#gradientsWritten.add(tensor);
  }

  isConstant({ storage }: Tensor): boolean {
    return storage.origin === this && !storage.traced && !this.#written.has(storage);
  }

  /** The real tensor behind one that the function sees; none for one that it made itself. */
  #ownerOf(tensor: Tensor): Lookup<Tensor> | undefined {
    if (tensor.origin !== this) return () => tensor;
    return this.standIns.includes(tensor) ? argument(this.standIns.indexOf(tensor)) : undefined;
  }

  #tensorOf(value: Value, shape: Shape): Tensor {
    const storage = new Storage(true);
    this.#contents.set(storage, value);
    return new Tensor(storage, new ARRAYS[value.dtype](0), dense(shape));
  }

  #addInput(size: number, dtype: DType, read: Lookup<Operand>): Input {
    const index = this.recording.inputs.push(read) - 1;
    return { input: index, old: this.recording.graph.add(size, dtype, { kind: "input", index }) };
  }

  #input(shape: Shape, dtype: DType, read: Lookup<Operand>): Tensor {
    const added = this.#addInput(sizeOf(shape), dtype, read);
    const tensor = this.#tensorOf(added.old, shape);
    this.#inputOf.set(tensor.storage, added);
    return tensor;
  }

  #refOf({ storage, dtype, view }: Tensor): Ref {
    if (!this.#contents.has(storage)) {
      if (storage.traced) throw escapedTrace("compile");
      const whole = withTracer(undefined, () => new Tensor(storage, view.data, dense([view.data.length])));
      const added = this.#addInput(whole.size, dtype, () => whole);
      this.#contents.set(storage, added.old);
      // What the function made itself starts afresh at each call, so it is not written back.
      if (storage.origin !== this) {
        this.#inputOf.set(storage, added);
        this.recording.captured.set(storage, false);
      }
    }
    return { value: this.#contents.get(storage) as Value, layout: view };
  }

  #noteChanges(): void {
    const { writes, gradients, captured, writtenArguments } = this.recording;
    const noteWritten = (storage: Storage): void => {
      const argument = this.standIns.findIndex((standIn) => standIn.storage === storage);
      if (argument >= 0) writtenArguments.add(argument);
      else if (!storage.traced) captured.set(storage, true);
    };
    for (const tensor of this.#gradientsWritten) {
      const [owner, gradient] = [this.#ownerOf(tensor), this.#gradients.get(tensor)];
      if (!owner) continue;
      gradients.push({ owner, value: gradient ? this.contentsOf(gradient) : null });
      noteWritten(tensor.storage);
    }
    for (const storage of this.#written.keys()) {
      const input = this.#inputOf.get(storage);
      if (input === undefined) continue;
      writes.push({ ...input, value: this.#contents.get(storage) as Value });
      noteWritten(storage);
    }
  }
}

function argument(index: number): Lookup<Tensor> {
  return (args) => args[index];
}
