// How the time and memory of fitLinear grow with the rows. Each fit runs in a fresh process.
// Usage: npm run bench -- fit-linear [ROWS ...]
import ndarray, { type NdArray } from "ndarray";
import { fitLinear, HuberLoss, Random } from "ndgrad";
import { inFreshProcess, peakMegabytes, printTable } from "./harness/measure.ts";

const FEATURES = 32;
const TARGETS = 4;

const trueCoef = (feature: number, target: number): number => Math.sin(1 + feature * TARGETS + target);

/** Features with offsets, and targets with unit noise, one in twenty of them far off. */
function makeData(rows: number): Record<"x" | "y", NdArray<Float64Array>> {
  const random = new Random(1);
  const [x, y] = [FEATURES, TARGETS].map((width) => ndarray(new Float64Array(rows * width), [rows, width]));
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < FEATURES; j++) x.set(i, j, j + 4 * random.uniform());
    for (let k = 0; k < TARGETS; k++) {
      let target = random.normal() * (random.uniform() < 0.05 ? 100 : 1);
      for (let j = 0; j < FEATURES; j++) target += x.get(i, j) * trueCoef(j, k);
      y.set(i, k, target);
    }
  }
  return { x, y };
}

type Fit = Record<"seconds" | "peak" | "added" | "iterations" | "error", number>;

function measure(rows: number): Fit {
  const { x, y } = makeData(rows);
  const before = peakMegabytes();
  const start = performance.now();
  const { coef, converged, iterations, message } = fitLinear(x, y, { loss: HuberLoss(1) });
  const seconds = (performance.now() - start) / 1000;
  if (!converged) throw new Error(message);
  const errors = (coef.toArray() as number[][]).flatMap((row, j) =>
    row.map((value, k) => Math.abs(value - trueCoef(j, k))),
  );
  return { seconds, peak: peakMegabytes(), added: peakMegabytes() - before, iterations, error: Math.max(...errors) };
}

const args = process.argv.slice(2);
if (args[0] === "--one") {
  console.log(JSON.stringify(measure(Number(args[1]))));
} else {
  const sizes = args.length > 0 ? args.map(Number) : [1e5, 1e6];
  const results = sizes.map((rows) => inFreshProcess<Fit>(import.meta.url, ["--one", rows]));
  printTable(
    `fitLinear: Huber loss, ${FEATURES} features, ${TARGETS} targets`,
    [
      "rows",
      "seconds",
      "peak MB, with the data",
      "MB added by the fit",
      "iterations",
      "largest error of a coefficient",
    ],
    results.map(({ seconds, peak, added, iterations, error }, i) => [
      sizes[i],
      seconds,
      peak,
      added,
      iterations,
      error,
    ]),
  );
  const growth = (key: keyof Fit): string => (results[results.length - 1][key] / results[0][key]).toFixed(1);
  console.log(
    `\n${sizes[sizes.length - 1] / sizes[0]} times the rows take ${growth("seconds")} times the time and ${growth("peak")} times the memory.`,
  );
}
