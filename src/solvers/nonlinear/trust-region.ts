// Gauss–Newton steps inside a trust region (Moré, The Levenberg–Marquardt algorithm: implementation and theory, 1978).
// Each parameter is measured by its effect on the predictions, so its own unit does not matter.
import { addScaled, maxAbs, norm } from "../algebra.ts";
import { CONVERGED, FLAT, failure, SEPARABLE, type Verdict } from "../solution.ts";
import type { TallMatrix } from "../tall-matrix.ts";
import { roundingOf, type Terms } from "../terms.ts";
import type { Predictions } from "./predictions.ts";
import { QuadraticModel, type TrialStep } from "./quadratic-model.ts";

interface Point {
  readonly x: Float64Array;
  readonly outputs: Float64Array;
  readonly value: number;
}

const STUCK = failure(
  "No step lowers the loss, although its slope is not 0. Are predict and the loss smooth here? Try another start.",
);

/** A change of this share of the parameters or the outputs is rounding. */
const ROUNDING = 1e-14;
/** The share of its promised gain for which a step is taken, keeps the radius, and widens it: Moré's values. */
const [ACCEPTED, FAIR, GOOD] = [1e-4, 0.25, 0.75];

/** A nonlinear fit in progress. */
export class TrustRegion {
  point: Point;
  readonly #terms: Terms;
  readonly #predictions: Predictions;
  readonly #start: Float64Array;
  /** How much each parameter moves the predictions now, and the most that it has. The latter is the unit of steps. */
  #effects: Float64Array;
  #units: Float64Array;
  #radius: number | undefined;
  /** How far the curvatures lean towards those of iteratively reweighted least squares, which are safe but slow. */
  #irlsShare = 1;
  /** What the last full step promised, once that is less than rounding. */
  #lastGain = Infinity;

  constructor(predictions: Predictions, terms: Terms, start: Float64Array) {
    this.#terms = terms;
    this.#predictions = predictions;
    this.#start = start;
    this.#effects = this.#units = new Float64Array(start.length);
    this.point = this.#evaluate(start);
  }

  /** Takes one step at most, and gives a verdict if there is no more to do. */
  iterate(): Verdict | undefined {
    const { x, outputs, value } = this.point;
    const { slopes, curvatures } = this.#terms.derivatives(outputs);
    const jacobian = this.#scaledJacobian();
    const { loss, targets, weights } = this.#terms;
    // A loss that is curved everywhere can lose its slope and its curvature only by underflow.
    const mayBeFlat = loss.traits.convex && !loss.traits.strictlyConvex;
    const isExact = loss.kind === "distance" && value === 0;
    if (maxAbs(slopes) === 0) return mayBeFlat || isExact || maxAbs(curvatures) > 0 ? CONVERGED : FLAT;
    const broken = this.#effects.findIndex((effect) => !Number.isFinite(effect));
    if (broken >= 0) return failure(`The derivative by parameter ${broken} is not finite here. Try another start.`);

    // Where all targets are 0, only the start can give a size to parameters that tend to 0.
    const floor = maxAbs(targets) === 0 ? 1e-3 : 0;
    const size = norm(x.map((entry, j) => (Math.abs(entry) + floor * Math.abs(this.#start[j])) * this.#effects[j]));
    const noise = roundingOf(value, outputs, slopes);
    const model = new QuadraticModel(jacobian, slopes, this.#safeCurvatures(slopes, curvatures));
    const full = model.bestStep(Infinity);
    const reach = maxAbs(jacobian.times(full.change));
    // A long step that gains nothing follows a loss's tail, which has no end.
    const runsAway = loss.kind !== "distance" && !mayBeFlat && reach > 1e-2 + 1e-4 * maxAbs(outputs);
    if (full.gain <= noise && runsAway) return SEPARABLE;
    if (reach <= ROUNDING * size || full.gain <= noise) return this.#polish(full, noise, reach > ROUNDING * size);

    this.#radius ??= size || norm(full.change);
    // A radius in which nothing measurable can be gained would end the fit before it began.
    while (model.bestStep(this.#radius).gain < Math.min(100 * noise, full.gain / 2)) this.#radius *= 16;
    while (this.#radius > ROUNDING * size) {
      const step = model.bestStep(this.#radius);
      if (!(step.gain > noise / 16)) break;
      if (this.#attempt(model, step)) return undefined;
    }
    // The gradient that the slopes would give if none cancelled.
    const pull = norm(slopes.map((slope, i) => slope / Math.sqrt(weights[i])));
    return maxAbs(model.gradient) <= 1e-6 * pull || norm(full.change) <= 1e-10 * size ? this.#settle() : STUCK;
  }

  /** Takes a step if it lowers the objective, and fits the radius to how well the model foretold that. */
  #attempt(model: QuadraticModel, step: TrialStep): boolean {
    const { outputs, value } = this.point;
    const length = norm(step.change);
    let next = this.#moved(step.change);
    if (value - next.value < GOOD * step.gain) {
      const correction = model.secondOrderCorrection(step, addScaled(next.outputs.slice(), -1, outputs));
      const corrected = norm(correction) < length / 4 ? this.#moved(addScaled(correction, 1, step.change)) : next;
      if (corrected.value < next.value) next = corrected;
    }
    const gainRatio = (value - next.value) / step.gain;
    if (!(gainRatio >= FAIR)) this.#radius = length / 4;
    else if (gainRatio > GOOD) this.#radius = Math.max(this.#radius ?? 0, 2 * length);
    if (!(gainRatio > ACCEPTED)) return false;
    this.#irlsShare = gainRatio > GOOD && step.isFull ? this.#irlsShare / 4 : Math.min(1, 1e-9 + 2 * this.#irlsShare);
    this.point = next;
    return true;
  }

  /** The objective can no longer tell better from worse, but the gradient can: go on while the steps shrink. */
  #polish(full: TrialStep, noise: number, isFelt: boolean): Verdict | undefined {
    const wasReweighted = this.#irlsShare > 0;
    const next = this.#moved(full.change);
    const isBetter = full.gain < this.#lastGain && next.value <= this.point.value + noise;
    if (isBetter) this.point = next;
    this.#lastGain = wasReweighted ? Infinity : full.gain;
    // Reweighting shortens steps, so only a step without it can show that this is the end.
    this.#irlsShare = 0;
    const isWorthMore = full.gain > 1e-7 * noise && isFelt;
    return wasReweighted || (isBetter && isWorthMore) ? undefined : this.#settle();
  }

  /** The verdict where the gradient is 0. That is no minimum if a parameter has merely run out of effect. */
  #settle(): Verdict {
    const { x, outputs } = this.point;
    const { targets } = this.#terms;
    const rounding = ROUNDING * Math.max(maxAbs(outputs), maxAbs(targets));
    const idle = this.#effects.findIndex((effect, j) => effect * Math.max(1, Math.abs(x[j])) <= rounding);
    if (idle < 0 || outputs.every((output, i) => Math.abs(output - targets[i]) <= rounding)) return CONVERGED;
    return failure(
      `Parameter ${idle} has no effect on the predictions here, so this may be a plateau and not a minimum. ` +
        "Try another start, or leave the parameter out.",
    );
  }

  #scaledJacobian(): TallMatrix {
    const jacobian = this.#predictions.jacobian(this.point.x);
    const { data, count, width } = jacobian;
    const { weights } = this.#terms;
    const squares = new Float64Array(width);
    for (let i = 0; i < count; i++) for (let j = 0; j < width; j++) squares[j] += weights[i] * data[i * width + j] ** 2;
    this.#effects = squares.map(Math.sqrt);
    this.#units = this.#units.map((unit, j) => Math.max(unit, this.#effects[j]));
    for (let i = 0; i < count; i++) for (let j = 0; j < width; j++) data[i * width + j] /= this.#units[j] || 1;
    return jacobian;
  }

  /** Curvatures that are never negative. Slope over residual is that of a parabola which lies above a robust loss. */
  #safeCurvatures(slopes: Float64Array, curvatures: Float64Array): Float64Array {
    const { loss, targets } = this.#terms;
    const { outputs } = this.point;
    const irlsShare = loss.kind === "distance" ? this.#irlsShare : 0;
    return curvatures.map((curvature, i) => {
      const reweighted = (irlsShare * slopes[i]) / (outputs[i] - targets[i]);
      return Math.max(0, Number.isFinite(curvature) ? curvature : 0, Number.isFinite(reweighted) ? reweighted : 0);
    });
  }

  #moved(change: Float64Array): Point {
    return this.#evaluate(this.point.x.map((entry, j) => entry + change[j] / (this.#units[j] || 1)));
  }

  #evaluate(x: Float64Array): Point {
    const outputs = this.#predictions.at(x);
    const value = this.#terms.value(outputs);
    return { x, outputs, value: Number.isFinite(value + maxAbs(outputs)) ? value : Number.NaN };
  }
}
