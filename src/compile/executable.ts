import { mapTensors, withTensors } from "../autodiff/tree.ts";
import { copy } from "../kernels/copy.ts";
import { dense, type Shape, viewOf } from "../kernels/layout.ts";
import { getBlas } from "../kernels/product/blas.ts";
import { TraceError, withRecording } from "../tensor/context.ts";
import { checkWritable, wrap } from "../tensor/execute.ts";
import { defaultRandom, type Random, withRandom } from "../tensor/random.ts";
import type { Storage } from "../tensor/storage.ts";
import { watchForWrites } from "../tensor/tape.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import type { Value } from "./graph.ts";
import { Plan, type Results } from "./plan.ts";
import { type Check, type Recording, Trace } from "./trace.ts";

/** One trace of a function, ready to be called. The plan's outputs are its checks, results, writes and gradients. */
export class Executable {
  readonly #recording: Recording;
  readonly #plan: Plan;
  /** What the function returned, with tensors that have no values. */
  readonly #template: unknown;
  readonly #results: { shape: Shape; tracked: boolean }[] = [];

  /** Traces `call`, which applies the function to the given stand-ins for its tensor arguments. */
  constructor(call: (tensors: readonly Tensor[]) => unknown, args: readonly Tensor[]) {
    const trace = new Trace(args);
    const values: Value[] = [];
    this.#template = trace.record(() => {
      trace.guard(getBlas);
      const returned = call(trace.standIns);
      if (returned instanceof Promise)
        throw new TraceError("compile: the function returned a promise. Only synchronous functions can be traced.");
      return mapTensors(returned, (tensor) => {
        values.push(trace.contentsOf(tensor));
        this.#results.push({ shape: tensor.shape, tracked: tensor.requiresGrad });
        return tensor.detach();
      });
    });
    this.#recording = trace.recording;
    const { graph, checks, writes, gradients } = trace.recording;
    const changes = [...writes, ...gradients].flatMap(({ value }) => value ?? []);
    const updates = new Map(writes.map(({ old, value }) => [value, old]));
    this.#plan = new Plan(graph, [...checks.map(({ failed }) => failed), ...values, ...changes], updates);
  }

  /** Whether all that the trace took for granted is still so. */
  holds(args: readonly Tensor[]): boolean {
    for (const { read, expected } of this.#recording.guards) if (!Object.is(read(args), expected)) return false;
    return true;
  }

  /** Storage that the function writes under one name and sees under another, which a trace on stand-ins would miss. */
  findAlias(args: readonly Tensor[]): Storage | undefined {
    const { captured, writtenArguments } = this.#recording;
    const isAlias = ({ storage }: Tensor, i: number): boolean =>
      captured.get(storage) ||
      (writtenArguments.has(i) &&
        (captured.has(storage) || args.some((other, j) => j !== i && other.storage === storage)));
    return args.find(isAlias)?.storage;
  }

  /** Makes a call. Nothing is changed until every check has passed. `eager` makes the same call without compiling. */
  run(args: readonly Tensor[], eager: () => unknown): unknown {
    const { checks, writes } = this.#recording;
    const random = this.#results.some(({ tracked }) => tracked) ? defaultRandom().clone() : undefined;
    const inputs = this.#recording.inputs.map((read) => read(args));
    for (const { input } of writes) checkWritable("compile", inputs[input] as Tensor);
    if (writes.some(({ input }) => hasHiddenAlias(inputs[input] as Tensor, inputs))) return eager();
    const outcome = this.#plan.run(inputs, (results) => {
      const failed = checks.find((_, i) => results.borrow(i)[0] !== 0);
      return failed ?? this.#commit(args, inputs, results);
    });
    if (!Array.isArray(outcome)) this.#report(outcome, inputs);
    if (random) this.#putOnTape(outcome, args, inputs, random, eager);
    return withTensors(this.#template, outcome);
  }

  #commit(args: readonly Tensor[], inputs: readonly Operand[], results: Results): Tensor[] {
    const { checks, writes, gradients } = this.#recording;
    let output = checks.length;
    const tensors = this.#results.map(({ shape }) => wrap(results.take(output++), shape));
    for (const { input } of writes) {
      const { view, storage } = inputs[input] as Tensor;
      copy(view, viewOf(results.borrow(output++), dense(view.shape)));
      storage.touch();
    }
    for (const { owner, value } of gradients) {
      const tensor = owner(args);
      if (value && tensor.gradient && tensor.gradientUnseen) {
        tensor.gradient.view.data.set(results.borrow(output++));
        tensor.gradient.storage.touch();
      } else {
        tensor.gradient = value && wrap(results.take(output++), tensor.shape);
        tensor.gradientUnseen = true;
      }
    }
    return tensors;
  }

  /** Computes what a failed check looked at, which the fused kernels never stored, and lets it word its error. */
  #report({ operands, report }: Check, inputs: readonly Operand[]): never {
    const plan = new Plan(
      this.#recording.graph,
      operands.map(({ value }) => value),
    );
    return report(plan.run(inputs, (results) => operands.map(({ shape }, i) => wrap(results.take(i), shape))));
  }

  /** A plan keeps no intermediate values, so a gradient through its results runs the function again, eagerly. */
  #putOnTape(
    outputs: Tensor[],
    args: readonly Tensor[],
    inputs: readonly Operand[],
    random: Random,
    eager: () => unknown,
  ): void {
    const { writes, gradients, followed } = this.#recording;
    const checkUnchanged = watchForWrites(
      "a compiled function",
      inputs.filter((input) => typeof input !== "number"),
    );
    const replay = (): Tensor[] | Error => {
      if (writes.length + gradients.length > 0 || !this.holds(args)) {
        return new Error(
          "backward: this value came from a compiled function that changes tensors, or whose settings have changed " +
            "since, so it cannot be run again for its gradient. Take the gradient inside the function.",
        );
      }
      const tensors: Tensor[] = [];
      try {
        checkUnchanged();
        mapTensors(
          withRandom(random, () => withRecording(true, eager)),
          (tensor) => tensors[tensors.push(tensor) - 1],
        );
      } catch (error) {
        return error as Error;
      }
      return tensors;
    };
    let replayed: Tensor[] | Error | undefined;
    outputs.forEach((output, j) => {
      if (!this.#results[j].tracked) return;
      output.track({
        get inputs() {
          replayed ??= replay();
          return replayed instanceof Error ? [...args, ...followed] : [replayed[j]];
        },
        backward: (cotangent) => {
          if (replayed instanceof Error) throw replayed;
          return [cotangent];
        },
      });
    });
  }
}

/** Whether an input lies in the same memory through another typed array. A trace takes the two for unrelated. */
function hasHiddenAlias({ storage, view: { data } }: Tensor, inputs: readonly Operand[]): boolean {
  if (!storage.exposed) return false;
  return inputs.some((input) => {
    if (typeof input === "number" || input.storage === storage || !input.storage.exposed) return false;
    const { buffer, byteOffset, byteLength } = input.view.data;
    const start = Math.max(byteOffset, data.byteOffset);
    return buffer === data.buffer && start < Math.min(byteOffset + byteLength, data.byteOffset + data.byteLength);
  });
}
