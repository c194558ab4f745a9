// What every module can do, and the initialisers.
import {
  Adam,
  AdamW,
  BatchNorm1d,
  compile,
  Embedding,
  eye,
  fit,
  init,
  Linear,
  Module,
  manualSeed,
  noGrad,
  ones,
  randn,
  Sequential,
  scan,
  tensor,
  zeros,
} from "ndgrad";
import { expect, test } from "vitest";
import { expectClose } from "../support.ts";

class Tied extends Module {
  table = new Embedding(3, 2, { sparse: true });
  parts = new Map([["same", [this.table.weight]]]);
  head = new Sequential(new Linear(2, 1));
  scale = ones([]);

  forward(x) {
    return this.head.forward(this.table.forward(x)).mul(this.scale);
  }
}

test("namedParameters gives a tied weight once, and zeroGrad clears all", () => {
  const model = new Tied();
  expect(model.namedParameters().map(([name]) => name)).toEqual(["table.weight", "head.0.weight", "head.0.bias"]);
  model.forward([0, 1]).sum().backward();
  model.zeroGrad();
  expect(model.parameters().map(({ grad }) => grad)).toEqual([null, null, null]);
});

test("to() converts every tensor and keeps ties, a compiled function follows, and an earlier optimizer objects", () => {
  const model = new Tied();
  const [optimizer, predict] = [new Adam(model.parameters()), compile(() => model.forward([2]))];
  const before = predict();
  expect(Object.values(model.to("float32").stateDict()).map(({ dtype }) => dtype)).toEqual(
    new Array(5).fill("float32"),
  );
  expect(model.parts.get("same")[0]).toBe(model.table.weight);
  expect(model.parameters()).toHaveLength(3);
  expect(predict().dtype).toBe("float32");
  expectClose(predict(), before, 1e-5, 1e-6);
  expect(() => optimizer.step()).toThrow("Make the optimizer after");
});

test("fit takes null for y with an objective, and a forward of any signature", async () => {
  class Centre extends Module {
    at = zeros([], { requiresGrad: true });
    forward(x, power) {
      return [x.sub(this.at).pow(power), this.at];
    }
  }
  const model = new Centre();
  const objective = (centre, { x, y, weights = 1 }) => {
    expect(y).toBeNull();
    return centre.forward(x, 2)[0].mul(weights).mean();
  };
  const validation = { x: [3], y: null };
  await fit(model, [0, 4], null, { objective, weights: [1, 3], validation, epochs: 300, lr: 0.1 });
  expect(model.at.item()).toBeCloseTo(3, 4);
  await expect(fit(model, [0], null, { loss: "L2DistLoss()", epochs: 1 })).rejects.toThrow("a loss needs targets");
  await expect(fit(model, [0], [0], { objective, validation, epochs: 1 })).rejects.toThrow("validation.y is null");
});

// A weight [60, 40, 5] has a fan in of 200 and a fan out of 300.
test.each([
  ["xavierUniform", 2, (4 * 2) / 500],
  ["xavierNormal", { gain: 1 }, 2 / 500],
  ["kaimingUniform", { a: Math.sqrt(5) }, 1 / 600],
  ["kaimingNormal", { mode: "fanOut", nonlinearity: "relu" }, 2 / 300],
])("%s has its variance", (name, settings, variance) => {
  manualSeed(1);
  const weight = init[name](zeros([60, 40, 5], { dtype: "float32", requiresGrad: true }), settings).detach();
  expectClose(weight.square().mean(), variance, 0.04);
  expect(weight.abs().max().item() <= Math.sqrt(3 * variance) + 1e-6).toBe(name.endsWith("Uniform"));
});

test("orthogonal makes the shorter side orthonormal", () => {
  const [tall, wide] = [init.orthogonal(randn([5, 3]), 2), init.orthogonal(randn([2, 3, 2])).reshape([2, 6])];
  expectClose(tall.transpose().matmul(tall), eye(3).mul(4), 0, 1e-12);
  expectClose(wide.matmul(wide.transpose()), eye(2), 0, 1e-12);
  expect(() => init.orthogonal(zeros([3]))).toThrow("needs a weight");
});

test.each([true, false])(
  "fit joins a last row to the batch before only if the model needs it, compile: %s",
  async (compile) => {
    const trained = async (shape, batchSize) => {
      const model = new BatchNorm1d(1);
      manualSeed(1);
      const x = randn(shape);
      await fit(model, x, x.sin(), { loss: "L2DistLoss()", epochs: 2, batchSize, shuffle: false, compile });
      return model.stateDict();
    };
    const [joined, whole] = [await trained([5, 1], 4), await trained([5, 1], 5)];
    for (const name of Object.keys(whole)) expectClose(joined[name], whole[name], 1e-12);
    expect((await trained([9, 1], 4)).num_batches_tracked.item()).toBe(4);
    expect((await trained([9, 1, 2], 4)).num_batches_tracked.item()).toBe(6);
    await expect(trained([9, 1], 1)).rejects.toThrow("more than one value per channel");
    await expect(trained([1, 1], 4)).rejects.toThrow("more than one value per channel");
  },
);

test("a row of a sparse table that a compiled scan looks up moves, even with a gradient of 0", () => {
  const table = new Embedding(4, 1, { sparse: true });
  table.weight.detach().assign(1);
  const optimizer = new AdamW(table.parameters(), { lr: 0.5, weightDecay: 1 });
  let traced = 0;
  const add = (sum, row) => {
    traced++;
    return [sum.add(table.forward(row).sum()), null];
  };
  const total = (rows) => scan(add, tensor(0), rows)[0];
  compile((rows) => optimizer.minimize(() => total(rows).mul(0)))(tensor([0, 2, 2]));
  expect(table.weight.toArray()).toEqual([[0.5], [1], [0.5], [1]]);
  traced = 0;
  expect(compile((rows) => noGrad(() => total(rows)))(tensor([0, 1, 2])).item()).toBe(2);
  expect(traced).toBe(1);
});
