import fc from "fast-check";
import { compile, manualSeed, randn, zeros } from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, expectClose, MODES } from "../support.ts";
import { ALL } from "../sweeps.ts";

function naiveProduct(a, b) {
  return a.map((row) => b[0].map((_, j) => row.reduce((sum, x, k) => sum + x * b[k][j], 0)));
}

const LAYOUTS = {
  dense: (rows, columns, dtype) => randn([rows, columns], { dtype }),
  transposed: (rows, columns, dtype) => randn([columns, rows], { dtype }).transpose(),
  reversed: (rows, columns, dtype) => randn([rows, 2 * columns], { dtype }).slice(1, undefined, undefined, -2),
  repeated: (rows, columns, dtype) => randn([columns], { dtype }).broadcastTo([rows, columns]),
};

describe.each(MODES)("%s", (_, run) => {
  describe.each(DTYPES)("%s", (dtype) => {
    const check = (rows, steps, columns, left, right) => {
      const [a, b] = [LAYOUTS[left](rows, steps, dtype), LAYOUTS[right](steps, columns, dtype)];
      const bias = randn([columns], { dtype });
      // The operands are closed over, so a compiled product sees their own layouts.
      const [product, activated, total] = run(() => {
        const y = a.matmul(b);
        return [y, y.add(bias).relu(), y.add(bias).sum(0)];
      })();
      const expected = naiveProduct(a.toArray(), b.toArray());
      const offsets = bias.toArray();
      const tolerance = (dtype === "float32" ? 1e-5 : 1e-13) * Math.sqrt(steps);
      expectClose(product, expected, 0, tolerance);
      expectClose(
        activated,
        expected.map((row) => row.map((x, j) => Math.max(0, x + offsets[j]))),
        0,
        tolerance,
      );
      expectClose(
        total,
        offsets.map((offset, j) => expected.reduce((sum, row) => sum + row[j] + offset, 0)),
        0,
        tolerance * rows,
      );
    };

    test("any small shape and layout equals the definition", () => {
      manualSeed(1);
      const [length, layout] = [fc.integer({ min: 1, max: 40 }), fc.constantFrom(...Object.keys(LAYOUTS))];
      fc.assert(fc.property(length, length, length, layout, layout, check), { seed: 1, numRuns: ALL ? 60 : 20 });
    });

    test.each([
      [130, 700, 75, "dense", "dense"],
      [67, 600, 131, "transposed", "transposed"],
      [3, 530, 1025, "dense", "reversed"],
      [33, 20011, 5, "transposed", "dense"],
      [9001, 31, 3, "dense", "transposed"],
      [1, 300, 900, "dense", "dense"],
      [900, 300, 1, "transposed", "dense"],
    ])("%d × %d × %d, %s by %s", check);

    test.each([
      [128, 32, 16, 32],
      [50, 5, 600, 11],
      [5, 60, 70, 40],
    ])("a batch of %d products of %d × %d × %d", (count, rows, steps, columns) => {
      const a = randn([count, rows, steps], { dtype });
      const lefts = a.toArray();
      for (const b of [
        randn([count, steps, columns], { dtype }),
        randn([count, columns, steps], { dtype }).transpose(),
      ]) {
        const expected = b.toArray().map((right, i) => naiveProduct(lefts[i], right));
        expectClose(run(() => a.matmul(b))(), expected, 0, dtype === "float32" ? 1e-3 : 1e-12);
      }
    });

    test("batches broadcast", () => {
      const [a, b] = [randn([7, 1, 21, 40], { dtype }), randn([9, 13, 40], { dtype }).transpose()];
      const expected = a.toArray().map(([left]) => b.toArray().map((right) => naiveProduct(left, right)));
      expectClose(run(() => a.matmul(b))(), expected, 0, 1e-4);
    });
  });

  test("an empty sum is 0", () => {
    expect(run((a, b) => a.matmul(b))(zeros([2, 0]), zeros([0, 2])).toArray()).toEqual([
      [0, 0],
      [0, 0],
    ]);
  });
});

test.runIf(globalThis.WebAssembly)("a plan beyond WebAssembly's memory says so", () => {
  const huge = compile((a, b) => a.matmul(b).sum());
  expect(() => huge(zeros([40000, 2]), zeros([2, 40000]))).toThrow(
    /compile: this needs 12.8 GB of WebAssembly memory.*smaller batches/,
  );
});
