// Starting a worker in Node or in a browser, without importing anything of either.
import { builtin, Limits } from "./limits.ts";
import { WORKER_SOURCE } from "./worker.ts";

/** A running worker. */
export interface Thread {
  terminate(): unknown;
}

/** A worker's JavaScript is a few lines. V8 would reserve 512 MB of address space for its code, or abort. */
const CODE_RANGE_MEGABYTES = 16;

/** The number of threads that can run at once: the machine's cores, or the whole cores in a container's quota. */
export function coreCount(limits = new Limits()): number {
  const cores =
    builtin<typeof import("node:os")>("node:os")?.availableParallelism() ?? globalThis.navigator?.hardwareConcurrency;
  return Math.max(1, Math.min(cores ?? 1, Math.floor(limits.cpuQuota())));
}

/** Starts a worker that never keeps the process alive. Throws where there are no workers or no shared memory. */
export function spawn(message: { memory: WebAssembly.Memory; board: Int32Array }, onError: () => void): Thread {
  const node = builtin<typeof import("node:worker_threads")>("node:worker_threads");
  if (node) {
    const source = `(${WORKER_SOURCE})(process.getBuiltinModule("node:worker_threads").workerData)`;
    const resourceLimits = { codeRangeSizeMb: CODE_RANGE_MEGABYTES };
    const worker = new node.Worker(source, { eval: true, workerData: message, execArgv: [], env: {}, resourceLimits });
    worker.on("error", onError).unref();
    return worker;
  }
  const source = new Blob([`onmessage = (event) => (${WORKER_SOURCE})(event.data)`], { type: "text/javascript" });
  const url = URL.createObjectURL(source);
  const worker = new Worker(url);
  URL.revokeObjectURL(url);
  worker.onerror = onError;
  try {
    worker.postMessage(message);
  } catch (error) {
    worker.terminate();
    throw error;
  }
  return worker;
}
