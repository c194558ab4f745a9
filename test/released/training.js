// A run of training that a release began and saved, and that today's code resumes. `nd` is either's `ndgrad`.

export const OPTIMIZERS = {
  SGD: { lr: 0.05, momentum: 0.9 },
  Adam: { lr: 0.05 },
  AdamW: { lr: 0.05, weightDecay: 0.1 },
  RMSprop: { lr: 0.01 },
};

export function training(nd, name) {
  const model = new nd.Sequential(
    new nd.Embedding(5, 3),
    new nd.Linear(3, 4),
    new nd.LayerNorm(4),
    new nd.Tanh(),
    new nd.Dropout(0.2),
    new nd.Linear(4, 1),
  );
  const optimizer = new nd[name](model.parameters(), OPTIMIZERS[name]);
  const x = Array.from({ length: 20 }, (_, i) => i % 5);
  const y = x.map((level, i) => [Math.sin(level) + i / 50]);
  return {
    model,
    optimizer,
    train: () => nd.fit(model, x, y, { loss: "HuberLoss(1)", optimizer, epochs: 2, batchSize: 10, progress: false }),
    predict() {
      model.eval();
      const predicted = model.forward(nd.arange(5)).toArray();
      model.train();
      return predicted;
    },
  };
}
