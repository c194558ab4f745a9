// Sparse tables and parameter groups, against PyTorch: see scripts/layer-reference.py.
import { readFileSync } from "node:fs";
import { Adam, AdamW, clipGradNorm, Embedding, fit, loadTensors, RMSprop, SGD, stack, tensor, vmap } from "ndgrad";
import { describe, expect, test } from "vitest";
import { getHeap } from "../../src/kernels/wasm/heap.ts";
import { expectClose, MODES, variable } from "../support.ts";

const saved = loadTensors(readFileSync(new URL("../fixtures/updates.safetensors", import.meta.url)));

function setUp(sparse = true) {
  const table = new Embedding(12, 3, { sparse, paddingIndex: 2 }).loadStateDict({ weight: saved.start });
  const loss = ([a, b], weights) => table.forward(a).mul(table.forward(b)).sum(1).sub(1).square().mul(weights).sum();
  return { table, loss };
}

const eachBatch = (step) => {
  for (let i = 0; i < 6; i++) step(saved.rows.select(0, i), saved.weights.select(0, i));
};

describe.each(MODES)("%s", (_, run) => {
  const halves = (loss, rows, weights) =>
    [0, 2].map((i) => () => loss(rows.slice(1, i, i + 2), weights.slice(0, i, i + 2)));
  /** Ways to take a step, which must all mean the same. */
  const STEPS = {
    minimize: (optimizer, loss) => run((...batch) => optimizer.minimize(() => loss(...batch))),
    "with the loss left on the tape": (optimizer, loss) =>
      run((...batch) => {
        optimizer.zeroGrad();
        const value = loss(...batch);
        value.backward();
        optimizer.step();
        return value;
      }),
    "with only the loss compiled": (optimizer, loss) => {
      const compiled = run(loss);
      return (...batch) => optimizer.minimize(() => compiled(...batch));
    },
    "in two backward passes, between which the gradient is read": (optimizer, loss) =>
      run((...batch) => {
        optimizer.zeroGrad();
        const [first, second] = halves(loss, ...batch);
        first().backward();
        const { grad } = optimizer.parameters[0];
        second().backward();
        optimizer.step();
        return grad;
      }),
    "in separate calls": (optimizer, loss) => {
      const [backward, step] = [run((...batch) => loss(...batch).backward()), run(() => optimizer.step())];
      return (...batch) => {
        optimizer.zeroGrad();
        for (const half of halves(backward, ...batch)) half();
        step();
      };
    },
    "under vmap": (optimizer, loss) =>
      run((rows, weights) =>
        optimizer.minimize(() => vmap(loss)(rows.transpose().unsqueeze(2), weights.unsqueeze(1)).sum()),
      ),
  };

  test.each(Object.keys(STEPS))("Adam on a sparse table is SparseAdam: %s", (name) => {
    const { table, loss } = setUp();
    eachBatch(STEPS[name](new Adam(table.parameters(), { lr: 0.1, eps: 1e-3 }), loss));
    expectClose(table.weight, saved.end, 1e-9);
    expectClose(table.weight.grad, saved.gradient, 1e-9, 1e-12);
  });

  test("clipped SGD is the same on a sparse table as on a dense one", () => {
    const [sparse, dense] = [true, false].map((isSparse) => {
      const { table, loss } = setUp(isSparse);
      const optimizer = new SGD(table.parameters(), { lr: 0.1 });
      eachBatch(
        run((...batch) => {
          table.zeroGrad();
          loss(...batch).backward();
          clipGradNorm(table.parameters(), 0.5);
          optimizer.step();
        }),
      );
      return table.weight;
    });
    expectClose(sparse, dense);
  });

  test.each([AdamW, RMSprop, SGD])("a bad index changes nothing, and no other row ever moves (%#)", (Kind) => {
    const { table } = setUp();
    const optimizer = new Kind(table.parameters(), { weightDecay: 0.1 });
    const step = run((rows) => optimizer.minimize(() => table.forward(rows).sum()));
    step(tensor([3, 5]));
    expect(() => step(tensor([4, 12]))).toThrow("index 12");
    const moved = table.weight.ne(saved.start).sum(1).toArray();
    expect(moved).toEqual([0, 0, 0, 3, 0, 3, 0, 0, 0, 0, 0, 0]);
  });

  test("groups have their own rate and decay, and follow lr in proportion", () => {
    const ps = [0, 1, 2].map(() => variable([1, -2]));
    const groups = [{ params: [ps[0]] }, { params: [ps[1]], lr: 0.3 }, { params: [ps[2]], weightDecay: 0 }];
    const optimizer = new AdamW(groups, { lr: 0.1, weightDecay: 0.5 });
    const step = run(() => optimizer.minimize(() => stack(ps).sin().sum()));
    for (let i = 0; i < 4; i++, optimizer.lr /= 2) step();
    expectClose(stack(ps), saved.groups, 1e-9);
  });
});

test("a compiled step leaves a sparse table outside WebAssembly's memory, also in fit", async () => {
  const table = new Embedding(100_000, 32, { sparse: true, dtype: "float32" });
  const objective = (model, { x }) => model.forward(x).square().mean();
  const history = await fit(table, [5, 99_999, 5, 7], null, { objective, epochs: 3, batchSize: 2, clipNorm: 1 });
  expect(history.compiled).toBe(true);
  expect(history.loss[2]).toBeLessThan(history.loss[0]);
  expect(getHeap()?.memory.buffer.byteLength ?? 0).toBeLessThan(4 * table.weight.size);
});

test("groups are checked, and lr is the first one's if each has its own", () => {
  const [a, b] = [variable(1), variable(2)];
  expect(
    new SGD([
      { params: [a], lr: 0.5 },
      { params: [b], lr: 2 },
    ]).lr,
  ).toBe(0.5);
  expect(() => new SGD([{ params: [a] }, { params: [b, a] }])).toThrow("parameter 2 is in an earlier group");
  expect(() => new SGD([{ params: [a], momentum: 0.9 }])).toThrow("momentum");
  expect(() => new SGD([{ params: [a], lr: -1 }])).toThrow("lr must be");
});
