import { compile, grad, Random, tensor } from "ndgrad";
import { evaluateTree, parseTree } from "ndgrad/symbolic";
import { describe, expect, test } from "vitest";
import { readRows } from "../../src/symbolic/scoring/data.ts";
import { featuresForSearch, withFitted } from "../../src/symbolic/scoring/evaluate.ts";
import { Grammar } from "../../src/symbolic/search/grammar.ts";
import { Mutator } from "../../src/symbolic/search/mutate.ts";
import { OPERATOR_NAMES } from "../../src/symbolic/tree/operators.ts";
import { constantsOf, spreadFactors } from "../../src/symbolic/tree/tree.ts";
import { expectClose, fixture } from "../support.ts";

/** A tree from nested arrays, such as ["+", "x0", 1]. */
function build(shape) {
  const save = (part) => {
    if (Array.isArray(part)) return { operator: part[0], operands: part.slice(1).map(save) };
    return typeof part === "number" ? { constant: part } : { feature: Number(part.slice(1)) };
  };
  return parseTree({ format: "ndgrad-tree", version: 1, root: save(shape) });
}

const rowsOf = (x, dtype) => readRows({ x, y: x.map(() => 0), weights: undefined }, dtype, false);

const FUNCTIONS = {
  ...Object.fromEntries(Object.getOwnPropertyNames(Math).map((name) => [name, Math[name]])),
  neg: (a) => -a,
  inv: (a) => 1 / a,
  square: (a) => a * a,
  cube: (a) => a * a * a,
  sigmoid: (a) => 1 / (1 + Math.exp(-a)),
  relu: (a) => Math.max(a, 0),
};

/** A tree's values as JavaScript computes them from its text. */
function byText(tree, x) {
  const text = String(tree).replaceAll("^", "**");
  const f = new Function(...Object.keys(FUNCTIONS), "x0", "x1", `return ${text}`);
  return x.map((row) => f(...Object.values(FUNCTIONS), ...row));
}

const POINTS = [
  [0.7, 1.3],
  [1.9, 0.4],
  [0.2, 0.9],
];

function randomTrees(count, binaryOperators, unaryOperators) {
  const random = new Random(1);
  const grammar = new Grammar({ binaryOperators, unaryOperators, featureCount: 2, complexities: {}, maxSize: 30 });
  const mutator = new Mutator(grammar, rowsOf(POINTS), random);
  const trees = Array.from({ length: count }, () => mutator.grow(1 + random.integer(12)));
  return trees.filter((tree) => evaluateTree(tree, POINTS).complete);
}

describe.each([
  ["by tensor ops", (x, dtype) => tensor(x, { dtype })],
  ["on a search's features", (x, dtype) => featuresForSearch(rowsOf(x, dtype))],
])("evaluation %s", (_, features) => {
  test("random trees of all operators give what their text gives in JavaScript", () => {
    const x = features(POINTS);
    const trees = randomTrees(200, OPERATOR_NAMES[2], OPERATOR_NAMES[1]);
    expect(trees.length).toBeGreaterThan(120);
    for (const tree of trees) {
      const { values, complete } = evaluateTree(tree, x);
      expect(complete).toBe(true);
      expectClose(values, byText(tree, POINTS), 1e-8, 1e-12);
    }
  });

  test.each([
    [["log", ["neg", "x0"]]],
    [["sqrt", -1]],
    [["/", 1, ["/", 1, ["-", "x0", 1.9]]]],
    [["tanh", ["exp", ["*", 400, "x0"]]]],
  ])("%j is not complete", (shape) => {
    expect(evaluateTree(build(shape), features(POINTS)).complete).toBe(false);
  });

  test.each([
    ["float64", 1e-11],
    ["float32", 1e-4],
  ])("subtrees give the gradient of their own constants over several blocks, in %s", (dtype, tolerance) => {
    const data = Array.from({ length: 2500 }, (_, i) => [i / 1000, 1 + (i % 7)]);
    const x = features(data, dtype);
    const tree = build(["+", ["sin", ["*", 0.5, "x0"]], ["-", "x1", -2]]);
    const ratio = () => evaluateTree(tree.left, x).values.div(evaluateTree(tree.right, x).values);
    const gradient = grad((constants) => withFitted(tree, constants, ratio).sum())(tensor(constantsOf(tree)));
    const sum = (term) => data.reduce((total, row) => total + term(...row), 0);
    const expected = [sum((a, b) => (a * Math.cos(a / 2)) / (b + 2)), sum((a, b) => Math.sin(a / 2) / (b + 2) ** 2)];
    expectClose(gradient, expected, tolerance);
    expect(ratio().dtype).toBe(dtype);
  });

  test("values are differentiable by x", () => {
    const tree = build(["*", ["square", "x0"], "x1"]);
    const gradient = grad((x) => evaluateTree(tree, x).values.sum())(features(POINTS));
    expectClose(
      gradient,
      POINTS.map(([a, b]) => [2 * a * b, a * a]),
    );
  });

  test("a compiled function in between, and a write to x, are noticed", () => {
    const [tree, x] = [build(["+", "x0", "x1"]), features(POINTS)];
    evaluateTree(tree, x);
    compile((t) => t.exp().sum())(tensor(new Float64Array(999).fill(3)));
    expectClose(evaluateTree(tree, x).values, [2, 2.3, 1.1]);
    x.assign(x.mul(2));
    expectClose(evaluateTree(tree, x).values, [4, 4.6, 2.2]);
  });
});

test("evaluateTree refuses what is not a tree or does not fit", () => {
  expect(() => evaluateTree(build("x0").left, POINTS)).toThrow("tree.degree");
  expect(() => evaluateTree(build("x2"), POINTS)).toThrow("uses x2, but x has only 2 columns");
  expect(() => evaluateTree(build("x0"), [1, 2])).toThrow("[observations, features]");
});

test.each([
  [["+", ["+", 1, "x0"], ["*", 2, 3]], "x0 + 7"],
  [["*", ["*", 2, "x0"], ["/", "x1", 4]], "0.5 * x0 * x1"],
  [["-", ["+", "x0", ["*", 3, "x0"]], "x1"], "4 * x0 - x1"],
  [["/", ["*", "x0", "x1"], "x0"], "x1"],
  [["+", "x0", ["*", -1, "x1"]], "x0 - x1"],
  [["-", "x0", "x0"], "0"],
  [["log", ["exp", ["^", "x0", 1]]], "x0"],
  [["+", "x0", ["log", -1]], "x0 + log(-1)"],
  [["/", "x0", 0], "x0 / 0"],
])("%j simplifies to %s", (shape, text) => {
  expect(String(build(shape).simplify())).toBe(text);
});

test("simplifying never changes a value or adds a node", () => {
  for (const tree of randomTrees(600, ["+", "-", "*", "/"], ["exp", "log", "neg"])) {
    for (const simple of [tree.simplify(), spreadFactors(tree)]) {
      expect(simple.size).toBeLessThanOrEqual(tree.size);
      expectClose(byText(simple, POINTS), byText(tree, POINTS), 1e-8, 1e-10);
    }
  }
});

test("printing", () => {
  const tree = build(["-", ["/", ["square", ["+", "x0", -1]], ["*", 1.2345e-7, "x1"]], ["^", -2, "x0"]]);
  const featureNames = ["t", "mass_g (dry)"];
  expect(tree.toString({ featureNames, digits: 2 })).toBe('square(t - 1) / (1.2e-7 * "mass_g (dry)") - (-2) ^ t');
  expect(tree.toLatex({ featureNames, digits: 2 })).toBe(
    String.raw`\frac{\left(t - 1\right)^{2}}{1.2 \cdot 10^{-7} \cdot \mathrm{mass\_g\ (dry)}} - \left(-2\right)^{t}`,
  );
  expect(() => tree.toString({ featureNames: ["t"] })).toThrow("column 1");
});

test("version 1 of the saved format is read and written", () => {
  const { tree: saved } = fixture("symbolic-tree-v1");
  const tree = parseTree(JSON.stringify(saved));
  expectClose(
    evaluateTree(tree, POINTS).values,
    POINTS.map(([a, b]) => 2.5 * Math.cos(b) - a / 4),
  );
  expect(JSON.parse(JSON.stringify(tree))).toEqual(saved);
});

test("bad saved trees are refused", () => {
  const withRoot = (root) => `{ "format": "ndgrad-tree", "version": 1, "root": ${root} }`;
  const deep = `${'{ "operator": "sin", "operands": ['.repeat(3000)}{ "feature": 0 }${"]}".repeat(3000)}`;
  expect(() => parseTree(withRoot(deep))).toThrow("200 levels");
  expect(() => parseTree(withRoot('{ "operator": "constructor", "operands": [{ "feature": 0 }] }'))).toThrow("sin cos");
  expect(() => parseTree(withRoot('{ "operator": "+", "operands": [{ "feature": 0 }] }'))).toThrow("which is binary");
  expect(() => parseTree(withRoot('{ "constant": "1" }'))).toThrow("finite number");
  expect(() => parseTree(withRoot('{ "feature": -1 }'))).toThrow("whole number");
  expect(() => parseTree(withRoot("null"))).toThrow("a node must be");
  expect(() => parseTree('{ "format": "ndgrad-tree", "version": 2 }')).toThrow("version 2");
  expect(() => parseTree("x0 + 1")).toThrow("not JSON");
});
