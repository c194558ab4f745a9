// The six workloads beside TensorFlow.js, jax-js and PyTorch. With --chart FILE, it also draws the ratios.
import { writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { drawRatios, type Ratios } from "./harness/chart.ts";
import { type Cell, inRounds, printTable } from "./harness/measure.ts";
import { checkAgreement, findPython, hasBlas, inJavaScript, inPyTorch, type Outcome } from "./libraries/index.ts";
import { type Change, WORKLOADS } from "./problems/workloads.ts";

/** A contender that is skipped has no outcome. */
type Result = Ratios & { outcomes: Partial<Record<string, Outcome>> };

const { values, positionals } = parseArgs({ options: { chart: { type: "string" } }, allowPositionals: true });
const python = findPython();
const blas = hasBlas();
if (!python) console.log("PyTorch is skipped: no Python with torch was found (apt-get install python3-torch).");
if (!blas) console.log("useBlas() is skipped: no system BLAS was found (apt-get install libopenblas0-pthread).");

const results = (positionals.length > 0 ? positionals : Object.keys(WORKLOADS)).map((name): Result => {
  const workload = WORKLOADS[name];
  const ours =
    (change: Change = {}) =>
    (): Outcome =>
      inJavaScript("ndgrad", { ...workload, ...change });
  const contenders = Object.entries<() => Outcome>({
    ndgrad: ours(),
    tfjs: () => inJavaScript("tfjs", workload),
    jax: () => inJavaScript("jax", workload),
    ...(blas && { blas: ours({ blas }) }),
    ...(python && { torch: () => inPyTorch(python, workload) }),
    oneThread: ours({ threads: 1 }),
    shared: ours({ shared: true }),
    eager: ours({ eager: true }),
  });
  const measured = inRounds(contenders.map(([, measure]) => measure));
  const outcomes = Object.fromEntries(contenders.map(([key], i) => [key, measured[i]]));
  checkAgreement(name, outcomes);
  const { ndgrad, tfjs, jax, torch } = outcomes;
  return {
    name,
    outcomes,
    overJs: Math.min(tfjs.ms, jax.ms) / ndgrad.ms,
    overTorch: torch && torch.ms / (outcomes.blas ?? ndgrad).ms,
  };
});

const row = (label: string, pick: (result: Result) => number | undefined): Cell[] => [
  label,
  ...results.map((result) => pick(result) ?? "skipped"),
];
const rows = (field: "ms" | "peak", labels: Record<string, string>): Cell[][] =>
  Object.entries(labels).map(([key, label]) => row(label, ({ outcomes }) => outcomes[key]?.[field]));
const names = results.map(({ name }) => name);
const LIBRARIES = {
  ndgrad: "ndgrad",
  blas: "ndgrad after `useBlas()`",
  tfjs: "TensorFlow.js",
  jax: "jax-js",
  torch: "PyTorch",
};

printTable(
  "Times faster than",
  ["", ...names],
  [
    row("the faster of TensorFlow.js and jax-js", ({ overJs }) => overJs),
    row(blas ? "PyTorch, after `useBlas()`" : "PyTorch", ({ overTorch }) => overTorch),
  ],
);
printTable(
  "Milliseconds per call",
  ["", ...names],
  rows("ms", {
    ...LIBRARIES,
    oneThread: "ndgrad on one thread",
    shared: "ndgrad, inputs copied in at every call",
    eager: "ndgrad without `compile`",
  }),
);
printTable("Peak memory of the process, MB", ["", ...names], rows("peak", LIBRARIES));

const startUp = (library: string) => (): { ms: number } => ({
  ms: inJavaScript(library, { ...WORKLOADS.tiny, once: true }).startUp,
});
printTable(
  "Milliseconds from import to the end of the first tiny step",
  ["ndgrad", "TensorFlow.js", "jax-js"],
  [inRounds(["ndgrad", "tfjs", "jax"].map(startUp)).map(({ ms }) => ms)],
);

if (values.chart) writeFileSync(values.chart, drawRatios(results));
