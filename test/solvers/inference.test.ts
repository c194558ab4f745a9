import {
  defineLoss,
  fitLinear,
  parseLoss,
  Random,
  randn,
  ScaledLoss,
  softmaxCrossEntropy,
  stack,
  tensor,
  withRandom,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";
import { ONCE, sampled } from "../sweeps.ts";

const reference = fixture("inference");
const { x, weights, targets } = reference;
const y = targets.real;
const withColumn = (column) => x.map((row, i) => [...row, column(row, i)]);
const areNaN = (values) => [...values.toTypedArray()].map(Number.isNaN);

test.each(reference.linear)(
  "agrees with statsmodels: $loss, $method, weighted $weighted, offset $shifted",
  ({ loss, weighted, shifted, method, ...expected }) => {
    const options = { loss, ...(weighted && { weights }), ...(shifted && { offset: reference.offset }) };
    const fit = fitLinear(x, targets[expected.targets], options);
    const inference = fit.inference({ level: 0.9, ...(method === "sandwich" && { covariance: method }) });
    expect(inference).toMatchObject({ method, warnings: [] });
    expect([inference.pValues.shape, inference.covariance.shape]).toEqual([
      [4, 1],
      [4, 4],
    ]);
    for (const key of ["standardErrors", "pValues", "covariance"]) expectClose(inference[key], expected[key], 1e-6);
    expectClose([inference.lower, inference.upper], expected.intervals, 1e-6);
    const band = inference.band(reference.new, shifted ? { offset: [0, 0] } : undefined);
    expectClose([band.lower, band.upper], expected.band, 1e-6);
    if (method === "sandwich") return;
    const { leverage, influence } = fit.diagnostics();
    expectClose([leverage, influence], [expected.leverage, expected.influence], 1e-6);
  },
);

test("keeps its digits where the normal equations have none", () => {
  const { polynomial } = reference;
  expectClose(fitLinear(polynomial.x, y).inference().standardErrors, polynomial.standardErrors, 1e-5);
});

test("does not depend on the units of x, of the weights or of the loss", () => {
  const plain = fitLinear(x, y, { weights }).inference().standardErrors.toTypedArray();
  const moved = x.map(([a, b, c]) => [a * 1e-30, b + 1e6, c * 1e30]);
  const options = { weights: weights.map((weight) => weight * 1e9), loss: ScaledLoss(parseLoss("L2DistLoss()"), 7) };
  const errors = fitLinear(moved, y, options).inference().standardErrors.slice(0, 1);
  expectClose(errors, [plain[1] * 1e30, plain[2], plain[3] * 1e-30], 1e-8);
});

test("treats each target on its own, and a row of weight 0 as absent", () => {
  const both = stack([tensor(y), tensor(targets.amounts)], 1).toArray();
  const fit = fitLinear([...x, [1, Number.NaN, 1]], [...both, [Number.NaN, 1]], { weights: [...weights, 0] });
  const alone = [y, targets.amounts].map((column) => fitLinear(x, column, { weights }));
  const { standardErrors, covariance, band } = fit.inference();
  expectClose(
    standardErrors.transpose(),
    alone.map((each) => each.inference().standardErrors),
    1e-9,
  );
  expect([covariance.shape, band(x).lower.shape, band(x[0]).lower.shape]).toEqual([[2, 4, 4], [40, 2], [2]]);
  const mean = stack(alone.map((each) => each.diagnostics().leaveOneOut)).mean(0);
  expectClose(fit.diagnostics().leaveOneOut, [mean, 0], 1e-9);
});

test.each([
  ["L2DistLoss()", "real", {}, 1e-9],
  ["L2DistLoss()", "real", { weights, intercept: false }, 1e-9],
  ["L2DistLoss()", "real", { weights, l2: 0.7 }, 1e-9],
  ["HuberLoss(1)", "real", {}, 0.1],
  ["LogitMarginLoss()", "signs", { l2: 0.05 }, 0.02],
  ["PoissonLoss()", "counts", { weights }, 0.05],
])("leaveOneOut agrees with real refits: %s (%#)", (text, name, options, tolerance) => {
  const [loss, wanted, given] = [parseLoss(text), targets[name], options.weights ?? x.map(() => 1)];
  const fit = fitLinear(x, wanted, { ...options, loss });
  const refits = x.map((row, i) => {
    const refit = fitLinear(x, wanted, { ...options, loss, weights: given.with(i, 0) });
    return given[i] * loss(refit.predict(row).item(), wanted[i]);
  });
  const error = (losses) => losses.sub(tensor(refits)).abs().sum().item();
  expect(error(fit.diagnostics().leaveOneOut)).toBeLessThan(tolerance * error(fit.losses));
});

test("a user's loss gets the sandwich, also without deriv2 or declared kinks", () => {
  const square = defineLoss({ name: "Square", kind: "distance", value: (r) => r * r, deriv: (r) => 2 * r });
  const absolute = defineLoss({ name: "Absolute", kind: "distance", value: Math.abs, deriv: Math.sign });
  const errors = (loss, options) => fitLinear(x, y, { loss }).inference(options).standardErrors;
  expectClose(errors(square), errors("L2DistLoss()", { covariance: "sandwich" }), 1e-6);
  expectClose(errors(absolute), errors("QuantileLoss(0.5)"), 1e-6);
  const influence = (loss) => fitLinear(x, y, { loss, weights }).diagnostics().influence;
  expectClose(influence(square), influence("L2DistLoss()"), 1e-6);
});

describe("softmax regression", () => {
  const { labels, estimates, ...expected } = reference.softmax;
  const loss = softmaxCrossEntropy;

  test.each(["model", "sandwich"])("agrees with statsmodels: %s", (covariance) => {
    const { standardErrors, lower, upper, band } = fitLinear(x, labels, { loss }).inference({ covariance });
    expectClose([standardErrors, lower.add(upper).div(2)], [expected[covariance], estimates], 1e-6);
    expectClose(band([0, 0, 0]).standardErrors, expected[covariance][0], 1e-6);
  });

  test("with two classes, has the diagnostics of logistic regression", () => {
    const [joint, plain] = [loss, "LogitCrossEntropyLoss()"].map((each) =>
      fitLinear(
        withColumn(([a]) => a),
        targets.binary,
        { loss: each, weights: weights.with(3, 0) },
      ).diagnostics(),
    );
    for (const key of ["leverage", "influence", "leaveOneOut"]) expectClose(joint[key], plain[key], 1e-6);
  });

  test.each([0, 1, 2, 3])("leaveOneOut meets a real refit as the weight of row %d gets small", (row) => {
    const [fit, refit] = [0.01, 0].map((weight) =>
      fitLinear(x, labels, { loss, l2: 0.05, weights: weights.with(row, weight) }),
    );
    const rise = (value) => value - fit.losses.get(row);
    const wanted = 0.01 * loss(refit.predict([x[row]]), [labels[row]]).item();
    expectClose(rise(fit.diagnostics().leaveOneOut.get(row)), rise(wanted), 0.05);
  });
});

const UPPER_QUARTILE = 0.6744897501960817;

const SHIFTS = [
  ["HuberLoss(1)", 0],
  ["CauchyLoss(1)", 0],
  ["QuantileLoss(0.5)", 0],
  ["QuantileLoss(0.75)", UPPER_QUARTILE],
];

test.each(sampled(SHIFTS, 3))(
  "intervals under %s cover the truth at their level when the noise is uneven",
  { timeout: 120_000 },
  (loss, shift) => {
    const [samples, rows] = [ONCE ? 2000 : 300, 300];
    const truth = tensor([[1 + 0.3 * shift], [2 + shift], [-1]]);
    let covered = 0;
    withRandom(new Random(1), () => {
      for (let sample = 0; sample < samples; sample++) {
        const [a, b] = [randn([rows]).abs(), randn([rows])];
        const noisy = a
          .mul(2)
          .sub(b)
          .add(1)
          .add(randn([rows]).mul(a.add(0.3)));
        const fit = fitLinear(stack([a, b], 1), noisy, { loss });
        if (!fit.converged) continue;
        const { lower, upper } = fit.inference();
        covered += lower.lt(truth).mul(upper.gt(truth)).mean().item() / samples;
      }
    });
    expect(covered).toBeGreaterThan(0.92);
    expect(covered).toBeLessThan(0.98);
  },
);

describe("what cannot be trusted is NaN, with a warning", () => {
  test("collinear features, while the others and the band keep their figures", () => {
    const plain = fitLinear(x, y).inference();
    const { standardErrors, warnings, band } = fitLinear(
      withColumn(([a]) => 2 * a),
      y,
    ).inference();
    const [intercept, , b, c] = plain.standardErrors.toTypedArray();
    expectClose(standardErrors, [intercept, Number.NaN, b, c, Number.NaN], 1e-9);
    expect(warnings).toEqual([expect.stringContaining("feature 0, feature 3")]);
    const rows = [
      [1, 300, 0, 2],
      [1, 300, 0, 3],
    ];
    expectClose(band(rows).upper, [plain.band([1, 300, 0]).upper, Number.NaN], 1e-9);
  });

  test("a constant feature or one at a bound, while the others are those of a fit without it", () => {
    const plain = fitLinear(x, y).inference().standardErrors;
    const constant = fitLinear(
      withColumn((_, i) => 1 + (i % 2) * 2 ** -52),
      y,
    ).inference();
    const bounds = { lower: [-Infinity, -Infinity, -Infinity, 0] };
    const bound = fitLinear(
      withColumn((_, i) => -y[i]),
      y,
      { bounds },
    ).inference();
    for (const { standardErrors } of [constant, bound]) expectClose(standardErrors, [plain, Number.NaN], 1e-9);
    expect([...constant.warnings, ...bound.warnings].join()).toMatch(/feature 3.*aliased.*feature 3.*at a bound/);
  });

  test("a level with one observation, whose noise the sandwich cannot see", () => {
    const fit = fitLinear(
      withColumn((_, i) => Number(i === 5)),
      y,
    );
    expect(areNaN(fit.inference().standardErrors)).not.toContain(true);
    const { standardErrors, warnings } = fit.inference({ covariance: "sandwich" });
    expect([areNaN(standardErrors), warnings.length]).toEqual([[false, false, false, false, true], 1]);
    const diagnostics = fit.diagnostics();
    expect(areNaN(diagnostics.leaveOneOut)).toEqual(x.map((_, i) => i === 5));
    expect(diagnostics.warnings).toEqual([expect.stringContaining("row 5")]);
  });

  test("a median of tied targets, and the p-values of an exact fit", () => {
    const tied = fitLinear(
      x,
      y.map((value, i) => (i % 8 ? 0 : value)),
      { loss: "L1DistLoss()" },
    ).inference();
    expect([areNaN(tied.standardErrors), tied.warnings]).toEqual([
      Array(4).fill(true),
      [expect.stringContaining("tied")],
    ]);
    const exact = fitLinear([1, 2, 3, 4], [0.1, 0.2, 0.3, 0.4]).inference();
    expect([areNaN(exact.pValues), exact.warnings]).toEqual([[true, true], [expect.stringContaining("exact")]]);
  });
});

test.each([
  ["no degrees of freedom", () => fitLinear([1, 2], [1, 3]).inference()],
  ["did not converge", () => fitLinear([1, 2, 3], [-1, 1, 1], { loss: "LogitMarginLoss()" }).inference()],
  ["has a kink", () => fitLinear(x, targets.signs, { loss: "L1HingeLoss()", l2: 0.1 }).inference()],
  ["has a kink", () => fitLinear(x, y, { loss: "L1DistLoss()" }).diagnostics()],
  ['Use "sandwich"', () => fitLinear(x, y, { loss: "HuberLoss(1)" }).inference({ covariance: "model" })],
  ["l1 chose", () => fitLinear(x, y, { l1: 0.1 }).inference()],
  ["such as 0.95", () => fitLinear(x, y).inference({ level: 95 })],
  ['"model", "sandwich"', () => fitLinear(x, y).inference({ covariance: "HC0" })],
])("refuses: %s", (message, call) => {
  expect(call).toThrow(message);
});

test("refuses data that changed after the fit, and leaves the result plain", () => {
  const buffer = Float64Array.from(y);
  const fit = fitLinear(x, buffer);
  expect(Object.keys(fit)).not.toContain("inference");
  buffer[3] += 0.5;
  expect(() => fit.inference()).toThrow("have changed since the fit");
});

test.each([0, 0.1])(
  "many copies of the rows, over several blocks, shrink the figures by their number (l2 = %d)",
  (l2) => {
    const copies = 2500;
    const x = tensor(Array.from({ length: 20 }, (_, i) => [i, Math.cos(i), 2 * Math.cos(i)]));
    const y = tensor(Array.from({ length: 20 }, (_, i) => i + 3 * Math.sin(i * i)));
    const options = { loss: "HuberLoss(2)", l2 };
    const [few, many] = [fitLinear(x, y, options), fitLinear(x.tile([copies, 1]), y.tile([copies]), options)];
    expectClose(many.inference().standardErrors, few.inference().standardErrors.div(Math.sqrt(copies)), 1e-7);
    expectClose(many.diagnostics().leverage, few.diagnostics().leverage.div(copies).tile([copies]), 1e-7);
  },
);
