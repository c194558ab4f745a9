// A step of each whole model beside PyTorch, and beside TensorFlow.js or jax-js. Its arguments are the names of models,
// and any of --check (only compare the results), --shapes (neighbouring shapes) and --memory (10,000 steps).
import { parseArgs } from "node:util";
import { type Cell, inFreshProcess, inRounds, printTable, residentByQuarter } from "./harness/measure.ts";
import { checkAgreement, findPython, hasBlas, inJavaScript, inPyTorch, type Outcome } from "./libraries/index.ts";
import { setUp } from "./libraries/models/ndgrad.ts";
import { MODELS, type Model, NEIGHBOURS, operations } from "./problems/models.ts";

type Name = keyof typeof MODELS;

const JAVASCRIPT_PEERS: Partial<Record<Name, string>> = { cnn: "jax", recurrent: "tfjs", transformer: "tfjs" };
/** The losses of three steps are compared, and a step moves them by far more than this. */
const TOLERANCE = 2e-5;

const flag = { type: "boolean" } as const;
const { values, positionals } = parseArgs({
  options: { check: flag, shapes: flag, memory: flag, resident: flag },
  allowPositionals: true,
});
const names = (positionals.length > 0 ? positionals : Object.keys(MODELS)) as Name[];
const unknown = names.find((name) => !Object.hasOwn(MODELS, name));
if (unknown) throw new Error(`There is no model "${unknown}". Choose from ${Object.keys(MODELS).join(", ")}.`);

const ours = (job: Model) => (): Outcome => inJavaScript("models/ndgrad", job);

function compare(once: boolean): Partial<Record<string, Outcome>>[] {
  const [python, blas] = [findPython(), hasBlas()];
  if (!python) console.log("PyTorch is skipped: no Python with torch was found (apt-get install python3-torch).");
  return names.map((name) => {
    const [job, peer] = [{ ...MODELS[name], once }, JAVASCRIPT_PEERS[name]];
    const contenders = Object.entries<() => Outcome>({
      ndgrad: ours(job),
      oneThread: ours({ ...job, threads: 1 }),
      ...(blas && { blas: ours({ ...job, blas }) }),
      ...(python && { torch: () => inPyTorch(python, job) }),
      ...(peer && { [peer]: () => inJavaScript(`models/${peer}`, job) }),
    });
    const measures = contenders.map(([, measure]) => measure);
    const measured = once ? measures.map((measure) => measure()) : inRounds(measures);
    const outcomes = Object.fromEntries(contenders.map(([key], i) => [key, measured[i]]));
    checkAgreement(name, outcomes, TOLERANCE);
    if (once) console.log(`${name}: ${Object.keys(outcomes).join(", ")} agree`);
    return outcomes;
  });
}

function printSpeeds(): void {
  const results = compare(false);
  const row = (label: string, pick: (outcomes: (typeof results)[number]) => number | undefined): Cell[] => [
    label,
    ...results.map((outcomes) => pick(outcomes) ?? ""),
  ];
  const ratio = (slow?: Outcome, fast?: Outcome): number | undefined => slow && fast && slow.ms / fast.ms;
  printTable(
    "One step of Adam",
    ["", ...names],
    [
      row("times faster than PyTorch", ({ torch, ndgrad }) => ratio(torch, ndgrad)),
      row("the same after `useBlas()`", ({ torch, blas }) => ratio(torch, blas)),
      row("ndgrad, ms", ({ ndgrad }) => ndgrad?.ms),
      row("ndgrad on one thread, ms", ({ oneThread }) => oneThread?.ms),
      row("PyTorch, ms", ({ torch }) => torch?.ms),
      row("TensorFlow.js, ms", ({ tfjs }) => tfjs?.ms),
      row("jax-js, ms", ({ jax }) => jax?.ms),
      row("ndgrad's first call, ms", ({ ndgrad }) => ndgrad?.firstCall),
      row("ndgrad's peak memory, MB", ({ ndgrad }) => ndgrad?.peak),
    ],
  );
  if (!names.includes("recurrent")) return;
  const long = ours({ ...MODELS.recurrent, steps: 1000, once: true });
  console.log(
    `\nThe first call for 1,000 recurrent steps: ${inRounds([() => ({ ms: long().firstCall })])[0].ms.toFixed(0)} ms`,
  );
}

function printShapes(): void {
  const rows = names.flatMap((name) => {
    const changes = [{}, ...NEIGHBOURS[name]];
    const jobs = changes.map((change): Model => ({ ...MODELS[name], ...change }));
    const outcomes = inRounds(jobs.map(ours));
    const costs = outcomes.map(({ ms }, i) => ms / operations(jobs[i]));
    return changes.map((change, i) => [name, JSON.stringify(change), outcomes[i].ms, costs[i] / costs[0]]);
  });
  printTable("Neighbouring shapes", ["model", "change", "ms", "relative cost of an operation"], rows);
}

if (values.resident) {
  console.log(JSON.stringify(residentByQuarter(10_000, await setUp(MODELS[names[0]]))));
} else if (values.check || values.shapes || values.memory) {
  if (values.check) compare(true);
  if (values.shapes) printShapes();
  if (values.memory) {
    const rows = names.map((name) => [name, ...inFreshProcess<number[]>(import.meta.url, [name, "--resident"])]);
    printTable("Resident MB over 10,000 steps", ["after", "¼", "½", "¾", "all"], rows);
  }
} else {
  printSpeeds();
}
