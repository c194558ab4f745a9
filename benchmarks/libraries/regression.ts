// Times one regression job in one JavaScript library, and prints the outcome.
// Usage: regression.js LIBRARY FOLDER, the folder being as ../regression.ts fills it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ndarray from "ndarray";
import { fitLinear, gaussNewton, type Tensor, tensor } from "ndgrad";
import { peakMegabytes, time } from "../harness/measure.ts";
import { CURVE_START, type Job, LOSSES, peaks } from "../problems/regression.ts";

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

const [library, folder] = process.argv.slice(2);
const task: Task = JSON.parse(readFileSync(join(folder, "job.json"), "utf8"));
const [x, y] = ["x", "y"].map((name) => {
  const bytes = readFileSync(join(folder, name));
  return new Float64Array(bytes.buffer, bytes.byteOffset, bytes.length / 8);
});

function fit() {
  const { kind, rows, l2 } = task;
  if (kind !== "curve") {
    const [features, targets] = [x, y].map((values) => ndarray(values, [rows, values.length / rows]));
    return fitLinear(features, targets, { loss: LOSSES[kind], l2, progress: false });
  }
  const at = tensor(x);
  const curve = (p: Tensor): Tensor => {
    const [a, m, s, b, n, t, c] = CURVE_START.map((_, k) => p.slice(0, k, k + 1));
    const peak = (place: Tensor, width: Tensor): Tensor => at.sub(place).div(width).square().mul(-0.5).exp();
    return peak(m, s).mul(a).add(peak(n, t).mul(b)).add(c);
  };
  return gaussNewton(curve, CURVE_START, y);
}

async function inNdgrad(): Promise<Fitted> {
  if (library === "blas") await (await import("ndgrad/blas")).useBlas();
  const [before, began] = [peakMegabytes(), performance.now()];
  const found = fit();
  const first = { ms: performance.now() - began, added: peakMegabytes() - before, iterations: found.iterations };
  if (!found.converged) throw new Error(found.message);
  const parts = "coef" in found ? [found.intercept, found.coef] : [found.params];
  const params = parts.flatMap((part) => [...part.toTypedArray()]);
  return { ms: time(fit, { samples: 5 }), params, solver: library, first };
}

/** It cannot tell when noisy data are fitted, so it is given the fewest iterations that reach the parameters. */
async function inMl(): Promise<Fitted | null> {
  const { levenbergMarquardt } = await import("ml-levenberg-marquardt");
  const largest = Math.max(...task.params.map(Math.abs));
  for (let maxIterations = 1; maxIterations <= 30; maxIterations++) {
    const options = { initialValues: CURVE_START, gradientDifference: 1e-7, errorTolerance: 0, maxIterations };
    const solve = (): number[] => levenbergMarquardt({ x, y }, peaks, options).parameterValues;
    const params = solve();
    if (params.some((value, j) => !(Math.abs(value - task.params[j]) <= task.tolerance * largest))) continue;
    return { ms: time(solve, { samples: 5 }), params, solver: `${maxIterations} iterations` };
  }
  return null;
}

console.log(JSON.stringify(await (library === "ml" ? inMl() : inNdgrad())));
