// The rule for state under `compile`. The right answers are worked out by hand, and hold in both modes.
import ndarray from "ndarray";
import {
  Adam,
  compile,
  customOp,
  Dropout,
  fromNdarray,
  grad,
  hessian,
  jacobian,
  Linear,
  Module,
  manualSeed,
  Random,
  randn,
  SGD,
  tensor,
  withRandom,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, MODES, variable } from "../support.ts";

class Net extends Module {
  head = scaling(2);
  forward(x) {
    return this.head.forward(x);
  }
}

const scaling = (factor) => new Linear(1, 1, { bias: false }).loadStateDict({ weight: [[factor]] });

describe.each(MODES)("%s", (_, run) => {
  test("state made inside starts afresh", () => {
    const f = run((t) => {
      const d = zeros([1], { requiresGrad: true });
      const adam = new Adam([d], { lr: 0.1 });
      for (let i = 0; i < 3; i++) adam.minimize(() => d.sub(t).square().sum());
      return d;
    });
    for (const t of [5, -5, 5, -5]) expectClose(f(tensor(t)), [0.06 * t], 0, 1e-3);
  });

  test("state made at the first call and kept goes on", () => {
    const w = variable([0]);
    let sgd = null;
    const f = run(() => {
      sgd ??= new SGD([w], { lr: 1, momentum: 0.5 });
      sgd.minimize(() => w.sum());
    });
    for (let i = 0; i < 3; i++) f();
    expectClose(w, [-(1 + 1.5 + 1.75)]);
  });

  test("a tensor made at the first call and kept goes on", () => {
    let [total, w] = [null, null];
    const add = run((x) => {
      total ??= zeros([1]);
      return total.assign(total.add(x)).clone();
    });
    const accumulate = run((x) => {
      w ??= variable([1]);
      w.mul(x).sum().backward();
    });
    expect([1, 2, 3].map((x) => add(tensor(x)).item())).toEqual([1, 3, 6]);
    for (const x of [1, 2, 3]) accumulate(tensor(x));
    expect([total.item(), w.grad.item()]).toEqual([6, 6]);
  });

  test("a parameter made at the first call and kept gets gradients from outside", () => {
    let w = null;
    const f = run((x) => {
      w ??= variable([1]);
      return w.mul(x).sum();
    });
    for (const x of [1, 2, 3]) f(tensor(x)).backward();
    expect(w.grad.item()).toBe(6);
  });

  test("a tensor made and changed at each call starts afresh", () => {
    const f = run((x) => {
      const total = zeros([1]);
      return total.assign(total.add(x));
    });
    expect([1, 2, 3].map((x) => f(tensor(x))).map((total) => total.item())).toEqual([1, 2, 3]);
  });

  test("results may lie in a map or a class instance", () => {
    class Normal {
      constructor(mean) {
        this.parts = [{ mean }];
      }
    }
    const [inMap, inInstance] = [run((x) => new Map([["y", x.mul(2)]])), run((x) => [x, new Normal(x.mul(3))])];
    for (const x of [1, 2]) {
      expect(inMap(tensor(x)).get("y").item()).toBe(2 * x);
      expect(inInstance(tensor(x))[1].parts[0].mean.item()).toBe(3 * x);
    }
  });

  test("a layer made at the first call and kept in a field goes on", () => {
    const net = new Net();
    const f = run((x) => {
      net.extra ??= scaling(3);
      return net.extra.forward(x);
    });
    expect([1, 2, 3].map((x) => f(tensor([x])).item())).toEqual([3, 6, 9]);
    expect(net.extra.weight.item()).toBe(3);
  });

  test("one tensor under two names shares its grad", () => {
    const w = variable([1, 2]);
    const sgd = new SGD([w], { lr: 0.1 });
    const f = run((p) => {
      p.square().sum().backward();
      sgd.step();
    });
    for (let i = 0; i < 5; i++) {
      sgd.zeroGrad();
      f(w);
    }
    expectClose(w, [0.8 ** 5, 2 * 0.8 ** 5]);
  });

  test("a stream of one's own is drawn from, and the global one is not", () => {
    const [random, twin] = [new Random(4), new Random(4)];
    const f = run(() => withRandom(random, () => randn([2])));
    manualSeed(9);
    for (let i = 0; i < 3; i++) expect(f().toArray()).toEqual([twin.normal(), twin.normal()]);
    expect(randn([]).item()).toBe(new Random(9).normal());
  });

  test("a setting is used as it is at each step", () => {
    const w = variable([1, 2]);
    const sgd = new SGD([w], { lr: 0.5 });
    const f = run(() => {
      for (const lr of [0.1, 0.001]) {
        sgd.lr = lr;
        sgd.minimize(() => w.square().sum());
      }
    });
    for (const calls of [1, 2]) {
      sgd.lr = 0.5;
      f();
      expectClose([w.toArray()[0], sgd.lr], [(0.8 * 0.998) ** calls, 0.001]);
    }
  });

  test("a result's gradient is that of what was computed", () => {
    const w = variable([1, 2]);
    const settings = { k: 2 };
    const y = run(({ k }) => w.mul(k).sum())(settings);
    settings.k = 100;
    y.backward();
    expect(w.grad.toArray()).toEqual([2, 2]);
  });

  test("and keeps the mask that dropout drew", () => {
    const [x, dropout] = [variable(new Array(40).fill(1)), new Dropout()];
    const f = run((input) => dropout.forward(input));
    const y = f(x);
    f(x);
    dropout.eval();
    y.sum().backward();
    expect(x.grad.toArray()).toEqual(y.toArray());
  });

  test("a result gives no gradient to what only another result depends on", () => {
    const [a, b] = [variable(1), variable(2)];
    run(() => [a.square(), b.square()])()[0].backward();
    expect([a.grad.item(), b.grad]).toEqual([2, null]);
  });

  test("a result has every kind of derivative", () => {
    const f = run((x) => x.pow(3));
    expect(jacobian(f)(tensor([1, 2])).toArray()).toEqual([
      [3, 0],
      [0, 12],
    ]);
    expect(hessian((x) => f(x).sum())(tensor([1, 2])).toArray()).toEqual([
      [6, 0],
      [0, 12],
    ]);
    expect(grad(grad(grad(f)))(tensor(5)).item()).toBe(6);
  });

  test("a backward pass in JavaScript, and one from another compiled function, go through a result", () => {
    const double = customOp({ forward: (x) => x.mul(2), backward: (g) => tensor(g.toTypedArray().map((v) => 2 * v)) });
    const w = variable([1, 2]);
    const y = run(() => double(w).square().sum())();
    compile(() => y.backward())();
    expect(w.grad.toArray()).toEqual([8, 16]);
  });

  test("a replaced layer is seen, in an argument and in a closure, at any depth", () => {
    class Holder {
      parts = new Map([["nets", [new Net()]]]);
    }
    const holder = new Holder();
    const [net] = holder.parts.get("nets");
    const x = tensor([1]);
    const calls = [
      [(model) => model.forward(x), net],
      [() => net.forward(x)],
      [(h) => h.parts.get("nets")[0].forward(x), holder],
    ].map(([f, arg]) => run(f).bind(null, arg));
    const results = () => calls.map((call) => call().item());
    expect(results()).toEqual([2, 2, 2]);
    net.head = scaling(5);
    expect(results()).toEqual([5, 5, 5]);
    holder.parts.get("nets")[0] = scaling(7);
    expect(results()).toEqual([5, 5, 7]);
  });

  test("a field that is written at each call carries state", () => {
    const net = Object.assign(new Net(), { total: tensor(0), calls: 0 });
    const f = run((x) => {
      net.total = net.total.add(x);
      net.calls++;
    });
    for (let i = 1; i <= 40; i++) f(tensor(i));
    expect([net.total.item(), net.calls]).toEqual([820, 40]);
  });

  test("an argument that is changed in place is changed at each call", () => {
    const f = run((state) => {
      state.x = state.x.add(1);
    });
    const state = { x: tensor(0) };
    for (let i = 0; i < 3; i++) f(state);
    expect(state.x.item()).toBe(3);
  });

  test("a date among the arguments is read at each call", () => {
    const [f, date] = [run((at) => tensor(at.getTime())), new Date(5)];
    expect([f(date).item(), date.setTime(7), f(date).item()]).toEqual([5, 7, 7]);
  });

  test("an ndarray that is closed over is read at each call", () => {
    const array = ndarray(Float64Array.of(1, 2));
    const f = run(() => tensor(array).sum());
    expect(f().item()).toBe(3);
    array.set(0, 10);
    expect(f().item()).toBe(12);
  });

  test("a write to overlapping strides is refused", () => {
    const woven = fromNdarray(ndarray(new Float64Array(4), [3, 2], [1, 1]));
    expect(() => run((x) => x.assign(1))(woven)).toThrow(/share memory/);
    expect(() => run(() => woven.assign(1))()).toThrow(/share memory/);
  });
});

test("a backward pass never runs the function again", () => {
  let calls = 0;
  const f = compile((x) => {
    calls++;
    return x.sin();
  });
  for (const at of [1, 2]) expectClose(grad(f)(tensor(at)), Math.cos(at));
  expect(calls).toBe(1);
});

test("a function whose guards fail at every call stops being traced", () => {
  const net = Object.assign(new Net(), { gain: 0 });
  let traced = 0;
  const f = compile((x) => {
    if (x.storage.traced) traced++;
    return x.mul(net.gain);
  });
  for (net.gain = 0; net.gain < 200; net.gain++) expect(f(tensor(2)).item()).toBe(2 * net.gain);
  expect(traced).toBeLessThan(25);
});

test("a random parameter that is kept in a variable is refused, rather than drawn at each call", () => {
  let w = null;
  const f = compile((x) => {
    w ??= randn([1], { requiresGrad: true });
    return w.mul(x);
  });
  f(tensor(1));
  expect(() => f(tensor(1))).toThrow("before the first call");
});
