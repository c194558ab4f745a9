// However gaussNewton runs a model (as one kernel, compiled, or eagerly), it must mean what it means under `grad`.
import { gaussNewton, grad, jvp, linspace, noGrad, ones, scan, tensor, where } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose } from "../support.ts";

const t = linspace(0, 4, 24);
const y = t.mul(-0.7).exp().mul(3).add(t.mul(9).sin().mul(0.1));
const start = { a: 1, k: 1 };
const decay = ({ a, k }) => t.mul(k).neg().exp().mul(a);

/** The same model, made to miss the one kernel, or tracing altogether. */
const WAYS = [
  ["as it is", (model) => model],
  ["compiled", (model) => (p) => model(p).unsqueeze(-1).sum(-1)],
  ["eagerly", (model) => (p) => model(p).add(0 * Object.values(p)[0].detach().item())],
];

test.each([
  ["a comparison", ({ a, k }) => where(k.gt(0.9), decay({ a, k }).mul(0.9), decay({ a, k }))],
  [
    "a gradient of its own",
    ({ a, k }) =>
      grad((s) => s.mul(k).neg().exp().sum())(t)
        .mul(a)
        .div(k)
        .neg(),
  ],
  [
    "a gradient of its data",
    (p) =>
      decay(p).mul(
        grad((s) => s.square().sum())(t)
          .cos()
          .div(50)
          .add(1),
      ),
  ],
  ["a tangent of its own", ({ a, k }) => jvp((s) => s.mul(k).neg().exp())(t, ones([24])).mul(a)],
  [
    "views of results",
    ({ a, k }) =>
      decay({ a: a.exp().reshape([1]).broadcastTo([24]), k })
        .slice(0, undefined, undefined, -1)
        .slice(0, undefined, undefined, -1),
  ],
  ["float32 data", ({ a, k }) => t.to("float32").mul(k).neg().exp().mul(a)],
  ["a scan", ({ a, k }) => scan((level) => [level.mul(k.mul(-4 / 23).exp()), level], a, 24)[1]],
])("a model with %s ends where grad gives 0", (_, model) => {
  for (const [way, wrap] of WAYS) {
    const { params, message } = gaussNewton(wrap(model), start, y);
    expect(message, way).toBe("Converged.");
    expectClose(Object.values(grad((p) => model(p).sub(y).square().sum())(params)), [0, 0], 0, 1e-8);
  }
});

test.each([
  ["a detached part", ({ a, k }) => decay({ a, k }).add(k.sub(k.detach()).mul(0.01))],
  ["a part under noGrad", ({ a, k }) => decay({ a, k }).add(k.sub(noGrad(() => k.mul(1))).mul(0.01))],
])("%s has no derivative, so a slope that does not match the values is noticed", (_, model) => {
  for (const [way, wrap] of WAYS) expect(gaussNewton(wrap(model), start, y).message, way).toContain("No step lowers");
});

test.each(WAYS)("an infinite value on the way to a finite one does no harm: %s", (_, wrap) => {
  const dose = tensor([0, 0.1, 0.3, 1, 3, 10, 30, 100]);
  const response = ({ a, b, c, d }) => b.sub(a).div(c.div(dose).pow(d).add(1)).add(a);
  const exact = dose.toArray().map((x) => 5 + 90 / (1 + (2 / x) ** 1.4));
  const { params, converged } = gaussNewton(wrap(response), { a: 0, b: 100, c: 1, d: 1 }, exact);
  expect(converged).toBe(true);
  expectClose(Object.values(params), [5, 95, 2, 1.4], 1e-10);
});

test.each(WAYS.slice(0, 2))("a model that can be traced is called at most four times: %s", (_, wrap) => {
  let calls = 0;
  const counting = (p) => {
    calls++;
    return decay(p);
  };
  expect(gaussNewton(wrap(counting), start, y).iterations).toBeGreaterThan(3);
  expect(calls).toBeLessThanOrEqual(4);
});

describe.each(WAYS)("a model that is more than its trace: %s", (_, wrap) => {
  const expectBest = ({ params, converged }) => {
    expect(converged).toBe(true);
    expectClose(Object.values(grad((p) => decay(p).sub(y).square().sum())(params)), [0, 0], 0, 1e-8);
  };

  test("follows state that onIteration changes", () => {
    let factor = 2;
    const onIteration = () => {
      factor = 1;
    };
    expectBest(
      gaussNewton(
        wrap((p) => decay(p).mul(factor)),
        start,
        y,
        { onIteration },
      ),
    );
  });

  test("may catch the error of a value that cannot be read", () => {
    const factorOf = (a) => {
      try {
        return Math.sign(a.detach().item());
      } catch {
        return 2;
      }
    };
    expectBest(
      gaussNewton(
        wrap((p) => decay(p).mul(factorOf(p.a))),
        start,
        y,
      ),
    );
  });

  test("may keep its last result", () => {
    let last = t;
    const keeping = (p) => {
      last = decay(p);
      return last;
    };
    const { params } = gaussNewton(wrap(keeping), start, y);
    expectClose(last, decay(params), 1e-7);
  });
});

test("each fit reads the numbers and data that its model has now", () => {
  let [times, rate] = [t, 1];
  const model = ({ a, k }) => times.mul(k).mul(-rate).exp().mul(a);
  const first = gaussNewton(model, start, y).params.k;
  [times, rate] = [t.mul(3), 2];
  expectClose(gaussNewton(model, start, y).params.k.mul(6), first, 1e-9);
});

test.each(WAYS)("data may broadcast to a table of outputs, with weights of 0: %s", (_, wrap) => {
  const scales = tensor([[1], [2]]);
  const weights = [Array(24).fill(0), Array(24).fill(3)];
  const { params } = gaussNewton(
    wrap((p) => decay(p).mul(scales)),
    start,
    y.mul(tensor([[Number.NaN], [2]])),
    { weights },
  );
  expectClose(Object.values(params), Object.values(gaussNewton(decay, start, y).params), 1e-9);
});

test.each(WAYS)("no minimum is claimed where uneven weights hide it: %s", (_, wrap) => {
  const group = [0, 0, 0, 1, 1, 1];
  const line = wrap(({ a, k }) => tensor(group).mul(k).add(a));
  const fitAt = (ratio) => gaussNewton(line, start, [1, 2, 6, 10, 20, 60], { weights: group.map((g) => ratio ** g) });
  expect(fitAt(1e18)).toMatchObject({ converged: false, message: expect.stringContaining("outweigh") });
  expect(fitAt(1e9).converged).toBe(true);
  expectClose(Object.values(fitAt(1e9).params), [3, 27], 1e-5);
});

test("a curve's fit is the same when other work takes the heap between its steps", () => {
  const time = tensor(Array.from({ length: 300 }, (_, i) => i / 100));
  const fitTo = (rate: number, onIteration?: () => void) => {
    const targets = time.mul(-rate).exp().mul(3).add(time.mul(40).sin().div(50));
    const start = { size: 1, decay: 1 };
    const { params } = gaussNewton(({ size, decay }) => time.mul(decay).neg().exp().mul(size), start, targets, {
      onIteration,
    });
    return [params.size.item(), params.decay.item()];
  };
  const alone = fitTo(2);
  const square = time.reshape([-1, 1]).mul(time);
  expect(alone[1]).toBeCloseTo(2, 1);
  expect(fitTo(2, () => void square.matmul(square))).toEqual(alone);
  expect(fitTo(2, () => void fitTo(0.5))).toEqual(alone);
});
