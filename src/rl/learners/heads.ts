// The last stage of a policy: from a network's outputs to an action, and back to how unlikely that action was.
import { full, gaussianNll, Module, type Random, softmaxCrossEntropy, type Tensor, where, zeros } from "../../index.ts";
import { show } from "../../support/errors.ts";
import { type ActionSpace, coordinates, isList, keyOf, pointIn } from "../spaces.ts";

/** A distribution over actions, set by the outputs of a network. */
export abstract class Head extends Module {
  /** The latest choice, with one number for each output, in the form that `surprise` takes. */
  readonly choice: Float64Array;

  constructor(outputs: number) {
    super();
    this.choice = new Float64Array(outputs);
  }

  forward(outputs: Tensor): Tensor {
    return outputs;
  }

  /** Draws an action, or without `random` takes the likeliest. */
  abstract choose<Action>(outputs: ArrayLike<number>, space: ActionSpace<Action>, random?: Random): Action;

  /** −ln p of each row's choice, as a loss per observation. */
  abstract surprise(outputs: Tensor, choices: Tensor): Tensor;
}

/** What a choice says of each output. */
const [CLOSED, OPEN, TAKEN] = [0, 1, 2];
/** A logit of probability 0. */
const NEVER = -1e30;

/**
 * A softmax over a list. Each action claims an output when it is first seen, so a list may hold any values, in any
 * order, and change with the state. The claims are hashes in a tensor, and so are saved with the weights.
 */
export class Categorical extends Head {
  /** The hash of each output's action, or 0 while it is free. */
  readonly actions: Tensor;
  readonly #hashes: Float64Array;
  readonly #lastFoundAt = new Map<number, number>();

  constructor(outputs: number) {
    super(outputs);
    this.actions = zeros([outputs]);
    this.#hashes = this.actions.toNdarray().data as Float64Array;
  }

  choose<Action>(logits: ArrayLike<number>, space: ActionSpace<Action>, random?: Random): Action {
    if (!isList(space)) throw new TypeError("NetworkPolicy: it learned to choose from a list, but got an interval.");
    this.choice.fill(CLOSED);
    let best = { index: 0, output: 0, score: -Infinity };
    for (const [index, action] of space.entries()) {
      const output = this.#open(action);
      // The largest of the logits plus Gumbel noise is a draw from their softmax.
      const score = logits[output] - (random ? Math.log(-Math.log(random.uniform())) : 0);
      if (index === 0 || score > best.score) best = { index, output, score };
    }
    this.choice[best.output] = TAKEN;
    return space[best.index];
  }

  surprise(logits: Tensor, choices: Tensor): Tensor {
    return softmaxCrossEntropy(where(choices.gt(CLOSED), logits, NEVER), choices.eq(TAKEN));
  }

  /** Marks an action's output as open. Actions that look alike, such as two closures, get one each in their order. */
  #open(action: unknown): number {
    for (let hash = hashOf(keyOf(action)); ; hash++) {
      const output = this.#outputOf(hash);
      if (output < 0) {
        throw new RangeError(
          `NetworkPolicy: its ${this.choice.length} outputs are taken, so there is none for the action ${show(action)}. ` +
            "Give the learner a maxActions as large as the number of different actions.",
        );
      }
      if (this.choice[output] !== CLOSED) continue;
      this.choice[output] = OPEN;
      return output;
    }
  }

  #outputOf(hash: number): number {
    // Loading a state may have moved it.
    const last = this.#lastFoundAt.get(hash);
    if (last !== undefined && this.#hashes[last] === hash) return last;
    const output = this.#hashes.indexOf(this.#hashes.includes(hash) ? hash : 0);
    if (output < 0) return output;
    this.#hashes[output] = hash;
    this.#lastFoundAt.set(hash, output);
    return output;
  }
}

/** A whole number from 1 to 2⁵², made of two multiplicative hashes. Saved policies depend on it. */
function hashOf(text: string): number {
  let [low, high] = [0x811c9dc5, 0x9e3779b9];
  for (let i = 0; i < text.length; i++) {
    low = Math.imul(low ^ text.charCodeAt(i), 0x01000193);
    high = Math.imul(high ^ text.charCodeAt(i), 0x85ebca6b);
  }
  return 1 + (high >>> 12) * 2 ** 32 + (low >>> 0);
}

/** A normal distribution for each coordinate of an interval, in units that put the bounds at ±1. Draws are clipped. */
export class Gaussian extends Head {
  readonly logVariance: Tensor;

  constructor(outputs: number) {
    super(outputs);
    this.logVariance = full([outputs], -1, { requiresGrad: true });
  }

  choose<Action>(means: ArrayLike<number>, space: ActionSpace<Action>, random?: Random): Action {
    const { choice } = this;
    if (isList(space) || coordinates(space.low).length !== choice.length) {
      const found = isList(space) ? "a list" : `one of ${coordinates(space.low).length}`;
      throw new TypeError(`NetworkPolicy: it learned an interval of ${choice.length} dimensions, but got ${found}.`);
    }
    choice.set(means);
    if (random) {
      const logVariances = this.logVariance.toTypedArray();
      for (let i = 0; i < choice.length; i++) choice[i] += Math.exp(logVariances[i] / 2) * random.normal();
    }
    return pointIn(space, (i) => (choice[i] + 1) / 2);
  }

  surprise(means: Tensor, choices: Tensor): Tensor {
    const logVariances = this.logVariance.broadcastTo(means.shape);
    return gaussianNll(means, logVariances, choices, { reduce: "sum", perObservation: true });
  }
}
