import {
  compile,
  Dropout,
  Embedding,
  grad,
  LayerNorm,
  Linear,
  loadTensors,
  Module,
  manualSeed,
  ones,
  Sequential,
  saveTensors,
  Tanh,
  tensor,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, expectClose, MODES, variable } from "../support.ts";
import { Network, torch, torchState, valuesOf } from "./network.ts";

describe.each(MODES)("%s", (_, run) => {
  test("a network with PyTorch's weights gives PyTorch's output", () => {
    const model = new Network().loadStateDict(torchState("start"));
    expectClose(run((x) => model.forward(x))(torch.x), torch.output, 1e-12, 1e-15);
  });

  test("Dropout zeroes a share p, keeps the mean, draws afresh and masks the gradient alike", () => {
    const dropout = new Dropout(0.25);
    const both = run((x) => {
      let output = x;
      const slope = grad((input) => {
        output = dropout.forward(input);
        return output.sum();
      })(x);
      return [output.detach(), slope];
    });
    manualSeed(1);
    const [output, slope] = both(ones([4000]));
    expect(new Set(output.toArray())).toEqual(new Set([0, 4 / 3]));
    expectClose(output.eq(0).mean(), 0.25, 0, 0.03);
    expect(slope.toArray()).toEqual(output.toArray());
    expect(both(ones([4000]))[0].toArray()).not.toEqual(output.toArray());
  });

  test("train and eval reach nested modules, also after the first call", () => {
    const model = new Sequential(new Sequential(new Dropout(1)));
    const forward = run((x) => model.forward(x));
    const outputs = [true, false, true].map((mode) => model.train(mode) && forward(tensor([3])).item());
    expect(outputs).toEqual([0, 3, 0]);
  });

  test("LayerNorm over several axes, far from 0", () => {
    const norm = new LayerNorm([2, 2], { eps: 0, bias: false });
    const x = tensor([1, 3, 1, 3, 0, 0, 4, 4], { shape: [2, 2, 2] }).add(1e9);
    expectClose(run((input) => norm.forward(input))(x), [-1, 1, -1, 1, -1, -1, 1, 1]);
    expect(Object.keys(norm.stateDict())).toEqual(["weight"]);
  });

  test.each([[[]], [[3]], [[2, 3]], [[2, 1, 3]], [[0, 2]]])("Embedding takes indices of shape %j", (shape) => {
    const table = new Embedding(2, 2).loadStateDict({ weight: tensor([1, 2, 3, 4], { shape: [2, 2] }) });
    const output = run((indices) => {
      const vectors = table.forward(indices);
      vectors.sum().backward();
      return vectors.detach();
    })(ones(shape));
    const count = output.size / 2;
    expectClose(output, tensor([3, 4]).broadcastTo([...shape, 2]));
    expectClose(table.weight.grad, [0, 0, count, count]);
  });

  test("Embedding names a bad index by its position", () => {
    const table = new Embedding(3, 2);
    expect(() => run((x) => table.forward(x))(tensor([[0, 3]]))).toThrow("index 3 at position [0, 1]");
  });
});

test.each(DTYPES)("layers keep %s", (dtype) => {
  const layers = [
    new Embedding(3, 4, { dtype }),
    new LayerNorm(4, { dtype }),
    new Dropout(),
    new Linear(4, 2, { dtype }),
  ];
  expect(new Sequential(...layers).forward(tensor([0, 2])).dtype).toBe(dtype);
});

describe("a module of your own", () => {
  class Mixed extends Module {
    gain = variable(2);
    offset = tensor([1]);
    list = [new Linear(1, 1, { bias: false })];
    heads = { left: new Linear(1, 1, { bias: false }) };
    byName = new Map([["drop", new Dropout()]]);
    tied = this.gain;
    labels = ["a", "b"];

    forward(x) {
      this.last = x.mul(this.gain);
      return this.last;
    }
  }

  test("is searched through arrays, objects and maps, but not back to its owner", () => {
    const model = new Mixed();
    model.list[0].owner = model;
    expect(Object.keys(model.stateDict())).toEqual(["gain", "offset", "list.0.weight", "heads.left.weight", "tied"]);
    expect(model.parameters()).toEqual([model.gain, model.list[0].weight, model.heads.left.weight]);
    expect(model.eval().byName.get("drop").training).toBe(false);
  });

  test("can be saved after a trace has left a tensor in a field", () => {
    const model = new Mixed();
    compile((x) => model.forward(x))(tensor(1));
    expect(model.stateDict()).not.toHaveProperty("last");
  });
});

describe("a tied weight", () => {
  class Tied extends Module {
    first = new Linear(2, 1, { bias: false });
    second = this.first;
    turned = this.first.weight.detach().transpose();
  }

  test.each([
    ["first.weight", [[1, 2]]],
    ["second.weight", [[1, 2]]],
    ["turned", [[1], [2]]],
  ])("loads from %s alone", (name, value) => {
    const state = loadTensors(saveTensors({ [name]: tensor(value) }));
    expect(new Tied().loadStateDict(state).first.weight.toArray()).toEqual([[1, 2]]);
  });

  test("needs one of its names, and takes no two values", () => {
    const model = new Tied().loadStateDict({ "first.weight": [[NaN, 2]], "second.weight": [[NaN, 2]] });
    expect(() => model.loadStateDict({})).toThrow(/lacks "first.weight"/);
    expect(() => model.loadStateDict({ "first.weight": [[1, 2]], "second.weight": [[1, 3]] })).toThrow(/one tensor/);
    expect(model.first.weight.toArray()).toEqual([[NaN, 2]]);
  });
});

describe("state", () => {
  const make = (options) => new Sequential(new Linear(2, 3, options), new Tanh(), new Linear(3, 1, options));

  test("has PyTorch's names and shapes, and is a snapshot in both directions", () => {
    const model = make();
    const [state, before] = [model.stateDict(), valuesOf(model)];
    const shapes = Object.entries(state).map(([name, { shape }]) => `${name} ${shape}`);
    expect(shapes).toEqual(["0.weight 3,2", "0.bias 3", "2.weight 1,3", "2.bias 1"]);
    for (const parameter of model.parameters()) parameter.assign(0);
    model.loadStateDict(state);
    state["0.bias"].assign(9);
    expect(valuesOf(model)).toEqual(before);
    expect(state["0.weight"].requiresGrad).toBe(false);
  });

  test("keeps the module's type, survives JSON, and is seen by a compiled function", () => {
    const [source, model] = [make(), make({ dtype: "float32" })];
    const x = tensor([[1, 2]], { dtype: "float32" });
    const forward = compile((input) => model.forward(input));
    forward(x);
    model.loadStateDict(JSON.parse(JSON.stringify(source.stateDict())));
    expect(forward(x).dtype).toBe("float32");
    expectClose(forward(x), source.forward(x), 0, 1e-6);
  });

  test("may be made of the module's own tensors", () => {
    const norm = new LayerNorm(1);
    expect(valuesOf(norm.loadStateDict({ weight: norm.bias, bias: norm.weight }))).toEqual({ weight: [0], bias: [1] });
  });

  test("loads the names in common when not strict", () => {
    const norm = new LayerNorm(1).loadStateDict({ bias: [5], other: [1] }, { strict: false });
    expect(valuesOf(norm)).toEqual({ weight: [1], bias: [5] });
    expect(() => norm.loadStateDict({ "model.bias": [5] }, { strict: false })).toThrow(/lacks "weight", "bias"/);
  });

  test.each([
    [(state) => ({ ...state, "2.bias": zeros([]) }), /"2.bias" has shape \[\] in the state but \[1\] here/],
    [(state) => ({ ...state, "2.weight": zeros([3, 1]) }), /transposed/],
    [(state) => ({ ...state, "2.bias": "0" }), /2\.bias.*not a number/],
    [(state) => ({ ...state, extra: zeros([1]) }), /has "extra", for which there is no place/],
    [({ "2.bias": bias, ...rest }) => ({ ...rest, "1.bias": bias }), /Is "1.bias" meant to be "2.bias"/],
    [() => new Uint8Array(9), /loadTensors/],
  ])("a bad state changes nothing %#", (spoil, message) => {
    const model = make();
    const before = valuesOf(model);
    expect(() => model.loadStateDict(spoil(make().stateDict()))).toThrow(message);
    expect(valuesOf(model)).toEqual(before);
  });
});

test.each([
  [() => new Dropout(1.5), /p must be a number from 0 to 1/],
  [() => new LayerNorm(0), /the size must be/],
  [() => new LayerNorm(3).forward(zeros([3, 2])), /ends in \[3\], but got shape \[3, 2\]/],
  [() => new Embedding(3, 2).forward([0.5]), /not whole/],
  [() => new Embedding(3, 2, { dType: "float32" }), /Did you mean "dtype"/],
  [() => new Linear(3, 2).forward(zeros([3, 2])), /takes 3 features/],
  [() => new Sequential(Tanh), /made with new/],
])("bad use %#", (act, message) => expect(act).toThrow(message));
