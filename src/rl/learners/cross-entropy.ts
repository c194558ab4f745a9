// The cross-entropy method: a normal distribution over a policy's weights, moved toward the draws that did best.
import { L2DistLoss, SGD, stack, type Tensor, tensor, zeros } from "../../index.ts";
import { checkArity, checkNumber, type NumberRule, RULES } from "../../support/errors.ts";
import type { Environment } from "../interface.ts";
import { type LearnerOptions, type LearnerResult, SEVERAL, Training } from "./training.ts";
import { drawWeights, setWeights, spreadOf } from "./weights.ts";

/** The options of `crossEntropyMethod`. */
export interface CrossEntropyMethodOptions extends LearnerOptions {
  /** The policies tried in each generation: 50 by default. */
  population?: number;
  /** The share of them that the next generation is drawn around: 0.2 by default. */
  eliteFraction?: number;
  /** The episodes that each of them plays: 1 by default. More help where luck decides much of a return. */
  trials?: number;
}

/** Some weights, and the sum of the returns that they got. */
interface Candidate {
  weights: Tensor;
  score: number;
}

const DEFAULTS = { steps: 1_000_000, episodes: 10_000, hidden: [16, 16] };
/** Bold hidden layers differ enough for their returns to outweigh luck. A bold output would stick at the bounds. */
const GAINS = { hidden: 4, output: 2 };
/** The shares of the way to the elite's mean and variance that a generation moves. */
const PACE = { mean: 0.7, variance: 0.35 };
/**
 * Each draw is stretched by a log-normal factor with this deviation and a mean square of 1. The variance can then
 * shrink or grow as a whole, as when actions at the bounds of an interval all do badly.
 */
const REACH = 0.4;
const SHARE: NumberRule = { text: "a number above 0, up to 1", holds: (x) => x > 0 && x <= 1 };

/** Learns a policy by trying random weights and keeping to the best. It looks only at each episode's total reward. */
export async function crossEntropyMethod<State, Action>(
  env: Environment<State, Action>,
  options: CrossEntropyMethodOptions = {},
): Promise<LearnerResult> {
  checkArity("crossEntropyMethod", arguments, 2);
  const op = "crossEntropyMethod";
  const training = new Training(op, env, options, ["population", "eliteFraction", "trials"], DEFAULTS);
  const population = checkNumber(op, "population", options.population ?? 50, SEVERAL);
  const eliteFraction = checkNumber(op, "eliteFraction", options.eliteFraction ?? 0.2, SHARE);
  const trials = checkNumber(op, "trials", options.trials ?? 1, RULES.positiveCount);

  const policy = (await training.survey()).eval();
  const distribution = new WeightDistribution(spreadOf(policy, GAINS));
  while (!training.isOver) {
    training.rescale(policy);
    const [mean, spread] = [distribution.mean.detach(), distribution.variance.detach().sqrt().toTypedArray()];
    const candidates: Candidate[] = [];
    while (candidates.length < population && !training.isOver) {
      const reach = Math.exp(REACH * (training.random.normal() - REACH));
      const weights = mean.add(tensor(drawWeights(spread, training.random)).mul(reach));
      setWeights(policy, weights);
      let score = 0;
      for (let trial = 0; trial < trials && !training.isOver; trial++) score += await training.play(policy);
      // The end of the run may have cut its episodes short.
      if (!training.isOver) candidates.push({ weights, score });
    }
    const elite = eliteOf(candidates, eliteFraction);
    // Fewer than a full elite are less to go on.
    if (elite.length > 0)
      distribution.moveToward(stack(elite, 0), elite.length / Math.ceil(population * eliteFraction));
  }
  setWeights(policy, distribution.mean);
  return training.finish(policy);
}

/** The weights that scored best. A tie with the worst says nothing for a candidate. */
function eliteOf(candidates: Candidate[], fraction: number): Tensor[] {
  candidates.sort((a, b) => b.score - a.score);
  return candidates
    .slice(0, Math.ceil(candidates.length * fraction))
    .filter(({ score }) => score > candidates[candidates.length - 1].score)
    .map(({ weights }) => weights);
}

/** Independent normal weights, which start about 0. */
class WeightDistribution {
  readonly mean: Tensor;
  readonly variance: Tensor;
  readonly #optimizer: SGD;

  constructor(spread: readonly number[]) {
    this.mean = zeros([spread.length], { requiresGrad: true });
    this.variance = tensor(tensor(spread).square(), { requiresGrad: true });
    this.#optimizer = new SGD([this.mean, this.variance]);
  }

  /** A step of gradient descent on a squared distance, at rate r/2, covers the share r of that distance. */
  moveToward(elite: Tensor, confidence: number): void {
    const distance = (name: keyof typeof PACE, samples: Tensor): Tensor =>
      L2DistLoss()(this[name], samples.mean(0), { reduce: "sum" }).mul(PACE[name]);
    // About the old mean, so that it stays wide along the direction in which the mean is moving.
    const squares = elite.sub(this.mean.detach()).square();
    this.#optimizer.lr = confidence / 2;
    this.#optimizer.minimize(() => distance("mean", elite).add(distance("variance", squares)));
  }
}
