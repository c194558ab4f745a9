// The model that Gauss–Newton minimises, in a ball and a box. Steps are in units in which the ball is round.
import { addScaled, cholesky, dot, gather, maxAbs, norm, rescale, type Solve, scatter, submatrix } from "../algebra.ts";
import { orthonormalise } from "../inference/whitening.ts";

/** gradient·d + d·hessian·d/2, for d from `least` to `most`. */
export interface Quadratic {
  readonly gradient: Float64Array;
  readonly hessian: Float64Array;
  /** For each parameter, the size below which its gradient is rounding. */
  readonly rounding: Float64Array;
  readonly least: Float64Array;
  readonly most: Float64Array;
  /** The columns of an R with RᵀR = hessian, from the Jacobian itself. */
  root(): Float64Array[];
}

/** A step, and how much the model says that it lowers the objective. */
export interface TrialStep {
  readonly change: Float64Array;
  readonly gain: number;
  /** Whether it reaches the model's own minimum. */
  readonly isFull: boolean;
  /** Solves the damped equations that gave it. */
  readonly solve: Solve;
}

/** The normal equations have too few digits left below this eigenvalue, for a Hessian whose diagonal is 1. */
const LEAST_EIGENVALUE = 1e-9;
/** A column of the Jacobian is a combination of the others if less than this share of it is left beside them. */
const DEPENDENT = 1e-14;
/** The first damping that is tried where the model has no minimum, as a share of the Hessian. */
const LEAST_DAMPING = 1e-14;

/** Finds the steps of one iteration. */
export class QuadraticModel {
  /** The parameters that the gradient does not press against a bound. */
  readonly free: readonly number[];
  /** Those that the last undamped step had no use for, as others can do all that they can. */
  redundant: readonly number[] = [];
  readonly #quadratic: Quadratic;
  #safeDamping = Infinity;
  #root: Float64Array[] | undefined;

  constructor(quadratic: Quadratic) {
    const { gradient, least, most } = quadratic;
    this.#quadratic = quadratic;
    const free: number[] = [];
    for (let j = 0; j < gradient.length; j++) if (gradient[j] > 0 ? least[j] < 0 : most[j] > 0) free.push(j);
    this.free = free;
  }

  /**
   * The minimum within a radius, give or take a tenth of it. That is a Newton step with the Hessian's diagonal raised
   * just enough, as in the Levenberg–Marquardt method. Its gain is NaN if there is none.
   */
  bestStep(radius: number): TrialStep {
    const { gradient, hessian } = this.#quadratic;
    let damping = 0;
    for (let count = 0; count < 100; count++) {
      const step = this.#dampedStep(damping);
      if (!step) {
        damping = Math.max(10 * damping, LEAST_DAMPING * maxAbs(hessian), 1e-100);
        continue;
      }
      const length = norm(step.change);
      if (length <= 1.1 * radius) return step;
      // 1/length is nearly linear in the damping, so Newton's method on it takes few steps.
      const heading = rescale(step.change, 1 / length);
      const raise = (length / radius - 1) / dot(heading, step.solve(heading));
      damping += raise < Infinity ? raise : norm(gradient) / radius;
    }
    return { change: new Float64Array(gradient.length), gain: Number.NaN, isFull: false, solve: (b) => b };
  }

  /** Goes towards the minimum until a bound is met, holds that parameter, and goes on with the others. */
  #dampedStep(damping: number): TrialStep | undefined {
    const { least, most } = this.#quadratic;
    const gradient = this.#quadratic.gradient.slice();
    const change = new Float64Array(gradient.length);
    for (let free = this.free, gain = 0; ; ) {
      const solve = this.#solver(free, damping);
      if (!solve) return undefined;
      const way = rescale(solve(gradient), -1);
      let share = 1;
      let met = -1;
      for (let k = 0; k < free.length; k++) {
        const j = free[k];
        const room = Math.abs(((way[j] < 0 ? least : most)[j] - change[j]) / way[j]);
        if (room < share) [share, met] = [room, j];
      }
      gain -= share * (1 - share / 2) * dot(gradient, way);
      addScaled(change, share, way);
      if (met < 0) return { change, gain: gain + (damping * dot(change, change)) / 2, isFull: damping === 0, solve };
      change[met] = (way[met] < 0 ? least : most)[met];
      rescale(gradient, 1 - share);
      free = free.filter((j) => j !== met);
    }
  }

  /** Solves the damped equations of the free parameters. Undefined if the model falls without end. */
  #solver(free: readonly number[], damping: number): Solve | undefined {
    const { gradient, hessian } = this.#quadratic;
    const size = free.length;
    const all = gradient.length;
    const part = size === all ? hessian : submatrix(hessian, free);
    // What is safe stays so with more damping or fewer parameters.
    const isSafe = damping >= this.#safeDamping || cholesky(part, damping, 1 - LEAST_EIGENVALUE) !== undefined;
    if (isSafe && free === this.free) this.#safeDamping = Math.min(this.#safeDamping, damping);
    const solve = (isSafe && cholesky(part, damping)) || this.#carefulSolver(free, damping);
    if (!solve || size === all) return solve;
    return (b) => scatter(new Float64Array(all), free, solve(gather(b, free)));
  }

  /** The semi-normal equations (Björck, Numerical Methods for Least Squares Problems, 1996), which never square the Jacobian. */
  #carefulSolver(free: readonly number[], damping: number): Solve | undefined {
    this.#root ??= this.#quadratic.root();
    const root = this.#root;
    const columns = free.map((j, a) => {
      const column = new Float64Array(root[j].length + free.length);
      column.set(root[j]);
      column[root[j].length + a] = Math.sqrt(damping);
      return column;
    });
    const errors = Float64Array.from(columns, (column) => DEPENDENT * norm(column));
    const { kept, vanishing } = orthonormalise(columns, errors);
    const [gradient, rounding] = [gather(this.#quadratic.gradient, free), gather(this.#quadratic.rounding, free)];
    if (vanishing.some((recipe) => Math.abs(dot(recipe, gradient)) > dot(recipe.map(Math.abs), rounding)))
      return undefined;
    if (damping === 0) this.redundant = vanishing.map((recipe) => free[recipe.findLastIndex((part) => part !== 0)]);
    return (b) => kept.reduce((x, recipe) => addScaled(x, dot(recipe, b), recipe), new Float64Array(b.length));
  }
}
