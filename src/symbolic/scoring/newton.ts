// The quadratic model of a loss in a tree's few constants. It is solved some 100,000 times a second, so it works in
// arrays of its own, not in tensors.

/** A gradient and a Gauss-Newton matrix, of which only the lower triangle is filled. */
export class QuadraticModel {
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
    const { size, gradient, matrix, step } = this;
    const factor = this.#factor;
    let decrease = 0;
    for (let i = 0; i < size; i++) {
      const row = i * size;
      let pivot = matrix[row + i] * (1 + damping);
      let right = -gradient[i];
      for (let j = 0; j < i; j++) {
        let sum = matrix[row + j];
        for (let k = 0; k < j; k++) sum -= factor[row + k] * factor[j * size + k];
        const entry = sum * factor[j * size + j];
        factor[row + j] = entry;
        pivot -= entry * entry;
        right -= entry * step[j];
      }
      // The diagonal is kept as its reciprocal.
      factor[row + i] = pivot > 1e-14 * matrix[row + i] ? 1 / Math.sqrt(pivot) : 0;
      step[i] = right * factor[row + i];
      decrease += step[i] ** 2 / 2;
    }
    for (let i = size - 1; i >= 0; i--) {
      for (let j = i + 1; j < size; j++) step[i] -= factor[j * size + i] * step[j];
      step[i] *= factor[i * size + i];
    }
    return decrease;
  }
}
