// `scan` against a loop written out by hand, which knows nothing of it.
import {
  customOp,
  grad,
  hvp,
  jacobian,
  jvp,
  manualSeed,
  noGrad,
  Random,
  rand,
  randn,
  scan,
  stack,
  tensor,
  vmap,
  withRandom,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { fuse } from "../../src/compile/fuse.ts";
import { Trace } from "../../src/compile/trace.ts";
import { expectClose, MODES, variable } from "../support.ts";

function byHand(f, start, xs) {
  let carry = start;
  const ys = xs.unbind().map((x) => {
    const [next, y] = f(carry, x);
    carry = next;
    return y;
  });
  return [carry, stack(ys)];
}

/** Each is a function of a loop, a matrix, a vector and a sequence of vectors. */
const MODELS = {
  "a recurrent cell": (loop, w, h, xs) => loop((c, x) => [c.matmul(w).add(x).tanh(), c.mul(x).sum()], h, xs),
  "a carry that trades places": (loop, w, h, xs) => loop(([a, b], x) => [[b, a], a.mul(x).matmul(w)], [h, h.sin()], xs),
  "a carry that is passed on and one that is replaced": (loop, w, h, xs) =>
    loop(({ a, b }, x) => [{ a, b: x }, a.mul(b).matmul(w.square())], { a: h, b: h }, xs),
  "one value carried twice": (loop, w, h, xs) =>
    loop(
      ([a, b], x) => {
        const next = a.mul(b).add(x).sin();
        return [[next, next], w];
      },
      [h, h.cos()],
      xs,
    ),
  "a constant carry": (loop, w, h, xs) => loop((c, x) => [w.sum(0), c.mul(x)], h, xs),
  "a loop in a loop": (loop, w, h, xs) =>
    loop((c, x) => loop((d, row) => [d.mul(row).add(x).sin(), d.sum()], c, w), h, xs),
  "a gradient in the body": (loop, w, h, xs) =>
    loop((c, x) => [c.sub(grad((at) => at.matmul(w).mul(x).sin().sum())(c)), c], h, xs),
  "a part without a gradient": (loop, w, h, xs) =>
    loop((c, x) => [c.mul(noGrad(() => c.matmul(w).cos())).add(x), c.detach().mul(x)], h, xs),
  "draws and indices": (loop, w, h, xs) =>
    withRandom(new Random(2), () =>
      loop((c, x) => [c.mul(rand([3])).add(w.indexSelect(0, x.argmax()).sum(0)), c.add(randn([3])).cumsum(0)], h, xs),
    ),
};

const TRANSFORMS = {
  value: (f) => (point) => [f(point)],
  grad,
  jvp: (f) => (point) => [
    jvp(f)(
      point,
      point.map((x) => x.cos()),
    ),
  ],
  hvp: (f) => (point) =>
    hvp(f)(
      point,
      point.map((x) => x.cos()),
    ),
  "grad of jvp": (f) => grad((point) => jvp(f)(point, point)),
  "vmap of grad": (f) => (point) => vmap(grad(f))(point.map((x) => stack([x, x.neg()]))),
  "grad of a vmap over the matrix": (f) =>
    grad(([w, ...rest]) => vmap((each) => f([each, ...rest]))(stack([w, w.neg()])).sum()),
};

test.each(Object.entries(MODELS))("%s", (name, model) => {
  manualSeed(1);
  const point = [randn([3, 3]), randn([3]), randn([4, 3])];
  const total = (loop) => (at) => {
    const [carry, ys] = model(loop, ...at);
    return [...(carry.shape ? [carry] : Object.values(carry)), ys].map((y) => y.sin().sum()).reduce((a, b) => a.add(b));
  };
  for (const [label, transform] of Object.entries(TRANSFORMS)) {
    const expected = transform(total(byHand))(point);
    for (const [mode, run] of MODES) {
      const found = run(transform(total(scan)))(point);
      expect(() => expectClose(found, expected, 1e-11, 1e-12), `${name}: ${label}, ${mode}`).not.toThrow();
    }
  }
});

describe.each(MODES)("%s", (_, run) => {
  test("a count gives the index of each step, and y may be null", () => {
    const [total, ys] = run((start) => scan((sum, i) => [sum.add(i), null], start, 5))(tensor(0, { dtype: "float32" }));
    expect([total.item(), total.dtype, ys]).toEqual([10, "float32", null]);
  });

  test("no steps give the start and empty ys", () => {
    const [carry, ys] = run((xs) => scan((c, x) => [c.add(x.sum()), { x }], tensor(7), xs))(zeros([0, 2]));
    expect([carry.item(), ys.x.shape]).toEqual([7, [0, 2]]);
  });

  test("draws come in the order of a loop, anew at each call", () => {
    const f = run(() => scan((c) => [c, stack([rand([]), rand([])])], tensor(0), 3)[1]);
    const twin = new Random(5);
    manualSeed(5);
    for (let call = 0; call < 2; call++)
      expectClose(
        f(),
        Array.from({ length: 6 }, () => twin.uniform()),
      );
  });

  test("a body may change state", () => {
    const count = tensor(0);
    const f = run(() => scan((c, i) => [c, count.assign(count.add(i)).clone()], tensor(0), 4)[1]);
    expect([f().toArray(), f().toArray()]).toEqual([
      [0, 1, 3, 6],
      [6, 7, 9, 12],
    ]);
  });

  test("a body may call JavaScript, and its result has a gradient outside", () => {
    const half = customOp({ outputShape: [], forward: (x) => tensor(x.item() / 2), backward: (g) => g.div(2) });
    const w = variable(8);
    const [last] = run(() => scan((c) => [half(c), null], w, 3))();
    last.backward();
    expect([last.item(), w.grad.item()]).toEqual([1, 0.125]);
  });

  test("a Jacobian through it is that of compound interest", () => {
    const balances = (rate) => scan((c) => [c.mul(rate), c], tensor(1), 4)[1];
    expect(run(jacobian(balances))(tensor(2)).toArray()).toEqual([0, 1, 4, 12]);
  });

  test("errors name the place", () => {
    const table = tensor([1, 2, 3]);
    const lookUp = run((xs) => scan((c, i) => [c.add(table.indexSelect(0, i).sum()), null], tensor(0), xs));
    expect(() => lookUp(tensor([0, 7, 9]))).toThrow(/indexSelect: index 7/);
    const step = (f, xs = 2) => run(() => scan(f, { h: zeros([2]) }, xs));
    expect(step(({ h }) => [{ h: h.sum() }, null])).toThrow(
      /scan: carry.h was float64 of shape \[2\], but after a step it is float64 of shape \[\]/,
    );
    expect(step(({ h }) => [{ h, extra: h }, null])).toThrow(/carry.extra was missing/);
    expect(step((carry) => carry)).toThrow(/must return \[carry, y\]/);
    expect(step((carry) => [carry, null], [zeros([2]), zeros([3])])).toThrow(/xs\[1\] has 3 elements.*xs\[0\] has 2/);
  });
});

test("the body is traced once, and the plan does not grow with the length", () => {
  let traces = 0;
  const cell = (h, x) => {
    traces++;
    return [h.mul(x).tanh(), h];
  };
  const [short, long] = [3, 3000].map((length) => {
    const trace = new Trace([zeros([length, 2])]);
    const slope = grad((xs) => scan(cell, zeros([2]), xs)[1].sum());
    const result = trace.record(() => trace.contentsOf(slope(trace.standIns[0])));
    return fuse(trace.recording.graph, [result]).length;
  });
  expect([traces, long]).toEqual([2, short]);
});

test.each(MODES)("%s: batches of loops draw what loops by hand would", (_, run) => {
  const walk = (loop, start) => loop((c) => [c.mul(2).add(rand([])), randn([2])], start, zeros([3]));
  const nested = (loop, start) => loop((c) => walk(loop, c.add(randn([]))), start, zeros([2]));
  const programs = [
    (loop) => vmap((start) => walk(loop, start))(zeros([4])),
    (loop) => vmap(vmap((start) => nested(loop, start)))(zeros([2, 4])),
    (loop) => loop((c) => vmap((start) => nested(loop, start))(c), zeros([4]), zeros([2])),
  ];
  for (const program of programs) {
    const expected = withRandom(new Random(1), () => program(byHand));
    const found = withRandom(
      new Random(1),
      run(() => program(scan)),
    );
    for (const [i, each] of expected.entries()) expectClose(found[i], each.toArray());
  }
});
