import fc from "fast-check";
import { TableError } from "ndgrad/data";
import { fitCurve, fitTable, loadModel, OptionError } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { FORMULA_LIMITS, parseExpression, parseFormula, textOf } from "../../src/model/formula/syntax.ts";
import { expandTerms } from "../../src/model/formula/terms.ts";
import { expectClose, fixture } from "../support.ts";
import { ALL } from "../sweeps.ts";
import { COMPLETE, PENGUIN_ROWS } from "./support.ts";

const reference = fixture("formula-fits");

describe.each(reference.formulas.map((each) => [JSON.stringify(each.options), each]))("%s", (_, expected) => {
  test("equals statsmodels, and predicts the same once saved, on one row too", async () => {
    const model = await fitTable(COMPLETE, expected.options);
    const ofCoef = [model.coef, model.standardErrors, model.pValues, model.lower, model.upper];
    const found = model.features.map((_, j) => ofCoef.map((figure) => figure[j][0]));
    const { intercept, interceptStandardErrors, interceptPValues, interceptLower, interceptUpper } = model;
    if (interceptPValues)
      found.push([intercept, interceptStandardErrors, interceptPValues, interceptLower, interceptUpper].flat());
    expectClose(
      found.sort(([a], [b]) => a - b),
      expected.estimates,
      2e-6,
      1e-12,
    );
    expectClose([model.deviance, model.aic], [expected.deviance, expected.aic], 1e-8);
    expect(model.warnings).toEqual([]);

    const loaded = loadModel(model.save());
    expect(model).toMatchObject({ ...loaded });
    const [{ line, predicted }] = model.worst;
    const near = predicted.map((value) => (typeof value === "number" ? expect.closeTo(value, 7) : value));
    expect(loaded.predict(COMPLETE).predictions[line - 2]).toEqual(near);
    expect(loaded.predict([PENGUIN_ROWS[line - 2]]).predictions).toEqual([near]);
  });
});

test.each([
  ["a * b", "a b a:b"],
  ["b:a + a", "a b:a"],
  ["a * b * c - a:b:c", "a b c a:b a:c b:c"],
  ["(a + b + c)^2", "a b c a:b a:c b:c"],
  ["(a + b) / c", "a b a:b:c"],
  ["a:a + I(a + b) + I( a+b )", "a I(a + b)"],
  [". - u + .:a", "v u:a v:a"],
  ["`a b` + a**1", "`a b` a"],
])("%s has the terms %s", (right, terms) => {
  const expansion = expandTerms(parseExpression(right), ["u", "v"]);
  expect(expansion.terms.map((term) => term.map(textOf).join(":")).join(" ")).toBe(terms);
});

test.each([
  ["a", true],
  ["a - 1", false],
  ["-1 + a", false],
  ["0 + a", false],
  ["a - 1 + 1", true],
  ["a - 0", true],
])("%s has an intercept: %s", (right, intercept) =>
  expect(expandTerms(parseExpression(right), []).intercept).toBe(intercept),
);

const SMALL = "y,x,g,`odd` name\n1,1,a,3\n3,2,b,1\n2,0,a,4\n6,4,b,1\n5,3,a,5\n9,6,b,9\n";

test("features are named and ordered as in R, and cbind gives several targets", async () => {
  const formula = "cbind(log(Y), y) ~ g:x + poly(x, 2, raw = TRUE):`\\`odd\\` name` + g";
  const { features, targets, coef } = await fitTable(SMALL, { formula, l2: 1 });
  expect(features).toEqual([
    "g=b",
    "g=a:x",
    "g=b:x",
    "poly(x, 2, raw = TRUE)1:`odd` name",
    "poly(x, 2, raw = TRUE)2:`odd` name",
  ]);
  expect([targets, coef[0].length]).toEqual([["log(y)", "y"], 2]);
});

test.each([
  [".:day - day", ["day:x"]],
  ["(. + day)^2", ["day", "x", "day:x"]],
])("a date that %s names is used, though the dot alone would pass it over", async (right, features) => {
  const rows = [3, 1, 4, 1, 5, 9].map((y, i) => ({ day: new Date(Date.UTC(2024, 0, i)), x: i * i, y }));
  expect(await fitTable(rows, { formula: `y ~ ${right}`, loss: "ols" })).toMatchObject({ features, warnings: [] });
});

test.each([
  ["-x^2", (x) => -(x ** 2)],
  ["2^-x^2", (x) => 2 ** -(x ** 2)],
  ["x - 1 - 2 / x / 4", (x) => x - 1 - 2 / x / 4],
  ["log(x, 2) + log10(x) * pi", (x) => Math.log2(x) + Math.log10(x) * Math.PI],
  [
    "ifelse(x > 1 & !x >= 3, pmin(x, 1.5), ceiling(x / 2))",
    (x) => (x > 1 && x < 3 ? Math.min(x, 1.5) : Math.ceil(x / 2)),
  ],
])("the value of %s", async (expression, value) => {
  const rows = [0.5, 1, 2, 3].map((x) => ({ x, y: value(x) }));
  expectClose((await fitTable(rows, { formula: `y ~ I(${expression}) - 1`, loss: "ols" })).coef, [1], 1e-12);
});

test.each([
  ["y ~ x +", "       ^", "found the end"],
  ["y x", "  ^", 'expected "~"'],
  ["y ~ log(x", "         ^", '")"'],
  ["y ~ x $ g", "      ^", "has no meaning"],
  ["y ~ `x", "    ^", "never closed"],
  ["y ~ x + gg", "        ^", 'The columns are "y", "x", "g"'],
  ["y ~ ln(x)", "    ^", 'Did you mean "log"'],
  ["y ~ constructor(x)", "    ^", "there is no function"],
  ["y ~ exp(x, 2)", "    ^", "takes 1 argument"],
  ["y ~ x^2", "     ^", "write I(x^2)"],
  ["y ~ 2 * x", "    ^", "inside I( )"],
  ["y ~ log(g)", "        ^", "holds categories"],
  ['y ~ I(g == "c")', "        ^", 'is never "c"'],
  ["y ~ poly(x, 6)", "            ^", "6 different values"],
  ["y ~ poly(x)", "    ^", "poly(x, 3)"],
  ["y ~ x:offset(x)", "      ^", "an offset is added"],
  ["y ~ x + (1 | g)", "           ^", "no random effects"],
  ["y ~ factor(x) + x:g", "                ^", "is a factor elsewhere"],
  ["y + x ~ g", "  ^", "cbind(a, b)"],
  ["y ~ x + y", "        ^", "is a target"],
])("the mistake in %s has a caret", async (formula, caret, words) => {
  const error = await fitTable(SMALL, { formula }).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(OptionError);
  expect(error.message.split("\n")).toEqual([expect.stringContaining(words), `  ${formula}`, `  ${caret}`]);
});

test.each([
  ["y ~ log(x)", "Line 4: log(x) is -Infinity, as x is 0"],
  ["sqrt(y - 2) ~ x", "Line 2: sqrt(y - 2) is not a number, as y is 1"],
  ["y ~ g + offset(1 / x)", "Line 4: 1/x is Infinity"],
  ["y ~ I(log(x - 1) > 0)", "Line 4"],
  ["y ~ exp(100 * x):exp(101 * x)", "Line 5: exp(100 * x):exp(101 * x) is Infinity"],
])("%s names the line where it is not finite", (formula, message) =>
  expect(fitTable(SMALL, { formula })).rejects.toThrow(message),
);

const sum = (count) => Array.from({ length: count }, (_, i) => `I(x + ${i})`).join(" + ");

test.each([
  ["length", `y ~ x${" ".repeat(FORMULA_LIMITS.characters)}`, "characters"],
  ["size", `y ~ ${"x+".repeat(5000)}x`, "names, numbers and signs"],
  ["brackets", `y ~ ${"(".repeat(900)}x`, "nested 50 deep"],
  ["signs", `y ~ ${"-".repeat(900)}x`, "nested 50 deep"],
  ["powers", `y ~ I(${"x^".repeat(900)}x)`, "nested 50 deep"],
  ["products", `y ~ ${sum(60).replaceAll(") +", ") *")}`, "2000 terms"],
  ["crossings", `y ~ (${sum(200)})^200`, "2000 terms"],
  ["degree", "y ~ poly(x, 1e9)", "from 1 to 20"],
  ["features", `y ~ ${Array.from({ length: 12 }, (_, i) => `poly(x + ${i}, 20, raw = TRUE)`).join(":")}`, "features"],
])("a formula past the limit on %s is refused in a short message", async (_, formula, words) => {
  const { message } = await fitTable(SMALL, { formula }).catch((thrown) => thrown);
  expect(message).toContain(words);
  expect(message.length).toBeLessThan(300);
});

test("the longest sum that is allowed can be fitted and loaded", async () => {
  const model = await fitTable(SMALL, { formula: `y ~ I(${"x+".repeat(995)}x)`, loss: "ols" });
  expect(loadModel(model.save()).predict(SMALL)).toEqual(model.predict(SMALL));
});

describe("whatever the text", () => {
  const pieces = [..."+-*/:^~(),.`\"'\\=<>!&| 01", ..."x g y pi 2.5 1e999 == é 😀 \0 __proto__ toString a".split(" ")];
  const calls = ["log(", "I(", "poly(", "offset(", "cbind(", "factor(", "ifelse("];
  const soup = fc.array(fc.constantFrom(...pieces, ...calls), { maxLength: 12 }).map((parts) => parts.join(""));
  const { grammatical } = fc.letrec((tie) => ({
    grammatical: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom("x", "x", "g", "y", "a", ".", "1", "2", '"a"', "pi"),
      fc
        .tuple(tie("grammatical"), fc.constantFrom(..."++-*/:^<,", "=="), tie("grammatical"))
        .map((parts) => parts.join("")),
      fc.tuple(fc.constantFrom("(", "-(", ...calls), tie("grammatical")).map(([call, inner]) => `${call}${inner})`),
    ),
  }));
  const text = fc.oneof(soup, grammatical);

  test("it parses to a tree that prints and parses back, or is refused with a caret", () => {
    const shapeOf = (node) =>
      JSON.stringify(node, (key, value) => (key === "source" || key === "at" ? undefined : value));
    const check = (right) => {
      let tree: ReturnType<typeof parseExpression>;
      try {
        tree = parseFormula(`y ~ ${right}`).right;
      } catch (error) {
        expect(error).toBeInstanceOf(OptionError);
        expect(error.message).toMatch(/\n {2}.*\n +\^$/);
        return;
      }
      expect(shapeOf(parseExpression(textOf(tree)))).toBe(shapeOf(tree));
    };
    fc.assert(fc.property(text, check), { seed: 15, numRuns: ALL ? 3000 : 600 });
  });

  test.each([
    ["a formula", (right) => fitTable(SMALL, { formula: `y ~ ${right}`, loss: "ols" })],
    ["a curve", (right) => fitCurve(SMALL, { model: `y ~ a + ${right}`, start: { a: 1 } })],
  ])("%s gives a model that loads and predicts the same, or a clear error", async (_, fit) => {
    const check = async (right) => {
      const model = await fit(right).catch((error) => error);
      if (model instanceof Error)
        expect(model instanceof OptionError || model instanceof TableError, model.stack).toBe(true);
      else expect(loadModel(model.save()).predict(SMALL)).toEqual(model.predict(SMALL));
    };
    await fc.assert(fc.asyncProperty(text, check), { seed: 15, numRuns: ALL ? 3000 : 100 });
  });
});

test("large counts of successes and failures are refused with the way to fit them", async () => {
  const rows = Array.from({ length: 120 }, (_, x) => ({ x, yes: 2 * x, no: 500 - x }));
  await expect(fitTable(rows, { formula: "cbind(yes, no) ~ x", loss: "logistic" })).rejects.toThrow(
    "share of successes",
  );
});

test("a factor of numbers has rising levels, however its whole numbers are written", async () => {
  const text = "y,g\n1,10.0\n3,10\n4,2.0\n6,2.0\n8,9.0\n10,9.0\n";
  const model = await fitTable(text, { formula: "y ~ factor(g)", loss: "ols" });
  expect(model.features).toEqual(["g=9", "g=10"]);
  expect(model.predict([{ g: 2 }, { g: "10.0" }]).predictions).toEqual([[expect.closeTo(5)], [expect.closeTo(2)]]);

  const plain = await fitTable(text, { target: "y", categories: "g", reference: "g=9", loss: "ols" });
  expect(plain.intercept).toEqual([expect.closeTo(9)]);
  expect(plain.predict([{ g: 2 }]).predictions).toEqual([[expect.closeTo(5)]]);
});
