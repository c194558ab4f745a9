import * as tf from "@tensorflow/tfjs";
import { BATCH_SIZE, type Classifier, DROPOUT, HIDDEN, LR, SMOOTHING } from "../problems/digits.ts";
import { start } from "./tfjs.ts";

export async function classifier(epochs: number): Promise<Classifier> {
  await start();
  const layers = [
    tf.layers.dense({ inputShape: [64], units: HIDDEN, activation: "relu" }),
    tf.layers.dropout({ rate: DROPOUT }),
    tf.layers.dense({ units: 10 }),
  ];
  const model = tf.sequential({ layers });
  const optimizer = tf.train.adam(LR, 0.9, 0.999, 1e-8);
  model.compile({ optimizer, loss: (y, logits) => tf.losses.softmaxCrossEntropy(y, logits) });
  const onEpochBegin = (epoch: number): void => {
    // The rate has no setter, and its field is protected.
    Object.assign(optimizer, { learningRate: (LR * (1 + Math.cos((Math.PI * epoch) / epochs))) / 2 });
  };
  // It smooths the labels once, not in each step, and never pauses for the event loop.
  const smoothed = (y: number[]): tf.Tensor =>
    tf
      .oneHot(y, 10)
      .toFloat()
      .mul(1 - SMOOTHING)
      .add(SMOOTHING / 10);
  const options: tf.ModelFitArgs = {
    epochs,
    batchSize: BATCH_SIZE,
    verbose: 0,
    yieldEvery: "never",
    callbacks: { onEpochBegin },
  };
  return {
    train: (x, y) => model.fit(tf.tensor(x), smoothed(y), options),
    predict: (x) => (model.predict(tf.tensor(x)) as tf.Tensor).argMax(1).dataSync(),
  };
}
