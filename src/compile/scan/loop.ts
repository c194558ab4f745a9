// A graph that is run once per step, as an operation of the graph around it.
import { copyOf, elementsOf } from "../../kernels/copy.ts";
import { allocate, type DType, type FloatArray } from "../../kernels/dtype.ts";
import { dense, type Layout, type Shape, type View, viewOf } from "../../kernels/layout.ts";
import { mapCall } from "../../kernels/map/lower.ts";
import type { Operation } from "../../kernels/operation.ts";
import { IDENTITY } from "../../kernels/scalar/formula.ts";
import { type Arena, getHeap, type Heap } from "../../kernels/wasm/heap.ts";
import { type Call, type Phase, Schedule, type Task } from "../../kernels/wasm/schedule.ts";
import { planBuffers, withItsEpilogue } from "../buffers.ts";
import { fuse, neededFor, type Step } from "../fuse.ts";
import type { Graph, Value } from "../graph.ts";
import { lowerSteps } from "../lower.ts";

/** A task lists each call of each round, which beyond this many takes too long to write out. */
const MAX_UNROLLED_CALLS = 1 << 15;

/** A body whose inputs are constants, the carry, slices, and further constants. Its results begin with the next carry. */
export interface LoopBody {
  readonly graph: Graph;
  readonly results: readonly { readonly value: Value; readonly shape: Shape }[];
  readonly constants: number;
  readonly carried: number;
  readonly sliced: number;
  readonly length: number;
}

const sliceOf = ({ shape, stride, offset }: Layout, step: number): Layout => ({
  shape: shape.slice(1),
  stride: stride.slice(1),
  offset: offset + step * stride[0],
});

/** Gives the last carry, and each other result stacked. */
export class Loop implements Operation {
  readonly name = "scan";
  readonly dtype = "float64";
  readonly dtypes: readonly DType[];
  readonly shapes: readonly Shape[];
  readonly #body: LoopBody;
  /** Which of the body's results it gives. */
  readonly #kept: readonly number[];
  #planned: { steps: Step[]; inputs: Map<number, Value>; carry: { old: Value; next: Value }[] } | undefined;

  constructor(body: LoopBody, kept = [...body.results.keys()]) {
    this.#body = body;
    this.#kept = kept;
    this.dtypes = kept.map((j) => body.results[j].value.dtype);
    this.shapes = kept.map((j) => (j < body.carried ? body.results[j].shape : [body.length, ...body.results[j].shape]));
  }

  keeping(wanted: readonly boolean[]): Loop {
    return new Loop(
      this.#body,
      this.#kept.filter((_, j) => wanted[j]),
    );
  }

  run(views: readonly View[], outputs: readonly FloatArray[]): void {
    const { results, length, carried } = this.#body;
    const { steps, inputs, carry } = this.#plan();
    const arrays = new Map<Value, FloatArray>();
    const arrayOf = (value: Value): FloatArray =>
      arrays.get(value) ?? (arrays.set(value, allocate(this.name, value.dtype, [value.size])).get(value) as FloatArray);
    for (const [i, value] of inputs) if (!this.#isSliced(i)) arrays.set(value, copyOf(views[i]));
    for (let step = 0; step < length; step++) {
      for (const [i, value] of inputs)
        if (this.#isSliced(i)) arrays.set(value, elementsOf(viewOf(views[i].data, sliceOf(views[i], step))));
      for (const part of steps.flatMap(withItsEpilogue)) runStep(part, arrayOf);
      for (const [k, j] of this.#kept.entries())
        outputs[k].set(arrayOf(results[j].value), j < carried ? 0 : step * results[j].value.size);
      const next = carry.map((each) => arrayOf(each.next).slice());
      for (const [i, { old }] of carry.entries()) arrays.set(old, next[i]);
    }
  }

  lower(layouts: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[] {
    const { before, round, after } = this.#lowerParts(layouts, outputs, scratch);
    const schedule = new Schedule(getHeap() as Heap, round, scratch, true);
    const repeat = (): void => {
      schedule.load();
      for (let step = 0; step < this.#body.length; step++) {
        schedule.run();
        schedule.advance();
      }
    };
    return [[before], repeat, [after]];
  }

  lowerAsTask(layouts: readonly Layout[], outputs: readonly number[], scratch: Arena): Task | undefined {
    const { length } = this.#body;
    const { before, round, after } = this.#lowerParts(layouts, outputs, scratch);
    const isSerial = (phase: Phase): phase is readonly Task[] => typeof phase !== "function" && phase.length <= 1;
    if (!round.every(isSerial)) return undefined;
    const calls = round.flat(2);
    if (calls.length * length > MAX_UNROLLED_CALLS) return undefined;
    const at = (step: number): Call[] =>
      calls.map((call) => {
        const { kernel, args, steps } = call;
        return steps ? { kernel, args: args.map((arg, k) => arg + step * steps[k]) } : call;
      });
    return [...before, ...Array.from({ length }, (_, step) => at(step)).flat(), ...after];
  }

  /** The calls that set the loop up, the phases of its first round, and the calls that hand over the last carry. */
  #lowerParts(
    layouts: readonly Layout[],
    outputs: readonly number[],
    scratch: Arena,
  ): { before: Task; round: Phase[]; after: Task } {
    const { results, carried, constants } = this.#body;
    const { steps, inputs, carry } = this.#plan();
    const heap = getHeap() as Heap;
    const needed = [
      ...carry.map(({ next }) => next),
      ...this.#kept.flatMap((j) => (j < carried ? [] : results[j].value)),
    ];
    const offsets = planBuffers(steps, needed, new Map(carry.map(({ old, next }) => [next, old])), scratch, Infinity);
    for (const value of inputs.values())
      if (!offsets.has(value)) offsets.set(value, scratch.take(value.size, value.dtype));
    const place = (value: Value, shape: Shape = [value.size]): Layout => dense(shape, offsets.get(value));

    const [before, enter, leave, pass, after]: Call[][] = [[], [], [], [], []];
    for (const [i, value] of inputs) {
      const from = layouts[i];
      if (this.#isSliced(i))
        enter.push(...move(value, (step) => [sliceOf(from, step), place(value, from.shape.slice(1))]));
      else before.push(...move(value, () => [from, place(value, from.shape)]));
    }
    for (const [k, j] of this.#kept.entries()) {
      const { value } = results[j];
      const to = (step: number): Layout => dense([value.size], outputs[k] + step * value.size);
      if (j < carried) after.push(...move(value, () => [place(inputs.get(constants + j) as Value), to(0)]));
      else leave.push(...move(value, (step) => [place(value), to(step)]));
    }
    for (const { old, next } of carry.filter((each) => offsets.get(each.old) !== offsets.get(each.next))) {
      // What lies where another part of the carry is about to be written is set aside first.
      const isInTheWay = carry.some((other) => offsets.get(other.old) === offsets.get(next));
      const from = isInTheWay ? dense([next.size], scratch.take(next.size, next.dtype)) : place(next);
      if (isInTheWay) leave.push(...move(next, () => [place(next), from]));
      pass.push(...move(next, () => [from, place(old)]));
    }

    const arrayOf = (value: Value): FloatArray =>
      heap.arrays[value.dtype].subarray(place(value).offset, place(value).offset + value.size);
    const phases = lowerSteps(steps, offsets, scratch, (step) => runStep(step, arrayOf));
    return { before, round: [[enter], ...phases, [leave], [pass]], after };
  }

  #isSliced(input: number): boolean {
    const { constants, carried, sliced } = this.#body;
    return input >= constants + carried && input < constants + carried + sliced;
  }

  /** The steps of the body, with only the inputs and the parts of the carry that the kept results need. */
  #plan(): { steps: Step[]; inputs: Map<number, Value>; carry: { old: Value; next: Value }[] } {
    if (this.#planned) return this.#planned;
    const { graph, results, constants, carried } = this.#body;
    const all = graph.values.filter(({ source }) => source.kind === "input");
    const wanted = new Set(this.#kept);
    let needed = new Set<Value>();
    for (let count = -1; count < wanted.size; ) {
      count = wanted.size;
      needed = neededFor(
        graph,
        [...wanted].flatMap((j) => (j < carried ? [results[j].value, all[constants + j]] : results[j].value)),
      );
      for (let j = 0; j < carried; j++) if (needed.has(all[constants + j])) wanted.add(j);
    }
    this.#planned = {
      steps: fuse(
        graph,
        [...wanted].map((j) => results[j].value),
      ),
      inputs: new Map([...all.entries()].filter(([, value]) => needed.has(value))),
      carry: [...wanted].filter((j) => j < carried).map((j) => ({ old: all[constants + j], next: results[j].value })),
    };
    return this.#planned;
  }
}

/** The call that copies a value from one place to another, each of which may move on evenly with the step. */
function move({ size, dtype }: Value, placesAt: (step: number) => [from: Layout, to: Layout]): Call[] {
  if (size === 0) return [];
  const [first, second] = [0, 1].map((step) => mapCall(IDENTITY, dtype, placesAt(step)));
  return [{ ...first, steps: first.args.map((arg, k) => second.args[k] - arg) }];
}

function runStep({ operation, inputs, outputs }: Step, arrayOf: (value: Value) => FloatArray): void {
  operation.run(
    inputs.map(({ value, layout }) => viewOf(arrayOf(value), layout)),
    outputs.map(arrayOf),
  );
}
