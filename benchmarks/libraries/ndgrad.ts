// The workloads in ndgrad.
import * as nd from "ndgrad";
import type { Call, Data, Job } from "../problems/workloads.ts";

type Loss = (output: nd.Tensor, target: nd.Tensor, options: nd.LossOptions) => nd.Tensor;

const LOSSES: Record<string, Loss> = {
  huber: nd.HuberLoss(1),
  logit: nd.LogitMarginLoss(),
  crossEntropy: nd.softmaxCrossEntropy,
};

export async function setUp(job: Job): Promise<Call> {
  const { dtype = "float32", blas, threads, eager, shared } = job;
  if (threads) nd.setThreads(threads);
  if (blas) await (await import("ndgrad/blas")).useBlas();
  const load = ({ data, shape }: Data): nd.Tensor => {
    const tensor = nd.tensor(data, { shape, dtype });
    return shared ? nd.fromNdarray(tensor.toNdarray()) : tensor;
  };
  const calling = (fn: (...args: nd.Tensor[]) => nd.Tensor[], ...arrays: Data[]): Call => {
    const [step, args] = [eager ? fn : nd.compile(fn), arrays.map(load)];
    return () => step(...args).map((output) => output.toNdarray().data);
  };

  if (job.kind === "matmul") {
    const { transposeA, transposeB } = job;
    const flipped = (array: Data, flip = false): Data => (flip ? { ...array, shape: array.shape.toReversed() } : array);
    return calling(
      (a, b) => [(transposeA ? a.transpose() : a).matmul(transposeB ? b.transpose() : b)],
      flipped(job.a, transposeA),
      flipped(job.b, transposeB),
    );
  }
  const loss = LOSSES[job.loss] ?? nd.parseLoss(job.loss);
  if (job.kind === "loss") {
    const total = (output: nd.Tensor, target: nd.Tensor, weights: nd.Tensor): nd.Tensor =>
      loss(output, target, { reduce: "sum", weights });
    return calling(nd.valueAndGrad(total), job.output, job.target, job.weights);
  }
  if (job.kind === "regress") {
    const total = (w: nd.Tensor, x: nd.Tensor, y: nd.Tensor, weights: nd.Tensor): nd.Tensor =>
      loss(x.matmul(w), y, { reduce: "sum", weights });
    return calling(nd.valueAndGrad(total), job.w, job.x, job.y, job.weights);
  }
  const modules = job.layers.flatMap(([weight, bias]) => {
    const layer = new nd.Linear(weight.shape[1], weight.shape[0], { dtype });
    layer.weight.assign(load(weight));
    layer.bias?.assign(load(bias));
    return [layer, job.activation === "tanh" ? new nd.Tanh() : new nd.ReLU()];
  });
  const model = new nd.Sequential(...modules.slice(0, -1));
  const optimizer = new nd.Adam(model.parameters(), { lr: 1e-3 });
  return calling((x, y) => [optimizer.minimize(() => loss(model.forward(x), y, { reduce: "mean" }))], job.x, job.y);
}
