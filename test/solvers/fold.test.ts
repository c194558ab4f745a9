import { type FitLinearOptions, fitLinear, Random } from "ndgrad";
import { describe, expect, test, vi } from "vitest";
import * as fold from "../../src/solvers/linear/fold.ts";
import { Terms } from "../../src/solvers/terms.ts";
import { ALL } from "../sweeps.ts";

const ROWS = 4000;

interface Data {
  x: number[][];
  y: number[];
}

function draw(random: Random, feature: (row: number, column: number) => number, noise: () => number): Data {
  const coef = Array.from({ length: 4 }, () => random.normal());
  const x = Array.from({ length: ROWS }, (_, i) => coef.map((_, j) => feature(i, j)));
  return { x, y: x.map((row) => row.reduce((sum, value, j) => sum + coef[j] * value, noise())) };
}

const DATA: Record<string, (random: Random) => Data> = {
  normal: (r) =>
    draw(
      r,
      () => r.normal(),
      () => r.normal(),
    ),
  ties: (r) => {
    const { x, y } = draw(
      r,
      () => Math.floor(3 * r.uniform()),
      () => 2 * r.normal(),
    );
    return { x, y: y.map(Math.round) };
  },
  "heavy tails": (r) =>
    draw(
      r,
      () => r.normal(),
      () => r.normal() / r.normal() ** 3,
    ),
  "high leverage": (r) =>
    draw(
      r,
      () => r.normal() / r.normal(),
      () => r.normal(),
    ),
  "sorted rows": (r) =>
    draw(
      r,
      (i, j) => (j < 2 ? (i / ROWS) ** (j + 1) : Number(i % j === 0)),
      () => r.normal(),
    ),
  "rare columns": (r) =>
    draw(
      r,
      (i, j) => (j < 1 ? r.normal() : 30 * Number(i % (500 * j) === j)),
      () => r.normal(),
    ),
};

const OPTIONS: Record<string, (random: Random) => FitLinearOptions> = {
  plain: () => ({}),
  "weights and offsets": (r) => ({
    weights: Array.from({ length: ROWS }, () => Math.exp(r.normal())),
    offset: Array.from({ length: ROWS }, () => r.normal()),
  }),
  l2: () => ({ l2: 0.01 }),
  l1: () => ({ l1: 0.02 }),
};

const LOSSES = ["L1DistLoss()", "QuantileLoss(0.95)", "L1EpsilonInsLoss(0.5)", "L1HingeLoss()"];

/** The same fit with every row in every step. */
function unfolded(...args: Parameters<typeof fitLinear>) {
  // biome-ignore lint/correctness/useYield: a search that gives up at once
  const spy = vi.spyOn(fold, "solveByFolding").mockImplementation(function* () {
    return false;
  });
  const fit = fitLinear(...args);
  spy.mockRestore();
  return fit;
}

describe("folding the rows that are far from a kink", () => {
  const cases = Object.keys(DATA).flatMap((data, i) =>
    LOSSES.flatMap((loss, j) =>
      Object.keys(OPTIONS)
        .filter((_, k) => ALL || (i + j) % 4 === k)
        .map((options) => [data, loss, options]),
    ),
  );
  test.each(cases.map((each, seed) => [...each, seed] as [string, string, string, number]))(
    "reaches the minimum of all rows: %s, %s, %s",
    (data, loss, options, seed) => {
      const random = new Random(seed);
      const { x, y } = DATA[data](random);
      const targets = loss === "L1HingeLoss()" ? y.map((value) => (value > 0 ? 1 : -1)) : y;
      const settings = { loss, ...OPTIONS[options](random) };
      const [fit, whole] = [fitLinear(x, targets, settings), unfolded(x, targets, settings)];
      expect(fit.converged).toBe(true);
      expect(fit.loss - whole.loss).toBeLessThanOrEqual(1e-11 * whole.loss);
    },
  );

  test("visits far fewer rows, and its history is of all rows", () => {
    const { x, y } = DATA.normal(new Random(1));
    const loss = "QuantileLoss(0.75)";
    const visits = [fitLinear, unfolded].map((fit) => {
      const spy = vi.spyOn(Terms.prototype, "derivatives");
      fit(x, y, { loss });
      const rows = spy.mock.calls.reduce((sum, [outputs]) => sum + outputs.length, 0);
      spy.mockRestore();
      return rows;
    });
    expect(visits[0]).toBeLessThan(visits[1] / 1.5);
    const { history } = fitLinear(x, y, { loss });
    for (const [k, value] of history.entries()) {
      const { losses } = fitLinear(x, y, { loss, maxIterations: k + 1 });
      expect(losses.mean().item()).toBeCloseTo(value, 12);
    }
  });
});
