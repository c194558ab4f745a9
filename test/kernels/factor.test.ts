// Each factorisation is held to its definition, with products by a plain loop, at sizes on both sides of every block.
import { manualSeed, randn } from "ndgrad";
import { beforeEach, describe, expect, test } from "vitest";
import { copyOf } from "../../src/kernels/copy.ts";
import type { DType } from "../../src/kernels/dtype.ts";
import { choleskyPullbackOperation } from "../../src/kernels/factor/cholesky-pullback.ts";
import { eighOperation } from "../../src/kernels/factor/eigh.ts";
import { luOperation } from "../../src/kernels/factor/lu.ts";
import { qrOperation } from "../../src/kernels/factor/qr.ts";
import { svdOperation } from "../../src/kernels/factor/svd.ts";
import type { View } from "../../src/kernels/layout.ts";
import { DTYPES, expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";
import {
  cholesky,
  gram,
  matrix,
  multiply,
  resultsOf,
  solveCholesky,
  solveTriangular,
  transposed,
  triangularFactor,
} from "./matrices.ts";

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
    ...(ALL ? [[90001, 13]] : []),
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

  const lower = (a: View): View => build(a.shape, (i, j) => (j <= i ? at(a, i, j) : 0));
  const expectOrthonormalRows = (q: View): void =>
    expectEqual(
      times(q, transposed(q)),
      build([q.shape[0], q.shape[0]], (i, j) => Number(i === j)),
    );

  test.each([0, 1, 5, 32, 33, 66, 171])("the gradient through Cholesky of order %d", (n) => {
    const [l, cotangent] = [cholesky(positiveDefinite(n)) as View, random(n, n)];
    for (const view of bothLayouts(cotangent)) {
      const [gradient] = resultsOf(choleskyPullbackOperation(dtype, [], n), [l, view]);
      expectEqual(gradient, transposed(gradient), 0);
      expectEqual(lower(times(gradient, l)), lower(build([n, n], (i, j) => at(cotangent, i, j) / 2)));
    }
  });

  test.each([0, 1, 2, 9, 32, 33, 50, 211])("LU of order %d", (n) => {
    const full = random(n, n);
    for (const a of [...bothLayouts(full), build([n, n], (i, j) => (j === n >> 1 ? 0 : at(full, i, j)))]) {
      const [lu, order] = resultsOf(luOperation(dtype, [], n), [a]);
      const l = build([n, n], (i, j) => (j < i ? at(lu, i, j) : Number(i === j)));
      expect(l.data.every((x) => Math.abs(x) <= 1)).toBe(true);
      expect(new Set(order.data).size).toBe(n);
      expectEqual(
        times(l, transposed(lower(transposed(lu)))),
        build([n, n], (i, j) => at(a, order.data[i], j)),
        3,
      );
    }
  });

  test.each([
    [0, 0],
    [3, 0],
    [0, 3],
    [1, 1],
    [7, 3],
    [3, 7],
    [2000, 6],
    [33, 33],
    [49, 49],
    [301, 70],
    [41, 90],
  ])("QR of %d × %d", (m, n) => {
    const full = random(m, n);
    for (const a of [...bothLayouts(full), build([m, n], (i, j) => (j === 1 ? 0 : at(full, i, j % 5)))]) {
      const [r, q] = resultsOf(qrOperation(dtype, [], m, n), [a]);
      expectOrthonormalRows(q);
      expectEqual(times(transposed(q), r), a);
      expectEqual(transposed(r), lower(transposed(r)), 0);
      expectEqual(triangularFactor(a), r, 0);
    }
  });

  const SQUARES = {
    random: (n: number) => random(n, n),
    zero: (n: number) => build([n, n], () => 0),
    "of ones": (n: number) => build([n, n], () => 1 / n),
    "of rank 2": (n: number) => times(random(n, 2), random(2, n)),
    Hilbert: (n: number) => build([n, n], (i, j) => 1 / (i + j + 1)),
    Wilkinson: (n: number) =>
      build([n, n], (i, j) => (i === j ? Math.abs(i - (n >> 1)) : Number(Math.abs(i - j) === 1)) / n),
    shift: (n: number) => build([n, n], (i, j) => Number(j === i + 1)),
    cyclic: (n: number) => build([n, n], (i, j) => Number(j === (i + 1) % n)),
    "graded down": (n: number) => build([n, n], (i, j) => Math.cos(i * j + i) * 0.3 ** (i + j)),
    "graded up": (n: number) => build([n, n], (i, j) => Math.cos(i * j + i) * 0.3 ** (2 * n - i - j)),
  };
  const scaledRows = (values: View, rows: View): View => build(rows.shape, (i, j) => values.data[i] * at(rows, i, j));

  test.each(Object.entries(SQUARES))("the eigenvectors and singular vectors of a matrix: %s", (_, make) => {
    for (const n of [0, 1, 2, 3, 4, 21, 70]) {
      const a = make(n);
      const symmetric = build([n, n], (i, j) => at(a, i, j) + at(a, j, i));
      const [values, vectors] = resultsOf(eighOperation(dtype, [], n), [symmetric]);
      const [s, u, v] = resultsOf(svdOperation(dtype, [], n), [a]);
      for (const factor of [vectors, u, v]) expectOrthonormalRows(factor);
      expectEqual(times(transposed(vectors), scaledRows(values, vectors)), symmetric, 3);
      expectEqual(times(transposed(u), scaledRows(s, v)), a, 3);
      expect(values.data).toEqual(values.data.toSorted());
      expect(s.data).toEqual(s.data.map(Math.abs).sort().reverse());
    }
  });

  test.each([3, 40])("NaN and infinity of order %d come to an end, and show", (n) => {
    for (const bad of [Number.NaN, Infinity]) {
      const a = positiveDefinite(n);
      a.data[n + 1] = bad;
      for (const operation of [
        luOperation(dtype, [], n),
        qrOperation(dtype, [], n, n),
        eighOperation(dtype, [], n),
        svdOperation(dtype, [], n),
      ]) {
        expect(resultsOf(operation, [a])[0].data.every(Number.isFinite)).toBe(false);
      }
    }
  });

  test("no square overflows or vanishes", () => {
    for (const unit of dtype === "float32" ? [2 ** 120, 2 ** -120] : [2 ** 1000, 2 ** -1000]) {
      const a = build(
        [2, 2],
        (i, j) =>
          unit *
          [
            [3, 4],
            [4, -3],
          ][i][j],
      );
      const inUnits = ({ data }: View) => data.map((x) => x / unit);
      expectClose(inUnits(triangularFactor(a)), [-5, 0, 0, -5], 0, 1e-6);
      expectClose(inUnits(resultsOf(eighOperation(dtype, [], 2), [a])[0]), [-5, 5], 1e-6);
      expectClose(inUnits(resultsOf(svdOperation(dtype, [], 2), [a])[0]), [5, 5], 1e-6);
    }
  });
});
