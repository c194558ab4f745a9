import { HuberLoss, tensor } from "ndgrad";
import { expect, test, vi } from "vitest";
import { MapOperation } from "../../src/kernels/map/map.ts";
import { expectClose, variable } from "../support.ts";

const filled = (value) => new Float64Array(5000).fill(value);

test("a weighted mean takes two passes and a division, and its backward pass at most two passes", () => {
  const [output, target, weights] = [variable(filled(3)), tensor(filled(0)), tensor(filled(2))];
  const run = vi.spyOn(MapOperation.prototype, "run");
  const sizes = () => run.mock.contexts.map(({ shape }) => shape[0] ?? 1);
  const mean = HuberLoss(1)(output, target, { weights, reduce: "mean" });
  expect(sizes()).toEqual([5000, 5000, 1]);
  run.mockClear();
  mean.backward();
  expect(sizes().filter((size) => size > 1).length).toBeLessThanOrEqual(2);
  expect(sizes().length).toBeLessThanOrEqual(4);
  run.mockRestore();
  expectClose([mean, output.grad.sum()], [2.5, 1]);
});

test.each([-1, Number.NaN, Infinity, -Infinity])("the sum of the weights does not hide one of %d", (bad) => {
  const call = () => HuberLoss(1)([1, 2, 3], [0, 0, 0], { weights: [5, bad, 5], reduce: "mean" });
  expect(call).toThrow(`the weight at position 1 is ${bad}`);
});
