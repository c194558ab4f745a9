import { checkArity, checkFunction, checkNumber, isBuiltIn, RULES, show } from "../support/errors.ts";
import type { Environment, Policy, Transition } from "./interface.ts";
import { snapshot } from "./snapshot.ts";
import { checkAction, checkSpace, isList } from "./spaces.ts";

/** A policy at work in an environment. Each loop over it resets both, and yields `[state, action, reward, next]`. */
export class Episode<State, Action> implements Iterable<Transition<State, Action>> {
  /** The sum of the rewards so far. */
  totalReward = 0;
  /** The number of steps so far. */
  steps = 0;
  /** Whether it has ended, for either reason. This and `truncated` are set before the last step is yielded. */
  done = false;
  /** Whether `maxSteps` ended it, in a state that is not finished. */
  truncated = false;
  readonly #env: Environment<State, Action>;
  readonly #policy: Policy<State, Action>;

  constructor(env: Environment<State, Action>, policy: Policy<NoInfer<State>, NoInfer<Action>>) {
    checkArity("Episode", arguments, 2, "Set maxSteps on the environment or the policy.");
    checkEnvironment("Episode", env);
    checkParty("Episode", "policy", policy, ["action"]);
    if (policy.reset !== undefined) checkFunction("Episode", "the policy's reset", policy.reset);
    this.#env = env;
    this.#policy = policy;
  }

  *[Symbol.iterator](): Generator<Transition<State, Action>, void> {
    const [env, policy] = [this.#env, this.#policy];
    // The environment gets its own state back, to do with as it likes. Everyone else sees copies.
    let state = this.#reset();
    let seen = snapshot(state);
    let reward = checkNumber("Episode", "the environment's reward after reset()", env.reward ?? 0, RULES.finite);
    const limit = Math.min(env.maxSteps || Infinity, policy.maxSteps || Infinity);
    while (!this.done) {
      const actions = env.actions(state);
      checkSpace("Episode", actions);
      const action = policy.action(reward, snapshot(state), actions);
      checkAction("Episode", action, actions);
      // A policy may fill one array again and again. A member of a list keeps its identity.
      const taken = isList(actions) ? action : snapshot(action);
      [reward, state] = this.#checked(env.step(state, action));
      const before = seen;
      seen = snapshot(state);
      this.totalReward += reward;
      this.steps++;
      const finished = this.#isFinished(state);
      this.truncated = !finished && this.steps >= limit;
      this.done = finished || this.truncated;
      yield [before, taken, reward, seen];
    }
  }

  #reset(): State {
    const given = this.#env.reset();
    const state = (given === undefined || given === this.#env ? this.#env.state : given) as State;
    this.#policy.reset?.();
    this.totalReward = 0;
    this.steps = 0;
    this.truncated = false;
    this.done = this.#isFinished(state);
    return state;
  }

  #isFinished(state: State): boolean {
    if (isBuiltIn(state, Promise))
      throw new TypeError("Episode: the state is a promise. An environment's methods must be synchronous.");
    return Boolean(this.#env.finished(state));
  }

  #checked(outcome: readonly [number, State]): readonly [number, State] {
    if (!Array.isArray(outcome) || outcome.length !== 2)
      throw new TypeError(`Episode: step() must give [reward, next], but gave ${show(outcome)}.`);
    if (!Number.isFinite(outcome[0]))
      checkNumber("Episode", `the reward of step ${this.steps + 1}`, outcome[0], RULES.finite);
    return outcome;
  }
}

/** Runs one episode, showing each step to `onStep`, and gives its total reward. */
export function runEpisode<State, Action>(
  env: Environment<State, Action>,
  policy: Policy<NoInfer<State>, NoInfer<Action>>,
  onStep?: (transition: Transition<State, Action>) => void,
): number {
  checkArity("runEpisode", arguments, 3, "Set maxSteps on the environment or the policy.");
  if (onStep !== undefined) checkFunction("runEpisode", "onStep", onStep);
  const episode = new Episode(env, policy);
  for (const transition of episode) onStep?.(transition);
  return episode.totalReward;
}

/** Refuses an environment that lacks a method, or whose settings make no sense. */
export function checkEnvironment<State, Action>(op: string, env: Environment<State, Action>): void {
  checkParty(op, "environment", env, ["reset", "actions", "step", "finished"]);
}

function checkParty<Party extends { maxSteps?: number }>(
  op: string,
  role: string,
  party: Party,
  methods: readonly (keyof Party & string)[],
): void {
  if (typeof party !== "object" || party === null) {
    const fix = typeof party === "function" ? " If that is a class, call it with new." : "";
    throw new TypeError(
      `${op}: the ${role} must be an object with ${methods.join(", ")}, but got ${show(party)}.${fix}`,
    );
  }
  const missing = methods.filter((name) => typeof party[name] !== "function");
  if (missing.length > 0) throw new TypeError(`${op}: the ${role} has no ${missing.join("() or ")}() method.`);
  if (party.maxSteps !== Infinity) checkNumber(op, `the ${role}'s maxSteps`, party.maxSteps ?? 0, RULES.count);
}
