// What the op table cannot hold: NaN, kinks, extreme sizes, longer inputs and errors.
import fc from "fast-check";
import { arange, cdist, einsum, grad, hvp, jvp, ones, tensor, vmap, zeros, zerosLike } from "ndgrad";
import { describe, expect, test } from "vitest";
import { DTYPES, expectClose, MODES } from "../support.ts";

const { NaN: nan } = Number;

describe.each(MODES)("%s", (_, run) => {
  const on = (f, ...data) => run(f)(...data.map((each) => tensor(each)));

  test("a norm at 0 has gradient 0", () => {
    const points = [
      [0, 0],
      [3, 4],
    ];
    for (const distances of [(x) => cdist(x, x), (x) => x.unsqueeze(1).sub(x).norm(-1)]) {
      const total = (x) => distances(x).sum();
      expectClose(on(grad(total), points), [-1.2, -1.6, 1.2, 1.6]);
      expectClose(
        on(jvp(total), points, [
          [1, 0],
          [0, 0],
        ]),
        -1.2,
      );
      expectClose(
        on(hvp(total), points, [
          [1, 0],
          [0, 0],
        ]),
        [0.256, -0.192, -0.256, 0.192],
      );
    }
    for (const p of [0.5, 1, 2, 3, Infinity])
      expectClose(
        on(
          grad((x) => x.norm(0, { p })),
          [0, 0],
        ).abs(),
        [0, 0],
      );
    expectClose(
      on(
        grad((x) => x.std()),
        [2, 2, 2],
      ).abs(),
      [0, 0, 0],
    );
  });

  test("a norm neither overflows nor vanishes", () => {
    for (const [dtype, size] of [
      ["float64", 1e200],
      ["float64", 1e-200],
      ["float32", 1e30],
      ["float32", 1e-30],
    ]) {
      const x = tensor([3 * size, -4 * size], { dtype });
      const norms = run((v) => [2, 1000, Infinity, -Infinity].map((p) => v.norm(0, { p })))(x);
      expectClose(norms, [5 * size, 4 * size, 4 * size, 3 * size], 1e-6);
      expectClose(run(grad((v) => v.norm()))(x), [0.6, -0.8], 1e-6);
    }
    expectClose(
      on(
        (x) => x.norm(1),
        [
          [1, Infinity],
          [nan, 1],
          [5, 12],
        ],
      ),
      [Infinity, nan, 13],
      0,
    );
  });

  test("cdist keeps the digits of near points far from the origin", () => {
    for (const coordinates of [2, 40]) {
      const far = new Array(coordinates).fill(2 ** 30);
      expectClose(on(cdist, [far], [far.with(0, 2 ** 30 + 3 / 1024).with(1, 2 ** 30 - 4 / 1024)]), [5 / 1024], 0);
    }
  });

  test("NaN is largest in order, true as a condition, and passed on by statistics", () => {
    const x = [2, nan, -Infinity, Infinity, nan];
    expectClose(
      on((v) => v.sort().indices, x),
      [2, 0, 3, 1, 4],
    );
    expectClose(
      on((v) => v.topk(3).indices, x),
      [1, 4, 3],
    );
    expectClose(
      on((v) => [v.any(), v.all()], [nan]),
      [1, 1],
    );
    const rows = [
      [1, nan, 3],
      [1, 2, Infinity],
    ];
    expectClose(
      on((v) => v.median(1), rows),
      [nan, 2],
    );
    expectClose(
      on((v) => v.quantile([0, 0.5, 0.75, 1], 1).T, rows),
      [nan, nan, nan, nan, 1, 2, Infinity, Infinity],
    );
    expectClose(
      on(
        (v) => v.tril(),
        [
          [1, nan],
          [2, 3],
        ],
      ),
      [1, 0, 2, 3],
    );
    expectClose(
      on((v) => v.diagEmbed(), [nan, 1]),
      [nan, 0, 0, 1],
    );
  });

  test("cumprod multiplies from the start", () => {
    expectClose(
      on(
        (v) => v.cumprod(1),
        [
          [1e-200, 1e200, 1e200],
          [Infinity, 2, -1],
        ],
      ),
      [1e-200, 1, 1e200, Infinity, Infinity, -Infinity],
    );
  });

  test.each(DTYPES)(
    "whole rows of any length are gathered and scattered in %s, by indices of the other type",
    (dtype) => {
      const index = tensor([2, 0, 2], { dtype: DTYPES.find((other) => other !== dtype) });
      for (const width of [1, 3, 4, 11]) {
        const x = arange(3 * width, { dtype }).reshape([3, width]);
        const rows = x.toArray();
        const [taken, gradient] = run((v, at) => [
          v.indexSelect(0, at),
          grad((u) => u.indexSelect(0, at).square().sum())(v),
        ])(x, index);
        expectClose(taken, [rows[2], rows[0], rows[2]], 0);
        expectClose(
          gradient,
          rows.map((row, i) => row.map((value) => value * [2, 0, 4][i])),
          0,
        );
      }
    },
  );

  test.each([
    [(x) => x.gather(1, x), /gather: index 3 at position \[1, 0\] is out of range.* 0 to 1/],
    [(x) => x.gather(0, x.mul(nan)), /gather: index NaN at position \[0, 0\]/],
    [(x) => x.scatterAdd(0, x.mul(-1e12), x), /scatterAdd: index -1000000000000 at position \[0, 1\]/],
    [(x) => vmap((row) => row.gather(0, row))(x), /gather: index 3 /],
    [(x) => x.gather(1, [0, 1]), /gather: an index of shape \[2\] does not fit shape \[2, 2\].*unsqueeze/],
    [(x) => x.scatterAdd(1, [[0, 1]], [[1]]), /scatterAdd: the source has shape \[1, 1\], but the index has \[1, 2\]/],
    [(x) => x.quantile(x.select(0, 1)), /quantile: q is 3 at position 0. Use a number from 0 to 1/],
    [(x) => x.quantile(nan), /quantile: q is NaN/],
    [(x) => x.slice(0, 2).median(), /median: shape \[0, 2\] has no elements/],
    [(x) => x.topk(3), /topk: k is 3, but axis 1 of shape \[2, 2\] has 2/],
    [(x) => x.sort(0, { decending: true }), /sort: .*descending/],
    [(x) => x.norm(0, { p: "fro" }), /norm: p must be a number/],
    [(x) => x.split([1, 2]), /split: .* add up to 3, but axis 0/],
    [(x) => x.flatten(1, 0), /flatten: axis 1 comes after axis 0/],
    [(x) => x.roll([1, 1], 0), /roll: .*one shift for each axis/],
    [(x) => x.tile([-1]), /tile: each count must be/],
    [(x) => x.pad([1, 1]), /pad: .*\[before, after\] for each of its 2 axes/],
    [
      (x) =>
        x.pad([
          [0, 0],
          [-2, -1],
        ]),
      /pad: .*cut more off axis 1/,
    ],
    [(x) => x.flatten().tril(), /tril: needs 2 or more axes/],
    [(x) => x.diagonal(1), /diagonal: .*argument/],
    [(x) => cdist(x, ones([2, 3])), /cdist: .* have 2 and 3 coordinates/],
    [(x) => einsum("ij,j1", x, x), /einsum: in "ij,j1", "1" at position 4 is out of place/],
    [(x) => einsum("ij->i->", x), /"->" at position 5/],
    [(x) => einsum("ij,jk", x), /terms is 2, but that of tensors is 1/],
    [(x) => einsum("ijk", x), /"ijk" does not fit operand 0, of shape \[2, 2\]/],
    [(x) => einsum("ij,jk", x, ones([3, 2])), /"j" has length 3 on axis 0 of operand 1, .* but 2 before/],
    [(x) => einsum("ii", x.slice(0, 1)), /"i" has length 2 on axis 1 .* but 1 before/],
    [(x) => einsum("ij->k", x), /the result has "k", which no operand has/],
    [(x) => einsum("ij->ii", x), /the result has "i" twice/],
    [(x) => einsum("ij", [x]), /einsum: operand 0 must be a tensor/],
  ])("%s is refused", (f, message) => {
    expect(() =>
      on(f, [
        [0, 1],
        [3, 0],
      ]),
    ).toThrow(message);
  });
});

test("sort and topk agree with JavaScript's stable sort", () => {
  const property = fc.property(
    fc.array(fc.integer({ min: -9, max: 9 }), { maxLength: 70, size: "max" }),
    fc.nat(),
    (list, n) => {
      const order = (sign) => [...list.keys()].sort((i, j) => sign * (list[i] - list[j]));
      const k = n % (list.length + 1);
      expect(tensor(list).sort().indices.toArray()).toEqual(order(1));
      expect(tensor(list).topk(k).indices.toArray()).toEqual(order(-1).slice(0, k));
    },
  );
  fc.assert(property, { seed: 1 });
});

test("get reads one element of any view", () => {
  const x = arange(6).reshape([2, 3]).T;
  expect([x.ndim, x.get(2, 0), x.get(-2, -1), tensor(7).get()]).toEqual([2, 2, 4, 7]);
  expect(() => x.get(3, 0)).toThrow(/get: index 3 is out of range for axis 0 of shape \[3, 2\]. Use .* -3 to 2/);
  expect(() => x.get(0)).toThrow(/one number for each axis/);
});

test("a diagonal is a view, and what is said to be a copy is one", () => {
  const x = zeros([2, 2], { dtype: "float32" });
  const copies = [
    x.tile([1]),
    x.roll(0, 0),
    x.pad([
      [0, 0],
      [0, 0],
    ]),
    einsum("ij", x),
    ...[x].map(zerosLike),
  ];
  x.diagonal().assign(1);
  expectClose(x, [1, 0, 0, 1]);
  expect(copies.map((copy) => [copy.dtype, copy.any().item()])).toEqual(copies.map(() => ["float32", 0]));
});
