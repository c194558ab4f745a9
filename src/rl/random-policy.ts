import type { Random } from "../index.ts";
import { checkArity, checkNumber, checkOptions, RULES } from "../support/errors.ts";
import type { SeededOptions } from "./interface.ts";
import { branch, streamOf } from "./seeds.ts";
import { type ActionSpace, checkSpace, isList, pointIn } from "./spaces.ts";

/** Draws each action uniformly, from a list or from an interval. */
export class RandomPolicy {
  /** The most steps that it takes in an episode. The default, 0, leaves that to the environment. */
  readonly maxSteps: number;
  readonly #random: Random;

  constructor(options: SeededOptions = {}) {
    checkArity("RandomPolicy", arguments, 1);
    checkOptions("RandomPolicy", options, ["seed", "maxSteps"]);
    this.maxSteps = checkNumber("RandomPolicy", "maxSteps", options.maxSteps ?? 0, RULES.count);
    this.#random = branch(streamOf("RandomPolicy", options.seed));
  }

  /** One of `actions`, whatever the reward and the state. */
  action<Action>(_reward: number, _state: unknown, actions: ActionSpace<Action>): Action {
    checkArity("RandomPolicy.action", arguments, 3);
    checkSpace("RandomPolicy", actions);
    if (isList(actions)) return actions[this.#random.integer(actions.length)];
    return pointIn(actions, () => this.#random.uniform());
  }
}
