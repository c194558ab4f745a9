// What the threads of the pool share: a board of 32-bit cells, and the program that each worker runs.

/** The cells of the board. Those that threads poll lie on separate cache lines. */
export const CELL = {
  /** The tasks nobody has taken: the first in the upper 16 bits, the end in the lower. 0 when there are none. */
  open: 0,
  /** The tasks not yet finished. */
  unfinished: 32,
  /** Set by a worker that could not finish a task. */
  failed: 33,
  /** The number of workers asleep. */
  asleep: 64,
  /** The address of the job's table of tasks. */
  table: 96,
  /** The heap's size in 64 KiB pages. */
  pages: 97,
  /** The job's kernels, each as its id, its length in bytes, and its module (which starts with 0) or script. */
  kernels: 98,
} as const;

/** How long a worker looks for the next job before it sleeps. The phases of a step follow each other within this. */
const SPIN_MILLISECONDS = 1;

/**
 * A function of the message `{ memory, board }`. It is text, so that no bundler has to find or may rewrite it, and
 * kernels reach it on the board, so that no call waits for a message. A worker takes tasks from the end while the
 * caller takes them from the start, which keeps each on the data it had before.
 */
export const WORKER_SOURCE = `({ memory, board }) => {
  const kernels = new Map();
  let heap = new Uint32Array(memory.buffer);

  const instantiate = (id) => {
    let at = ${CELL.kernels};
    while (board[at] !== id) at += 2 + Math.ceil(board[at + 1] / 4);
    const bytes = new Uint8Array(board.buffer, 4 * (at + 2), board[at + 1]).slice();
    if (kernels.size >= 512) kernels.clear();
    const run = bytes[0] === 0
      ? new WebAssembly.Instance(new WebAssembly.Module(bytes), { env: { memory }, Math }).exports.run
      : new Function("return " + new TextDecoder().decode(bytes))()(memory);
    kernels.set(id, run);
    return run;
  };

  const runTask = (task) => {
    if (heap.byteLength < board[${CELL.pages}] * 65536) {
      memory.grow(0);
      heap = new Uint32Array(memory.buffer);
    }
    for (let call = heap[(board[${CELL.table}] >>> 2) + task]; call !== 0; call = heap[call / 4 + 1]) {
      (kernels.get(heap[call / 4]) ?? instantiate(heap[call / 4]))(call + 8);
    }
  };

  const awaitJob = () => {
    for (const end = performance.now() + ${SPIN_MILLISECONDS}; performance.now() < end; ) {
      for (let i = 0; i < 200; i++) if (Atomics.load(board, ${CELL.open}) !== 0) return;
    }
    Atomics.add(board, ${CELL.asleep}, 1);
    Atomics.wait(board, ${CELL.open}, 0);
    Atomics.sub(board, ${CELL.asleep}, 1);
  };

  for (;;) {
    const open = Atomics.load(board, ${CELL.open});
    const task = (open & 0xffff) - 1;
    if (open === 0) awaitJob();
    else if (Atomics.compareExchange(board, ${CELL.open}, open, task === open >> 16 ? 0 : open - 1) === open) {
      try {
        runTask(task);
      } catch {
        Atomics.store(board, ${CELL.failed}, 1);
      }
      Atomics.sub(board, ${CELL.unfinished}, 1);
    }
  }
}`;
