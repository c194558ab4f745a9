import { compile, defineLoss, linspace, valueAndGrad } from "ndgrad";
import { expect, test, vi } from "vitest";
import { DTYPES, expectClose } from "../support.ts";

const Quartic = defineLoss({ name: "Quartic", kind: "distance", value: (r) => r ** 4, deriv: (r) => 4 * r ** 3 });

const counted = vi.hoisted(() => ({ costs: [] }));
vi.mock("../../src/kernels/map/js-loops.ts", async (original) => {
  const loops = await original();
  const jsLoop = (formula, ...rest) => {
    counted.costs.push(formula.traits.cost);
    return loops.jsLoop(formula, ...rest);
  };
  return { ...loops, jsLoop };
});

test.each(DTYPES)("in %s, the ops around a JavaScript function stay in SIMD", (dtype) => {
  const x = linspace(-2, 2, 3001, { dtype });
  const twice = (quartic) => (t) => quartic(quartic(t.tanh(), t.sigmoid()).sin(), t.erf()).mul(t.exp()).mean();
  const expected = valueAndGrad(twice((a, b) => a.sub(b).pow(4)))(x);
  counted.costs = [];
  const [value, gradient] = compile(valueAndGrad(twice(Quartic)))(x);
  // A loop with as much as one tanh in it would cost more.
  if (process.env.NDGRAD_TEST_ENGINE !== "no-webassembly") expect(Math.max(...counted.costs)).toBeLessThan(20);
  expect(counted.costs.length).toBeGreaterThan(0);
  expectClose(
    [value, gradient],
    expected.flatMap((y) => [...y.toTypedArray()]),
    1e-5,
    1e-8,
  );
});
