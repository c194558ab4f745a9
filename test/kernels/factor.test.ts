// Each factorisation is held to its definition, with products by a plain loop, at sizes on both sides of every block.
import { manualSeed, randn } from "ndgrad";
import { beforeEach, describe, expect, test } from "vitest";
import { copyOf } from "../../src/kernels/copy.ts";
import type { DType } from "../../src/kernels/dtype.ts";
import {
  cholesky,
  gram,
  matrix,
  multiply,
  solveCholesky,
  solveTriangular,
  transposed,
} from "../../src/kernels/factor/matrices.ts";
import type { View } from "../../src/kernels/layout.ts";
import { DTYPES, expectClose } from "../support.ts";

const at = ({ data, stride, offset }: View, i: number, j: number): number =>
  data[offset + i * stride[0] + j * stride[1]];

describe.each(DTYPES as DType[])("%s", (dtype) => {
  beforeEach(() => manualSeed(1));
  const random = (rows: number, columns: number): View =>
    matrix(randn([rows, columns], { dtype }).toTypedArray(), rows, columns);
  const build = ([rows, columns]: readonly number[], entry: (i: number, j: number) => number): View => {
    const result = random(rows, columns);
    for (let i = 0; i < rows; i++) for (let j = 0; j < columns; j++) result.data[i * columns + j] = entry(i, j);
    return result;
  };
  const times = (a: View, b: View): View =>
    build([a.shape[0], b.shape[1]], (i, j) => {
      let sum = 0;
      for (let k = 0; k < a.shape[1]; k++) sum += at(a, i, k) * at(b, k, j);
      return sum;
    });
  const bothLayouts = (a: View): View[] => [a, transposed(matrix(copyOf(transposed(a)), a.shape[1], a.shape[0]))];
  const expectEqual = (a: View, b: View, scale = 1): void => {
    expect(a.shape).toEqual(b.shape);
    expectClose(copyOf(a), copyOf(b), 0, scale * (dtype === "float32" ? 3e-5 : 1e-13));
  };
  const positiveDefinite = (n: number): View => {
    const x = random(n, n);
    return build([n, n], (i, j) => (i === j ? 3 : (at(x, i, j) + at(x, j, i)) / Math.sqrt(2 * n)));
  };

  test.each([
    [0, 3],
    [3, 0],
    [1, 1],
    [5, 3],
    [700, 1],
    [700, 7],
    [3001, 25],
    [600, 64],
    [300, 141],
    [90001, 13],
  ])("the Gram matrix of %d × %d", (rows, columns) => {
    const [x, w] = [random(rows, columns), random(rows, 1).data];
    const weighted = times(
      transposed(x),
      build(x.shape, (i, j) => w[i] * at(x, i, j)),
    );
    const plain = times(transposed(x), x);
    for (const view of bothLayouts(x)) {
      expectEqual(gram(view, w), weighted, 1 + rows / 5);
      expectEqual(gram(view), plain, 1 + rows / 5);
      expectEqual(multiply(transposed(view), x), plain, 1 + rows / 5);
      expectEqual(gram(view, w), transposed(gram(view, w)), 0);
    }
  });

  test("a product with a very long side", () => {
    const [x, b] = [random(90001, 13), random(13, 3)];
    const expected = times(x, b);
    expectEqual(multiply(x, b), expected);
    expectEqual(multiply(transposed(b), transposed(x)), transposed(expected));
  });

  test.each([0, 1, 2, 7, 25, 32, 33, 70, 203])("Cholesky of order %d", (n) => {
    const a = positiveDefinite(n);
    for (const view of bothLayouts(build(a.shape, (i, j) => (j <= i ? at(a, i, j) : Number.NaN)))) {
      const l = cholesky(view) as View;
      expectEqual(times(l, transposed(l)), a);
      expectEqual(
        l,
        build(l.shape, (i, j) => (j <= i ? at(l, i, j) : 0)),
        0,
      );
      const b = random(n, 2);
      expectEqual(times(a, solveCholesky(l, b)), b);
    }
    for (const bad of n > 0 ? [-1, 0, Number.NaN, Infinity] : []) {
      expect(cholesky(build(a.shape, (i, j) => (i === j && i === n >> 1 ? bad : at(a, i, j))))).toBeUndefined();
    }
  });

  test.each([
    [0, 2],
    [2, 0],
    [1, 1],
    [5, 3],
    [30, 4],
    [17, 19],
    [100, 1],
    [131, 70],
  ])("a triangular system of order %d with %d columns", (n, columns) => {
    const [a, b] = [positiveDefinite(n), random(n, columns)];
    for (const upper of [false, true]) {
      for (const unitDiagonal of [false, true]) {
        const t = build(a.shape, (i, j) => (i === j && unitDiagonal ? 1 : (upper ? j >= i : j <= i) ? at(a, i, j) : 0));
        for (const view of bothLayouts(a)) {
          for (const right of bothLayouts(b))
            expectEqual(times(t, solveTriangular(view, right, { upper, unitDiagonal })), b);
        }
      }
    }
  });
});
