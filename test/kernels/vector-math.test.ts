import { compile, Random, tensor } from "ndgrad";
import { describe, expect, test } from "vitest";
import { call } from "../../src/kernels/scalar/expr.ts";
import { Formula } from "../../src/kernels/scalar/formula.ts";
import { OPS } from "../../src/kernels/scalar/ops.ts";
import { DTYPES, expectClose } from "../support.ts";

const random = new Random(1);
const EDGES = [
  0,
  1,
  0.5,
  2,
  3,
  1e-40,
  1e-310,
  88.7,
  88.8,
  89.4,
  95,
  103,
  106,
  709.7,
  709.8,
  710.4,
  725,
  744,
  747,
  1e30,
  1e300,
  Infinity,
  Number.NaN,
  Math.PI,
  100 * Math.PI,
];
const points = [
  ...EDGES,
  ...Array.from({ length: 4000 }, () => 10 ** random.uniform(-12, 7)),
  ...Array.from({ length: 4000 }, () => random.uniform(0, 4)),
].flatMap((x) => [x, -x]);

const FUNCTIONS = {
  exp: Math.exp,
  expm1: Math.expm1,
  log: Math.log,
  log1p: Math.log1p,
  tanh: Math.tanh,
  sin: Math.sin,
  cos: Math.cos,
  atan: Math.atan,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  sinh: Math.sinh,
  cosh: Math.cosh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  log2: Math.log2,
  log10: Math.log10,
  floor: Math.floor,
  ceil: Math.ceil,
  sqrt: Math.sqrt,
  rsqrt: (x) => 1 / Math.sqrt(x),
  sigmoid: (x) => (x < 0 ? Math.exp(x) / (1 + Math.exp(x)) : 1 / (1 + Math.exp(-x))),
  softplus: (x) => (x > 40 ? x : Math.log1p(Math.exp(x))),
};

const FUNCTIONS_OF_TWO = {
  atan2: Math.atan2,
  logAddExp: (a, b) => (a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)))),
  xlogy: (a, b) => (a === 0 && !Number.isNaN(b) ? 0 : a * Math.log(b)),
};

/** Every two edges, and random pairs. */
const edges = EDGES.flatMap((x) => [x, -x]);
const pairs = [
  ...edges.flatMap((a) => edges.map((b) => [a, b])),
  ...points.map((a) => [a, points[random.integer(points.length)]]),
];

test.each(Object.keys(OPS))("%s and its derivatives have a SIMD form", (name) => {
  const op = OPS[name];
  const arity = op.partials?.length ?? (["clamp", "where"].includes(name) ? 3 : 2);
  let formula = new Formula(arity, (...inputs) => call(op, ...inputs));
  for (let order = 0; order < 3; order++) {
    expect(formula.traits.vectorisable).toBe(true);
    formula = formula.pullback(0, order % arity, false);
  }
});

describe.each(DTYPES)("%s", (dtype) => {
  const [epsilon, tiniest] = dtype === "float32" ? [2 ** -23, 2 ** -149] : [2 ** -52, Number.MIN_VALUE];
  const round = dtype === "float32" ? Math.fround : (x) => x;

  test.each(Object.keys(FUNCTIONS))("%s is within 3 ε of Math", (name) => {
    const expected = points.map((x) => round(FUNCTIONS[name](round(x))));
    expectClose(compile((x) => x[name]())(tensor(points, { dtype })), expected, 3 * epsilon, 2 * tiniest);
  });

  test.each([0, 1, 2, 3, -1, -3, 0.5, 0.3, -1.7, 2.5, 11, 1e30, Infinity, -Infinity, Number.NaN])(
    "x to the %d",
    (y) => {
      const expected = points.map((x) => round(round(x) ** round(y)));
      const actual = compile((x, exponent) => x.pow(exponent))(tensor(points, { dtype }), tensor(y, { dtype }));
      expectClose(actual, expected, (3 + Math.min(Math.abs(y) || 0, 20)) * epsilon, 2 * tiniest);
    },
  );

  const ofPairs = (name) =>
    compile((a, b) => a[name](b))(
      ...[0, 1].map((i) =>
        tensor(
          pairs.map((pair) => pair[i]),
          { dtype },
        ),
      ),
    );

  test.each(Object.keys(FUNCTIONS_OF_TWO))("%s is within 3 ε of Math", (name) => {
    const expected = pairs.map((pair) => round(FUNCTIONS_OF_TWO[name](...pair.map(round))));
    // A sum of logarithms of opposite signs may cancel.
    expectClose(ofPairs(name), expected, 3 * epsilon, name === "logAddExp" ? epsilon : 1000 * tiniest);
  });

  test("remainder is exact, however large the quotient", () => {
    const expected = pairs.map((pair) => {
      const [a, b] = pair.map(round);
      return round(a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b);
    });
    expectClose(ofPairs("remainder"), expected, 0);
  });

  test.each([
    ["log2", 2, 120],
    ["log10", 10, dtype === "float32" ? 10 : 22],
  ])("%s is exact at the powers of its base", (name, base, last) => {
    const exponents = Array.from({ length: last + 1 }, (_, i) => i);
    const powers = tensor(
      exponents.map((n) => Number(BigInt(base) ** BigInt(n))),
      { dtype },
    );
    expect(compile((x) => x[name]())(powers).toArray()).toEqual(exponents);
  });

  test("tanh is odd, and never beyond 1", () => {
    const x = tensor(
      Array.from({ length: 20000 }, (_, i) => i / 1000),
      { dtype },
    );
    const [above, below] = compile((t) => [t.tanh(), t.neg().tanh()])(x);
    expect([above.max().item(), above.add(below).abs().max().item()]).toEqual([1, 0]);
  });

  test("gelu keeps its digits in the lower tail", () => {
    const x = [-10, -3, -0.5, 0, 1e-8, 2, Infinity, -Infinity];
    // x·Φ(x) from mpmath.
    const expected = [
      -7.619853024160526e-23,
      -0.004049694094890284,
      -0.15426876936299344,
      0,
      5.000000039894228e-9,
      1.9544997361036416,
      Infinity,
      0,
    ];
    for (const gelu of [(t) => t.gelu(), compile((t) => t.gelu())])
      expectClose(gelu(tensor(x, { dtype })), expected, 8 * epsilon);
  });
});
