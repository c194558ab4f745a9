// Runs a function once on tensors without values, and writes down what it computes, reads and changes.
import type { Form } from "../autodiff/call-out.ts";
import type { DType } from "../kernels/dtype.ts";
import { place } from "../kernels/indexing.ts";
import { dense, type Shape, sizeOf } from "../kernels/layout.ts";
import type { MapOperation } from "../kernels/map/map.ts";
import type { Operation } from "../kernels/operation.ts";
import { TraceError, type Tracer, withInterpreter, withTracer } from "../tensor/context.ts";
import { escapedTrace, placeholder } from "../tensor/execute.ts";
import { streams } from "../tensor/random.ts";
import type { Storage } from "../tensor/storage.ts";
import { type Operand, Tensor } from "../tensor/tensor.ts";
import { Fields } from "./fields.ts";
import { Graph, isWhole, type Ref, type Value } from "./graph.ts";
import type { Input, Lookup, Recording } from "./recording.ts";

/** The tracer behind `compile`. */
export class Trace implements Tracer {
  readonly recording: Recording = {
    graph: new Graph(),
    inputs: [],
    guards: [],
    checks: [],
    writes: [],
    gradients: new Map(),
    flags: new Map(),
    captured: new Map(),
    passed: new Map(),
    memories: [],
  };
  readonly fields = new Fields((read) => this.guard(read));
  /** What stands for each tensor argument. */
  readonly standIns: readonly Tensor[];
  /** Whether the function made a module, an optimizer or a random stream. */
  madeState = false;
  /** Whether it wrote to the elements or `requiresGrad` of a tensor that it made, which may be state as well. */
  #changedOwn = false;
  /** Whether a plan can do all that the function did. */
  isRepeatable = true;
  /** Whether state that the function makes is kept up to date, in case it is used again. */
  readonly #keepsState: boolean;
  /** The arguments of the call being traced. */
  #args: readonly Tensor[];
  /** What each storage holds at this point of the function. */
  readonly #contents = new Map<Storage, Value>();
  readonly #inputOf = new Map<Storage, Input>();
  readonly #written = new Set<Storage>();
  /** For real storage: the version that it really has while the trace runs, and afterwards the one it had in the trace. */
  readonly #versions = new Map<Storage, number>();
  readonly #gradientsRead = new Map<Tensor, Tensor | null>();
  readonly #watched = new Set<Tensor>();

  constructor(args: readonly (Tensor | Form)[], keepsState = false) {
    this.#args = args as Tensor[];
    this.#keepsState = keepsState;
    this.standIns = withTracer(this, () => args.map((arg, i) => this.#pass(arg, (actual) => actual[i])));
  }

  /** Runs `fn` under this tracer. Whether or not it throws, nothing real is changed. */
  record<T>(fn: () => T): T {
    const stream = streams.current;
    try {
      return this.resume(fn);
    } finally {
      const last = streams.current;
      streams.current = stream;
      this.isRepeatable = this.fields.undo(this.madeState);
      if (last?.chosenIn === this)
        this.fields.writes.push({
          value: undefined,
          apply: () => {
            streams.current = { random: last.random.clone() };
          },
        });
      this.#noteChanges();
      this.#args = [];
    }
  }

  /** Goes on tracing from where the function ended. */
  resume<T>(fn: () => T): T {
    this.#swapVersions();
    try {
      return withTracer(this, () => withInterpreter(undefined, fn));
    } finally {
      this.#swapVersions();
    }
  }

  /** A value with just a tensor's elements, as they are at this point. */
  contentsOf(tensor: Tensor): Value {
    return this.recording.graph.materialize(this.refOf(tensor));
  }

  /** Whether it updates state that the function made, which the next call may make anew. */
  get isForOneCall(): boolean {
    return this.#keepsState && (this.madeState || this.#changedOwn);
  }

  /** Whether a storage has its own values, which outlast the call. */
  isReal(storage: Storage): boolean {
    return !storage.traced && (storage.origin !== this || this.isForOneCall);
  }

  /** The real tensor behind one that the function sees; none for one that it makes at each call. */
  realOf(tensor: Tensor): Lookup<Tensor> | undefined {
    const passed = this.recording.passed.get(tensor.storage);
    if (passed) return passed.standIn === tensor ? passed.real : undefined;
    const isKept = tensor.origin !== this || (tensor.storage.origin === this && !tensor.node);
    return isKept && this.isReal(tensor.storage) ? () => tensor : undefined;
  }

  map(operation: MapOperation, operands: readonly Operand[], shapes: readonly Shape[]): Tensor[] {
    const refs = operands.map((operand) => (typeof operand === "number" ? operand : this.refOf(operand)));
    return this.recording.graph.map(operation, refs).map((value, j) => this.#tensorOf(value, shapes[j]));
  }

  run(operation: Operation, inputs: readonly Tensor[]): Tensor[] {
    const values = this.recording.graph.run(
      operation,
      inputs.map((input) => this.refOf(input)),
    );
    return values.map((value, j) => this.#tensorOf(value, operation.shapes[j]));
  }

  assign(target: Tensor, source: Tensor): void {
    const { graph } = this.recording;
    const { storage, shape, dtype } = target;
    const old = this.refOf(target);
    let value = graph.materialize(this.refOf(source), shape, dtype);
    if (!isWhole(old)) {
      const all = dense([old.value.size]);
      const parts = [
        { value: old.value, layout: all },
        { value, layout: dense(shape) },
      ];
      value = graph.run(place("assign", dtype, all.shape, [all, old.layout], [target, target]), parts)[0];
    }
    this.#contents.set(storage, value);
    this.#written.add(storage);
    this.#changedOwn ||= storage.origin === this && !storage.traced;
    storage.touch();
  }

  check(failed: Tensor, operands: readonly Tensor[], report: (operands: Tensor[]) => never): void {
    const values = operands.map((operand) => ({ value: this.contentsOf(operand), shape: operand.shape }));
    this.recording.checks.push({ failed: this.contentsOf(failed), operands: values, report });
  }

  live(shape: Shape, dtype: DType, read: Lookup<Operand>): Tensor {
    const added = this.#addInput(sizeOf(shape), dtype, read);
    return this.#tensorOf(added.old, shape);
  }

  guard(read: Lookup<unknown>): void {
    this.recording.guards.push(read);
  }

  watch(tensor: Tensor): void {
    if (tensor.origin === this || this.#watched.has(tensor)) return;
    this.#watched.add(tensor);
    this.#capture(tensor.storage, false);
    this.guard(() => tensor.tracked);
  }

  writeRequiresGrad(tensor: Tensor): void {
    const { flags } = this.recording;
    if (tensor.origin === this && !this.standIns.includes(tensor)) this.#changedOwn = true;
    else if (!flags.has(tensor)) flags.set(tensor, tensor.tracked);
  }

  readGrad(tensor: Tensor): Tensor | null {
    const written = this.recording.gradients.get(tensor);
    if (written !== undefined) return written;
    const owner = this.realOf(tensor);
    if (owner && !this.#gradientsRead.has(tensor)) {
      this.#capture(tensor.storage, false);
      this.guard((args) => owner(args).gradient === null);
      const { gradient } = owner(this.#args);
      this.#gradientsRead.set(
        tensor,
        gradient &&
          this.#pass(
            gradient,
            (args) => owner(args).gradient as Tensor,
            (args) => withTracer(undefined, () => owner(args).grad as Tensor),
          ),
      );
    }
    return this.#gradientsRead.get(tensor) ?? null;
  }

  writeGrad(tensor: Tensor, grad: Tensor | null): void {
    if (this.#args[this.standIns.indexOf(tensor)]?.node) {
      throw new TraceError(
        "compile: backward() inside a compiled function cannot reach back through an argument that was computed " +
          "outside it. Compute that argument inside the function, or pass its detach().",
      );
    }
    this.recording.gradients.set(tensor, grad);
  }

  isConstant({ storage }: Tensor): boolean {
    return storage.origin === this && !storage.traced && !this.#written.has(storage);
  }

  readField(object: object, key?: PropertyKey): void {
    this.fields.read(object, key);
  }

  writeField(object: object, key: PropertyKey): void {
    this.fields.write(object, key);
  }

  hasWritten(object: object, key: PropertyKey): boolean {
    return this.fields.hasWritten(object, key);
  }

  readData(data: object): void {
    this.fields.containers.add(data);
  }

  noteState(): void {
    this.madeState = true;
  }

  /** A tensor's elements in the graph, as they are at this point. */
  refOf({ storage, dtype, view }: Tensor): Ref {
    if (!this.#contents.has(storage)) {
      if (storage.traced) throw escapedTrace("compile");
      const whole = withTracer(undefined, () => new Tensor(storage, view.data, dense([view.data.length])));
      const added = this.#addInput(whole.size, dtype, () => whole);
      this.#contents.set(storage, added.old);
      this.#inputOf.set(storage, added);
      this.recording.memories.push(added.input);
      this.#versions.set(storage, storage.version);
      this.#capture(storage, false);
    }
    return { value: this.#contents.get(storage) as Value, layout: view };
  }

  #tensorOf(value: Value, shape: Shape): Tensor {
    const tensor = placeholder(shape, value.dtype);
    this.#contents.set(tensor.storage, value);
    return tensor;
  }

  #addInput(size: number, dtype: DType, read: Lookup<Operand>): Input {
    const index = this.recording.inputs.push(read) - 1;
    return { input: index, old: this.recording.graph.add(size, dtype, { kind: "input", index }) };
  }

  /** A stand-in for a tensor that `read` finds at each call, and that `real` finds to hand it to the user. */
  #pass({ shape, dtype, tracked = false }: Form & { tracked?: boolean }, read: Lookup<Tensor>, real = read): Tensor {
    const added = this.#addInput(sizeOf(shape), dtype, read);
    const standIn = this.#tensorOf(added.old, shape);
    standIn.tracked = tracked;
    this.#inputOf.set(standIn.storage, added);
    this.recording.memories.push(added.input);
    this.recording.passed.set(standIn.storage, {
      input: added.input,
      standIn,
      real,
      changed: false,
      needsOrder: false,
    });
    return standIn;
  }

  #capture(storage: Storage, changed: boolean): void {
    const { captured, passed } = this.recording;
    const argument = passed.get(storage);
    if (argument) argument.changed ||= changed;
    else if (storage.origin !== this) captured.set(storage, changed || (captured.get(storage) ?? false));
  }

  #swapVersions(): void {
    for (const [storage, version] of this.#versions) {
      this.#versions.set(storage, storage.version);
      storage.version = version;
    }
  }

  #noteChanges(): void {
    const { writes, gradients, flags, passed } = this.recording;
    for (const [tensor, before] of flags) {
      flags.set(tensor, tensor.tracked);
      if (tensor.origin !== this) tensor.tracked = before;
    }
    for (const tensor of [...gradients.keys(), ...flags.keys()]) this.#capture(tensor.storage, true);
    for (const storage of this.#written) {
      const argument = passed.get(storage);
      if (argument) argument.needsOrder = true;
      if (argument || this.isReal(storage)) {
        writes.push({ ...(this.#inputOf.get(storage) as Input), value: this.#contents.get(storage) as Value });
        this.#capture(storage, true);
      } else {
        // What the function made itself starts afresh at each call, so its array never gets these values.
        storage.traced = true;
      }
    }
  }
}
