// Whole regression jobs, with their data. Features are normal, each correlated with the one before it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "ndgrad";

/** What is fitted, and to how much. */
export interface Job {
  readonly kind: keyof typeof LOSSES | "curve";
  readonly rows: number;
  readonly features: number;
  readonly targets?: number;
  readonly l2?: number;
  /** So many more columns of 0 and 1, one for each level of a category. */
  readonly levels?: number;
  /** Whether no peer is timed. */
  readonly alone?: boolean;
}

/** What a library made of a job. */
export interface Fitted {
  readonly ms: number;
  /** The intercepts and then `coef`, or the parameters of a curve. */
  readonly params: number[];
  /** The solver, with the setting at which it reached ndgrad's parameters. */
  readonly solver: string;
  /** For ndgrad: the first call's milliseconds, the MB that it added to the peak, and its iterations. */
  readonly first?: { readonly ms: number; readonly added: number; readonly iterations: number };
}

/** What job.json holds. A peer must come within `tolerance` of `params`, as a share of their largest. */
export interface Task extends Job {
  readonly params: readonly number[];
  readonly tolerance: number;
  readonly start: readonly number[];
}

/** Row-major matrices. */
export type Data = Record<"x" | "y", Float64Array>;

/** The loss of each kind of linear job. libraries/regression.py has the same. */
export const LOSSES = {
  squares: "L2DistLoss()",
  logistic: "LogitCrossEntropyLoss()",
  poisson: "PoissonLoss()",
  huber: "HuberLoss(1)",
  quantile: "QuantileLoss(0.75)",
};

export const JOBS: Record<string, Job> = {
  squares: { kind: "squares", rows: 500_000, features: 24, targets: 3 },
  ridge: { kind: "squares", rows: 6000, features: 800, l2: 0.01 },
  logistic: { kind: "logistic", rows: 150_000, features: 60 },
  poisson: { kind: "poisson", rows: 200_000, features: 20 },
  huber: { kind: "huber", rows: 100_000, features: 20 },
  quantile: { kind: "quantile", rows: 30_000, features: 10 },
  small: { kind: "squares", rows: 150, features: 4 },
  curve: { kind: "curve", rows: 200, features: 1 },
  "long-curve": { kind: "curve", rows: 100_000, features: 1 },
  "few-rows": { kind: "squares", rows: 300, features: 3000, l2: 0.01 },
  category: { kind: "huber", rows: 50_000, features: 5, levels: 900, alone: true },
  "rows-1e5": { kind: "huber", rows: 100_000, features: 32, targets: 4, alone: true },
  "rows-1e6": { kind: "huber", rows: 1_000_000, features: 32, targets: 4, alone: true },
};

/** Two peaks, each a height, a place and a width, and then a constant. */
const CURVE = [3, 3.5, 0.6, 2, 6.5, 0.9, 0.5];
export const CURVE_START = [2.5, 3.2, 0.8, 1.5, 6.8, 1.1, 0.3];

/** The curve of some parameters. */
export function peaks([a, m, s, b, n, t, c]: readonly number[]): (x: number) => number {
  return (x) => a * Math.exp(-0.5 * ((x - m) / s) ** 2) + b * Math.exp(-0.5 * ((x - n) / t) ** 2) + c;
}

const CORRELATION = 0.5;

/** The same data at every call. */
export function dataOf({ kind, rows, features, targets = 1, levels = 0 }: Job): Data {
  const random = new Random(1);
  if (kind === "curve") {
    const x = Float64Array.from({ length: rows }, (_, i) => (10 * i) / (rows - 1));
    return { x, y: x.map(peaks(CURVE)).map((mean) => mean + 0.1 * random.normal()) };
  }
  const withOutliers = (signal: number): number => signal + random.normal() * (random.uniform() < 0.05 ? 20 : 1);
  const draw = {
    squares: (signal: number) => signal + random.normal(),
    logistic: (signal: number) => Number(random.uniform() < 1 / (1 + Math.exp(-2 * signal))),
    poisson: (signal: number) => arrivals(Math.exp(signal / 2), random),
    huber: withOutliers,
    quantile: withOutliers,
  }[kind];
  const coef = Float64Array.from({ length: targets * features }, () => random.normal() / Math.sqrt(features));
  const width = features + levels;
  const [x, y] = [width, targets].map((columns) => new Float64Array(rows * columns));
  for (let i = 0; i < rows; i++) {
    const row = x.subarray(i * width);
    row[0] = random.normal();
    for (let j = 1; j < features; j++)
      row[j] = CORRELATION * row[j - 1] + Math.sqrt(1 - CORRELATION ** 2) * random.normal();
    const level = Math.floor(levels * random.uniform());
    if (levels > 0) row[features + level] = 1;
    for (let k = 0; k < targets; k++) {
      let signal = 0.5 + Math.sin(level);
      for (let j = 0; j < features; j++) signal += row[j] * coef[k * features + j];
      y[i * targets + k] = draw(signal);
    }
  }
  return { x, y };
}

/** The job that ../regression.ts left in a folder. */
export function readTask(folder: string): Data & { task: Task } {
  const [x, y] = ["x", "y"].map((name) => {
    const bytes = readFileSync(join(folder, name));
    return new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
  });
  return { task: JSON.parse(readFileSync(join(folder, "job.json"), "utf8")), x, y };
}

/** A Poisson count. */
function arrivals(mean: number, random: Random): number {
  let count = -1;
  for (let time = 0; time <= mean; count++) time -= Math.log(1 - random.uniform());
  return count;
}
