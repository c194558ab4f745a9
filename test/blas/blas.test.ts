import { compile, manualSeed, randn, setThreads } from "ndgrad";
import { useBlas } from "ndgrad/blas";
import { expect, test, vi } from "vitest";
import { getBlas, setBlas } from "../../src/kernels/product/blas.ts";
import { DTYPES, expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";

test("a library that is missing or no BLAS is refused, with what to install", async () => {
  await expect(useBlas("no-such-library.so")).rejects.toThrow(/no usable BLAS \(no-such-library.so: .*Install one/s);
  await expect(useBlas("libm.so.6")).rejects.toThrow(/no usable BLAS/);
  await expect(useBlas(3)).rejects.toThrow(/the path is 3/);
  expect(getBlas()).toBeUndefined();
});

test("large products go to BLAS, also in a function compiled earlier, and equal our own", async ({ skip }) => {
  manualSeed(1);
  const pairs = DTYPES.flatMap((dtype) => {
    const matrix = (...shape) => randn(shape, { dtype });
    return [
      [matrix(90, 80), matrix(80, 70)],
      [matrix(80, 90).transpose(), matrix(70, 80).transpose()],
      [matrix(95, 99).slice(1, 3, 83), matrix(99, 70).slice(0, 19)],
      [matrix(2, 90, 80), matrix(3, 1, 80, 70)],
      // In bands of rows, in bands of columns, in bands of a batch, and large enough for BLAS's own threads.
      [matrix(301, 131).transpose(), matrix(301, 133)],
      [matrix(33, 520), matrix(1001, 520).transpose()],
      [matrix(2, 201, 210), matrix(2, 210, 205)],
      [matrix(330, 331), matrix(331, 332)],
    ];
  });
  const eager = () => pairs.map(([a, b]) => a.matmul(b).add(1));
  const compiled = compile(eager);
  const expected = compiled();

  await useBlas().catch((error) => (ALL ? Promise.reject(error) : skip("no system BLAS")));
  const { gemm, kernels } = getBlas();
  const called = vi.fn();
  const counted =
    (run) =>
    (...args) => {
      called();
      run(...args);
    };
  const counting = (kernel) => ({ ...kernel, run: counted(kernel.run) });
  setThreads(1);
  // A compiled function takes 1, 1, 1, 6, 2, 4, 4 and 1 calls where it may cut products into bands.
  for (const [run, banded, calls] of [
    [eager, false, 14],
    [compiled, false, 14],
    [compiled, kernels, kernels ? 20 : 14],
  ]) {
    setBlas({
      gemm: (...layout) => counted(gemm(...layout)),
      kernels: banded ? { float32: counting(kernels.float32), float64: counting(kernels.float64) } : undefined,
    });
    called.mockClear();
    for (const [i, result] of run().entries())
      expectClose(result, expected[i], 0, result.dtype === "float32" ? 1e-4 : 1e-12);
    expect(called).toHaveBeenCalledTimes(2 * calls);
  }
});
