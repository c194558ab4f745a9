// The worker pool. The calling thread posts a job and works through it itself, while workers take what they can. It
// never waits for a worker to start or to wake, only for a task that one has begun.
import type { Heap } from "./heap.ts";
import type { Kernel } from "./kernel.ts";
import { Limits } from "./limits.ts";
import { coreCount, spawn, type Thread } from "./spawn.ts";
import { CELL } from "./worker.ts";

/** Tasks that may run in any order, on any thread. */
export interface Job {
  /** The address of the list of tasks in the heap, for workers. */
  readonly table: number;
  readonly count: number;
  readonly kernels: readonly Kernel[];
  /** Runs one task on the calling thread. */
  runTask(task: number): void;
}

const BOARD_BYTES = 1 << 20;
const MAX_TASKS = 0x7fff;
const MAX_THREADS = 64;
const DEFAULT_THREADS = 8;
/** Workers start once this much time has gone into work that they could have shared. */
const WORTH_STARTING_MILLISECONDS = 10;
/** A worker counts as lost when its task takes this much longer than twenty times the rest of the job. */
const PATIENCE_MILLISECONDS = 2000;

class WorkerLost extends Error {}

let wanted: number | undefined;
let pool: { board: Int32Array; bytes: Uint8Array; posted: Kernel[]; threads: Set<Thread> } | undefined;
let broken = false;
let timeAlone = 0;

/** Sets how many threads large operations may use, the calling one included. Results do not depend on it. */
export function setThreads(count: number): void {
  if (!Number.isInteger(count) || count < 1 || count > MAX_THREADS) {
    throw new RangeError(`setThreads: got ${String(count)}. Pass a whole number from 1 to ${MAX_THREADS}.`);
  }
  if (count !== wanted) stop();
  wanted = count;
  broken = false;
}

/** The number of threads that large operations may use: by default the cores to be had, up to 8. */
export function getThreads(): number {
  wanted ??= Math.min(coreCount(), DEFAULT_THREADS);
  return broken ? 1 : pool ? 1 + pool.threads.size : wanted;
}

/**
 * Runs `work`, and runs it again on one thread if a worker failed it. It must restore whatever its tasks overwrite. The
 * heap may have new `arrays` by then.
 */
export function surviveWorkers<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (error instanceof WorkerLost) return work();
    throw error;
  }
}

/**
 * Runs all tasks of a job, and returns when they are done. The calling thread does `meanwhile` before it joins the
 * workers. That must neither touch what the tasks use, nor grow the heap, nor run a job.
 */
export function runJob(heap: Heap, job: Job, meanwhile?: () => void): void {
  if (!pool && timeAlone >= WORTH_STARTING_MILLISECONDS && heap.shared && getThreads() > 1) start(heap);
  const began = performance.now();
  if (!pool?.threads.size || !post(pool, heap, job)) {
    for (let task = 0; task < job.count; task++) job.runTask(task);
    meanwhile?.();
    timeAlone += performance.now() - began;
    return;
  }
  const { board } = pool;
  let isOver = false;
  try {
    meanwhile?.();
    for (let open = Atomics.load(board, CELL.open); open !== 0; open = Atomics.load(board, CELL.open)) {
      const task = open >> 16;
      if (Atomics.compareExchange(board, CELL.open, open, task + 1 === (open & 0xffff) ? 0 : open + 0x10000) === open) {
        job.runTask(task);
        Atomics.sub(board, CELL.unfinished, 1);
      }
    }
    isOver = finishes(board, began);
  } finally {
    // A worker that is told to end may first go on with its task, at any later time. It is left the old memory.
    if (!isOver) {
      giveUp();
      heap.relocate();
    }
  }
  if (isOver && Atomics.load(board, CELL.failed) === 0) return;
  giveUp();
  throw new WorkerLost();
}

/** Puts a job on the board, if it fits. Workers read it only after taking a task, so never while it changes. */
function post({ board, bytes, posted }: NonNullable<typeof pool>, heap: Heap, job: Job): boolean {
  let at: number = CELL.kernels;
  for (const [index, kernel] of job.kernels.entries()) {
    const next = at + 2 + Math.ceil(kernel.bytes.length / 4);
    if (next > board.length) return false;
    // Most jobs use the kernels of the last one, in the same places.
    if (posted[index] !== kernel) {
      posted.splice(index, posted.length, kernel);
      board[at] = kernel.id;
      board[at + 1] = kernel.bytes.length;
      bytes.set(kernel.bytes, 4 * (at + 2));
    }
    at = next;
  }
  if (job.count > MAX_TASKS) return false;
  board[CELL.table] = job.table;
  board[CELL.pages] = heap.arrays.int32.byteLength / 65536;
  Atomics.store(board, CELL.unfinished, job.count);
  Atomics.store(board, CELL.open, job.count);
  if (Atomics.load(board, CELL.asleep) > 0) Atomics.notify(board, CELL.open);
  return true;
}

/** Waits for the workers' last tasks. It spins, because they are short and a page's main thread may not block. */
function finishes(board: Int32Array, began: number): boolean {
  const now = performance.now();
  const deadline = now + 20 * (now - began) + PATIENCE_MILLISECONDS;
  for (let expired = false; !expired; ) {
    expired = performance.now() > deadline;
    for (let i = 0; i < 1000; i++) if (Atomics.load(board, CELL.unfinished) === 0) return true;
  }
  return false;
}

/** Starts as many of the wanted workers as can be had. Limits are read first, since Node aborts on running into some. */
function start({ memory }: Heap): void {
  const count = Math.min(getThreads() - 1, new Limits().workers());
  const threads = new Set<Thread>();
  try {
    const buffer = new SharedArrayBuffer(BOARD_BYTES);
    pool = { board: new Int32Array(buffer), bytes: new Uint8Array(buffer), posted: [], threads };
    while (threads.size < count) {
      const thread: Thread = spawn({ memory, board: pool.board }, () => threads.delete(thread));
      threads.add(thread);
    }
  } catch {
    if (threads.size === 0) giveUp();
  }
}

function stop(): void {
  for (const thread of pool?.threads ?? []) thread.terminate();
  pool = undefined;
}

function giveUp(): void {
  stop();
  broken = true;
}
