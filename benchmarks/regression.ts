// Whole regression jobs, from a matrix in memory to the solver's result, beside the fastest of scikit-learn, statsmodels
// and SciPy that reaches the same parameters, and the curves beside ml-levenberg-marquardt too.
// Usage: npm run bench -- regression [--share SHARE_OF_THE_ROWS] [--once] [--alone] [JOB ...]
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { type Cell, inFreshProcess, inRounds, printTable, ROOT } from "./harness/measure.ts";
import { findPython, hasBlas } from "./libraries/index.ts";
import { CURVE_START, type Fitted, JOBS, type Job, type Task } from "./problems/regression.ts";

/** How near a peer must come. A quantile's minimum is so flat that QuantReg ends further from it. */
const TOLERANCES = { usual: 1e-6, quantile: 1e-3 };
const LEAST_ROWS = 150;

const { values, positionals } = parseArgs({
  options: { share: { type: "string", default: "1" }, once: { type: "boolean" }, alone: { type: "boolean" } },
  allowPositionals: true,
});
const unknown = positionals.find((name) => !(name in JOBS));
if (unknown) throw new Error(`There is no job "${unknown}". Choose from ${Object.keys(JOBS).join(", ")}.`);
const python = values.alone ? undefined : findPython("sklearn, scipy, statsmodels");
const blas = !values.alone && hasBlas();
if (!python && !values.alone) console.log("Python is skipped (apt-get install python3-sklearn python3-statsmodels).");

/** The outcomes of a job by contender, whose data lie in a folder meanwhile. */
function measure(name: string, job: Job, folder: string) {
  const inJavaScript =
    (script: string, ...args: string[]) =>
    (): Fitted | null =>
      inFreshProcess(new URL(`libraries/${script}.js`, import.meta.url), [...args, folder]);
  const inPython = (threads: string) => (): Fitted | null =>
    inFreshProcess(new URL("benchmarks/libraries/regression.py", ROOT), [folder], {
      command: python,
      env: { OPENBLAS_NUM_THREADS: threads, OMP_NUM_THREADS: threads },
    });
  const describe = (params: number[]): void => {
    const tolerance = job.kind === "quantile" ? TOLERANCES.quantile : TOLERANCES.usual;
    writeFileSync(
      join(folder, "job.json"),
      JSON.stringify({ ...job, params, tolerance, start: CURVE_START } satisfies Task),
    );
  };
  describe([]);
  const megabytes = inFreshProcess<number>(new URL("harness/regression-data.js", import.meta.url), [folder]);
  const first = inJavaScript("ndgrad-regression", "ndgrad")() as Fitted;
  describe(first.params);
  const contenders = Object.entries({
    ndgrad: values.once ? () => first : inJavaScript("ndgrad-regression", "ndgrad"),
    ...(blas && job.kind !== "curve" && !job.alone && { blas: inJavaScript("ndgrad-regression", "blas") }),
    ...(python && !job.alone && { python1: inPython("1"), python2: inPython("2") }),
    ...(job.kind === "curve" && !values.alone && { ml: inJavaScript("ml-curve") }),
  });
  const measurements = contenders.map(([key, run]) => (): Fitted => {
    const outcome = run();
    if (!outcome) throw new Error(`${name}: ${key} did not reach the parameters of ndgrad.`);
    return outcome;
  });
  const measured = values.once ? measurements.map((run) => run()) : inRounds(measurements);
  const outcomes: Partial<Record<string, Fitted>> = Object.fromEntries(
    contenders.map(([key], i) => [key, measured[i]]),
  );
  const { python1, python2 } = outcomes;
  const peer = python1 && python2 && (python1.ms <= python2.ms ? python1 : python2);
  return {
    name,
    job,
    ours: measured[0],
    blas: outcomes.blas,
    ml: outcomes.ml,
    peer,
    megabytes,
  };
}

const results = (positionals.length > 0 ? positionals : Object.keys(JOBS)).map((name) => {
  const folder = mkdtempSync(join(tmpdir(), "ndgrad-regression-"));
  try {
    const rows = Math.max(LEAST_ROWS, Math.round(JOBS[name].rows * Number(values.share)));
    return measure(name, { ...JOBS[name], rows }, folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

const ratio = (slower?: Fitted, faster?: Fitted): Cell => (slower && faster ? slower.ms / faster.ms : "");
printTable(
  "Whole regression jobs",
  ["job", "data", "ms", "fastest peer", "its ms", "times faster", "after `useBlas()`", "than ml-levenberg-marquardt"],
  results.map(({ name, job, ours, blas, ml, peer }) => [
    name,
    `${job.rows.toLocaleString("en-US")} × ${(job.features + (job.levels ?? 0)).toLocaleString("en-US")}`,
    ours.ms,
    peer?.solver ?? "",
    peer?.ms ?? "",
    ratio(peer, ours),
    ratio(peer, blas),
    ratio(ml, ours),
  ]),
);
printTable(
  "The first call in a process",
  ["job", "ms", "iterations", "MB of x", "MB added by the fit"],
  results.map(({ name, ours: { first }, megabytes }) => [
    name,
    first?.ms ?? "",
    first?.iterations ?? "",
    megabytes,
    first?.added ?? "",
  ]),
);
