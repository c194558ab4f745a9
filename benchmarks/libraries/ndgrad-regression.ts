// Times one regression job in ndgrad, and prints the outcome.
// Usage: ndgrad-regression.js ndgrad|blas FOLDER, the folder being as ../regression.ts fills it.
import ndarray from "ndarray";
import { fitLinear, gaussNewton, type Tensor, tensor } from "ndgrad";
import { peakMegabytes, time } from "../harness/measure.ts";
import { CURVE_START, type Fitted, LOSSES, readTask } from "../problems/regression.ts";

const [library, folder] = process.argv.slice(2);
const { task, x, y } = readTask(folder);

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

async function measure(): Promise<Fitted> {
  if (library === "blas") await (await import("ndgrad/blas")).useBlas();
  const [before, began] = [peakMegabytes(), performance.now()];
  const found = fit();
  const first = { ms: performance.now() - began, added: peakMegabytes() - before, iterations: found.iterations };
  if (!found.converged) throw new Error(found.message);
  const parts = "coef" in found ? [found.intercept, found.coef] : [found.params];
  const params = parts.flatMap((part) => [...part.toTypedArray()]);
  return { ms: time(fit, { samples: 5 }), params, solver: library, first };
}

console.log(JSON.stringify(await measure()));
