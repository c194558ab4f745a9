import { expect, test } from "vitest";
import { indicesOfLargest, median, middleOf, roughMedian } from "../../src/support/statistics.ts";

const values = Float64Array.of(7, 1, 10, 3);

test("the median of an even count is between two values, and a weight counts as repeats", () => {
  expect([median(values), middleOf(values), median(values, [1, 3, 1, 2])]).toEqual([5, 7, 3]);
});

test("a rough median is that of an even sample, and no values have none", () => {
  expect(roughMedian(Float64Array.from({ length: 5000 }, (_, i) => i))).toBe(2500);
  expect(roughMedian(new Float64Array(0))).toBeUndefined();
});

test("the largest values come first", () => expect(indicesOfLargest(values, 3)).toEqual([2, 0, 3]));
