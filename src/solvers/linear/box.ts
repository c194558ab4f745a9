// The part of an objective that treats each coordinate apart, and has corners: an l1 penalty and bounds. Newton's method
// meets it by minimising its quadratic model with the corners left in (Lee, Sun and Saunders, Proximal Newton-type methods
// for minimizing composite functions, 2014), so coordinates land exactly on 0 and on their bounds.
import { indicesOfLargest } from "../../support/statistics.ts";
import { addScaled, cholesky, dot, gather, indicesFrom, partsOf, submatrix } from "../algebra.ts";

/** The working set may always grow by so many coordinates, and else it may double. */
const LEAST_GROWTH = 10;
const MAX_ROUNDS = 100;
/** The shares of a step that are tried with every coordinate stopped at its corner, before the first one stops all. */
const PROJECTED_STEPS = [1, 1 / 2, 1 / 8];

/** Σ l1ⱼ·|pointⱼ|, for points from `lower` to `upper`. */
export class Box {
  readonly l1: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;

  constructor(l1: Float64Array, lower: Float64Array, upper: Float64Array) {
    this.l1 = l1;
    this.lower = lower;
    this.upper = upper;
  }

  /** The penalty at a point. */
  value(point: Float64Array): number {
    return dot(this.l1, point.map(Math.abs));
  }

  /** How much the penalty rises from one point to another. */
  rise(from: Float64Array, to: Float64Array): number {
    return this.l1.reduce((sum, l1, j) => sum + l1 * (Math.abs(to[j]) - Math.abs(from[j])), 0);
  }

  /** The nearest point within the bounds. */
  clamp(point: Float64Array): Float64Array {
    return point.map((value, j) => Math.min(this.upper[j], Math.max(this.lower[j], value)));
  }

  /** `to`, but coordinates that are at a corner in `from` stay, and others stop at one that they come within `snap` of. */
  settle(from: Float64Array, to: Float64Array, snap = 0): Float64Array {
    return to.map((value, j) => {
      if (!this.#isFree(j, from[j])) return from[j];
      const [low, high] = [-1, 1].map((way) => this.#nextCorner(j, from[j], way));
      return value <= low + snap ? low : value >= high - snap ? high : value;
    });
  }

  /** How many times a change can be made before a coordinate meets a corner. */
  room(point: Float64Array, change: Float64Array): number {
    return change.reduce((least, move, j) => Math.min(least, this.#roomOf(j, point[j], move)), Infinity);
  }

  /** The shortest subgradient, given the gradient of the rest of the objective. It is 0 at the minimum. */
  subgradient(point: Float64Array, gradient: Float64Array): Float64Array {
    return gradient.map((slope, j) => this.#leastSlope(j, point[j], slope));
  }

  /** The coordinates worth a place in a Newton step: the free ones, and those that most want to leave a corner. */
  workingSet(point: Float64Array, subgradient: Float64Array): Int32Array {
    const free = this.free(point);
    const urges = subgradient.map((slope, j) => (this.#isFree(j, point[j]) ? 0 : Math.abs(slope)));
    const leaving = indicesOfLargest(urges, Math.max(LEAST_GROWTH, free.length)).filter((j) => urges[j] > 0);
    return Int32Array.from([...free, ...leaving]).sort();
  }

  /** The box of some coordinates. */
  pick(indices: Int32Array): Box {
    return new Box(gather(this.l1, indices), gather(this.lower, indices), gather(this.upper, indices));
  }

  /**
   * The minimum of the penalty plus a quadratic with this gradient at `start`, by an active-set method: a sweep of coordinate
   * descent frees what should be free, and Cholesky's method finds the minimum over those (Moré and Toraldo, On the solution
   * of large quadratic programming problems with bound constraints, 1991). Slopes up to `noise` free nothing. Undefined if
   * the Hessian is not positive definite.
   */
  minimise(
    hessian: Float64Array,
    gradient: Float64Array,
    start: Float64Array,
    noise: number,
  ): Float64Array | undefined {
    const rows = partsOf(hessian, start.length);
    const [point, slopes] = [start.slice(), gradient.slice()];
    const move = (j: number, value: number): void => {
      if (value !== point[j]) addScaled(slopes, value - point[j], rows[j]);
      point[j] = value;
    };
    if (rows.some((row, j) => !(row[j] > 0))) return undefined;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      let hasFreed = false;
      rows.forEach((row, j) => {
        const slope = this.#leastSlope(j, point[j], slopes[j]);
        if (this.#isFree(j, point[j]) || Math.abs(slope) <= noise) return;
        const [value, corner] = [point[j] - slope / row[j], this.#nextCorner(j, point[j], -slope)];
        move(j, slope < 0 ? Math.min(value, corner) : Math.max(value, corner));
        hasFreed = true;
      });
      if (round > 0 && !hasFreed) break;
      for (let isBlocked = true; isBlocked; ) {
        const free = this.free(point);
        const [box, from, curvature] = [this.pick(free), gather(point, free), submatrix(hessian, free)];
        const downhill = from.map((value, k) => -slopes[free[k]] - box.l1[k] * Math.sign(value));
        const change = cholesky(curvature)?.(downhill);
        if (!change?.every(Number.isFinite)) return undefined;
        const to = box.#stepOnFace(from, change, curvature, downhill);
        isBlocked = box.free(to).length < free.length;
        for (let k = 0; k < free.length; k++) move(free[k], to[k]);
      }
    }
    return point;
  }

  /** Where a Newton step of free coordinates leads, given the quadratic's Hessian and the negative of its gradient. */
  #stepOnFace(from: Float64Array, change: Float64Array, hessian: Float64Array, downhill: Float64Array): Float64Array {
    const room = this.room(from, change);
    const at = (step: number): Float64Array => this.settle(from, addScaled(from.slice(), step, change));
    if (room >= 1) return at(1);
    const rows = partsOf(hessian, from.length);
    for (const step of PROJECTED_STEPS.filter((each) => each > room)) {
      const moves = addScaled(at(step), -1, from);
      if (rows.reduce((rise, row, k) => rise + moves[k] * (dot(row, moves) / 2 - downhill[k]), 0) < 0) return at(step);
    }
    return at(room).map((value, k) =>
      this.#roomOf(k, from[k], change[k]) === room ? this.#nextCorner(k, from[k], change[k]) : value,
    );
  }

  /** The coordinates that are not at a corner. */
  free(point: Float64Array): Int32Array {
    return indicesFrom(0, point.length).filter((j) => this.#isFree(j, point[j]));
  }

  #isFree(j: number, value: number): boolean {
    return value > this.lower[j] && value < this.upper[j] && (value !== 0 || this.l1[j] === 0);
  }

  /** The first corner from a value upward, or downward if `way` is negative. */
  #nextCorner(j: number, value: number, way: number): number {
    const meetsZero = this.l1[j] > 0 && Math.sign(value) === -Math.sign(way);
    return way > 0
      ? Math.min(this.upper[j], meetsZero ? 0 : Infinity)
      : Math.max(this.lower[j], meetsZero ? 0 : -Infinity);
  }

  #roomOf(j: number, value: number, move: number): number {
    return move === 0 ? Infinity : (this.#nextCorner(j, value, move) - value) / move;
  }

  #leastSlope(j: number, value: number, slope: number): number {
    const upward = slope + (value >= 0 ? this.l1[j] : -this.l1[j]);
    const downward = slope + (value > 0 ? this.l1[j] : -this.l1[j]);
    if (upward < 0 && value < this.upper[j]) return upward;
    return downward > 0 && value > this.lower[j] ? downward : 0;
  }
}
