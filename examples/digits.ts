// Reads handwritten digits of 8 × 8 pixels with a small network, and tests it on every fifth row.
// The data is by E. Alpaydin and C. Kaynak (UCI optical digits, CC BY 4.0).
// Run: npx tsx examples/digits.ts [which row of each five to hold out, 0 to 4] [seed]
import { cosineDecay, Dropout, fit, Linear, manualSeed, ReLU, Sequential, softmaxCrossEntropy } from "ndgrad";
import { readDigits } from "./data/digits.ts";

const [offset = 0, seed = 1] = process.argv.slice(2).map(Number);
const { train, test } = readDigits(offset);

manualSeed(seed);
const model = new Sequential(
  new Linear(64, 128, { dtype: "float32" }),
  new ReLU(),
  new Dropout(0.1),
  new Linear(128, 10, { dtype: "float32" }),
);

const epochs = 40;
const history = await fit(model, train.x, train.y, {
  // Smoothed labels keep the network from growing too sure of the rows that it has seen.
  loss: (logits, digits, options) => softmaxCrossEntropy(logits, digits, { ...options, labelSmoothing: 0.1 }),
  epochs,
  lr: cosineDecay(0.01, epochs),
});

const accuracy = model.eval().forward(test.x).argmax(1).eq(test.y).mean().item();
console.log(
  `Loss: ${history.loss[0].toFixed(3)} in the first epoch, ${history.loss[epochs - 1].toFixed(3)} in the last`,
);
console.log(`Accuracy on ${test.y.size} held-out digits: ${(100 * accuracy).toFixed(1)}%`);
