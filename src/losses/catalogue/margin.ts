// Losses of the agreement a = output · target, for labels −1 and +1.
import { type Expr, lift, where } from "../../kernels/scalar/expr.ts";
import { logNdtrCurvature, logNdtrSlope } from "../../kernels/scalar/normal.ts";
import { RULES } from "../../support/errors.ts";
import { family } from "./entry.ts";
import { sigmoidSlope, squareThenLine, tanhSlope } from "./forms.ts";

const byAgreement = family("margin");

/** How far the agreement falls short of 1. */
const shortfall = (a: Expr): Expr => lift(1).sub(a).relu();

/** ln(1 + e⁻ᵃ). */
export const LogitMarginLoss = byAgreement({
  name: "LogitMarginLoss",
  formula: "ln(1 + e⁻ᵃ)",
  choose: "Logistic regression, the default for two classes. The sigmoid of the output is a probability.",
  define: () => ({
    value: (a) => a.neg().softplus(),
    deriv: (a) => a.neg().sigmoid().neg(),
    deriv2: sigmoidSlope,
    link: "logit",
    likelihood: { dispersion: "fixed", factor: 1 },
    traits: { strictlyConvex: true, lipschitz: true, universallyFisherConsistent: true },
  }),
});

/** −ln Φ(a), with Φ the normal distribution function. */
export const ProbitMarginLoss = byAgreement({
  name: "ProbitMarginLoss",
  formula: "−ln Φ(a)",
  choose:
    "Probit regression, for a label that tells whether a quantity with normal noise passed a threshold. The normal " +
    "distribution function Φ of the output is a probability.",
  define: () => ({
    value: (a) => lift(0).sub(a.logNdtr()),
    deriv: (a) => logNdtrSlope(a).neg(),
    deriv2: logNdtrCurvature,
    link: "probit",
    likelihood: { dispersion: "fixed", factor: 1 },
    traits: { strictlyConvex: true, universallyFisherConsistent: true },
  }),
});

/** max(0, 1 − a). */
export const L1HingeLoss = byAgreement({
  name: "L1HingeLoss",
  formula: "max(0, 1 − a)",
  choose: "The support vector machine: only points near the boundary or beyond it shape the fit.",
  define: () => ({
    value: shortfall,
    deriv: (a) => where(a.lt(1), -1, 0),
    deriv2: () => 0,
    kinks: { deriv: [1] },
    traits: { convex: true, lipschitz: true, clipable: true, fisherConsistent: true },
  }),
});

/** Another name for `L1HingeLoss`. */
export const HingeLoss = L1HingeLoss;

/** max(0, 1 − a)². */
export const L2HingeLoss = byAgreement({
  name: "L2HingeLoss",
  formula: "max(0, 1 − a)²",
  choose: "A hinge with a continuous derivative, quick to fit, for labels that are seldom wrong.",
  define: () => ({
    value: (a) => shortfall(a).square(),
    deriv: (a) => a.sub(1).minimum(0).mul(2),
    deriv2: (a) => where(a.lt(1), 2, 0),
    kinks: { deriv2: [1] },
    traits: { convex: true, clipable: true, universallyFisherConsistent: true },
  }),
});

/** The hinge with its corner rounded over a width γ. */
export const SmoothedL1HingeLoss = byAgreement({
  name: "SmoothedL1HingeLoss",
  parameters: [{ name: "γ", rule: RULES.positive, example: 1 }],
  formula: "max(0, 1 − a)²/(2γ) if a ≥ 1 − γ, else 1 − γ/2 − a",
  choose: "The hinge for solvers that need a derivative. It tends to the hinge as γ tends to 0.",
  define: (gamma: number) => ({
    value: (a) => squareThenLine(shortfall(a), gamma, gamma),
    deriv: (a) => a.sub(1).clamp(-gamma, 0).div(gamma),
    // The two tests of the lower joint differ only in rounding, and one of them is exact.
    deriv2: (a) =>
      where(
        a
          .ge(1 - gamma)
          .and(shortfall(a).le(gamma))
          .and(a.le(1)),
        1 / gamma,
        0,
      ),
    kinks: { deriv2: [1 - gamma, 1] },
    traits: { convex: true, lipschitz: true, clipable: true, fisherConsistent: true },
  }),
});

/** The squared hinge, made linear below −1. */
export const ModifiedHuberLoss = byAgreement({
  name: "ModifiedHuberLoss",
  formula: "max(0, 1 − a)² if a ≥ −1, else −4a",
  choose: "It tolerates wrong labels like the hinge, and (output + 1)/2, clipped to [0, 1], estimates a probability.",
  define: () => ({
    value: (a) => squareThenLine(shortfall(a), 2, 0.5),
    deriv: (a) => a.sub(1).clamp(-2, 0).mul(2),
    deriv2: (a) => where(a.abs().le(1), 2, 0),
    kinks: { deriv2: [-1, 1] },
    traits: { convex: true, lipschitz: true, clipable: true, universallyFisherConsistent: true },
  }),
});

/** (1 − a)². */
export const L2MarginLoss = byAgreement({
  name: "L2MarginLoss",
  formula: "(1 − a)²",
  choose: "Least squares on the labels, solved in one step. It also penalises outputs that are too right.",
  define: () => ({
    value: (a) => a.sub(1).square(),
    deriv: (a) => a.sub(1).mul(2),
    deriv2: () => 2,
    traits: { stronglyConvex: true, clipable: true, universallyFisherConsistent: true },
  }),
});

/** e⁻ᵃ. */
export const ExpLoss = byAgreement({
  name: "ExpLoss",
  formula: "e⁻ᵃ",
  choose: "The loss of AdaBoost. It dwells on the worst mistakes, so it needs clean labels.",
  define: () => ({
    value: (a) => a.neg().exp(),
    deriv: (a) => a.neg().exp().neg(),
    deriv2: (a) => a.neg().exp(),
    traits: { strictlyConvex: true, universallyFisherConsistent: true },
  }),
});

/** The loss of distance-weighted discrimination. */
export const DWDMarginLoss = byAgreement({
  name: "DWDMarginLoss",
  parameters: [{ name: "q", rule: RULES.positive, example: 1 }],
  formula: "1 − a if a ≤ q/(q + 1), else q^q/(q + 1)^(q + 1) / a^q",
  choose: "For more features than observations, where the hinge piles points up on its margin.",
  define: (q: number) => {
    const joint = q / (q + 1);
    const ratio = (a: Expr): Expr => lift(joint).div(a.maximum(joint));
    const tail = (a: Expr): Expr => ratio(a).pow(q);
    const steepness = (a: Expr): Expr => tail(a).mul(ratio(a));
    return {
      value: (a) => where(a.gt(joint), tail(a).div(q + 1), lift(1).sub(a)),
      deriv: (a) => steepness(a).neg(),
      deriv2: (a) => where(a.gt(joint), steepness(a).mul(lift(q + 1).div(a)), 0),
      kinks: { deriv2: [joint] },
      traits: { convex: true, lipschitz: true, universallyFisherConsistent: true },
    };
  },
});

/** 1 − tanh a. */
export const SigmoidLoss = byAgreement({
  name: "SigmoidLoss",
  formula: "1 − tanh a",
  choose: "A smooth count of mistakes: no wrong label can cost more than 2. Start from a convex fit.",
  define: () => ({
    value: (a) => a.mul(2).neg().sigmoid().mul(2),
    deriv: (a) => tanhSlope(a).neg(),
    deriv2: (a) => tanhSlope(a).mul(a.tanh()).mul(2),
    traits: { lipschitz: true, universallyFisherConsistent: true },
  }),
});

/** max(0, −a). */
export const PerceptronLoss = byAgreement({
  name: "PerceptronLoss",
  formula: "max(0, −a)",
  choose: "The perceptron's rule, which learns only from mistakes. An output of 0 minimises it, so do not start there.",
  define: () => ({
    value: (a) => lift(0).sub(a).relu(),
    deriv: (a) => where(a.lt(0), -1, 0),
    deriv2: () => 0,
    kinks: { deriv: [0] },
    traits: { convex: true, lipschitz: true, clipable: true },
  }),
});

/** 1 where the output has the wrong sign, else 0. */
export const ZeroOneLoss = byAgreement({
  name: "ZeroOneLoss",
  formula: "[a < 0]",
  choose: "To report the error rate of a classifier. Its derivative is 0, so it cannot train one.",
  define: () => ({
    value: (a) => a.lt(0),
    deriv: () => 0,
    deriv2: () => 0,
    kinks: { deriv: [0] },
    flat: true,
    traits: { minimizable: true, nemitski: true, clipable: true, classCalibrated: true },
  }),
});
