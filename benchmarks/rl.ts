// Both learners with their defaults: npm run bench -- rl [seeds for CartPole] [seeds for the comparison]
import * as rl from "ndgrad/rl";
import { type Cell, median, printTable } from "./harness/measure.ts";

const [cartPoleSeeds = 10, otherSeeds = 3] = process.argv.slice(2).map(Number);
const FRESH_EPISODES = 100;
const SOLVED = 475;

const seedsUpTo = (count: number): number[] => Array.from({ length: count }, (_, i) => i + 1);
const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

type Environment = rl.Environment<unknown, unknown>;
type EnvironmentClass = new (options: { seed: number }) => Environment;
type Learned = { policy: rl.Policy<unknown, unknown>; returns: readonly number[]; steps: number };
type Learn = (env: Environment, options: { seed: number; progress: false }) => Learned | Promise<Learned>;
type Run = Record<"seed" | "episodes" | "steps" | "seconds" | "score", number>;

/** Learns, and then plays episodes that the learner has not seen. */
async function measure(learn: Learn, Environment: EnvironmentClass, seed: number): Promise<Run> {
  const env = new Environment({ seed });
  const start = performance.now();
  const { policy, returns, steps } = await learn(env, { seed, progress: false });
  const seconds = (performance.now() - start) / 1000;
  const score = mean(Array.from({ length: FRESH_EPISODES }, () => rl.runEpisode(env, policy)));
  return { seed, episodes: returns.length, steps, seconds, score };
}

async function measureSeeds(learn: Learn, Environment: EnvironmentClass, count: number): Promise<Run[]> {
  const runs: Run[] = [];
  for (const seed of seedsUpTo(count)) runs.push(await measure(learn, Environment, seed));
  return runs;
}

const runs = await measureSeeds(rl.reinforce, rl.CartPole, cartPoleSeeds);
const solved = runs.filter(({ score }) => score >= SOLVED).length;
printTable(
  `reinforce on CartPole: ${solved} of ${runs.length} seeds reach ${SOLVED} of 500`,
  ["seed", "episodes", "steps", "seconds", `mean of ${FRESH_EPISODES} fresh returns`],
  runs.map(Object.values),
);

const learners: Record<string, Learn> = {
  RandomPolicy: (_, { seed }) => ({ policy: new rl.RandomPolicy({ seed }), returns: [], steps: 0 }),
  reinforce: rl.reinforce,
  crossEntropyMethod: rl.crossEntropyMethod,
};
const rows: Cell[][] = [];
for (const Environment of [rl.CartPole, rl.Pendulum, rl.MountainCar, rl.MultiArmedBandit]) {
  for (const [learner, learn] of Object.entries(learners)) {
    const results = await measureSeeds(learn, Environment, otherSeeds);
    const [scores, steps, seconds] = (["score", "steps", "seconds"] as const).map((key) =>
      results.map((run) => run[key]),
    );
    const cost = learner === "RandomPolicy" ? ["", ""] : [median(steps), median(seconds)];
    rows.push([Environment.name, learner, Math.round(mean(scores)), scores.map(Math.round).join(", "), ...cost]);
  }
}
printTable(
  `Mean of ${FRESH_EPISODES} fresh returns, over ${otherSeeds} seeds`,
  ["environment", "policy", "return", "by seed", "median steps", "median seconds"],
  rows,
);
