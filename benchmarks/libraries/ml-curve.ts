// Times one curve in ml-levenberg-marquardt, and prints the outcome. It cannot tell when noisy data are fitted, so it is
// given the fewest iterations that reach ndgrad's parameters.
// Usage: ml-curve.js FOLDER, the folder being as ../regression.ts fills it.
import { levenbergMarquardt } from "ml-levenberg-marquardt";
import { time } from "../harness/measure.ts";
import { CURVE_START, type Fitted, peaks, readTask } from "../problems/regression.ts";

const MAX_ITERATIONS = 30;

const { task, x, y } = readTask(process.argv[2]);
const slack = task.tolerance * Math.max(...task.params.map(Math.abs));

function measure(): Fitted | null {
  for (let maxIterations = 1; maxIterations <= MAX_ITERATIONS; maxIterations++) {
    const options = { initialValues: CURVE_START, gradientDifference: 1e-7, errorTolerance: 0, maxIterations };
    const solve = (): number[] => levenbergMarquardt({ x, y }, peaks, options).parameterValues;
    const params = solve();
    if (params.every((value, j) => Math.abs(value - task.params[j]) <= slack)) {
      return { ms: time(solve, { samples: 5 }), params, solver: `${maxIterations} iterations` };
    }
  }
  return null;
}

console.log(JSON.stringify(measure()));
