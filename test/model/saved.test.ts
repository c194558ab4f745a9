import { readTable } from "ndgrad/data";
import { loadModel } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";
import { about, bytesOf } from "./support.ts";

const { table, models } = fixture("saved-models");
const [names, ...rows] = table
  .trim()
  .split("\n")
  .map((line) => line.split(","));
const valueIn = (cell) => (cell === "NA" ? null : Number.isNaN(Number(cell)) ? cell : Number(cell));
const objects = rows.map((cells) => Object.fromEntries(names.map((name, j) => [name, valueIn(cells[j])])));

describe.each(models)("a released model: $kind", ({ base64, probabilities, predicted }) => {
  const bytes = new Uint8Array(Buffer.from(base64, "base64"));

  test("predicts the same from text, bytes, a table and objects", () => {
    const model = loadModel(bytes.buffer);
    for (const source of [table, Buffer.from(table), readTable(table)]) {
      expect(model.predict(source, { probabilities })).toEqual(about(predicted));
    }
    const lines = objects.map((_, i) => i + 1);
    expect(model.predict(objects, { probabilities })).toEqual(about({ ...predicted, lines }));
  });

  test("saves the bytes that it was loaded from", () => expect(loadModel(bytes).save()).toEqual(bytes));
});

describe("the kept files of version 2, which were written from docs/model.md", () => {
  test("terms, an offset, dates and a reading", () => {
    const model = loadModel(bytesOf("test/fixtures/model-v2.safetensors"));
    expect(model.features).toEqual(["kind=b", "poly(mass, 2)1", "poly(mass, 2)2", "kind=a:day", "kind=b:day"]);
    const { predictions } = model.predict("day;n;mass;kind\n02/01/1970;10;3,000 kg;b\n05/01/1970;2;-999;a\n");
    // q₁ = (3 − 2)·½/2 and q₂ = ((3 − 1)·q₁ − 2·½)/4.
    expectClose(predictions[0], [10 * Math.exp(0.1 + 0.5 + 2 * 0.25 - 1 * -0.125 + 0.03 * 1)]);
    expect(predictions[1]).toEqual([null]);
  });

  test("a curve", () => {
    const model = loadModel(bytesOf("test/fixtures/curve-v2.safetensors"));
    expect(model.params).toEqual({ a: 8, k: 0.5 });
    expectClose(model.predict("t,kind\n2,a\n4,b\n").predictions, [8 * Math.exp(-1), 8 * Math.exp(-2) + 1]);
  });
});

test("what is no model is refused", () => {
  expect(() => loadModel("model.safetensors")).toThrow("takes the bytes of a file");
  expect(() => loadModel(Buffer.from(table))).toThrow("is not a model");
});
