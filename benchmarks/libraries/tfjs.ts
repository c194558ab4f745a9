import * as tf from "@tensorflow/tfjs";
import "@tensorflow/tfjs-backend-wasm";
import { type Call, type Data, type Job, transposed } from "../problems/workloads.ts";

/** Starts the WebAssembly backend, without the checks that TensorFlow.js makes in development. */
export async function start(): Promise<void> {
  tf.enableProdMode();
  if (!(await tf.setBackend("wasm"))) throw new Error("the wasm backend did not start");
}

export async function setUp(job: Job): Promise<Call> {
  await start();
  const load = ({ data, shape }: Data): tf.Tensor => tf.tensor(data, shape);
  // `tidy` would walk through every element of a typed array that it returns, so the outputs are read outside it.
  const calling =
    (fn: () => tf.Tensor[]): Call =>
    () => {
      const outputs = tf.tidy(fn);
      const values = outputs.map((output) => output.dataSync());
      tf.dispose(outputs);
      return values;
    };
  const withGradient = (fn: (x: tf.Tensor) => tf.Tensor, at: tf.Tensor): Call =>
    calling(() => Object.values(tf.valueAndGrad(fn)(at)).sort((a, b) => a.rank - b.rank));
  const huberSum = (output: tf.Tensor, target: tf.Tensor, weights: tf.Tensor): tf.Tensor =>
    tf.losses.huberLoss(target, output, weights, 1, tf.Reduction.SUM);

  if (job.kind === "matmul") {
    const [a, b] = [job.a, job.b].map(load);
    return calling(() => [tf.matMul(a, b)]);
  }
  if (job.kind === "loss") {
    const [output, target, weights] = [job.output, job.target, job.weights].map(load);
    const logitSum = (o: tf.Tensor): tf.Tensor => tf.softplus(o.mul(target).neg()).mul(weights).sum();
    return withGradient(job.loss === "huber" ? (o) => huberSum(o, target, weights) : logitSum, output);
  }
  if (job.kind === "regress") {
    const [x, y, weights] = [load(job.x), load(job.y), load(job.weights).expandDims(1)];
    return withGradient((w) => huberSum(tf.matMul(x, w), y, weights), load(job.w));
  }
  const { loss, activation, widths } = job;
  const layers = job.layers.map(([weight, bias]) => [tf.variable(load(transposed(weight))), tf.variable(load(bias))]);
  const x = load(job.x);
  const y = loss === "huber" ? load(job.y) : tf.oneHot(load(job.y).toInt(), widths[widths.length - 1]).toFloat();
  const layer = (h: tf.Tensor, [weight, bias]: tf.Tensor[], i: number): tf.Tensor => {
    const z = tf.matMul(h, weight).add(bias);
    return i < layers.length - 1 ? z[activation]() : z;
  };
  const mean = loss === "huber" ? tf.losses.huberLoss : tf.losses.softmaxCrossEntropy;
  const optimizer = tf.train.adam(1e-3, 0.9, 0.999, 1e-8);
  return calling(() => [
    optimizer.minimize(() => mean<tf.Tensor, tf.Scalar>(y, layers.reduce(layer, x)), true) as tf.Scalar,
  ]);
}
