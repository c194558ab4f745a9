import {
  compile,
  manualSeed,
  multinomial,
  ones,
  randint,
  randLike,
  randnLike,
  randperm,
  stack,
  tensor,
  vmap,
  zeros,
} from "ndgrad";
import { beforeEach, describe, expect, test } from "vitest";
import { expectClose, MODES } from "../support.ts";

const DRAWS = 20_000;
/** Four standard errors of a share of one half. */
const MARGIN = 2 / Math.sqrt(DRAWS);
const sharesOf = (indices, classes) => zeros([classes]).scatterAdd(0, indices.flatten(), 1 / indices.size);

beforeEach(() => manualSeed(1));

test("randint covers its range evenly", () => {
  expectClose(sharesOf(randint(-2, 2, [DRAWS]).add(2), 4), [0.25, 0.25, 0.25, 0.25], 0, MARGIN);
});

test("randperm puts each number once, and anywhere", () => {
  const orders = vmap(() => randperm(3))(zeros([DRAWS]));
  expectClose(orders.sort().values, tensor([0, 1, 2]).tile([DRAWS, 1]));
  for (const place of orders.unbind(1)) expectClose(sharesOf(place, 3), [1 / 3, 1 / 3, 1 / 3], 0, MARGIN);
});

test("multinomial with replacement follows each row, and never draws an index of probability 0", () => {
  const rows = [
    [0, 2, 0, 5, 3, 0],
    [1, 0, 0, 0, 0, 9],
  ];
  multinomial(rows, DRAWS, { replacement: true })
    .unbind()
    .forEach((drawn, i) => {
      expectClose(
        sharesOf(drawn, 6),
        rows[i].map((weight) => weight / 10),
        0,
        MARGIN,
      );
      expect(tensor(rows[i]).gather(0, drawn).all().item()).toBe(1);
    });
});

test("multinomial without replacement draws each index from those that are left", () => {
  const p = [0.5, 0, 0.3, 0.2];
  const [first, second] = multinomial(tensor(p).tile([DRAWS, 1]), 2).unbind(1);
  const pairs = p.flatMap((a, i) => p.map((b, j) => (i === j ? 0 : (a * b) / (1 - a))));
  expectClose(sharesOf(first.mul(4).add(second), 16), pairs, 0, MARGIN);
  expect(first.eq(second).any().item()).toBe(0);
});

test.each([
  (x) => randLike(x),
  (x) => randnLike(x),
  ({ dtype }) => randint(0, 1000, [5], { dtype }),
  ({ dtype }) => randperm(9, { dtype }),
  (x) => multinomial(x, 4),
  (x) => multinomial(x, 4, { replacement: true }),
])("%s draws the same compiled and batched as in a loop", (draw) => {
  const x = ones([3, 9], { dtype: "float32" });
  const seeded = (f) => {
    manualSeed(2);
    return f();
  };
  const expected = seeded(() => stack(x.unbind().map((row) => draw(row))));
  const compiled = compile(draw);
  expect(expected.dtype).toBe("float32");
  expectClose(
    seeded(() => stack(x.unbind().map((row) => compiled(row)))),
    expected,
    0,
  );
  expectClose(
    seeded(() => vmap(draw)(x)),
    expected,
    0,
  );
});

describe.each(MODES)("%s", (_, run) => {
  test.each([
    [() => randint(3, 3, [1]), /randint: high must be a whole number above low/],
    [() => randint(0, 2 ** 25, [1], { dtype: "float32" }), /randint: float32 does not hold/],
    [() => randperm(1.5), /randperm: n must be a whole number/],
    [(p) => multinomial(p.neg(), 1), /multinomial: the probability at position 1 is -1/],
    [(p) => multinomial(p.mul(0), 1, { replacement: true }), /no probability of the row is above 0/],
    [(p) => multinomial(p, 3), /cannot draw 3 different indices.*replacement: true/],
    [(p) => multinomial(p, 9), /cannot draw 9 different indices.*replacement: true/],
  ])("%s is refused", (f, message) => {
    expect(() => run(f)(tensor([0, 1, 2]))).toThrow(message);
  });
});
