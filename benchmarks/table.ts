// `ndgrad fit` on generated files of 20 columns: the time from start to exit, and the peak memory.
// Usage: npm run bench -- table [rows ...]
import { appendFileSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Random } from "ndgrad";
import { inFreshProcess, median, peakMegabytes, printTable, ROOT } from "./harness/measure.ts";

const FEATURES = 19;
const RUNS = 3;
const COEF = Array.from({ length: FEATURES }, (_, j) => (j - 9) / 10);

/** y = 3 + x·COEF + noise, with one row in 50 far off to either side. */
function generate(path: string, rows: number): void {
  const random = new Random(1);
  const line = (): string => {
    const x = COEF.map(() => Number((10 * random.normal()).toFixed(4)));
    const noise = random.normal() * (random.uniform() < 0.02 ? 100 : 1);
    return `${x},${x.reduce((y, value, j) => y + value * COEF[j], 3 + noise).toFixed(4)}\n`;
  };
  writeFileSync(path, `${COEF.map((_, j) => `x${j + 1}`)},y\n`);
  for (let done = 0; done < rows; done += 10_000) {
    appendFileSync(path, Array.from({ length: Math.min(10_000, rows - done) }, line).join(""));
  }
}

/** Runs the command in this process, and prints its peak memory and how far it is from the true coefficients. */
async function measure(path: string): Promise<void> {
  const write = process.stdout.write.bind(process.stdout);
  let json = "";
  process.stdout.write = (text) => {
    json += text;
    return true;
  };
  process.argv.splice(2, Infinity, "fit", path, "--target", "y", "--json");
  await import(new URL("dist/cli/main.js", ROOT).href);
  const { coef }: { coef: number[][] } = JSON.parse(json);
  const error = Math.max(...coef.map(([found], j) => Math.abs(found - COEF[j])));
  write(`${JSON.stringify({ megabytes: peakMegabytes(), error })}\n`);
}

type Run = Record<"seconds" | "megabytes" | "error", number>;

function benchmark(sizes: readonly number[]): void {
  const folder = mkdtempSync(join(tmpdir(), "ndgrad-table-"));
  const path = join(folder, "table.csv");
  const run = (): Run => {
    const start = performance.now();
    const result = inFreshProcess<Omit<Run, "seconds">>(import.meta.url, ["--measure", path]);
    return { ...result, seconds: (performance.now() - start) / 1000 };
  };
  const row = (rows: number): number[] => {
    generate(path, rows);
    const runs = Array.from({ length: RUNS }, run);
    const medians = (["seconds", "megabytes", "error"] as const).map((key) =>
      median(runs.map((result) => result[key])),
    );
    return [rows, statSync(path).size / 2 ** 20, ...medians];
  };
  try {
    const header = ["rows", "file, MB", "seconds", "peak memory, MB", "largest error of a coefficient"];
    printTable("Reading and fitting a table of 20 columns", header, sizes.map(row));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const args = process.argv.slice(2);
if (args[0] === "--measure") await measure(args[1]);
else benchmark(args.length > 0 ? args.map(Number) : [1e5, 1e6]);
