import { expect } from "vitest";

/** Predictions with room for the last digits of each number, which depend on the engine. */
export function about({ columns, lines, predictions }) {
  const near = (cell) => (typeof cell === "number" ? expect.closeTo(cell, 11 - Math.log10(Math.abs(cell))) : cell);
  return { columns, lines, predictions: predictions.map((row) => row.map(near)) };
}
