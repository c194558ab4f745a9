// Small tables of the kinds that people have, each of which can lead a fit astray.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { openTable, readTable } from "ndgrad/data";
import { fitTable, loadModel } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { escapeText } from "../../src/support/svg.ts";
import { expectClose } from "../support.ts";
import { BILL, expectRefusal, file, fitted, ndgrad, output, PENGUINS, ROOT, read, table } from "./support.ts";

const sample = (name) => join(ROOT, "test/fixtures/tables", name);
const MODEL = file("model.safetensors");

/** The JSON of a fit, whose warnings must be the same on the terminal and in the report. */
async function fitAloud(path, ...args) {
  const { code, stdout, stderr } = await ndgrad("fit", path, ...args, "--json", "--report", file("report.html"));
  expect(code, stderr).toBe(0);
  const found = JSON.parse(stdout);
  expect(stderr).toBe(found.warnings.map((warning) => `ndgrad: ${warning}\n`).join(""));
  for (const warning of found.warnings) expect(read(file("report.html"))).toContain(escapeText(warning));
  return found;
}

describe("where the robust default would collapse", () => {
  test("rare events get least squares, and the offer of a logistic fit", async () => {
    const { intercept, coef, loss, warnings } = await fitAloud(sample("rare-events.csv"), "--target", "cancelled");
    expectClose([intercept, coef], [-0.05832, 0.05586], 1e-4);
    expect([loss, warnings]).toEqual(["L2DistLoss()", [expect.stringMatching(/least squares.*logistic fit/)]]);
  });

  test.each([
    ["mostly one value", 40, (i) => [i, i % 3, i % 5 ? 7 : i]],
    ["a rating that is mostly that of its group", 60, (i) => [i % 3, i % 2, 1 + (i % 3) + (i % 7 === 0 ? 2 : 0)]],
    ["few rows for their coefficients", 5, (i) => [i, i * i, [3, 1, 40, 1.5, 9][i]]],
  ])("so does %s", async (_, count, row) => {
    const path = table("lopsided.csv", "a,b,y", count, row);
    const { coef, warnings } = await fitAloud(path, "--target", "y");
    expectClose(coef, (await fitted(path, "--target", "y", "--loss", "ols")).coef, 1e-9, 1e-12);
    expect(warnings.join()).toContain("least squares");
  });

  test("the other targets stay robust", async () => {
    const path = table("mixed.csv", "x,flag,y", 50, (x) => [x, Number(x % 7 === 0), x === 9 ? 900 : x + Math.sin(x)]);
    const alone = async (...args) => (await fitted(path, "--features", "x", "--target", ...args)).coef;
    expectClose(await alone("flag,y"), [await alone("flag", "--loss", "ols"), await alone("y")], 1e-4);
  });
});

describe("a model remembers how its table was read", () => {
  test("its missing values", async () => {
    await output("fit", sample("sentinel.csv"), "--target", "crop", "--missing", "-999", "--save", MODEL);
    expect((await output("predict", MODEL, sample("sentinel.csv"))).split("\n")[3]).toBe("4,");
    const model = loadModel(readFileSync(MODEL));
    for (const source of [[{ rain: -999 }], readTable("rain\n-999\n")])
      expect(model.predict(source).predictions).toEqual([[null]]);
  });

  test("its units", async () => {
    await output("fit", sample("kilograms.csv"), "--target", "cost", "--save", MODEL);
    await expectRefusal(["predict", MODEL, sample("grams.csv")], 1, /"g".*"kg"/);
    const model = loadModel(readFileSync(MODEL));
    for (const source of [[{ mass: "2000 g" }], readTable("mass\n2000 g\n")])
      expect(() => model.predict(source)).toThrow(/"g".*"kg"/);
    expect(model.predict(readTable("mass\n2 kg\n"))).toEqual(model.predict("mass\n2 kg\n"));
  });

  test("its decimal mark, its labels and its order of dates", async () => {
    const text =
      "x;land;day;y\n1,5;NA;13/01/2024;4\n2,5;FR;14/01/2024;6\n4;NA;20/01/2024;9\n1;FR;25/01/2024;3\n7;FR;26/01/2024;15\n";
    const model = loadModel(
      (await fitTable(text, { formula: "y ~ x + land + day", loss: "ols", notMissing: ["NA"] })).save(),
    );
    const { predictions } = model.predict("x;land;day\n1,250;NA;02/01/2024\n");
    expectClose(predictions, [3.5], 1e-6);
    expect(model.predict([{ x: 1.25, land: "NA", day: new Date("2024-01-02") }]).predictions).toEqual(predictions);
  });
});

test("collinear columns are named, and have no standard errors", async () => {
  const { warnings, standardErrors } = await fitAloud(sample("collinear.csv"), "--target", "bill");
  expect(warnings).toEqual([expect.stringMatching(/"tier_name=.*"tier"/)]);
  expect(standardErrors.flat()).toEqual([null, null, null]);
});

test("row counters are left out, but a counter of days stays", async () => {
  const args = ["--target", "gain", "--loss", "L2DistLoss"];
  const { features, coef, warnings, unused } = await fitAloud(sample("row-numbers.csv"), ...args);
  expect([features, warnings.length, unused.map(({ column }) => column)]).toEqual([
    ["dose"],
    3,
    ["RowNumber", "Obs", "Serial No."],
  ]);
  expectClose(coef, [2.0166], 1e-4);
  expect(read(file("report.html"))).toMatch(/Unused columns.*Serial No\./s);
  const days = file("days.csv", read(sample("row-numbers.csv")).replace("Obs", "day"));
  expect((await fitted(days, ...args)).features).toEqual(["day", "dose"]);
});

test("the default penalty is stated in every output", async () => {
  const args = [sample("separable.csv"), "--target", "passed"];
  expect((await fitAloud(...args)).penalty).toEqual({ l1: 0, l2: 1 / 12, chosenBy: "default", standardized: true });
  for (const text of [await output("fit", ...args), read(file("report.html"))])
    expect(text).toContain("Penalty: l2 = 0.08333");
});

test.each([
  ["mse", "L2DistLoss()"],
  ["OLS", "L2DistLoss()"],
  ["mae", "L1DistLoss()"],
  ["huber", "HuberLoss(1)"],
  ["quantile(0.9)", "QuantileLoss(0.9)"],
  ["logistic", "LogitCrossEntropyLoss()"],
  ["poisson", "PoissonLoss()"],
])("the loss %s is %s", async (name, loss) => {
  expect((await fitted(sample("rare-events.csv"), "--target", "cancelled", "--loss", name)).loss).toBe(loss);
  expect(await output("explain", name)).toContain(`Traits of ${loss}`);
});

test.each([
  ["row-names.csv", []],
  ["aligned.txt", []],
  ["duplicate-unused.csv", ["--features", "dose"]],
])("%s has four rows of a dose", async (name, args) => {
  expect(await fitAloud(sample(name), "--target", "gain", ...args)).toMatchObject({
    features: ["dose"],
    training: { rows: 4 },
  });
});

test("quoted thousands are read as such, with a note", async () => {
  const args = ["--target", "teachers", "--features", "pupils", "--loss", "ols"];
  const { coef, warnings } = await fitAloud(sample("thousands.csv"), ...args);
  const plain = read(sample("thousands.csv")).replace(/"(\d+),(\d+)"/g, "$1$2");
  expect(coef).toEqual((await fitted(file("plain.csv", plain), ...args)).coef);
  expect(warnings.join()).toContain("thousands");
});

test("labels without a header are refused", () =>
  expectRefusal(["fit", sample("no-header.csv"), "--target", "keep"], 1, /Line 1.*data.*--header none/));

test("stray labels get one message, which offers --ignore", async () => {
  await expectRefusal(["fit", sample("stray-label.csv"), "--target", "price"], 1, /"wankel".*--ignore cylinders/);
  const two = file("two.csv", read(sample("stray-label.csv")).replace("1900", "heavy"));
  await expectRefusal(["fit", two, "--target", "price"], 1, /"wankel".*"heavy".*--ignore cylinders,weight/);
});

test("a date in a formula counts days, however it is typed", async () => {
  const args = ["--formula", "visits ~ day", "--loss", "L2DistLoss"];
  expectClose((await fitAloud(sample("dates.csv"), ...args)).coef, [2.97203], 1e-6);
  const unclear = file("unclear.csv", read(sample("dates.csv")).replace(/2024-03-(\d\d)/g, "$1/03/2024"));
  await expectRefusal(["fit", unclear, ...args], 1, /--date-order dmy/);
  expectClose((await fitted(unclear, ...args, "--date-order", "dmy")).coef, [2.97203], 1e-6);
});

test.each([
  ["a workbook", sample("penguins.xlsx")],
  ["aligned text", sample("penguins.txt")],
  ["gzip", file("penguins.csv.gz", gzipSync(read(PENGUINS)))],
])("the penguins as %s give the same fit and predictions", async (_, path) => {
  const [found, expected] = [
    await fitted(path, "--target", BILL, "--save", MODEL),
    await fitted(PENGUINS, "--target", BILL),
  ];
  expect([found.coef, found.standardErrors]).toEqual([expected.coef, expected.standardErrors]);
  const { predictions } = JSON.parse(await output("predict", MODEL, path, "--json"));
  const model = await fitTable(readFileSync(path), { target: BILL });
  expect(model.predict(read(PENGUINS)).predictions).toEqual(predictions);
  expect(model.predict(await openTable(readFileSync(path))).predictions).toEqual(predictions);
});
