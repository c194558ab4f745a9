import type { Random } from "../../index.ts";
import { compile, Linear, Module, noGrad, Sequential, Tanh, Tensor, withRandom, zeros } from "../../index.ts";
import { checkArity, checkOptions, show } from "../../support/errors.ts";
import { branch, streamOf } from "../seeds.ts";
import { type ActionSpace, checkSpace } from "../spaces.ts";
import { featuresOf, Standardizer } from "./features.ts";
import { Categorical, Gaussian, type Head } from "./heads.ts";

/** Linear layers of the given widths with tanh between them. The last starts at 0, and so favours nothing. */
export function perceptron(widths: readonly number[], random: Random): Sequential {
  const layers = withRandom(random, () => widths.slice(1).map((width, i) => new Linear(widths[i], width)));
  for (const parameter of layers[layers.length - 1].parameters()) parameter.assign(0);
  return new Sequential(...layers.flatMap((layer) => [new Tanh(), layer]).slice(1));
}

/**
 * What the learners give: a module from states to actions. After `eval()`, which is how they leave it, it takes the
 * likeliest action. After `train()` it draws one.
 */
export class NetworkPolicy extends Module {
  /** @internal */
  readonly standardizer: Standardizer;
  /** @internal */
  readonly network: Sequential;
  /** @internal */
  readonly head: Head;
  readonly #random: Random;
  readonly #input: Float64Array;
  readonly #outputs: () => Tensor;

  /** @internal `widths` are those of the features and of the hidden layers. */
  constructor(widths: readonly number[], head: Head, random: Random) {
    super();
    this.standardizer = new Standardizer(widths[0]);
    this.network = perceptron([...widths, head.choice.length], random);
    this.head = head;
    this.#random = branch(random);
    const input = zeros([1, widths[0]]);
    this.#input = input.toNdarray().data as Float64Array;
    this.#outputs = compile(() => noGrad(() => this.forward(input)));
  }

  /** The policy that a `stateDict()` came from, in evaluation mode. `seed` fixes its draws after `train()`. */
  static fromStateDict(state: Record<string, Tensor>, options: { seed?: number } = {}): NetworkPolicy {
    checkArity("NetworkPolicy.fromStateDict", arguments, 2);
    const op = "NetworkPolicy.fromStateDict";
    checkOptions(op, options, ["seed"]);
    const weightOf = (layer: number): Tensor | undefined => state?.[`network.${2 * layer}.weight`];
    const shapes = [];
    for (let weight = weightOf(0); weight instanceof Tensor; weight = weightOf(shapes.length))
      shapes.push(weight.shape);
    if (shapes.length === 0) {
      throw new TypeError(
        `${op}: ${show(state)} has no tensor "network.0.weight". Pass what a policy's stateDict(), or loadTensors(), gave.`,
      );
    }
    const [outputs] = shapes[shapes.length - 1];
    const head = "head.actions" in state ? new Categorical(outputs) : new Gaussian(outputs);
    const widths = shapes.map(([, inputs]) => inputs);
    const policy = new NetworkPolicy(widths, head, branch(streamOf(op, options.seed ?? 0)));
    policy.loadStateDict(state);
    return policy.eval();
  }

  /** For states as [observations, features]: the logits of a list's actions, or an interval's means with its bounds at ±1. */
  forward(states: Tensor): Tensor {
    checkArity("NetworkPolicy.forward", arguments, 1);
    return this.network.forward(this.standardizer.forward(states));
  }

  /** One of `actions` for a state. */
  action<Action>(_reward: number, state: unknown, actions: ActionSpace<Action>): Action {
    checkArity("NetworkPolicy.action", arguments, 3, "Call eval() for the likeliest action, or train() to draw one.");
    checkSpace("NetworkPolicy", actions);
    return this.choose(featuresOf("NetworkPolicy", state), actions);
  }

  /** @internal `action`, for a state's features and a space that was checked. */
  choose<Action>(features: readonly number[], actions: ActionSpace<Action>): Action {
    if (features.length !== this.#input.length) {
      throw new RangeError(
        `NetworkPolicy: it takes states of ${this.#input.length} numbers, but got ${features.length}: ${show(features)}.`,
      );
    }
    this.#input.set(features);
    const outputs = this.#outputs().toTypedArray();
    if (outputs.some(Number.isNaN))
      throw new RangeError("NetworkPolicy: its outputs are NaN. Check its weights, or learn with a lower lr.");
    return this.head.choose(outputs, actions, this.training ? this.#random : undefined);
  }
}
