// Runs a workload in a library, in a process of its own.
import { spawnSync } from "node:child_process";
import { inFreshProcess, ROOT } from "../harness/measure.ts";
import type { Model } from "../problems/models.ts";
import type { Workload } from "../problems/workloads.ts";

/** What harness/one.ts and pytorch.py print. */
export interface Outcome {
  /** Milliseconds per call, unless the workload ran `once`. */
  readonly ms: number;
  /** Milliseconds from the import to the end of the first call. */
  readonly startUp: number;
  /** Milliseconds of the first call alone. */
  readonly firstCall: number;
  readonly fingerprints: number[];
  /** The peak memory of the process, in MB. */
  readonly peak: number;
}

/** The outcome in the library whose adapter, in this folder, has the given name. */
export function inJavaScript(library: string, workload: Workload | Model): Outcome {
  return inFreshProcess(new URL("../harness/one.js", import.meta.url), [library, JSON.stringify(workload)]);
}

/** The first Python that has some modules. */
export function findPython(modules = "torch, numpy"): string | undefined {
  return ["python3", "/usr/bin/python3"].find(
    (command) => spawnSync(command, ["-c", `import ${modules}`]).status === 0,
  );
}

/** The same outcome for PyTorch, with the better of one thread and two. */
export function inPyTorch(command: string, workload: Workload | Model): Outcome {
  const withThreads = (threads: number): Outcome =>
    inFreshProcess(new URL("benchmarks/libraries/pytorch.py", ROOT), [JSON.stringify({ ...workload, threads })], {
      command,
      env: { OPENBLAS_NUM_THREADS: String(threads), OMP_NUM_THREADS: String(threads) },
    });
  return [1, 2].map(withThreads).reduce((a, b) => (a.ms <= b.ms ? a : b));
}

/** Whether `useBlas()` works here. */
export function hasBlas(): boolean {
  try {
    return Boolean(inJavaScript("ndgrad", { kind: "matmul", rows: 1, steps: 1, columns: 1, blas: true, once: true }));
  } catch {
    return false;
  }
}

/** Throws unless all libraries computed the same. A plain float32 sum of 10⁶ terms is good to about three digits. */
export function checkAgreement(name: string, outcomes: Readonly<Record<string, Outcome>>, tolerance = 1e-3): void {
  const [[, reference], ...others] = Object.entries(outcomes);
  for (const [library, { fingerprints }] of others) {
    if (reference.fingerprints.every((x, i) => Math.abs(fingerprints[i] / x - 1) < tolerance)) continue;
    throw new Error(`${name}: ${library} gave ${fingerprints}, but ndgrad gave ${reference.fingerprints}`);
  }
}
