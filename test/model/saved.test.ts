import { readTable } from "ndgrad/data";
import { loadModel } from "ndgrad/model";
import { describe, expect, test } from "vitest";
import { fixture } from "../support.ts";
import { about } from "./support.ts";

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

test("what is no model is refused", () => {
  expect(() => loadModel("model.safetensors")).toThrow("takes the bytes of a file");
  expect(() => loadModel(Buffer.from(table))).toThrow("is not a model");
});
