import { Random, tensor, zeros } from "ndgrad";
import { Episode, MultiArmedBandit, NetworkPolicy } from "ndgrad/rl";
import { expect, test } from "vitest";
import { Categorical, Gaussian } from "../../src/rl/learners/heads.ts";
import { policyLoss } from "../../src/rl/learners/reinforce.ts";
import { discountedReturns } from "../../src/rl/learners/rollout.ts";
import { expectClose } from "../support.ts";

/** The sampled gradient of the mean reward by the biases of a policy without hidden layers. */
function sampledGradient(env, head, biases) {
  const policy = new NetworkPolicy([1], head, new Random(1));
  const { bias } = policy.network.modules[0];
  bias.assign(biases);
  const [choices, rewards] = [[], []];
  for (const [, , reward] of new Episode(env, policy)) {
    choices.push([...head.choice]);
    rewards.push(reward);
  }
  policyLoss(policy, zeros([rewards.length, 1]), tensor(choices), tensor(rewards)).backward();
  return bias.grad.neg();
}

test("the policy gradient of a bandit is pᵢ(μᵢ − Σpμ), and 0 for an output with no action", () => {
  const [means, p] = [
    [1, -1, 0.5],
    [0.2, 0.3, 0.5],
  ];
  const value = 0.2 - 0.3 + 0.25;
  const env = new MultiArmedBandit({ means, seed: 1, maxSteps: 30_000 });
  const gradient = sampledGradient(env, new Categorical(4), [...p.map(Math.log), 5]);
  expectClose(gradient, [...means.map((mean, i) => p[i] * (mean - value)), 0], 0, 0.012);
});

test("with a reward of −(a − 1)² and a normal action, the slopes are −2(μ − 1) and −σ²", () => {
  const env = {
    maxSteps: 30_000,
    reset() {},
    actions: () => ({ low: -10, high: 10 }),
    step: (state, action) => [-((action - 1) ** 2), state],
    finished: () => false,
  };
  // The policy's unit is 10, so μ = 0.5 and σ = 1.
  const head = new Gaussian(1);
  head.logVariance.assign(Math.log(0.01));
  expectClose(sampledGradient(env, head, [0.05]), [10], 0.1);
  expectClose(head.logVariance.grad.neg(), [-1], 0.1);
});

test("a finished episode has no future, but a truncated or unfinished one has its estimate", () => {
  const step = (reward, done = false, finished = false) => ({ reward, done, finished });
  const steps = [step(1), step(2, true, true), step(3), step(4, true), step(5)];
  const estimates = [10, 20, 30, 40, 50];
  expect(discountedReturns(steps, estimates, { gamma: 0.5, lambda: 1 })).toEqual([2, 2, 15, 24, 30]);
  expect(discountedReturns(steps, estimates, { gamma: 0.5, lambda: 0 })).toEqual([6, 2, 18, 24, 30]);
});
