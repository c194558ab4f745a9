import type { Random } from "../../index.ts";
import { checkArity, checkNumber, checkOptions, RULES, show } from "../../support/errors.ts";
import type { Environment, SeededOptions } from "../interface.ts";
import { streamOf } from "../seeds.ts";
import { type ActionSpace, checkAction, isVector } from "../spaces.ts";

/** What sets one built-in environment apart. */
export interface Rules<Space> {
  readonly name: string;
  readonly actions: Space;
  /** The default limit on an episode. */
  readonly maxSteps: number;
  start(random: Random): number[];
  advance(state: readonly number[], action: number, random: Random): [reward: number, next: number[]];
  /** Without it, only `maxSteps` ends an episode. */
  finished?(state: readonly number[]): boolean;
}

/** What the built-in environments share: a seed, a state that is an array of numbers, and the checks on a step. */
export abstract class Simulation<Space extends ActionSpace<number>> implements Environment<number[], number> {
  /** The state that `reset` or `step` gave last. */
  state: number[];
  /** The reward of the last step, or 0 before the first. */
  reward = 0;
  /** A state tells all that matters for the future. */
  readonly isMdp = true;
  /** The most steps in an `Episode`; 0 is no limit. */
  maxSteps: number;
  readonly #rules: Rules<Space>;
  readonly #random: Random;
  readonly #stateLength: number;

  /** @internal */
  constructor(rules: Rules<Space>, options: SeededOptions) {
    checkOptions(rules.name, options, ["seed", "maxSteps"]);
    this.maxSteps = checkNumber(rules.name, "maxSteps", options.maxSteps ?? rules.maxSteps, RULES.count);
    this.#rules = rules;
    this.#random = streamOf(rules.name, options.seed);
    this.state = rules.start(this.#random);
    this.#stateLength = this.state.length;
    Object.freeze(rules.actions);
  }

  /** Draws a new first state, and gives it. */
  reset(): number[] {
    checkArity(`${this.#rules.name}.reset`, arguments, 0, "Give a seed to the constructor, or a state to step().");
    this.reward = 0;
    this.state = this.#rules.start(this.#random);
    return this.state;
  }

  /** The actions, which are the same in every state. */
  actions(_state?: readonly number[]): Space {
    checkArity(this.#rules.name, arguments, 1);
    return this.#rules.actions;
  }

  /** The reward for an action in any given state, and the next state, which is a new array. */
  step(state: readonly number[], action: number): [reward: number, next: number[]] {
    checkArity(this.#rules.name, arguments, 2);
    const { name, actions, advance } = this.#rules;
    if (!isVector(state) || state.length !== this.#stateLength || !state.every(Number.isFinite)) {
      throw new TypeError(
        `${name}: a state is an array of ${this.#stateLength} finite numbers, but got ${show(state)}. Call step(state, action).`,
      );
    }
    if (this.finished(state))
      throw new Error(`${name}: cannot step after the end, as the state ${show(state)} is finished. Call reset().`);
    checkAction(name, action, actions);
    [this.reward, this.state] = advance(state, action, this.#random);
    return [this.reward, this.state];
  }

  /** Whether a state, by default the current one, ends the episode. */
  finished(state: readonly number[] = this.state): boolean {
    checkArity(this.#rules.name, arguments, 1);
    return this.#rules.finished?.(state) ?? false;
  }
}
