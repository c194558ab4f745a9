// The normal equations for a tree's few constants. They are solved some 100,000 times a second, so nothing is allocated.
import { factorInto, solveInPlace } from "../../solvers/algebra.ts";

/** A pivot that cancellation has cut to this share is rounding. */
const LEAST_PIVOT = 1e-14;

/** A gradient and a Gauss-Newton matrix, of which only the lower triangle is filled. */
export class NormalEquations {
  readonly size: number;
  readonly gradient: Float64Array;
  readonly matrix: Float64Array;
  /** What `solve` found. */
  readonly step: Float64Array;
  readonly #factor: Float64Array;

  constructor(size: number) {
    this.size = size;
    this.gradient = new Float64Array(size);
    this.matrix = new Float64Array(size * size);
    this.step = new Float64Array(size);
    this.#factor = new Float64Array(size * size);
  }

  /**
   * Finds the Levenberg-Marquardt step by Cholesky's method, and gives the decrease that the model expects of it. A
   * constant that adds nothing to those before it stays where it is.
   */
  solve(damping: number): number {
    factorInto(this.#factor, this.matrix, 0, damping, LEAST_PIVOT);
    for (let i = 0; i < this.size; i++) this.step[i] = -this.gradient[i];
    return solveInPlace(this.#factor, this.step) / 2;
  }
}
