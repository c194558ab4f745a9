import { execFileSync } from "node:child_process";
import {
  assertLoss,
  CrossEntropyLoss,
  checkLoss,
  defineLoss,
  formulaLoss,
  HuberLoss,
  L2DistLoss,
  parseLoss,
  ScaledLoss,
  where,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { ALL } from "../sweeps.ts";
import { TYPICAL, UNUSUAL } from "./built-in.ts";

const { abs, cosh, exp, fround, log, max, sign, sqrt, tanh } = Math;
const sigmoid = (x) => 1 / (1 + exp(-x));
const softplus = (x) => max(x, 0) + log(1 + exp(-abs(x)));

const make = (kind, value, deriv?, deriv2?, traits = {}) =>
  defineLoss({ name: "Mine", kind, value, deriv, deriv2, traits });
const expectOk = (report) => expect(report.ok, String(report)).toBe(true);
const causes = (loss, options?) =>
  checkLoss(loss, options).failures.map(({ subject, cause }) => `${subject}: ${cause}`);

test.each([...TYPICAL, ...UNUSUAL].map(String))("%s passes with its traits, at any scale", (text) => {
  const loss = parseLoss(text);
  const report = checkLoss(loss);
  expectOk(report);
  expect(report.verified).toBeGreaterThan(400);
  for (const k of TYPICAL.map(String).includes(text) ? [1e-9, 1e9] : []) {
    const scaled = checkLoss(ScaledLoss(loss, k));
    expectOk(scaled);
    expect(scaled.kinks.map(({ order }) => order)).toEqual(report.kinks.map(({ order }) => order));
  }
});

test.each([
  ["L2DistLoss()", []],
  ["TukeyLoss(1)", []],
  ["L1DistLoss()", [[0, 1, -1, 1]]],
  ["LPDistLoss(0.5)", [[0, 1, -Infinity, Infinity]]],
  ["LPDistLoss(1.5)", [[0, 2, Infinity, Infinity]]],
  ["ZeroOneLoss()", [[0, 0, 1, 0]]],
  ["QuantileLoss(0.7)", [[0, 1, -0.7, 0.3]]],
  ["DWDMarginLoss(1)", [[0.5, 2, 0, 4]]],
  [
    "HuberLoss(0.0012345)",
    [
      [-0.0012345, 2, 0, 1],
      [0.0012345, 2, 1, 0],
    ],
  ],
  [
    "L1EpsilonInsLoss(251.37)",
    [
      [-251.37, 1, -1, 0],
      [251.37, 1, 0, 1],
    ],
  ],
])("the kinks of %s are found", (text, kinks) => {
  expect(checkLoss(parseLoss(text)).kinks.map(({ at, order, left, right }) => [at, order, left, right])).toEqual(kinks);
});

describe("textbook forms pass, rounding noise and all", () => {
  const smooth = { twiceDifferentiable: true, lipschitz: true };
  const scaled = (c) => ({
    pseudoHuber: make(
      "distance",
      (r) => c * c * (sqrt(1 + (r / c) ** 2) - 1),
      (r) => r / sqrt(1 + (r / c) ** 2),
      (r) => (1 + (r / c) ** 2) ** -1.5,
      { ...smooth, strictlyConvex: true, symmetric: true },
    ),
    cauchy: make(
      "distance",
      (r) => ((c * c) / 2) * log(1 + (r / c) ** 2),
      (r) => r / (1 + (r / c) ** 2),
      (r) => (1 - (r / c) ** 2) / (1 + (r / c) ** 2) ** 2,
      smooth,
    ),
    welsch: make(
      "distance",
      (r) => 1 - exp(-((r / c) ** 2)),
      (r) => ((2 * r) / c ** 2) * exp(-((r / c) ** 2)),
      undefined,
      smooth,
    ),
    tukey: make(
      "distance",
      (r) => (abs(r) <= c ? ((c * c) / 6) * (1 - (1 - (r / c) ** 2) ** 3) : (c * c) / 6),
      (r) => (abs(r) <= c ? r * (1 - (r / c) ** 2) ** 2 : 0),
      (r) => (abs(r) <= c ? 1 - 6 * (r / c) ** 2 + 5 * (r / c) ** 4 : 0),
      smooth,
    ),
    fair: make(
      "distance",
      (r) => c * c * (abs(r) / c - log(1 + abs(r) / c)),
      (r) => r / (1 + abs(r) / c),
      (r) => (1 + abs(r) / c) ** -2,
      { ...smooth, convex: true },
    ),
    logCosh: make(
      "distance",
      (r) => abs(r / c) + log(1 + exp(-2 * abs(r / c))) - log(2),
      (r) => tanh(r / c) / c,
      (r) => (1 - tanh(r / c) ** 2) / c ** 2,
      { ...smooth, strictlyConvex: true },
    ),
    linex: make(
      "distance",
      (r) => exp(r / c) - r / c - 1,
      (r) => (exp(r / c) - 1) / c,
      (r) => exp(r / c) / c ** 2,
      { strictlyConvex: true },
    ),
    cosine: make(
      "distance",
      (r) => 1 - Math.cos(r / c),
      (r) => Math.sin(r / c) / c,
      (r) => Math.cos(r / c) / c ** 2,
      smooth,
    ),
    berhu: make(
      "distance",
      (r) => (abs(r) <= c ? abs(r) : (r * r + c * c) / (2 * c)),
      (r) => (abs(r) <= c ? sign(r) : r / c),
      (r) => (abs(r) <= c ? 0 : 1 / c),
      { convex: true },
    ),
    logistic: make(
      "margin",
      (a) => softplus(-a / c),
      (a) => (sigmoid(a / c) - 1) / c,
      (a) => (sigmoid(a / c) * (1 - sigmoid(a / c))) / c ** 2,
      { ...smooth, strictlyConvex: true, classCalibrated: true },
    ),
    ramp: make(
      "margin",
      (a) => max(0, c - a) - max(0, -c - a),
      (a) => (abs(a) < c ? -1 : 0),
      () => 0,
      { lipschitz: true },
    ),
  });
  const cases = [1e-3, 1.345, 250].flatMap((c) =>
    Object.entries(scaled(c)).map(([name, loss]) => [`${name} at scale ${c}`, loss]),
  );
  test.each(cases)("%s", (_, loss) => expectOk(checkLoss(loss)));

  const positive = (o) => {
    if (o <= 0) throw new RangeError("not positive");
    return o;
  };
  test.each(
    Object.entries({
      crossEntropy: make(
        "general",
        (p, t) => -t * log(p) - (1 - t) * log(1 - p),
        (p, t) => (p - t) / (p * (1 - p)),
        (p, t) => t / p ** 2 + (1 - t) / (1 - p) ** 2,
        { strictlyConvex: true },
      ),
      deviance: make(
        "general",
        (o, t) => 2 * (t * log(t / positive(o)) - t + o),
        (o, t) => 2 * (1 - t / o),
        (o, t) => (2 * t) / o ** 2,
        { convex: true, twiceDifferentiable: true },
      ),
      gamma: make(
        "general",
        (o, t) => o + t * exp(-o),
        (o, t) => 1 - t * exp(-o),
        (o, t) => t * exp(-o),
        { strictlyConvex: true },
      ),
      expandedSquare: make(
        "general",
        (o, t) => o * o - 2 * o * t + t * t,
        (o, t) => 2 * o - 2 * t,
        () => 2,
        { stronglyConvex: true, twiceDifferentiable: true, distanceBased: true, symmetric: true },
      ),
      percentage: make(
        "general",
        (o, t) => abs((o - t) / t),
        (o, t) => sign(o - t) / abs(t),
      ),
      squaredLog: make(
        "general",
        (o, t) => (log(1 + o) - log(1 + t)) ** 2,
        (o, t) => (2 * (log(1 + o) - log(1 + t))) / (1 + o),
      ),
      barrier: make(
        "distance",
        (r) => -log(1 - (r / Math.PI) ** 2),
        (r) => (2 * r) / (Math.PI ** 2 - r * r),
      ),
      circle: make(
        "distance",
        (r) => sqrt(2) - sqrt(2 - r * r),
        (r) => r / sqrt(2 - r * r),
      ),
      sum: make(
        "distance",
        (r) => sqrt(1 + r * r) - 1 + 0.1 * r * r,
        (r) => r / sqrt(1 + r * r) + 0.2 * r,
        undefined,
        { stronglyConvex: true, twiceDifferentiable: true },
      ),
      float32: make(
        "distance",
        (r) => fround(sqrt(fround(1 + fround(r) ** 2))),
        (r) => fround(r / sqrt(1 + r * r)),
        (r) => fround((1 + r * r) ** -1.5),
        { ...smooth, convex: true },
      ),
    }),
  )("%s", (_, loss) => expectOk(checkLoss(loss)));
});

describe("a failure says what is wrong, and where", () => {
  const huber = (r) => (abs(r) <= 2 ? (r * r) / 2 : 2 * abs(r) - 2);
  const clamp = (r) => max(-2, Math.min(r, 2));
  const hinge = (a) => max(0, 1 - a);
  test.each([
    ["deriv: sign flipped for r < -2", make("distance", huber, (r) => (abs(r) <= 2 ? r : 2))],
    ["deriv: off by a factor of 2", make("distance", huber, (r) => 2 * clamp(r))],
    ["deriv: off by a factor of 1.0001", make("distance", huber, (r) => 1.0001 * clamp(r))],
    ["deriv: off by a factor of 2 for -2 < r < 2", make("distance", huber, (r) => (abs(r) < 2 ? 2 * r : clamp(r)))],
    ["deriv: sign flipped for a < 1", make("margin", hinge, (a) => (a < 1 ? 1 : 0))],
    [
      "deriv: switches at a = 1.00001 where value switches at 1, so is wrong for 1 < a < 1.00001",
      make("margin", hinge, (a) => (a < 1.00001 ? -1 : 0)),
    ],
    ["deriv: not finite where the value is at r = 0", make("distance", abs, (r) => r / abs(r))],
    ["deriv2: off by a factor of 2 for -2 < r < 2", make("distance", huber, clamp, (r) => (abs(r) < 2 ? 2 : 0))],
    [
      "deriv: ignores the target",
      make(
        "general",
        (o, t) => exp(o) - t * o,
        (o) => exp(o) - 1,
      ),
    ],
    ["deriv: overflows to NaN for r > 709.8", make("distance", softplus, (r) => exp(r) / (1 + exp(r)))],
    ["value: overflows to Infinity for a < -709.8", make("margin", (a) => log(1 + exp(-a)))],
    ["value: overflows to NaN for a > 0.7098", make("margin", (a) => exp(1e3 * a) / (1 + exp(1e3 * a)))],
    ["value: NaN at r = 0, but finite on both sides", make("distance", (r) => 1 - Math.sin(r) / r)],
  ])("%s", (cause, loss) => expect(causes(loss)).toEqual([cause]));

  test("with the numbers at one point", () => {
    const [failure] = checkLoss(make("distance", huber, (r) => -clamp(r))).failures;
    expect(failure).toMatchObject({ kind: "derivative", input: "r", claimed: -failure.at });
    expect(failure.numerical).toBeCloseTo(failure.at, 9);
  });

  test("log(cosh r) overflows, but not within a range", () => {
    const loss = make("distance", (r) => log(cosh(r)), tanh);
    expect(checkLoss(loss).failures.map(({ kind }) => kind)).toEqual(["overflow", "overflow"]);
    expectOk(checkLoss(loss, { range: [-100, 100] }));
  });
});

test("formulaLoss is checked like any other", () => {
  const define = (rest) => formulaLoss({ name: "Formula", kind: "distance", ...rest });
  expectOk(checkLoss(define({ value: (r) => r.pow(4), traits: { strictlyConvex: true } })));
  expectOk(checkLoss(define({ value: (r) => where(r.abs().le(1), r.square().div(2), r.abs().sub(0.5)) })));
  expect(causes(define({ value: (r) => r.pow(4), deriv: (r) => r.pow(3) }))).toEqual([
    "deriv: off by a factor of 0.25",
  ]);
});

test("a list of kinks that leaves one out fails", () => {
  const loss = defineLoss({ name: "Mine", kind: "distance", value: (r) => max(0, abs(r) - 1), kinks: { deriv: [1] } });
  expect(causes(loss)).toEqual(["kinks: there is another at r = -1 (slope -1 to 0)"]);
});

test("the report says what it could not check", () => {
  expect(String(checkLoss(make("distance", abs, sign)))).toContain("no deriv2 to check");
  expect(String(checkLoss(CrossEntropyLoss()))).toContain("output from 0 to 1");
  const drowned = make(
    "distance",
    (r) => 1e30 + tanh(r),
    (r) => 1 - tanh(r) ** 2,
  );
  expect(checkLoss(drowned).failures).toMatchObject([{ kind: "unverified" }]);
});

test("targets reach a mistake that the usual ones miss", () => {
  const loss = make(
    "general",
    (o, t) => (o - t) ** 2,
    (o, t) => (t > 100 ? 1 : 2) * (o - t),
  );
  expect(checkLoss(loss, { targets: [1, 500] }).failures).toMatchObject([{ target: 500 }]);
});

test("assertLoss throws the report", () => {
  expect(assertLoss(HuberLoss(1)).kinks).toHaveLength(2);
  expect(() => assertLoss(make("distance", abs, (r) => -sign(r)))).toThrow("deriv: sign flipped");
});

test("bad input", () => {
  expect(() => checkLoss(HuberLoss)).toThrow("needs a loss");
  expect(() => checkLoss(make("distance", abs))).toThrow("nothing to check");
  expect(() => checkLoss(make("distance", () => Number.NaN, sign))).toThrow("finite nowhere");
  expect(() => checkLoss(make("distance", (r) => (r > 0 ? r : undefined), sign))).toThrow("must give a number");
  expect(() => checkLoss(make("distance", (r) => r.abs(), sign))).toThrow("is not a function");
  expect(() => checkLoss(L2DistLoss(), { target: [1] })).toThrow('Did you mean "targets"');
  expect(() => checkLoss(L2DistLoss(), { targets: [1] })).toThrow("the target changes nothing");
  expect(() => checkLoss(L2DistLoss(), { range: [1, 0] })).toThrow("rising order");
  expect(() => checkLoss(CrossEntropyLoss(), { targets: [] })).toThrow("one number or more");
  expect(() => checkLoss(CrossEntropyLoss(), { targets: [2] })).toThrow("the target is 2");
});

test.runIf(ALL)(
  "the example finds its bug and fixes it",
  () => {
    const output = execFileSync("npx", ["tsx", "examples/check-loss.ts"], { encoding: "utf8" });
    expect(output).toMatch(/BerHu: 1 failure.*sign flipped for r < -2.*BerHu: ok/s);
  },
  60_000,
);
