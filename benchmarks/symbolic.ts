// How often symbolic regression recovers published laws, and how many trees it scores in a second.
// npm run bench -- symbolic [--seeds 5] [--seconds 10] [--laws REGEXP]
import { parseArgs } from "node:util";
import { getThreads, Random, type Tensor, tensor } from "ndgrad";
import { searchExpressions } from "ndgrad/symbolic";
import { type Cell, median, printTable } from "./harness/measure.ts";
import { FRESH_ROWS, LAWS, type Law, RECOVERED_BELOW, TRAINING_ROWS } from "./problems/symbolic-laws.ts";

/** A run stops once its training loss is below this share of the variance. */
const SOLVED_BELOW = 1e-24;

const flag = (value: string) => ({ type: "string", default: value }) as const;
const { values: flags } = parseArgs({ options: { seeds: flag("5"), seconds: flag("10"), laws: flag(".") } });

interface Run {
  readonly name: string;
  readonly seed: number;
  readonly seconds: number;
  readonly trees: number;
  readonly evaluations: number;
  /** The mean squared error on fresh points, as a share of their variance. */
  readonly error: number;
  readonly recovered: boolean;
}

function draw({ ranges, law }: Law, rows: number, random: Random): { x: number[][]; y: Tensor; variance: number } {
  const x = Array.from({ length: rows }, () => ranges.map(([lo, hi]) => random.uniform(lo, hi)));
  const y = tensor(x.map((row) => law(...row)));
  return { x, y, variance: y.variance().item() };
}

async function run(law: Law, seed: number): Promise<Run> {
  const random = new Random(seed);
  const [training, fresh] = [TRAINING_ROWS, FRESH_ROWS].map((rows) => draw(law, rows, random));
  const began = performance.now();
  const { best, trees, evaluations } = await searchExpressions(training.x, training.y, {
    ...law.operators,
    seed,
    timeoutSeconds: Number(flags.seconds),
    stopWhen: (loss) => loss < SOLVED_BELOW * training.variance,
    progress: false,
  });
  const seconds = (performance.now() - began) / 1000;
  const error = best.predict(fresh.x).sub(fresh.y).square().mean().item() / fresh.variance;
  return { name: law.name, seed, seconds, trees, evaluations, error, recovered: error < RECOVERED_BELOW };
}

const byLaw: Run[][] = [];
for (const law of LAWS.filter(({ name }) => new RegExp(flags.laws).test(name))) {
  const runs: Run[] = [];
  for (let seed = 0; seed < Number(flags.seeds); seed++) runs.push(await run(law, seed));
  byLaw.push(runs);
}

const all = byLaw.flat();
const total = (runs: Run[], key: Exclude<keyof Run, "name">): number =>
  runs.reduce((sum, result) => sum + Number(result[key]), 0);
const perSecond = (runs: Run[], key: "trees" | "evaluations"): number =>
  Math.round(total(runs, key) / total(runs, "seconds"));
const summary = (name: string, runs: Run[]): Cell[] => [
  name,
  `${total(runs, "recovered")}/${runs.length} (${Math.round((100 * total(runs, "recovered")) / runs.length)}%)`,
  median(runs.map(({ seconds }) => seconds)),
  Math.max(...runs.map(({ seconds }) => seconds)),
  perSecond(runs, "trees"),
  perSecond(runs, "evaluations"),
];
printTable(
  `Symbolic regression: ${flags.seeds} seeds, up to ${flags.seconds} s a run, ${getThreads()} threads`,
  ["law", "recovered", "median s", "longest s", "trees a second", "evaluations a second"],
  [...byLaw.map((runs) => summary(runs[0].name, runs)), summary("**all**", all)],
);
const failures = all.filter(({ recovered }) => !recovered);
if (failures.length > 0) {
  printTable(
    "Runs that did not recover their law",
    ["law", "seed", "squared error on fresh points / variance"],
    failures.map(({ name, seed, error }) => [name, seed, error.toExponential(1)]),
  );
}
