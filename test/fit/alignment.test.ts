import { Dropout, fit, L2DistLoss, Linear, Module, SGD, softmaxCrossEntropy, tensor, where, zeros } from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, variable } from "../support.ts";

const L2 = L2DistLoss();
const X = [1, 2, 3, -1];
const Y = [2, 5, 5, -3];
const WEIGHTS = [1, 2, 0.5, 0.5];
const FORMS = { flat: (values) => values, column: (values) => values.map((value) => [value]) };

class Line extends Module {
  slope = variable([1]);

  constructor(form = "column") {
    super();
    this.form = form;
  }

  forward(x) {
    const output = x.mul(this.slope);
    return this.form === "flat" ? output.squeeze(1) : output;
  }
}

/** One step of gradient descent from a slope of 1, on all the rows. */
async function step(model, y, options) {
  const optimizer = new SGD(model.parameters(), { lr: 0.1 });
  const history = await fit(model, FORMS.column(X), y, { optimizer, epochs: 1, ...options });
  return [history.loss[0], model.slope.item(), ...history.validationLoss];
}

/** The same by hand: the loss, the new slope and the loss there. */
function byHand(weights = [1, 1, 1, 1]) {
  const mean = (term) => X.reduce((sum, x, i) => sum + weights[i] * term(x, Y[i]), 0) / 4;
  const slope = 1 - 0.1 * mean((x, y) => 2 * (x - y) * x);
  return [mean((x, y) => (x - y) ** 2), slope, mean((x, y) => (slope * x - y) ** 2)];
}

const weighted = (values, weights) => (weights ? values.mul(weights) : values).mean();
const mean = (weights) => ({ reduce: "mean", weights, divideBy: "count" });
const FUNCTIONS = {
  "a built-in loss": { loss: L2 },
  "a wrapper": { loss: (o, t, options) => L2(o, t, options) },
  "a wrapper that keeps the values": { loss: (o, t, options) => L2(o, t, { ...options, reduce: "none" }) },
  "a loss that gives values": { loss: (o, t) => o.sub(t).square() },
  "a loss that weighs": { loss: (o, t, { weights }) => weighted(o.sub(t).square(), weights) },
  "a loss that flattens the output": { loss: (o, t) => o.reshape([o.size]).sub(t).square() },
  "an objective": { objective: (model, { x, y, weights }) => weighted(model.forward(x).sub(y).square(), weights) },
  "an objective with a loss": { objective: (model, { x, y, weights }) => L2(model.forward(x), y, mean(weights)) },
};

describe.each(Object.entries(FUNCTIONS))("%s meets each row's own target and weight", (_, given) => {
  const forms = Object.keys(FORMS);
  const cases = forms.flatMap((output) => forms.flatMap((y) => [undefined, ...forms].map((w) => [output, y, w])));
  test.each(cases)("output %s, targets %s, weights %s", async (output, y, w) => {
    const other = (form) => FORMS[form === "flat" ? "column" : "flat"];
    const validation = { x: FORMS.column(X), y: other(y)(Y), weights: w && other(w)(WEIGHTS) };
    for (const compile of [true, false]) {
      const options = { ...given, weights: w && FORMS[w](WEIGHTS), validation, compile };
      expectClose(await step(new Line(output), FORMS[y](Y), options), byHand(w && WEIGHTS));
    }
  });
});

test("a line is fitted to flat targets in batches, and the loss sees one shape", async () => {
  const x = Array.from({ length: 70 }, (_, i) => i / 35 - 1);
  const model = new Linear(1, 1);
  const shapes = [];
  const loss = (o, t) => {
    shapes.push([o.shape, t.shape]);
    return o.sub(t).square();
  };
  const y = x.map((each) => 2 * each);
  await fit(model, FORMS.column(x), y, { loss, epochs: 60, optimizer: new SGD(model.parameters(), { lr: 0.3 }) });
  expectClose(model.weight, [2], 1e-6);
  for (const [output, target] of shapes) expect(target).toEqual(output);
});

test.each([
  (o, t) => o.squeeze(1).sub(t).square(),
  (o, t) => o.sub(t.unsqueeze(1)).square(),
  (o, t) => o.sub(t).square().sum(1),
  (o, t) => where(o.gt(t), o.sub(t), t.sub(o)).square(),
])("a loss that expects a column against a vector, or two columns, gets that %#", async (loss) => {
  expectClose(await step(new Line(), Y, { loss }), byHand().slice(0, 2));
});

test("all pairs are left to a function that asks for them, and refused where that is unclear", async () => {
  const allPairs = X.flatMap((x) => Y.map((y) => (x - y) ** 2)).reduce((a, b) => a + b) / 16;
  const loss = (o, t) => o.sub(t.unsqueeze(0)).square().mean();
  const objective = (model, { x, y }) => loss(model.forward(x), y);
  for (const options of [{ loss }, { objective }]) expectClose((await step(new Line(), Y, options))[0], allPairs);
  const unclear = (o, t) => o.unsqueeze(1).sub(t).square().mean();
  await expect(step(new Line("flat"), Y, { loss: unclear })).rejects.toThrow(/\[n, 1\] against \[n\].*unsqueeze\(0\)/);
});

test("a width that happens to be the batch's length is not taken for the rows", async () => {
  const model = Object.assign(new Line(), { centres: variable([0, 1, 2, 3]) });
  const objective = ({ centres }, { y }) => y.sub(centres).square().mean();
  const expected = Y.flatMap((y) => [0, 1, 2, 3].map((centre) => (y - centre) ** 2)).reduce((a, b) => a + b) / 16;
  expectClose((await step(model, FORMS.column(Y), { objective }))[0], expected);
});

test("flat targets are not spread over several outputs", async () => {
  const loss = (o, t) => o.sub(t).square();
  await expect(fit(new Linear(1, 3), FORMS.column(X), Y, { loss, epochs: 1 })).rejects.toThrow(/\[4, 3\].*\[4\]/);
});

test("labels for a single output are not taken for probabilities", async () => {
  const loss = (o, t, options) => softmaxCrossEntropy(o, t, options);
  await expect(step(new Line(), [0, 0, 1, 0], { loss })).rejects.toThrow(/in row 2 .*class 1 is out/);
});

test("the trials leave no mark on the model or on the random numbers", async () => {
  class Counting extends Line {
    calls = zeros([]);
    dropout = new Dropout(0.3);

    forward(x) {
      this.calls.assign(this.calls.add(1));
      return this.dropout.forward(super.forward(x));
    }
  }
  for (const name of ["a loss that gives values", "an objective"]) {
    for (const compile of [true, false]) {
      const [flat, column] = [new Counting(), new Counting()];
      const options = { ...FUNCTIONS[name], seed: 1, epochs: 3, compile };
      expect(await step(flat, Y, options)).toEqual(await step(column, FORMS.column(Y), options));
      expect(flat.calls.item()).toBe(3);
    }
  }
});

describe("weights", () => {
  test.each([
    [{ loss: (o, t, options) => L2(o, t, { ...options, weights: t.ge(0) }) }, /weights of its own/],
    [{ loss: (o, t, options) => L2(o, t, { ...options, weights: t.ge(0) }), weights: WEIGHTS }, /weights of its own/],
    [{ loss: (o, t, all) => softmaxCrossEntropy(o, t.ge(0), { ...all, weights: tensor(WEIGHTS) }) }, /of its own/],
    [{ loss: (o, t, options) => L2(o, t, { ...options, weights: undefined }), weights: WEIGHTS }, /replaces the/],
    [{ loss: (o, t, all) => L2(o, t, { ...all, reduce: "none", weights: t.ge(0) }), weights: WEIGHTS }, /replaces/],
    [{ objective: (model, { x, y }) => L2(model.forward(x), y, mean()), weights: WEIGHTS }, /never looks at/],
  ])("that would be scaled or ignored are refused %#", async (options, message) => {
    for (const form of Object.values(FORMS)) await expect(step(new Line(), form(Y), options)).rejects.toThrow(message);
  });

  test("of a wrapper's own are taken with a divisor of its own", async () => {
    const loss = (o, t, options) => L2(o, t, { ...options, weights: t.ge(0), divideBy: "weights" });
    expectClose(await step(new Line(), Y, { loss }), byHand([4 / 3, 4 / 3, 4 / 3, 0]).slice(0, 2));
  });

  test("that only leave rows out need no help from an objective", async () => {
    const objective = (model, { x, y }) => L2(model.forward(x), y, mean());
    expectClose(await step(new Line(), Y, { objective, weights: [2, 2, 0, 0] }), byHand([2, 2, 0, 0]).slice(0, 2));
  });
});
