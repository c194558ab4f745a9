// What the six workloads stand for: their neighbours, float64, and ten times the size.

import { type Cell, inRounds, printTable } from "./harness/measure.ts";
import { inJavaScript, type Outcome } from "./libraries/index.ts";
import { type Change, operations, WORKLOADS } from "./problems/workloads.ts";

const NEIGHBOURS: Record<string, Change[]> = {
  tiny: [
    { widths: [15, 31, 33, 3], batch: 31 },
    { widths: [17, 35, 29, 5], batch: 37 },
    { batch: 64 },
    { activation: "relu" },
  ],
  mlp: [{ widths: [783, 127, 11], batch: 127 }, { widths: [785, 131, 9], batch: 129 }, { batch: 100 }, { batch: 256 }],
  huber: [{ size: 999_983 }, { size: 2 ** 20 }, { loss: "L2DistLoss()" }, { loss: "QuantileLoss(0.9)" }],
  logit: [{ size: 1_000_003 }, { size: 2 ** 20 }],
  regress: [{ rows: 99_991, features: 31, targets: 3 }, { rows: 100_003, features: 33, targets: 5 }, { targets: 8 }],
  matmul: [
    { rows: 511, steps: 513, columns: 509 },
    { rows: 513, steps: 511, columns: 515 },
    { transposeA: true },
    { transposeB: true },
  ],
};

const TENFOLD: Record<string, Change> = {
  mlp: { batch: 1280 },
  huber: { size: 1e7 },
  logit: { size: 1e7 },
  regress: { rows: 1e6 },
  matmul: { rows: 1103, steps: 1103, columns: 1103 },
};

/** A second step of ten, for the workloads that fit the last-level cache at their own size. */
const HUNDREDFOLD: Record<string, Change> = { huber: { size: 1e8 }, logit: { size: 1e8 } };

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(WORKLOADS);
const describe = (change: Change): string =>
  Object.entries(change)
    .map(([key, value]) => (value === true ? key : `${key} ${value}`))
    .join(", ");
const measure = (name: string, change: Change) => (): Outcome & { operations: number } => {
  const workload = { ...WORKLOADS[name], ...change };
  return { ...inJavaScript("ndgrad", workload), operations: operations(workload) };
};

const [neighbours, growth]: Cell[][][] = [[], []];
const doubles: number[] = [];
for (const name of names) {
  const changes: Change[] = [...NEIGHBOURS[name], { dtype: "float64" }];
  const [base, ...others] = inRounds([{}, ...changes].map((change) => measure(name, change)));
  const costs = others.map(({ ms, operations }) => ms / operations / (base.ms / base.operations));
  doubles.push(...costs.splice(-1));
  neighbours.push(...costs.map((cost, i) => [name, describe(changes[i]), cost]));

  let smaller = base;
  for (const change of [TENFOLD[name], HUNDREDFOLD[name]].filter(Boolean)) {
    const larger = measure(name, change)();
    growth.push([name, describe(change), larger.ms, larger.ms / smaller.ms, larger.peak, larger.peak / smaller.peak]);
    smaller = larger;
  }
}

printTable("Neighbouring shapes", ["workload", "change", "relative cost per operation"], neighbours);
printTable("The cost of float64, which has half the lanes, relative to float32", names, [doubles]);
printTable("Ten times the size", ["workload", "change", "ms", "time grew by", "peak MB", "memory grew by"], growth);
