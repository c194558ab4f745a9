// The model that Gauss–Newton minimises: the predictions to first order, and the loss of those to second.
import { cholesky, dot, maxAbs, norm, rescale, type Solve } from "../algebra.ts";
import type { TallMatrix } from "../tall-matrix.ts";

/** A step, and how much the model says that it lowers the objective. */
export interface TrialStep {
  readonly change: Float64Array;
  readonly gain: number;
  /** Whether it reaches the model's own minimum. */
  readonly isFull: boolean;
  /** Solves the damped equations that gave it. */
  readonly solve: Solve;
}

/** Raising the diagonal by this share makes a singular Hessian positive definite, and changes no other. */
const LEAST_DAMPING = 1e-14;

/** gradient·d + d·hessian·d/2, from the Jacobian and from the loss's derivatives by each output. */
export class QuadraticModel {
  readonly gradient: Float64Array;
  readonly #jacobian: TallMatrix;
  readonly #curvatures: Float64Array;
  readonly #hessian: Float64Array;

  constructor(jacobian: TallMatrix, slopes: Float64Array, curvatures: Float64Array) {
    const { width } = jacobian;
    this.gradient = jacobian.combine(slopes);
    this.#jacobian = jacobian;
    this.#curvatures = curvatures;
    this.#hessian = jacobian.weightedGram(curvatures);
    for (let at = 0; at < width * width; at += width + 1) {
      this.#hessian[at] = this.#hessian[at] * (1 + LEAST_DAMPING) || 1e-100;
    }
  }

  /**
   * The minimum within a radius, give or take a tenth of it. That is a Newton step with the Hessian's diagonal raised
   * just enough, as in the Levenberg–Marquardt method. Its gain is NaN if there is none.
   */
  bestStep(radius: number): TrialStep {
    let damping = 0;
    for (let count = 0; count < 100; count++) {
      const solve = cholesky(this.#hessian, damping);
      if (!solve) {
        damping = Math.max(10 * damping, LEAST_DAMPING * maxAbs(this.#hessian));
        continue;
      }
      const change = rescale(solve(this.gradient), -1);
      const length = norm(change);
      if (length <= 1.1 * radius) {
        const gain = (damping * length ** 2 - dot(this.gradient, change)) / 2;
        return { change, gain, isFull: damping === 0, solve };
      }
      // 1/length is nearly linear in the damping, so Newton's method on it takes few steps.
      const heading = rescale(change, 1 / length);
      damping += (length / radius - 1) / dot(heading, solve(heading));
    }
    return { change: new Float64Array(this.gradient.length), gain: Number.NaN, isFull: false, solve: (b) => b };
  }

  /** What to add to a step to undo the part of the outputs' moves that was not linear. It follows a curved valley. */
  secondOrderCorrection({ change, solve }: TrialStep, moves: Float64Array): Float64Array {
    const errors = this.#jacobian.times(change);
    for (let i = 0; i < errors.length; i++) errors[i] = this.#curvatures[i] * (errors[i] - moves[i]);
    return solve(this.#jacobian.combine(errors));
  }
}
