import { i32 } from "./assembler.ts";
import type { Arena, Heap } from "./heap.ts";
import { type Kernel, kernel } from "./kernel.ts";
import { type Job, runJob } from "./pool.ts";

/** A kernel with its arguments. */
export interface Call {
  readonly kernel: Kernel;
  readonly args: readonly number[];
  /** In the body of a loop: what `advance` adds to each argument. */
  readonly steps?: readonly number[];
}

/** Calls that one thread makes in order. */
export type Task = readonly Call[];

/** Tasks that may run at the same time, or a piece of JavaScript. */
export type Phase = readonly Task[] | (() => void);

/**
 * Phases made ready to run, with their arguments laid out for the heap. In that image a call is its kernel's id, the
 * address of the task's next call or 0, and its arguments; a phase of many tasks also lists their first calls.
 */
export class Schedule {
  readonly #heap: Heap;
  readonly #address: number;
  readonly #image: number[] = [];
  /** The index in the heap of each argument that advances, and its step, in turn. */
  readonly #moving: number[] = [];
  readonly #actions: (() => void)[] = [];
  /** What the calling thread has yet to do beside the present run. */
  #meanwhile: (() => void) | undefined;

  /** With `link`, neighbouring phases of one task each become a single call into WebAssembly. */
  constructor(heap: Heap, phases: readonly Phase[], arena: Arena, link = false) {
    this.#heap = heap;
    this.#address = arena.top;
    let serial: Call[] = [];
    const flush = (): void => {
      if (serial.length > 0) this.#actions.push(this.#serial(serial, link));
      serial = [];
    };
    for (const phase of phases) {
      if (typeof phase !== "function" && phase.length <= 1) {
        for (const call of phase[0] ?? []) serial.push(call);
      } else {
        flush();
        this.#actions.push(typeof phase === "function" ? phase : this.#parallel(phase));
      }
    }
    flush();
    arena.take(this.#image.length, "float32");
  }

  /** Writes the arguments into the heap, which must reach the arena's top by now. */
  load(): void {
    this.#heap.arrays.int32.set(this.#image, this.#address / 4);
  }

  /** Runs every phase in turn, and `meanwhile` once: while workers start on the first phase they can share, or last. */
  run(meanwhile?: () => void): void {
    this.#meanwhile = meanwhile;
    for (const action of this.#actions) action();
    this.#takeMeanwhile()?.();
  }

  /** Moves the arguments on to the next round of a loop. `load` puts them back. */
  advance(): void {
    const [moving, { int32 }] = [this.#moving, this.#heap.arrays];
    for (let i = 0; i < moving.length; i += 2) int32[moving[i]] += moving[i + 1];
  }

  #takeMeanwhile(): (() => void) | undefined {
    const meanwhile = this.#meanwhile;
    this.#meanwhile = undefined;
    return meanwhile;
  }

  get #end(): number {
    return this.#address + 4 * this.#image.length;
  }

  /** Adds a task to the image, and gives the address of each call's arguments. */
  #write(task: Task): number[] {
    return task.map(({ kernel, args, steps = [] }, i) => {
      const address = this.#end + 8;
      for (const [k, step] of steps.entries()) if (step !== 0) this.#moving.push(address / 4 + k, step);
      this.#image.push(kernel.id, i + 1 < task.length ? address + 4 * args.length : 0, ...args);
      return address;
    });
  }

  #serial(task: Task, link: boolean): () => void {
    const addresses = this.#write(task);
    if (!link) {
      return () => {
        for (let i = 0; i < task.length; i++) task[i].kernel.run(addresses[i]);
      };
    }
    const callees = [...new Set(task.map((call) => call.kernel))];
    const offsets = addresses.map((address) => address - addresses[0]);
    const driver = kernel(
      `link ${task.map((call) => call.kernel.id)}`,
      (assembler) => {
        const calls = callees.map((_, i) => assembler.import("kernels", `${i}`));
        return task.map((call, i) => [
          i32.add(assembler.arguments, i32.of(offsets[i])),
          calls[callees.indexOf(call.kernel)],
        ]);
      },
      callees,
    );
    return () => driver.run(addresses[0]);
  }

  #parallel(tasks: readonly Task[]): () => void {
    const addresses = tasks.map((task) => this.#write(task));
    const job: Job = {
      table: this.#end,
      count: tasks.length,
      kernels: [...new Set(tasks.flatMap((task) => task.map((call) => call.kernel)))],
      runTask: (t) => {
        for (let i = 0; i < tasks[t].length; i++) tasks[t][i].kernel.run(addresses[t][i]);
      },
    };
    for (const [first] of addresses) this.#image.push(first - 8);
    return () => runJob(this.#heap, job, this.#takeMeanwhile());
  }
}
