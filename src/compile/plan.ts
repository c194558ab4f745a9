// Runs the steps of a graph. JavaScript's arrays always hold the truth: a plan copies what changed into the heap, makes
// its calls, and lends out the results.
import { copy, elementsOf } from "../kernels/copy.ts";
import { ARRAYS, allocate, duplicate, type FloatArray } from "../kernels/dtype.ts";
import { dense, isDense, viewOf } from "../kernels/layout.ts";
import { Arena, getHeap, type Heap, TILE_BYTES } from "../kernels/wasm/heap.ts";
import { surviveWorkers } from "../kernels/wasm/pool.ts";
import { Schedule } from "../kernels/wasm/schedule.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { operandsOf, planBuffers, type Updates, withItsEpilogue } from "./buffers.ts";
import { fuse, type Step } from "./fuse.ts";
import type { Graph, Value } from "./graph.ts";
import { lowerSteps } from "./lower.ts";

const EMPTY = new Float64Array(0);

/** A value's memory: a fixed place in the heap, or else an array that lasts for one run. */
interface Slot {
  readonly value: Value;
  readonly offset: number | undefined;
  data: FloatArray;
  /** Which tensor was last copied in, and its version then. */
  tensorId: number;
  version: number;
}

/** The results of a run, valid until `use` returns. */
export interface Results {
  /** An output's elements, to read. */
  borrow(output: number): FloatArray;
  /** An output's elements, to keep. */
  take(output: number): FloatArray;
}

/** A graph made ready to run. */
export class Plan {
  readonly #heap = getHeap();
  readonly #slots = new Map<Value, Slot>();
  readonly #inputs: { slot: Slot; index: number }[] = [];
  /** The inputs that a run overwrites with their new contents. */
  readonly #updated: { slot: Slot; index: number }[];
  readonly #outputs: Slot[];
  readonly #outside: Slot[];
  readonly #schedule: Pick<Schedule, "load" | "run">;
  readonly #top: number;
  /** Stands for this plan as the heap's owner, so that the heap does not keep the plan alive. */
  readonly #token = {};
  #arrays: Heap["arrays"] | undefined;

  constructor(graph: Graph, outputs: readonly Value[], updates: Updates = new Map()) {
    const heap = this.#heap;
    const steps = fuse(graph, outputs);
    const arena = new Arena(TILE_BYTES);
    const offsets = heap ? planBuffers(steps, outputs, updates, arena) : new Map<Value, number>();
    for (const value of new Set([...steps.flatMap(operandsOf), ...outputs])) {
      const slot = { value, offset: offsets.get(value), data: EMPTY, tensorId: 0, version: 0 };
      this.#slots.set(value, slot);
      if (value.source.kind === "input") this.#inputs.push({ slot, index: value.source.index });
    }
    const overwritten = [...updates].flatMap(([next, old]) =>
      offsets.has(old) && offsets.get(old) === offsets.get(next) ? [old] : [],
    );
    this.#updated = this.#inputs.filter(({ slot }) => overwritten.includes(slot.value));
    this.#outputs = outputs.map((value) => this.#slotOf(value));
    this.#outside = [...this.#slots.values()].filter((slot) => slot.offset === undefined);

    if (heap) {
      heap.reserve(arena.top, "compile");
      const phases = lowerSteps(steps, offsets, arena, (step) => this.#runInJavaScript(step));
      this.#schedule = new Schedule(heap, phases, arena, true);
    } else {
      const parts = steps.flatMap(withItsEpilogue);
      this.#schedule = {
        load: () => {},
        run: () => {
          for (const step of parts) this.#runInJavaScript(step);
        },
      };
    }
    this.#top = arena.top;
  }

  /** The indices of the graph's inputs that it reads. */
  get reads(): number[] {
    return this.#inputs.map(({ index }) => index);
  }

  /** Computes the outputs from the graph's inputs, and hands them to `use`. */
  run<T>(inputs: readonly Operand[], use: (results: Results) => T): T {
    const versionOf = ({ index }: { index: number }): number => (inputs[index] as Tensor).storage.version;
    const versions = this.#updated.map(versionOf);
    try {
      surviveWorkers(() => this.#compute(inputs));
      const outcome = use(this.#results());
      // An overwritten input matches its tensor again if `use` wrote the new contents back, changing the version.
      this.#updated.forEach((input, i) => {
        if (versionOf(input) !== versions[i]) input.slot.version = versionOf(input);
      });
      return outcome;
    } finally {
      for (const slot of this.#outside) slot.data = EMPTY;
    }
  }

  #compute(inputs: readonly Operand[]): void {
    this.#moveIn();
    for (const { slot, index } of this.#inputs) feed(slot, inputs[index]);
    for (const { slot } of this.#updated) slot.version = 0;
    this.#schedule.run();
    // An input that is passed on unchanged may be a user's own array, which `use` could overwrite before reading it.
    for (const slot of this.#outputs) {
      if (slot.offset === undefined && slot.value.source.kind === "input") slot.data = duplicate(slot.data);
    }
  }

  #results(): Results {
    const taken: Slot[] = [];
    return {
      borrow: (output) => this.#outputs[output].data,
      take: (output) => {
        const slot = this.#outputs[output];
        if (slot.offset !== undefined || taken.includes(slot)) return duplicate(slot.data);
        taken.push(slot);
        return slot.data;
      },
    };
  }

  /** Takes over the heap, if something else has used it since the last run. */
  #moveIn(): void {
    const heap = this.#heap;
    if (!heap || (heap.owner === this.#token && heap.arrays === this.#arrays)) return;
    heap.reserve(this.#top, "compile");
    heap.owner = this.#token;
    this.#schedule.load();
    for (const slot of this.#slots.values()) {
      const { offset, value } = slot;
      slot.version = 0;
      if (offset !== undefined && heap.arrays !== this.#arrays)
        slot.data = heap.arrays[value.dtype].subarray(offset, offset + value.size);
    }
    this.#arrays = heap.arrays;
  }

  #slotOf(value: Value): Slot {
    return this.#slots.get(value) as Slot;
  }

  #runInJavaScript({ operation, inputs, outputs }: Step): void {
    const arrays = outputs.map((value, j) => {
      const slot = this.#slotOf(value);
      if (slot.offset === undefined) slot.data = allocate(operation.name, value.dtype, operation.shapes[j]);
      return slot.data;
    });
    operation.run(
      inputs.map(({ value, layout }) => viewOf(this.#slotOf(value).data, layout)),
      arrays,
    );
    if (!this.#heap || this.#heap.owner === this.#token) return;
    throw new Error(
      `${operation.name}: its JavaScript function ran a compiled function or a matrix product, which overwrote the ` +
        "memory of the compiled step around it. Write it with plain numbers, or use formulaLoss.",
    );
  }
}

/** Gives a slot its input. One that is still there from the last run is not copied, unless a user can write to it. */
function feed(slot: Slot, operand: Operand): void {
  if (typeof operand === "number") {
    if (slot.offset === undefined) slot.data = new ARRAYS[slot.value.dtype](1);
    slot.data[0] = operand;
  } else if (slot.offset === undefined) {
    slot.data = elementsOf(operand.view);
  } else {
    const { id, storage, view } = operand;
    if (slot.tensorId === id && slot.version === storage.version && !storage.exposed) return;
    if (isDense(view)) slot.data.set(elementsOf(view));
    else copy(viewOf(slot.data, dense(view.shape)), view);
    slot.tensorId = id;
    slot.version = storage.version;
  }
}
