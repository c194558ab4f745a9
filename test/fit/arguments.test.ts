import * as nd from "ndgrad";
import { useBlas } from "ndgrad/blas";
import * as rl from "ndgrad/rl";
import { expect, test } from "vitest";
import { variable } from "../support.ts";

const x = nd.tensor([[1]]);
const bytes = nd.saveTensors({ x });
const square = (t) => t.square();
const short = { seed: 1, steps: 4, hidden: [] };
const { policy } = await rl.crossEntropyMethod(new rl.CartPole(), short);
const [cart, random] = [new rl.CartPole(), new rl.RandomPolicy()];

const call = (f, ...args) => [f.name, (...more) => f(...args, ...more)];
const make = (Class, ...args) => [`new ${Class.name}`, (...more) => new Class(...args, ...more)];
const method = (object, name, ...args) => [
  `${object.constructor.name}.${name}`,
  (...more) => object[name](...args, ...more),
];
const LAYERS = [
  [nd.Linear, 1, 1, {}],
  [nd.Embedding, 2, 1, {}],
  [nd.LayerNorm, 1, {}],
  [nd.Dropout, 0.5],
  [nd.Tanh],
  [nd.ReLU],
  [nd.Sigmoid],
  [nd.GELU],
];

test.each([
  call(nd.fit, new nd.Linear(1, 1), x, x, { loss: nd.L2DistLoss(), epochs: 1 }),
  call(nd.saveTensors, { x }, {}),
  call(nd.loadTensors, bytes),
  call(nd.loadMetadata, bytes),
  ...LAYERS.flatMap(([Layer, ...args]) => [make(Layer, ...args), method(new Layer(...args), "forward", x)]),
  method(new nd.Sequential(), "forward", x),
  call(nd.clipGradNorm, [variable(1)], 1),
  call(nd.stepDecay, 1, 0.5, 1),
  call(nd.cosineDecay, 1, 5, 0),
  call(nd.warmUp, 1, 1),
  call(nd.gradcheck, square, x, {}),
  call(nd.assertGradients, square, x, {}),
  call(nd.checkLoss, nd.L2DistLoss(), { range: [1, 2] }),
  call(nd.assertLoss, nd.L2DistLoss(), { range: [1, 2] }),
  ...[rl.CartPole, rl.Pendulum, rl.MountainCar, rl.MultiArmedBandit, rl.RandomPolicy].map((Class) => make(Class, {})),
  method(cart, "reset"),
  method(cart, "actions", cart.state),
  method(cart, "step", cart.state, 0),
  method(cart, "finished", cart.state),
  method(random, "action", 0, cart.state, [0, 1]),
  method(policy, "action", 0, cart.state, [0, 1]),
  method(policy, "forward", nd.zeros([1, 4])),
  call(rl.NetworkPolicy.fromStateDict, policy.stateDict(), {}),
  make(rl.Episode, cart, random),
  call(rl.runEpisode, cart, random, undefined),
  call(rl.reinforce, cart, short),
  call(rl.crossEntropyMethod, cart, short),
])("%s refuses an argument too many", async (_, act) => {
  await act(undefined);
  await expect(async () => act("more")).rejects.toThrow(/"more" would have no effect/);
});

test.each([[() => useBlas(undefined, { threads: 2 }), /an object would have no effect/]])(
  "a setting without effect is refused %#",
  (act, message) => expect(act()).rejects.toThrow(message),
);

test("what an array passes to its callback is no argument too many", () => {
  const layer = new nd.ReLU();
  const loaded = [...[bytes].map(nd.loadTensors), ...Array.from([bytes], nd.loadTensors)].map((state) => state.x);
  expect(loaded.map(layer.forward, layer).map((each) => each.item())).toEqual([1, 1]);
  expect(Array.from([0, 1], nd.stepDecay(1, 0.5))).toEqual([1, 0.5]);
});
