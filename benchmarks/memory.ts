// Resident memory over long synchronous loops, the temporaries of a reduced loss, and the cost of idle workers.
import { setTimeout as sleep } from "node:timers/promises";
import { compile, full, HuberLoss, randn, type Tensor } from "ndgrad";
import { type Cell, inFreshProcess, peakMegabytes, printTable, residentByQuarter } from "./harness/measure.ts";
import { setUp } from "./libraries/ndgrad.ts";
import { type Call, WORKLOADS, withInputs } from "./problems/workloads.ts";

const tinyStep = (eager: boolean): Promise<Call> => setUp(withInputs({ ...WORKLOADS.tiny, eager }));

type Cases = Record<string, () => number | number[] | Promise<number | number[]>>;

const LOOPS: Cases = {
  "100,000 compiled steps": async () => residentByQuarter(100_000, await tinyStep(false)),
  "10,000 eager steps": async () => residentByQuarter(10_000, await tinyStep(true)),
  "600 calls of `compile`, each on 1 MB": () => {
    const [x, w] = [randn([512, 256]), randn([256, 4])];
    return residentByQuarter(600, () =>
      compile((input) => HuberLoss(1)(input.matmul(w).tanh(), 0, { reduce: "mean" }))(x),
    );
  },
};

type Step = (...inputs: Tensor[]) => Tensor;

/** The MB by which a weighted mean loss over three float64 arrays of 80 MB raises the peak. */
function reducedLoss(prepare: (fn: Step) => Step): number {
  const inputs = [1, 3, 2].map((value) => full([1e7], value));
  const before = peakMegabytes();
  prepare((output, target, weights) => HuberLoss(1)(output, target, { reduce: "mean", weights }))(...inputs);
  return peakMegabytes() - before;
}

const OTHERS: Cases = {
  "MB added by an eager mean loss over 10⁷ elements (80 MB an array)": () => reducedLoss((fn) => fn),
  "MB added by the same, compiled": () => reducedLoss(compile),
  "ms of CPU in an idle second, after the workers have run": async () => {
    const x = randn([512, 512]);
    for (let i = 0; i < 100; i++) x.matmul(x);
    await sleep(500);
    const before = process.cpuUsage();
    await sleep(1000);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  },
};

if (process.argv[2]) {
  console.log(JSON.stringify(await { ...LOOPS, ...OTHERS }[process.argv[2]]()));
} else {
  const rows = (cases: Cases): Cell[][] =>
    Object.keys(cases).map((name) => [name, inFreshProcess<number | number[]>(import.meta.url, [name])].flat());
  printTable("Resident MB in a synchronous loop", ["after", "¼", "½", "¾", "all"], rows(LOOPS));
  printTable("Temporaries and idle workers", ["", "measured"], rows(OTHERS));
}
