// Fits the four rates of Lotka and Volterra's predator and prey to noisy counts, through 200 Runge–Kutta steps.
import { gaussNewton, manualSeed, randn, scan, stack, type Tensor, tensor } from "ndgrad";

type Rates = Record<"birth" | "predation" | "growth" | "death", Tensor>;

const [STEPS, STEP] = [200, 0.05];

/** Both populations after each step. `gaussNewton` compiles it, so the body of `scan` is traced and not unrolled. */
function populations({ birth, predation, growth, death }: Rates): Tensor {
  const slope = ([prey, predators]: Tensor[]): Tensor[] => [
    prey.mul(birth.sub(predation.mul(predators))),
    predators.mul(growth.mul(prey).sub(death)),
  ];
  const along = (state: Tensor[], direction: Tensor[], time: number): Tensor[] =>
    state.map((each, i) => each.add(direction[i].mul(time)));
  const rungeKutta = (state: Tensor[]): [Tensor[], Tensor[]] => {
    const k1 = slope(state);
    const k2 = slope(along(state, k1, STEP / 2));
    const k3 = slope(along(state, k2, STEP / 2));
    const k4 = slope(along(state, k3, STEP));
    const next = along(state, along(along(k1, k4, 1), along(k2, k3, 1), 2), STEP / 6);
    return [next, next];
  };
  return stack(scan(rungeKutta, [tensor(10), tensor(5)], STEPS)[1], 1);
}

manualSeed(1);
const truth = { birth: tensor(1.1), predation: tensor(0.4), growth: tensor(0.1), death: tensor(0.4) };
const counts = populations(truth).add(randn([STEPS, 2]).mul(0.2));

const start = { birth: 1, predation: 0.3, growth: 0.12, death: 0.5 };
const fit = gaussNewton(populations, start, counts, { bounds: { lower: 0 } });
const { standardErrors } = fit.inference();

console.log(`${fit.message} ${fit.iterations} iterations.`);
for (const name of Object.keys(start) as (keyof Rates)[]) {
  const [found, error] = [fit.params[name], standardErrors[name]].map((value) => value.item().toFixed(4));
  console.log(`${name.padEnd(10)} ${found} ± ${error}  (truth ${truth[name].item()})`);
}
