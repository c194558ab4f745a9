import fc from "fast-check";
import ndarray from "ndarray";
import ops from "ndarray-ops";
import { fromNdarray, full, manualSeed, randn } from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, expectClose, MODES } from "../support.ts";
import { ALL } from "../sweeps.ts";

/** Random values in a shape, stored in a shuffled order of axes with gaps and reversals. */
function strided(shape, steps, rotation, dtype) {
  const order = shape.map((_, axis) => (axis + rotation) % shape.length);
  const stored = randn(
    order.map((axis) => shape[axis] * Math.abs(steps[axis])),
    { dtype },
  ).toNdarray();
  return stored.transpose(...shape.map((_, axis) => order.indexOf(axis))).step(...steps);
}

/** Reduces by visiting every element, for comparison. */
function reduceByHand(array, axes, start, combine) {
  const totals = new Map();
  const visit = (index) => {
    if (index.length < array.dimension) {
      for (let i = 0; i < array.shape[index.length]; i++) visit([...index, i]);
      return;
    }
    const key = index.filter((_, axis) => !axes.includes(axis)).join();
    totals.set(key, combine(totals.get(key) ?? start, array.get(...index)));
  };
  visit([]);
  return [...totals.values()];
}

describe.each(MODES)("%s", (_, run) => {
  describe.each(DTYPES)("%s", (dtype) => {
    const check = (shape, steps, rotation, repeated, reduced) => {
      const axes = shape.flatMap((_, axis) => (reduced[axis] ? [axis] : []));
      const a = strided(shape, steps, rotation, dtype);
      const b = strided(
        shape.map((length, axis) => (repeated[axis] ? 1 : length)),
        steps.toReversed(),
        0,
        dtype,
      );
      const expected = ndarray(new Float64Array(a.size), shape);
      ops.mul(
        expected,
        a,
        ndarray(
          b.data,
          shape,
          b.stride.map((step, axis) => (repeated[axis] ? 0 : step)),
          b.offset,
        ),
      );
      const [x, y] = [fromNdarray(a), fromNdarray(b)];
      const [product, sum, max] = run(() => [x.mul(y), x.mul(y).sum(axes), x.mul(y).max(axes)])();
      const tolerance = dtype === "float32" ? 1e-6 : 1e-13;
      expectClose(product, expected.data, tolerance);
      expectClose(
        sum,
        reduceByHand(expected, axes, 0, (s, v) => s + v),
        tolerance,
        tolerance * Math.sqrt(a.size) * 10,
      );
      expectClose(max, reduceByHand(expected, axes, -Infinity, Math.max), tolerance);
    };

    test("any strides, broadcast and reduction equal ndarray-ops", () => {
      manualSeed(2);
      const four = (item) => fc.array(item, { minLength: 4, maxLength: 4 });
      const shape = fc.array(fc.constantFrom(1, 2, 3, 5, 8, 13), { minLength: 1, maxLength: 4 });
      const property = fc.property(
        shape,
        four(fc.constantFrom(1, 1, -1, 2)),
        fc.nat(3),
        four(fc.boolean()),
        four(fc.boolean()),
        check,
      );
      fc.assert(property, { seed: 2, numRuns: ALL ? 80 : 20 });
    });

    test.each([17, 31, 32, 47, 2051])("a long formula, taken in groups of vectors, on rows of %d", (length) => {
      manualSeed(3);
      const tolerance = dtype === "float32" ? 1e-6 : 1e-14;
      for (const step of [1, -2]) {
        const shape = [Math.ceil(2100 / length), length];
        const [a, bias] = [strided(shape, [2, step], 0, dtype), strided([length], [1], 0, dtype)];
        const expected = ndarray(new Float64Array(a.size), shape);
        ops.add(expected, a, ndarray(bias.data, shape, [0, 1]));
        ops.expeq(expected);
        const [each, ...sums] = run((x, y) => {
          const grown = x.add(y).exp();
          return [grown, grown.sum(0), grown.sum(1)];
        })(fromNdarray(a), fromNdarray(bias));
        expectClose(each, expected.data, tolerance);
        for (const axis of [0, 1])
          expectClose(
            sums[axis],
            reduceByHand(expected, [axis], 0, (s, v) => s + v),
            tolerance,
          );
      }
    });

    test.each([
      [
        [40001, 7],
        [true, false],
      ],
      [
        [40001, 7],
        [false, true],
      ],
      [
        [3, 90001],
        [true, false],
      ],
      [
        [3, 50, 1999],
        [true, false, true],
      ],
    ])("across tiles and tasks: %j reducing %j", (shape, reduced) =>
      check(shape, [1, 1, 1], 0, [false, true], reduced),
    );
  });

  test("a float32 sum of 10⁷ times 0.1 keeps six digits", () => {
    expectClose(run((x) => x.sum())(full([1e7], 0.1, { dtype: "float32" })), 1e6, 1e-6);
  });

  test("an input too large to keep in the heap is streamed", () => {
    const [doubled, total] = run((x) => [x.mul(2), x.sum().add(1)])(full([2500001], 3));
    expect([doubled.min().item(), doubled.max().item(), total.item()]).toEqual([6, 6, 7500004]);
  });
});
