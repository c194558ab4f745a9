import { defineLoss, formulaLoss, L2DistLoss, PoissonLoss, Random, tensor } from "ndgrad";
import { evaluateTree, searchExpressions } from "ndgrad/symbolic";
import { describe, expect, test, vi } from "vitest";
import { expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";

function normalRows(n, features) {
  const random = new Random(n);
  return Array.from({ length: n }, () => Array.from({ length: features }, () => random.normal()));
}

const x = normalRows(100, 2);
const y = x.map(([a, b]) => 1.5 * a * b + 0.7);
const search = (options, targets = y) => searchExpressions(x, targets, { seed: 0, iterations: 1, ...options });
const expectLaw = ({ best }, tolerance = 1e-7) => expectClose(best.predict([[2, 3]]), [9.7], tolerance);
const byResidual = (reduce) => (tree, data) => {
  const { values, complete } = evaluateTree(tree, data.x);
  return complete ? reduce(values.sub(data.y)) : Infinity;
};

describe("recovery", () => {
  test.runIf(ALL)("a rational function, by an objective that divides the root's operands", async () => {
    const rows = normalRows(1000, 3);
    const ratio = (tree, at) => evaluateTree(tree.left, at).values.div(evaluateTree(tree.right, at).values);
    const { best, stoppedBy } = await searchExpressions(
      rows,
      rows.map(([a, b, c]) => (a * a * b - 2) / (c * c + 1)),
      {
        binaryOperators: ["+", "-", "*"],
        objective: (tree, data) => (tree.degree === 2 ? ratio(tree, data.x).sub(data.y).square().mean() : Infinity),
        predict: ratio,
        stopWhen: (loss) => loss < 1e-8,
        seed: 0,
      },
    );
    expect(stoppedBy).toBe("stopWhen");
    expect(best.expression).toMatch(/^\(.+\) [-+*] \(.+\)$/);
    expect(best.loss).toBeLessThan(1e-8);
    expectClose(best.predict([[2, 3, 1]]), [5], 1e-3);
  });

  test.each([
    ["a loss", {}],
    ["a tensor", { objective: byResidual((r) => r.square().mean()) }],
    ["a number", { objective: byResidual((r) => r.square().mean().item()) }],
  ])("a constant to 8 digits, by %s", async (_, options) => {
    const { best } = await search(
      { ...options, populations: 1 },
      x.map(([a]) => 1.23456789 * a),
    );
    expectClose(best.predict([[1, 5]]), [1.23456789], 1e-9);
    expect(best.complexity).toBe(3);
  });

  test("a constant to 7 digits under a negative loss, and under an objective on another scale than the targets", async () => {
    const offset = await search(
      { loss: (p, t) => (p - t) ** 2 - 10, maxSize: 3 },
      x.map(([a]) => 1.23456789 * a),
    );
    expectClose(offset.best.predict([[1, 0]]), [1.23456789], 1e-6);
    const objective = (tree, data) => evaluateTree(tree, data.x).values.sub(data.y.div(1e20)).square().mean();
    const scaled = await search(
      { objective, maxSize: 3, populations: 1 },
      x.map(([a]) => 1.23456789e20 * a),
    );
    expectClose(scaled.best.predict([[1, 0]]), [1.23456789], 1e-8);
  });

  test("x0 under mean |r|³, stopping early", async () => {
    const objective = byResidual((r) => r.abs().pow(3).mean());
    const stopWhen = (loss, complexity) => loss < 1e-10 && complexity === 1;
    const result = await search(
      { objective, stopWhen, iterations: 1000 },
      x.map(([a]) => a),
    );
    expect([result.best.expression, result.stoppedBy]).toEqual(["x0", "stopWhen"]);
  });

  test("a law whose units are far from 1", async () => {
    const times = x.map((_, i) => [10 * i]);
    const options = { unaryOperators: ["exp"], seed: 0, stopWhen: (loss) => loss < 1e-18 };
    const { best } = await searchExpressions(
      times,
      times.map(([t]) => 520 * Math.exp(-t / 310)),
      options,
    );
    expectClose(best.predict([[2000]]), [520 * Math.exp(-2000 / 310)], 1e-8);
  });

  test("on a long noisy table, best is the law and each loss is that of all rows", async () => {
    const rows = normalRows(9000, 3);
    const targets = rows.map(([a, b, noise]) => 1.5 * a * b + 0.7 + 0.3 * noise);
    const features = rows.map((row) => row.slice(0, 2));
    const result = await searchExpressions(features, targets, { seed: 0, iterations: 2 });
    expectLaw(result, 0.01);
    expect(result.best.complexity).toBe(7);
    for (const { loss, predict } of result.front)
      expectClose(L2DistLoss()(predict(features), targets).mean(), loss, 1e-10);
  });
});

describe("losses", () => {
  test.each([
    ["text", "L1DistLoss()"],
    ["a function", (p, t) => Math.abs(p - t) ** 1.5],
    ["a negative function", (p, t) => (p - t) ** 2 - 100],
    ["defineLoss without derivatives", defineLoss({ name: "Mine", kind: "distance", value: (r) => r * r })],
    ["formulaLoss", formulaLoss({ name: "Mine", kind: "distance", value: (r) => r.square().log1p() })],
  ])("%s", async (_, loss) => expectLaw(await search({ loss }), 1e-6));

  test("a built-in that goes negative", async () => {
    const result = await search(
      { loss: PoissonLoss(), iterations: 2 },
      x.map(([a]) => Math.exp(0.5 * a + 2)),
    );
    expect(result.best.loss).toBeLessThan(0);
    expectClose(result.best.predict([[2, 0]]), [3], 1e-4);
  });

  test.each([
    ["a built-in", { loss: L2DistLoss() }],
    ["a function of two", { loss: (p, t) => (p - t) ** 2 }],
    ["a function of three", { loss: (p, t, w) => w * (p - t) ** 2 }],
    ["a function whose weight has a default", { loss: (p, t, w = 1) => w * (p - t) ** 2 }],
    [
      "an objective",
      {
        objective: (tree, { x, y, weights }) =>
          L2DistLoss()(evaluateTree(tree, x).values, y, { weights, reduce: "mean" }),
      },
    ],
  ])("weights under %s give the weighted mean", async (_, options) => {
    const settings = { ...options, weights: [3, 1], maxSize: 1, iterations: 1, seed: 0 };
    const { best } = await searchExpressions([[9], [9]], [0, 4], settings);
    expectClose([best.tree.value, best.loss], [1, 3], 1e-6);
  });

  test("weight 0 removes a row that holds NaN", async () => {
    expectLaw(await search({ weights: y.map((_, i) => (i === 3 ? 0 : 1)) }, y.with(3, Number.NaN)));
  });
});

describe("options", () => {
  test("the front keeps to maxSize, complexities and the operators", async () => {
    const options = { binaryOperators: ["-", "*"], complexities: { "*": 2, constant: 3 }, maxSize: 11, iterations: 2 };
    const cost = (tree) => {
      if (tree.degree === 0) return tree.value === undefined ? 1 : 3;
      return { "-": 1, "*": 2 }[tree.operator] + cost(tree.left) + cost(tree.right);
    };
    const { front } = await search(options);
    expect(front.length).toBeGreaterThan(2);
    for (const [i, { tree, complexity, loss }] of front.entries()) {
      expect(complexity).toBe(cost(tree));
      expect(complexity).toBeLessThan(front[i + 1]?.complexity ?? 12);
      expect(loss).toBeGreaterThan(front[i + 1]?.loss ?? -1);
    }
  });

  test("the front starts with the best constant", async () => {
    const targets = y.map((value) => value + 100);
    const { front } = await search({ iterations: 0 }, targets);
    expectClose(front[0].tree.value, tensor(targets).mean(), 1e-5);
  });

  test("parsimony makes best simpler", async () => expect((await search({ parsimony: 10 })).best.complexity).toBe(1));

  test("float32", async () => {
    const result = await search({ dtype: "float32" });
    expect(result.best.predict(x).dtype).toBe("float32");
    expectLaw(result, 1e-5);
  });

  test("a seed reproduces a run", async () => {
    const run = async (seed) => JSON.stringify((await search({ seed }, y.map(Math.sin))).front);
    const [first, second, other] = await Promise.all([1, 1, 2].map(run));
    expect(second).toBe(first);
    expect(other).not.toBe(first);
  });

  test("a warm start goes on from a saved result, with the same features and operators only", async () => {
    const warmStart = JSON.parse(JSON.stringify(await search({})));
    expectLaw(await search({ warmStart, iterations: 0 }));
    await expect(search({ warmStart, unaryOperators: ["sin"] })).rejects.toThrow("other operators");
    await expect(search({ warmStart, featureNames: ["a", "b"] })).rejects.toThrow("other features");
    await expect(searchExpressions([[1]], [1], { warmStart })).rejects.toThrow("other features");
  });

  test("a timeout and an abort return the front so far", async () => {
    const stops = [
      ["timeout", { timeoutSeconds: 0 }],
      ["timeout", { timeoutSeconds: 0.05 }],
      ["abort", { signal: AbortSignal.abort() }],
      ["abort", { signal: AbortSignal.timeout(150) }],
    ];
    for (const [reason, options] of stops) {
      const { stoppedBy, best } = await search({ ...options, iterations: Infinity });
      expect(stoppedBy).toBe(reason);
      expectClose(best.predict(x).sub(tensor(y)).square().mean(), best.loss, 1e-9, 1e-20);
    }
  });

  test("a terminal is shown the front", async () => {
    const write = vi.fn();
    const stderr = vi.spyOn(process, "stderr", "get").mockReturnValue({ isTTY: true, write });
    await search({ featureNames: ["speed", "time"] }).finally(() => stderr.mockRestore());
    expect(write.mock.lastCall[0]).toMatch(/trees\n.*speed/s);
  });
});

describe("bad input", () => {
  test.each([
    [{ unaryOperators: ["sine"] }, /unknown unary operator "sine".*sin cos/],
    [{ loss: "L1DistLoss()", objective: () => 0 }, "cannot set both"],
    [{ loss: "L3DistLoss()" }, "unknown loss"],
    [{ loss: "CrossEntropyLoss()" }, "probability"],
    [{ loss: () => "1" }, "must return one"],
    [{ predict: () => 0 }, "goes with an objective"],
    [{ objective: (_, data) => data.y }, "shape [100]"],
    [{ objective: async () => 0 }, "a Promise"],
    [{ objective: () => Infinity }, "finite loss"],
    [{ weights: y.map(() => -1) }, "weight of row 0"],
    [{ weights: y.map(() => 0) }, "all weights are 0"],
    [{ weights: [1] }, "shape [100]"],
    [{ maxsize: 3 }, 'Did you mean "maxSize"'],
    [{ maxSize: 0 }, "maxSize must be"],
    [{ complexities: { sin: 2 } }, 'unknown option "sin"'],
    [{ featureNames: ["a"] }, "2 different texts"],
    [{ warmStart: [] }, "whole result"],
  ])("%o", (options, message) => expect(search(options)).rejects.toThrow(message));

  test("NaN names its row", async () => {
    await expect(search({}, y.with(7, Number.NaN))).rejects.toThrow("y has NaN in row 7");
    await expect(searchExpressions(x.with(4, [0, Infinity]), y)).rejects.toThrow("row 4, column 1");
  });

  test("an objective that throws stops the search with that error", async () => {
    const error = new Error("mine");
    let calls = 0;
    const objective = byResidual((r) => {
      if (++calls === 50) throw error;
      return r.square().mean();
    });
    await expect(search({ objective })).rejects.toBe(error);
    expect(calls).toBe(50);
  });
});

test.runIf(ALL)("the example finds both of its formulas", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await import("../../examples/symbolic.ts");
  const printed = log.mock.calls.map((words) => words.join(" ")).join("\n");
  log.mockRestore();
  expect(printed).toContain("2.5382");
  expect(printed).toContain("c = 1: 5.000000");
});
