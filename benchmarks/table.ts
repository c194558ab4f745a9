// Generated files of 20 columns: `readTable` beside pandas' `read_csv`, and `ndgrad fit` from start to exit beside
// pandas with scikit-learn.
// Usage: npm run bench -- table [rows ...]
import { appendFileSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Random } from "ndgrad";
import { type Cell, inFreshProcess, inRounds, peakMegabytes, printTable, ROOT } from "./harness/measure.ts";

import { findPython } from "./libraries/index.ts";

const FEATURES = 19;
const COEF = Array.from({ length: FEATURES }, (_, j) => (j - 9) / 10);

const SPELLINGS = { "4 decimals": (value: number) => value.toFixed(4), "17 digits": String };

/** y = 3 + x·COEF + noise, with one row in 50 far off to either side. */
function generate(path: string, rows: number, spell: (value: number) => string): void {
  const random = new Random(1);
  const line = (): string => {
    const x = COEF.map(() => Number(spell(10 * random.normal())));
    const noise = random.normal() * (random.uniform() < 0.02 ? 100 : 1);
    return `${x},${spell(x.reduce((y, value, j) => y + value * COEF[j], 3 + noise))}\n`;
  };
  writeFileSync(path, `${COEF.map((_, j) => `x${j + 1}`)},y\n`);
  for (let done = 0; done < rows; done += 10_000) {
    appendFileSync(path, Array.from({ length: Math.min(10_000, rows - done) }, line).join(""));
  }
}

/** What a job reports. Only reading times itself, and gives a sum of the last column; a fit gives its coefficients. */
interface Outcome {
  ms: number;
  megabytes: number;
  values: number[];
}

/** From the path to the columns, as `read_csv` goes. */
async function read(path: string): Promise<Outcome> {
  const { readTable } = await import("ndgrad/data");
  const start = performance.now();
  const y = readTable(readFileSync(path)).column("y");
  const ms = performance.now() - start;
  return {
    ms,
    megabytes: peakMegabytes(),
    values: y.type === "number" ? [y.values.reduce((a, b) => a + Math.abs(b), 0)] : [],
  };
}

/** Runs the command in this process. */
async function fit(path: string, flags: readonly string[]): Promise<Omit<Outcome, "ms">> {
  const { write } = process.stdout;
  let json = "";
  process.stdout.write = (text) => {
    json += text;
    return true;
  };
  process.argv.splice(2, Infinity, "fit", path, "--target", "y", "--json", ...flags);
  await import(new URL("dist/cli/main.js", ROOT).href);
  process.stdout.write = write;
  const { coef }: { coef: number[][] } = JSON.parse(json);
  return { megabytes: peakMegabytes(), values: coef.flat() };
}

const JOBS = {
  read: { title: "reading", run: read },
  squares: { title: "least squares, whole", run: (path: string) => fit(path, ["--loss", "L2DistLoss"]) },
  robust: { title: "the default robust fit, whole", run: (path: string) => fit(path, []) },
};
type Job = keyof typeof JOBS;

function measure(script: string | URL, job: Job, path: string, command?: string): Outcome {
  const start = performance.now();
  const { ms, ...rest } = inFreshProcess<Omit<Outcome, "ms"> & { ms?: number }>(script, [job, path], { command });
  return { ms: ms ?? performance.now() - start, ...rest };
}

/** Both fits are set beside Python's least squares. */
function compare(path: string, python: string | undefined): Cell[][] {
  const jobs = Object.keys(JOBS) as Job[];
  const script = new URL("benchmarks/libraries/table.py", ROOT);
  const outcomes = inRounds([
    ...jobs.map((job) => () => measure(import.meta.url, job, path)),
    ...(python ? jobs.slice(0, 2) : []).map((job) => () => measure(script, job, path, python)),
  ]);
  const distance = (a: number[], b: number[]) =>
    Math.max(...b.map((value, j) => Math.abs(a[j] - value) / (1 + Math.abs(value))));
  return jobs.map((job, i) => {
    const ours = outcomes[i];
    const theirs: Outcome | undefined = outcomes[jobs.length + Math.min(i, 1)];
    if (theirs && job !== "robust" && !(distance(ours.values, theirs.values) < 1e-8)) {
      throw new Error(`${job}: ndgrad gives ${ours.values}, but Python gives ${theirs.values}.`);
    }
    const error = job === "read" ? "" : Math.max(...COEF.map((value, j) => Math.abs(ours.values[j] - value)));
    const peer = theirs ? [theirs.ms / 1000, ours.ms / theirs.ms, theirs.megabytes] : ["", "", ""];
    return [JOBS[job].title, ours.ms / 1000, ours.megabytes, error, ...peer];
  });
}

function benchmark(sizes: readonly number[]): void {
  const python = findPython("pandas, sklearn");
  if (!python) console.log("Python is skipped: none has pandas and scikit-learn (python3-pandas, python3-sklearn).");
  const folder = mkdtempSync(join(tmpdir(), "ndgrad-table-"));
  const path = join(folder, "table.csv");
  const header = [
    "",
    "seconds",
    "peak MB",
    "largest error of a coefficient",
    "Python, seconds",
    "ratio",
    "Python, peak MB",
  ];
  try {
    for (const rows of sizes) {
      for (const [name, spell] of Object.entries(SPELLINGS)) {
        generate(path, rows, spell);
        const megabytes = Math.round(statSync(path).size / 2 ** 20);
        printTable(`${rows} rows of 20 numbers with ${name}, ${megabytes} MB`, header, compare(path, python));
      }
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const args = process.argv.slice(2);
if (args[0] in JOBS) console.log(JSON.stringify(await JOBS[args[0] as Job].run(args[1])));
else benchmark(args.length > 0 ? args.map(Number) : [1e6]);
