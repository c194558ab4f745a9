// Whole models, as plain data that each adapter of libraries/models builds from its own layers.
import { type Data, uniform } from "./workloads.ts";

/** Two convolutions, each with ReLU and 2 × 2 pooling, and a linear layer to 10 classes. */
type Cnn = { model: "cnn"; batch: number; side: number; kernel: number; channels: [number, number] };
/** An LSTM, and a linear layer from its last output to one target. */
type Recurrent = { model: "recurrent"; batch: number; steps: number; features: number; hidden: number };
/** Causal blocks with the norm first and a ReLU layer of 4 times the width, which predict each next token. */
type Transformer = {
  model: "transformer";
  batch: number;
  steps: number;
  width: number;
  heads: number;
  blocks: number;
  tokens: number;
};
/** The product of a row of each of two sparse tables. */
type Embedding = { model: "embedding"; batch: number; rows: number; width: number };
/** The likelihood of a Gaussian process with a squared exponential kernel, in float64. */
type Process = { model: "process"; points: number };

/** One step of Adam on a model. */
export type Model = (Cnn | Recurrent | Transformer | Embedding | Process) & {
  kind: "model";
  threads?: number;
  blas?: boolean;
  /** Only start up: no call is timed. */
  once?: boolean;
};

const kind = "model";

/** The five that the figures are about. */
export const MODELS = {
  cnn: { kind, model: "cnn", batch: 64, side: 28, kernel: 5, channels: [8, 16] },
  recurrent: { kind, model: "recurrent", batch: 32, steps: 100, features: 8, hidden: 32 },
  transformer: { kind, model: "transformer", batch: 32, steps: 32, width: 64, heads: 4, blocks: 2, tokens: 64 },
  embedding: { kind, model: "embedding", batch: 256, rows: 100_000, width: 32 },
  process: { kind, model: "process", points: 400 },
} satisfies Record<string, Model>;

/** Changes that must not make an operation much dearer. */
export const NEIGHBOURS: Record<keyof typeof MODELS, object[]> = {
  cnn: [{ batch: 61 }, { side: 31 }, { channels: [7, 18] }, { kernel: 3 }],
  recurrent: [{ batch: 29 }, { hidden: 37 }, { steps: 1000 }],
  transformer: [{ steps: 37 }, { width: 60 }, { heads: 8 }],
  embedding: [{ batch: 300 }, { width: 27 }, { rows: 1_000_000 }],
  process: [{ points: 367 }, { points: 512 }],
};

/** The side of an image after each convolution, and after the last pooling. */
export function sidesOf({ side, kernel }: Cnn): number[] {
  const first = side - kernel + 1;
  const second = Math.floor(first / 2) - kernel + 1;
  return [first, second, Math.floor(second / 2)];
}

/** The multiply-adds of the forward pass. */
export function operations(job: Model): number {
  switch (job.model) {
    case "cnn": {
      const [[first, second], [narrow, wide]] = [sidesOf(job), job.channels];
      return job.batch * job.kernel ** 2 * narrow * (first ** 2 + wide * second ** 2);
    }
    case "recurrent":
      return job.batch * job.steps * 4 * job.hidden * (job.features + job.hidden);
    case "transformer":
      return job.batch * job.steps * job.width * (job.blocks * (12 * job.width + 2 * job.steps) + job.tokens);
    case "embedding":
      return job.batch * job.width;
    case "process":
      return job.points ** 3 / 6;
  }
}

/** The inputs and the targets, which libraries/pytorch_models.py repeats. */
export function batchOf(job: Model): [x: Data, y: Data] {
  const whole = (seed: number, shape: number[], count: number): Data => uniform(seed, shape, 0, count, Math.floor);
  switch (job.model) {
    case "cnn":
      return [uniform(1, [job.batch, 1, job.side, job.side], -1, 1), whole(2, [job.batch], 10)];
    case "recurrent":
      return [uniform(1, [job.batch, job.steps, job.features], -1, 1), uniform(2, [job.batch, 1], -1, 1)];
    case "transformer":
      return [whole(1, [job.batch, job.steps], job.tokens), whole(2, [job.batch * job.steps], job.tokens)];
    case "embedding":
      return [whole(1, [2, job.batch], job.rows), uniform(2, [job.batch], -1, 1)];
    case "process":
      return [uniform(1, [job.points, 1], -3, 3), uniform(2, [job.points, 1], -1, 1)];
  }
}

/** The first value of the parameter that has some name and shape in PyTorch. */
export function initial(name: string, shape: number[]): Data {
  const seed = [...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0);
  const bound = shape.length > 1 ? shape.slice(1).reduce((a, b) => a * b) ** -0.5 : 0.5;
  return uniform(seed, shape, -bound, bound);
}
