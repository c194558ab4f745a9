import { Adam, compile, L2DistLoss, noGrad, type Random, type Tensor, tensor } from "../../index.ts";
import { Moments } from "./features.ts";
import { type NetworkPolicy, perceptron } from "./network-policy.ts";
import { padded } from "./rollout.ts";

const HIDDEN = [32, 32];
const ADAM = { lr: 0.01, betas: [0.7, 0.999] } as const;
const STEPS_PER_FIT = 8;

/** Estimates the return from a state. Its network works in standard units, so rewards may have any scale. */
export class Baseline {
  readonly #returns = new Moments();
  readonly #estimate: (states: Tensor) => Tensor;
  readonly #step: (states: Tensor, targets: Tensor, weights: Tensor) => void;

  /** It sees states as the policy does. */
  constructor({ standardizer }: NetworkPolicy, random: Random) {
    const network = perceptron([standardizer.mean.size, ...HIDDEN, 1], random);
    const optimizer = new Adam(network.parameters(), ADAM);
    const loss = L2DistLoss();
    const estimate = (states: Tensor): Tensor => network.forward(standardizer.forward(states)).squeeze(1);
    this.#estimate = compile((states) => noGrad(() => estimate(states)));
    this.#step = compile((states, targets, weights) => {
      optimizer.minimize(() => loss(estimate(states), targets, { reduce: "mean", weights }));
    });
  }

  valuesOf(states: Tensor): ArrayLike<number> {
    const { mean, scale } = this.#returns;
    return this.#estimate(states).mul(scale).add(mean).toTypedArray();
  }

  /** Moves the estimates toward the returns. Rows of `states` beyond those are padding. */
  fit(states: Tensor, returns: readonly number[]): void {
    for (const total of returns) this.#returns.add(total);
    const [size] = states.shape;
    const targets = padded(returns, size).sub(this.#returns.mean).div(this.#returns.scale);
    const weights = tensor(new Float64Array(size).fill(1, 0, returns.length));
    for (let i = 0; i < STEPS_PER_FIT; i++) this.#step(states, targets, weights);
  }
}
