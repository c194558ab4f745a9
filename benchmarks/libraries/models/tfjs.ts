// The whole models that TensorFlow.js can train in WebAssembly, where a convolution has no gradient by its filter.
import * as tf from "@tensorflow/tfjs";
import { batchOf, initial, type Model } from "../../problems/models.ts";
import { type Call, transposed } from "../../problems/workloads.ts";
import { start } from "../tfjs.ts";

type Layer = (x: tf.Tensor) => tf.Tensor;

function parameter(name: string, ...sizes: number[]): tf.Tensor {
  const { data, shape } = initial(name, sizes);
  return tf.variable(tf.tensor(data, shape));
}

/** A linear layer on rows, whose parameters have the given name with "weight" or "bias" in place of its star. */
function linear(name: string, inputs: number, outputs: number): Layer {
  const { data, shape } = transposed(initial(name.replace("*", "weight"), [outputs, inputs]));
  const [weight, bias] = [tf.variable(tf.tensor(data, shape)), parameter(name.replace("*", "bias"), outputs)];
  return (x) => tf.matMul(x, weight).add(bias);
}

function norm(name: string, width: number): Layer {
  const [weight, bias] = ["weight", "bias"].map((part) => parameter(`${name}.${part}`, width));
  return (x) => {
    const centred = x.sub(x.mean(1, true));
    return centred.mul(centred.square().mean(1, true).add(1e-5).rsqrt()).mul(weight).add(bias);
  };
}

function block(name: string, { batch, steps, width, heads }: Extract<Model, { model: "transformer" }>): Layer {
  const [first, second] = [norm(`${name}.first`, width), norm(`${name}.second`, width)];
  const project = linear(`${name}.attention.in_proj_*`, width, 3 * width);
  const merge = linear(`${name}.attention.out_proj.*`, width, width);
  const [up, down] = [linear(`${name}.up.*`, width, 4 * width), linear(`${name}.down.*`, 4 * width, width)];
  const places = tf.range(0, steps);
  const later = places.greater(places.expandDims(1)).toFloat().mul(-1e9);
  return (x) => {
    const [q, k, v] = tf
      .split(project(first(x)), 3, 1)
      .map((part) => part.reshape([batch, steps, heads, -1]).transpose([0, 2, 1, 3]));
    const scores = tf.matMul(q, k, false, true).mul((width / heads) ** -0.5);
    const attended = tf.matMul(scores.add(later).softmax(), v).transpose([0, 2, 1, 3]);
    const h = x.add(merge(attended.reshape(x.shape)));
    return h.add(down(up(second(h)).relu()));
  };
}

function lossOf(job: Model, x: tf.Tensor, y: tf.Tensor): () => tf.Scalar {
  if (job.model === "recurrent") {
    const { batch, features, hidden } = job;
    const [ofInput, ofState] = [
      linear("lstm.*_ih_l0", features, 4 * hidden),
      linear("lstm.*_hh_l0", hidden, 4 * hidden),
    ];
    const [head, steps] = [linear("head.*", hidden, 1), tf.unstack(x, 1)];
    return () => {
      let [h, c] = [tf.zeros([batch, hidden]), tf.zeros([batch, hidden])];
      for (const step of steps) {
        const [input, forget, candidate, output] = tf.split(ofInput(step).add(ofState(h)), 4, 1);
        c = forget.sigmoid().mul(c).add(input.sigmoid().mul(candidate.tanh()));
        h = output.sigmoid().mul(c.tanh());
      }
      return head(h).sub(y).square().mean();
    };
  }
  if (job.model !== "transformer") throw new Error(`TensorFlow.js cannot run ${job.model}`);
  const { batch, steps, width, tokens } = job;
  const [table, places] = [parameter("table.weight", tokens, width), parameter("places", steps, width)];
  const blocks = Array.from({ length: job.blocks }, (_, i) => block(`blocks.${i}`, job));
  const head = linear("head.*", width, tokens);
  // The gradient of gather needs a kernel that this backend lacks.
  const [inputs, targets] = [x, y].map((indices) => tf.oneHot(indices.flatten().toInt(), tokens).toFloat());
  return () => {
    const start = tf.matMul(inputs, table).reshape([batch, steps, width]).add(places).reshape([-1, width]);
    return tf.losses.softmaxCrossEntropy(targets, head(blocks.reduce((h, layer) => layer(h), start)));
  };
}

export async function setUp(job: Model): Promise<Call> {
  await start();
  const [x, y] = batchOf(job).map(({ data, shape }) => tf.tensor(data, shape));
  const [loss, optimizer] = [lossOf(job, x, y), tf.train.adam(1e-3, 0.9, 0.999, 1e-8)];
  return () => {
    const value = optimizer.minimize(loss, true) as tf.Scalar;
    const values = value.dataSync();
    value.dispose();
    return [values];
  };
}
