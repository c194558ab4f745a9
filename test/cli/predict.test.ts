import { readFileSync } from "node:fs";
import { join } from "node:path";
import { GELU, Linear, loadMetadata, loadTensors, Sequential, saveTensors, tensor } from "ndgrad";
import { expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";
import { BILL, expectRefusal, file, ndgrad, output, PENGUINS, ROOT, read, records, table } from "./support.ts";

/** Written byte by byte from docs/model.md. Every later version of ndgrad must read it. */
const KEPT = join(ROOT, "test/fixtures/model-v1.safetensors");
const MODEL = file("model.safetensors");

test.each([
  [BILL, []],
  ["body_mass_g", ["--loss", "GammaLoss"]],
  [BILL, ["--hidden", "8", "--epochs", "5"]],
  ["species", []],
  ["island,sex", ["--loss", "L2HingeLoss", "--l2", "0.01"]],
])("a saved model of %s %j reproduces the fitted values", async (targets, args) => {
  await output("fit", PENGUINS, "--target", targets, "--save", MODEL, "--losses", file("losses.csv"), ...args);
  const predicted = records(await output("predict", MODEL, PENGUINS));
  expect(predicted.length).toBe(344);
  for (const row of records(read(file("losses.csv")))) {
    for (const name of targets.split(",")) expect(predicted[row.line - 2][name]).toBe(row[`${name}_predicted`]);
  }
});

test("a loss with a log link predicts means, not their logarithms", async () => {
  // With one coefficient per group, the likeliest mean of each is its sample mean.
  const counts = [0, 3, 12, 1, 40, 7, 95, 18];
  const path = table("counts.csv", "group,count", 8, (i) => `${i < 4 ? "a" : "b"},${counts[i]}`);
  await output("fit", path, "--target", "count", "--loss", "NegativeBinomialLoss(2)", "--save", MODEL);
  const predicted = records(await output("predict", MODEL, file("groups.csv", "group\na\nb\n")));
  expectClose(
    predicted.map(({ count }) => Number(count)),
    [4, 40],
    1e-8,
  );
});

test("the kept model of version 1 predicts, by name and with a row for each row", async () => {
  const path = file("new.csv", "Colour;other;SIZE\nred;a;1,5\nblue;b;\ngreen;c;-2\nblue;d;0\n");
  const { stdout, stderr } = await ndgrad("predict", KEPT, path, "--json");
  const { columns, predictions, lines } = JSON.parse(stdout);
  expect([columns, lines, predictions[1]]).toEqual([
    ["price", "sold"],
    [2, 3, 4, 5],
    [null, null],
  ]);
  // By PyTorch, from the same tensors.
  expect(predictions.map(([, sold]) => sold)).toEqual(["no", null, "yes", "no"]);
  expectClose(
    [0, 2, 3].map((i) => predictions[i][0]),
    [12.450628679658728, 7.029442068876978, 10.51468937303728],
  );
  expect(stderr).toContain("1 row without a prediction: 1 with no SIZE (line 3)");
});

test("a new file has the layout of the kept one, and loads into a Sequential", async () => {
  const args = ["--target", "body_mass_g", "--features", BILL, "--hidden", "4", "--epochs", "2", "--save", MODEL];
  await output("fit", PENGUINS, ...args);
  const [bytes, kept] = [MODEL, KEPT].map((path) => readFileSync(path));
  expect(Object.keys(loadMetadata(bytes)).sort()).toEqual([...Object.keys(loadMetadata(kept)), "reading"].sort());
  expect(loadMetadata(bytes)).toMatchObject({ format: "ndgrad-model", version: "2" });
  const network = new Sequential(new Linear(2, 4), new GELU(), new Linear(4, 1));
  network.loadStateDict(loadTensors(bytes));
  const [first] = records(await output("predict", MODEL, PENGUINS));
  expectClose(Number(first.body_mass_g), network.forward(tensor([[39.1, 18.7]])).item());
});

test("probabilities are those of the softmax, or of the logit", async () => {
  const complete = file("complete.csv", read(PENGUINS).replace(/.*NA.*\n/g, ""));
  const firstRow = async (...args) => {
    await output("fit", complete, "--features", BILL, "--save", MODEL, ...args);
    await output("predict", MODEL, complete, "--probabilities", "--output", file("out.csv"));
    return records(read(file("out.csv")))[0];
  };
  const { softmax, logistic } = fixture("cli-fits");
  const species = await firstRow("--target", "species", "--l2", "0.01");
  expectClose(Object.values(species).slice(2).map(Number), softmax.firstRow, 1e-3);
  const sex = await firstRow("--target", "sex", "--l2", "0");
  const male = 1 / (1 + Math.exp(-logistic.intercept[0] - 39.1 * logistic.coef[0][0] - 18.7 * logistic.coef[1][0]));
  expectClose([sex["P(sex=female)"], sex["P(sex=male)"]].map(Number), [1 - male, male], 1e-6);
  await expectRefusal(["predict", KEPT, complete, "--probabilities"], 2, /logistic or cross-entropy/);
});

test.each([
  ["size,colour\n1,red\n2,pink\n", /Line 3: "pink".*not seen in training/],
  ["size,hue\n1,red\n", /no column "colour".*"size", "hue"/],
  ["size,colour\n1,red\nbig,red\n", /Line 3.*"big"/],
])("refuses the table %j", (content, message) =>
  expectRefusal(["predict", KEPT, file("bad.csv", content)], 1, message),
);

const kept = readFileSync(KEPT);
const altered = (metadata, tensors = {}) =>
  saveTensors({ ...loadTensors(kept), ...tensors }, { ...loadMetadata(kept), ...metadata });

test.each([
  ["a newer format", altered({ version: "3" }), /version 3.*up to version 2. Update ndgrad/],
  ["other tensors", saveTensors({ a: tensor([1]) }), /holds tensors, but is not a model/],
  ["a table", read(PENGUINS), /is not a model/],
  ["half a file", kept.subarray(0, kept.length - 9), /damaged/],
  ["a broken encoding", altered({ encoding: "[{}]" }), /damaged/],
  ["version 2 without its reading", altered({ version: "2" }), /damaged.*how its table was read/],
  [
    "a term that is code",
    altered({ terms: '[[{"name":"x","expression":"process.exit(1)"}]]' }),
    /damaged.*no function/,
  ],
  ["a term of no column", altered({ terms: '[[{"name":"x","dropFirst":true}]]' }), /damaged.*factor/],
  [
    "a curve without parameters",
    altered({ targets: '[{"name":"y"}]', curve: '{"expression":"a","parameters":["a"]}' }),
    /damaged.*curve/,
  ],
  ["other targets", altered({ targets: '[{"name":"y"}]' }), /damaged.*outputs/],
  ["a layer of another shape", altered({}, { "2.bias": tensor([1]) }), /damaged.*layers/],
  ["a NaN weight", altered({}, { "2.bias": tensor([1, Number.NaN]) }), /damaged.*not finite/],
])("refuses %s as a model", (_, bytes, message) =>
  expectRefusal(["predict", file("bad.bin", bytes), PENGUINS], 1, message),
);
