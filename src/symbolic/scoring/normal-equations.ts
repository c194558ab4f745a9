// The normal equations for a tree's few constants. They are solved some 100,000 times a second, so nothing is allocated.
import { dot } from "../../solvers/algebra.ts";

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
    factorInto(this.#factor, this.matrix, damping);
    for (let i = 0; i < this.size; i++) this.step[i] = -this.gradient[i];
    return solveInPlace(this.#factor, this.step) / 2;
  }
}

/**
 * Cholesky's method: fills `lower` with the factor of a matrix's lower triangle, each diagonal entry d first raised to
 * d·(1 + damping). The factor's diagonal is kept as its reciprocal, or as 0 where the pivot is not above
 * `LEAST_PIVOT`·d, which leaves that unknown out.
 */
function factorInto(lower: Float64Array, matrix: Float64Array, damping: number): void {
  const size = Math.sqrt(matrix.length) | 0;
  for (let i = 0, row = 0; i < size; i++, row += size) {
    let pivot = matrix[row + i] * (1 + damping);
    for (let j = 0; j < i; j++) {
      let rest = matrix[row + j];
      for (let k = 0; k < j; k++) rest -= lower[row + k] * lower[j * size + k];
      lower[row + j] = rest * lower[j * size + j];
      pivot -= lower[row + j] * lower[row + j];
    }
    lower[row + i] = pivot > LEAST_PIVOT * matrix[row + i] ? 1 / Math.sqrt(pivot) : 0;
  }
}

/** Overwrites b with A⁻¹b, given the factor of A, and returns bᵀA⁻¹b. */
function solveInPlace(lower: Float64Array, b: Float64Array): number {
  const size = b.length;
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) b[i] -= lower[i * size + k] * b[k];
    b[i] *= lower[i * size + i];
  }
  const square = dot(b, b);
  for (let i = size - 1; i >= 0; i--) {
    for (let k = i + 1; k < size; k++) b[i] -= lower[k * size + i] * b[k];
    b[i] *= lower[i * size + i];
  }
  return square;
}
