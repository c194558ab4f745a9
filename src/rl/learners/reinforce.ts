// The policy gradient: a classification or regression loss on the actions taken, scaled by how well they turned out.
import { Adam, compile, type Tensor, tensor } from "../../index.ts";
import { checkArity, checkNumber, type NumberRule, RULES } from "../../support/errors.ts";
import type { Environment } from "../interface.ts";
import { Baseline } from "./baseline.ts";
import { Moments } from "./features.ts";
import { Gaussian } from "./heads.ts";
import type { NetworkPolicy } from "./network-policy.ts";
import { discountedReturns, padded, paddedRows } from "./rollout.ts";
import { type Experience, type LearnerOptions, type LearnerResult, SEVERAL, Training } from "./training.ts";
import { drawWeights, getWeights, setWeights, spreadOf } from "./weights.ts";

/** The options of `reinforce`. */
export interface ReinforceOptions extends LearnerOptions {
  /** The policy's learning rate, which falls to 0 over the run: by default 0.005 for lists, 0.01 for intervals. */
  lr?: number;
  /** What is left of a reward for each step that it lies ahead: 0.99 by default. */
  gamma?: number;
  /** How far returns rest on rewards rather than on the baseline's estimates: 0.8 by default, and 1 for all the way. */
  lambda?: number;
  /** The most steps of the environment for each update: 1024 by default. */
  batchSize?: number;
}

const DEFAULTS = { steps: 200_000, episodes: Infinity, hidden: [32, 32] };
/** Little momentum, because each update changes the data that the next one sees. */
const BETAS = [0.5, 0.999] as const;
/** A short run takes smaller batches, down to `MIN_BATCH` steps, so as to make this many updates. */
const MIN_UPDATES = 100;
const MIN_BATCH = 8;
/** Random weights of this size give a policy that has habits, but can still be moved by a gradient. */
const SEARCH_GAINS = { hidden: 2, output: 2 };

/** Learns a policy by gradient ascent on the discounted return (Williams, 1992), less a learned baseline. */
export async function reinforce<State, Action>(
  env: Environment<State, Action>,
  options: ReinforceOptions = {},
): Promise<LearnerResult> {
  checkArity("reinforce", arguments, 2);
  const training = new Training("reinforce", env, options, ["lr", "gamma", "lambda", "batchSize"], DEFAULTS);
  const read = (name: keyof ReinforceOptions, otherwise: number, rule: NumberRule): number =>
    checkNumber("reinforce", name, options[name] ?? otherwise, rule);
  if (options.lr !== undefined) checkNumber("reinforce", "lr", options.lr, RULES.positive);
  const discount = { gamma: read("gamma", 0.99, RULES.fraction), lambda: read("lambda", 0.8, RULES.fraction) };
  const size = read("batchSize", 1024, SEVERAL);

  const policy = await training.survey();
  await findSignal(training, policy);
  const baseline = new Baseline(policy, training.random);
  const lr = options.lr ?? (policy.head instanceof Gaussian ? 0.01 : 0.005);
  const optimizer = new Adam(policy.parameters(), { lr, betas: BETAS });
  const improve = compile((states: Tensor, choices: Tensor, advantages: Tensor) => {
    optimizer.minimize(() => policyLoss(policy, states, choices, advantages));
  });

  const update = (steps: readonly ChosenExperience[]): void => {
    const [states, nexts, choices] = (["features", "next", "choice"] as const).map((field) => {
      const rows = steps.map((step) => step[field]);
      return paddedRows(rows, size);
    });
    const returns = discountedReturns(steps, baseline.valuesOf(nexts), discount);
    const values = baseline.valuesOf(states);
    const advantages = standardized(returns.map((total, t) => total - values[t]));
    optimizer.lr = lr * (1 - training.share);
    improve(states, choices, padded(advantages, size));
    baseline.fit(states, returns);
    training.rescale(policy);
  };

  const batch: ChosenExperience[] = [];
  let updatedAt = training.share;
  const collect = (step: Experience): void => {
    batch.push({ ...step, choice: Array.from(policy.head.choice) });
    const isOverdue = batch.length >= MIN_BATCH && training.share - updatedAt >= 1 / MIN_UPDATES;
    if (batch.length < size && !isOverdue) return;
    update(batch.splice(0));
    updatedAt = training.share;
  };
  while (!training.isOver) await training.play(policy, collect);
  return training.finish(policy);
}

type ChosenExperience = Experience & { choice: number[] };

/** The loss whose gradient is the policy gradient, negated. Advantages may be negative, so they cannot be weights. */
export function policyLoss(policy: NetworkPolicy, states: Tensor, choices: Tensor, advantages: Tensor): Tensor {
  return policy.head.surprise(policy.forward(states), choices).mul(advantages).mean();
}

function standardized(values: readonly number[]): number[] {
  const moments = new Moments();
  for (const value of values) moments.add(value);
  return values.map((value) => (value - moments.mean) / moments.scale);
}

/**
 * While all returns are the same there is no gradient. Random actions cancel out, but a random policy keeps to its
 * ways and so gets further. This tries one each episode until a return differs, and keeps it if that is for the better.
 */
async function findSignal<State, Action>(training: Training<State, Action>, policy: NetworkPolicy): Promise<void> {
  const [start, spread] = [getWeights(policy), spreadOf(policy, SEARCH_GAINS)];
  while (training.isFlat && !training.isOver) {
    setWeights(policy, tensor(drawWeights(spread, training.random)));
    if ((await training.play(policy)) > training.returns[0] && !training.isFlat) return;
  }
  setWeights(policy, tensor(start));
}
