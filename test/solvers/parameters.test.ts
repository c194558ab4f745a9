import { concat, fitLinear, gaussNewton, lbfgs, QuantileLoss, tensor, valueAndGrad } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";

const { curve, weights } = fixture("inference");
const [t, y] = [tensor(curve.t), tensor(curve.y)];
const decayAt =
  (times) =>
  ({ a, k, c }) =>
    times.mul(k).neg().exp().mul(a).add(c);
const decay = decayAt(t);
const squares = (params) => decay(params).sub(y).square().mul(tensor(weights)).sum();
const start = { a: 1, k: 0.5, c: 0 };

describe.each([
  [
    "gaussNewton",
    (from, options, watch = (p) => p) => gaussNewton((p) => decay(watch(p)), from, y, { weights, ...options }),
  ],
  ["lbfgs", (from, options, watch = (p) => p) => lbfgs((p) => squares(watch(p)), from, options)],
  [
    "lbfgs with its own gradient",
    (from, options, watch = (p) => p) => lbfgs((p) => valueAndGrad(squares)(watch(p)), from, options),
  ],
])("%s", (_, solve) => {
  test("gives named parameters in their structure", () => {
    const { params, converged, warnings } = solve({ ...start, c: tensor([0]) });
    expect([converged, warnings, params.a.shape, params.c.shape]).toEqual([true, [], [], [1]]);
    expectClose([params.a, params.k, params.c], curve.params, 1e-7);
  });

  test("ends exactly on a bound, as SciPy does, and never steps beyond it", () => {
    let most = 0;
    const watch = (p) => {
      most = Math.max(most, p.k.detach().item());
      return p;
    };
    const { params, converged, warnings } = solve(start, { bounds: { lower: -1, upper: { k: 0.7 } } }, watch);
    expect([converged, params.k.item(), most]).toEqual([true, 0.7, 0.7]);
    expect(warnings).toEqual(["Parameter k is at its upper bound, 0.7."]);
    expectClose(Object.values(params), curve.bounded, 1e-7);
  });

  test("leaves a bound that it starts on, and holds a parameter between equal bounds", () => {
    expectClose(Object.values(solve(start, { bounds: { lower: start } }).params), curve.params, 1e-7);
    const held = solve({ ...start, k: 0.7 }, { bounds: { lower: { k: 0.7 }, upper: { k: 0.7 } } });
    expectClose(Object.values(held.params), curve.bounded, 1e-7);
    expect(solve(start, { bounds: { lower: start, upper: start } })).toMatchObject({
      converged: true,
      warnings: { length: 3 },
    });
  });

  test.each([
    ["bounds of parameter k cross", start, { lower: { k: 1 }, upper: { k: 0 } }],
    ["start.k is 0.5, outside its bounds 1 to Infinity", start, { lower: { k: 1 } }],
    ["are not numbers", start, { lower: Number.NaN }],
    ['start has no "kk"', start, { lower: { kk: 0 } }],
    ["an object with names of start", start, { lower: [0, 0, 0] }],
    ['unknown option "k"', start, { k: [0, 1] }],
    ["one bound per parameter", [1, 1, 1], { lower: [0] }],
    ["start.k is NaN", { ...start, k: Number.NaN }, undefined],
    ["start must be a vector", {}, undefined],
  ])("refuses bad input: %s", (message, from, bounds) => {
    expect(() => solve(from, { bounds })).toThrow(message);
  });
});

test("both solvers meet the conditions of a minimum in a box, with many bounds in play", () => {
  const design = concat(
    Array.from({ length: 12 }, (_, j) =>
      t
        .sub(j / 3)
        .square()
        .neg()
        .exp()
        .unsqueeze(1),
    ),
    1,
  );
  const wavy = t.mul(3).sin().add(0.6);
  const error = (p) => design.matmul(p).sub(wavy).square().mean();
  const [from, bounds] = [Array(12).fill(0.5), { lower: 0, upper: Array(12).fill(0.8) }];
  for (const fit of [gaussNewton((p) => design.matmul(p), from, wavy, { bounds }), lbfgs(error, from, { bounds })]) {
    expect([fit.converged, fit.warnings.length > 5]).toEqual([true, true]);
    const gradient = valueAndGrad(error)(fit.params)[1];
    expectClose(fit.params.sub(gradient).clamp(0, 0.8), fit.params, 0, 1e-8);
  }
});

test.each(curve.quantiles)(
  "gaussNewton reaches the optimum of the quantile %d that linear programs give",
  (tau, best) => {
    const fit = gaussNewton(decay, start, y, { loss: QuantileLoss(tau) });
    expect(fit.converged).toBe(true);
    expectClose(Object.values(fit.params), best, 1e-9);
    expectClose(fit.loss, QuantileLoss(tau)(decay(fit.params), y).mean());
  },
);

describe("inference on a curve", () => {
  test("agrees with SciPy, by name", () => {
    const { covariance, standardErrors, band } = gaussNewton(decay, start, y, { weights }).inference();
    expectClose(covariance, curve.covariance, 1e-6);
    expectClose(standardErrors.k, Math.sqrt(curve.covariance[1][1]), 1e-6);
    expectClose(band(decayAt(tensor([0.5, 6]))).standardErrors, curve.band, 1e-6);
    expectClose(band(({ k }) => k.mul(2)).standardErrors, standardErrors.k.mul(2));
    expect(band().lower.shape).toEqual([40]);
  });

  test("leaveOneOut is close to real refits", () => {
    const fit = gaussNewton(decay, start, y, { weights });
    const refits = weights.map((weight, i) => {
      const { params } = gaussNewton(decay, fit.params, y, { weights: weights.with(i, 0) });
      return weight * (decay(params).toArray()[i] - curve.y[i]) ** 2;
    });
    const { leaveOneOut, leverage } = fit.diagnostics();
    expectClose(leaveOneOut, refits, 0.02);
    expectClose(leverage.sum(), 3);
  });

  test("a parameter at a bound or without a value of its own gets NaN and a warning", () => {
    const bounded = gaussNewton(decay, start, y, { bounds: { upper: { k: 0.7 } } }).inference();
    expect(Object.values(bounded.pValues).map((p) => Number.isNaN(p.item()))).toEqual([false, true, false]);
    expect(bounded.warnings).toEqual([expect.stringContaining("parameter k: it is at a bound")]);
    const fit = gaussNewton((p) => decay({ ...p, a: p.a.mul(p.b) }), { ...start, b: 1 }, y, { weights });
    expect(fit).toMatchObject({ converged: true, warnings: [expect.stringContaining("parameter b")] });
    const errors = [Number.NaN, Math.sqrt(curve.covariance[1][1]), Math.sqrt(curve.covariance[2][2]), Number.NaN];
    expectClose(Object.values(fit.inference().standardErrors), errors, 1e-6);
  });

  test.each(["HuberLoss(0.1)", "QuantileLoss(0.4)"])(
    "a straight line under %s has the figures of fitLinear",
    (loss) => {
      const [curved, linear] = [
        gaussNewton(({ b, a }) => t.mul(a).add(b), { b: 0, a: 0 }, y, { loss }),
        fitLinear(t, y, { loss }),
      ];
      expectClose(curved.inference().covariance, linear.inference().covariance, 1e-6);
    },
  );

  test("the result is plain data", () => {
    const [first, second] = [0, 1].map(() => gaussNewton(decay, start, y));
    expect(Object.keys(first)).toEqual(["params", "loss", "iterations", "converged", "message", "warnings"]);
    expect(JSON.parse(JSON.stringify(first)).params.k).toBe(second.params.k.item());
  });
});
