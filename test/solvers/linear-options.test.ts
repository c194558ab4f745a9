import { fitLinear, softmaxCrossEntropy, stack, tensor } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";

const { data, cases, penalties } = fixture("linear-options");
const six = [1, 2, 3, 4, 5, 6];

/** The options of a case, with data for their names and numbers for the texts of infinities. */
function optionsOf({ weights, offset, bounds, ...rest }) {
  const limits =
    bounds && JSON.parse(JSON.stringify(bounds), (_, value) => (typeof value === "string" ? +value : value));
  return { ...rest, weights: data[weights], offset: data[offset], bounds: limits };
}

describe("agrees with scikit-learn, statsmodels and SciPy", () => {
  test.each(cases)("$name", ({ x, y, options, coef, intercept, tolerance }) => {
    const given = optionsOf(options);
    const fit = fitLinear(data[x], data[y], given);
    expect(fit.message).toBe("Converged.");
    expectClose([fit.coef, fit.intercept], [...coef, ...intercept], tolerance, tolerance / 10);
    const corners = [0, ...(given.bounds?.lower?.length ? [...given.bounds.lower, ...given.bounds.upper] : [])];
    const cornerAt = (value, slack) => corners.find((corner) => Math.abs(value - corner) <= slack);
    expect([...fit.coef.toTypedArray()].map((value) => cornerAt(value, 0))).toEqual(
      coef.map((value) => cornerAt(value, 1e-12)),
    );
  });

  test.each(penalties)('l2 "auto" for $loss on $x', ({ x, y, loss, l2, tolerance }) => {
    const fit = fitLinear(data[x], data[y], { loss, l2: "auto" });
    expectClose(fit.l2, l2, tolerance);
    expectClose(fit.coef, fitLinear(data[x], data[y], { loss, l2: fit.l2 }).coef);
  });
});

describe("the result", () => {
  test("has the penalties in its loss, and the offset in its predictions", () => {
    const { x, counts, offset } = data;
    const fit = fitLinear(x, counts, { loss: "PoissonLoss()", offset, l1: 0.05, l2: 0.1 });
    const outputs = fit.predict(x, { offset });
    expectClose(outputs, fit.predict(x).add(tensor(offset)));
    expectClose(fit.losses, outputs.exp().sub(outputs.mul(tensor(counts))));
    expectClose(fit.loss, fit.losses.mean().add(fit.coef.abs().sum().mul(0.05)).add(fit.coef.square().sum().mul(0.05)));
  });

  test("gives each target its own bounds and offsets", () => {
    const y = stack([tensor(six), tensor(six).mul(3)], 1);
    const fit = fitLinear(six, y, { bounds: { upper: [[0.5, 9]] }, offset: six.map((value) => [0, value]) });
    expectClose([fit.coef, fit.intercept], [0.5, 2, 1.75, 0], 1e-12, 1e-12);
  });

  test("takes the softmax's classes as indices or as probabilities", () => {
    const { x, classes, weights } = data;
    const hot = classes.map((index) => [0, 1, 2].map((k) => Number(k === index)));
    const [a, b] = [classes, hot].map((y) => fitLinear(x, y, { loss: softmaxCrossEntropy, weights }));
    expectClose(a.coef, b.coef, 1e-9);
    expectClose(a.losses, softmaxCrossEntropy(a.predict(x), classes).mul(tensor(weights)), 1e-9);
  });

  test('warns if l2 "auto" finds nothing to fit', () => {
    expect(fitLinear(six, [1, -1, -1, 1, 1, -1], { l2: "auto" }).warnings).toEqual([
      expect.stringContaining("no better"),
    ]);
  });
});

describe("where there is no minimum", () => {
  const labels = [-1, -1, -1, 1, 1, 1];
  test("l1, or a bound in the way, gives separable classes one", () => {
    const converges = (options) => fitLinear(six, labels, { loss: "LogitMarginLoss()", ...options }).converged;
    const limits = [{ l1: 1e-4 }, { bounds: { upper: 8 } }, { bounds: { lower: 0 } }];
    expect(limits.map(converges)).toEqual([true, true, false]);
  });

  test("a softmax says so", () => {
    const fit = (y, options = {}) => fitLinear(six, y, { loss: softmaxCrossEntropy, ...options });
    expect(fit([0, 0, 1, 1, 2, 2]).message).toContain("separable");
    expect(fit([0, 1, 0, 1, 2, 2]).message).toContain("separable");
    expect(fit([0, 0, 1, 1, 2, 2], { l2: 1e-6 }).converged).toBe(true);
    expect(
      fit(
        six.map((value) => [value % 2, 1 - (value % 2), 0]),
        { l2: 1 },
      ).message,
    ).toContain("separable");
  });
});

test.each([
  ["the bounds of feature 0 are 2 and 1", { bounds: { lower: 2, upper: 1 } }],
  ["the bounds of feature 0 are NaN and Infinity", { bounds: { lower: Number.NaN } }],
  ["bounds.upper has shape [2], but coef has shape [1, 1]", { bounds: { upper: [1, 2] } }],
  ['Did you mean "lower"', { bounds: { lowr: 1 } }],
  ["offset has shape [2], but the outputs have shape [3]", { offset: [1, 2] }],
  ["offset is NaN at row 1", { offset: [1, Number.NaN, 2] }],
  ["l1 must be", { l1: -1 }],
  ['or "auto"', { l2: "best" }],
  ["has a kink", { l2: "auto", loss: "L1DistLoss()" }],
  ["Number them from 0 to 2", { loss: softmaxCrossEntropy }],
])("refuses bad input: %s", (message, options) => {
  expect(() => fitLinear([1, 2, 4], [1, 2, 3], options as object)).toThrow(message);
});
