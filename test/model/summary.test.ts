import { readTable } from "ndgrad/data";
import { fitTable } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";
import { COMPLETE } from "./support.ts";

const { influence, classifiers } = fixture("formula-fits");
const MASS = { formula: "body_mass_g ~ flipper_length_mm + bill_length_mm", loss: "ols" };
const valuesOf = (object, keys) => keys.map((key) => object[key]);

test("the influential rows are those of statsmodels", async () => {
  const { influential } = await fitTable(COMPLETE, MASS);
  const figures = (rows) => rows.map((row) => valuesOf(row, ["line", "influence", "leverage"]));
  expectClose(figures(influential), figures(influence.rows), 1e-8);
});

test("with a fold for each row, cross-validation gives statsmodels' PRESS residuals", async () => {
  const { cv } = await fitTable(COMPLETE, { ...MASS, cv: 333 });
  expectClose([cv.errors[0].rmse, cv.rows, cv.losses.length], [influence.leaveOneOutRmse, 333, 333], 1e-9);
});

test("folds leave out the held-out rows, share out the classes, and follow the seed", async () => {
  const rows = Array.from({ length: 40 }, (_, x) => ({ x, y: x % 20 === 3 ? "rare" : "usual" }));
  for (const seed of [1, 2, 3, 4]) {
    const { warnings, cv } = await fitTable(rows, { formula: "y ~ 1", cv: 2, seed });
    // Each fold is predicted by a share of 1 in 20.
    expectClose(cv.classification[0].logLoss, -(Math.log(0.05) + 19 * Math.log(0.95)) / 20, 1e-8);
    expect(warnings).toEqual([]);
  }
  const [one, same, other] = await Promise.all(
    [1, 1, 2].map((seed) => fitTable(COMPLETE, { ...MASS, cv: 3, holdout: 0.1, seed })),
  );
  expect([one.cv.rows, one.cv]).toEqual([300, same.cv]);
  expect(one.cv).not.toEqual(other.cv);
});

test.each([
  ["weighted", { formula: "sex ~ count", loss: "logistic", weights: "bill_length_mm" }],
  ["softmax", { formula: "species ~ flipper_length_mm", loss: "softmax" }],
])("the scores of a %s classifier are scikit-learn's", async (name, options) => {
  const model = await fitTable(COMPLETE, options);
  const found = { ...model.training.classification[0], aic: model.aic };
  const keys = Object.keys(classifiers[name]);
  expectClose(valuesOf(found, keys), valuesOf(classifiers[name], keys), 1e-6);
});

test("the standard errors of the defaults are in the data's own units", async () => {
  const rescaled = (by) =>
    Array.from({ length: 60 }, (_, i) => ({
      x: by * i,
      y: by * (i + 9 * Math.sin(i * i)),
      c: Math.sin(i * i) + i / 40 > 1 ? "yes" : "no",
    }));
  const [small, large] = await Promise.all(
    [1, 1000].map((by) => Promise.all(["y", "c"].map((target) => fitTable(rescaled(by), { target, features: "x" })))),
  );
  const figures = (model) => [model.interceptStandardErrors, model.standardErrors, model.upper].flat(2);
  expectClose(
    figures(large[0]),
    figures(small[0]).map((value, j) => value * (j === 0 ? 1000 : 1)),
    1e-6,
  );
  expectClose(
    figures(large[1]),
    figures(small[1]).map((value, j) => value / (j === 0 ? 1 : 1000)),
    1e-6,
  );
});

test("l1 gives exact zeros and no standard errors, and l2 auto says what it chose", async () => {
  const lasso = await fitTable(COMPLETE, { ...MASS, l1: 5000 });
  expect(lasso).toMatchObject({ coef: [[expect.any(Number)], [0]], penalty: { l1: 5000, l2: 0 }, influential: [] });
  expect([lasso.standardErrors, lasso.aic, lasso.noStandardErrors]).toEqual([
    undefined,
    undefined,
    expect.stringContaining("l1"),
  ]);
  const ridge = await fitTable(COMPLETE, { ...MASS, l2: "auto" });
  expect(ridge.penalty.chosenBy).toBe("auto");
  expectClose(ridge.coef, (await fitTable(COMPLETE, { ...MASS, l2: ridge.penalty.l2 })).coef, 1e-8);
});

test("an offset shifts the robust default as it shifts the target", async () => {
  const shifted = await fitTable(COMPLETE, { formula: "I(bill_length_mm - count) ~ sex" });
  const found = await fitTable(COMPLETE, { target: "bill_length_mm", features: "sex", offset: "count" });
  expectClose([found.coef, found.intercept], [shifted.coef, shifted.intercept], 1e-4);
});

describe("id", () => {
  const rows = Array.from({ length: 30 }, (_, x) => ({
    code: String(x).padStart(3, "0"),
    name: `=n${x}`,
    x,
    y: x === 7 ? 90 : x + Math.sin(x),
  }));
  const text = [Object.keys(rows[0]), ...rows.map(Object.values)].join("\n");

  test.each([
    [text, "name", "=n7"],
    [text, "code", "007"],
    [rows, "name", "=n7"],
    [readTable(text), "code", "7"],
  ])("names the rows as they are written, case %#", async (source, id, label) => {
    const { worst, influential, features } = await fitTable(source, { target: "y", id, ignore: "code", loss: "ols" });
    expect([worst[0].id, influential[0].id, features]).toEqual([label, label, ["x"]]);
  });
});

test.each([
  [{ ...MASS, target: "sex" }, "leave out the option target"],
  [{ ...MASS, hidden: [2], l1: 1 }, "is for a linear model"],
  [{ ...MASS, hidden: [2], offset: "male" }, "takes no offset"],
  [{ ...MASS, cv: 1 }, "2 or more"],
  [{ ...MASS, cv: 400 }, "needs as many rows"],
  [{ ...MASS, reference: { sex: "male" } }, "is not used"],
  [{ ...MASS, reference: "bill_length_mm=3" }, "holds numbers"],
  [{ target: "male", features: "island", reference: "island=Crete" }, 'Its levels are "Biscoe"'],
  [{ ...MASS, ignore: "bill_length_mm" }, "disagree"],
  [{ ...MASS, sheet: "one" }, "not a workbook"],
  [{ formula: "species ~ sex + offset(count)" }, "an offset would have no effect"],
])("%j is refused", (options, message) => expect(fitTable(COMPLETE, options)).rejects.toThrow(message));
