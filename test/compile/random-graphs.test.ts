import fc from "fast-check";
import {
  arange,
  cdist,
  compile,
  concat,
  einsum,
  grad,
  hvp,
  jvp,
  manualSeed,
  randn,
  stack,
  valueAndGrad,
  where,
} from "ndgrad";
import { expect, test } from "vitest";
import { expectClose } from "../support.ts";
import { ALL } from "../sweeps.ts";

// Smooth steps that keep values of order 1. Each takes two earlier [n, n] values and gives another.
const STEPS = {
  add: (a, b) => a.add(b).mul(0.5),
  mul: (a, b) => a.mul(b.tanh()),
  div: (a, b) => a.div(b.square().add(1)),
  pow: (a, b) => a.sigmoid().pow(b.cos()).log1p(),
  gelu: (a, b) => a.gelu().sub(b.silu()),
  exp: (a, b) => a.sin().exp().sub(b.atan().expm1()),
  transpose: (a, b) => a.transpose().sub(b),
  reverse: (a, b) => a.slice(0, undefined, undefined, -1).mul(b.softplus().sqrt()),
  matmul: (a, b) => a.matmul(b).div(a.shape[0]),
  rowMean: (a, b) => a.sub(b.mean(1, { keepDims: true })),
  columnSum: (a, b) => a.mul(b.sum(0).div(b.shape[0]).sin()),
  total: (a, b) => a.add(b.logSumExp().cos()),
  softmax: (a, b) => a.softmax(0).add(b.logSoftmax(1).tanh()),
  cumsum: (a, b) => a.cumsum(1).tanh().add(b.cos().prod(0)),
  concat: (a, b) => concat([a, b], 1).slice(1, 1, undefined, 2),
  stack: (a, b) => stack([a, b], 1).variance(1).tanh(),
  gather: (a) =>
    a.indexSelect(
      0,
      Array.from({ length: a.shape[0] }, (_, i) => i >> 1),
    ),
  reshape: (a, b) => a.transpose().reshape([-1]).reshape(b.shape).add(b),
  where: (a, b) => where(a.square().lt(-1), a.log(), b),
  circular: (a, b) => a.tanh().mul(0.9).asin().add(b.sin().mul(0.9).acos()).mul(0.2).tan(),
  hyperbolic: (a, b) => a.sin().sinh().sub(b.asinh()).add(a.cos().mul(0.9).atanh()).div(b.sin().cosh().add(1).acosh()),
  logarithms: (a, b) => a.square().add(1).log2().sub(b.square().add(1).rsqrt().log10()).logSigmoid(),
  normal: (a, b) => a.erf().mul(b.erfc()).add(b.tanh().logNdtr()),
  gamma: (a, b) => a.sigmoid().add(0.5).lgamma().add(b.cos().add(2).digamma()),
  ofTwo: (a, b) => a.atan2(b.cos().add(2)).logAddExp(a.sin().xlogy(b.sigmoid().add(1))),
  // Each stays clear of its kinks and steps.
  pieces: (a, b) =>
    a.sigmoid().add(2).remainder(1.5).sub(b.sin().sub(2).elu().leakyRelu()).add(a.sin().div(4).add(0.5).floor()),
  roll: (a, b) => a.roll(1, 0).sub(b.flip([0, 1]).T),
  pad: (a, b) =>
    a
      .pad(
        [
          [1, -1],
          [-1, 1],
        ],
        0.5,
      )
      .add(b.tile([1, 2]).split(b.shape[0], 1)[1]),
  triangles: (a, b) => a.tril().add(b.triu(1)).sub(b.diagonal().sin().diagEmbed()),
  unbind: (a, b) => stack(a.unbind(1).reverse()).mul(b.select(0, -1).cos()),
  byIndex: (a, b) => a.gather(1, scattered(a)).scatterAdd(0, scattered(a), b.sin().div(b.shape[0])),
  cumprod: (a, b) => a.sin().cumprod(0).add(b.cos().cumprod(1)),
  norm: (a, b) =>
    a.div(b.square().add(1).norm(1, { keepDims: true })).add(
      apart(b)
        .flatten()
        .pad([[1, 0]], 9)
        .std()
        .sin(),
    ),
  sort: (a, b) => apart(a).sort(0, { descending: true }).values.sub(apart(b).topk(1, 1).values).sin(),
  quantiles: (a, b) => a.add(apart(b).median(0).sin()).sub(apart(a).quantile(0.3).cos()),
  einsum: (a, b) => einsum("ki,jk,jj->ij", a.sin(), b, b.cos()).div(a.shape[0]),
  cdist: (a, b) => cdist(a.sin(), b.cos().add(3)).sin(),
};

/** Indices for each element, with repeats. */
const scattered = ({ shape, size, dtype }) => arange(size, { dtype }).square().remainder(shape[0]).reshape(shape);

/** With no two elements close enough for a finite difference, or for rounding, to change their order. */
const apart = (x) =>
  x
    .sin()
    .div(4)
    .add(arange(x.size, { dtype: x.dtype }).mul(7).remainder(x.size).reshape(x.shape));

const graphs = fc.record({
  seed: fc.nat(),
  n: fc.constantFrom(1, 2, 3, 5, 9, 24),
  steps: fc.array(fc.tuple(fc.constantFrom(...Object.keys(STEPS)), fc.nat(), fc.nat()), {
    minLength: 1,
    maxLength: 12,
  }),
});

function build({ seed, n, steps }, dtype = "float64") {
  manualSeed(seed);
  const point = () => [randn([n, n], { dtype }).transpose(), randn([n], { dtype }), randn([], { dtype })];
  const f = (x) => {
    const values = x.map((leaf) => leaf.broadcastTo([n, n]));
    for (const [name, i, j] of steps) values.push(STEPS[name](values.at(-1 - (i % 3)), values[j % values.length]));
    return values.at(-1).add(values.at(-2)).sin().mean();
  };
  return { f, x: point(), v: point() };
}

test.each([
  ["float64", 1e-10],
  ["float32", 2e-3],
])("compiled equals eager in %s, call after call", (dtype, tolerance) => {
  const property = fc.property(graphs, (graph) => {
    const { f, x, v } = build(graph, dtype);
    const all = (at, along) => [...valueAndGrad(f)(at).flat(), ...hvp(f)(at, along)];
    const compiled = compile(all);
    expectClose(compiled(x, v), all(x, v), tolerance, tolerance);
    expectClose(compiled(v, x), all(v, x), tolerance, tolerance);
  });
  fc.assert(property, { seed: 3, numRuns: ALL ? 60 : 8 });
});

test("first and second derivatives equal finite differences", () => {
  const h = 1e-5;
  const property = fc.property(graphs, (graph) => {
    const { f, x, v } = build(graph);
    const moved = (by) => x.map((leaf, i) => leaf.add(v[i].mul(by)));
    const slope = (f(moved(h)).item() - f(moved(-h)).item()) / (2 * h);
    const gradient = grad(f)(x);
    expect(gradient.map(({ shape }) => shape)).toEqual(x.map(({ shape }) => shape));
    expectClose(
      gradient.reduce((sum, leaf, i) => sum + leaf.mul(v[i]).sum().item(), 0),
      slope,
      1e-5,
      1e-7,
    );
    expectClose(jvp(f)(x, v), slope, 1e-5, 1e-7);
    const [above, below] = [grad(f)(moved(h)), grad(f)(moved(-h))];
    expectClose(
      hvp(f)(x, v),
      above.map((leaf, i) => leaf.sub(below[i]).div(2 * h)),
      1e-4,
      1e-6,
    );
  });
  fc.assert(property, { seed: 4, numRuns: ALL ? 80 : 20 });
});
