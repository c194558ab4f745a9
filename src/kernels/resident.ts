// A lowered operation on JavaScript's arrays: its operands are copied into the heap whole, and its results out.
import { Cache } from "./cache.ts";
import { copy } from "./copy.ts";
import type { FloatArray } from "./dtype.ts";
import { broadcast, dense, type Layout, pickAxes, sizeOf, type View, viewOf } from "./layout.ts";
import type { Operation } from "./operation.ts";
import { Arena, getHeap, type Heap, TILE_BYTES } from "./wasm/heap.ts";
import { surviveWorkers } from "./wasm/pool.ts";
import { type Phase, Schedule } from "./wasm/schedule.ts";

/** An operation whose lowering takes every layout. */
export interface Lowered extends Pick<Operation, "name" | "dtype" | "shapes"> {
  lower(inputs: readonly Layout[], outputs: readonly number[], scratch: Arena): Phase[];
}

/** The calls of an operation, and where in the heap they expect each operand. */
interface Prepared extends Pick<Lowered, "name" | "dtype"> {
  /** Each input's distinct elements, with its axes in the order they have in memory, and the copy's layout. */
  readonly copies: readonly { from: Layout; to: Layout }[];
  readonly results: readonly { start: number; end: number }[];
  readonly schedule: Schedule;
  readonly top: number;
}

/** Below this many multiplications, a JavaScript loop is done before the copies would be. */
const MIN_SIMD_WORK = 2048;

const prepared = new Cache<Prepared>(64);

/** The heap, if there is one and so many multiplications are worth it. */
export function heapFor(work: number): Heap | null {
  return work >= MIN_SIMD_WORK ? getHeap() : null;
}

/** Gives the results where they lie in the heap. `variant` tells apart operations of one name on equal layouts. */
export function runInHeap(heap: Heap, operation: Lowered, inputs: readonly View[], variant = ""): FloatArray[] {
  return run(heap, callsOf(heap, operation, inputs, variant), inputs, inputs.length);
}

/** Inputs of many calls, of which only the first changes. The others stay in the heap until someone else uses it. */
export class ResidentInputs {
  readonly #heap: Heap;
  readonly #inputs: readonly View[];
  /** Stands for this as the heap's owner, so that the heap keeps no data alive. */
  readonly #token = {};

  constructor(heap: Heap, inputs: readonly View[]) {
    this.#heap = heap;
    this.#inputs = inputs;
  }

  /** `runInHeap` as a function to call often. The operations must be of one type, and leave their inputs as they are. */
  prepare(operation: Lowered, variant: string): () => FloatArray[] {
    const [heap, inputs] = [this.#heap, this.#inputs];
    const calls = callsOf(heap, operation, inputs, `linked ${variant}`, true);
    return () => {
      const results = run(heap, calls, inputs, heap.owner === this.#token ? 1 : inputs.length);
      heap.owner = this.#token;
      return results;
    };
  }
}

/** Linking makes many calls one, at the price of compiling a small module. */
function callsOf(heap: Heap, operation: Lowered, inputs: readonly Layout[], variant: string, link = false): Prepared {
  const { name, dtype, shapes } = operation;
  let key = `${name} ${variant} ${dtype} ${shapes.join(" ")}`;
  for (const { shape, stride } of inputs) key += ` ${shape} ${stride}`;
  return prepared.get(key, () => prepare(heap, operation, inputs, link));
}

/** Copies the first `missing` inputs in, and makes the calls. */
function run(heap: Heap, calls: Prepared, inputs: readonly View[], missing: number): FloatArray[] {
  const { name, dtype, copies, results, schedule, top } = calls;
  heap.reserve(top, name);
  heap.owner = undefined;
  surviveWorkers(() => {
    for (let i = 0; i < missing; i++) {
      const { from, to } = copies[i];
      const { data, offset } = inputs[i];
      copy(viewOf(heap.arrays[dtype], to), { data, shape: from.shape, stride: from.stride, offset });
    }
    schedule.load();
    schedule.run();
  });
  return results.map(({ start, end }) => heap.arrays[dtype].subarray(start, end));
}

function prepare(heap: Heap, operation: Lowered, inputs: readonly Layout[], link: boolean): Prepared {
  const { name, dtype, shapes } = operation;
  const arena = new Arena(TILE_BYTES);
  const copies = inputs.map(({ shape, stride }) => {
    // A copy keeps the order of the axes, so a transposed matrix is one block too.
    const order = stride.map((_, axis) => axis).sort((i, j) => Math.abs(stride[j]) - Math.abs(stride[i]));
    const from = pickAxes(
      { shape: shape.map((length, axis) => (stride[axis] ? length : 1)), stride, offset: 0 },
      order,
    );
    const to = dense(from.shape, arena.take(sizeOf(from.shape), dtype));
    const placed = pickAxes(
      to,
      order.map((_, axis) => order.indexOf(axis)),
    );
    return { from, to, placed: sizeOf(to.shape) < sizeOf(shape) ? broadcast(placed, shape) : placed };
  });
  const starts = shapes.map((shape) => arena.take(sizeOf(shape), dtype));
  heap.reserve(arena.top, name);
  const phases = operation.lower(
    copies.map(({ placed }) => placed),
    starts,
    arena,
  );
  const results = starts.map((start, j) => ({ start, end: start + sizeOf(shapes[j]) }));
  return { name, dtype, copies, results, schedule: new Schedule(heap, phases, arena, link), top: arena.top };
}
