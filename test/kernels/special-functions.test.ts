import { compile, grad, tensor } from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, expectClose, fixture } from "../support.ts";

const TOLERANCE = { float64: 1e-14, float32: 2e-6 };

/** An op's value and its first derivatives. */
function derivatives(op, count) {
  const orders = [(x) => x[op]()];
  while (orders.length <= count) {
    const last = orders.at(-1);
    orders.push(grad((x) => last(x).sum()));
  }
  return (x) => orders.map((f) => f(x));
}

/** What an error is relative to: the expected number, or 1 near a zero at which terms of about that size cancel. */
function sizeOf(op, order, x, expected) {
  const cancels = op === "lgamma" ? x < -0.5 && order < 2 : order > 2 && Math.abs(x) < 2;
  return Math.max(Math.abs(expected), cancels ? 1 : 0);
}

/** The third and fourth derivative of ln Φ come from a differential equation, which cancels between −6 and 0. */
const slackOf = (op, order) => (op === "logNdtr" && order > 2 ? 30 ** (order - 1) : 1);

describe.each(DTYPES)("%s", (dtype) => {
  // This close to underflow, some terms of a derivative have underflowed.
  const [tiny, huge] = dtype === "float32" ? [1e-35, 1e37] : [1e-307, Infinity];

  test.each(fixture("special-functions").cases)("$op and four derivatives keep their digits", ({ op, rows }) => {
    const kept = rows.filter(([x]) => dtype === "float64" || Math.fround(x) === x);
    const inputs = kept.map(([x]) => tensor(x, { dtype }));
    // Single numbers run in JavaScript, and compiled vectors in SIMD.
    const singly = inputs.map((x) => derivatives(op, 4)(x).map((y) => y.item()));
    const together = compile(derivatives(op, 4))(
      tensor(
        kept.map(([x]) => x),
        { dtype },
      ),
    ).map((y) => y.toArray());
    const misses = kept.flatMap(([x, ...expected], i) =>
      expected.flatMap((wanted, order) => {
        const allowed = TOLERANCE[dtype] * slackOf(op, order) * sizeOf(op, order, x, wanted) + tiny;
        const wrong = [singly[i][order], together[order][i]].filter((got) => !(Math.abs(got - wanted) <= allowed));
        return Math.abs(wanted) < huge ? wrong.map((got) => `order ${order} at ${x} is ${got}, not ${wanted}`) : [];
      }),
    );
    expect(misses).toEqual([]);
  });

  const [inf, nan] = [Infinity, Number.NaN];
  test.each([
    // The op, some points, its values there, and its slopes.
    ["erf", [inf, -inf, 1e30, nan], [1, -1, 1, nan], [0, 0, 0, nan]],
    ["erfc", [inf, -inf, 0, nan], [0, 2, 1, nan], [0, 0, -2 / Math.sqrt(Math.PI), nan]],
    ["logNdtr", [inf, -inf, 1e30, nan], [0, -inf, 0, nan], [0, inf, 0, nan]],
    ["gelu", [inf, -inf, 0, nan], [inf, 0, 0, nan], [1, 0, 0.5, nan]],
    ["lgamma", [inf, -inf, 0, -3, -1e30, nan], [inf, inf, inf, inf, inf, nan], [inf, nan, -inf, nan, nan, nan]],
    ["digamma", [inf, 0, -3, nan], [inf, -inf, nan, nan], [0, inf, inf, nan]],
    ["logSigmoid", [inf, -inf, nan], [0, -inf, nan], [0, 1, nan]],
    ["elu", [inf, -inf, 0], [inf, -1, 0], [1, 0, 1]],
    ["asinh", [inf, -inf], [inf, -inf], [0, 0]],
    ["rsqrt", [inf, 0, -1], [0, inf, nan], [0, -inf, nan]],
  ])("%s at its poles and ends", (op, points, ...expected) => {
    for (const f of [derivatives(op, 1), compile(derivatives(op, 1))]) {
      expectClose(f(tensor(points, { dtype })), expected.flat(), TOLERANCE[dtype]);
    }
  });
});
