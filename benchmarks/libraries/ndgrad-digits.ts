import * as nd from "ndgrad";
import { BATCH_SIZE, type Classifier, DROPOUT, HIDDEN, LR, SMOOTHING } from "../problems/digits.ts";

export async function classifier(epochs: number): Promise<Classifier> {
  const dtype = "float32";
  const layers = [new nd.Linear(64, HIDDEN, { dtype }), new nd.ReLU(), new nd.Dropout(DROPOUT)];
  const model = new nd.Sequential(...layers, new nd.Linear(HIDDEN, 10, { dtype }));
  const loss = (logits: nd.TensorLike, y: nd.TensorLike, options?: nd.LossOptions): nd.Tensor =>
    nd.softmaxCrossEntropy(logits, y, { ...options, labelSmoothing: SMOOTHING });
  return {
    train: (x, y) => nd.fit(model, x, y, { loss, epochs, batchSize: BATCH_SIZE, lr: nd.cosineDecay(LR, epochs) }),
    predict: (x) => model.eval().forward(nd.tensor(x, { dtype })).argmax(1).toTypedArray(),
  };
}
