// What the learners share: the limits of a run, playing episodes within them, and a first look at the environment.
import type { Random } from "../../index.ts";
import {
  checkFlag,
  checkFunction,
  checkNumber,
  checkOptions,
  checkSignal,
  type NumberRule,
  RULES,
  show,
} from "../../support/errors.ts";
import { Pacer, Progress } from "../../support/progress.ts";
import { checkEnvironment, Episode } from "../episode.ts";
import type { Environment } from "../interface.ts";
import { RandomPolicy } from "../random-policy.ts";
import { branch, streamOf } from "../seeds.ts";
import { type ActionSpace, coordinates, isList, keyOf } from "../spaces.ts";
import { featuresOf, Moments } from "./features.ts";
import { Categorical, Gaussian, type Head } from "./heads.ts";
import { NetworkPolicy } from "./network-policy.ts";

/** The options that both learners have. */
export interface LearnerOptions {
  /** Fixes the learner's random numbers. The environment has a seed of its own. */
  seed?: number;
  /** The most steps of the environment in all. It has a default only if `episodes` is left out too. */
  steps?: number;
  /** The most episodes in all. */
  episodes?: number;
  /** Stops once the last 20 returns average this much. */
  targetReturn?: number;
  /** Stops once, after worse returns, 20 episodes and this many steps in a row tie with the best: 10,000 by default. */
  patience?: number;
  /** Where an episode is cut off: by default at the environment's `maxSteps`, or at 1000 if it has none. */
  maxSteps?: number;
  /** The widths of the policy's hidden layers. With none it is linear. */
  hidden?: readonly number[];
  /** How many different actions the lists hold in all. By default there is room for twice those seen at first. */
  maxActions?: number;
  /** Called after each episode. */
  onEpisode?: (report: { episode: number; totalReward: number; steps: number }) => void;
  /** Ends the run, which then gives what it has learned. */
  signal?: AbortSignal;
  /** Whether to draw a bar, where standard error is a terminal: true by default. */
  progress?: boolean;
}

/** What a learner gives. */
export interface LearnerResult {
  /** The policy, in evaluation mode. */
  policy: NetworkPolicy;
  /** The total reward of each episode played while learning. */
  returns: number[];
  /** The steps of the environment that it took. */
  steps: number;
  /** The option that ended the run. */
  stoppedBy: "steps" | "episodes" | "targetReturn" | "patience" | "signal";
}

/** The defaults in which the learners differ. */
export type Defaults = Required<Pick<LearnerOptions, "steps" | "episodes" | "hidden">>;

/** A step as a learner sees it. After a truncated episode's last step, `done` is true but `finished` is not. */
export interface Experience {
  features: number[];
  reward: number;
  next: number[];
  done: boolean;
  finished: boolean;
}

/** Chooses actions for the features of states. */
interface Chooser {
  choose<Action>(features: readonly number[], actions: ActionSpace<Action>): Action;
}

/** For the size of a group whose members are compared with each other. */
export const SEVERAL: NumberRule = {
  text: "a whole number, 2 or more",
  holds: (x) => Number.isSafeInteger(x) && x >= 2,
};

const COUNTS = ["steps", "episodes", "patience", "maxSteps", "maxActions"] as const;
const OPTIONS = ["seed", ...COUNTS, "targetReturn", "hidden", "onEpisode", "signal", "progress"];
const DEFAULT_MAX_STEPS = 1000;
const RECENT_EPISODES = 20;
const SURVEY = { steps: 500, episodes: 5, share: 0.1 };

/** One run of a learner. */
export class Training<State, Action> {
  readonly random: Random;
  readonly returns: number[] = [];
  readonly #op: string;
  readonly #env: Environment<State, Action>;
  readonly #options: LearnerOptions;
  readonly #limits: Defaults;
  readonly #progress: Progress;
  readonly #pacer = new Pacer();
  #moments: Moments[] = [];
  #steps = 0;
  #best = -Infinity;
  /** The latest episodes that all tied with the best, and their steps. */
  #ties = { episodes: 0, steps: 0 };
  #stoppedBy: LearnerResult["stoppedBy"] | undefined;

  /** `own` names the options that the learner adds. */
  constructor(op: string, env: Environment<State, Action>, options: LearnerOptions, own: string[], defaults: Defaults) {
    checkEnvironment(op, env);
    checkOptions(op, options, [...OPTIONS, ...own]);
    checkLearnerOptions(op, options);
    const { steps = Infinity, episodes = Infinity, hidden = defaults.hidden } = options;
    this.#limits = Math.min(steps, episodes) < Infinity ? { steps, episodes, hidden } : { ...defaults, hidden };
    this.#op = op;
    this.#env = env;
    this.#options = options;
    this.#progress = new Progress(op, checkFlag(op, "progress", options.progress ?? true));
    this.random = branch(streamOf(op, options.seed));
  }

  get isOver(): boolean {
    return this.#stoppedBy !== undefined;
  }

  /** The share of its steps or episodes that it has used. */
  get share(): number {
    return Math.max(this.#steps / this.#limits.steps, this.returns.length / this.#limits.episodes);
  }

  /** Whether all returns so far are the same, so that nothing tells better from worse. */
  get isFlat(): boolean {
    return this.#ties.episodes === this.returns.length;
  }

  /** Plays at random to see the size and scale of the states and the kind of actions, and makes a policy to fit. */
  async survey(): Promise<NetworkPolicy> {
    const random = new RandomPolicy({ seed: this.random.integer(2 ** 32) });
    const keys = new Set<string>();
    let dimensions = 0;
    const surveyor: Chooser = {
      choose: (features, space) => {
        if (isList(space)) for (const action of space) keys.add(keyOf(action));
        else dimensions = coordinates(space.low).length;
        return random.action(0, features, space);
      },
    };
    const hasSeenEnough = (): boolean =>
      this.isOver ||
      this.share >= SURVEY.share ||
      (this.#steps >= SURVEY.steps && this.returns.length >= SURVEY.episodes);
    do await this.play(surveyor);
    while (this.#steps === 0 || !hasSeenEnough());
    if (dimensions > 0 && keys.size > 0)
      throw new TypeError(`${this.#op}: actions() gave both a list and an interval. A policy can learn only one kind.`);
    const room = this.#options.maxActions ?? Math.max(16, 2 * keys.size);
    const head: Head = dimensions > 0 ? new Gaussian(dimensions) : new Categorical(room);
    const policy = new NetworkPolicy([this.#moments.length, ...this.#limits.hidden], head, this.random);
    this.rescale(policy);
    return policy;
  }

  /** Sets a policy to standardize its inputs by all the states seen so far. */
  rescale(policy: NetworkPolicy): void {
    policy.standardizer.adopt(this.#moments);
  }

  /** Plays an episode, or as much of it as the run allows, and gives its total reward. */
  async play(chooser: Chooser, onStep?: (step: Experience) => void): Promise<number> {
    let features: number[] = [];
    const ownLimit = this.#env.maxSteps || Infinity;
    const episode = new Episode(this.#env, {
      maxSteps: this.#options.maxSteps ?? (ownLimit < Infinity ? ownLimit : DEFAULT_MAX_STEPS),
      action: (_, state, space: ActionSpace<Action>) => {
        features = this.#featuresOf(state);
        for (const [i, moments] of this.#moments.entries()) moments.add(features[i]);
        return chooser.choose(features, space);
      },
    });
    for (const [, , reward, state] of episode) {
      const { done, truncated } = episode;
      const finished = done && !truncated;
      // A finished state has no future to value, and so need not be numeric.
      onStep?.({ features, reward, next: finished ? features : this.#featuresOf(state), done, finished });
      if (++this.#steps >= this.#limits.steps) this.#stoppedBy = "steps";
      if (this.#pacer.due) await this.#pause();
      if (this.#options.signal?.aborted) this.#stoppedBy = "signal";
      if (this.isOver) break;
    }
    if (episode.done) this.#record(episode);
    return episode.totalReward;
  }

  /** Ends the run. */
  finish(policy: NetworkPolicy): LearnerResult {
    this.#showProgress();
    this.#progress.finish();
    return { policy: policy.eval(), returns: this.returns, steps: this.#steps, stoppedBy: this.#stoppedBy ?? "steps" };
  }

  #featuresOf(state: State): number[] {
    const features = featuresOf(this.#op, state);
    if (this.#moments.length === 0) this.#moments = features.map(() => new Moments());
    if (features.length === this.#moments.length) return features;
    throw new RangeError(
      `${this.#op}: the state ${show(state)} has ${features.length} numbers, but the first had ${this.#moments.length}. ` +
        "Make reset() and step() give states of one size.",
    );
  }

  #record({ totalReward, steps }: Episode<State, Action>): void {
    const { targetReturn, patience = 10_000, onEpisode, signal } = this.#options;
    const episodes = this.returns.push(totalReward);
    if (totalReward !== this.#best) this.#ties = { episodes: 0, steps: 0 };
    this.#best = Math.max(this.#best, totalReward);
    if (totalReward === this.#best) this.#ties = { episodes: this.#ties.episodes + 1, steps: this.#ties.steps + steps };
    if (steps === 0 && episodes > this.#steps + DEFAULT_MAX_STEPS)
      throw new RangeError(`${this.#op}: the episodes end before their first step. finished() is true after reset().`);
    onEpisode?.({ episode: episodes, totalReward, steps });
    if (episodes >= this.#limits.episodes) this.#stoppedBy = "episodes";
    const hasSettled = this.#ties.steps >= patience && this.#ties.episodes >= RECENT_EPISODES;
    if (hasSettled && !this.isFlat) this.#stoppedBy = "patience";
    if (episodes >= RECENT_EPISODES && this.#recentMean() >= (targetReturn ?? Infinity))
      this.#stoppedBy = "targetReturn";
    if (signal?.aborted) this.#stoppedBy = "signal";
  }

  #recentMean(): number {
    const recent = this.returns.slice(-RECENT_EPISODES);
    return recent.reduce((sum, total) => sum + total, 0) / recent.length;
  }

  #showProgress(): void {
    this.#progress.update(this.share, () => {
      const recent = this.returns.length > 0 ? `, return ${Number(this.#recentMean().toPrecision(4))}` : "";
      return `${this.returns.length} episodes, ${this.#steps} steps${recent}`;
    });
  }

  #pause(): Promise<void> {
    this.#showProgress();
    return this.#pacer.pause();
  }
}

function checkLearnerOptions(op: string, options: LearnerOptions): void {
  const { targetReturn, hidden = [], onEpisode, signal } = options;
  for (const name of COUNTS) {
    const isOff = name === "patience" && options[name] === Infinity;
    if (!isOff) checkNumber(op, name, options[name] ?? 1, RULES.positiveCount);
  }
  checkNumber(op, "targetReturn", targetReturn ?? 0, RULES.finite);
  if (!Array.isArray(hidden))
    throw new TypeError(`${op}: hidden must be an array of widths, such as [32, 32], but got ${show(hidden)}.`);
  for (const [i, width] of hidden.entries()) checkNumber(op, `hidden[${i}]`, width, RULES.positiveCount);
  if (onEpisode !== undefined) checkFunction(op, "onEpisode", onEpisode);
  checkSignal(op, signal);
}
