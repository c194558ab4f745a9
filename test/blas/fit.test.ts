// Fits whose rows fill several chunks of the heap, with our own kernels and with BLAS.
import { fitLinear, manualSeed, randn, setThreads } from "ndgrad";
import { useBlas } from "ndgrad/blas";
import { expect, test, vi } from "vitest";
import { getBlas, setBlas } from "../../src/kernels/product/blas.ts";
import { expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";

/** Targets that some coefficients give exactly. A right Gram matrix finds them in one iteration. */
function exactFit(rows: number, features: number, isWeighted = false) {
  manualSeed(1);
  const normal = (...shape: number[]) => randn(shape, { dtype: "float64" });
  const [x, coef] = [normal(rows, features).add(3), normal(features, 2)];
  const weights = isWeighted ? normal(rows).abs().add(1) : undefined;
  const fit = fitLinear(x, x.matmul(coef).add(5), { weights });
  expectClose(fit.coef, coef, 0, 1e-12);
  expect(fit.history[0]).toBeLessThan(1e-20);
  return fit.coef.toArray();
}

test.runIf(ALL)("a table that the heap cannot keep gives the same bits on any number of threads", () => {
  const [alone, ...shared] = [1, 2, 3].map((threads) => {
    setThreads(threads);
    return exactFit(230_001, 23);
  });
  expect(shared).toEqual([alone, alone]);
});

test.each([40, 100, 201])("the Gram matrix of %i features adds up over chunks, with weights too", (features) => {
  for (const isWeighted of [false, true]) exactFit(Math.floor(1.2e6 / features), features, isWeighted);
});

test("a wide Gram matrix goes to BLAS, unless the library has no routine for it", async ({ skip }) => {
  await useBlas().catch((error) => (ALL ? Promise.reject(error) : skip("no system BLAS")));
  const blas = getBlas();
  const syrk = vi.fn(blas.syrk);
  for (const library of [
    { ...blas, syrk },
    { ...blas, syrk: undefined },
  ]) {
    setBlas(library);
    exactFit(6000, 201);
  }
  expect(syrk.mock.calls.reduce((sum, [rows]) => sum + rows, 0)).toBe(6000);
});
