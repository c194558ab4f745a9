import {
  assertGradients,
  compile,
  customOp,
  gradcheck,
  L2DistLoss,
  Linear,
  manualSeed,
  noGrad,
  Random,
  ReLU,
  rand,
  randn,
  Sequential,
  Tanh,
  tensor,
  where,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, variable } from "../support.ts";

/** f with the given derivative in place of its own. */
const claiming = (forward, slope) => customOp({ forward, backward: (g, [x]) => g.mul(slope(x)) });
const inJavaScript = (f) => (x) => tensor([...x.toTypedArray()].map(f), { shape: x.shape });
const square = (x) => x.square();

const expectOk = (report) => expect(report.ok, String(report)).toBe(true);
const causes = (report) => [...new Set(report.failures.map(({ cause }) => cause))];

describe("a checker's blind spots", () => {
  test("one wrong element is named", () => {
    const f = customOp({ forward: (x) => x.square().sum(), backward: (g) => g.mul(tensor([2, 5])) });
    const report = gradcheck(f, tensor([1, 2]));
    expect(report.ok).toBe(false);
    expect(report.failures).toMatchObject([{ input: "x", index: [1], at: 2, claimed: 5 }]);
    expect(report.failures[0].numerical).toBeCloseTo(4, 9);
    expect(String(report)).toContain("gradient by x[1] = 2: claimed 5, numerical 4");
  });

  test("x² passes at 1e12", () => expectOk(gradcheck(square, tensor(1e12))));

  test.each(DTYPES)("relu at 0 is a kink in %s", (dtype) => {
    const report = gradcheck((x) => x.relu(), tensor([0], { dtype }));
    expectOk(report);
    expect(report.kinks).toMatchObject([{ index: [0], at: 0, order: 1, left: 0, right: 1 }]);
    expect(gradcheck((x) => x.abs().sum(), tensor([1, 0], { dtype })).kinks).toMatchObject([{ index: [1] }]);
  });

  test("nothing to check is an error", () => {
    for (const x of [[], {}, zeros([0])]) expect(() => gradcheck(() => tensor(1), x)).toThrow("x has no elements");
    expect(() => gradcheck(() => zeros([0]), tensor(1))).toThrow("returns no elements");
    expect(() => gradcheck(() => tensor(1), tensor(1))).toThrow("does not depend on x");
  });

  test.each([
    ["NaN", (x) => x.log(), -1],
    ["a NaN input", square, Number.NaN],
    ["an infinite slope", (x) => x.sqrt(), 0],
    ["a slope lost in rounding", (x) => x.add(1e18), 1],
    ["a jump", (x) => x.sign(), 0],
  ])("%s alone is not ok", (_, f, at) => {
    expect(gradcheck(f, tensor(at))).toMatchObject({ ok: false, verified: 0, failures: [{ kind: "unverified" }] });
  });
});

test("the zeros of a Jacobian alone are not ok, and neither is a NaN among the outputs", () => {
  expect(gradcheck((x) => x.sqrt(), tensor([0, 0])).failures).toMatchObject([{ kind: "unverified" }]);
  expect(gradcheck((x) => x.log(), tensor([-1, 2])).ok).toBe(false);
  expect(String(gradcheck((x) => x.sqrt().sum(), tensor([0, 1])))).toContain(
    "ok (1 derivative verified; 1 not measurable)",
  );
});

test("a compiled function is checked like any other", () => {
  expectOk(
    gradcheck(
      compile((x) => x.sin().mul(x)),
      tensor([0.5, 2]),
    ),
  );
});

const FUNCTIONS = {
  cube: [(x) => x.pow(3), (x) => x.square().mul(3), [-2, 1e-12, 0.3, 1e12]],
  exp: [(x) => x.exp(), (x) => x.exp(), [-60, 0, 1e-12, 3, 80]],
  log: [(x) => x.log(), (x) => x.pow(-1), [1e-12, 1e-3, 1, 1e12]],
  edge: [(x) => x.neg().add(1).sqrt(), (x) => x.neg().add(1).pow(-0.5).mul(-0.5), [0, 0.999, 0.99999]],
  ripple: [(x) => x.mul(1e3).sin(), (x) => x.mul(1e3).cos().mul(1e3), [0, 0.37, 25]],
  bump: [(x) => x.mul(1e3).square().neg().exp(), (x) => x.mul(1e3).square().neg().exp().mul(x).mul(-2e6), [3e-4, 2e-3]],
  nearKink: [(x) => x.sub(1).abs(), (x) => x.sub(1).sign(), [0.9999, 1.0001]],
  offset: [(x) => x.sin().add(1e4), (x) => x.cos(), [0, 1]],
};

describe.each(DTYPES)("in %s", (dtype) => {
  test.each(Object.keys(FUNCTIONS))("%s passes, and fails when off by 1.0001, at any scale", (name) => {
    const [f, slope, points] = FUNCTIONS[name];
    for (const scale of [1, 1e-12, 1e12]) {
      for (const at of points) {
        const scaled = (factor) => (x) => claiming(f, (u) => slope(u).mul(factor))(x).mul(scale);
        const x = tensor(at, { dtype });
        expectOk(gradcheck(scaled(1), x));
        expect(causes(gradcheck(scaled(1.0001), x)), `at ${at} × ${scale}`).toEqual(["off by a factor of 1.0001"]);
      }
    }
  });

  test("a network passes in a few evaluations per element", () => {
    manualSeed(1);
    const [x, y] = [randn([20, 4], { dtype }), randn([20, 3], { dtype })];
    const params = { hidden: [randn([4, 16], { dtype }), zeros([16], { dtype })], last: randn([16, 3], { dtype }) };
    let calls = 0;
    const report = gradcheck(({ hidden: [w, b], last }) => {
      calls++;
      return L2DistLoss()(x.matmul(w).add(b).tanh().matmul(last), y, { reduce: "mean" });
    }, params);
    expect(String(report)).toBe("gradcheck: ok (128 derivatives verified)");
    expect(calls).toBeLessThan(128 * 6);
  });

  test.each([Tanh, ReLU])("a model's parameters are reached through a closure, and left as they were", (Activation) => {
    manualSeed(2);
    const model = new Sequential(new Linear(4, 8, { dtype }), new Activation(), new Linear(8, 2, { dtype }));
    const x = randn([10, 4], { dtype });
    const objective = () => model.forward(x).square().mean();
    const before = model.parameters().map((p) => p.toArray());
    const pending = objective();
    const report = gradcheck(objective, model.parameters());
    expectOk(report);
    expect(report.verified).toBeGreaterThan(50);
    expect(model.parameters().map((p) => p.toArray())).toEqual(before);
    expect(model.parameters().map((p) => p.grad)).toEqual([null, null, null, null]);
    pending.backward();
    const doubled = claiming(square, (u) => u.mul(4));
    const wrong = gradcheck(() => doubled(model.forward(x)).mean(), model.parameters());
    expect(causes(wrong)).toContain("off by a factor of 2");
  });

  test("order 2 passes on tensor outputs, and finds a backward that cannot be differentiated", () => {
    manualSeed(3);
    const x = [randn([2, 3], { dtype }), randn([3, 2], { dtype })];
    expectOk(gradcheck(([a, b]) => a.matmul(b).softmax(), x, { order: 2 }));
    const f = claiming(square, (u) => u.detach().mul(2));
    expectOk(gradcheck(f, x[0]));
    expect(gradcheck(f, x[0], { order: 2 }).failures[0]).toMatchObject({ subject: "second derivative", claimed: 0 });
    const bent = gradcheck((u) => u.relu().square(), tensor([0, 1], { dtype }), { order: 2 });
    expectOk(bent);
    expect(bent.kinks).toMatchObject([{ index: [0], order: 2 }]);
  });
});

describe("rounding inside the function", () => {
  const NOISY = {
    "a cast": [(x) => x.to("float32").sin().to("float64"), (x) => x.cos()],
    "hidden float32": [inJavaScript((x) => Math.fround(Math.sin(Math.fround(x)))), (x) => x.cos()],
    "a float32 term": [inJavaScript((x) => Math.fround(Math.sin(x)) + 3 * x), (x) => x.cos().add(3)],
    "cancelling terms": [(x) => x.sin().add(1e7).sub(1e7), (x) => x.cos()],
  };
  test.each(Object.keys(NOISY))("%s raises no alarm, and hides no mistake", (name) => {
    const [f, slope] = NOISY[name];
    const random = new Random(4);
    for (let i = 0; i < 40; i++) {
      const x = tensor([i && random.uniform(-1.2, 1.2)]);
      expectOk(gradcheck(claiming(f, slope), x));
      for (const factor of [0, 1.02]) {
        const wrong = claiming(f, (u) => slope(u).mul(factor));
        expect(gradcheck(wrong, x).ok, `${factor} at ${x}`).toBe(false);
      }
    }
  });

  test("terms that are swallowed raise no alarm", () => {
    const x = tensor([-100, -36, -30, -1e-20, 0, 1e-9, 1]);
    expectOk(gradcheck((u) => u.exp().add(1).log(), x));
    expectOk(gradcheck((u) => u.exp().sub(1).add(u), x));
    expectOk(gradcheck((u) => u.square().add(1).sqrt().sub(1), x));
  });

  test("a gradient that overflows only in float32 fails", () => {
    const f = claiming(
      (x) => x.softplus(),
      (x) => x.exp().div(x.exp().add(1)),
    );
    expectOk(gradcheck(f, tensor([1, 100])));
    expect(causes(gradcheck(f, tensor([1, 100], { dtype: "float32" })))[0]).toContain("in float32 only");
  });
});

test("causes", () => {
  const x = tensor([1, -2, 3]);
  const causeOf = (slope) => causes(gradcheck(claiming(square, slope), x));
  expect(causeOf((u) => u.mul(-2))).toEqual(["sign flipped"]);
  expect(causeOf((u) => u)).toEqual(["off by a factor of 0.5"]);
  expect(causeOf((u) => u.mul(2).add(1))).toEqual(["off by a constant 1"]);
  expect(causes(gradcheck((u) => u.detach().square(), x))).toEqual(["0 where the function has a slope"]);
});

test("a NaN gradient fails, also at a kink, as does a slope outside a kink's", () => {
  const abs = (x) => x.abs();
  const x = tensor([1, 0]);
  const nan = claiming(abs, (u) => u.div(u.abs()));
  expect(gradcheck(nan, x).failures).toMatchObject([{ kind: "nonFinite", index: [1] }]);
  const steep = claiming(abs, (u) => where(u.eq(0), 5, u.sign()));
  expect(gradcheck(steep, x).failures).toMatchObject([{ kind: "derivative", index: [1] }]);
});

test("a failure names the path, the index and the output", () => {
  const swapped = customOp({ forward: (a, b) => a.mul(b), backward: (g, [, b]) => [g.mul(b), g.mul(b)] });
  const report = gradcheck(({ a, b }) => swapped(a, b[0]), { a: tensor([[1, 2]]), b: [tensor([[1, 3]])] });
  expect(report.failures).toMatchObject([{ input: "x.b[0]", index: [0, 1] }]);
  expect(String(report)).toContain("gradient of f[0, 1] by x.b[0][0, 1] = 3: claimed 3, numerical 2");
});

test("one wrong element is found in a Jacobian too large to form", () => {
  const x = tensor(Array.from({ length: 1100 }, (_, i) => 1 + i / 1000));
  const f = claiming(square, (u) => where(u.eq(1.5), 3.01, u.mul(2)));
  expect(gradcheck(f, x).failures).toMatchObject([{ index: [500] }]);
});

test("a function that throws outside its domain is checked from inside", () => {
  const f = (x) => {
    if (x.item() < 0) throw new RangeError("negative");
    return x.exp();
  };
  expectOk(gradcheck(f, tensor(0)));
  expect(() => gradcheck(f, tensor(-1))).toThrow("negative");
});

test("random ops hold still, and other changes between calls are an error", () => {
  expectOk(gradcheck((x) => x.mul(rand([2])).square(), tensor([1, 2])));
  let calls = 0;
  expect(() => gradcheck((x) => x.mul(++calls), tensor(1))).toThrow("two results for the same x");
});

test("views and gradients are left alone, also under noGrad", () => {
  const x = variable([
    [1, 2],
    [3, 4],
  ]);
  x.sum().backward();
  const before = JSON.stringify([x, x.grad]);
  expectOk(noGrad(() => gradcheck((u) => u.matmul(x), x.transpose(), { order: 2 })));
  expect(JSON.stringify([x, x.grad])).toBe(before);
});

test("assertGradients throws the report", () => {
  expect(assertGradients(square, tensor(3)).verified).toBe(1);
  const wrong = claiming(square, (x) => x);
  expect(() => assertGradients(wrong, tensor(3))).toThrow("claimed 3, numerical 6: off by a factor of 0.5");
});

test("bad input", () => {
  expect(() => gradcheck(1, tensor(1))).toThrow("f must be a function");
  expect(() => gradcheck(square, [1, 2])).toThrow("x[0] is 1");
  expect(() => gradcheck(() => 1, tensor(1))).toThrow("must be a tensor");
  expect(() => gradcheck(square, tensor(1), { order: 3 })).toThrow("order is 3");
  expect(() => gradcheck(square, tensor(1), { ordre: 2 })).toThrow('Did you mean "order"');
  expect(() => compile((x) => gradcheck(square, x))(tensor(1))).toThrow("cannot run inside compile");
});

test("a backward that forgets its cotangent passes in reverse mode alone, and fails in forward mode", () => {
  const total = customOp({ forward: (x) => x.square().sum(), backward: (_, [x]) => x.mul(2) });
  const { ok, failures } = gradcheck(total, tensor([1, 2]));
  expect(ok).toBe(false);
  expect(failures[0]).toMatchObject({ subject: "tangent", claimed: 0, cause: expect.stringMatching(/cotangent/) });
});
