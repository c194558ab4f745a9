import {
  Adam,
  AdamW,
  clipGradNorm,
  cosineDecay,
  loadTensors,
  RMSprop,
  SGD,
  saveTensors,
  stepDecay,
  tensor,
  warmUp,
} from "ndgrad";
import { describe, expect, test } from "vitest";
import { valuesOf } from "../nn/network.ts";
import { DTYPES, expectClose, MODES, variable } from "../support.ts";

describe.each(MODES)("%s", (_, run) => {
  describe.each(DTYPES)("%s", (dtype) => {
    test.each([
      [SGD, { momentum: 0.9 }],
      [Adam, {}],
      [AdamW, {}],
      [RMSprop, { momentum: 0.5 }],
    ])("optimizer %# resumes from a file bit for bit", (Kind, options) => {
      const begin = (start, lr) => {
        const x = variable(start, { dtype });
        const optimizer = new Kind([x], { ...options, lr });
        const step = run(() => optimizer.minimize(() => x.square().add(x.mul(3).sin()).sum()));
        return { x, optimizer, advance: () => [step(), step(), step()] };
      };
      const first = begin([0.5, -1.25], 0.03);
      first.advance();
      const [second, state] = [begin(first.x, 1), first.optimizer.stateDict()];
      first.advance();
      second.optimizer.loadStateDict(loadTensors(saveTensors(state)));
      second.advance();
      expect(second.x.toArray()).toEqual(first.x.toArray());
      expect(valuesOf(second.optimizer)).toEqual(valuesOf(first.optimizer));
    });

    test.each([
      [1, 10, [3, 4]],
      [1, 2.5, [1.5, 2]],
      [1e30, 5, [3, 4]],
      [0, 5, [0, 0]],
    ])("gradients of %d × [3, 4], clipped to %d, are %j", (size, maxNorm, expected) => {
      const [a, b, unused] = [variable([0], { dtype }), variable(0, { dtype }), variable([1], { dtype })];
      const norm = run(() => {
        a.mul(3).add(b.mul(4)).mul(size).sum().backward();
        return clipGradNorm([a, b, unused, a], maxNorm);
      })();
      expectClose([norm, a.grad, b.grad], [5 * size, ...expected], 1e-6);
      expect([a.grad.dtype, unused.grad]).toEqual([dtype, null]);
    });

    const huge = dtype === "float32" ? 8e37 : 4e307;
    test.each([
      [[Infinity, 1], 2, Infinity, [2, 0]],
      [[Infinity, -Infinity], 2, Infinity, [Math.SQRT2, -Math.SQRT2]],
      [[3 * huge, -4 * huge], 5, Infinity, [3, -4]],
      [[0.3 * huge, 0.4 * huge], 5e-10, 0.5 * huge, [3e-10, 4e-10]],
      [[NaN, 1], 2, NaN, [NaN, NaN]],
      [[Infinity, NaN], 2, NaN, [NaN, NaN]],
    ])("gradients of %s, clipped to %d, have the norm %d", (gradients, maxNorm, norm, expected) => {
      const parameters = gradients.map(() => variable(0, { dtype }));
      const found = run((given) => {
        for (const [i, parameter] of parameters.entries()) parameter.grad = given[i];
        return clipGradNorm(parameters, maxNorm);
      })(gradients.map((each) => tensor(each, { dtype })));
      expectClose([found, ...parameters.map(({ grad }) => grad)], [norm, ...expected], 1e-6);
    });
  });
});

test.each([
  [() => new SGD([variable([1])]).stateDict(), /lacks "0.exp_avg"/],
  [() => new Adam([variable([1, 2])]).stateDict(), /"0.exp_avg" has shape \[2\]/],
  [(state) => ({ ...state, lr: tensor(-1) }), /"lr" must be/],
  [(state) => ({ ...state, "0.step": tensor(NaN) }), /"0.step" must be/],
])("a bad optimizer state changes nothing %#", (spoil, message) => {
  const x = variable([1]);
  const optimizer = new Adam([x]);
  const fresh = optimizer.stateDict();
  optimizer.minimize(() => x.sum());
  const before = valuesOf(optimizer);
  expect(() => optimizer.loadStateDict(spoil(fresh))).toThrow(message);
  expect(valuesOf(optimizer)).toEqual(before);
});

test.each([
  ["stepDecay", stepDecay(8, 0.5, 2), [8, 8, 4, 4, 2]],
  ["stepDecay at each step", stepDecay(8, 0.5), [8, 4, 2, 1, 0.5]],
  ["cosineDecay", cosineDecay(5, 3, 1), [5, 4, 2, 1, 1]],
  ["warmUp to a rate", warmUp(3, 8), [2, 4, 6, 8, 8]],
  ["warmUp to a schedule", warmUp(1, stepDecay(8, 0.5)), [4, 8, 4, 2, 1]],
])("%s", (_, schedule, expected) => expectClose([0, 1, 2, 3, 4].map(schedule), expected));

test.each([
  [() => stepDecay(0.1, 10), /factor must be/],
  [() => cosineDecay(0.1), /duration must be/],
  [() => cosineDecay(0.1, 5)(-1), /time must be/],
  [() => warmUp(3, "cosine"), /rate must be/],
  [() => clipGradNorm(variable([1]), 1), /model\.parameters\(\)/],
  [() => clipGradNorm([variable([1])], 0), /maxNorm must be/],
])("bad use %#", (act, message) => expect(act).toThrow(message));
