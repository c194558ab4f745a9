// jax-js consumes its arguments, hence each `.ref`, and is lazy, hence reading every result.
import { defaultDevice, init, jit, nn, numpy as np, tree, valueAndGrad } from "@jax-js/jax";
import { type Call, type Data, type Job, transposed } from "../problems/workloads.ts";

/** The parameters, and Adam's running means of their gradients and of the squares of those. */
type State = Record<"parameters" | "means" | "squares", np.Array[]>;

function huber(output: np.Array, target: np.Array): np.Array {
  const size = np.abs(output.sub(target));
  return np.where(size.ref.lessEqual(1), np.square(size.ref).mul(0.5), size.sub(0.5));
}

/** Starts the WebAssembly backend. */
export async function start(): Promise<void> {
  await init("wasm");
  defaultDevice("wasm");
}

export const load = ({ data, shape }: Data): np.Array => np.array(data, { shape });

export async function setUp(job: Job): Promise<Call> {
  await start();
  const calling = (fn: (...args: np.Array[]) => np.Array[], ...arrays: Data[]): Call => {
    const [step, args] = [jit(fn), arrays.map(load)];
    return () => step(...args.map((arg) => arg.ref)).map((output) => output.dataSync());
  };

  if (job.kind === "matmul") return calling((a, b) => [np.matmul(a, b)], job.a, job.b);
  if (job.kind === "loss") {
    const each: typeof huber = job.loss === "huber" ? huber : (output, target) => nn.softplus(output.mul(target).neg());
    const total = (output: np.Array, target: np.Array, weights: np.Array): np.Array =>
      each(output, target).mul(weights).sum();
    return calling(valueAndGrad(total), job.output, job.target, job.weights);
  }
  if (job.kind === "regress") {
    const total = (w: np.Array, x: np.Array, y: np.Array, weights: np.Array): np.Array =>
      huber(np.matmul(x, w), y)
        .mul(weights.reshape([-1, 1]))
        .sum();
    return calling(valueAndGrad(total), job.w, job.x, job.y, job.weights);
  }

  const { loss, activation, widths } = job;
  const objective = (parameters: np.Array[], x: np.Array, y: np.Array): np.Array => {
    let h = x;
    for (let i = 0; i < parameters.length; i += 2) {
      h = np.matmul(h, parameters[i]).add(parameters[i + 1]);
      if (i + 2 < parameters.length) h = activation === "tanh" ? np.tanh(h) : nn.relu(h);
    }
    return loss === "huber" ? huber(h, y).mean() : nn.logSoftmax(h).mul(y).sum().div(-x.shape[0]);
  };
  const parameters = job.layers.flatMap(([weight, bias]) => [load(transposed(weight)), load(bias)]);
  const x = load(job.x);
  const y = loss === "huber" ? load(job.y) : nn.oneHot(load(job.y).astype(np.int32), widths[widths.length - 1]);
  return adamSteps(objective, parameters, x, y);
}

/** A call for each step of Adam on a batch. */
export function adamSteps(
  objective: (parameters: np.Array[], x: np.Array, y: np.Array) => np.Array,
  parameters: np.Array[],
  x: np.Array,
  y: np.Array,
): Call {
  const step = jit(
    ({ parameters, means, squares }: State, corrections: np.Array[], x: np.Array, y: np.Array): [np.Array, State] => {
      const [value, gradients] = valueAndGrad(objective)(tree.ref(parameters), x, y);
      const m = gradients.map((g, i) => means[i].mul(0.9).add(g.ref.mul(0.1)));
      const v = gradients.map((g, i) => squares[i].mul(0.999).add(np.square(g).mul(0.001)));
      const next = parameters.map((p, i) =>
        p.sub(m[i].ref.mul(corrections[0].ref).div(np.sqrt(v[i].ref.mul(corrections[1].ref)).add(1e-8))),
      );
      return [value, { parameters: next, means: m, squares: v }];
    },
  );
  const zeros = (): np.Array[] => parameters.map(({ shape }) => np.zeros(shape));
  let state: State = { parameters, means: zeros(), squares: zeros() };
  let count = 0;
  return () => {
    count++;
    const corrections = [np.array(1e-3 / (1 - 0.9 ** count)), np.array(1 / (1 - 0.999 ** count))];
    const [value, next] = step(state, corrections, x.ref, y.ref);
    state = next;
    return [value.dataSync()];
  };
}
