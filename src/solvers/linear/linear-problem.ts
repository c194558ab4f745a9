// The objective of one target as a function of coordinates in an orthonormal basis, with a current point to move.
import { addScaled, cholesky, dot, maxAbs, norm, rescale, type Solve, typicalSize } from "../algebra.ts";
import { type Landing, type Probe, searchLine } from "../line-search.ts";
import { TallMatrix } from "../tall-matrix.ts";
import { roundingOf, type Terms } from "../terms.ts";
import type { Basis } from "./basis.ts";

/** A change of the coordinates, and the change of each output that it makes. */
export interface Direction {
  readonly change: Float64Array;
  readonly moves: Float64Array;
}

/** The derivatives at a point, for one width of smoothing. */
export interface LocalDerivatives {
  readonly slopes: Float64Array;
  readonly curvatures: Float64Array;
  readonly gradient: Float64Array;
  /** How long the gradient would be if no slopes cancelled. */
  readonly pull: number;
}

interface Advance {
  readonly wolfeCurvature?: number;
  readonly firstStep?: number;
  readonly slopes?: Float64Array;
}

/** Terms of the outputs of a linear model, plus l2/2·‖coefficients‖². */
export class LinearProblem {
  readonly basis: Basis;
  readonly terms: Terms;
  readonly l2: number;
  readonly outputs: Float64Array;
  /** The size below which an output is small. */
  readonly unit: number;
  /** The size of the loss where all outputs are 0. */
  readonly startingLoss: number;
  #point: Float64Array;
  readonly #moves: Float64Array;
  /** The Hessian of the penalty. */
  readonly #penalty: TallMatrix;

  constructor(basis: Basis, terms: Terms, l2: number) {
    const { count, width } = basis.rows;
    this.basis = basis;
    this.terms = terms;
    this.l2 = l2;
    this.outputs = new Float64Array(count);
    this.unit = outputUnit(terms);
    this.startingLoss = Math.abs(terms.value(this.outputs));
    this.#point = new Float64Array(width);
    this.#moves = new Float64Array(count);
    const products = l2 > 0 ? basis.coefficients.flatMap((a) => basis.coefficients.map((b) => l2 * dot(a, b))) : [];
    this.#penalty = new TallMatrix(new Float64Array(width * width), width, width);
    this.#penalty.data.set(products);
  }

  /** The coordinates. Their length is the root mean square of the outputs. */
  get point(): Float64Array {
    return this.#point;
  }

  set point(point: Float64Array) {
    this.#point = point;
    this.basis.rows.times(point, this.outputs);
  }

  /** The size of the outputs, which sets how finely they can be told apart. */
  get size(): number {
    return Math.max(this.unit, norm(this.point));
  }

  /** The objective, unsmoothed. */
  value(): number {
    return this.terms.value(this.outputs) + dot(this.point, this.#penalty.times(this.point)) / 2;
  }

  /** The coordinates whose outputs are closest to the given ones. */
  project(outputs: Float64Array): Float64Array {
    return (cholesky(this.basis.gram) as Solve)(this.basis.rows.combine(outputs));
  }

  /** The direction of a change. It is valid until the next one is made. */
  direction(change: Float64Array): Direction {
    return { change, moves: this.basis.rows.times(change, this.#moves) };
  }

  /** The derivatives at the current point. */
  local(width: number): LocalDerivatives {
    const { slopes, curvatures } = this.terms.derivatives(this.outputs, width);
    const gradient = addScaled(this.basis.rows.combine(slopes), 1, this.#penalty.times(this.point));
    return { slopes, curvatures, gradient, pull: norm(slopes) * Math.sqrt(slopes.length) };
  }

  /**
   * Newton's direction, with the Hessian's diagonal raised by the share `damping` of its mean, or by as much more as
   * makes it positive definite. Where nothing is curved it is the steepest direction. Undefined if it is not finite.
   */
  newton({ curvatures, gradient }: LocalDerivatives, damping: number): Direction | undefined {
    const { rows, gram } = this.basis;
    // Most rows often share one curvature: all in least squares, the inliers for Huber, all but a few at a kink.
    const common = majority(curvatures);
    const hessian = addScaled(rows.weightedGram(curvatures, common), common, gram);
    const size = maxAbs(hessian) || (1e4 * norm(gradient)) / this.size;
    addScaled(hessian, 1, this.#penalty.data);
    for (let shift = damping * size; shift > 0 && shift < Infinity; shift *= 10) {
      const solve = cholesky(hessian, shift);
      if (solve) return this.direction(rescale(solve(gradient), -1));
    }
    return undefined;
  }

  /** The objective along a direction. When smoothed it has only a slope. */
  probe({ change, moves }: Direction, step: number, width: number): Probe {
    const { value, slope } = this.terms.along(this.outputs, moves, step, width);
    const point = addScaled(this.point.slice(), step, change);
    const push = this.#penalty.times(point);
    return { step, value: width > 0 ? 0 : value + dot(point, push) / 2, slope: slope + dot(change, push) };
  }

  /** Moves along a direction until the slope has shrunk to the share `wolfeCurvature`. Given the slopes, it trusts values too. */
  advance(direction: Direction, width: number, { wolfeCurvature = 0.1, firstStep = 1, slopes }: Advance = {}): Landing {
    const probe = (step: number): Probe => this.probe(direction, step, width);
    const origin = probe(0);
    if (!(origin.slope < 0)) return origin;
    const noise = width === 0 && slopes ? roundingOf(origin.value, this.outputs, slopes) : Infinity;
    const landing = searchLine(probe, origin, firstStep, wolfeCurvature, noise);
    if (landing.step > 0) this.point = addScaled(this.point.slice(), landing.step, direction.change);
    return landing;
  }
}

/** A loss with a link, such as Poisson's, has large targets for outputs that are not. */
function outputUnit({ loss, targets }: Terms): number {
  const size = typicalSize(targets) ?? 1;
  if (loss.kind === "margin") return 1 / size;
  return loss.kind === "distance" ? size : Math.min(1, size);
}

/** The value that more than half of the entries have, or else 0. */
function majority(values: Float64Array): number {
  let [leader, lead, votes] = [0, 0, 0];
  for (let i = 0; i < values.length; i++) {
    if (lead === 0) leader = values[i];
    lead += values[i] === leader ? 1 : -1;
  }
  for (let i = 0; i < values.length; i++) if (values[i] === leader) votes++;
  return 2 * votes > values.length ? leader : 0;
}
