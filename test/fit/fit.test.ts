import {
  Adam,
  AdamW,
  cosineDecay,
  Dropout,
  defineLoss,
  fit,
  fitLinear,
  fromNdarray,
  gaussianNll,
  HingeLoss,
  L2DistLoss,
  Linear,
  loadTensors,
  Module,
  manualSeed,
  rand,
  Sequential,
  SGD,
  saveTensors,
  softmaxCrossEntropy,
  Tanh,
  tensor,
} from "ndgrad";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Network, torch, torchState, valuesOf } from "../nn/network.ts";
import { DTYPES, expectClose, variable } from "../support.ts";

const loss = L2DistLoss();
const X = Array.from({ length: 10 }, (_, i) => [i / 10, Math.cos(i)]);
const Y = X.map(([a, b]) => [2 * a - b]);

function network(dtype = "float64", seed = 1) {
  manualSeed(seed);
  return new Sequential(new Linear(2, 4, { dtype }), new Tanh(), new Dropout(0.2), new Linear(4, 1, { dtype }));
}

/** Predicts one number for every row. */
class Constant extends Module {
  value = variable(0);

  forward(x) {
    return this.value.broadcastTo(x.shape);
  }
}

/** Trains a constant with plain gradient descent, and gives where it ends. */
async function fitConstant(y, { lr = 0.1, ...options }) {
  const model = new Constant();
  const optimizer = new SGD(model.parameters(), { lr });
  const history = await fit(model, tensor(y).eq(0), y, { loss, optimizer, ...options });
  return { history, value: model.value.item() };
}

/** The batches that an objective is given, as arrays. */
async function batchesOf(x, y, options, model = new Constant()) {
  const seen = [];
  const objective = (_, batch) => {
    seen.push({ x: batch.x.toArray(), weights: batch.weights?.toArray(), dtypes: [batch.x.dtype, batch.y.dtype] });
    return model.parameters()[0].sum();
  };
  await fit(model, x, y, { objective, epochs: 1, ...options });
  return seen;
}

afterEach(() => vi.restoreAllMocks());

test.each([true, false])("follows PyTorch with weights, clipping and a schedule (compile: %s)", async (compile) => {
  const model = new Network().loadStateDict(torchState("start"));
  const history = await fit(model, torch.x, torch.y, {
    loss: "softmaxCrossEntropy",
    weights: torch.weights,
    optimizer: new AdamW(model.parameters()),
    lr: cosineDecay(0.05, 5, 0.01),
    clipNorm: 0.5,
    epochs: 5,
    batchSize: 4,
    shuffle: false,
    compile,
  });
  expectClose(history.loss, torch.losses, 1e-10);
  expect(history).toMatchObject({ validationLoss: [], stoppedBy: "epochs", compiled: compile });
  for (const [name, value] of Object.entries(model.stateDict())) expectClose(value, torchState("end")[name], 0, 1e-10);
});

describe("batches", () => {
  const rows = [0, 1, 2, 3, 4, 5, 6];

  test("hold each row once an epoch, in a new order, the short last one too", async () => {
    const batches = (await batchesOf(rows, rows, { epochs: 2, batchSize: 3, seed: 1 })).map(({ x }) => x);
    expect(batches.map(({ length }) => length)).toEqual([3, 3, 1, 3, 3, 1]);
    const [first, second] = [batches.slice(0, 3).flat(), batches.slice(3).flat()];
    expect([first.toSorted(), second.toSorted()]).toEqual([rows, rows]);
    expect(first).not.toEqual(second);
  });

  test("are traced once for each shape and purpose, not for each epoch", async () => {
    const objective = vi.fn((model, { x, y }) => loss(model.forward(x), y, { reduce: "mean" }));
    const options = {
      objective,
      epochs: 4,
      batchSize: 4,
      validation: { x: X.slice(0, 3), y: Y.slice(0, 3) },
      clipNorm: 1,
    };
    expect((await fit(network(), X, Y, { ...options, lr: cosineDecay(0.1, 4) })).compiled).toBe(true);
    expect(objective.mock.calls.map(([, { x }]) => x.shape[0])).toEqual([4, 2, 3]);
    expect(objective.mock.calls[0][2]).toMatchObject(options);
  });

  test("come alike from arrays, typed arrays, ndarrays and tensors, narrow or wide", async () => {
    for (const width of [2, 40]) {
      const x = rand([width, 5]).transpose();
      for (const given of [x, x.toArray(), x.toNdarray(), x.toArray().map((row) => Float64Array.from(row))]) {
        const batches = await batchesOf(given, new Uint8Array(5), { batchSize: 2, shuffle: false });
        expect(batches.flatMap((batch) => batch.x)).toEqual(x.toArray());
      }
    }
  });

  test("have the model's type, unless that would change a whole number", async () => {
    const [batch] = await batchesOf([2 ** 24 + 1], [0.1], {}, network("float32"));
    expect(batch).toMatchObject({ x: [2 ** 24 + 1], dtypes: ["float64", "float32"] });
  });

  test("leave the data as it was", async () => {
    const x = tensor(X).toNdarray();
    await fit(network(), fromNdarray(x), Y, { loss, epochs: 1, batchSize: 3 });
    expect([...x.data]).toEqual(X.flat());
  });
});

describe("weights", () => {
  test("mean the same in batches of one", async () => {
    const { value } = await fitConstant([0, 10], { weights: [9, 1], batchSize: 1, epochs: 400, lr: 0.01, seed: 1 });
    expectClose(value, 1, 0, 0.05);
  });

  test.each([1, 2, 3, Infinity])("give the data set's weighted mean at batch size %d", async (batchSize) => {
    const validation = { x: [0, 0], y: [1, 3], weights: [3e307, 1.5e308] };
    const { history } = await fitConstant([1, 2, 4], { weights: [4, 2, 1], batchSize, epochs: 1, lr: 0, validation });
    expectClose([history.loss, history.validationLoss], [28 / 7, 46 / 6]);
  });

  test("of 0 equal removing the row, even with a NaN target", async () => {
    const [masked, removed] = [network(), network()];
    const options = { loss, epochs: 3, batchSize: 1, seed: 1 };
    await fit(masked, X, Y.with(0, [NaN]), { ...options, weights: X.map((_, i) => i) });
    await fit(removed, X.slice(1), Y.slice(1), { ...options, weights: X.map((_, i) => i).slice(1) });
    expect(valuesOf(masked)).toEqual(valuesOf(removed));
  });

  test("of 2 equal repeating the row", async () => {
    const twice = await fitConstant([1, 7], { weights: [2, 1], epochs: 3 });
    expectClose(twice.value, (await fitConstant([1, 1, 7], { epochs: 3 })).value);
  });

  test("for each element mask single targets", async () => {
    const [y, weights] = [
      [1, NaN, NaN, NaN, 4, 4],
      [1, 0, 0, 0, 1, 1],
    ].map((data) => tensor(data, { shape: [3, 2] }));
    const { history, value } = await fitConstant(y, { weights, epochs: 1, lr: 0.5 });
    expectClose([history.loss, value], [11, 3]);
  });

  test("reach an objective with a mean of 1", async () => {
    const batches = await batchesOf([0, 1, 2], [0, 1, 2], { weights: [30, 0, 10], batchSize: 1, shuffle: false });
    expectClose(
      batches.map(({ weights }) => weights),
      [1.5, 0.5],
    );
  });

  test.each([
    ["text", "L2DistLoss()"],
    ["a wrapper", (output, target, options) => loss(output, target, { ...options })],
    ["elementwise values", (output, target) => output.sub(target).square()],
    ["plain JavaScript", defineLoss({ name: "Square", kind: "distance", value: (r) => r * r, deriv: (r) => 2 * r })],
  ])("apply to a loss given as %s", async (_, given) => {
    expectClose((await fitConstant([0, 10], { loss: given, weights: [9, 1], epochs: 1, lr: 0.5 })).value, 1);
  });
});

describe("going on", () => {
  const options = { loss, batchSize: 4, lr: cosineDecay(0.05, 6), validation: 0.2 };

  test("a seed fixes the run and leaves the global stream alone", async () => {
    const results = [];
    for (const [i, seed] of [5, 5, 6].entries()) {
      const model = network();
      manualSeed(i % 2);
      await fit(model, X, Y, { ...options, epochs: 2, seed });
      results.push({ state: valuesOf(model), next: rand([]).item() });
    }
    expect(results[1].state).toEqual(results[0].state);
    expect(results[2].state).not.toEqual(results[0].state);
    expect(results[2].next).toBe(results[0].next);
  });

  test.each([undefined, 3])("two calls equal one, with the default optimizer and seed %s", async (seed) => {
    const whole = network();
    const history = await fit(whole, X, Y, { ...options, epochs: 6, seed });
    const parts = network();
    await fit(parts, X, Y, { ...options, epochs: 2, seed });
    const onEpoch = vi.fn();
    const rest = await fit(parts, X, Y, { ...options, epochs: 4, seed, onEpoch });
    expect([valuesOf(parts), rest.validationLoss]).toEqual([valuesOf(whole), history.validationLoss.slice(2)]);
    expect(onEpoch.mock.calls.map(([{ epoch }]) => epoch)).toEqual([3, 4, 5, 6]);
  });

  test.each(DTYPES)("a %s run resumes bit for bit from files saved in onEpoch", async (dtype) => {
    const [whole, resumed] = [network(dtype), network(dtype, 2)];
    const [optimizer, fresh] = [whole, resumed].map((model) => new Adam(model.parameters()));
    const files = [];
    const onEpoch = () => files.push([whole, optimizer].map((each) => saveTensors(each.stateDict())));
    await fit(whole, X, Y, { ...options, optimizer, epochs: 6, onEpoch });
    resumed.loadStateDict(loadTensors(files[1][0]));
    fresh.loadStateDict(loadTensors(files[1][1]));
    await fit(resumed, X, Y, { ...options, optimizer: fresh, epochs: 4 });
    expect([valuesOf(resumed), valuesOf(fresh)]).toEqual([valuesOf(whole), valuesOf(optimizer)]);
  });

  test("the default optimizer does not keep the rate of an earlier call", async () => {
    const model = network();
    await fit(model, X, Y, { loss, epochs: 1, lr: 0 });
    expect((await fit(model, X, Y, { loss, epochs: 1 })).lr).toEqual([0.01]);
  });

  test("an optimizer of one layer leaves the others as they were, without gradients", async () => {
    const model = network();
    const [first, , , last] = model.modules;
    const before = valuesOf(first);
    await fit(model, X, Y, { loss, epochs: 2, optimizer: new SGD(last.parameters()) });
    expect([valuesOf(first), first.weight.grad]).toEqual([before, null]);
  });

  test("a layer that is frozen or thawed between calls is seen", async () => {
    const model = network();
    const { weight } = model.modules[0];
    for (const trained of [false, true, false]) {
      const before = weight.clone();
      weight.requiresGrad = trained;
      await fit(model, X, Y, { loss, epochs: 1 });
      expect(weight.ne(before).max().item()).toBe(Number(trained));
    }
  });

  test("two models train at once as they do alone, but one model not twice", async () => {
    const [a, b, alone] = [network(), network(), network()];
    const run = (model) => fit(model, X, Y, { ...options, epochs: 3, seed: 1 });
    const both = Promise.all([run(a), run(b)]);
    await expect(run(a)).rejects.toThrow(/already being trained/);
    await both;
    await run(alone);
    expect([valuesOf(a), valuesOf(b)]).toEqual([valuesOf(alone), valuesOf(alone)]);
  });
});

describe("stopping", () => {
  // From 0 toward 8, halving the distance each epoch: 4, 6, 7, 7.5, …
  const toward8 = { lr: 0.25, epochs: 20 };

  test("early, with the weights of the best epoch", async () => {
    const options = { ...toward8, validation: { x: [0], y: [6] }, earlyStopping: { patience: 2 } };
    const { history, value } = await fitConstant([8], options);
    expect(history).toMatchObject({ validationLoss: [4, 0, 1, 2.25], stoppedBy: "earlyStopping", bestIndex: 1 });
    expect(value).toBe(6);
    expect((await fitConstant([8], { ...options, epochs: 3 })).value).toBe(6);
  });

  test("early on the training loss, when it falls too little", async () => {
    const { history } = await fitConstant([8], { ...toward8, earlyStopping: { patience: 1, minDelta: 5 } });
    expect(history).toMatchObject({ loss: [64, 16, 4, 1], bestIndex: 3 });
  });

  test.each([
    // With momentum the weight goes 0, 1, 2.7, 4.69, 6.543, and the fourth epoch begins at 4.69.
    [{ epochs: 50 }, 4.69, 3],
    [{ epochs: 4 }, 4.69, 3],
    [{ epochs: 50, compile: false }, 4.69, 3],
    // The last update was for the better.
    [{ epochs: 3 }, 4.69, 2],
    [{ epochs: 1 }, 1, 0],
    // In batches of one, the second epoch goes from 2.7 to 6.543, which is the closer to 5.
    [{ epochs: 50, batchSize: 1 }, 6.543, 1],
  ])("early on the training loss, with the better end of the best epoch: %j", async (options, value, bestIndex) => {
    const model = new Constant();
    const optimizer = new SGD(model.parameters(), { lr: 0.1, momentum: 0.9 });
    const history = await fit(model, [0, 0], [5, 5], { loss, optimizer, earlyStopping: { patience: 2 }, ...options });
    expectClose([model.value, history.bestIndex], [value, bestIndex]);
  });

  test.each(["signal", "error"])("by %s, with the weights that gave the best training loss", async (cause) => {
    const model = new Constant();
    const controller = new AbortController();
    const onEpoch = ({ epoch }) => {
      if (epoch === 5) controller.abort();
      if (cause === "error") controller.signal.throwIfAborted();
    };
    const optimizer = new SGD(model.parameters(), { lr: 0.1, momentum: 0.9 });
    const options = { loss, optimizer, epochs: 9, earlyStopping: { patience: 9 }, signal: controller.signal, onEpoch };
    const [{ status }] = await Promise.allSettled([fit(model, [0], [5], options)]);
    expect(status).toBe(cause === "error" ? "rejected" : "fulfilled");
    expectClose(model.value, 4.69);
  });

  test("by a signal from the callback, or before the start", async () => {
    const controller = new AbortController();
    const onEpoch = async ({ epoch }) => (await epoch) === 2 && controller.abort();
    const options = { ...toward8, signal: controller.signal, onEpoch };
    expect(await fitConstant([8], options)).toMatchObject({
      value: 6,
      history: { loss: [64, 16], stoppedBy: "signal" },
    });
    expect(await fitConstant([8], options)).toMatchObject({ value: 0, history: { loss: [], stoppedBy: "signal" } });
  });

  test("by a timer, which gets its turn inside an epoch", async () => {
    const options = { epochs: 1, batchSize: 1, compile: false, signal: AbortSignal.timeout(1) };
    const { history } = await fitConstant(new Float64Array(1e6), options);
    expect(history).toMatchObject({ loss: [], stoppedBy: "signal" });
  });

  test.each([undefined, { patience: 5 }])(
    "when the loss is not finite, with weights whose loss was %#",
    async (earlyStopping) => {
      const model = new Constant();
      const optimizer = new SGD(model.parameters(), { lr: 1e100 });
      const running = fit(model, [0], [1], { loss, optimizer, epochs: 9, earlyStopping });
      await expect(running).rejects.toThrow(/loss is Infinity in epoch 3.*Lower the learning rate from 1e\+100/);
      expect(model.value.item()).toBe(2e100);
      expect(valuesOf(optimizer)).toMatchObject({ "0.step": 1, "fit.epochs": 1 });
    },
  );

  test("when the best epoch by the training loss has ruined the weights", async () => {
    const model = new Constant();
    const options = { loss, optimizer: new SGD(model.parameters(), { lr: 1e200 }), earlyStopping: { patience: 5 } };
    await expect(fit(model, [0], [1], { ...options, epochs: 9 })).rejects.toThrow(/epoch 2/);
    expect(model.value.item()).toBe(0);
  });

  test.each([
    [({ value }) => value.sqrt(), /a weight is no longer finite in epoch 1/],
    [({ value }) => value.sub(1).log(), /loss is NaN in epoch 1.*No step has been taken/],
    [({ value }) => value.add(0.001).log(), /validation loss is NaN in epoch 1/],
  ])("when the only step goes wrong %#", async (objective, message) => {
    const model = new Constant();
    await expect(fit(model, [0], [0], { objective, epochs: 1, validation: { x: [0], y: [0] } })).rejects.toThrow(
      message,
    );
    expect(model.value.item()).toBe(0);
  });
});

test("trains in training mode, validates out of it, and puts each module's mode back", async () => {
  const model = new Sequential(new Constant(), new Dropout(1));
  model.modules[0].value.assign(3);
  model.modules[1].eval();
  const history = await fit(model, [0], [1], {
    loss,
    epochs: 2,
    validation: { x: [0], y: [1] },
    onEpoch: () => model.eval(),
  });
  expect(history).toMatchObject({ loss: [1, 1], validationLoss: [4, 4] });
  expect([model, ...model.modules].map(({ training }) => training)).toEqual([true, true, false]);
});

test("an objective that reads values runs eagerly, to the same end", async () => {
  const plain = (model, { x, y }) => loss(model.forward(x), y, { reduce: "mean" });
  const reading = (model, batch) => plain(model, batch).mul(batch.x.sum().item() > -Infinity ? 1 : 0);
  const histories = [];
  for (const objective of [plain, reading]) {
    histories.push(await fit(network(), X, Y, { objective, epochs: 3, batchSize: 4, validation: 0.2 }));
  }
  expect(histories.map(({ compiled }) => compiled)).toEqual([true, false]);
  expectClose(histories[1].validationLoss, histories[0].validationLoss, 1e-10);
});

test("any other error of an objective comes through, with no second try", async () => {
  const error = new Error("mine");
  const objective = vi.fn(() => {
    throw error;
  });
  await expect(fit(network(), X, Y, { objective, epochs: 1 })).rejects.toBe(error);
  expect(objective).toHaveBeenCalledTimes(1);
});

test("a vector of targets goes with one output", async () => {
  const flat = await fit(network(), X, Y.flat(), { loss, epochs: 2 });
  expectClose(flat.loss, (await fit(network(), X, Y, { loss, epochs: 2 })).loss);
});

test("draws a progress bar on a terminal only", async () => {
  const drawn = async (isTTY, options) => {
    const write = vi.fn();
    const stderr = vi.spyOn(process, "stderr", "get").mockReturnValue({ isTTY, write });
    await fitConstant([8], { epochs: 2, lr: 0.25, ...options });
    stderr.mockRestore();
    return write.mock.lastCall?.[0];
  };
  expect(await drawn(true)).toMatch(/fit █+ 2\/2 {2}loss 16\.00/);
  expect(await drawn(true, { onEpoch() {} })).toBeUndefined();
  expect([await drawn(false), await drawn(true, { progress: false })]).toEqual([undefined, undefined]);
});

const SIGNS = X.map(() => 1);
test.each([
  [{ x: X.with(3, [0, NaN]) }, /NaN in x at row 3, column 1/],
  [{ y: Y.with(7, [Infinity]), weights: SIGNS }, /Infinity in y at row 7, column 0/],
  [{ y: tensor([0, 0, 0, NaN]).reshape([2, 2]).broadcastTo([10, 2, 2]) }, /row 0, column \[1, 1\]/],
  [{ validation: { x: [[0, 0]], y: [[NaN]] } }, /NaN in validation\.y at row 0/],
  [{ weights: SIGNS.with(2, -1) }, /-1 in weights at row 2/],
  [{ weights: SIGNS.map(() => 0) }, /all weights are 0/],
  [{ weights: [1, 2] }, /weights have shape \[2\]. Give one per row, shape \[10\]/],
  [{ y: Y.slice(1) }, /x has shape \[10, 2\] but y has shape \[9, 1\]/],
  [{ y: X }, /output has shape \[4, 1\] but target has shape \[4, 2\]/],
  [{ x: [], y: [] }, /one or more rows/],
  [{ x: X.with(4, [1]) }, /fit \(x\).*ragged/],
  [{ loss: HingeLoss(), y: SIGNS.with(9, 0), shuffle: false }, /in row 9 of the training data, .*target is 0/],
  [
    { loss: softmaxCrossEntropy, y: X.map((_, i) => Number(i === 6)) },
    /in row 6 of the training data, .*class 1 is out/,
  ],
  [{ objective: () => tensor(0) }, /both loss and objective/],
  [{ loss: undefined }, /needs a loss or an objective/],
  [{ loss: "Hubber(1)" }, /Did you mean "HuberLoss"/],
  [{ loss: L2DistLoss }, /Make the loss/],
  [{ loss: "ZeroOneLoss()" }, /slope of 0 everywhere/],
  [{ loss: gaussianNll }, /in an objective/],
  [{ loss: () => 0 }, /must return a tensor, but gave 0/],
  [{ loss: (output) => output.mean(), weights: SIGNS }, /without looking at the weights/],
  [{ loss: undefined, objective: (model, { x }) => model.forward(x) }, /scalar tensor, but gave shape \[4, 1\]/],
  [{ optimizer: new Adam([variable(0)]) }, /none of the optimizer's parameters/],
  [{ optimizer: "adam" }, /new Adam/],
  [{ epochs: undefined }, /epochs must be/],
  [{ batchSize: 0 }, /batchSize must be/],
  [{ batchsize: 4 }, /Did you mean "batchSize"/],
  [{ lr: () => NaN }, /lr\(0\) must be/],
  [{ validation: 20 }, /share between 0 and 1/],
  [{ validation: 0.99 }, /leaves none/],
  [{ earlyStopping: { patience: 0 } }, /patience must be/],
  [{ signal: new AbortController() }, /signal of an AbortController/],
])("bad input changes nothing %#", async ({ x = X, y = Y, ...options }, message) => {
  const model = network();
  const before = valuesOf(model);
  await expect(fit(model, x, y, { loss, epochs: 1, batchSize: 4, ...options })).rejects.toThrow(message);
  expect(valuesOf(model)).toEqual(before);
});

test("refuses what is not a model with parameters", async () => {
  await expect(fit((x) => x, X, Y, { loss, epochs: 1 })).rejects.toThrow(/extends Module/);
  await expect(fit(new Tanh(), X, Y, { loss, epochs: 1 })).rejects.toThrow(/no parameters/);
});

test("a loss that refuses some targets is fitted, by fitLinear too", async () => {
  const ofLog = defineLoss({
    name: "OfLog",
    kind: "general",
    value: (o, t) => (o - Math.log(t)) ** 2,
    deriv: (o, t) => 2 * (o - Math.log(t)),
    domain: { target: [0.5, Infinity] },
  });
  const x = [[1], [2], [3]];
  const y = x.map(([power]) => [2 ** power]);
  expectClose(fitLinear(x, y, { loss: ofLog }).coef, [Math.LN2], 1e-9);

  const model = new Linear(1, 1, { bias: false });
  const optimizer = new SGD(model.parameters(), { lr: 0.1 });
  await fit(model, x, y, { loss: ofLog, optimizer, epochs: 20 });
  expectClose(model.weight, [Math.LN2], 1e-9);
});
