// What the op table cannot hold: sizes that reach the blocked kernels, bad input, and repeated values.
import {
  eye,
  grad,
  gradcheck,
  hvp,
  jvp,
  manualSeed,
  randn,
  scan,
  stack,
  type Tensor,
  tensor,
  vmap,
  zeros,
} from "ndgrad";
import { cholesky, eigh, inv, lstsq, qr, slogdet, solve, solveTriangular, svd } from "ndgrad/linalg";
import { beforeEach, describe, expect, test } from "vitest";
import { DTYPES, expectClose, MODES } from "../support.ts";
import { ALL } from "../sweeps.ts";

beforeEach(() => manualSeed(1));

const dot = (x: Tensor, y: Tensor): Tensor => x.mul(y).sum();
const positiveDefinite = (x: Tensor): Tensor => {
  const n = x.shape.at(-1) as number;
  return x
    .matmul(x.transpose())
    .div(n)
    .add(eye(n, { dtype: x.dtype }));
};
const logDetOf = (l: Tensor): Tensor =>
  l
    .mul(eye(l.shape.at(-1) as number, { dtype: l.dtype }))
    .sum(-1)
    .log()
    .sum()
    .mul(2);

describe.each(MODES)("%s", (_, run) => {
  describe.each(DTYPES)("%s", (dtype) => {
    const tolerance = dtype === "float32" ? 2e-4 : 1e-11;

    test.each([[[75, 75]], [[5, 40, 40]]])(
      "each route to a Gaussian likelihood of shape %j has the known gradient",
      (shape) => {
        const k = positiveDefinite(randn(shape, { dtype }));
        const y = randn(shape.with(-1, 1), { dtype });
        const routes = [
          (a) => {
            const l = cholesky(a);
            return solveTriangular(l, y).square().sum().add(logDetOf(l));
          },
          (a) => dot(y, solve(a, y)).add(slogdet(a).logAbsDet.sum()),
          (a) => dot(y, lstsq(a, y)).add(svd(a).s.log().sum()),
          (a) => dot(y, inv(a).matmul(y)).add(eigh(a).values.log().sum()),
        ];
        const inverse = inv(k);
        expectClose(inverse.matmul(k), eye(shape.at(-1), { dtype }).broadcastTo(shape), 0, tolerance);
        const alpha = inverse.matmul(y);
        const expected = inverse.sub(alpha.matmul(alpha.transpose()));
        for (const route of routes) {
          const [value, gradient] = run((a) => [route(a), grad(route)(a)])(k);
          expectClose(value, routes[0](k), tolerance);
          expectClose(gradient, expected, 0, tolerance);
        }
      },
    );

    test.each([[[130, 50]], [[2, 36, 90]]])(
      "the factors of shape %j multiply back, and so do their derivatives",
      (shape) => {
        const [a, direction] = [randn(shape, { dtype }), randn(shape, { dtype })];
        const byQr = (x) => qr(x).q.matmul(qr(x).r);
        const bySvd = (x) => {
          const { u, s, vh } = svd(x);
          return u.mul(s.unsqueeze(-2)).matmul(vh);
        };
        for (const same of [byQr, bySvd]) {
          const results = run((x) => [same(x), jvp(same)(x, direction), grad((z) => dot(same(z), direction))(x)])(a);
          for (const [i, expected] of [a, direction, direction].entries())
            expectClose(results[i], expected, 0, 10 * tolerance);
        }
      },
    );
  });

  test("a second derivative through a large Cholesky factor", () => {
    const [k, direction] = [0, 1].map(() => positiveDefinite(randn([50, 50])));
    const curvature = run((a) => hvp((x) => logDetOf(cholesky(x)))(a, direction))(k);
    expectClose(curvature, inv(k).matmul(direction).matmul(inv(k)).neg(), 0, 1e-12);
  });

  test.each([3, 40])("factorisations of order %d in the body of scan are those of a plain loop", (n) => {
    const [start, xs] = [positiveDefinite(randn([n, n])), randn([3, n, n])];
    const update = (p, x) => inv(cholesky(p).matmul(positiveDefinite(x)).matmul(cholesky(p).transpose())).add(eye(n));
    const looped = grad((p) => xs.unbind().reduce(update, p).sum());
    const scanned = run(grad((p) => scan((carry, x) => [update(carry, x), x.sum()], p, xs)[0].sum()));
    expectClose(scanned(start), looped(start), 0, 1e-12);
    expect(() => scanned(start.neg())).toThrow("not positive definite: pivot 0");
  });

  test("vmap shares either side of a system", () => {
    const [as, bs] = [positiveDefinite(randn([3, 4, 4])), randn([3, 4])];
    const [[a], [b]] = [as.unbind(), bs.unbind()];
    for (const op of [solve, solveTriangular, lstsq]) {
      for (const f of [op, (x, y) => grad((z) => op(z, y).square().sum())(x)]) {
        expectClose(run(vmap(f, { inAxes: [null, 0] }))(a, bs), stack(bs.unbind().map((y) => f(a, y))), 1e-10, 1e-14);
        expectClose(run(vmap(f, { inAxes: [0, null] }))(as, b), stack(as.unbind().map((x) => f(x, b))), 1e-10, 1e-14);
      }
    }
  });

  describe("a bad matrix is named with its place and the fix", () => {
    const DEPENDENT = [
      [1, 2, 3],
      [4, 5, 6],
      [7, 8, 9],
    ];
    const b = tensor([1, 2, 4]);
    test.each([
      [
        cholesky,
        [
          [1, 2, 0],
          [2, 1, 0],
          [0, 0, 1],
        ],
        /^cholesky: the matrix@ is not positive definite: pivot 1 .*eye/,
      ],
      [
        cholesky,
        [
          [1, 0, 0],
          [0, 1, 0],
          [0, 0, Number.NaN],
        ],
        /^cholesky: the matrix@ is not positive definite: pivot 2 .*NaN/,
      ],
      [
        cholesky,
        [
          [2, 0, 0],
          [0, 2, 0],
          [0, 1, 2],
        ],
        /^cholesky: the matrix@ is not symmetric: row 1 .*transpose/,
      ],
      [eigh, DEPENDENT, /^eigh: the matrix@ is not symmetric: row 0/],
      [(a) => solve(a, b), DEPENDENT, /^solve: the matrix@ is singular in float64: pivot 2 .*eye/],
      [
        inv,
        [
          [0, 1, 2],
          [0, 3, 4],
          [0, 5, 7],
        ],
        /^inv: the matrix@ is singular in float64: pivot 0/,
      ],
      [(a) => lstsq(a, b), DEPENDENT, /^lstsq: the matrix@ lacks full rank in float64: column 2 .*fitLinear/],
      [
        (a) => solveTriangular(a, b),
        [
          [1, 0, 0],
          [2, 0, 0],
          [3, 4, 5],
        ],
        /^solveTriangular: the matrix@ is singular: element 1/,
      ],
    ])("%#", (op, elements, pattern) => {
      const [good, bad] = [eye(3), tensor(elements)];
      const at = (place: string): RegExp => new RegExp(pattern.source.replace("@", place));
      const single = run((a) => op(a));
      single(good);
      expect(() => single(bad)).toThrow(at(""));
      expect(() => single(stack([good, good, bad]))).toThrow(at(" at position 2"));
      expect(() => run(vmap((a) => op(a)))(stack([good, bad]))).toThrow(at(" at position 1"));
    });

    test("in a large one too", () => {
      const x = randn([70, 40]);
      const repeated = x.indexSelect(1, [...Array(39).keys(), 3]);
      expect(() => run((a) => lstsq(a, zeros([70])))(repeated)).toThrow("column 39");
      expect(() => run((a) => inv(a))(repeated.slice(0, 0, 40).transpose())).toThrow("pivot 39");
    });
  });

  test("NaN goes through the other factorisations", () => {
    const a = tensor([
      [1, Number.NaN],
      [Number.NaN, 2],
    ]);
    const results = run((x) => [inv(x), slogdet(x).logAbsDet, qr(x).r, lstsq(x, eye(2)), eigh(x).values, svd(x).s])(a);
    for (const result of results) expect(result.sum().item()).toBeNaN();
  });
});

test.each(DTYPES)("in %s, a matrix that only rounding keeps from being singular is refused", (dtype) => {
  for (const n of [2, 3, 8, 40]) {
    for (let trial = 0; trial < 10; trial++) {
      const a = randn([n, n - 1], { dtype }).matmul(randn([n - 1, n], { dtype }));
      expect(() => inv(a)).toThrow("singular");
      expect(() => lstsq(a, a)).toThrow("lacks full rank");
    }
  }
  const [start, end] = randn([2, 500], { dtype }).add(1000);
  expect(() => lstsq(stack([start, end, end.sub(start)], 1), end)).toThrow("column 2");
});

test("bad scaling alone is not singular", () => {
  const scales = tensor([1e-150, 1, 1e150]);
  const a = positiveDefinite(randn([3, 3]));
  const b = tensor([1, 2, 3]);
  expectClose(solve(a.mul(scales.unsqueeze(1)), b.mul(scales)), solve(a, b), 1e-10);
  expectClose(solve(a.mul(scales), b).mul(scales), solve(a, b), 1e-10);
  expectClose(lstsq(a.mul(scales), b).mul(scales), solve(a, b), 1e-10);
});

test.runIf(ALL)("third derivatives, by both modes, agree with differences", () => {
  const [a, w] = [positiveDefinite(randn([4, 4])), randn([4, 4])];
  const factors = [cholesky, inv, (x) => eigh(x).vectors, (x) => svd(x).u, (x) => qr(x).r, (x) => slogdet(x).logAbsDet];
  for (const factor of factors) {
    const slope = (x) => dot(grad((z) => factor(z).mul(w).sin().sum())(x), w);
    expect(gradcheck((x) => jvp(slope)(x, w), a)).toMatchObject({ ok: true, verified: 16 });
  }
});

test("a singular matrix has the sign 0, and leaves the gradient of the others in its batch alone", () => {
  const a = tensor([
    [
      [1, 2],
      [2, 4],
    ],
    [
      [2, 0],
      [0, -4],
    ],
  ]);
  const { sign, logAbsDet } = slogdet(a);
  expect(sign.toArray()).toEqual([0, -1]);
  expectClose(logAbsDet, [-Infinity, Math.log(8)]);
  expectClose(grad((x) => slogdet(x).logAbsDet.select(0, 1))(a), [0, 0, 0, 0, 0.5, 0, 0, -0.25]);
});

describe("a repeated value", () => {
  const rotated = (values: number[]): Tensor => {
    const { q } = qr(randn([3, 3]));
    return q.mul(tensor(values)).matmul(q.transpose());
  };
  const PARTS = { eigh: (a) => [eigh(a).values, eigh(a).vectors], svd: (a) => [svd(a).s, svd(a).u] };

  test.each(Object.entries(PARTS))("of %s leaves the values a gradient, and its vectors NaN", (_, parts) => {
    for (const a of [eye(3), rotated([2, 2, 5])]) {
      const weights = randn([3, 3]);
      expectClose(grad((x) => parts(x)[0].square().sum())(a), a.mul(2), 0, 1e-13);
      expectClose(jvp((x) => parts(x)[0].square().sum())(a, weights), dot(a, weights).mul(2), 0, 1e-13);
      expect(
        grad((x) => dot(parts(x)[1], weights))(a)
          .sum()
          .item(),
      ).toBeNaN();
      expect(jvp((x) => dot(parts(x)[1], weights))(a, weights).item()).toBeNaN();
    }
  });

  test("does not hide in a result that is 0", () => {
    const logarithm = (x) => {
      const { values, vectors } = eigh(x);
      return vectors.mul(values.log()).matmul(vectors.transpose());
    };
    expect(
      grad((x) => logarithm(x).sum())(eye(2))
        .sum()
        .item(),
    ).toBeNaN();
  });
});

test("shapes, types and arguments are checked", () => {
  const [a, wide] = [eye(2), zeros([2, 3])];
  for (const op of [cholesky, inv, slogdet, eigh]) expect(() => op(wide)).toThrow(`${op.name}: needs a square matrix`);
  for (const op of [cholesky, inv, slogdet, eigh, qr, svd]) {
    expect(() => op(zeros([2]))).toThrow(`${op.name}: needs a matrix`);
    expect(() => op([[1]])).toThrow(`${op.name}: the matrix must be a tensor`);
    expect(() => op(a, { upper: true })).toThrow(op.name);
  }
  for (const op of [solve, solveTriangular, lstsq]) {
    expect(() => op(a, zeros([5, 2]))).toThrow(/right-hand side of shape \[2\] or \[\.\.\., 2, columns\].*unsqueeze/);
    expect(() => op(stack([a, a]), zeros([3, 2, 1]))).toThrow(`${op.name} (over its leading axes)`);
    expect(op(a.to("float32"), zeros([2])).dtype).toBe("float64");
  }
  expect(() => solve(wide, zeros([2]))).toThrow("lstsq");
  expect(() => solveTriangular(a, a, { lower: true })).toThrow('unknown option "lower"');
});
