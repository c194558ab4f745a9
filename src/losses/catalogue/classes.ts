// Losses over a class axis, which is the last.
import { lift, scale, where } from "../../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../../kernels/scalar/formula.ts";
import { checkNumber, RULES } from "../../support/errors.ts";
import { noGrad } from "../../tensor/context.ts";
import { map } from "../../tensor/ops/map.ts";
import { bound } from "../../tensor/ops/reduce.ts";
import { bind, type Primitive, type Tangents } from "../../tensor/primitive.ts";
import type { Operand, Tensor } from "../../tensor/tensor.ts";
import type { LossOptions } from "../aggregate.ts";
import { type ClassLoss, type ClassWeighting, overClasses } from "../class-axis.ts";

/** The options of `softmaxCrossEntropy`. */
export interface CrossEntropyOptions extends LossOptions, ClassWeighting {
  /** The share of each target that is spread evenly over the classes: 0 by default. */
  labelSmoothing?: number;
}

/** The options of `multiclassHinge`. */
export interface HingeOptions extends LossOptions {
  /** How far the right class should lead each other one: 1 by default. */
  margin?: number;
}

const classAxisOf = (x: Tensor): number[] => [x.shape.length - 1];

/** Each result of a formula, summed over the classes of its first operand. */
function sumOverClasses(op: string, formula: Formula, first: Tensor, ...rest: Operand[]): Tensor[] {
  return map(op, formula, [first, ...rest], { sum: classAxisOf(first) });
}

// Σ exp(z − top) is 1 + rest. Keeping the 1 apart keeps the digits of a confident prediction.
const PARTS_OF_REST = new Formula(2, (z, top) => [z.sub(top).exp().sub(z.eq(top)), z.eq(top)]);
const TARGET_TERMS = new Formula(3, (z, top, p) => [p, scale(p, top.sub(z))]);
const BY_LOGIT = new Formula(6, (cotangent, z, top, p, mass, rest) =>
  scale(cotangent, z.sub(top).exp().mul(mass).sub(p).sub(p.mul(rest)).div(rest.add(1))),
);
const BY_TARGET = new Formula(4, (cotangent, z, top, rest) => scale(cotangent, top.sub(z).add(rest.log1p())));

/** The largest logit, and the sum of the other powers relative to it. */
function topAndRest(op: string, z: Tensor): [top: Tensor, rest: Tensor] {
  const top = bound("max", z, classAxisOf(z));
  const [others, ties] = sumOverClasses(op, PARTS_OF_REST, z, top);
  return [top, others.add(ties.sub(1))];
}

/** −Σ p·ln softmax(z), as one primitive. */
function crossEntropy(op: string, logits: Tensor, probabilities: Tensor): Tensor {
  const weigh = (factors: Tangents, [z, p]: readonly Tensor[]): Tangents => {
    const [top, rest] = topAndRest(op, z);
    return [
      factors[0] && map(op, BY_LOGIT, [factors[0], z, top, p, ...sumOverClasses(op, IDENTITY, p), rest])[0],
      factors[1] && map(op, BY_TARGET, [factors[1], z, top, rest])[0],
    ];
  };
  const primitive: Primitive = {
    name: op,
    evaluate: ([z, p]) =>
      noGrad(() => {
        const [top, rest] = topAndRest(op, z);
        const [mass, gap] = sumOverClasses(op, TARGET_TERMS, z, top, p);
        return [gap.add(mass.mul(rest.log1p()))];
      }),
    vjp: ([cotangent], { inputs }, needed) =>
      weigh(
        needed.map((wanted) => (wanted ? cotangent : null)),
        inputs,
      ),
    jvp(tangents, { inputs }) {
      const terms = weigh(tangents, inputs).filter((term) => term !== null);
      return sumOverClasses(
        op,
        IDENTITY,
        terms.reduce((a, b) => a.add(b)),
      );
    },
    batch: ([z, p]) => [crossEntropy(op, z, p)],
  };
  return bind(primitive, [logits, probabilities])[0];
}

/** The cross-entropy of softmax(logits) against class indices, or against probabilities shaped like the logits. */
export const softmaxCrossEntropy: ClassLoss<CrossEntropyOptions> = overClasses({
  name: "softmaxCrossEntropy",
  output: "logits",
  targets: ["class indices", "probabilities"],
  options: {
    labelSmoothing: "the share of each target that is spread evenly over the classes, 0 by default",
    ignoreIndex: "a class index, such as that of padding, whose positions have loss 0; none by default",
    classWeights: "a factor for each class's term",
  },
  formula: "−Σ tⱼ·ln softmax(o)ⱼ",
  choose: "The default for three classes or more. Leave the softmax out of the model.",
  values: (op, logits, target, { labelSmoothing = 0 }: CrossEntropyOptions, classWeights) => {
    const spread = checkNumber(op, "labelSmoothing", labelSmoothing, RULES.fraction);
    const classes = logits.shape[logits.shape.length - 1];
    const smoothed = spread === 0 ? target : target.mul(1 - spread).add(spread / classes);
    return crossEntropy(op, logits, classWeights ? smoothed.mul(classWeights) : smoothed);
  },
});

const P_LOG_P = new Formula(1, (p) => scale(p, p.log()));

/** KL(target ‖ softmax(output)). The output holds log-probabilities or logits, and the target probabilities. */
export const klDivergence: ClassLoss = overClasses({
  name: "klDivergence",
  output: "log-probabilities or logits",
  targets: ["class indices", "probabilities"],
  formula: "Σ tⱼ·(ln tⱼ − ln softmax(o)ⱼ)",
  choose: "To match a distribution, as in distillation. It is the cross-entropy less its lowest possible value.",
  values: (op, logits, target) => crossEntropy(op, logits, target).add(sumOverClasses(op, P_LOG_P, target)[0]),
});

const CHOSEN = new Formula(2, (score, isRight) => scale(isRight, score));
const VIOLATION = new Formula(4, (score, isRight, rightScore, margin) =>
  scale(lift(1).sub(isRight), score.sub(rightScore).add(margin).relu()),
);

/** The mean over the classes of how far each wrong one intrudes on the margin of the right one. */
export const multiclassHinge: ClassLoss<HingeOptions> = overClasses({
  name: "multiclassHinge",
  output: "scores",
  targets: ["class indices"],
  options: { margin: "how far the right class should lead each other one, 1 by default" },
  formula: "Σ over j ≠ t of max(0, margin − oₜ + oⱼ), divided by the number of classes",
  choose: "A support vector machine for several classes, when you need no probabilities.",
  values: (op, scores, isRight, { margin = 1 }: HingeOptions) => {
    checkNumber(op, "margin", margin, RULES.nonNegative);
    const [rightScore] = sumOverClasses(op, CHOSEN, scores, isRight);
    return sumOverClasses(op, VIOLATION, scores, isRight, rightScore, margin)[0].div(
      scores.shape[scores.shape.length - 1],
    );
  },
});

const SHRUNK = new Formula(2, (x, largest) => where(largest.eq(0), 0, x.div(largest)));
const SQUARE = new Formula(1, (x) => x.square());
const SQUARED_GAP = new Formula(4, (a, aSquared, b, bSquared) =>
  a.div(aSquared.sqrt()).sub(b.div(bSquared.sqrt())).square(),
);
const HALF_OR_ONE = new Formula(3, (gap, aSquared, bSquared) => where(aSquared.mul(bSquared).eq(0), 1, gap.div(2)));

/** A vector scaled so that its squares neither overflow nor underflow, and the sum of those. */
function direction(op: string, x: Tensor): [vector: Tensor, squaredLength: Tensor] {
  const [vector] = map(op, SHRUNK, [x, bound("max", x.detach().abs(), classAxisOf(x))]);
  return [vector, sumOverClasses(op, SQUARE, vector)[0]];
}

/** 1 − the cosine of the angle between two vectors, and 1 if either is zero. */
export const cosineDistance: ClassLoss = overClasses({
  name: "cosineDistance",
  output: "vectors",
  targets: ["vectors"],
  formula: "1 − o·t/(‖o‖·‖t‖), and 1 if either is zero",
  choose: "For embeddings, whose direction matters and whose length does not.",
  values: (op, output, target) => {
    // Half the squared distance between the unit vectors is the same number, and keeps the digits of a small angle.
    const [a, b] = [direction(op, output), direction(op, target)];
    const [gap] = sumOverClasses(op, SQUARED_GAP, ...a, ...b);
    return map(op, HALF_OR_ONE, [gap, a[1], b[1]])[0];
  },
});
