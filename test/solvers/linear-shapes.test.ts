import ndarray from "ndarray";
import {
  type FitLinearOptions,
  fitLinear,
  grad,
  parseLoss,
  Random,
  softmaxCrossEntropy,
  type Tensor,
  tensor,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";

/** Correlated normal features, and a target for each kind of loss. */
function sample(seed: number, rows: number, features: number) {
  const random = new Random(seed);
  const x = Array.from({ length: rows }, () => {
    const shared = random.normal();
    return Array.from({ length: features }, () => shared / 2 + random.normal());
  });
  const signal = x.map((row) => row.reduce((sum, value, j) => sum + Math.cos(j) * value, 0) / Math.sqrt(features));
  const real = signal.map((value) => value + random.normal() / Math.sqrt(random.uniform()));
  const labels = real.map(Math.sign);
  const counts = signal.map((value) => Math.floor(-Math.exp(value / 2) * Math.log(random.uniform())));
  return { random, x, real, labels, counts };
}

/** By the public ops alone: the objective's gradient is 0, beside the size that it has where nothing cancels. */
function expectStationary(x, y, options: FitLinearOptions & { loss: string; l2?: number; weights?: number[] }) {
  const fit = fitLinear(x, y, options);
  expect(fit.message).toBe("Converged.");
  const table = tensor(x).to("float64");
  const weights = tensor(options.weights ?? y.map(() => 1));
  const outputs = fit.predict(table, { offset: options.offset });
  const slopes = parseLoss(options.loss).deriv(outputs, y).mul(weights).div(weights.sum());
  const gradient = slopes.matmul(table).add(fit.coef.squeeze(1).mul(options.l2 ?? 0));
  expect(gradient.abs().max().item()).toBeLessThan(1e-11 * slopes.abs().matmul(table.abs()).max().item());
  if (options.intercept !== false) expectClose(slopes.sum(), 0, 0, 1e-11 * slopes.abs().sum().item());
  expectClose(fit.losses, parseLoss(options.loss)(outputs, y).mul(weights), 1e-8, 1e-9);
  return fit;
}

describe("units and origins change no fitted value", () => {
  const losses = [
    ["L2DistLoss()", "real", true],
    ["QuantileLoss(0.3)", "real", true],
    ["LPDistLoss(1.5)", "real", true],
    ["HuberLoss(1)", "real", false],
    ["CauchyLoss(2)", "real", false],
    ["LogitMarginLoss()", "labels", false],
    ["PoissonLoss()", "counts", false],
  ] as const;
  test.each(losses)("under %s", (loss, targets, scalesWithY) => {
    for (let seed = 0; seed < (ALL ? 40 : 6); seed++) {
      const { random, x, [targets]: y } = sample(seed, seed % 3 === 2 ? 3001 : 61, 1 + (seed % 4));
      const anySize = (): number => 10 ** (120 * random.uniform() - 60);
      const units = x[0].map(() => [anySize(), 1e4 * random.normal()]);
      const moved = x.map((row) => row.map((value, j) => (value + units[j][1]) * units[j][0]));
      const [factor, shift] = [scalesWithY ? anySize() : 1, targets === "real" ? 1e4 * random.normal() : 0];
      // A bound of 0 is the same in all units.
      const options = { loss, bounds: seed % 2 === 1 ? { lower: 0 } : undefined };
      const plain = fitLinear(x, y, options);
      const fit = fitLinear(moved, tensor(y).add(shift).mul(factor), options);
      expect([plain.message, fit.message, fit.warnings]).toEqual(["Converged.", "Converged.", []]);
      expectClose(fit.predict(moved).div(factor).sub(shift), plain.predict(x), 0, 1e-8);
    }
  });
});

describe("names what it drops", () => {
  const hours = Array.from({ length: 25 }, (_, i) => i);
  test("a cube that is lost to rounding", () => {
    const x = hours.map((i) => [1, 2, 3].map((power) => (1.7e12 + 3.6e6 * i) ** power));
    const fit = fitLinear(x, hours.map(Math.sin));
    expect(fit).toMatchObject({
      rank: 3,
      aliased: [2],
      warnings: [expect.stringMatching(/^Feature 2 .* features 0, 1/)],
    });
  });

  test.each([{}, { l1: 1e-30 }, { bounds: { upper: 1e20 } }])("a column that is only rounding, with %j", (options) => {
    const x = hours.map((i) => [i, 1 + 2e-15 * Math.sin(7 * i)]);
    const fit = fitLinear(
      x,
      hours.map((i) => 2 * i + (i % 2)),
      options,
    );
    expect(fit).toMatchObject({ rank: 2, aliased: [1], warnings: [expect.stringMatching(/^Feature 1 is constant/)] });
    expectClose(fit.coef, [2, 0]);
  });

  test("but not whole numbers that differ in their last digits", () => {
    const fit = fitLinear(
      hours.map((i) => 1.7e15 + (i % 9)),
      hours.map((i) => i % 9),
    );
    expectClose([fit.coef, fit.rank], [1, 2]);
  });

  test("the later of collinear features, whichever is larger", () => {
    const { x, real } = sample(1, 40, 3);
    for (const size of [1e-6, 1, 1e6]) {
      const fit = fitLinear(
        x.map(([a, b, c]) => [a, b, size * (a - b), c, 7]),
        real,
      );
      expect(fit).toMatchObject({ rank: 4, aliased: [2, 4] });
      expectClose(fit.losses, fitLinear(x, real).losses, 1e-9);
    }
  });

  test("what the rows are too few for", () => {
    const { x, real } = sample(2, 4, 7);
    const fit = fitLinear(
      [...x, x[1]].map((row) => [row[0], ...row]),
      [...real, real[1]],
    );
    expect(fit).toMatchObject({
      rank: 4,
      aliased: [1, 4, 5, 6, 7],
      warnings: [expect.stringContaining("5 rows cannot")],
    });
    expectClose(fit.loss, 0, 0, 1e-20);
  });
});

describe("claims no minimum that it has not found", () => {
  const groups = [0, 0, 0, 1, 1, 1];
  test.each([
    [1e6, true, 0, 1e-8],
    [1e12, true, 1, 1e-3],
    [1e18, false, 0, Infinity],
  ])("where one group outweighs another %d times", (ratio, converged, warnings, tolerance) => {
    const weights = groups.map((group) => ratio ** group);
    const weighted = fitLinear(groups, [1, 2, 6, 10, 20, 60], { weights, bounds: { lower: 0 } });
    const counts = fitLinear(groups, [1, 2, 6, ratio, 2 * ratio, 6 * ratio], { loss: "PoissonLoss()" });
    for (const fit of [weighted, counts]) expect([fit.converged, fit.warnings.length]).toEqual([converged, warnings]);
    expectClose([weighted.intercept, counts.intercept], [3, Math.log(3)], tolerance);
  });

  test.each([1e4, 1e9, 1e18, 1e27, 1e-9, 1e-18])("and keeps every digit under weights %d times apart", (ratio) => {
    // Each group's residuals sum to 0 and are orthogonal to the second feature.
    const group = [0, 0, 0, 1, 1, 1, 1, 1];
    const [dose, residuals] = [
      [0.1, 0.2, 0.3, 0.7, 0.8, 0.9, 0.4, 1.3],
      [1, -2, 1, 3, -6, 3, 0, 0],
    ];
    const y = group.map((g, i) => 3 + 27 * g + 2 * dose[i] + residuals[i]);
    const fit = fitLinear(
      group.map((g, i) => [g, dose[i]]),
      y,
      { weights: group.map((g) => ratio ** g) },
    );
    expect([fit.converged, fit.warnings]).toEqual([true, []]);
    expectClose([fit.intercept.item(), ...fit.coef.toTypedArray()], [3, 27, 2], 1e-13);
  });

  test.each([1e-7, 1e-12, 1e18])("and keeps the digits of counts under weights %d times apart", (ratio) => {
    const weights = groups.map((group) => ratio ** group);
    const fit = fitLinear(groups, [1, 2, 3.3, 7, 8, 9.9], { loss: "PoissonLoss()", weights });
    expect(fit.converged).toBe(true);
    expectClose(fit.coef, Math.log(8.3 / 2.1), 1e-13);
  });

  test("where bounds meet features that are collinear to within 1e-10", () => {
    const x = Array.from({ length: 30 }, (_, i) => [Math.sin(i), Math.sin(i) + 1e-10 * Math.cos(3 * i)]);
    expect(
      fitLinear(
        x,
        x.map((_, i) => Math.cos(3 * i)),
        { bounds: { upper: 1e30 } },
      ).message,
    ).toContain("collinear");
  });
});

describe("on the kernels", () => {
  test.each([1, 2, 7])("with %d features, in any layout and with rows left out", (features) => {
    const { x, real, labels, counts } = sample(features, 9003, features);
    const weights = real.map((_, i) => i % 3);
    const byColumns = ndarray(Float32Array.from(tensor(x).transpose().toTypedArray()), [9003, features], [1, 9003]);
    expectStationary(x, real, { loss: "L2DistLoss()", l2: 0.1 });
    expectStationary(byColumns, real, { loss: "HuberLoss(1)", intercept: false });
    expectStationary(x, labels, { loss: "LogitMarginLoss()", weights });
    expectStationary(x, counts, { loss: "PoissonLoss()", offset: weights });
    expectStationary(x, real, { loss: "CauchyLoss(2)", weights });
  });

  test("with more targets than share a pass", () => {
    const { x, real } = sample(3, 3000, 4);
    const y = real.map((value, i) => Array.from({ length: 11 }, (_, k) => value + k * x[i][k % 4]));
    const [all, one] = [y, real].map(
      (targets) => fitLinear(x, targets, { loss: "HuberLoss(1)" }).coef.toArray() as number[][],
    );
    expectClose(
      all,
      one.map(([coef], j) => y[0].map((_, k) => coef + (k % 4 === j ? k : 0))),
      1e-10,
    );
  });

  test.runIf(ALL)("with more rows than the heap keeps, while others use the heap too", () => {
    const x = tensor(Float64Array.from({ length: 5_400_000 }, (_, i) => Math.sin(i * i))).reshape([600_000, 9]);
    const coef = tensor([1, 2, 3, 4, 5, 6, 7, 8, 9]).div(20);
    const other: Tensor = x.slice(0, 0, 225_000).reshape([1350, 1500]);
    const onIteration = ({ iteration }) => iteration === 2 && other.slice(0, 0, 16).matmul(other.transpose());
    expectClose(
      fitLinear(x, x.matmul(coef).exp(), { loss: "PoissonLoss()", onIteration }).coef,
      coef.unsqueeze(1),
      1e-11,
    );
  });

  test.each([0, 1])("with a category whose first %d levels have no column", (dropped) => {
    const { random, x, real } = sample(5, 3000, 3);
    const levels = real.map(() => Math.floor(40 * random.uniform()));
    const table = x.map((row, i) => [
      row[0],
      ...Array.from({ length: 40 - dropped }, (_, k) => Number(levels[i] === k + dropped)),
      row[1],
      row[2],
    ]);
    const y = real.map((value, i) => value + (levels[i] % 5));
    expectStationary(table, y, { loss: "CauchyLoss(3)", l2: 1e-3, weights: y.map((_, i) => i % 4) });
    const fit = expectStationary(table, y, { loss: "HuberLoss(1)" });
    expect(fit).toMatchObject({ rank: 43, aliased: dropped ? [] : [40] });
    // The shortest coefficients of all the levels sum to 0.
    if (!dropped) expectClose(fit.coef.slice(0, 1, 41).sum(), 0, 0, 1e-10);
  });

  test("with more features than rows, of very different sizes", () => {
    const { x, real, labels } = sample(6, 40, 400);
    const table = x.map((row) => row.map((value, j) => value * 10 ** ((j % 5) - 3)));
    expectStationary(table, real, { loss: "L2DistLoss()", l2: 30 });
    expectStationary(table, labels, { loss: "LogitMarginLoss()", l2: 1, intercept: false });
  });

  test("with a softmax whose Hessian is too large to make", () => {
    const { x } = sample(8, 200, 100);
    const classes = x.map((_, i) => i % 40);
    const fit = fitLinear(x, classes, { loss: softmaxCrossEntropy, l2: 0.5, maxIterations: 200, progress: false });
    const objective = (coef: Tensor) =>
      softmaxCrossEntropy(tensor(x).matmul(coef).add(fit.intercept), classes).mean().add(coef.square().sum().div(4));
    expect(fit.converged).toBe(true);
    expectClose(grad(objective)(fit.coef).abs().max(), 0, 0, 1e-11);
  });

  test("a cell that is not finite is found, wherever it lies", () => {
    const { x, real } = sample(7, 5000, 3);
    x[4321][2] = Number.NaN;
    expect(() => fitLinear(x, real)).toThrow("x is NaN at row 4321, column 2");
  });
});
