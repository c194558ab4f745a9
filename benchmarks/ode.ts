// gaussNewton on four parameters of the FitzHugh–Nagumo equations, through 200 Runge–Kutta steps of `scan`. The first
// fit of a process pays for its kernels too; each fit pays for its own tracing.
import { gaussNewton, manualSeed, randn, scan, stack, type Tensor, tensor } from "ndgrad";
import { printTable, time } from "./harness/measure.ts";

const [STEPS, STEP, NOISE] = [200, 0.1, 0.05];
const TRUTH = [0.7, 0.8, 0.08, 0.5];
const START = [0.6, 0.7, 0.1, 0.45];

function trajectory(params: Tensor): Tensor {
  const [a, b, rate, current] = TRUTH.map((_, j) => params.select(0, j));
  const slope = (state: Tensor): Tensor => {
    const [v, w] = [state.select(0, 0), state.select(0, 1)];
    return stack([v.sub(v.pow(3).div(3)).sub(w).add(current), v.add(a).sub(b.mul(w)).mul(rate)]);
  };
  const step = (state: Tensor): [Tensor, Tensor] => {
    const k = [slope(state)];
    for (const share of [0.5, 0.5, 1]) k.push(slope(state.add(k[k.length - 1].mul(share * STEP))));
    const next = state.add(
      k[0]
        .add(k[3])
        .add(k[1].add(k[2]).mul(2))
        .mul(STEP / 6),
    );
    return [next, next];
  };
  return scan(step, tensor([-1, -0.5]), STEPS)[1];
}

manualSeed(1);
const readings = trajectory(tensor(TRUTH)).add(randn([STEPS, 2]).mul(NOISE));
const solve = () => gaussNewton(trajectory, START, readings);

const began = performance.now();
const fit = solve();
const first = performance.now() - began;
const misses = fit.params.sub(tensor(TRUTH)).div(fit.inference().standardErrors).abs().max().item();
if (!(misses < 4)) throw new Error(`The fit is ${misses} standard errors from the truth.`);

printTable(
  "gaussNewton through 200 Runge–Kutta steps",
  ["parameters", "iterations", "first fit, ms", "later fits, ms"],
  [[TRUTH.length, fit.iterations, first, time(solve, { samples: 5 })]],
);
