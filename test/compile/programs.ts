// Seeded random programs with effects. A program is data, so that it can be run in two worlds that begin alike.

import ndarray from "ndarray";
import {
  Adam,
  clipGradNorm,
  compile,
  Dropout,
  eye,
  fromNdarray,
  grad,
  jvp,
  LayerNorm,
  Linear,
  Module,
  manualSeed,
  noGrad,
  Random,
  rand,
  randn,
  randnLike,
  SGD,
  scan,
  stack,
  tensor,
  vmap,
  withRandom,
  zeros,
} from "ndgrad";
import { solve } from "ndgrad/linalg";

const SHAPE = [2, 2];

class Net extends Module {
  body = new Linear(2, 2);
  drop = new Dropout(0.3);
  heads = [new Linear(2, 2)];
  gain = 1;
  forward(x) {
    return this.heads[0].forward(this.drop.forward(this.body.forward(x).tanh())).mul(this.gain);
  }
}

/** A class of the user's own, which tells nobody of a change. */
class Box {
  constructor(item) {
    this.inner = { items: [item], scale: 2 };
  }
}

/** All the state that a program can reach. */
export function makeWorld(seed) {
  manualSeed(seed);
  const leaves = [0, 1].map(() => randn(SHAPE, { requiresGrad: true }));
  const shared = ndarray(Float64Array.of(0.5, -1, 2, 0.25), SHAPE);
  const wide = randn([2, 4]);
  const net = new Net();
  return {
    // The last three overlap, and two of them do not lie in order.
    tensors: [
      ...leaves,
      randn(SHAPE),
      fromNdarray(shared),
      leaves[0].detach().transpose(),
      wide.slice(1, 0, 2),
      wide.slice(1, 1, 3),
    ],
    shared,
    copied: ndarray(Float64Array.of(1, 2, 3, 4), SHAPE),
    net,
    spares: [new Linear(2, 2), new LayerNorm(2)],
    box: new Box(randn(SHAPE)),
    optimizers: [new SGD(leaves, { lr: 0.1, momentum: 0.5 }), new Adam([leaves[1], ...net.parameters()], { lr: 0.05 })],
    random: new Random(seed + 1),
    held: [],
  };
}

const leaf = (world, k) => [world.tensors[0], world.tensors[1], world.net.body.weight][k % 3];
const pick = (list, k) => list[k % list.length];

/** Each gives a new value from two earlier ones, a whole number, the world and the arguments that are not tensors. */
const VALUES = {
  add: (a, b) => a.add(b).mul(0.5),
  mul: (a, b) => a.mul(b).tanh(),
  matmul: (a, b) => a.matmul(b).sin(),
  transpose: (a) => a.transpose(),
  flip: (a, _, k) => a.slice(k % 2, undefined, undefined, -1),
  reshaped: (a) => a.reshape([4]).reshape(SHAPE),
  detach: (a) => a.detach(),
  clone: (a) => a.clone(),
  rows: (a, b, k) => stack([a.select(0, k % 2), b.select(1, 0)]),
  softmax: (a, _, k) => a.softmax(k % 2),
  chosen: (a, _, k) => a.indexSelect(0, [k % 2, 1]),
  rolled: (a, b, k) => a.roll(1, k % 2).add(b.tril()),
  diagonal: (a) => a.diagonal().erf().diagEmbed(),
  gathered: (a, b, k) => a.gather(k % 2, b.gt(0.123)),
  scattered: (a, b) => a.scatterAdd(0, b.gt(0.123), b),
  noise: (a) => randnLike(a).atan2(a.square().add(1)),
  solved: (a, b) => solve(a.matmul(a.T).add(eye(2)), b),
  fresh: (_, __, k) => zeros(SHAPE, { requiresGrad: k % 2 === 0 }),
  closedOver: (_, __, k, world) => pick(world.tensors, k),
  ndarrayShared: (_, __, ___, world) => fromNdarray(world.shared),
  ndarrayCopied: (_, __, k, world) => tensor(k % 2 ? world.copied : world.shared),
  gradient: (a, _, k, world) => (k % 2 ? a : leaf(world, k >> 1)).grad ?? a,
  draw: () => randn(SHAPE),
  ownStream: (_, __, k, world, given) => withRandom(k % 2 ? world.random : given.random, () => rand(SHAPE)),
  newStream: (_, __, k) => withRandom(new Random(k), () => rand(SHAPE)),
  module: (a, _, k, world, given) => (k % 2 ? world.net : given.net).forward(a),
  box: (a, _, __, ___, { box }) => a.mul(box.inner.items[0]).div(box.inner.scale),
  rate: (a, _, k, world) => a.mul(pick(world.optimizers, k).lr),
  frozen: (a, b) => noGrad(() => a.mul(b)),
  grad: (a, b) => grad((x) => x.mul(b).sin().sum())(a),
  jvp: (a, b) => jvp((x) => x.matmul(b).tanh())(a, b),
  vmap: (a, b, k) =>
    vmap((row) =>
      row
        .matmul(b)
        .add(k % 2 ? randn([2]) : 1)
        .cos(),
    )(a),
  scan: (a, b, k) => scan((h, x) => [h.matmul(b).add(x).tanh(), k % 2 ? h.add(rand([2])) : h], a.select(0, 0), a)[1],
  ownOptimizer: (a) => {
    const d = zeros(SHAPE, { requiresGrad: true });
    const adam = new Adam([d], { lr: 0.1 });
    for (let i = 0; i < 2; i++) adam.minimize(() => d.sub(a.detach()).square().sum());
    return d.detach();
  },
};

/** Each changes something. They run inside the function, and also between its calls. */
const EFFECTS = {
  assign: (a, b) => a.assign(b.tanh()),
  assignPlain: (a, b) => a.assign(b),
  assignRow: (a, b, k) => a.select(k % 2, 1).assign(b.select(0, 0)),
  backward: (a) => a.requiresGrad && a.sin().sum().backward(),
  zeroGrad: (_, __, k, world) => pick(world.optimizers, k).zeroGrad(),
  step: (_, __, k, world, given) => (k % 3 ? pick(world.optimizers, k) : given.optimizer).step(),
  minimize: (a, _, k, world) =>
    pick(world.optimizers, k).minimize(() => world.tensors[1].mul(world.net.forward(a.detach())).sum()),
  clip: (_, __, ___, world) => clipGradNorm(world.tensors.slice(0, 2), 0.5),
  setGrad: (a, _, k, world) => Object.assign(leaf(world, k), { grad: k % 4 ? a.detach() : null }),
  setRate: (_, __, k, world) => Object.assign(pick(world.optimizers, k), { lr: 0.01 * (1 + (k % 5)) }),
  decayRate: (_, __, k, world) => Object.assign(pick(world.optimizers, k), { lr: pick(world.optimizers, k).lr / 2 }),
  freeze: (_, __, k, world) => Object.assign(leaf(world, k), { requiresGrad: k % 2 === 0 }),
  mode: (_, __, k, world) => world.net.train(k % 2 === 0),
  replaceLayer: (_, __, k, world) => Object.assign(world.net, { heads: [pick(world.spares, k)] }),
  replaceInList: (_, __, k, world) => world.net.heads.fill(pick(world.spares, k)),
  setField: (_, __, k, world) => Object.assign(world.net, { gain: 1 + (k % 3) }),
  keep: (a, _, __, world) => Object.assign(world.net, { last: a.detach() }),
  changeBox: (_, __, k, world, { box }) => (k % 2 ? box.inner.scale++ : box.inner.items.fill(pick(world.tensors, k))),
  seed: (_, __, k) => manualSeed(k),
};

/** These go past the library, so a traced function may not do them. */
const OUTSIDE = {
  // The eager tape cannot see this write, and would go on with the new values, so earlier results are let go.
  writeShared: (_, __, k, world) => [world.shared.set(k % 2, 0, k / 50), world.held.splice(0)],
  writeCopied: (_, __, k, world) => world.copied.set(k % 2, 1, k / 50),
  drawNumber: (_, __, ___, world) => world.random.uniform(),
  heldBackward: (_, __, k, world) => world.held.length > 0 && EFFECTS.backward(recent(world.held, k % 3)),
  heldAssign: (_, b, __, world) => world.held.at(-1)?.assign(b),
};

/** A function's statements, and what happens before each of its calls. */
export function makeProgram(seed) {
  const random = new Random(seed);
  const draw = () => random.integer(60);
  // A program keeps to a few kinds of statement, so that those meet each other often.
  const some = (table, count) => random.shuffle(Object.keys(table)).slice(0, count);
  const [values, effects] = [some(VALUES, 6), [...some(EFFECTS, 4), "backward"]];
  const statement = (names) => ({ name: pick(names, random.integer(1000)), a: draw(), b: draw(), k: draw() });
  const block = (length, depth) =>
    Array.from({ length }, () =>
      depth > 0 && random.uniform() < 0.08
        ? { nested: block(2, depth - 1), a: draw(), b: draw() }
        : statement(random.uniform() < 0.6 ? values : effects),
    );
  const between = [
    ...effects,
    ...some(EFFECTS, 2),
    ...some(OUTSIDE, 2),
    "heldBackward",
    "heldBackward",
    "heldBackward",
  ];
  const usual = [draw(), draw()];
  return {
    body: block(2 + random.integer(7), 1),
    results: [draw(), 0],
    calls: Array.from({ length: 4 }, () => ({
      before: Array.from({ length: random.integer(3) }, () => statement(between)),
      args: usual.map((k) => (random.uniform() < 0.7 ? k : draw())),
    })),
  };
}

const instancesOf = ({ net, box, random, optimizers }) => ({ net, box, random, optimizer: optimizers[0] });
const recent = (values, k) => values.at(-1 - (k % values.length));

/** The program's function in a world. `wrap` is `compile`, or leaves a function as it is. */
export function functionOf({ body, results }, world, wrap = compile) {
  const build = (statements, returned) => {
    const inner = new Map(statements.flatMap((each) => (each.nested ? [[each, build(each.nested, [0])]] : [])));
    return wrap((x, y, given) => {
      const values = [x, y];
      for (const each of statements) {
        const [a, b] = [recent(values, each.a), recent(values, each.b)];
        if (each.nested) values.push(...inner.get(each)(a, b, given));
        else if (each.name in VALUES) values.push(VALUES[each.name](a, b, each.k, world, given));
        else EFFECTS[each.name](a, b, each.k, world, given);
      }
      return returned.map((k) => recent(values, k));
    });
  };
  const fn = build(body, results);
  return (args) => fn(...args.map((k) => pick(world.tensors, k)), instancesOf(world));
}

/** Runs a statement between two calls. */
export function change({ name, a, b, k }, world) {
  (EFFECTS[name] ?? OUTSIDE[name])(pick(world.tensors, a), pick(world.tensors, b), k, world, instancesOf(world));
}

/** Everything in a world, as numbers by name. With `withGradients` it also looks at each `grad`. */
export function stateOf(world, withGradients) {
  const { tensors, net, spares, box, optimizers, held, random } = world;
  const state = {
    settings: [net.training, net.gain, box.inner.scale, spares.indexOf(net.heads[0])].map(Number),
    streams: [random.clone().uniform(), withGradients ? rand([]).item() : 0],
  };
  const lists = {
    tensors,
    held,
    net: [net.body.weight, net.body.bias, net.heads[0].weight],
    last: net.last ? [net.last] : [],
  };
  for (const [name, list] of Object.entries(lists)) {
    for (const [i, each] of list.entries()) {
      state[`${name} ${i}`] = [Number(each.requiresGrad), ...each.toTypedArray()];
      if (withGradients) state[`${name} ${i} grad`] = [...(each.grad?.toTypedArray() ?? [])];
    }
  }
  for (const [i, optimizer] of optimizers.entries())
    state[`optimizer ${i}`] = Object.values(optimizer.stateDict()).flatMap((each) => [...each.toTypedArray()]);
  return state;
}
