import { inspect } from "node:util";
import ndarray from "ndarray";
import {
  arange,
  concat,
  eye,
  fromNdarray,
  full,
  grad,
  linspace,
  manualSeed,
  oneHot,
  ones,
  Random,
  rand,
  randn,
  stack,
  tensor,
  where,
  zeros,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, MODES, variable } from "../support.ts";

const matrix = () =>
  tensor([
    [1, 2],
    [3, 4],
  ]);

test("making tensors", () => {
  expect(tensor(3).toArray()).toBe(3);
  expect(tensor([1, 2, 3, 4], { shape: [2, 2] }).toArray()).toEqual(matrix().toArray());
  expect(tensor([Float32Array.of(1, 2), [3, 4]]).toArray()).toEqual(matrix().toArray());
  expect(tensor(ndarray(Int32Array.of(1, 3, 2, 4), [2, 2]).transpose(1, 0)).toArray()).toEqual(matrix().toArray());
  expect([zeros([1]), ones([1]), full([1], 7)].map((t) => t.item())).toEqual([0, 1, 7]);
  expect([arange(3), arange(1, 3), arange(1, 0, -0.5)].map((t) => t.toArray())).toEqual([
    [0, 1, 2],
    [1, 2],
    [1, 0.5],
  ]);
  expect(linspace(0, 1, 5).toArray()).toEqual([0, 0.25, 0.5, 0.75, 1]);
  expect(eye(2, 3).toArray()).toEqual([
    [1, 0, 0],
    [0, 1, 0],
  ]);
  expect(oneHot([2, 0], 3).toArray()).toEqual([
    [0, 0, 1],
    [1, 0, 0],
  ]);
});

test("types", () => {
  const single = tensor(Float32Array.of(0.1));
  const results = [single, single.add(1), single.add(tensor(1)), where(tensor([1]), single, 0), single.to("float64")];
  expect(results.map(({ dtype }) => dtype)).toEqual(["float32", "float32", "float64", "float32", "float64"]);
  expect(single.eq(0.1).item()).toBe(1);
});

test("random numbers follow the seed and their distributions", () => {
  manualSeed(7);
  const [uniform, normal] = [rand([40000]), randn([40000])];
  expectClose([uniform.mean(), uniform.variance(), normal.mean(), normal.variance()], [0.5, 1 / 12, 0, 1], 0.03, 0.015);
  manualSeed(7);
  expect(rand([3]).toArray()).toEqual(uniform.slice(0, 0, 3).toArray());
  expect(new Random(1).shuffle([0, 1, 2, 3, 4]).toSorted()).toEqual([0, 1, 2, 3, 4]);
});

test("an ndarray shares its memory both ways, whatever its strides", () => {
  const array = ndarray(Float64Array.of(1, 2, 3, 4, 5, 6), [2, 3]).step(-1, 2);
  const shared = fromNdarray(array);
  expect(shared.toArray()).toEqual([
    [4, 6],
    [1, 3],
  ]);
  array.set(0, 0, 40);
  shared.transpose().toNdarray().set(1, 0, 60);
  shared.slice(0, 1).assign([10, 30]);
  expect([...array.data]).toEqual([10, 2, 30, 40, 5, 60]);
});

test("assign copes with overlap", () => {
  const x = matrix();
  expect(x.assign(x.transpose()).toArray()).toEqual([
    [1, 3],
    [2, 4],
  ]);
});

describe.each(MODES)("%s", (_, run) => {
  test.each([
    ["flattening a transpose", (x) => x.transpose().reshape([-1]), [1, 3, 2, 4]],
    ["a slice past the end", (x) => x.slice(1, -1, 99), [[2], [4]]],
    ["squeeze", (x) => x.reshape([1, 4, 1]).squeeze(), [1, 2, 3, 4]],
    [
      "concat",
      (x) => concat([x, x.slice(1, 0, 1)], -1),
      [
        [1, 2, 1],
        [3, 4, 3],
      ],
    ],
    [
      "stack",
      (x) => stack([x.sum(0), x.sum(1)], 1),
      [
        [4, 3],
        [6, 7],
      ],
    ],
    ["keepDims", (x) => x.prod(1, { keepDims: true }), [[2], [12]]],
    ["the first of equal maxima", (x) => x.minimum(2).argmax(1), [1, 0]],
    ["argmin of all", (x) => x.neg().argmin(), 3],
    ["NaN in max", (x) => x.sub(2).sqrt().max(1), [Number.NaN, Math.SQRT2]],
    ["NaN in argmax", (x) => x.sub(2).sqrt().argmax(1), [0, 1]],
    ["comparisons", (x) => stack([x.lt(2), x.le(2), x.gt(2), x.ge(2), x.eq(2)]).sum([1, 2]), [1, 2, 2, 3, 1]],
    ["logSumExp of infinities", (x) => x.sub(2.5).mul(Infinity).logSumExp(1), [-Infinity, Infinity]],
    [
      "empty reductions",
      (x) => stack([x.slice(0, 0, 0).sum(0), x.slice(0, 0, 0).prod(0)]),
      [
        [0, 0],
        [1, 1],
      ],
    ],
  ])("%s", (_, fn, expected) => expect(run(fn)(matrix()).toArray()).toEqual(expected));
});

test("printing", () => {
  expect(
    inspect(
      tensor([
        [1, 22.5],
        [1 / 3, 4],
      ]),
    ),
  ).toBe("tensor([[       1,     22.5],\n        [0.333333,        4]], shape: [2, 2], dtype: float64)");
  expect(`${arange(1000)}`).toBe("tensor([0, 1, 2, ..., 997, 998, 999], shape: [1000], dtype: float64)");
});

test.each([
  [() => tensor([[1, 2], [3]]), /ragged: element \[1\] has length 1/],
  [() => tensor([1, [2]]), /ragged/],
  [() => tensor([1, "2"]), /element \[1\] is "2", not a number/],
  [() => tensor([1, null]), /is null/],
  [() => tensor([1], { dtpye: "float32" }), /Did you mean "dtype"/],
  [() => tensor([1], { dtype: "int32" }), /dtype is "int32"/],
  [() => tensor([1, 2, 3], { shape: [2, 2] }), /3 elements.*\[2, 2\]/],
  [() => zeros([1e6, 1e6]), /zeros: .*\[1000000, 1000000\] is too large/],
  [() => zeros([1e5, 1]).add(zeros([1e5])), /add: .*too large/],
  [() => zeros(3), /a shape is an array/],
  [() => matrix().add(zeros([3])), /add: shapes \[2, 2\] and \[3\] do not broadcast/],
  [() => matrix().add([1, 2]), /Wrap arrays with tensor/],
  [() => matrix().matmul(zeros([3, 2])), /matmul: cannot multiply shapes \[2, 2\] and \[3, 2\]/],
  [() => matrix().sum(2), /sum: axis 2 is out of range.*-2 to 1/],
  [() => matrix().sum(0, { keepdims: true }), /Did you mean "keepDims"/],
  [() => matrix().permute([0, 0]), /twice/],
  [() => matrix().slice(0, 3), /start 3 is out of range/],
  [() => matrix().indexSelect(0, [2]), /index 2 at position 0 is out of range/],
  [() => matrix().item(), /exactly one element/],
  [() => matrix().assign([1, 2, 3]), /do not fit/],
  [() => tensor(1).broadcastTo([2]).assign(0), /broadcast view/],
  [() => concat([matrix(), zeros([1, 3])]), /tensor 1 has shape \[1, 3\]/],
  [() => oneHot([3], 3), /class 3/],
  [() => fromNdarray(ndarray([1, 2])), /tensor\(\) copies/],
  [() => fromNdarray(ndarray(new Float64Array(3), [2, 2])), /reaches outside/],
  [() => variable([1, 2]).mul(2).backward(), /needs a scalar, but got shape \[2\]/],
  [() => tensor(1).backward(), /requiresGrad: true/],
])("bad input: %s", (act, message) => expect(act).toThrow(message));

test("a call in the manner of another library is told what to write", () => {
  const x = tensor([1, 2, 3]);
  expect(() => x.reshape(3, 1)).toThrow("as one array");
  expect(() => zeros(2, 3)).toThrow("a shape is an array");
  expect(() => x.max(x)).toThrow("use maximum()");
  expect(() => x.cumsum()).toThrow("needs an axis of shape [3]");
  expect(() => x.select(0, tensor(1))).toThrow("use indexSelect()");
  expect(() => grad(() => x.sum())(new Map())).toThrow("Put its tensors into one");
});
