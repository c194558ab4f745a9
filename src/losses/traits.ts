// What is known about a loss as a function of its output, and what follows from what.

/** The properties of a loss. For a loss of your own, false means only that it was not declared. */
export interface LossTraits {
  /** No chord lies below it, so every local minimum is global. */
  readonly convex: boolean;
  /** Convex with no straight piece. */
  readonly strictlyConvex: boolean;
  /** Its curvature stays above some positive number. */
  readonly stronglyConvex: boolean;
  /** It has a derivative everywhere. */
  readonly differentiable: boolean;
  /** It has a second derivative everywhere. */
  readonly twiceDifferentiable: boolean;
  /** Its slope is bounded. */
  readonly lipschitz: boolean;
  /** Its slope is bounded on each bounded interval. */
  readonly locallyLipschitz: boolean;
  /** It is bounded by a function of the target plus a rising function of |output|. */
  readonly nemitski: boolean;
  /** Clipping the output to the range of the targets never raises it. */
  readonly clipable: boolean;
  /** It is convex, or reaches its lowest value. */
  readonly minimizable: boolean;
  /** A residual and its negative cost the same. */
  readonly symmetric: boolean;
  /** It is a function of output − target. */
  readonly distanceBased: boolean;
  /** It is a function of output · target, for each class. */
  readonly marginBased: boolean;
  /** Minimising it also minimises the rate of misclassification. */
  readonly classCalibrated: boolean;
  /** The output that minimises its expected value has the sign of the likelier class. */
  readonly fisherConsistent: boolean;
  /** Fisher consistent in LossFunctions.jl's stronger sense, which the hinge lacks. */
  readonly universallyFisherConsistent: boolean;
}

/** The functions that take the mean of a target, or the probability of the positive class, to an output. */
export const LINKS = ["identity", "log", "logit", "probit"] as const;

/** How a loss is a negative log-likelihood. */
export interface Likelihood {
  /** Whether the spread of the targets is estimated from the residuals, or fixed by their mean as for Poisson counts. */
  readonly dispersion: "estimated" | "fixed";
  /** The loss is this many times the negative log-likelihood at a dispersion of 1, less terms in the target alone. */
  readonly factor: number;
}

/** What a loss tells those who fit and predict with it. */
export interface LossMeaning {
  /** What its output is: the prediction itself, or the logarithm, logit or probit of the mean. */
  readonly link: (typeof LINKS)[number];
  /** Whether its slope is 0 wherever it has one, so that it can score a model but not train it. */
  readonly flat: boolean;
  /** Present if minimising it is maximum likelihood. */
  readonly likelihood?: Likelihood;
}

/** The name of a trait. */
export type Trait = keyof LossTraits;

/** Each trait with those that follow from it, which come after it. */
const IMPLIES: Record<Trait, readonly Trait[]> = {
  distanceBased: [],
  marginBased: [],
  symmetric: [],
  stronglyConvex: ["strictlyConvex"],
  strictlyConvex: ["convex"],
  convex: ["locallyLipschitz", "minimizable"],
  twiceDifferentiable: ["differentiable", "locallyLipschitz"],
  differentiable: [],
  lipschitz: ["locallyLipschitz"],
  locallyLipschitz: ["nemitski"],
  nemitski: [],
  minimizable: [],
  clipable: [],
  universallyFisherConsistent: ["fisherConsistent"],
  fisherConsistent: ["classCalibrated"],
  classCalibrated: [],
};

/** The names of all traits. */
export const TRAITS = Object.keys(IMPLIES) as readonly Trait[];

/** All the traits: each as it was stated, or else true if it follows from another. */
export function completeTraits(stated: Partial<LossTraits>): LossTraits {
  const traits = {} as Record<Trait, boolean>;
  for (const trait of TRAITS) {
    traits[trait] = stated[trait] ?? TRAITS.some((other) => traits[other] && IMPLIES[other].includes(trait));
  }
  return Object.freeze(traits);
}

/** The residuals or agreements at which a loss is not smooth, in rising order. */
export interface Kinks {
  /** Where the first derivative jumps or does not exist. */
  readonly deriv: readonly number[];
  /** Where only the second does. */
  readonly deriv2: readonly number[];
}

/** The traits of a loss that is smooth but for these kinks. */
export function smoothness({ deriv = [], deriv2 = [] }: Partial<Kinks>): Partial<LossTraits> {
  return { differentiable: deriv.length === 0, twiceDifferentiable: deriv.length + deriv2.length === 0 };
}
