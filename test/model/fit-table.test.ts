import { readFileSync } from "node:fs";
import { CrossEntropyLoss, formulaLoss, ScaledLoss, softmaxCrossEntropy, tensor, ZeroOneLoss } from "ndgrad";
import { readTable, TableError } from "ndgrad/data";
import { fitTable, loadModel } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { LINKS } from "../../src/model/links.ts";
import { file, ndgrad, output, PENGUINS } from "../cli/support.ts";
import { expectClose } from "../support.ts";

const bytes = readFileSync(PENGUINS);
const penguins = readTable(bytes);

test.each([
  [{ target: ["bill_length_mm", "bill_depth_mm"] }, "--target bill_length_mm,bill_depth_mm"],
  [{ target: "species", loss: softmaxCrossEntropy, l2: 0.1 }, "--target species --loss softmaxCrossEntropy --l2 0.1"],
  [
    { target: "sex", ignore: "island,species", holdout: 0.2, seed: 3 },
    "--target sex --ignore island,species --holdout 0.2 --seed 3",
  ],
  [{ target: "body_mass_g", hidden: [3], epochs: 2 }, "--target body_mass_g --hidden 3 --epochs 2"],
])("%j gives what the command gives", async (options, flags) => {
  const json = await output("fit", PENGUINS, ...flags.split(" "), "--json", "--save", file("model"));
  const model = await fitTable(penguins, options);
  expect(`${JSON.stringify(model)}\n`).toBe(json);
  expect(model).toEqual(JSON.parse(json));
  expect(model.save()).toEqual(new Uint8Array(readFileSync(file("model"))));
  expect(model).toMatchObject({ ...loadModel(model.save()) });
  expect(model.predict(penguins)).toEqual(JSON.parse(await output("predict", file("model"), PENGUINS, "--json")));
});

const GROUPS = "id,group,y\n1,1,1\n2,1,3\n3,2,10\n4,2,14\n5,3,5\n6,3,-999\n";
const OBJECTS = [
  [1, 1],
  [1, 3],
  [2, 10],
  [2, 14],
  [3, 5],
  [3, -999],
].map(([group, y], i) => ({ id: i + 1, group, y }));

test.each([
  ["text", GROUPS, { missing: ["-999"] }],
  ["objects", OBJECTS, { missing: ["-999"] }],
  ["a table", readTable(GROUPS, { missing: ["-999"] }), {}],
])("numbers in %s can be categories, and warnings are kept", async (_, source, reading) => {
  const model = await fitTable(source, { target: "y", categories: "group", loss: "L2DistLoss", ...reading });
  expect(model.features).toEqual(["group=2", "group=3"]);
  expect(model.warnings).toEqual(['the column "id" is not used: it only numbers the rows.']);
  expectClose(model.predict(source).predictions, [2, 2, 12, 12, 5, 5], 1e-9);
  const lacking = model.predict(readTable("group,other\nNA,1\n"));
  expect([lacking.predictions, lacking.warnings]).toEqual([[[null]], [expect.stringContaining("no group")]]);
});

test("the default features of a table are among the columns that were read", async () => {
  const model = await fitTable(readTable(bytes, { columns: ["sex", "body_mass_g"] }), { target: "body_mass_g" });
  expect(model.features).toEqual(["sex=male"]);
});

test("options that the released command let pass without effect get a warning", async () => {
  const { warnings } = await fitTable(penguins, { target: "sex", features: "species", categories: "island", seed: 1 });
  expect(warnings).toEqual([expect.stringMatching(/"island" is given a type/), expect.stringMatching(/seed has no/)]);
});

test("ignore finds a column as the other options do", async () => {
  const model = await fitTable("t,T,body_mass,y\n1,5,2,1\n2,3,9,2\n3,4,1,4\n", { target: "y", ignore: "T,Body Mass" });
  expect(model.features).toEqual(["t"]);
});

describe("the link that a loss declares", () => {
  const rows = (ys) => ys.map((y, i) => ({ group: i < ys.length / 2 ? "a" : "b", y }));
  const both = [{ group: "a" }, { group: "b" }];
  const normal = (x) => LINKS.probit.mean(x);
  // With a coefficient for each group, the best mean of a group is that of its rows.

  test("log: it predicts means", async () => {
    const value = (o, t) => t.add(2).mul(o.exp().div(2).log1p()).sub(t.mul(o));
    const loss = formulaLoss({ name: "Counts", kind: "general", link: "log", value });
    const model = loadModel((await fitTable(rows([0, 1, 5, 7, 9, 14]), { target: "y", loss })).save());
    expectClose(model.predict(both).predictions, [2, 10], 1e-6);
  });

  test("probit: it predicts probabilities of classes, and proportions", async () => {
    const margin = formulaLoss({
      name: "Probit",
      kind: "margin",
      link: "probit",
      value: (a) => normal(a).log().neg(),
      deriv: (a) =>
        a
          .square()
          .div(-2)
          .exp()
          .div(normal(a).mul(-Math.sqrt(2 * Math.PI))),
    });
    const fitted = await fitTable(rows([0, 0, 0, 0, 1, 0, 0, 1, 1, 1]), { target: "y", loss: margin });
    const { predictions } = loadModel(fitted.save()).predict(both, { probabilities: true });
    expectClose(predictions, [0, 0.8, 0.2, 1, 0.4, 0.6], 1e-6);
    // SciPy's ndtri(0.2).
    expectClose(fitted.intercept, [-0.8416212335729142], 1e-6);
  });

  test("probit: its functions are SciPy's ndtr, log_ndtr and ndtri", () => {
    expectClose(normal(tensor([0, 1.5, -8])), [0.5, 0.9331927987311419, 6.22096057427174e-16]);
    expectClose(
      LINKS.probit.logProbability(tensor([-3, -37.5, -200])),
      [-6.60772622151035, -707.6689893175072, -20006.21728089819],
    );
    expectClose(LINKS.probit.output(tensor([0.5, 0.975, 1e-9])), [0.0, 1.959963984540054, -5.9978070150076865]);
  });

  test("a loss of probabilities is fitted on logits, inside a wrapper too", async () => {
    const model = await fitTable(rows([0.1, 0.3, 0.5, 0.9]), { target: "y", loss: ScaledLoss(CrossEntropyLoss(), 2) });
    expect([model.loss, model.link]).toEqual(["ScaledLoss(LogitCrossEntropyLoss(), 2)", "logit"]);
    expectClose(model.predict(both).predictions, [0.2, 0.7], 1e-6);
  });
});

describe("refusals", () => {
  test.each([
    [{ epochs: 5 }, "--epochs 5", "Add { hidden: [32, 32] }", "Add --hidden 32,32"],
    [{ features: "sex", ignore: "sex" }, "--features sex --ignore sex", "option ignore", "--ignore"],
    [{ categories: "sex", numbers: "Sex" }, "--categories sex --numbers Sex", "option numbers", "--numbers"],
    [{ weights: "," }, "--weights ,", "option weights must name", "--weights must name"],
    [{ holdout: 0.999 }, "--holdout 0.999", "{ holdout: 0.999 } of", "--holdout 0.999 of"],
    [{ numbers: "island" }, "--numbers island", '{ missing: ["Torgersen"] }', "--missing Torgersen"],
    [{ missing: ["x"], notMissing: ["X"] }, "--missing x --not-missing X", "both as missing", "both as missing"],
  ])("%j is named as it was typed", async (options, flags, inCode, inCommand) => {
    await expect(fitTable(bytes, { target: "body_mass_g", ...options })).rejects.toThrow(inCode);
    expect((await ndgrad("fit", PENGUINS, "--target", "body_mass_g", ...flags.split(" "))).stderr).toContain(inCommand);
  });

  test.each([
    [penguins, { target: undefined }, "say what to predict"],
    [penguins, { save: "model" }, 'unknown option "save"'],
    [penguins, { missing: ["-999"] }, "would have no effect"],
    [penguins, { l2: "1" }, "must be a finite number"],
    [penguins, { hidden: 8 }, "a list of widths"],
    [penguins, { loss: ZeroOneLoss() }, "is flat"],
    [penguins, { loss: "klDivergence" }, "class axis"],
    [penguins, { loss: Math.abs }, "must be a loss"],
    [OBJECTS, { delimiter: ";" }, "would have no effect"],
    [[{ x: [1], sex: "a" }], {}, TableError],
    [[[1, 2]], {}, "must be a plain object"],
    [[], {}, "no rows"],
    [{ x: [1] }, {}, "the table must be"],
  ])("case %#", (source, options, error) =>
    expect(fitTable(source, { target: "sex", ...options })).rejects.toThrow(error),
  );

  test("arguments that would have no effect", async () => {
    const model = await fitTable(OBJECTS, { target: "y", loss: "L2DistLoss" });
    expect(() => model.save("model.safetensors")).toThrow("It gives bytes");
    expect(() => model.predict(OBJECTS, { probabilities: true })).toThrow("option probabilities needs classes");
    expect(() => model.predict(OBJECTS, { target: "y" })).toThrow("unknown option");
    expect((await ndgrad("--version", "fit")).code).toBe(2);
  });
});
