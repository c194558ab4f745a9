import {
  cosineDistance,
  fit,
  gaussianNll,
  grad,
  Linear,
  multiclassHinge,
  multivariateGaussianNll,
  parseLoss,
  softmaxCrossEntropy,
  tensor,
  valueAndGrad,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { expectClose, fixture, MODES } from "../support.ts";

const { output, cases, gaussian } = fixture("class-losses");

describe.each(MODES)("%s", (_, run) => {
  describe.each(cases)("$loss with $options", ({ loss: name, target, options, values, gradient }) => {
    const loss = (o, t, more) => parseLoss(name, { classAxis: true })(o, t, { ...options, ...more });

    test.each([
      ["float64", 1e-13],
      ["float32", 1e-5],
    ])("agrees with PyTorch in %s", (dtype, tolerance) => {
      const both = run((o) => [loss(o, target), grad((x) => loss(x, target, { reduce: "sum" }))(o)]);
      const results = both(tensor(output, { dtype }));
      expect(results[0].dtype).toBe(dtype);
      expectClose(results, [values, gradient], tolerance);
    });

    test("gives NaN for NaN, unless its weight is 0", () => {
      const spoil = ([first, second]) => tensor([first, second.map?.(() => Number.NaN) ?? Number.NaN]);
      expectClose(run(loss)(tensor(output), spoil(target)), [values[0], Number.NaN]);
      expectClose(run(loss)(spoil(output), tensor(target)), [values[0], Number.NaN]);
      const mean = valueAndGrad((o, t) => loss(o, t, { reduce: "mean", weights: [3, 0] }));
      expectClose(run(mean)(spoil(output), spoil(target)), [values[0], gradient[0], 0, 0, 0]);
    });
  });

  test("gaussianNll agrees with PyTorch", () => {
    const total = (inputs) => gaussianNll(...inputs, { reduce: "sum" });
    const both = run((inputs) => [gaussianNll(...inputs, { full: true }), grad(total)(inputs)]);
    expectClose(both(gaussian.inputs.map((data) => tensor(data))), [gaussian.values, gaussian.gradients]);
  });

  test("multivariateGaussianNll leaves out a row of weight 0, whatever it holds", () => {
    const nan = Number.NaN;
    const mean = run(valueAndGrad(([m, l]) => multivariateGaussianNll(m, l, 0, { weights: [3, 0], reduce: "mean" })));
    const [means, scale] = [
      tensor([
        [2, 0],
        [nan, Infinity],
      ]),
      [
        [2, 0],
        [0, 1],
      ],
    ];
    const expected = [0.5 + Math.LN2, 0.5, 0, 0, 0, 0, 0, 0, 1];
    expectClose(mean([means, tensor(scale)]).flat(), expected);
    expectClose(
      mean([
        means,
        tensor([
          scale,
          [
            [0, 5],
            [nan, -1],
          ],
        ]),
      ]).flat(),
      [...expected, 0, 0, 0, 0],
    );
    expectClose(
      run(multivariateGaussianNll)(
        tensor([
          [2, 0],
          [nan, 1],
        ]),
        tensor(scale),
        0,
      ),
      [expected[0], nan],
    );
    expect(() =>
      mean([
        means,
        tensor([
          [1, 0],
          [0, -2],
        ]),
      ]),
    ).toThrow(/diagonal of scaleTril at position 1 is -2/);
  });

  test("cosineDistance keeps small angles, any length, and zero vectors", () => {
    const outputs = tensor([
      [1, 1e-10],
      [1e300, 0],
      [3e-300, 4e-300],
      [0, 0],
    ]);
    const loss = (o, options) => cosineDistance(o, [2, 0], { broadcast: true, ...options });
    expectClose(run(loss)(outputs), [5e-21, 0, 0.4, 1]);
    expectClose(run(grad((o) => loss(o, { reduce: "sum" })))(tensor([[0, 0]])), [0, 0]);
  });

  test("an ignored row may hold anything, and weights multiply with class weights", () => {
    const logits = [
      [0, 0],
      [Math.log(3), 0],
      [Number.NaN, Infinity],
    ];
    const options = { ignoreIndex: 7, classWeights: [2, 5], weights: [1, 3, 4], reduce: "mean" };
    const mean = (more) =>
      run(valueAndGrad((o, t) => softmaxCrossEntropy(o, t, { ...options, ...more })))(
        tensor(logits, { dtype: "float32" }),
        tensor([1, 0, 7], { dtype: "float32" }),
      );
    const sums = [5 * Math.LN2 + 6 * Math.log(4 / 3), 2.5, -2.5, -1.5, 1.5, 0, 0];
    expectClose(
      mean(),
      sums.map((sum) => sum / 11),
      1e-6,
    );
    expectClose(
      mean({ divideBy: "count" }),
      sums.map((sum) => sum / 3),
      1e-6,
    );
    expect(mean()[0].dtype).toBe("float32");
    expect(() => mean({ weights: [0, 0, 1] })).toThrow(/every target is ignored/);
  });

  test("a confident prediction keeps its digits, and a masked class is harmless", () => {
    expectClose(run(softmaxCrossEntropy)(tensor([[50, 0, -Infinity]]), 0), Math.exp(-50));
  });
});

test("in fit too, a mean leaves out the ignored rows", async () => {
  const model = new Linear(1, 2);
  for (const parameter of model.parameters()) parameter.assign(0);
  const loss = (o, t, options) => softmaxCrossEntropy(o, t, { ...options, ignoreIndex: -1 });
  const history = await fit(model, [[1], [2], [3]], [0, -1, -1], { loss, epochs: 1, progress: false });
  expectClose(history.loss[0], Math.LN2, 1e-6);
});

test("numbers give gaussianNll a number, even where the variance alone would underflow", () => {
  expectClose([gaussianNll(3, 0, 1), gaussianNll(1, -2000, 1)], [2, -1000]);
  expect(typeof gaussianNll(3, 0, 1)).toBe("number");
});

test.each([
  [() => multiclassHinge([[1, 2]], [2]), /class 2 at position 0 is out of range/],
  [() => multiclassHinge([[1, 2]], [[0, 1]]), /give class indices of shape \[1\]\./],
  [() => multiclassHinge([[1, 2]], [0], { margin: -1 }), /margin must be/],
  [() => cosineDistance([[1, 2]], [1, 2]), /vectors of shape \[1, 2\]/],
  [() => softmaxCrossEntropy(1, 0), /needs a last axis/],
  [() => softmaxCrossEntropy([[1, 2]], [-1], { ignoreIndex: -2 }), /class -1 at position 0 is out of range/],
  [() => softmaxCrossEntropy([[1, 2]], [0], { ignoreIndex: 0.5 }), /ignoreIndex must be a whole number/],
  [() => softmaxCrossEntropy([[1, 2]], [[0, 1]], { ignoreIndex: 0 }), /ignoreIndex needs class indices/],
  [() => softmaxCrossEntropy([[1, 2]], [0], { classWeights: [1] }), /one per class, shape \[2\]/],
  [() => softmaxCrossEntropy([[1, 2]], [0], { classWeights: [1, -1] }), /class weight at position 1 is -1/],
  [() => multiclassHinge([[1, 2]], [0], { ignoreIndex: 0 }), /ignoreIndex/],
  [() => multivariateGaussianNll(1, 1, 1), /needs a last axis with the variables/],
  [() => multivariateGaussianNll([[1, 2]], [1, 1], 0), /of shape \[2, 2\], or one per row, shape \[1, 2, 2\]/],
  [() => multivariateGaussianNll([[1], [2]], [[[1]]], 0), /scaleTril has shape \[1, 1, 1\]/],
  [() => multivariateGaussianNll([[1], [2]], [[1]], [1, 2]), /mean has shape \[2, 1\] but target has shape \[2\]/],
  [
    () =>
      multivariateGaussianNll(
        [1, 2],
        [
          [1, 3],
          [0, 1],
        ],
        0,
      ),
    /at position \[0, 1\] is 3, but must be 0 above/,
  ],
  [() => gaussianNll([1, 2], [[0], [0]], [1, 2]), /mean has shape \[2\] but logVariance has shape \[2, 1\]/],
])("bad input %#", (act, message) => expect(act).toThrow(message));
