// The objective of a linear model as a function of coordinates in a basis, with a current point to move.
import { lazy } from "../../losses/definition.ts";
import {
  addScaled,
  cholesky,
  dot,
  gather,
  indicesFrom,
  joined,
  maxAbs,
  norm,
  partsOf,
  rescale,
  scatter,
  submatrix,
  unitVector,
} from "../algebra.ts";
import { type Landing, type Probe, searchLine } from "../line-search.ts";
import { type Column, TallMatrix } from "../tall-matrix.ts";
import { roundingOf, type Terms } from "../terms.ts";
import type { Basis, Model } from "./basis/basis.ts";
import type { Box } from "./box.ts";

/** A weighted sum of losses as a function of the outputs, with the weight of each row. */
export type OutputLoss = Pick<Terms, "weight" | "value" | "values" | "derivatives" | "along">;

/** What a problem has beside its loss. */
export interface Setting {
  readonly basis: Basis;
  readonly l2: number;
  readonly box?: Box;
  /** Added to the outputs. */
  readonly offsets?: Float64Array;
}

/** A change of the coordinates, the point that it leads to, and the change of each output that it makes. */
export interface Direction {
  readonly change: Float64Array;
  readonly end: Float64Array;
  readonly moves: Float64Array;
}

/** The derivatives at a point, for one width of smoothing. */
export interface LocalDerivatives {
  readonly slopes: Float64Array;
  readonly curvatures: Float64Array;
  /** The gradient without the box, and the shortest subgradient with it. */
  readonly gradient: Float64Array;
  readonly subgradient: Float64Array;
  /** How long the gradient would be if no slopes cancelled. */
  readonly pull: number;
}

/** The slopes at which a line search starts, and the step that it tries first. */
export interface SearchStart {
  readonly slopes: Float64Array;
  readonly firstStep: number;
}

interface Advance {
  readonly wolfeCurvature?: number;
  readonly firstStep?: number;
  readonly slopes?: Float64Array;
}

/** Slopes that cancel to this share of their pull free no coordinate from its corner. */
const GRADIENT_NOISE = 1e-14;

/**
 * A loss of the outputs of some linear models, plus l2/2·‖coefficients‖² and a box. A point has the coordinates of one
 * model after another, and so have the outputs.
 */
export abstract class Problem<Loss extends OutputLoss = OutputLoss> implements Setting {
  readonly basis: Basis;
  readonly l2: number;
  readonly box: Box | undefined;
  readonly offsets: Float64Array | undefined;
  readonly terms: Loss;
  /** The number of models. */
  readonly blocks: number;
  /** The size of the loss where all coordinates are 0. */
  readonly startingLoss: () => number;
  #point: Float64Array;
  readonly #outputs: Float64Array;
  #areOutputsKnown = false;
  #moves: Float64Array | undefined;

  /** The size below which an output is small. */
  abstract readonly unit: number;
  /** Whether smoothing is a barrier at the edges of a domain. */
  abstract readonly hasBarrier: boolean;
  /** Whether the loss is declared convex and differentiable everywhere. */
  abstract readonly isSmooth: boolean;
  /** Whether the objective might fall for ever towards a limit. */
  abstract readonly mayRunAway: boolean;

  /** The Hessian of the loss, by all coordinates or by some. */
  protected abstract lossHessian(curvatures: Float64Array, coordinates?: Int32Array): Float64Array;

  /** Whether the loss still falls `step` times the moves away, and no term rises however far they go on. */
  abstract isEndless(moves: Float64Array, step: number): boolean;

  /** The outputs after one Newton step without each row, given the covariance of that row's outputs by the Hessian. */
  abstract outputsWithout(leverages: Float64Array, local: LocalDerivatives): Float64Array;

  constructor({ basis, l2, box, offsets }: Setting, terms: Loss, blocks: number) {
    const { count, width } = basis.rows;
    this.basis = basis;
    this.l2 = l2;
    this.box = box;
    this.offsets = offsets;
    this.terms = terms;
    this.blocks = blocks;
    this.#outputs = new Float64Array(blocks * count);
    this.#point = new Float64Array(blocks * width);
    this.#point = box?.clamp(this.#point) ?? this.#point;
    this.startingLoss = lazy(() => Math.abs(terms.value(offsets ?? new Float64Array(blocks * count))));
  }

  /** The coordinates. Their length is about the root mean square of the outputs. */
  get point(): Float64Array {
    return this.#point;
  }

  set point(point: Float64Array) {
    this.#point = point;
    this.#areOutputsKnown = false;
  }

  /** The outputs at the point. */
  get outputs(): Float64Array {
    if (!this.#areOutputsKnown) {
      if (maxAbs(this.#point) === 0) this.#outputs.fill(0);
      else this.#times(this.#point, this.#outputs);
      if (this.offsets) addScaled(this.#outputs, 1, this.offsets);
      this.#areOutputsKnown = true;
    }
    return this.#outputs;
  }

  /** The size of the outputs, which sets how finely they can be told apart. */
  get size(): number {
    return Math.max(this.unit, norm(this.point));
  }

  /** Whether a penalty keeps every coefficient finite. */
  get isPenalised(): boolean {
    return this.l2 > 0 || (this.box !== undefined && maxAbs(this.box.l1) > 0);
  }

  /** Moves to a point whose outputs the caller has, or will write into the array that this gives. */
  adopt(point: Float64Array): Float64Array {
    this.#point = point;
    this.#areOutputsKnown = true;
    return this.#outputs;
  }

  /** The models at the point. */
  models(): Model[] {
    return partsOf(this.point, this.blocks).map((part) => this.basis.modelAt(part));
  }

  /** The objective, unsmoothed. */
  value(): number {
    const { point } = this;
    return this.terms.value(this.outputs) + dot(point, this.push(point)) / 2 + (this.box?.value(point) ?? 0);
  }

  /** The gradient of the l2 penalty. */
  push(point: Float64Array): Float64Array {
    if (this.l2 === 0) return new Float64Array(point.length);
    const [metric, { width }] = [this.basis.metric(), this.basis.rows];
    const pushes = partsOf(point, this.blocks).map((part) =>
      metric.length === width
        ? part.map((value, j) => value * metric[j])
        : new TallMatrix(metric, width, width).times(part),
    );
    return rescale(joined(pushes), this.l2);
  }

  /** The length of a gradient: the steepest slope by the root mean square of the outputs, as far as that is known. */
  lengthOf(gradient: Float64Array): number {
    const [{ solve, rows }, length] = [this.basis, norm(gradient)];
    if (!solve || length === 0) return length;
    const unit = gradient.map((slope) => slope / length);
    return length * Math.sqrt(rows.count * dot(unit, joined(partsOf(unit, this.blocks).map(solve))));
  }

  /** The direction of a change that stops at the box's corners. It is valid until the next one is made. */
  direction(change: Float64Array): Direction {
    const end = addScaled(this.point.slice(), 1, change);
    return this.box ? this.#towards(this.box.settle(this.point, end)) : this.#directionOf(change, end);
  }

  /** How a change moves the outputs. */
  movesOf(change: Float64Array): Float64Array {
    return this.#times(change, new Float64Array(this.#outputs.length));
  }

  /** The derivatives at the current point. */
  local(width: number): LocalDerivatives {
    const { point, basis, blocks } = this;
    const { slopes, curvatures } = this.terms.derivatives(this.outputs, width);
    const gradient = addScaled(
      joined(partsOf(slopes, blocks).map((part) => basis.rows.combine(part))),
      1,
      this.push(point),
    );
    const subgradient = this.box?.subgradient(point, gradient) ?? gradient;
    return { slopes, curvatures, gradient, subgradient, pull: norm(slopes) * Math.sqrt(basis.rows.count) };
  }

  /** The Hessian without the box, by all coordinates or by some. */
  hessian(curvatures: Float64Array, coordinates?: Int32Array): Float64Array {
    return this.withPenalty(this.lossHessian(curvatures, coordinates), coordinates);
  }

  /** Adds the Hessian of the l2 penalty to a matrix of all coordinates, of one model's, or of the given ones. */
  withPenalty(hessian: Float64Array, coordinates?: Int32Array): Float64Array {
    if (this.l2 === 0) return hessian;
    const [metric, { width }] = [this.basis.metric(), this.basis.rows];
    if (metric.length > width) return this.#addToBlocks(hessian, this.l2, metric);
    for (let k = 0, order = Math.sqrt(hessian.length); k < order; k++) {
      hessian[k * (order + 1)] += this.l2 * metric[(coordinates?.[k] ?? k) % width];
    }
    return hessian;
  }

  /**
   * Newton's direction, with the share `damping` of the greatest curvature added to all, or as much more as makes the
   * Hessian positive definite. Where nothing is curved it is the steepest direction. Undefined if it is not finite.
   */
  newton({ curvatures, gradient, subgradient, pull }: LocalDerivatives, damping: number): Direction | undefined {
    const { point, box, basis } = this;
    const working = box?.workingSet(point, subgradient);
    if (working?.length === 0) return this.#towards(point);
    const hessian = this.lossHessian(curvatures, working);
    const size = maxAbs(hessian) || (1e4 * norm(subgradient)) / this.size;
    this.withPenalty(hessian, working);
    for (let shift = damping * size; shift > 0 && shift < Infinity; shift *= 10) {
      if (box && working) {
        const damped = hessian.slice();
        for (let k = 0; k < working.length; k++) damped[k * (working.length + 1)] += shift;
        const end = box
          .pick(working)
          .minimise(damped, gather(gradient, working), gather(point, working), GRADIENT_NOISE * pull);
        if (end) return this.#towards(scatter(point.slice(), working, end));
      } else {
        const solve = cholesky(this.#addToBlocks(hessian.slice(), shift / basis.rows.count, basis.gram()));
        if (solve) return this.direction(rescale(solve(gradient), -1));
      }
    }
    return undefined;
  }

  /**
   * The objective along a direction. When smoothed it has only a slope. The l1 penalty is taken to be straight between the
   * direction's ends, which is never less than it is.
   */
  probe({ change, end, moves }: Direction, step: number, width: number, line = this.line(moves, width)): Probe {
    const { value, slope } = line(step);
    const point = addScaled(this.point.slice(), step, change);
    const [push, rise] = [this.push(point), this.box?.rise(this.point, end) ?? 0];
    const penalty = dot(point, push) / 2 + (this.box?.value(this.point) ?? 0) + step * rise;
    return { step, value: width > 0 ? 0 : value + penalty, slope: slope + dot(change, push) + rise };
  }

  /** Moves along a direction until the slope has shrunk to the share `wolfeCurvature`. Given the slopes, it trusts values too. */
  advance(direction: Direction, width: number, { wolfeCurvature = 0.1, firstStep = 1, slopes }: Advance = {}): Landing {
    const { point, box } = this;
    const line = this.line(direction.moves, width, slopes && { slopes, firstStep });
    const probe = (step: number): Probe => this.probe(direction, step, width, line);
    const origin = probe(0);
    if (!(origin.slope < 0)) return origin;
    const noise = width === 0 && slopes ? roundingOf(origin.value, this.outputs, slopes) : Infinity;
    const longest = Math.max(1, box?.room(point, direction.change) ?? Infinity);
    const landing = searchLine(probe, origin, firstStep, wolfeCurvature, noise, longest);
    if (landing.step === 1) this.point = direction.end;
    else if (landing.step > 0) {
      const reached = addScaled(point.slice(), landing.step, direction.change);
      this.point = box?.clamp(reached) ?? reached;
    }
    return landing;
  }

  /** The coordinates whose outputs are closest to 1. With a box, only the intercept moves. */
  ones(): Float64Array {
    const { rows, solve, hasIntercept } = this.basis;
    if (solve) return solve(rows.combine(new Float64Array(rows.count).fill(1)));
    return hasIntercept ? unitVector(rows.width, 0) : new Float64Array(rows.width);
  }

  /** The loss by the length of a step along some moves. What is known of the search may make it cheaper. */
  protected line(moves: Float64Array, width: number, _known?: SearchStart): (step: number) => Probe {
    return (step) => this.terms.along(this.outputs, moves, step, width);
  }

  /** Σ factor·rowᵀ·row, in all columns of the basis or in some. */
  protected gramWith(factors: Column, columns?: Int32Array): Float64Array {
    const { rows, gram } = this.basis;
    if (columns && rows.width > rows.count) {
      const picked = rows.pick(indicesFrom(0, rows.count)).select(columns);
      return typeof factors === "number" ? rescale(picked.gram(), factors) : picked.gram(factors);
    }
    // Most rows often share one factor: all in least squares, the inliers for Huber, all but a few at a kink.
    // Taking it out would round away the light rows of a graded basis.
    const common = typeof factors === "number" ? factors : this.basis.pulls ? 0 : majority(factors);
    const whole =
      typeof factors === "number"
        ? new Float64Array(rows.width ** 2)
        : rows.gram(common === 0 ? factors : less(factors, common));
    if (common !== 0) addScaled(whole, common, gram());
    return columns ? submatrix(whole, columns) : whole;
  }

  /** Adds a multiple of one model's matrix to each diagonal block. */
  #addToBlocks(matrix: Float64Array, factor: number, block: Float64Array): Float64Array {
    const [order, { width }] = [Math.sqrt(matrix.length), this.basis.rows];
    for (let i = 0; i < order; i++) {
      const [row, from] = [i * order + i - (i % width), (i % width) * width];
      for (let j = 0; j < width; j++) matrix[row + j] += factor * block[from + j];
    }
    return matrix;
  }

  #towards(end: Float64Array): Direction {
    return this.#directionOf(addScaled(end.slice(), -1, this.point), end);
  }

  #directionOf(change: Float64Array, end: Float64Array): Direction {
    this.#moves ??= new Float64Array(this.#outputs.length);
    return { change, end, moves: this.#times(change, this.#moves) };
  }

  #times(point: Float64Array, out: Float64Array): Float64Array {
    const outs = partsOf(out, this.blocks);
    for (const [k, part] of partsOf(point, this.blocks).entries()) this.basis.rows.times(part, outs[k]);
    return out;
  }
}

/** The value that more than half of the entries have, or else 0. */
function majority(values: Float64Array): number {
  let [leader, lead, votes] = [0, 0, 0];
  for (let i = 0; i < values.length; i++) {
    if (lead === 0) leader = values[i];
    lead += values[i] === leader ? 1 : -1;
  }
  if (leader === 0) return 0;
  for (let i = 0; i < values.length; i++) if (values[i] === leader) votes++;
  return 2 * votes > values.length ? leader : 0;
}

function less(values: Float64Array, amount: number): Float64Array {
  const rests = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) rests[i] = values[i] - amount;
  return rests;
}
