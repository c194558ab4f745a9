// No argument or option of a loss, a solver or the search is accepted and ignored.
import * as nd from "ndgrad";
import { evaluateTree, parseTree, searchExpressions } from "ndgrad/symbolic";
import { expect, test } from "vitest";

const huber = nd.HuberLoss(1);
const [x, y] = [
  [[1], [2], [3]],
  [2, 4, 6],
];
const own = { name: "Own", kind: "distance", value: (r) => r };
const saved = { format: "ndgrad-tree", version: 1, root: { feature: 0 } };
const tree = parseTree(saved);
const perRow = { reduce: "mean", perObservation: true, divideBy: "weights" };
const quick = { iterations: 0, progress: false };

test.each([
  ["a loss of numbers", huber, [1, 0, undefined]],
  ["a loss of arrays", huber.valueDeriv, [y, y, {}]],
  ["a unary loss", huber.unary, [1, {}]],
  ["a loss of labels", nd.MisclassLoss(), ["a", "b", {}]],
  ["isDifferentiableAt", huber.isDifferentiableAt, [1]],
  ["a loss over classes", nd.softmaxCrossEntropy, [[[1, 2]], [0], {}]],
  ["gaussianNll", nd.gaussianNll, [0, 0, 0, {}]],
  ["defineLoss", nd.defineLoss, [own]],
  ["formulaLoss", nd.formulaLoss, [own]],
  ["isLoss", nd.isLoss, [huber]],
  ["listLosses", nd.listLosses, []],
  ["parseLoss", nd.parseLoss, ["HuberLoss", {}]],
  ["parseLoss without options", nd.parseLoss, ["HuberLoss"]],
  ["fitLinear", nd.fitLinear, [x, y, {}]],
  ["a linear fit's predict", nd.fitLinear(x, y).predict, [x, {}]],
  ["gaussNewton", nd.gaussNewton, [(p) => p.mul(nd.tensor(y)), [0], y, {}]],
  ["lbfgs", nd.lbfgs, [(p) => p.square().sum(), [1], {}]],
  ["searchExpressions", searchExpressions, [x, y, quick]],
  ["an entry's predict", async (...args) => (await searchExpressions(x, y, quick)).best.predict(...args), [x]],
  ["evaluateTree", evaluateTree, [tree, x]],
  ["parseTree", parseTree, [saved]],
  ["simplify", tree.simplify.bind(tree), []],
  ["toString", tree.toString.bind(tree), [{}]],
  ["toLatex", tree.toLatex.bind(tree), [{}]],
])("%s refuses an argument too many", async (_, call, args) => {
  await call(...args);
  await expect(async () => call(...args, 7)).rejects.toThrow("7 would have no effect");
});

test.each([
  [huber, [x, x, { ...perRow, weights: y }], "divideBy would"],
  [
    nd.softmaxCrossEntropy,
    [
      [
        [
          [1, 2],
          [3, 4],
        ],
      ],
      [[0, -1]],
      { ...perRow, ignoreIndex: -1 },
    ],
    "divideBy would",
  ],
  [nd.HuberLoss, [1, 0, [2]], "too many arguments"],
  [nd.ScaledLoss, [huber, 1, [huber]], "too many arguments"],
])("an option that would have no effect is refused (%#)", (call, args, message) => {
  expect(() => call(...args)).toThrow(message);
});

test("functions of one argument can be given to map", () => {
  expect([1, 2].map(nd.HuberLoss).map(String)).toEqual(["HuberLoss(1)", "HuberLoss(2)"]);
  expect(["HuberLoss(1)"].map(nd.parseLoss).filter(nd.isLoss)).toEqual([huber]);
  expect([0, 1].map(huber.isTwiceDifferentiableAt)).toEqual([true, false]);
  expect([saved].map(parseTree).map(String)).toEqual(["x0"]);
});
