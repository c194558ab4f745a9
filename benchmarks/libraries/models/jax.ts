// The convolutional network in jax-js.
import { lax, nn, numpy as np } from "@jax-js/jax";
import { batchOf, initial, type Model, sidesOf } from "../../problems/models.ts";
import type { Call } from "../../problems/workloads.ts";
import { adamSteps, load, start } from "../jax.ts";

function stage(x: np.Array, weight: np.Array, bias: np.Array): np.Array {
  const y = nn.relu(lax.conv(x, weight, [1, 1], "VALID").add(bias.reshape([-1, 1, 1])));
  const [batch, channels, side] = y.shape;
  return y.reshape([batch, channels, side / 2, 2, side / 2, 2]).max([3, 5]);
}

export async function setUp(job: Model): Promise<Call> {
  if (job.model !== "cnn") throw new Error(`There is no ${job.model} in jax-js here`);
  await start();
  const { batch, kernel, channels } = job;
  const shapes = {
    0: [channels[0], 1, kernel, kernel],
    3: [channels[1], channels[0], kernel, kernel],
    7: [10, channels[1] * sidesOf(job)[2] ** 2],
  };
  const parameters = Object.entries(shapes).flatMap(([layer, shape]) => [
    load(initial(`layers.${layer}.weight`, shape)),
    load(initial(`layers.${layer}.bias`, [shape[0]])),
  ]);
  const objective = ([w1, b1, w2, b2, w3, b3]: np.Array[], x: np.Array, y: np.Array): np.Array => {
    const features = stage(stage(x, w1, b1), w2, b2).reshape([batch, -1]);
    return nn.logSoftmax(np.matmul(features, w3.transpose()).add(b3)).mul(y).sum().div(-batch);
  };
  const [x, y] = batchOf(job).map(load);
  return adamSteps(objective, parameters, x, nn.oneHot(y.astype(np.int32), 10));
}
