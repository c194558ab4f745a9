import { readFileSync } from "node:fs";
import { expect } from "vitest";

/** Predictions with room for the last digits of each number, which depend on the engine. */
export function about({ columns, lines, predictions }) {
  const near = (cell) => (typeof cell === "number" ? expect.closeTo(cell, 11 - Math.log10(Math.abs(cell))) : cell);
  return { columns, lines, predictions: predictions.map((row) => row.map(near)) };
}

/** A file of the repository. */
export const bytesOf = (path) => readFileSync(new URL(`../../${path}`, import.meta.url));

const [header, ...lines] = String(bytesOf("examples/data/penguins.csv")).trim().split("\n");

/** The penguins that lack nothing, with the two columns that scripts/model-reference.py adds. */
export const PENGUIN_ROWS = lines
  .filter((line) => !line.includes("NA"))
  .map((line) => Object.fromEntries(header.split(",").map((name, j) => [name, line.split(",")[j]])))
  .map((row) => ({ ...row, male: Number(row.sex === "male"), count: Math.floor(row.bill_depth_mm - 13) }));

/** The same as a CSV text. */
export const COMPLETE = [Object.keys(PENGUIN_ROWS[0]), ...PENGUIN_ROWS.map(Object.values)].join("\n");
