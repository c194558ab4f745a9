// The problem of one target under an elementwise loss.
import { addScaled, gather, maxAbs, submatrix, typicalSize } from "../algebra.ts";
import type { Probe } from "../line-search.ts";
import { isBounded } from "../loss-shape.ts";
import type { Terms } from "../terms.ts";
import { isFaint, type Model } from "./basis/basis.ts";
import { seemingIndependent } from "./basis/plain.ts";
import { type LocalDerivatives, Problem, type SearchStart, type Setting } from "./problem.ts";

/** Moves below this share of the largest are taken for 0, when asking whether a direction has an end. */
export const SLIGHT_MOVE = 1e-6;

/** A line search seldom goes beyond so many first steps. Up to this share of the terms are worth copying out for it. */
const [STRETCH, FEW_BENT] = [4, 1 / 4];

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

  /**
   * Whether some change of the outputs is seen only by rows that count for less than this share of the average: by their
   * weights, or under a log link by their curvatures.
   */
  hasBlindSpot(share: number): boolean {
    const { terms, basis } = this;
    const isSpread = terms.loss.link === "log" && 2 * maxAbs(this.outputs) > -Math.log(share);
    const factors = isSpread ? terms.derivatives(this.outputs).curvatures : terms.weight;
    if (typeof factors === "number") return false;
    if (basis.solve) return isFaint(factors, share, () => [this.hessian(factors), basis.gram()]);
    if (this.isPenalised || basis.rows.width > basis.rows.count) return false;
    // Under bounds the columns are the features, which may depend on each other.
    return isFaint(factors, share, () => {
      const kept = seemingIndependent(basis.gram());
      return [this.hessian(factors, kept), submatrix(basis.gram(), kept)];
    });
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

  /**
   * A convex term with the same slope at both ends of a stretch is straight on it. Near the minimum of a loss with kinks
   * most are, so a search within that stretch needs only the few others.
   */
  protected override line(moves: Float64Array, width: number, known?: SearchStart): (step: number) => Probe {
    const { terms, outputs } = this;
    const whole = super.line(moves, width);
    if (!known || width === 0 || this.hasBarrier || !terms.loss.traits.convex) return whole;
    const [{ slopes }, stretch] = [known, STRETCH * known.firstStep];
    const ends = terms.slopesAlong(outputs, moves, stretch, width);
    const bent: number[] = [];
    let straight = 0;
    for (let i = 0; i < ends.length; i++) {
      if (ends[i] === slopes[i]) straight += slopes[i] * moves[i];
      else if (bent.push(i) > FEW_BENT * ends.length) return whole;
    }
    const [few, from, by] = [terms.pick(bent), gather(outputs, bent), gather(moves, bent)];
    return (step) =>
      step > stretch ? whole(step) : { step, value: 0, slope: straight + few.along(from, by, step, width).slope };
  }

  protected lossHessian(curvatures: Float64Array, coordinates?: Int32Array): Float64Array {
    return this.gramWith(curvatures, coordinates);
  }
}
