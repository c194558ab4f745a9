import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { fitTable } from "../../src/model/index.ts";

const csv = Buffer.concat(Array(12).fill(readFileSync("examples/data/penguins.csv")));
const model = await fitTable(csv, { formula: "body_mass_g ~ flipper_length_mm", loss: "ols" });

test.each([0, 6] as const)("predict takes gzip of level %i, in one member or several", (level) => {
  const members = [csv.subarray(0, 16_360), csv.subarray(16_360, 90_000), csv.subarray(90_000)];
  expect(model.predict(gzipSync(csv, { level }))).toEqual(model.predict(csv));
  expect(model.predict(Buffer.concat(members.map((part) => gzipSync(part, { level }))))).toEqual(model.predict(csv));
});

test("predict refuses damaged gzip", () => {
  const packed = gzipSync(csv, { level: 0 });
  const changed = packed.map((byte, i) => (i === 5000 ? byte ^ 1 : byte));
  for (const bytes of [changed, Buffer.concat([changed, packed]), packed.subarray(0, 900), packed.subarray(0, 3)]) {
    expect(() => model.predict(bytes)).toThrow("damaged");
  }
});

test("predict says how to open a workbook", () => {
  expect(() => model.predict(zipSync({ "xl/workbook.xml": csv }))).toThrow("model.predict(await openTable(bytes))");
});
