// The classic problems, with their usual constants.
import { checkArity, checkNumber, checkOptions, RULES, show } from "../../support/errors.ts";
import type { SeededOptions } from "../interface.ts";
import { branch, streamOf } from "../seeds.ts";
import { type Interval, isVector } from "../spaces.ts";
import { type Rules, Simulation } from "./simulation.ts";

const clamp = (x: number, low: number, high: number): number => Math.min(high, Math.max(low, x));

const CART_POLE: Rules<readonly number[]> = {
  name: "CartPole",
  actions: [0, 1],
  maxSteps: 500,
  start: (random) => [0, 0, 0, 0].map(() => random.uniform(-0.05, 0.05)),
  advance([x, speed, angle, spin], action) {
    const [gravity, cart, pole, halfLength, dt] = [9.8, 1, 0.1, 0.5, 0.02];
    const [mass, sin, cos] = [cart + pole, Math.sin(angle), Math.cos(angle)];
    const force = action === 1 ? 10 : -10;
    const drive = (force + pole * halfLength * spin ** 2 * sin) / mass;
    const spinRate = (gravity * sin - cos * drive) / (halfLength * (4 / 3 - (pole * cos ** 2) / mass));
    const speedRate = drive - (pole * halfLength * spinRate * cos) / mass;
    return [1, [x + dt * speed, speed + dt * speedRate, angle + dt * spin, spin + dt * spinRate]];
  },
  finished: ([x, , angle]) => Math.abs(x) > 2.4 || Math.abs(angle) > (12 * Math.PI) / 180,
};

/**
 * Keep a pole upright on a cart by pushing left (0) or right (1), for a reward of 1 a step. The state is
 * [position, speed, angle, angular speed]. It fails past ±2.4 or ±12°, and `maxSteps` is 500 by default.
 */
export class CartPole extends Simulation<readonly number[]> {
  constructor(options: SeededOptions = {}) {
    checkArity("CartPole", arguments, 1);
    super(CART_POLE, options);
  }
}

const swinging = (angle: number, spin: number): number[] => [Math.cos(angle), Math.sin(angle), spin];

const PENDULUM: Rules<Interval> = {
  name: "Pendulum",
  actions: { low: -2, high: 2 },
  maxSteps: 200,
  start: (random) => swinging(random.uniform(-Math.PI, Math.PI), random.uniform(-1, 1)),
  advance([cos, sin, spin], torque) {
    // A rod of mass 1 and length 1, whose moment of inertia about its end is 1/3.
    const [gravity, dt] = [10, 0.05];
    const angle = Math.atan2(sin, cos);
    const nextSpin = clamp(spin + dt * 3 * ((gravity / 2) * sin + torque), -8, 8);
    return [-(angle ** 2 + 0.1 * spin ** 2 + 0.001 * torque ** 2), swinging(angle + dt * nextSpin, nextSpin)];
  },
};

/**
 * Swing a rod up and hold it there with a torque a from −2 to 2, for a reward of −(θ² + 0.1ω² + 0.001a²). The state
 * is [cos θ, sin θ, ω], with θ = 0 upright. Only `maxSteps`, 200 by default, ends an episode.
 */
export class Pendulum extends Simulation<Interval> {
  constructor(options: SeededOptions = {}) {
    checkArity("Pendulum", arguments, 1);
    super(PENDULUM, options);
  }
}

const MOUNTAIN_CAR: Rules<readonly number[]> = {
  name: "MountainCar",
  actions: [0, 1, 2],
  maxSteps: 200,
  start: (random) => [random.uniform(-0.6, -0.4), 0],
  advance([x, speed], action) {
    const nextSpeed = clamp(speed + 0.001 * (action - 1) - 0.0025 * Math.cos(3 * x), -0.07, 0.07);
    const nextX = clamp(x + nextSpeed, -1.2, 0.6);
    const hitsWall = nextX === -1.2 && nextSpeed < 0;
    return [-1, [nextX, hitsWall ? 0 : nextSpeed]];
  },
  finished: ([x]) => x >= 0.5,
};

/**
 * Rock a weak car out of a valley by pushing left (0), not at all (1) or right (2), for a reward of −1 a step. The
 * state is [position, speed]. The goal is at 0.5, and `maxSteps` is 200 by default.
 */
export class MountainCar extends Simulation<readonly number[]> {
  constructor(options: SeededOptions = {}) {
    checkArity("MountainCar", arguments, 1);
    super(MOUNTAIN_CAR, options);
  }
}

/** The options of `MultiArmedBandit`. */
export interface BanditOptions extends SeededOptions {
  /** The mean reward of each arm. By default they are drawn within ±1. */
  means?: ArrayLike<number>;
  /** How many means to draw: 10 by default. */
  arms?: number;
}

/**
 * Pull one of the arms 0, 1, …, for a normal reward of deviation 1 about its mean. The state is the empty array. Only
 * `maxSteps`, 100 by default, ends an episode.
 */
export class MultiArmedBandit extends Simulation<readonly number[]> {
  /** The mean reward of each arm. */
  readonly means: readonly number[];

  constructor(options: BanditOptions = {}) {
    checkArity("MultiArmedBandit", arguments, 1);
    const name = "MultiArmedBandit";
    checkOptions(name, options, ["seed", "maxSteps", "means", "arms"]);
    const means = Object.freeze(meansOf(name, options));
    const rules: Rules<readonly number[]> = {
      name,
      actions: means.map((_, arm) => arm),
      maxSteps: 100,
      start: () => [],
      advance: (_, arm, random) => [means[arm] + random.normal(), []],
    };
    super(rules, { seed: options.seed, maxSteps: options.maxSteps });
    this.means = means;
  }
}

function meansOf(op: string, { means, arms, seed }: BanditOptions): number[] {
  if (means === undefined) {
    const random = branch(branch(streamOf(op, seed)));
    return Array.from({ length: checkNumber(op, "arms", arms ?? 10, RULES.positiveCount) }, () =>
      random.uniform(-1, 1),
    );
  }
  if (!isVector(means) || means.length === 0)
    throw new TypeError(`${op}: means must be an array of one or more numbers, but got ${show(means)}.`);
  if (arms !== undefined && arms !== means.length)
    throw new RangeError(`${op}: arms is ${show(arms)} but there are ${means.length} means. Give only the means.`);
  return Array.from(means, (mean, arm) => checkNumber(op, `means[${arm}]`, mean, RULES.finite));
}
