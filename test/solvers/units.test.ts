// A solver's verdict must not depend on the units or offsets of data and parameters.
import {
  arange,
  gaussNewton,
  lbfgs,
  linspace,
  parseLoss,
  Random,
  rand,
  randn,
  tensor,
  withRandom,
  zeros,
} from "ndgrad";
import { expect, test } from "vitest";
import { expectClose } from "../support.ts";
import { ONCE } from "../sweeps.ts";

/** The last three have a minimum off the vertices, rounding inside f, and a parameter that a small step cannot move. */
const SEEDS = [...Array(ONCE ? 100 : 4).keys(), 17, 35, 52];
const line =
  (x) =>
  ({ a, b }) =>
    x.mul(a).add(b);

test("gaussNewton fits a line through times far from 0", () => {
  const fit = gaussNewton(line(arange(10).mul(100).add(1.7e12)), { a: 1, b: 1 }, arange(10).mul(2).add(10));
  expect(fit.converged).toBe(true);
  expectClose([fit.params.a, fit.loss], [0.02, 0], 1e-6, 1e-10);
});

test.each([
  ["tiny", tensor([1, 2, 3, 4]).mul(1e-9), 1e9],
  ["huge", tensor([1, 2, 3, 4]).mul(1e15), 1e-15],
  ["far from 0", tensor([1, 2, 3, 4]).add(1e7), 1],
])("lbfgs fits a line through x that is %s", (_, x, slope) => {
  for (const y of [tensor([1, 2, 3, 4]), tensor([1.1, 1.9, 2.9, 4.1])]) {
    const fit = lbfgs((p) => line(x)(p).sub(y).square().mean(), { a: 0, b: 0 });
    expect(fit.converged).toBe(true);
    expectClose(fit.params.a, slope, 1e-6);
  }
});

test("lbfgs leaves a maximum, and finds a few faint parameters among many", () => {
  expectClose(lbfgs((p) => p.cos().sum(), [0]).loss, -1);
  const units = tensor(Array.from({ length: 300 }, (_, j) => (j % 100 === 7 ? 1e-10 : 1 + j / 100)));
  const fit = lbfgs((p) => p.mul(units).sub(1).square().sum().add(1), zeros([300]));
  expect(fit.converged).toBe(true);
  expectClose(fit.params.mul(units), Array(300).fill(1), 1e-4);
});

/** Fits a noisy peak as it is, and again with x, y and each parameter in other units and from other origins. */
function fitTwice(seed, solve) {
  return withRandom(new Random(seed), () => {
    const draw = (low, high) => 10 ** (low + (high - low) * rand([]).item());
    const change = () => {
      const unit = draw(-9, 9);
      return { unit, origin: unit * draw(-2, 5) };
    };
    const t = linspace(-3, 3, 30);
    const peak = (x, [height, centre, width, floor]) =>
      x.sub(centre).div(width).square().neg().exp().mul(height).add(floor);
    const y = peak(t, [4, 0.3, 1.2, 1]).add(randn([30]).mul(0.2));
    const from = [3, 0, 1, 0.5];
    const same = { unit: 1, origin: 0 };
    return [Array(6).fill(same), Array.from({ length: 6 }, change)].map(([onX, onY, ...onParams]) => {
      const into = (value, { unit, origin }) => value.mul(unit).add(origin);
      const back = (value, { unit, origin }) => value.sub(origin).div(unit);
      const predict = (p) => {
        const [height, centre, width, floor] = onParams.map((each, j) => back(p.slice(0, j, j + 1), each));
        return peak(into(t, onX), [height.mul(onY.unit), into(centre, onX), width.mul(onX.unit), into(floor, onY)]);
      };
      const start = onParams.map(({ unit, origin }, j) => from[j] * unit + origin);
      const fit = solve(predict, start, into(y, onY), onY.unit);
      return { ...fit, fitted: back(predict(fit.params), onY) };
    });
  });
}

test.each([
  ["least squares", () => "L2DistLoss()"],
  ["Huber's loss", (unit) => `HuberLoss(${0.2 * unit})`],
  ["a quantile", () => "QuantileLoss(0.7)"],
])("rescaling and shifting change no fitted value of gaussNewton under %s", { timeout: 120_000 }, (_, loss) => {
  for (const seed of SEEDS) {
    const [plain, moved] = fitTwice(seed, (f, start, y, unit) =>
      gaussNewton(f, start, y, { loss: parseLoss(loss(unit)) }),
    );
    expect([plain.message, moved.message], `seed ${seed}`).toEqual(["Converged.", "Converged."]);
    // Origins cost five digits, and along a smooth valley between kinks only half of the rest can be told apart.
    expectClose(moved.fitted, plain.fitted, 0, 1e-4);
  }
});

test("rescaling and shifting change no fitted value of lbfgs", { timeout: 120_000 }, () => {
  for (const seed of SEEDS) {
    const [plain, moved] = fitTwice(seed, (f, start, y) => lbfgs((p) => f(p).sub(y).square().mean(), start));
    expect([plain.message, moved.message], `seed ${seed}`).toEqual(["Converged.", "Converged."]);
    expectClose(moved.fitted, plain.fitted, 0, 1e-3);
  }
});
