// The whole models in ndgrad.
import * as nd from "ndgrad";
import { cholesky, solveTriangular } from "ndgrad/linalg";
import { batchOf, initial, type Model, sidesOf } from "../../problems/models.ts";
import type { Call } from "../../problems/workloads.ts";

const F32 = { dtype: "float32" } as const;
const MEAN = { reduce: "mean" } as const;

/** Some named parts, and the loss that they give for a batch. */
class Network<Parts extends object> extends nd.Module {
  readonly #loss: (x: nd.Tensor, y: nd.Tensor) => nd.Tensor;

  constructor(parts: Parts, loss: (parts: Parts, x: nd.Tensor, y: nd.Tensor) => nd.Tensor) {
    super();
    Object.assign(this, parts);
    this.#loss = (x, y) => loss(parts, x, y);
  }

  forward(x: nd.Tensor, y: nd.Tensor): nd.Tensor {
    return this.#loss(x, y);
  }
}

class Block extends nd.Module {
  readonly first: nd.LayerNorm;
  readonly attention: nd.MultiheadAttention;
  readonly second: nd.LayerNorm;
  readonly up: nd.Linear;
  readonly down: nd.Linear;

  constructor(width: number, heads: number) {
    super();
    this.first = new nd.LayerNorm(width, F32);
    this.attention = new nd.MultiheadAttention(width, heads, F32);
    this.second = new nd.LayerNorm(width, F32);
    this.up = new nd.Linear(width, 4 * width, F32);
    this.down = new nd.Linear(4 * width, width, F32);
  }

  forward(x: nd.Tensor): nd.Tensor {
    const normal = this.first.forward(x);
    const h = x.add(this.attention.forward(normal, normal, normal, { causal: true }));
    return h.add(this.down.forward(this.up.forward(this.second.forward(h)).relu()));
  }
}

function build(job: Model): nd.Module {
  switch (job.model) {
    case "cnn": {
      const [narrow, wide] = job.channels;
      const stage = (from: number, to: number): nd.Module[] => [
        new nd.Conv2d(from, to, job.kernel, F32),
        new nd.ReLU(),
        new nd.MaxPool2d(2),
      ];
      const head = new nd.Linear(wide * sidesOf(job)[2] ** 2, 10, F32);
      const layers = new nd.Sequential(...stage(1, narrow), ...stage(narrow, wide), new nd.Flatten(), head);
      return new Network({ layers }, (_, x, y) => nd.softmaxCrossEntropy(layers.forward(x), y, MEAN));
    }
    case "recurrent":
      return new Network(
        { lstm: new nd.LSTM(job.features, job.hidden, F32), head: new nd.Linear(job.hidden, 1, F32) },
        ({ lstm, head }, x, y) => head.forward(lstm.forward(x)[0].select(1, -1)).sub(y).square().mean(),
      );
    case "transformer":
      return new Network(
        {
          table: new nd.Embedding(job.tokens, job.width, F32),
          places: nd.zeros([job.steps, job.width], { ...F32, requiresGrad: true }),
          blocks: new nd.Sequential(...Array.from({ length: job.blocks }, () => new Block(job.width, job.heads))),
          head: new nd.Linear(job.width, job.tokens, F32),
        },
        ({ table, places, blocks, head }, x, y) =>
          nd.softmaxCrossEntropy(head.forward(blocks.forward(table.forward(x).add(places))).flatten(0, 1), y, MEAN),
      );
    case "embedding": {
      const [users, items] = [0, 1].map(() => new nd.Embedding(job.rows, job.width, { ...F32, sparse: true }));
      return new Network({ users, items }, (_, [user, item], y) =>
        users.forward(user).mul(items.forward(item)).sum(1).sub(y).square().mean(),
      );
    }
    case "process": {
      const identity = nd.eye(job.points);
      return new Network({ logs: nd.zeros([3], { requiresGrad: true }) }, ({ logs }, x, y) => {
        const [scale, sharpness, noise] = logs.exp();
        const lower = cholesky(x.sub(x.T).square().mul(sharpness.neg()).exp().mul(scale).add(identity.mul(noise)));
        return solveTriangular(lower, y).square().sum().div(2).add(lower.diagonal().log().sum());
      });
    }
  }
}

export async function setUp(job: Model): Promise<Call> {
  if (job.threads) nd.setThreads(job.threads);
  if (job.blas) await (await import("ndgrad/blas")).useBlas();
  const model = build(job);
  for (const [name, parameter] of model.namedParameters()) {
    const { data, shape } = initial(name, [...parameter.shape]);
    parameter.assign(nd.tensor(data, { shape }));
  }
  const dtype = job.model === "process" ? "float64" : "float32";
  const [inputs, targets] = batchOf(job).map(({ data, shape }) => nd.tensor(data, { shape, dtype }));
  const optimizer = new nd.Adam(model.parameters(), { lr: 1e-3 });
  const step = nd.compile((x, y) => optimizer.minimize(() => model.forward(x, y)));
  return () => [step(inputs, targets).toTypedArray()];
}
