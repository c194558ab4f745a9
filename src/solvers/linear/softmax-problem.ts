// Softmax regression: one linear model for each class, coupled by the cross-entropy of their outputs.
import { valueAndGrad } from "../../autodiff/transforms.ts";
import { elementsOf } from "../../kernels/copy.ts";
import { softmaxCrossEntropy } from "../../losses/index.ts";
import { read, wrap } from "../../tensor/execute.ts";
import type { Tensor } from "../../tensor/tensor.ts";
import {
  addScaled,
  asMatrix,
  cholesky,
  diagonalOf,
  dot,
  indicesFrom,
  maxAbs,
  partsOf,
  product,
  rescale,
} from "../algebra.ts";
import type { Probe } from "../line-search.ts";
import type { Column } from "../tall-matrix.ts";
import type { Model } from "./basis/basis.ts";
import { SLIGHT_MOVE } from "./linear-problem.ts";
import { type LocalDerivatives, type OutputLoss, Problem, type Setting } from "./problem.ts";

const numbersOf = (tensor: Tensor): Float64Array => elementsOf(read("fitLinear", tensor)) as Float64Array;

/** Σ weight·softmaxCrossEntropy(outputs, targets). Both have all rows of one class, and then those of the next. */
export class SoftmaxTerms implements OutputLoss {
  readonly targets: Float64Array;
  readonly weight: Column;
  readonly classes: number;
  /** Each row's weight times the sum of its targets. */
  readonly masses: Float64Array;
  readonly #weights: Tensor;

  constructor(targets: Float64Array, weight: Column, classes: number) {
    const count = targets.length / classes;
    const weights = typeof weight === "number" ? new Float64Array(count).fill(weight) : weight;
    this.targets = targets;
    this.weight = weight;
    this.classes = classes;
    this.masses = numbersOf(this.#table(targets).sum(0)).map((sum, i) => sum * weights[i]);
    this.#weights = wrap(weights, [count]);
  }

  value(outputs: Float64Array): number {
    return this.#losses(this.#table(outputs)).sum().item();
  }

  values(outputs: Float64Array): Float64Array {
    return numbersOf(this.#losses(this.#table(outputs)));
  }

  /** The sum and its gradient. */
  valueAndSlopes(outputs: Float64Array): [number, Float64Array] {
    const [value, slopes] = valueAndGrad((table: Tensor) => this.#losses(table).sum())(this.#table(outputs));
    return [value.item(), numbersOf(slopes)];
  }

  /** The probability of each class. */
  probabilities(outputs: Float64Array): Float64Array {
    return numbersOf(this.#table(outputs).softmax(0));
  }

  /** The probabilities stand for the curvatures: a row's Hessian is its mass times diag(p) − p·pᵀ. */
  derivatives(outputs: Float64Array): { slopes: Float64Array; curvatures: Float64Array } {
    return { slopes: this.valueAndSlopes(outputs)[1], curvatures: this.probabilities(outputs) };
  }

  along(outputs: Float64Array, moves: Float64Array, step: number): Probe {
    const [value, slopes] = this.valueAndSlopes(addScaled(outputs.slice(), step, moves));
    return { step, value, slope: dot(slopes, moves) };
  }

  #losses(table: Tensor): Tensor {
    return softmaxCrossEntropy(table.transpose(), this.#table(this.targets).transpose()).mul(this.#weights);
  }

  #table(values: Float64Array): Tensor {
    return wrap(values, [this.classes, values.length / this.classes]);
  }
}

/** The problem of all classes at once. */
export class SoftmaxProblem extends Problem<SoftmaxTerms> {
  readonly unit = 1;
  readonly hasBarrier = false;
  readonly isSmooth = true;

  constructor(setting: Setting, terms: SoftmaxTerms) {
    super(setting, terms, terms.classes);
  }

  get mayRunAway(): boolean {
    const lacksClass = partsOf(this.terms.targets, this.blocks).some((targets) => maxAbs(targets) === 0);
    return !this.isPenalised || (this.basis.hasIntercept && lacksClass);
  }

  /** The intercepts are only settled up to a constant, which is chosen so that they sum to 0. */
  override models(): Model[] {
    const models = super.models();
    const mean = models.reduce((sum, { intercept }) => sum + intercept, 0) / models.length;
    return models.map(({ coef, intercept }) => ({ coef, intercept: intercept - mean }));
  }

  isEndless(moves: Float64Array): boolean {
    const { count } = this.basis.rows;
    const tops = partsOf(moves, this.blocks).reduce((most, part) => most.map((top, i) => Math.max(top, part[i])));
    const lags = moves.map((move, at) => tops[at % count] - move);
    const slight = SLIGHT_MOVE * maxAbs(lags);
    return slight > 0 && this.terms.targets.every((target, at) => target === 0 || lags[at] <= slight);
  }

  /** With A a row's leverages, W its Hessian and g its slopes, the step is A·(A − A·W·A)⁻¹·A·g. */
  outputsWithout(leverages: Float64Array, { slopes, curvatures }: LocalDerivatives): Float64Array {
    const [{ count }, classes] = [this.basis.rows, this.blocks];
    const outputs = this.outputs.slice();
    const square = (matrix: Float64Array) => asMatrix(matrix, classes, classes);
    partsOf(leverages, count).forEach((a, i) => {
      const ofRow = (values: Float64Array): Float64Array =>
        new Float64Array(classes).map((_, k) => values[k * count + i]);
      const timesA = (vector: Float64Array): Float64Array => product(square(a), asMatrix(vector, classes, 1));
      const p = ofRow(curvatures);
      const w = a.map((_, at) => p[at % classes] * (Number(at % (classes + 1) === 0) - p[Math.floor(at / classes)]));
      const rest = addScaled(
        a.slice(),
        -this.terms.masses[i],
        product(square(product(square(a), square(w))), square(a)),
      );
      // A class whose coefficients are all at corners has no leverage.
      const solve = cholesky(rest, Number.EPSILON * maxAbs(a) || 1);
      const step = solve ? timesA(solve(timesA(ofRow(slopes)))) : p.fill(Number.NaN);
      for (let k = 0; k < classes; k++) outputs[k * count + i] += step[k];
    });
    return outputs;
  }

  protected lossHessian(probabilities: Float64Array, coordinates?: Int32Array): Float64Array {
    const [{ width }, classes] = [this.basis.rows, this.blocks];
    const chosen = coordinates ?? indicesFrom(0, classes * width);
    const columns = Int32Array.from(new Set(chosen.map((at) => at % width))).sort();
    const places = chosen.map((at) => columns.indexOf(at % width));
    const members = partsOf(probabilities, classes).map((_, k) =>
      indicesFrom(0, chosen.length).filter((at) => Math.floor(chosen[at] / width) === k),
    );
    const hessian = new Float64Array(chosen.length ** 2);
    const add = (a: number, b: number, sign: number, gram: Float64Array): void => {
      for (const i of members[a]) {
        for (const j of members[b])
          hessian[i * chosen.length + j] += sign * gram[places[i] * columns.length + places[j]];
      }
    };
    // A sum over pairs of classes has no 1 − p in it to cancel.
    const parts = partsOf(probabilities, classes);
    const factors = new Float64Array(this.terms.masses.length);
    for (let a = 0; a < classes; a++) {
      for (let b = 0; b < a; b++) {
        for (let i = 0; i < factors.length; i++) factors[i] = this.terms.masses[i] * parts[a][i] * parts[b][i];
        const gram = this.gramWith(factors, coordinates && columns);
        add(a, a, 1, gram);
        add(b, b, 1, gram);
        add(a, b, -1, gram);
        add(b, a, -1, gram);
      }
    }
    // The loss is blind to a change that all classes share. Curvature there keeps steps out of it, which is right for
    // every coordinate that no box holds, since the shortest coefficients sum to 0.
    const shared = this.box ? new Float64Array(columns.length ** 2) : this.gramWith(1 / this.basis.rows.count);
    if (this.box && this.basis.hasIntercept) shared[0] = 1;
    rescale(shared, maxAbs(diagonalOf(hessian)) / classes);
    for (let a = 0; a < classes; a++) for (let b = 0; b < classes; b++) add(a, b, 1, shared);
    return hessian;
  }
}
