import { expect, test } from "vitest";
import { tensor } from "../../src/index.ts";
import { parseLoss } from "../../src/losses/index.ts";
import { nearest } from "../../src/support/errors.ts";

const NAMES = ["fit", "keepDims", "reduce", "maxIterations", "weightDecay", "lr", "x", "dtype"];

test.each([
  ["fti", "fit"],
  ["keepdim", "keepDims"],
  ["LR", "lr"],
  ["reduction", "reduce"],
  ["maxIter", "maxIterations"],
  ["iterations", "maxIterations"],
  ["weight_decay", "weightDecay"],
  ["dtpye", "dtype"],
  ["unbiased", undefined],
  ["axis", undefined],
  ["y", undefined],
  ["", undefined],
])("the name nearest %j is %j", (word, name) => {
  expect(nearest(word, NAMES)).toBe(name);
});

test("an error makes no far-fetched guess", () => {
  expect(() => tensor([1, 2]).variance(0, { unbiased: true })).toThrow(/unknown option "unbiased"\. The options are/);
  expect(() => parseLoss("banana")).toThrow(/unknown loss "banana"\. Use a name/);
});
