import { fitCurve, fitTable, loadModel } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { traceOf } from "../../src/model/assessment/band.ts";
import { newCaller } from "../../src/model/caller.ts";
import { fitObservations } from "../../src/model/fit.ts";
import { curveSettingsOf } from "../../src/model/options.ts";
import { readColumns } from "../../src/model/table/observations.ts";
import { expectRefusal, file, output, read, records } from "../cli/support.ts";
import { expectClose, fixture } from "../support.ts";
import { bytesOf, COMPLETE } from "./support.ts";

const { curves } = fixture("formula-fits");
const DECAY = bytesOf("examples/data/decay.csv");
const OPTIONS = { model: "y ~ a * exp(-k * t) + c", start: { a: 1, k: 0.1, c: 0 } };
const command = (...args) => ["curve", file("decay.csv", DECAY), "--model", OPTIONS.model, ...args];

test.each(["plain", "weighted"])("a %s curve and its band equal curve_fit", async (name) => {
  const { options, params, standardErrors, band } = curves[name];
  const all = { ...OPTIONS, ...options };
  const model = await fitCurve(DECAY, all);
  expectClose([model.params, model.standardErrors].map(Object.values), [params, standardErrors], 1e-6);

  const caller = newCaller();
  const settings = curveSettingsOf(all, caller.option);
  const trace = traceOf(await fitObservations((await readColumns(DECAY, all, settings, caller))(), settings));
  expectClose(
    trace.band.map((side) => [side[0], side.at(-1)]),
    band,
    1e-6,
  );
});

test.each([["c=:0.5"], [{ c: [-Infinity, 0.5] }]])(
  "a parameter at the bound %j has no standard error",
  async (bounds) => {
    const { params, standardErrors, warnings } = await fitCurve(DECAY, { ...OPTIONS, bounds });
    expectClose(Object.values(params), curves.bounded.params, 1e-6);
    expect([params.c, standardErrors.c]).toEqual([0.5, Number.NaN]);
    expect(warnings.join()).toContain("bound");
  },
);

test("the command gives what fitCurve gives, and predict reproduces its fitted values, on one row too", async () => {
  const outputs = ["--save", file("curve"), "--losses", file("losses.csv"), "--report", file("curve.html")];
  const json = await output(...command("--start", "a=1, k=0.1", "--start", "c=0", "--cv", "5", "--json", ...outputs));
  expect(json).toBe(`${JSON.stringify(await fitCurve(DECAY, { ...OPTIONS, cv: 5 }))}\n`);
  const fitted = records(read(file("losses.csv"))).map((row) => Number(row.y_predicted));
  const predicted = async (path) => JSON.parse(await output("predict", file("curve"), path, "--json")).predictions;
  expectClose(await predicted(file("decay.csv")), fitted);
  expectClose(await predicted(file("one.csv", "t\n0.5\n")), [fitted[1]]);
  expect(read(file("curve.html"))).toContain("95% band");
});

test.each([
  ["poisson", "count ~ exp(a + b * (sex == 'male'))", "count ~ sex"],
  ["logistic", "sex ~ plogis(a + b * count)", "sex ~ count"],
])("under the %s loss the curve is the mean itself", async (loss, model, formula) => {
  const [curve, linear] = [
    await fitCurve(COMPLETE, { model, start: "a=0,b=0", loss }),
    await fitTable(COMPLETE, { formula, loss }),
  ];
  expectClose(Object.values(curve.params), [linear.intercept, linear.coef], 1e-6);
  expectClose([curve.standardErrors.b, curve.aic], [linear.standardErrors, linear.aic], 1e-6);
  expect(loadModel(curve.save()).predict(COMPLETE)).toEqual(curve.predict(COMPLETE));
});

describe("refusals", () => {
  test.each([
    [[], /give each parameter a first value, as in --start a=1,k=0.1/],
    [["--start", "a=1,k=0.1"], /no column "c".*add it to --start. The columns are "t", "y".*\n.*\n {24}\^/],
    [["--start", "a=1,k=0.1,c=0,d=2"], /"d" is in --start, but not/],
    [["--start", "a=1,k=fast,c=0"], /start of "k" must be a finite number/],
    [["--start", "a=1,a=2"], /given twice/],
    [["--start", "a,k,c"], /write it as in --start/],
    [["--start", "a=1,k=0.1,c=0", "--bounds", "k=1:"], /"k" starts at 0.1, outside/],
    [["--start", "a=1,k=0.1,c=0", "--bounds", "k=2:1"], /bounds of "k" must be/],
    [["--start", "a=1,k=0.1,c=0", "--bounds", "k=0"], /bounds of "k" must be/],
    [["--start", "a=1,k=0.1,c=0", "--bounds", "q=0:"], /"q" is in --bounds/],
    [["--start", "a=1,k=0.1,c=0", "--loss", "softmax"], /a curve has one/],
  ])("%j", (args, message) => expectRefusal(command(...args), 2, message));

  test("a parameter that only moves a jump", () =>
    expect(fitCurve(DECAY, { model: "y ~ a * (t > b)", start: "a=1,b=2" })).rejects.toThrow(
      'only jumps as "b" changes',
    ));

  test("a curve that is not finite names its line, at the start and in a prediction", async () => {
    await expectRefusal(
      command("--start", "a=1,k=-100,c=0"),
      1,
      /ine 17: the curve is not a finite number at the start/i,
    );
    const model = await fitCurve(DECAY, { model: "y ~ a + b * sqrt(t)", start: "a=1,b=1" });
    expect(() => model.predict("t\n1\n-1\n")).toThrow("Line 3: the curve is not a number, as t is -1");
  });
});
