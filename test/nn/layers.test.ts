// Each layer against PyTorch, from a state that PyTorch wrote: see scripts/layer-reference.py.
import { readFileSync } from "node:fs";
import * as nd from "ndgrad";
import { compile, grad, hvp, jvp, loadMetadata, loadTensors, manualSeed, randn, stack, vmap } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, MODES } from "../support.ts";

const EXPORTS = { ...nd };
const file = readFileSync(new URL("../fixtures/layers.safetensors", import.meta.url));
const saved = Object.entries(loadTensors(file));
const CASES = JSON.parse(loadMetadata(file).cases).map((about, index) => ({
  ...about,
  label: `${index}: ${about.layer}(${about.args}) ${JSON.stringify(about.options)}`,
  part: (name) =>
    Object.fromEntries(
      saved.filter(([key]) => key.startsWith(`${index}/${name}/`)).map(([key, tensor]) => [key.split("/")[2], tensor]),
    ),
}));

/** The layer of a case, its inputs, and a function from those to a list of its outputs. */
function setUp({ layer: name, args, options, training, causal, part }, dtype = "float64") {
  const layer = new EXPORTS[name](...args, ...(Object.keys(options).length > 0 ? [options] : []));
  layer.loadStateDict(part("state")).train(training).to(dtype);
  const forward = (x, ...rest) => {
    if (name === "MultiheadAttention") return [layer.forward(x, ...rest, { causal, mask: part("mask")[0] })];
    return [layer.forward(x, name === "LSTM" && rest.length > 0 ? rest : rest[0])].flat(2);
  };
  return { layer, forward, inputs: Object.values(part("input")).map((x) => x.to(dtype).clone()) };
}

const lossOf = (outputs) => outputs.map((y) => y.sin().sum()).reduce((a, b) => a.add(b));

describe.each(CASES)("$label", (sample) => {
  const variants = [...MODES.map((mode) => [...mode, "float64", 1e-9]), ["compiled", compile, "float32", 1e-4]];
  test.each(variants)("gives PyTorch's outputs, gradients and buffers, %s (%#)", (_, run, dtype, tolerance) => {
    const { layer, forward, inputs } = setUp(sample, dtype);
    const expectPart = (name, actual) => {
      for (const [key, expected] of Object.entries(sample.part(name))) {
        expectClose(actual[key], expected, tolerance, tolerance);
        expect(actual[key].dtype).toBe(dtype);
      }
    };
    for (const i of Object.keys(sample.part("byInput"))) inputs[i].requiresGrad = true;
    const outputs = run((...xs) => {
      const ys = forward(...xs);
      lossOf(ys).backward();
      return ys.map((y) => y.detach());
    })(...inputs);
    expect(Object.keys(layer.stateDict())).toEqual(Object.keys(sample.part("state")));
    expectPart("output", outputs);
    expectPart(
      "byInput",
      inputs.map((x) => x.grad),
    );
    expectPart("byParameter", Object.fromEntries(layer.namedParameters().map(([name, p]) => [name, p.grad])));
    expectPart("buffer", layer.stateDict());
  });

  if (sample.layer === "Embedding") return;
  test.each(MODES)("has forward mode, second derivatives and vmap, %s", (_, run) => {
    manualSeed(1);
    const { layer, forward, inputs } = setUp(sample);
    layer.eval();
    const [x, ...rest] = inputs;
    const f = (at) => lossOf(forward(at, ...rest));
    const [v, other] = [randn(x.shape), randn(x.shape)];
    const [slope, curvature, both] = run((at) => [jvp(f)(at, v), hvp(f)(at, v), vmap(grad(f))(stack([x, at]))])(other);
    expectClose(slope, grad(f)(other).mul(v).sum(), 1e-9, 1e-12);
    const [ahead, behind] = [1e-6, -1e-6].map((step) => grad(f)(other.add(v.mul(step))));
    expectClose(curvature, ahead.sub(behind).div(2e-6), 1e-6, 1e-7);
    expectClose(both, stack([x, other].map((at) => grad(f)(at))), 1e-9, 1e-12);
  });
});

test.each(CASES.filter(({ layer }) => /Conv|LSTM|GRU|Attention/.test(layer)))(
  "a penalty on the gradient by the input has a gradient by each parameter: $label",
  (sample) => {
    manualSeed(1);
    const { layer, forward, inputs } = setUp(sample);
    const penalty = () =>
      grad((x) => lossOf(forward(x, ...inputs.slice(1))))(inputs[0])
        .square()
        .sum();
    penalty().backward();
    const moves = layer.parameters().map((parameter) => [parameter, randn(parameter.shape)]);
    const slope = moves.reduce((sum, [parameter, v]) => sum + parameter.grad.mul(v).sum().item(), 0);
    const [ahead, behind] = [1e-6, -2e-6].map((step) => {
      for (const [parameter, v] of moves) parameter.assign(parameter.add(v.mul(step)));
      return penalty().item();
    });
    expectClose(slope, (ahead - behind) / 2e-6, 1e-5, 1e-7);
  },
);

test("a network that is large enough for the kernels and for threads gives what its images give one by one", () => {
  manualSeed(2);
  const { Conv2d, ReLU, MaxPool2d, AvgPool2d, BatchNorm2d, Sequential } = nd;
  const model = new Sequential(
    new Conv2d(3, 5, 3, { padding: 1 }),
    new BatchNorm2d(5),
    new ReLU(),
    new MaxPool2d(2),
    new Conv2d(5, 2, 3),
    new AvgPool2d(2, { stride: 1 }),
  ).eval();
  const x = randn([400, 3, 8, 8]);
  const gradient = grad((images) => model.forward(images).sin().sum());
  const some = [0, 199, 200, 399];
  const expected = nd.concat(some.map((i) => gradient(x.slice(0, i, i + 1))));
  for (const [, run] of MODES) expectClose(run(gradient)(x).indexSelect(0, some), expected, 1e-9, 1e-12);
});

test.each([
  [nd.LSTM, 12],
  [nd.GRU, 70],
])("a compiled recurrent layer, whose loops run side by side, gives what the eager one does (%#)", (Kind, hidden) => {
  manualSeed(3);
  const layer = new Kind(2, hidden, { bidirectional: true });
  const start = randn([2, 9, hidden]);
  const both = nd.valueAndGrad(([x, h]) => lossOf(layer.forward(x, Kind === nd.LSTM ? [h, h] : h).flat()));
  const [x, compiled] = [randn([9, hidden > 12 ? 4 : 110, 2]), compile(both)];
  expectClose(compiled([x, start]), both([x, start]), 1e-9, 1e-12);
});

test.each(MODES)("a query that sees no key gives the output's bias and no NaN, %s", (_, run) => {
  const attention = new nd.MultiheadAttention(4, 2);
  attention.out_proj.bias.assign([1, 2, 3, 4]);
  const x = randn([2, 2, 4], { requiresGrad: true });
  const y = run((mask) => {
    const output = attention.forward(x, x, x, { mask, causal: true });
    output.square().sum().backward();
    return output.detach();
  })(nd.tensor([[[1, 0]], [[1, 1]]]));
  expect([y.toArray()[0][0], ...y.toArray()[1]]).toEqual(new Array(3).fill([1, 2, 3, 4]));
  for (const { grad } of [x, ...attention.parameters()]) expect(grad.toTypedArray().every(Number.isFinite)).toBe(true);
});

test.each(MODES)("keyPaddingMask is like leaving those keys out, beside a mask too, %s", (_, run) => {
  const attention = new nd.MultiheadAttention(4, 2);
  const [x, mask] = [randn([3, 3, 4]), nd.rand([3, 3]).neg()];
  const padding = nd.tensor([
    [0, 0, 1],
    [0, 1, 1],
    [0, 0, 0],
  ]);
  const y = run((keyPaddingMask) => attention.forward(x, x, x, { mask, keyPaddingMask }))(padding);
  for (const [i, length] of [2, 1, 3].entries()) {
    const query = x.slice(0, i, i + 1);
    const keys = query.slice(1, 0, length);
    expectClose(
      y.slice(0, i, i + 1),
      attention.forward(query, keys, keys, { mask: mask.slice(1, 0, length) }),
      1e-9,
      1e-12,
    );
  }
});

test("a compiled step goes on updating the running statistics, and stops in evaluation mode", () => {
  const norm = new nd.BatchNorm1d(1, { momentum: 0.5 });
  const step = compile((x) => norm.forward(x));
  for (let i = 0; i < 3; i++) step(nd.tensor([[6], [10]]));
  norm.eval();
  step(nd.tensor([[0], [1]]));
  expect([norm.running_mean, norm.running_var, norm.num_batches_tracked].map((x) => x.item())).toEqual([7, 7.125, 3]);
});

const ones = (...shape) => nd.ones(shape);
const attend = (masks) => new nd.MultiheadAttention(4, 2).forward(ones(3, 2, 4), ones(3, 2, 4), ones(3, 2, 4), masks);

test.each([
  [() => new nd.Conv2d(3, 4, 3).forward(ones(3, 8, 8)), "must be [batch, channels = 3, height, width]"],
  [
    () => new nd.Conv1d(3, 4, 3).forward(ones(1, 8, 3)),
    "must be [batch, channels = 3, length], but has shape [1, 8, 3]",
  ],
  [() => new nd.Conv2d(1, 1, 3, { dilation: 2 }).forward(ones(1, 1, 4, 9)), "the kernel spans [5, 5]"],
  [() => new nd.Conv2d(3, 4, 3, { groups: 2 }), "do not fall into 2 equal groups"],
  [() => new nd.Conv2d(1, 1, [3, 3, 3]), "Give one number, or a list of 2"],
  [() => new nd.Conv1d(1, 1, 3, { padding: "same", stride: 2 }), "cannot keep the size"],
  [() => new nd.MaxPool2d(2, { padding: 2 }), "more than half of the kernel"],
  [() => new nd.AvgPool1d(4).forward(ones(1, 1, 3)), "[batch, channels, length] has shape [1, 1, 3]"],
  [() => new nd.BatchNorm1d(3).forward(ones(1, 3)), "more than one value per channel"],
  [() => new nd.BatchNorm2d(3).forward(ones(4, 3)), "must be [batch, channels = 3, height, width]"],
  [() => new nd.LSTM(3, 2).forward(ones(5, 3)), "must be [batch, time, features = 3]"],
  [() => new nd.LSTM(3, 2).forward(ones(1, 5, 3), ones(1, 1, 2)), "Pass the pair [h, c]"],
  [() => new nd.GRU(3, 2).forward(ones(4, 5, 3), ones(4, 2)), "[layers·directions = 1, batch = 4, hidden = 2]"],
  [() => new nd.MultiheadAttention(10, 4), "4 heads cannot share the 10 features"],
  [() => attend({ mask: ones(3, 2) }), "keyPaddingMask to hide padding"],
  [() => attend({ keyPaddingMask: ones(2, 2) }), "keyPaddingMask must be [batch = 3, keys = 2]"],
  [
    () =>
      attend({
        mask: [
          [0, 1],
          [-1, 0],
        ],
      }),
    "the mask has 1 at position [0, 1]",
  ],
  [() => compile((mask) => attend({ mask }))(nd.tensor([[1, -Infinity]])), "or else only numbers up to 0"],
  [() => attend({ mask: ones(2, 2).mul(2) }), "Use 1 to hide a key"],
  [() => new nd.Embedding(3, 2, { paddingIndex: 3 }), "from -3 to 2"],
])("bad input is refused (%#)", (call, message) => expect(call).toThrow(message));
