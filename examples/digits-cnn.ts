// Reads handwritten digits with a convolutional network, and tests it on every fifth image.
// Run: npx tsx examples/digits-cnn.ts
import {
  BatchNorm2d,
  Conv2d,
  cosineDecay,
  Flatten,
  fit,
  Linear,
  MaxPool2d,
  manualSeed,
  ReLU,
  Sequential,
  softmaxCrossEntropy,
} from "ndgrad";
import { readDigits } from "./data/digits.ts";

const { train, test } = readDigits();
const asImages = [-1, 1, 8, 8];

manualSeed(1);
const stage = (inputs: number, outputs: number) =>
  new Sequential(
    new Conv2d(inputs, outputs, 3, { padding: 1 }),
    new BatchNorm2d(outputs),
    new ReLU(),
    new MaxPool2d(2),
  );
const model = new Sequential(stage(1, 16), stage(16, 32), new Flatten(), new Linear(32 * 2 * 2, 10)).to("float32");

const epochs = 8;
await fit(model, train.x.reshape(asImages), train.y, {
  loss: softmaxCrossEntropy,
  epochs,
  lr: cosineDecay(0.01, epochs),
});

const accuracy = model.eval().forward(test.x.reshape(asImages)).argmax(1).eq(test.y).mean().item();
console.log(`Accuracy on ${test.y.size} held-out digits: ${(100 * accuracy).toFixed(1)}%`);
