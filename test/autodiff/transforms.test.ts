// Forward mode, vmap and whole Jacobians. The op table checks each primitive's rules; this is about how they nest.
import {
  compile,
  customOp,
  defineLoss,
  grad,
  HuberLoss,
  hessian,
  jacobian,
  jvp,
  klDivergence,
  Linear,
  manualSeed,
  noGrad,
  ones,
  Random,
  rand,
  randn,
  stack,
  tensor,
  vmap,
  where,
  withRandom,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, MODES, variable } from "../support.ts";

const looped = (f) => (xs) => stack(xs.unbind().map((x) => f(x)));

describe.each(MODES)("%s", (_, run) => {
  test("an infinite value on the way to a finite one has the same derivative in both modes", () => {
    const x = tensor([0, 0.1, 3]);
    const curve = (p) => {
      const [a, b, c, d] = p;
      return a.add(b.sub(a).div(c.div(x).pow(d).add(1)));
    };
    const [p, v] = [tensor([0, 100, 1, 1]), tensor([1, 2, 3, 4])];
    // 1/(1 + c/x) = s; the slopes are 1 − s, s, −100·s(1 − s) and −100·s(1 − s)·ln(c/x).
    const slope = (at) => {
      const s = at / (at + 1);
      return at === 0 ? 1 : 1 - s + 2 * s - 100 * s * (1 - s) * (3 + 4 * Math.log(1 / at));
    };
    const expected = [0, 0.1, 3].map(slope);
    expectClose(run(jvp(curve))(p, v), expected);
    expectClose(
      run(grad((at) => curve(at).sum()))(p)
        .mul(v)
        .sum(),
      expected.reduce((a, b) => a + b),
    );
  });

  test("a tangent of 0 stays 0, and the branch not taken has none", () => {
    expect(run(jvp((x) => x.sqrt()))(tensor([0, 4]), tensor([0, 1])).toArray()).toEqual([0, 0.25]);
    expect(run(jvp((x) => where(x.gt(0), x.sqrt(), x)))(tensor(-4), tensor(1)).item()).toBe(1);
  });

  test("a loss's tangent is its own deriv", () => {
    const odd = defineLoss({
      name: "Odd",
      kind: "distance",
      value: (r) => r * r,
      deriv: (r) => 7 * r,
      deriv2: () => 7,
    });
    expect(run(jvp((x) => odd(x, zeros([1]))))(tensor([3]), tensor([2])).toArray()).toEqual([42]);
  });

  test("nested jvps keep their directions apart", () => {
    const one = tensor(1);
    expect(run(jvp((x) => x.mul(jvp((y) => x.add(y))(one, one))))(one, one).item()).toBe(1);
  });

  test("a probability of 0 and infinite logits have finite gradients", () => {
    const kl = run(grad((z) => klDivergence([[0, 0, 0]], z.softmax(1)).sum()));
    expectClose(kl(tensor([[-1000, 0, 1]])), [0, -0.19661193, 0.19661193], 0, 1e-8);
    const slope = run(grad((z) => z.logSumExp()));
    expect(slope(tensor([Infinity, 1])).toArray()).toEqual([1, 0]);
    expect(slope(tensor([-Infinity, -Infinity])).toArray()).toEqual([0.5, 0.5]);
  });

  const TRANSFORMS = {
    grad: (f) => grad((x) => f(x).sum()),
    jvp: (f) => (x) => jvp(f)(x, x.cos()),
    vmap: (f) => (x) => vmap(f)(stack([x, x.mul(0.5)])).sum(0),
    compile,
  };
  const PLAIN = {
    grad: TRANSFORMS.grad,
    // ⟨Jᵀu, v⟩ has the gradient Jv by u.
    jvp: (f) => (x) =>
      grad((u) =>
        grad((at) => f(at).mul(u).sum())(x)
          .mul(x.cos())
          .sum(),
      )(ones([3])),
    vmap: (f) => (x) => f(x).add(f(x.mul(0.5))),
    compile: (f) => f,
  };
  const names = Object.keys(TRANSFORMS);

  test("any three transforms nest in any order", () => {
    const m = tensor([
      [1, 2, 0],
      [0.5, -1, 1],
      [0, 1, 1],
    ]);
    const f = (x) =>
      m
        .matmul(x)
        .softmax()
        .mul(x.indexSelect(0, [2, 0, 0]))
        .add(x.max());
    const x = tensor([0.3, -0.7, 1.1]);
    for (const order of names.flatMap((a) => names.flatMap((b) => names.map((c) => [a, b, c])))) {
      const [nested, plain] = [TRANSFORMS, PLAIN].map((table) => order.reduce((g, name) => table[name](g), f));
      const found = run(nested)(x);
      expect(() => expectClose(found, plain(x), 1e-11, 1e-13), `${order}`).not.toThrow();
      expect(found.requiresGrad, `${order}`).toBe(false);
    }
  });

  test("vmap gives a gradient for each example", () => {
    const loss = ({ w, b }, x, y) => HuberLoss(10)(x.mul(w).sum().add(b), y);
    const each = run(vmap(grad(loss), { inAxes: [null, 0, 0] }));
    const { w, b } = each(
      { w: tensor([1, 1]), b: tensor(0) },
      tensor([
        [1, 2],
        [3, 4],
      ]),
      tensor([1, 2]),
    );
    expect([w.toArray(), b.toArray()]).toEqual([
      [
        [2, 4],
        [15, 20],
      ],
      [2, 5],
    ]);
  });

  test("vmap nests with itself, over any axis, and reaches parameters", () => {
    const outer = vmap(
      vmap((a, b) => a.mul(b), { inAxes: [null, 0] }),
      { inAxes: [0, null] },
    );
    expect(run(outer)(tensor([1, 2]), tensor([3, 4, 5])).toArray()).toEqual([
      [3, 4, 5],
      [6, 8, 10],
    ]);
    expect(
      run(vmap((x) => x.sum(), { inAxes: -1 }))(
        tensor([
          [1, 2],
          [3, 4],
        ]),
      ).toArray(),
    ).toEqual([4, 6]);
    expect(run(vmap((x) => x.sum()))(zeros([0, 2])).shape).toEqual([0]);
    const layer = new Linear(2, 1);
    run(vmap((x) => layer.forward(x)))(
      tensor([
        [1, 2],
        [3, 4],
      ]),
    )
      .sum()
      .backward();
    expect(layer.weight.grad.toArray()).toEqual([[4, 6]]);
  });

  test("vmap draws for each element what a loop would", () => {
    for (const f of [(x) => x.add(randn([2])), (x) => x.add(withRandom(new Random(1), () => rand([2])))]) {
      const [batched, expected] = [run(vmap(f)), looped(f)].map((g) => withRandom(new Random(3), () => g(zeros([3]))));
      expect(batched.toArray()).toEqual(expected.toArray());
    }
  });

  test("jacobian and hessian take objects, in either mode", () => {
    const point = { a: tensor([1, 2]), b: tensor(3) };
    const numbers = (tree) => JSON.parse(JSON.stringify(tree));
    expect(numbers(run(jacobian(({ a, b }) => a.mul(b)))(point))).toEqual({
      a: [
        [3, 0],
        [0, 3],
      ],
      b: [1, 2],
    });
    const tall = run(jacobian(({ a, b }) => stack([a.mul(b), a.square()])))(point);
    expect(numbers(tall)).toEqual({
      a: [
        [
          [3, 0],
          [0, 3],
        ],
        [
          [2, 0],
          [0, 4],
        ],
      ],
      b: [
        [1, 2],
        [0, 0],
      ],
    });
    expect(numbers(run(hessian(({ a, b }) => a.square().sum().mul(b)))(point))).toEqual({
      a: {
        a: [
          [6, 0],
          [0, 6],
        ],
        b: [2, 4],
      },
      b: { a: [2, 4], b: 0 },
    });
  });

  test("a customOp in plain JavaScript works under every transform", () => {
    const cube = customOp({
      outputShape: (x) => x.shape,
      forward: (x) =>
        tensor(
          x.toTypedArray().map((v) => v ** 3),
          { shape: x.shape },
        ),
      backward: (g, [x]) => g.mul(x.square()).mul(3),
    });
    const x = tensor([1, 2]);
    expect(run(vmap(cube))(x).toArray()).toEqual([1, 8]);
    expect(run(vmap(grad(cube)))(x).toArray()).toEqual([3, 12]);
    expect(run(grad((at) => vmap(cube)(at).sum()))(x).toArray()).toEqual([3, 12]);
    expect(run(jvp(vmap(cube)))(x, x).toArray()).toEqual([3, 24]);
    expect(run(hessian((at) => cube(at).sum()))(x).toArray()).toEqual([
      [6, 0],
      [0, 12],
    ]);
  });

  test("its forward may use large products, and its backward may read values", () => {
    const square = customOp({
      outputShape: [40, 40],
      forward: (x) => x.matmul(x),
      backward: (g) => ones([40, 40]).mul(g.sum().item()),
    });
    const x = ones([40, 40]);
    expect(run((at) => square(at.add(1)).add(at.matmul(at)).mean())(x).item()).toBe(200);
    expect(
      run(grad((at) => square(at).sum()))(x)
        .mean()
        .item(),
    ).toBe(1600);
    const twice = customOp({ forward: (v) => stack([v, v]), backward: (g) => tensor(g.sum().item()) });
    expect(run(jacobian(twice))(tensor(1)).toArray()).toEqual([1, 1]);
  });

  test("vmap's errors say what to do", () => {
    const [two, three] = [zeros([2]), zeros([3])];
    expect(() => run(vmap((a, b) => a.add(b)))(two, three)).toThrow(
      /vmap: argument 1 has 3 elements.*argument 0 has 2/,
    );
    expect(() => run(vmap((a) => a))(tensor(1))).toThrow(/no axis to map over.*null/);
    expect(() => run(vmap((a, k) => a.mul(k)))(two, 3)).toThrow(/argument 1 is 3.*null for it in inAxes/);
    expect(() => run(vmap((a) => a, { inAxes: [0, 0] }))(two)).toThrow(/the call has 1 arguments/);
    expect(() => run(vmap((a) => tensor(a.item())))(two)).toThrow(/cannot read a tensor's values/);
    expect(() => run(vmap((a) => three.assign(a)))(two)).toThrow(/assign: cannot change state/);
    expect(() => run(vmap((i) => two.indexSelect(0, i)))(tensor([1, 5]))).toThrow(/index 5/);
  });
});

test("a jacobian calls its function once, and stays on the tape of what it closes over", () => {
  const w = variable(2);
  let calls = 0;
  manualSeed(0);
  const x = randn([3]);
  const f = (v) => {
    calls++;
    return stack([v, v]).mul(w.square());
  };
  jacobian(f)(x).sum().backward();
  expect([calls, w.grad.item()]).toEqual([1, 24]);
  expect(noGrad(() => jvp(f)(x, x)).requiresGrad).toBe(false);
});

test("jvp refuses to lose a derivative in a write", () => {
  expect(() => jvp((x) => x.mul(2).assign(0))(tensor(1), tensor(1))).toThrow(/assign: cannot write.*jvp is following/);
});

test("no argument is ignored, and a vector is not taken for an empty list", () => {
  const x = tensor([1, 2]);
  expect(() => grad((a, b) => a.mul(b), 1)).toThrow(/grad: takes at most 1 argument.*first argument/);
  expect(() => x.add(x, { alpha: 2 })).toThrow(/add: takes at most 1 argument/);
  expect(() => x.gelu("tanh")).toThrow(/gelu: takes no arguments/);
  expect([...Float32Array.from(x), ...Float32Array.from(tensor(3))]).toEqual([1, 2, 3]);
});
