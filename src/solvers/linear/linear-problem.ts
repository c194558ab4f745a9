// The problem of one target under an elementwise loss.
import { addScaled, maxAbs, typicalSize } from "../algebra.ts";
import { isBounded } from "../loss-shape.ts";
import type { Terms } from "../terms.ts";
import type { Model } from "./basis/basis.ts";
import { type LocalDerivatives, Problem, type Setting } from "./problem.ts";

/** Moves below this share of the largest are taken for 0, when asking whether a direction has an end. */
export const SLIGHT_MOVE = 1e-6;

/** Terms of the outputs of one linear model, whose targets have had `shift` taken away. */
export class LinearProblem extends Problem<Terms> {
  readonly hasBarrier: boolean;
  readonly isSmooth: boolean;
  readonly #shift: number;
  #unit: number | undefined;

  constructor(setting: Setting, terms: Terms, shift = 0) {
    super(setting, terms, 1);
    this.hasBarrier = isBounded(terms.loss);
    this.isSmooth = terms.loss.traits.convex && terms.loss.traits.differentiable && !this.hasBarrier;
    this.#shift = shift;
  }

  /** A loss with a link, such as Poisson's, has large targets for outputs that are not. */
  get unit(): number {
    const { loss, targets } = this.terms;
    this.#unit ??= typicalSize(targets) ?? 1;
    if (loss.kind === "margin") return 1 / this.#unit;
    return loss.kind === "distance" ? this.#unit : Math.min(1, this.#unit);
  }

  get mayRunAway(): boolean {
    const { loss, targets } = this.terms;
    if (loss.kind === "distance" || this.hasBarrier) return false;
    // A penalty holds back everything but the intercept, which two classes hold back.
    const isOneClass = (): boolean => targets.every((target) => Math.sign(target) === Math.sign(targets[0]));
    return !this.isPenalised || (this.basis.hasIntercept && isOneClass());
  }

  override models(): Model[] {
    return super.models().map(({ coef, intercept }) => ({ coef, intercept: intercept + this.#shift }));
  }

  isEndless(moves: Float64Array, step: number): boolean {
    const { terms, outputs } = this;
    const reach = maxAbs(moves);
    const clear = moves.map((move) => (Math.abs(move) > SLIGHT_MOVE * reach ? move : 0));
    if (!(terms.along(outputs, clear, step).slope < 0)) return false;
    const { slopes } = terms.derivatives(addScaled(outputs.slice(), (1e12 * (1 + maxAbs(outputs))) / reach, clear));
    return clear.every((move, i) => move === 0 || move * slopes[i] <= 0);
  }

  outputsWithout(leverages: Float64Array, { slopes, curvatures }: LocalDerivatives): Float64Array {
    return this.outputs.map((output, i) => output + (leverages[i] * slopes[i]) / (1 - leverages[i] * curvatures[i]));
  }

  protected lossHessian(curvatures: Float64Array, coordinates?: Int32Array): Float64Array {
    return this.gramWith(curvatures, coordinates);
  }
}
