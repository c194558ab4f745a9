// Losses of the residual r = output − target.
import { type Expr, lift, scale, where } from "../../kernels/scalar/expr.ts";
import { RULES } from "../../support/errors.ts";
import { family } from "./entry.ts";
import { logCosh, productError, remainderBy, sigmoidSlope, squareThenLine, tanhSlope } from "./forms.ts";

const byResidual = family("distance", { symmetric: true, clipable: true, minimizable: true });

/** r², with no factor ½. */
export const L2DistLoss = byResidual({
  name: "L2DistLoss",
  formula: "r²",
  choose: "The default for regression. It fits the mean, and is the best choice when the noise is Gaussian.",
  define: () => ({
    value: (r) => r.square(),
    deriv: (r) => r.mul(2),
    deriv2: () => 2,
    likelihood: { dispersion: "estimated", factor: 2 },
    normaliser: (_, variance) =>
      variance
        .mul(2 * Math.PI)
        .log()
        .div(2),
    traits: { stronglyConvex: true },
  }),
});

/** |r|. */
export const L1DistLoss = byResidual({
  name: "L1DistLoss",
  formula: "|r|",
  choose: "It fits the median, so an outlier pulls no harder than any other point, and there is no scale to choose.",
  define: () => ({
    value: (r) => r.abs(),
    deriv: (r) => r.sign(),
    deriv2: () => 0,
    kinks: { deriv: [0] },
    traits: { convex: true, lipschitz: true },
  }),
});

/** |r| to the power p. */
export const LPDistLoss = byResidual({
  name: "LPDistLoss",
  parameters: [{ name: "p", rule: RULES.positive, example: 1.5 }],
  formula: "|r|^p",
  choose: "A dial between median (p = 1) and mean (p = 2). A large p goes after the worst error.",
  define: (p: number) => ({
    value: (r) => r.abs().pow(p),
    deriv: (r) => scale(r.sign().mul(p), r.abs().pow(p - 1)),
    deriv2: (r) => scale(p * (p - 1), r.abs().pow(p - 2)),
    kinks: { deriv: p <= 1 ? [0] : [], deriv2: p > 1 && p < 2 ? [0] : [] },
    traits: { convex: p >= 1, strictlyConvex: p > 1, stronglyConvex: p === 2, lipschitz: p === 1 },
  }),
});

/** r²/2 within ±d, and linear beyond. */
export const HuberLoss = byResidual({
  name: "HuberLoss",
  parameters: [{ name: "d", rule: RULES.positive, example: 1, otherwise: 1 }],
  formula: "r²/2 if |r| ≤ d, else d·(|r| − d/2)",
  choose: "Least squares that outliers cannot drag far. Set d near 1.345 times the standard deviation of the noise.",
  define: (d: number) => ({
    value: (r) => squareThenLine(r.abs(), d),
    deriv: (r) => r.clamp(-d, d),
    deriv2: (r) => r.abs().le(d),
    kinks: { deriv2: [-d, d] },
    traits: { convex: true, lipschitz: true },
  }),
});

/** √(1 + (r/c)²) is root / shrink. Each of these parts is at most √2, so none overflows. */
function hypotenuse(r: Expr, c: number): { ratio: Expr; shrink: Expr; rootSquared: Expr } {
  const longer = r.abs().maximum(c);
  const ratio = r.abs().minimum(c).div(longer);
  return { ratio, shrink: lift(c).div(longer), rootSquared: ratio.square().add(1) };
}

/** A smooth Huber loss. */
export const PseudoHuberLoss = byResidual({
  name: "PseudoHuberLoss",
  parameters: [{ name: "d", rule: RULES.positive, example: 1, otherwise: 1 }],
  formula: "d²·(√(1 + (r/d)²) − 1)",
  choose: "Huber's shape with a curvature that never jumps or vanishes, which suits Newton's method.",
  define: (d: number) => {
    const root = (r: Expr): Expr => hypotenuse(r, d).rootSquared.sqrt();
    const cosine = (r: Expr): Expr => hypotenuse(r, d).shrink.div(root(r));
    const deriv = (r: Expr): Expr => r.clamp(-d, d).div(root(r));
    return {
      value: (r) => r.mul(deriv(r).div(cosine(r).add(1))),
      deriv,
      deriv2: (r) => cosine(r).pow(3),
      traits: { strictlyConvex: true, lipschitz: true },
    };
  },
});

/** ln cosh r. */
export const LogCoshLoss = byResidual({
  name: "LogCoshLoss",
  formula: "ln cosh r",
  choose: "Smooth, like r²/2 near 0 and like |r| far out, for targets whose noise is of order 1.",
  define: () => ({
    value: logCosh,
    deriv: (r) => r.tanh(),
    deriv2: tanhSlope,
    traits: { strictlyConvex: true, lipschitz: true },
  }),
});

/** The negative log-likelihood of logistic noise, shifted to be 0 at 0. */
export const LogitDistLoss = byResidual({
  name: "LogitDistLoss",
  formula: "−ln(4·eʳ / (1 + eʳ)²)",
  choose: "For noise with a logistic distribution. It is LogCoshLoss stretched by 2 along both axes.",
  define: () => ({
    value: (r) => logCosh(r.div(2)).mul(2),
    deriv: (r) => r.div(2).tanh(),
    deriv2: (r) => sigmoidSlope(r).mul(2),
    traits: { strictlyConvex: true, lipschitz: true },
  }),
});

/** How far |r| exceeds ε. */
export const L1EpsilonInsLoss = byResidual({
  name: "L1EpsilonInsLoss",
  parameters: [{ name: "ε", rule: RULES.positive, example: 1 }],
  formula: "max(0, |r| − ε)",
  choose: "Support vector regression: errors within a tolerance ε are free, and larger ones count linearly.",
  define: (epsilon: number) => ({
    value: (r) => r.abs().sub(epsilon).relu(),
    deriv: (r) => where(r.abs().gt(epsilon), r.sign(), 0),
    deriv2: () => 0,
    kinks: { deriv: [-epsilon, epsilon] },
    traits: { convex: true, lipschitz: true },
  }),
});

/** Another name for `L1EpsilonInsLoss`. */
export const EpsilonInsLoss = L1EpsilonInsLoss;

/** The square of how far |r| exceeds ε. */
export const L2EpsilonInsLoss = byResidual({
  name: "L2EpsilonInsLoss",
  parameters: [{ name: "ε", rule: RULES.positive, example: 1 }],
  formula: "max(0, |r| − ε)²",
  choose: "Errors within a tolerance ε are free, and the derivative has no jump at its edge.",
  define: (epsilon: number) => ({
    value: (r) => r.sub(r.clamp(-epsilon, epsilon)).square(),
    deriv: (r) => r.sub(r.clamp(-epsilon, epsilon)).mul(2),
    deriv2: (r) => where(r.abs().gt(epsilon), 2, 0),
    kinks: { deriv2: [-epsilon, epsilon] },
    traits: { convex: true },
  }),
});

/** The pinball loss, which fits the τ-quantile. */
export const QuantileLoss = byResidual({
  name: "QuantileLoss",
  parameters: [{ name: "τ", rule: RULES.fraction, example: 0.7 }],
  formula: "r·([r > 0] − τ)",
  choose: "It fits the value that a share τ of the targets lie below. Two such fits give a prediction interval.",
  define: (tau: number) => ({
    value: (r) => scale(where(r.gt(0), 1 - tau, tau), r.abs()),
    deriv: (r) => where(r.gt(0), 1 - tau, 0 - tau),
    deriv2: () => 0,
    kinks: { deriv: [0] },
    traits: { convex: true, lipschitz: true, symmetric: tau === 0.5 },
  }),
});

/** Least squares with a different weight on each side. */
export const ExpectileLoss = byResidual({
  name: "ExpectileLoss",
  parameters: [{ name: "τ", rule: RULES.fraction, example: 0.7 }],
  formula: "r²·|[r > 0] − τ|",
  choose: "When too low and too high cost differently and you want a smooth fit. A τ above ½ pulls the fit up.",
  define: (tau: number) => {
    const weight = (r: Expr): Expr => where(r.gt(0), 1 - tau, tau);
    return {
      value: (r) => scale(scale(weight(r), r), r),
      deriv: (r) => scale(weight(r).mul(2), r),
      deriv2: (r) => weight(r).mul(2),
      kinks: { deriv2: tau === 0.5 ? [] : [0] },
      traits: { convex: true, stronglyConvex: tau > 0 && tau < 1, symmetric: tau === 0.5 },
    };
  },
});

/** The negative log-likelihood of Cauchy noise, scaled to be like r²/2 near 0. */
export const CauchyLoss = byResidual({
  name: "CauchyLoss",
  parameters: [{ name: "c", rule: RULES.positive, example: 1, otherwise: 1 }],
  formula: "c²/2·ln(1 + (r/c)²)",
  choose: "For heavy tails: beyond c, the further out a point is the less it pulls. Start from a convex fit.",
  define: (c: number) => ({
    value: (r) => {
      // Far out the square would overflow, but ln(1 + u²) is 4·ln √u there. Near 0 it would underflow.
      const isFar = r.abs().gt(c * 1e9);
      const rootOfU = r.abs().sqrt().div(Math.sqrt(c));
      const logarithm = where(isFar, rootOfU.sub(1), r.div(c).square()).log1p();
      return where(r.abs().lt(c * 1e-9), r.square().div(2), logarithm.mul(where(isFar, 2 * c, c / 2)).mul(c));
    },
    deriv: (r) => {
      const { shrink, rootSquared } = hypotenuse(r, c);
      return r.clamp(-c, c).mul(shrink).div(rootSquared);
    },
    deriv2: (r) => {
      const { ratio, shrink, rootSquared } = hypotenuse(r, c);
      const gap = lift(c).sub(r.abs()).div(r.abs().maximum(c));
      return scale(shrink.div(rootSquared).square(), gap.mul(ratio.add(1)));
    },
    traits: { lipschitz: true },
  }),
});

/** 1/√5 as the sum of two floats. */
const ROOT_OF_FIFTH = [0.4472135954999579, 1.1578229924024672e-17];

/** Tukey's biweight, which is flat beyond ±c. */
export const TukeyLoss = byResidual({
  name: "TukeyLoss",
  parameters: [{ name: "c", rule: RULES.positive, example: 4.685, otherwise: 4.685 }],
  formula: "c²/6·(1 − max(0, 1 − (r/c)²)³)",
  choose:
    "It ignores points beyond c altogether. Set c near 4.685 times the standard deviation of the noise, and start from a convex fit.",
  define: (c: number) => {
    const inner = (r: Expr): Expr => r.clamp(-c, c);
    // (z² − r²)/c² in factors, which are exact near their zeros if `low` is what rounding took from z.
    const gap = (r: Expr, z: number, low = 0): Expr =>
      inner(r).neg().add(z).add(low).div(c).mul(inner(r).add(z).add(low).div(c));
    const room = (r: Expr): Expr => gap(r, c);
    const [high, low] = ROOT_OF_FIFTH;
    const inflectionLow = productError(lift(c), lift(high), "float64").value + c * low;
    return {
      value: (r) =>
        inner(r)
          .square()
          .div(6)
          .mul(room(r).square().add(room(r)).add(1)),
      deriv: (r) => scale(room(r).square(), r),
      deriv2: (r) => scale(room(r).mul(5), gap(r, c * high, inflectionLow)),
      traits: { lipschitz: true },
    };
  },
});

/** 1 − cos(2πr/c). */
export const PeriodicLoss = byResidual({
  name: "PeriodicLoss",
  parameters: [{ name: "c", rule: RULES.positive, example: 4, otherwise: 1 }],
  formula: "1 − cos(2π·r/c)",
  choose: "For angles, phases and times of day, where a residual of one period c is no error.",
  define: (c: number) => {
    const k = (2 * Math.PI) / c;
    const phase = remainderBy(c);
    // Each curve is the sine of the exact distance to its nearest zero. Unlike abs, `size` has every derivative at 0.
    const side = (r: Expr): Expr => where(phase(r).lt(0), -1, 1);
    const size = (r: Expr): Expr => phase(r).mul(side(r));
    const shortOf = (r: Expr, part: number): Expr => lift(c * part).sub(size(r));
    const sine = (distance: Expr): Expr => distance.mul(k).sin();
    return {
      value: (r) => sine(phase(r).div(2)).square().mul(2),
      deriv: (r) => sine(size(r).minimum(shortOf(r, 0.5))).mul(side(r).mul(k)),
      deriv2: (r) => sine(shortOf(r, 0.25)).mul(k * k),
      traits: { lipschitz: true, clipable: false },
    };
  },
});
