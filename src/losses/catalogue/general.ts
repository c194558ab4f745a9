// Losses of the output o and the target t that depend on more than their difference or product.
import { type Expr, lift, scale, where } from "../../kernels/scalar/expr.ts";
import { RULES } from "../../support/errors.ts";
import { INTERVALS } from "../domain.ts";
import type { Loss } from "../loss.ts";
import { family } from "./entry.ts";
import { nearZero, sigmoidSlope, timesExp } from "./forms.ts";
import { encodeLabels, type LabelFunction } from "./labels.ts";

const byBoth = family("general");

const PROBABILITY_TARGET = { target: INTERVALS.probability, typicalTargets: [1, 0, 0.25] };
const COUNT_TARGET = { target: INTERVALS.nonNegative, typicalTargets: [2, 0, 17] };

const oneMinus = (x: Expr): Expr => lift(1).sub(x);

/** t·a + (1 − t)·b, in which a term of share 0 is left out even if it is infinite. */
const mix = (t: Expr, a: Expr, b: Expr): Expr => scale(t, a).add(scale(oneMinus(t), b));

/** An exponential plus a linear term, which the exponential outgrows when both overflow. */
const outgrowing = (power: Expr, linear: Expr): Expr => where(power.eq(Infinity), power, power.add(linear));

const logitEntropy = (o: Expr, t: Expr): Expr => mix(t, o.neg().softplus(), o.softplus());

/** σ(o) − t, with all its digits in both tails and where t = ½ meets o = 0. */
function logitError(o: Expr, t: Expr): Expr {
  const near = (expm1: Expr): Expr => expm1.div(expm1.mul(2).add(4)).sub(t.sub(0.5));
  return nearZero(o, near, mix(t, o.neg().sigmoid().neg(), o.sigmoid()));
}

/** The cross-entropy of two classes, on a logit. */
export const LogitCrossEntropyLoss = byBoth({
  name: "LogitCrossEntropyLoss",
  formula: "ln(1 + eᵒ) − t·o",
  choose: "Logistic regression on 0/1 labels or on proportions. The output is a logit, so leave the sigmoid out.",
  define: () => ({
    value: logitEntropy,
    deriv: logitError,
    deriv2: sigmoidSlope,
    byTarget: (o) => o.neg(),
    domain: PROBABILITY_TARGET,
    link: "logit",
    likelihood: { dispersion: "fixed", factor: 1 },
    traits: { strictlyConvex: true, lipschitz: true, universallyFisherConsistent: true },
  }),
});

/** The cross-entropy of two classes, on a probability. */
export const CrossEntropyLoss = byBoth({
  name: "CrossEntropyLoss",
  formula: "−t·ln o − (1 − t)·ln(1 − o)",
  choose: "To score probabilities that you already have. To train a model, prefer LogitCrossEntropyLoss.",
  define: () => ({
    value: (o, t) => mix(t, o.log().neg(), o.neg().log1p().neg()),
    deriv: (o, t) => {
      const variance = o.mul(oneMinus(o));
      const atEdge = mix(t, o.abs().reciprocal().neg(), oneMinus(o).reciprocal());
      return where(variance.eq(0), atEdge, o.sub(t).div(variance));
    },
    deriv2: (o, t) => {
      const overSquare = (share: Expr, x: Expr): Expr => scale(scale(share, x.reciprocal()), x.reciprocal());
      return overSquare(t, o).add(overSquare(oneMinus(t), oneMinus(o)));
    },
    domain: { ...PROBABILITY_TARGET, output: INTERVALS.probability },
    likelihood: { dispersion: "fixed", factor: 1 },
    onLogits: "LogitCrossEntropyLoss()",
    // It is infinite at an end of its domain.
    traits: { stronglyConvex: true, locallyLipschitz: false, universallyFisherConsistent: true },
  }),
});

/** The cross-entropy on a logit, turned down where the prediction is already good. */
export const FocalLoss = byBoth({
  name: "FocalLoss",
  parameters: [{ name: "γ", rule: RULES.nonNegative, example: 2, otherwise: 2 }],
  formula: "m^γ·(ln(1 + eᵒ) − t·o), where m = t·σ(−o) + (1 − t)·σ(o)",
  choose: "When easy examples far outnumber hard ones. To weight a class as well (α), pass weights.",
  define: (gamma: number) => {
    const miss = (o: Expr, t: Expr): Expr => mix(t, o.neg().sigmoid(), o.sigmoid());
    const focus = (o: Expr, t: Expr): Expr => miss(o, t).pow(gamma);
    // Where m underflows, so does x, and their ratio tends to 1.
    const perMiss = (x: Expr, o: Expr, t: Expr): Expr => where(miss(o, t).eq(0), 1, x.div(miss(o, t)));
    const logMissSlope = (o: Expr, t: Expr): Expr => perMiss(sigmoidSlope(o), o, t).mul(oneMinus(t.mul(2)));
    const lean = (o: Expr): Expr => o.div(-2).tanh();
    return {
      value: (o, t) => scale(logitEntropy(o, t), focus(o, t)),
      deriv: (o, t) => focus(o, t).mul(scale(logMissSlope(o, t).mul(gamma), logitEntropy(o, t)).add(logitError(o, t))),
      deriv2: (o, t) => {
        const slope = logMissSlope(o, t);
        const bend = slope.mul(gamma - 1).add(lean(o));
        const viaFocus = scale(slope.mul(gamma), bend.mul(logitEntropy(o, t)).add(logitError(o, t).mul(2)));
        return focus(o, t).mul(viaFocus.add(sigmoidSlope(o)));
      },
      byTarget: (o, t) => {
        const viaFocus = scale(lean(o).mul(gamma), focus(o, t));
        return scale(viaFocus, perMiss(logitEntropy(o, t), o, t)).sub(scale(focus(o, t), o));
      },
      domain: PROBABILITY_TARGET,
      link: "logit",
      traits: { strictlyConvex: gamma === 0, lipschitz: true, fisherConsistent: true },
    };
  },
});

/** The negative log-likelihood of a count whose mean is eᵒ, less a term in t alone. */
export const PoissonLoss = byBoth({
  name: "PoissonLoss",
  formula: "eᵒ − t·o",
  choose: "For counts and rates. The output is the logarithm of the mean.",
  define: () => ({
    value: (o, t) => outgrowing(o.exp(), scale(t, o.neg())),
    deriv: (o, t) => nearZero(o, (expm1) => expm1.sub(t.sub(1)), o.exp().sub(t)),
    deriv2: (o) => o.exp(),
    byTarget: (o) => o.neg(),
    domain: COUNT_TARGET,
    link: "log",
    likelihood: { dispersion: "fixed", factor: 1 },
    normaliser: (t) => t.add(1).lgamma(),
    traits: { strictlyConvex: true },
  }),
});

/** The negative log-likelihood of a count of mean μ = eᵒ and variance μ + μ²/r, less terms in t and r alone. */
export const NegativeBinomialLoss = byBoth({
  name: "NegativeBinomialLoss",
  parameters: [{ name: "r", rule: RULES.positive, example: 2 }],
  formula: "(t + r)·ln(1 + eᵒ/r) − t·o",
  choose:
    "For counts that vary more than Poisson's: the variance is μ + μ²/r. The output is the logarithm of the mean μ.",
  define: (r: number) => {
    const logit = (o: Expr): Expr => o.sub(Math.log(r));
    const perCount = (o: Expr): Expr =>
      where(logit(o).lt(0), logit(o).softplus().sub(o), logit(o).neg().softplus().sub(Math.log(r)));
    return {
      value: (o, t) =>
        logit(o)
          .softplus()
          .mul(r)
          .add(scale(t, perCount(o))),
      deriv: (o, t) => {
        const damping = logit(o).neg().sigmoid();
        const far = logit(o).sigmoid().mul(r).sub(t.mul(damping));
        return nearZero(o, (expm1) => expm1.sub(t.sub(1)).mul(damping), far);
      },
      deriv2: (o, t) => t.add(r).mul(sigmoidSlope(logit(o))),
      byTarget: perCount,
      domain: COUNT_TARGET,
      link: "log",
      likelihood: { dispersion: "fixed", factor: 1 },
      normaliser: (t) => t.mul(Math.log(r)).add(t.add(1).lgamma()).sub(t.add(r).lgamma()).add(t.mul(0).add(r).lgamma()),
      traits: { strictlyConvex: true, lipschitz: true },
    };
  },
});

/** The negative log-likelihood of a gamma variable whose mean is eᵒ, less terms in t alone. */
export const GammaLoss = byBoth({
  name: "GammaLoss",
  formula: "o + t·e⁻ᵒ",
  choose: "For positive amounts whose spread grows in step with them. The output is the logarithm of the mean.",
  define: () => {
    const ratio = (o: Expr, t: Expr): Expr => timesExp(t, o.neg());
    return {
      value: (o, t) => outgrowing(ratio(o, t), o),
      deriv: (o, t) => nearZero(o.neg(), (expm1) => oneMinus(t).sub(t.mul(expm1)), oneMinus(ratio(o, t))),
      deriv2: ratio,
      domain: { target: INTERVALS.positive, typicalTargets: [2, 0.5, 12] },
      link: "log",
      likelihood: { dispersion: "estimated", factor: 1 },
      normaliser: (t, dispersion) => {
        const shape = dispersion.reciprocal();
        return shape.lgamma().sub(shape.mul(shape.log())).sub(shape.sub(1).mul(t.log()));
      },
      traits: { strictlyConvex: true },
    };
  },
});

/** The negative log-likelihood of a compound Poisson-gamma variable whose mean is eᵒ, less terms in t alone. */
export const TweedieLoss = byBoth({
  name: "TweedieLoss",
  parameters: [
    { name: "p", rule: { text: "a number above 1 and below 2", holds: (p) => p > 1 && p < 2 }, example: 1.5 },
  ],
  formula: "e^((2 − p)·o)/(2 − p) − t·e^((1 − p)·o)/(1 − p)",
  choose: "For amounts that are often exactly 0, such as claims or rain. The output is the logarithm of the mean.",
  define: (p: number) => {
    const [up, down] = [2 - p, p - 1];
    const rising = (o: Expr): Expr => o.mul(up).exp();
    const falling = (o: Expr, factor: Expr): Expr => timesExp(factor, o.mul(-down));
    return {
      value: (o, t) => rising(o).div(up).add(falling(o, t).div(down)),
      deriv: (o, t) => nearZero(o, (expm1) => falling(o, expm1.sub(t.sub(1))), rising(o).sub(falling(o, t))),
      deriv2: (o, t) => rising(o).mul(up).add(falling(o, t).mul(down)),
      domain: { target: INTERVALS.nonNegative, typicalTargets: [3, 0, 0.5] },
      link: "log",
      likelihood: { dispersion: "estimated", factor: 1 },
      traits: { strictlyConvex: true },
    };
  },
});

/** 1 where output and target differ, else 0. They may be strings. */
export const MisclassLoss = byBoth({
  name: "MisclassLoss",
  formula: "[o ≠ t]",
  choose: "To report the error rate of predicted classes, which may be strings. It cannot train a model.",
  define: () => ({
    value: (o, t) => o.ne(t),
    deriv: () => 0,
    deriv2: () => 0,
    encode: encodeLabels,
    kinks: { deriv: [0] },
    flat: true,
    traits: { minimizable: true, nemitski: true, clipable: true, symmetric: true },
  }),
}) as () => Loss & LabelFunction & { readonly value: LabelFunction };
