// The objective of a nonlinear fit as a function of the parameters. Every pass over the observations is a kernel.
import type { Expr } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { map } from "../../tensor/ops/map.ts";
import type { Operand, Tensor } from "../../tensor/tensor.ts";
import { addScaled, cholesky, diagonalOf, submatrix } from "../algebra.ts";
import { asVector, gram, numbers } from "../inference/factor.ts";
import { seemingIndependent } from "../linear/basis/plain.ts";
import type { Linearised, Predictions } from "./predictions.ts";
import type { RowInputs, RowLoss, Shaping } from "./row-loss.ts";

/** The observations that have weight, as vectors. The weights sum to 1, and are one number if they are equal. */
export interface Data {
  readonly targets: Tensor;
  readonly weights: Operand;
}

/** Sums over the observations that say how large the slopes are, before they cancel. */
export interface Sizes {
  /** Σ|slope|. */
  readonly force: number;
  /** Σ slope²/weight. */
  readonly squares: number;
  /** Σ|slope·output|. */
  readonly moment: number;
  /** Σ curvature. */
  readonly stiffness: number;
}

/** The objective near a point: the predictions to first order, and the loss of those to second. */
export interface Expansion {
  readonly sizes: Sizes;
  readonly gradient: Float64Array;
  readonly hessian: Float64Array;
  /** For each parameter, the root mean square of the predictions' derivatives by it. */
  readonly effects: Float64Array;
}

/** The terms of `Sizes`, in the order that `sizesOf` reads. */
export function sizeTerms(output: Expr, weight: Expr, slope: Expr, curvature: Expr): Expr[] {
  return [slope.abs(), slope.div(weight).mul(slope), slope.mul(output).abs(), curvature];
}

/** The sums of `sizeTerms`, which begin at some index, by name. */
export function sizesOf(sums: ArrayLike<number>, at = 0): Sizes {
  return { force: sums[at], squares: sums[at + 1], moment: sums[at + 2], stiffness: sums[at + 3] };
}

const OP = "gaussNewton";
const WEIGHTED_SQUARE = new Formula(2, (entry, weight) => entry.square().mul(weight));

function formulasOf(rowLoss: RowLoss) {
  const formula = (build: (output: Expr, inputs: RowInputs) => Expr | Expr[]) =>
    new Formula(5, (output, ...inputs) => build(output, inputs as RowInputs));
  return {
    value: formula((output, inputs) => rowLoss.value(output, inputs)),
    derivatives: formula((output, inputs) => rowLoss.derivatives(output, inputs)),
  };
}

/** Weights within this factor hide nothing. Beyond it, correlations with an eigenvalue below the second have lost it. */
const [EVEN_ENOUGH, LOST] = [1e7, 1e-13];

const SIZES = new Formula(4, sizeTerms);
const known = new WeakMap<RowLoss, ReturnType<typeof formulasOf>>();

/** The weighted mean loss of any model, from its whole Jacobian. */
export class Objective {
  readonly rowLoss: RowLoss;
  readonly data: Data;
  readonly predictions: Predictions;
  #latest: (Linearised & { x: Float64Array }) | undefined;

  constructor(predictions: Predictions, rowLoss: RowLoss, data: Data) {
    this.predictions = predictions;
    this.rowLoss = rowLoss;
    this.data = data;
    if (!known.has(rowLoss)) known.set(rowLoss, formulasOf(rowLoss));
  }

  /** Its value, which is not finite where the model or the loss is not. */
  value(x: Float64Array, width: number): number {
    return this.#apply("value", this.predictions.at(x), { width, irlsShare: 0 }, [0])[0].item();
  }

  /** Its gradient and Gauss–Newton Hessian. */
  expand(x: Float64Array, shaping: Shaping): Expansion {
    const { outputs, jacobian, slopes, curvatures } = this.rows(x, shaping);
    const { weights } = this.data;
    const sizes = map(OP, SIZES, [outputs, weights, slopes, curvatures], { sum: [0] });
    return {
      sizes: sizesOf(sizes.map((sum) => sum.item())),
      gradient: numbers(jacobian.matmul(slopes)),
      hessian: numbers(gram(jacobian.transpose(), curvatures)),
      effects: numbers(map(OP, WEIGHTED_SQUARE, [jacobian, weights], { sum: [1] })[0]).map(Math.sqrt),
    };
  }

  /** What the expansion at x takes the gradient at `to` to be, less what the outputs' true moves make of it. */
  bend(x: Float64Array, to: Float64Array, shaping: Shaping): Float64Array {
    const { outputs, jacobian, curvatures } = this.rows(x, shaping);
    const errors = asVector(addScaled(to.slice(), -1, x))
      .matmul(jacobian)
      .sub(this.predictions.at(to).sub(outputs));
    return numbers(jacobian.matmul(errors.mul(curvatures)));
  }

  /** The Jacobian, and the derivatives of the loss by each output. */
  rows(x: Float64Array, shaping: Shaping): Linearised & { slopes: Tensor; curvatures: Tensor } {
    if (this.#latest?.x !== x) this.#latest = { ...this.predictions.linearise(x), x };
    const [slopes, curvatures] = this.#apply("derivatives", this.#latest.outputs, shaping);
    return { ...this.#latest, slopes, curvatures };
  }

  /** Whether the weights are so uneven that rounding hides a direction which the rows without them would show. */
  isDrowned(x: Float64Array): boolean {
    const { weights } = this.data;
    if (typeof weights === "number" || weights.max().item() < EVEN_ENOUGH * weights.min().item()) return false;
    const slopes = this.predictions.linearise(x).jacobian.transpose();
    const kept = seemingIndependent(numbers(gram(slopes)));
    const weighted = submatrix(numbers(gram(slopes, weights)), kept);
    const factors = diagonalOf(weighted).map((square) => square ** -0.5);
    return !cholesky(submatrix(weighted, [...kept.keys()], factors), -LOST);
  }

  /** The operands that stand for `RowInputs`. */
  protected rowOperands({ width, irlsShare }: Shaping): Operand[] {
    return [this.data.targets, this.data.weights, width, irlsShare];
  }

  #apply(name: "value" | "derivatives", outputs: Tensor, shaping: Shaping, sum?: number[]): Tensor[] {
    const formula = (known.get(this.rowLoss) as ReturnType<typeof formulasOf>)[name];
    return map(String(this.rowLoss.loss), formula, [outputs, ...this.rowOperands(shaping)], { sum });
  }
}
