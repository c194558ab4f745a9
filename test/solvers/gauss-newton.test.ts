import { concat, defineLoss, gaussNewton, linspace, noGrad, stack, tensor } from "ndgrad";
import { expect, test } from "vitest";
import { expectClose, fixture, variable } from "../support.ts";

const parts = (p) => Array.from({ length: p.size }, (_, i) => p.slice(0, i, i + 1));
const decay = (t) => (p) => t.mul(parts(p)[1]).neg().exp().mul(parts(p)[0]);
const t = linspace(0, 4, 12);
const wobbly = decay(t)(tensor([3, 0.7])).add(t.mul(9).sin().mul(0.1));

test.each([1, 1e-12, 1e12])("recovers exact parameters, whatever their unit (%d)", (unit) => {
  const predict = (p) => decay(t)(p.mul(tensor([unit, 1 / unit])));
  const result = gaussNewton(predict, [1 / unit, 2 * unit], decay(t)(tensor([3, 0.7])));
  expect(result.converged).toBe(true);
  expectClose(result.params, [3 / unit, 0.7 * unit]);
  expect(result.iterations).toBeLessThan(15);
});

test("follows Rosenbrock's valley, and ends at Powell's singular minimum", () => {
  const valley = (p) => concat([parts(p)[1].sub(parts(p)[0].square()).mul(10), parts(p)[0]], 0);
  expectClose(gaussNewton(valley, [-1.2, 1], [0, 1]).params, [1, 1]);
  const powell = (p) => {
    const [a, b, c, d] = parts(p);
    return concat([a.add(b.mul(10)), c.sub(d), b.sub(c.mul(2)).square(), a.sub(d).square()], 0);
  };
  const result = gaussNewton(powell, [3, -1, 0, 1], [0, 0, 0, 0]);
  expect(result.converged).toBe(true);
  expectClose(result.params, [0, 0, 0, 0], 0, 1e-6);
});

const optima = fixture("linear-optima");
const design = concat([tensor(optima.x), tensor(optima.x.map(() => [1]))], 1);
const SMOOTH = /^(Huber|LogCosh|LPDistLoss\((1.5|3)|Expectile|Cauchy|LogitMargin|L2Hinge|Focal|Poisson|Gamma|Tweedie)/;

test.each(optima.cases.filter(([loss, , l2]) => l2 === 0 && SMOOTH.test(loss)))(
  "reaches SciPy's optimum of %s on %s targets",
  (loss, targets, _, least) => {
    const options = { loss, weights: optima.weights };
    const result = gaussNewton((p) => design.matmul(p), [0, 0, 0, 0], optima.targets[targets], options);
    expect(result.message).toBe("Converged.");
    expectClose(result.loss, least, 1e-11);
  },
);

test("takes a loss without deriv2", () => {
  const loss = defineLoss({ name: "Square", kind: "distance", value: (r) => r * r, deriv: (r) => 2 * r });
  expectClose(
    gaussNewton(decay(t), [1, 1], wobbly, { loss }).params,
    gaussNewton(decay(t), [1, 1], wobbly).params,
    1e-8,
  );
});

test.each(["L2DistLoss()", "HuberLoss(0.05)"])("weight 0 removes a row and 2 repeats it under %s", (loss) => {
  const weights = t.toArray().map((_, i) => i % 3);
  const repeated = (data) => tensor(data.toArray().flatMap((value, i) => Array(weights[i]).fill(value)));
  const masked = (data) => tensor(data.toArray().map((value, i) => (weights[i] === 0 ? Number.NaN : value)));
  const weighted = gaussNewton(decay(masked(t)), [1, 1], masked(wobbly), { loss, weights });
  const plain = gaussNewton(decay(repeated(t)), [1, 1], repeated(wobbly), { loss });
  expect(weighted.converged).toBe(true);
  expectClose([weighted.params, weighted.loss], [plain.params, plain.loss], 1e-9);
});

test("fits several outputs, with weights per element, also inside noGrad", () => {
  const scale = variable(1);
  const predict = (p) =>
    stack(
      [
        parts(p)[0].mul(tensor([1, 1])),
        parts(p)[1]
          .exp()
          .mul(tensor([1, 1])),
      ],
      1,
    ).mul(scale);
  const result = noGrad(() =>
    gaussNewton(
      predict,
      [0, 0],
      [
        [0, 2],
        [10, Number.NaN],
      ],
      {
        weights: [
          [9, 1],
          [1, 0],
        ],
      },
    ),
  );
  expectClose([result.params, result.loss], [1, Math.LN2, 90 / 11], 1e-10);
  expect(scale.grad).toBe(null);
});

test("calls predict a few times per iteration, however many observations there are", () => {
  const long = linspace(0, 4, 20_000);
  let calls = 0;
  const predict = (p) => {
    calls++;
    return decay(long)(p);
  };
  const { params, iterations } = gaussNewton(predict, [1, 1], decay(long)(tensor([3, 0.7])));
  expectClose(params, [3, 0.7]);
  expect(calls).toBeLessThan(5 * iterations);
});

test.each([1e-30, 1e30])("is not held by a start of %d", (start) => {
  const result = gaussNewton((p) => t.mul(p), [start], t.mul(6));
  expect(result.converged).toBe(true);
  expectClose(result.params, [6]);
});

test("settles redundant parameters", () => {
  const result = gaussNewton((p) => t.mul(p.prod()), [1, 1], t.mul(6).add(t.mul(9).sin().mul(1e-9)));
  expect(result.converged).toBe(true);
  expectClose(result.params.prod(), 6, 1e-9);
});

test("a warning about several parameters or rows is in the plural", () => {
  const product = gaussNewton(({ a, k, w }) => t.mul(a).mul(k).mul(w), { a: 1, k: 1, w: 1 }, t.mul(6));
  expect(product.warnings).toEqual([expect.stringMatching(/parameters \w, \w: .* Leave them out/)]);
  const groups = tensor([
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [0, 0, 1],
  ]);
  const means = gaussNewton((p) => groups.matmul(p), [0, 0, 0], [1, 2, 3, 4]);
  expect(means.diagnostics().warnings).toEqual([expect.stringMatching(/rows 0, 1: .* their outputs/)]);
});

test.each([
  ["Parameter 1 has no effect", decay(t), [1, 1e4], wobbly, {}],
  ["maxIterations", decay(t), [1, 1], wobbly, { maxIterations: 1 }],
  ["flat at every observation", decay(t), [100, 0], wobbly, { loss: "TukeyLoss(1)" }],
  ["parameter 0 is not finite", (p) => t.mul(p.sqrt()), [0], wobbly, {}],
  ["flat", (p) => p.mul(tensor([-1, 1])), [0], [-1, 1], { loss: "LogitMarginLoss()" }],
  ["separable", (p) => p.mul(tensor([-1, 1, 0])), [0], [-1, 1, 1], { loss: "LogitMarginLoss()" }],
  ["another start", (p) => p.abs(), [1.3], [-1], { maxIterations: 200 }],
])("does not claim convergence: %s (%#)", (cause, predict, start, targets, options) => {
  const result = gaussNewton(predict, start, targets, options);
  expect(result).toMatchObject({ converged: false, message: expect.stringContaining(cause) });
});

test.each([
  ["does not depend on its argument", () => t, {}],
  ["does not depend on its argument", (p) => decay(t)(p.detach()), {}],
  ["read its parameters as numbers", (p) => t.mul(parts(p)[0]).add(p.toArray()[1]), {}],
  ["must be a tensor", (p) => decay(t)(p).toArray(), {}],
  ["predict gave shape [12, 1]", (p) => decay(t)(p).unsqueeze(1), {}],
  ["predict gives NaN at row 0", (p) => decay(t)(p).neg().log(), {}],
  ["an infinite slope", decay(t), { loss: "LPDistLoss(0.5)" }],
  ["weights have shape [1]", decay(t), { weights: [1] }],
])("refuses bad input: %s", (message, predict, options) => {
  expect(() => gaussNewton(predict, [1, 1], wobbly, options)).toThrow(message);
});

test.each(["L2DistLoss()", "L1DistLoss()"])("reports each iteration: %s", (loss) => {
  const losses = [];
  const result = gaussNewton(decay(t), [1, 1], wobbly, { loss, onIteration: (report) => losses.push(report.loss) });
  expect(losses).toHaveLength(result.iterations);
  expectClose(losses.at(-1), result.loss, 1e-8);
  expect(gaussNewton(decay(t), [1, 1], wobbly, { loss, maxIterations: result.iterations + 1 }).converged).toBe(true);
});
