export { type BanditOptions, CartPole, MountainCar, MultiArmedBandit, Pendulum } from "./environments/classic.ts";
export { Episode, runEpisode } from "./episode.ts";
export type { Environment, Policy, SeededOptions, Transition } from "./interface.ts";
export { type CrossEntropyMethodOptions, crossEntropyMethod } from "./learners/cross-entropy.ts";
export { NetworkPolicy } from "./learners/network-policy.ts";
export { type ReinforceOptions, reinforce } from "./learners/reinforce.ts";
export type { LearnerOptions, LearnerResult } from "./learners/training.ts";
export { RandomPolicy } from "./random-policy.ts";
export type { ActionSpace, Interval } from "./spaces.ts";
