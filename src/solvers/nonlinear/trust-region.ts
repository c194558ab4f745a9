// Gauss–Newton steps inside a trust region (Moré, The Levenberg–Marquardt algorithm: implementation and theory, 1978).
// Each parameter is measured by its effect on the predictions, and the end by the gain that is left, so neither depends
// on units or offsets.
import { addScaled, maxAbs, norm, timesEach } from "../algebra.ts";
import { asVector, columnsOf, triangularFactor } from "../inference/factor.ts";
import type { Parameters } from "../parameters.ts";
import { CONVERGED, FLAT, failure, SEPARABLE, type Verdict } from "../solution.ts";
import type { Expansion, Objective } from "./objective.ts";
import { QuadraticModel, type TrialStep } from "./quadratic-model.ts";
import type { Shaping } from "./row-loss.ts";

/** Parameters, and the objective there: NaN if it is not finite. */
export interface Point {
  readonly x: Float64Array;
  readonly value: number;
}

/** The verdict where the model promises a gain that no step delivers. */
export const STUCK = failure(
  "No step lowers the loss, although its slope is not 0. Are predict and the loss smooth here? Try another start.",
);

/** A change of this share of the parameters or the outputs is rounding. */
const ROUNDING = 1e-14;
/** The share of its promised gain for which a step is taken, keeps the radius, and widens it: Moré's values. */
const [ACCEPTED, FAIR, GOOD] = [1e-4, 0.25, 0.75];

/** A nonlinear fit in progress. */
export class TrustRegion {
  point: Point;
  /** The parameters that the others can stand in for. */
  redundant: readonly number[] = [];
  readonly #objective: Objective;
  readonly #parameters: Parameters;
  /** The most that each parameter has moved the predictions: the unit of its steps. */
  readonly #units: Float64Array;
  #shaping: Shaping;
  /** The expansion at the point, under the shaping, once it is known. */
  #expansion: Expansion | undefined;
  #radius: number | undefined;
  /** What the last full step promised, once that is less than rounding. */
  #lastGain = Infinity;

  constructor(objective: Objective, parameters: Parameters, from: Float64Array) {
    this.#objective = objective;
    this.#parameters = parameters;
    this.#units = new Float64Array(parameters.start.length);
    this.#shaping = { width: 0, irlsShare: objective.rowLoss.isReweighted ? 1 : 0 };
    this.point = this.#evaluate(from);
  }

  /** Goes on with the kinks smoothed to another width, from `guess` if that is better. */
  smooth(width: number, guess?: Float64Array): void {
    this.#shaping = { width, irlsShare: Math.max(this.#shaping.irlsShare, 1e-3) };
    this.#lastGain = Infinity;
    const here = this.#evaluate(this.point.x);
    const there = guess && this.#evaluate(this.#parameters.clamp(guess));
    this.#moveTo(there && there.value <= here.value ? there : here);
  }

  /** Takes one step at most, and gives a verdict if there is no more to do, or less than `enough` to gain. */
  iterate(enough = 0): Verdict | undefined {
    const { x, value } = this.point;
    const { loss } = this.#objective.rowLoss;
    this.#expansion ??= this.#objective.expand(x, this.#shaping);
    const expansion = this.#expansion;
    const { effects, gradient } = expansion;
    const { force, stiffness, moment, squares } = expansion.sizes;
    // A loss that is curved everywhere can lose its slope and its curvature only by underflow.
    const mayBeFlat = loss.traits.convex && !loss.traits.strictlyConvex;
    const isExact = loss.kind === "distance" && value === 0;
    if (force === 0) return mayBeFlat || isExact || stiffness > 0 ? CONVERGED : FLAT;
    if (!Number.isFinite(maxAbs(effects))) {
      const broken = effects.findIndex((effect) => !Number.isFinite(effect));
      return failure(
        `The derivative by parameter ${this.#parameters.name(broken)} is not finite here. Try another start.`,
      );
    }

    for (let j = 0; j < x.length; j++) this.#units[j] = Math.max(this.#units[j], effects[j]);
    // The gradient that the slopes would give if none cancelled, and the size of the outputs before their parts do.
    const pull = Math.max(force, Math.sqrt(squares));
    const size = norm(timesEach(x, effects));
    const noise = Number.EPSILON * (16 * (Math.abs(value) + moment) + 2 * force * size);
    const model = this.#model(expansion, pull);
    const full = model.bestStep(Infinity);
    this.redundant = model.redundant;
    if (full.gain <= noise && loss.kind !== "distance" && !mayBeFlat && this.#isLong(full)) return SEPARABLE;
    if (full.gain < enough && full.isFull) return CONVERGED;
    if (this.#hasVanished(full, effects)) return CONVERGED;
    if (full.gain <= noise) return this.#polish(full, noise, size);

    this.#radius ??= size || norm(full.change);
    const stepWithin = (radius: number) => (norm(full.change) <= 1.1 * radius ? full : model.bestStep(radius));
    // A radius in which nothing measurable can be gained would end the fit before it began.
    let step = stepWithin(this.#radius);
    while (step.gain < Math.min(100 * noise, full.gain / 2)) {
      this.#radius *= 16;
      step = stepWithin(this.#radius);
    }
    for (; step.gain > noise / 16; step = stepWithin(this.#radius)) if (this.#attempt(step)) return undefined;
    // At a minimum where the Jacobian loses rank, the predictions' own curvature takes back the gain that is promised.
    const isLevel = model.free.every((j) => Math.abs(gradient[j]) <= 1e-6 * pull * this.#units[j]);
    return isLevel || full.gain <= 100 * noise ? this.#settle(noise, Infinity) : STUCK;
  }

  #model({ gradient, hessian, effects }: Expansion, pull: number): QuadraticModel {
    const { x } = this.point;
    const { lower, upper } = this.#parameters;
    const shaping = this.#shaping;
    const count = x.length;
    const units = new Float64Array(count);
    const scaled = {
      gradient: new Float64Array(count),
      hessian: new Float64Array(count * count),
      rounding: new Float64Array(count),
      least: new Float64Array(count),
      most: new Float64Array(count),
      root: () => {
        const { jacobian, curvatures } = this.#objective.rows(x, shaping);
        return columnsOf(triangularFactor(jacobian.mul(curvatures.sqrt()).transpose()).div(asVector(units)));
      },
    };
    for (let j = 0; j < count; j++) units[j] = this.#units[j] || 1;
    for (let j = 0, at = 0; j < count; j++) {
      scaled.gradient[j] = gradient[j] / units[j];
      scaled.rounding[j] = (100 * ROUNDING * pull * effects[j]) / units[j];
      scaled.least[j] = (lower[j] - x[j]) * units[j];
      scaled.most[j] = (upper[j] - x[j]) * units[j];
      for (let k = 0; k < count; k++, at++) scaled.hessian[at] = hessian[at] / units[k] / units[j];
    }
    return new QuadraticModel(scaled);
  }

  /** Takes a step if it lowers the objective, and fits the radius to how well the model foretold that. */
  #attempt(step: TrialStep): boolean {
    const { x, value } = this.point;
    const length = norm(step.change);
    let next = this.#moved(step.change);
    if (value - next.value < GOOD * step.gain) {
      // Undoing the part of the outputs' moves that was not linear follows a curved valley.
      const bend = this.#objective.bend(x, next.x, this.#shaping);
      const correction = step.solve(bend.map((part, j) => part / (this.#units[j] || 1)));
      const corrected = norm(correction) < length / 4 ? this.#moved(addScaled(correction, 1, step.change)) : next;
      if (corrected.value < next.value) next = corrected;
    }
    const gainRatio = (value - next.value) / step.gain;
    const { width, irlsShare } = this.#shaping;
    const share = gainRatio > GOOD && step.isFull ? irlsShare / 4 : Math.min(1, 1e-9 + 2 * irlsShare);
    const shaping = { width, irlsShare: this.#objective.rowLoss.isReweighted ? share : 0 };
    const expansion = gainRatio > ACCEPTED ? this.#objective.expand(next.x, shaping) : undefined;
    const isTaken =
      expansion !== undefined && (expansion.sizes.force === 0 || Number.isFinite(maxAbs(expansion.effects)));
    if (!isTaken || gainRatio < FAIR) this.#radius = length / 4;
    else if (gainRatio > GOOD) this.#radius = Math.max(this.#radius ?? 0, 2 * length);
    if (!isTaken) return false;
    this.#shaping = shaping;
    this.#moveTo(next, expansion);
    return true;
  }

  /** The objective can no longer tell better from worse, but the gradient can: go on while the steps shrink. */
  #polish(full: TrialStep, noise: number, size: number): Verdict | undefined {
    const { effects } = this.#expansion as Expansion;
    const isFelt =
      norm(full.change.map((part, j) => (part * effects[j]) / (this.#units[j] || 1))) > Number.EPSILON * size;
    const wasReweighted = this.#shaping.irlsShare > 0;
    const next = this.#moved(full.change);
    const isBetter = full.gain < this.#lastGain && next.value <= this.point.value + noise;
    this.#lastGain = wasReweighted ? Infinity : full.gain;
    // Reweighting shortens steps, so only a step without it can show that this is the end.
    this.#shaping = { ...this.#shaping, irlsShare: 0 };
    const goesOn = wasReweighted || (isBetter && isFelt && full.gain > 1e-7 * noise);
    const verdict = goesOn ? undefined : this.#settle(noise, 1e-8 * size);
    this.#moveTo(isBetter ? next : this.point);
    return verdict;
  }

  /**
   * The verdict where the gradient is 0. That is no minimum if a parameter has merely run out of effect, so each whose
   * value moves the outputs by less than `slight` is moved far enough that the loss should rise on both sides.
   */
  #settle(noise: number, slight: number): Verdict {
    const { x, value } = this.point;
    const { effects, sizes } = this.#expansion as Expansion;
    const { force, stiffness, moment } = sizes;
    const parameters = this.#parameters;
    if (this.#objective.rowLoss.loss.kind === "distance" && Math.abs(value) <= noise) return CONVERGED;
    const reach = Math.max(moment / force, force / stiffness < Infinity ? force / stiffness : 0);
    const idle = effects.findIndex((effect, j) => {
      const span = Math.max(Math.abs(x[j]), Math.abs(x[j] - parameters.start[j]));
      if (parameters.blocks(x, j, 0) || effect * span > Math.max(slight, 1e-8 * reach)) return false;
      if (!(reach / effect < Infinity)) return true;
      return [-1, 1].some((side) => {
        const far = x.with(j, x[j] + side * Math.max(span, reach / effect));
        return !parameters.blocks(far, j, side) && this.#evaluate(far).value <= value + noise;
      });
    });
    if (idle < 0) return CONVERGED;
    return failure(
      `Parameter ${parameters.name(idle)} has no effect on the predictions here, so this may be a plateau and not a ` +
        "minimum. Try another start, or leave the parameter out.",
    );
  }

  /** A long step that gains nothing follows a loss's tail, which has no end. */
  #isLong({ change }: TrialStep): boolean {
    const { outputs, jacobian } = this.#objective.rows(this.point.x, this.#shaping);
    const moves = asVector(change.map((part, j) => part / (this.#units[j] || 1))).matmul(jacobian);
    return moves.abs().max().item() > 1e-2 + 1e-4 * outputs.abs().max().item();
  }

  /** Where all targets are 0, only the start can give a size to parameters that tend to 0. */
  #hasVanished({ change }: TrialStep, effects: Float64Array): boolean {
    const startSize = norm(timesEach(this.#parameters.start, effects));
    return norm(change) <= ROUNDING * startSize && this.#objective.data.targets.abs().max().item() === 0;
  }

  #moveTo(point: Point, expansion?: Expansion): void {
    this.point = point;
    this.#expansion = expansion;
  }

  /** A step that ends on a bound ends exactly there. */
  #moved(change: Float64Array): Point {
    const { lower, upper } = this.#parameters;
    const { x } = this.point;
    const moved = new Float64Array(x.length);
    for (let j = 0; j < x.length; j++) {
      const unit = this.#units[j] || 1;
      if (change[j] <= (lower[j] - x[j]) * unit) moved[j] = lower[j];
      else moved[j] = change[j] >= (upper[j] - x[j]) * unit ? upper[j] : x[j] + change[j] / unit;
    }
    return this.#evaluate(this.#parameters.clamp(moved));
  }

  #evaluate(x: Float64Array): Point {
    const value = this.#objective.value(x, this.#shaping.width);
    return { x, value: Number.isFinite(value) ? value : Number.NaN };
  }
}
