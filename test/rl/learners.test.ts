import { loadTensors, manualSeed, Random, rand, saveTensors, tensor } from "ndgrad";
import {
  CartPole,
  crossEntropyMethod,
  MountainCar,
  MultiArmedBandit,
  NetworkPolicy,
  Pendulum,
  reinforce,
  runEpisode,
} from "ndgrad/rl";
import { afterEach, describe, expect, test, vi } from "vitest";
import { Trace } from "../../src/compile/trace.ts";
import { ALL } from "../sweeps.ts";

afterEach(() => vi.restoreAllMocks());

const meanReturn = (env, policy, episodes = 20) =>
  Array.from({ length: episodes }, () => runEpisode(env, policy)).reduce((a, b) => a + b) / episodes;

/** Ten rounds, each with a fresh sign that `encode` turns into the state. */
function guessing({ encode = (sign) => sign, actions, reward }) {
  const random = new Random(1);
  let sign = 0;
  const draw = () => {
    sign = random.uniform() < 0.5 ? -1 : 1;
    return encode(sign);
  };
  return {
    maxSteps: 10,
    reset: draw,
    actions: () => actions(sign),
    step: (_, action) => [reward(sign, action), draw()],
    finished: () => false,
  };
}
const naming = { actions: () => ["minus", "plus"], reward: (sign, name) => Number(sign > 0 === (name === "plus")) };
const endless = { reset: () => 0, actions: () => [0, 1], step: (t, action) => [action, t + 1], finished: () => false };

describe.each([
  ["reinforce", reinforce, { steps: 2000, hidden: [8], batchSize: 32 }],
  ["crossEntropyMethod", crossEntropyMethod, { steps: 4000, hidden: [], population: 20 }],
])("%s", (_, learner, small) => {
  const learn = (env, options = {}) => learner(env, { seed: 1, ...small, ...options });
  const shared = new Float64Array(2);

  test.each([
    ["huge numbers", (sign) => 1e9 + 1e6 * sign],
    ["tiny ones beside a constant", (sign) => [1e-9 * sign, 7]],
    ["a typed array that is overwritten", (sign) => shared.fill(sign)],
    ["objects", (sign) => ({ isPlus: sign > 0, at: [1, 2] })],
  ])("learns from states of %s", async (_, encode) => {
    const env = guessing({ ...naming, encode });
    expect(meanReturn(env, (await learn(env)).policy)).toBe(10);
  });

  test("learns lists that change with the state, from tiny rewards, and loads again", async () => {
    const actions = (sign) => (sign > 0 ? [{ to: 1 }, { to: 2 }, null] : [{ to: 3 }, { to: 1 }]);
    const env = guessing({ actions, reward: (sign, action) => (action?.to === (sign > 0 ? 2 : 1) ? 1e-9 : 0) });
    const state = loadTensors(saveTensors((await learn(env)).policy.stateDict()));
    const { policy: other } = await learn({ ...env, actions: () => [null, "other"] }, { steps: 1 });
    other.loadStateDict(state);
    for (const policy of [other, NetworkPolicy.fromStateDict(state)])
      expect(meanReturn(env, policy) * 1e9).toBeCloseTo(10);
  });

  test.runIf(ALL)("learns an interval of vectors, and loads again", async () => {
    const actions = () => ({ low: [-2, 100], high: [2, 300] });
    const env = guessing({ actions, reward: (sign, [x, y]) => -((x - sign) ** 2) - ((y - 250) / 50) ** 2 });
    const { policy } = await learner(env, { seed: 1, steps: 10 * small.steps });
    // The middle of the interval gets −20, and getting only one coordinate right −10.
    expect(meanReturn(env, NetworkPolicy.fromStateDict(policy.stateDict()))).toBeGreaterThan(-6);
  });

  test("finds a bandit's best arm", async () => {
    const env = new MultiArmedBandit({ means: [0, 1, -1], seed: 1, maxSteps: 10 });
    expect((await learn(env)).policy.action(0, [], [0, 1, 2])).toBe(1);
  });

  test("a seed repeats a run, and leaves the global stream alone", async () => {
    const run = async (seed) => (await learn(new Pendulum({ seed: 1, maxSteps: 10 }), { seed, steps: 500 })).returns;
    manualSeed(1);
    const [returns, drawn] = [await run(1), rand([]).item()];
    manualSeed(1);
    expect(rand([]).item()).toBe(drawn);
    expect(await run(1)).toEqual(returns);
    expect(await run(2)).not.toEqual(returns);
  });

  test("episodes of changing length are not traced again", async () => {
    const record = vi.spyOn(Trace.prototype, "record");
    const { returns } = await learn(new CartPole({ seed: 1 }), { steps: undefined, episodes: 60 });
    expect(new Set(returns).size).toBeGreaterThan(10);
    expect(record).toHaveBeenCalledTimes(learner === reinforce ? 4 : 1);
  });

  test("an endless environment is cut off at 1000 steps", async () => {
    const onEpisode = vi.fn();
    expect(await learn(endless, { steps: 2500, onEpisode })).toMatchObject({ steps: 2500, stoppedBy: "steps" });
    expect(onEpisode.mock.calls.map(([{ steps }]) => steps)).toEqual([1000, 1000]);
  });

  test("stops at a target, and at a signal even within an episode", async () => {
    expect((await learn(guessing(naming), { targetReturn: 7 })).stoppedBy).toBe("targetReturn");
    for (const signal of [AbortSignal.abort(), AbortSignal.timeout(1)]) {
      const { policy, stoppedBy } = await learn(endless, { steps: 1e12, maxSteps: 1e12, signal });
      expect(stoppedBy).toBe("signal");
      expect([0, 1]).toContain(policy.action(0, 0, [0, 1]));
    }
  });

  test.each([
    [{ step: undefined }, {}, /no step\(\) method/],
    [{ step: () => [NaN, 0] }, {}, /reward of step 1/],
    [{ step: () => [0, [NaN]] }, {}, /state is \[NaN\], which holds NaN/],
    [{ reset: () => "start" }, {}, /state is "start"/],
    [{ step: () => [0, [1, 2]] }, {}, /has 2 numbers, but the first had 1/],
    [{ finished: () => true }, {}, /end before their first step/],
    [{}, { maxActions: 1 }, /maxActions/],
    [{}, { episode: 5 }, /Did you mean "episodes"/],
    [{}, { hidden: 8 }, /hidden must be an array/],
    [{}, { steps: 0 }, /steps must be/],
  ])("refuses bad input %#", async (changes, options, message) => {
    await expect(learn({ ...endless, ...changes }, options)).rejects.toThrow(message);
  });
});

test.runIf(ALL)("reinforce finds MountainCar's goal, which random actions never reach", async () => {
  const env = new MountainCar({ seed: 1 });
  const { policy, returns } = await reinforce(env, { seed: 1, steps: 40_000 });
  expect(returns[0]).toBe(-200);
  expect(meanReturn(env, policy)).toBeGreaterThan(-180);
});

test("an environment whose maxSteps is Infinity is cut off like one without", async () => {
  const { steps } = await reinforce({ ...endless, maxSteps: Infinity }, { seed: 1, episodes: 1 });
  expect(steps).toBe(1000);
});

test("the features of an ndarray are the elements that it views", async () => {
  const view = tensor([5, 6, 7, 8]).toNdarray().lo(2);
  const { policy } = await reinforce({ ...endless, reset: () => view, step: () => [1, view] }, { seed: 1, steps: 10 });
  expect(policy.stateDict()["standardizer.mean"].toArray()).toEqual([7, 8]);
});

test.runIf(ALL)("the example balances the pole", async () => {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await import("../../examples/cartpole.ts");
  const printed = log.mock.calls.join("\n");
  expect(printed).toMatch(/█{40}/);
  expect(Number(printed.match(/learned +([\d.]+)/)[1])).toBeGreaterThanOrEqual(475);
});
