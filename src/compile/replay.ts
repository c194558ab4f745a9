import { mapTensors, withTensors } from "../autodiff/tree.ts";
import { copy, elementsOf } from "../kernels/copy.ts";
import { dense, isDense, viewOf } from "../kernels/layout.ts";
import { ReplaceRows, writeRows } from "../kernels/rows.ts";
import { wrap } from "../tensor/execute.ts";
import type { Storage } from "../tensor/storage.ts";
import { type Operand, Tensor } from "../tensor/tensor.ts";
import { CheckedPlan } from "./checked-plan.ts";
import { Derivative } from "./derivative.ts";
import { countByStorage, Exits } from "./exits.ts";
import type { Graph, Value } from "./graph.ts";
import type { Results } from "./plan.ts";
import type { Lookup, Passed } from "./recording.ts";
import type { Trace } from "./trace.ts";

/** A plan, and what a call does with its outputs: the exits, the writes and the gradients, in that order. */
export class Replay {
  readonly #inputs: readonly Lookup<Operand>[];
  readonly #captured: ReadonlyMap<Storage, boolean>;
  readonly #passed: readonly Passed[];
  readonly #memories: readonly number[];
  readonly #written: readonly number[];
  /** Whether each of those gets new rows rather than new contents. */
  readonly #getsRows: readonly boolean[];
  readonly #exits: Exits;
  readonly #plan: CheckedPlan;
  readonly #derivative: Derivative | undefined;
  /** The exits whose `grad` is a new tensor that nothing else refers to. */
  readonly #owners: readonly number[];
  /** The other effects, given the exits. */
  readonly #effects: ((exits: readonly Tensor[]) => void)[] = [];
  /** What the function returned, and the exit for each tensor in it. */
  readonly #template: unknown;
  readonly #results: readonly number[];

  constructor(trace: Trace, returned: unknown) {
    const { graph, inputs, checks, writes, gradients, flags, captured, passed, memories } = trace.recording;
    const results: Tensor[] = [];
    this.#template = mapTensors(returned, (tensor) => tensor.detach());
    mapTensors(returned, (tensor) => results[results.push(tensor) - 1]);
    const stored = trace.fields.writes.flatMap(({ value }) => (value instanceof Tensor ? [value] : []));
    const leaving = new Set([...results, ...stored]);
    const given = [...gradients].filter(([owner]) => trace.realOf(owner) || leaving.has(owner));
    const sharers = countByStorage([
      ...leaving,
      ...given.flatMap(([owner, gradient]) => (gradient ? [owner, gradient] : [owner])),
    ]);
    const isOwn = (gradient: Tensor | null): gradient is Tensor =>
      gradient !== null &&
      !gradient.tracked &&
      sharers.get(gradient.storage) === 1 &&
      !trace.isReal(gradient.storage) &&
      !passed.has(gradient.storage);
    const exits = new Exits(trace, [
      ...leaving,
      ...flags.keys(),
      ...given.flatMap(([owner, gradient]) => (gradient && !isOwn(gradient) ? [owner, gradient] : [owner])),
    ]);
    const places = new Map(exits.tensors.map((tensor, i) => [tensor, i]));
    const at = (tensor: Tensor): number => places.get(tensor) as number;

    const own = given.filter(([, gradient]) => isOwn(gradient)) as [Tensor, Tensor][];
    for (const [owner, gradient] of given.filter(([, each]) => !isOwn(each))) {
      const [to, from] = [at(owner), gradient ? at(gradient) : -1];
      this.#effects.push((real) => {
        real[to].grad = from < 0 ? null : real[from];
      });
    }
    for (const [owner, flag] of flags) {
      const to = at(owner);
      this.#effects.push((real) => {
        real[to].tracked = flag;
      });
    }
    for (const { value, apply } of trace.fields.writes) {
      const from = value instanceof Tensor ? at(value) : -1;
      this.#effects.push((real) => apply(from < 0 ? value : real[from]));
    }

    const rows = writes.map((write) => changedRows(graph, write));
    const wholes = writes.filter((_, i) => !rows[i]);
    const outputs = [
      ...exits.values,
      ...writes.flatMap(({ value }, i) => rows[i] ?? value),
      ...own.map(([, gradient]) => trace.contentsOf(gradient)),
    ];
    this.#plan = new CheckedPlan(graph, outputs, checks, new Map(wholes.map(({ old, value }) => [value, old])));
    this.#derivative = Derivative.of(trace, exits.tensors, wholes.length < writes.length);
    this.#exits = exits;
    this.#results = results.map(at);
    this.#owners = own.map(([owner]) => at(owner));
    this.#inputs = [...inputs];
    this.#captured = new Map(captured);
    this.#passed = [...passed.values()];
    this.#memories = [...memories];
    this.#written = writes.map(({ input }) => input);
    this.#getsRows = rows.map(Boolean);
  }

  /** Whether a backward pass from its results would give a sparse table a whole gradient. */
  get losesSparsity(): boolean {
    return this.#derivative?.reachesSparse ?? false;
  }

  findObstacle(args: readonly Tensor[]): Storage | "eager" | undefined {
    const passed = this.#passed;
    const actual = passed.map(({ input }) => this.#inputs[input](args) as Tensor);
    for (let i = 0; i < passed.length; i++) {
      const { storage, view } = actual[i];
      const { changed, needsOrder, input } = passed[i];
      // The trace takes each stand-in for memory of its own.
      const isShared =
        this.#captured.get(storage) ||
        (changed && (this.#captured.has(storage) || actual.some((other, j) => j !== i && other.storage === storage)));
      if (isShared) return input < args.length ? storage : "eager";
      if (needsOrder && !isDense(view)) return "eager";
    }
    return this.#hasHiddenAlias(args) ? "eager" : undefined;
  }

  run(args: readonly Tensor[]): unknown {
    const inputs = this.#inputs.map((read) => read(args));
    const attach = this.#derivative?.prepare(args, inputs);
    const exits = this.#plan.run(inputs, (results) => this.#commit(args, inputs, results));
    attach?.(exits);
    for (const effect of this.#effects) effect(exits);
    return withTensors(
      this.#template,
      this.#results.map((exit) => exits[exit]),
    );
  }

  #commit(args: readonly Tensor[], inputs: readonly Operand[], results: Results): Tensor[] {
    const exits = this.#exits.make(args, results.take);
    let output = this.#exits.values.length;
    for (const [i, input] of this.#written.entries()) {
      const { view, storage } = inputs[input] as Tensor;
      if (this.#getsRows[i]) writeRows(elementsOf(view), results.borrow(output++), results.borrow(output++));
      else copy(view, viewOf(results.borrow(output++), dense(view.shape)));
      storage.touch();
    }
    for (const owner of this.#owners) {
      const tensor = exits[owner];
      if (tensor.gradient && tensor.gradientUnseen) {
        tensor.gradient.view.data.set(results.borrow(output++));
        tensor.gradient.storage.touch();
      } else {
        tensor.gradient = wrap(results.take(output++), tensor.shape);
        tensor.gradientUnseen = true;
      }
    }
    return exits;
  }

  /** Whether memory is written that is also read through another typed array. A trace takes the two for unrelated. */
  #hasHiddenAlias(args: readonly Tensor[]): boolean {
    const tensorAt = (input: number): Tensor => this.#inputs[input](args) as Tensor;
    return this.#written.some(
      (input) =>
        tensorAt(input).storage.exposed &&
        this.#memories.some((other) => other !== input && overlap(tensorAt(input), tensorAt(other))),
    );
  }
}

/** The indices and the values of the rows that a write replaces, if it leaves all others as they were. */
function changedRows(graph: Graph, { old, value: { source } }: { old: Value; value: Value }): Value[] | undefined {
  if (source.kind !== "operation" || !(source.operation instanceof ReplaceRows)) return undefined;
  const [matrix, ...rows] = source.inputs;
  return matrix.value === old ? rows.map((ref) => graph.materialize(ref)) : undefined;
}

function overlap({ view: { data: a } }: Tensor, { view: { data: b } }: Tensor): boolean {
  return (
    a.buffer === b.buffer &&
    Math.max(a.byteOffset, b.byteOffset) < Math.min(a.byteOffset + a.byteLength, b.byteOffset + b.byteLength)
  );
}
