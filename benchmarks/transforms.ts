// What the transforms cost: a tall Jacobian beside its function, compiling a long loop, and two compiled functions in turn.
import {
  Adam,
  compile,
  grad,
  jacobian,
  Linear,
  manualSeed,
  noGrad,
  ReLU,
  randn,
  Sequential,
  scan,
  type Tensor,
  zeros,
} from "ndgrad";
import { inFreshProcess, inRounds, printTable, time } from "./harness/measure.ts";

manualSeed(1);

function jacobianCost(): number {
  const [x, point] = [randn([2000, 10]), randn([10])];
  const f = (w: Tensor): Tensor => x.matmul(w).tanh().mul(w.square().sum()).sin();
  const [whole, once] = inRounds([jacobian(f), f].map((each) => () => ({ ms: time(() => each(point)) })));
  return whole.ms / once.ms;
}

function firstCall(steps: number): number {
  const [w, xs] = [randn([16, 16]).div(4), randn([steps, 8, 16])];
  const cell = (weight: Tensor) => (h: Tensor, x: Tensor) => [h.matmul(weight).add(x).tanh(), null] as const;
  const began = performance.now();
  compile(grad((weight) => scan(cell(weight), zeros([8, 16]), xs)[0].sum()))(w).toArray();
  return performance.now() - began;
}

function costOfTurns(): number {
  const F32 = { dtype: "float32" } as const;
  const model = new Sequential(new Linear(784, 128, F32), new ReLU(), new Linear(128, 10, F32));
  const [optimizer, x] = [new Adam(model.parameters()), randn([128, 784], F32)];
  const loss = (): Tensor => model.forward(x).sub(1).square().mean();
  const [train, validate] = [compile(() => optimizer.minimize(loss)), compile(() => noGrad(loss))];
  const [a, b, both] = inRounds(
    [train, validate, () => [train(), validate()]].map((each) => () => ({ ms: time(each) })),
  );
  return both.ms / (a.ms + b.ms);
}

if (process.argv[2]) {
  console.log(firstCall(Number(process.argv[2])));
} else {
  const [short, long] = inRounds(
    ["10", "1000"].map((steps) => () => ({ ms: inFreshProcess<number>(import.meta.url, [steps]) })),
  );
  printTable(
    "Transforms",
    ["", "measured"],
    [
      ["a Jacobian of 2,000 outputs by 10 inputs, in calls of its function", jacobianCost()],
      ["the first call of a compiled gradient through 10 steps of `scan`, ms", short.ms],
      ["the same through 1,000 steps, ms", long.ms],
      ["a training step and a validation step in turn, against each on its own", costOfTurns()],
    ],
  );
}
