// Scores trees by the weighted mean of an elementwise loss, and fits their constants by damped Gauss-Newton steps.
import type { Tensor } from "../../index.ts";
import type { FloatArray } from "../../kernels/dtype.ts";
import { roughLbfgs } from "../../solvers/general/lbfgs.ts";
import { constantsOf, type ExpressionTree, withConstants } from "../tree/tree.ts";
import { ROUNDING, type SearchData } from "./data.ts";
import { BLOCK, Evaluator } from "./evaluator.ts";
import { NormalEquations } from "./normal-equations.ts";
import type { RowLoss } from "./row-loss.ts";
import type { Scored, Scorer } from "./scorer.ts";

/** The most steps of a rough fit and of a polish. */
const ROUGH_STEPS = 12;
const POLISH_STEPS = 25;

const models: NormalEquations[] = [];

/** The scorer of a loss on some rows. */
export class LossScorer implements Scorer {
  evaluations = 0;
  readonly resolution: number;
  readonly #y: Float64Array;
  readonly #weights: Float64Array;
  readonly #totalWeight: number;
  readonly #loss: RowLoss;
  /** Whether predicting the targets themselves costs nothing. */
  readonly #vanishes: boolean;
  readonly #evaluator: Evaluator;
  readonly #isOver: () => boolean;
  /** For each row of a block: its loss, and that loss's slope and curvature. */
  readonly #values: Float64Array;
  readonly #slopes: Float64Array;
  readonly #curvatures: Float64Array;
  /** The curvatures times the slopes by one constant. */
  readonly #weighted: Float64Array;

  constructor({ features, y, weights, dtype }: SearchData, loss: RowLoss, isOver: () => boolean) {
    this.#y = Float64Array.from(y);
    this.#weights = weights ? Float64Array.from(weights) : new Float64Array(y.length).fill(1);
    this.#totalWeight = this.#weights.reduce((sum, weight) => sum + weight);
    this.#loss = loss;
    this.#isOver = isOver;
    this.#evaluator = new Evaluator(features, dtype);
    [this.#values, this.#slopes, this.#curvatures, this.#weighted] = [0, 1, 2, 3].map(
      () => new Float64Array(Math.min(BLOCK, y.length)),
    );
    const lossAt = (share: number): number =>
      this.#y.reduce((sum, target, i) => sum + loss.value(share * target, target, this.#weights[i]), 0);
    this.#vanishes = lossAt(1) === 0;
    this.resolution = (this.#vanishes && Math.abs(lossAt(1 - ROUNDING[dtype])) / this.#totalWeight) || 0;
  }

  loss(tree: ExpressionTree): number {
    this.#evaluator.load(tree);
    return this.#measure(constantsOf(tree));
  }

  fit(tree: ExpressionTree, toBeat: number): Scored {
    return this.#descend(tree, ROUGH_STEPS, this.#vanishes ? 1e-2 : 1e-5, toBeat);
  }

  polish(tree: ExpressionTree): Scored {
    const near = this.#descend(tree, POLISH_STEPS, this.#vanishes ? 1e-10 : 1e-15, Infinity);
    const start = constantsOf(near.tree);
    if (start.length === 0 || near.loss === Infinity || Math.abs(near.loss) <= this.resolution) return near;
    // Gauss-Newton crawls where residuals are large or the loss has kinks. L-BFGS learns the curvature that it lacks.
    const model = new NormalEquations(start.length);
    const valueAndGradient = (constants: Tensor): [number, Float64Array] => [
      this.#isOver() ? Infinity : this.#measure(constants.toTypedArray(), model),
      model.gradient.map((slope) => slope / this.#totalWeight),
    ];
    const { params, loss } = roughLbfgs(valueAndGradient, start, { maxIterations: 10, tolerance: 1e-4 });
    return loss < near.loss ? { tree: withConstants(tree, params.toTypedArray()), loss } : near;
  }

  /** The a and b for which a·tree + b is nearest the targets in least squares, on the first block of rows. */
  line(tree: ExpressionTree): [a: number, b: number] | undefined {
    const [evaluator, y, weights] = [this.#evaluator, this.#y, this.#weights];
    evaluator.load(tree);
    this.evaluations++;
    if (!evaluator.forward(constantsOf(tree), 0)) return undefined;
    const { memory, values, rows } = evaluator;
    let [total, sumF, sumY, sumFF, sumFY] = [0, 0, 0, 0, 0];
    for (let i = 0; i < rows; i++) {
      // Measured from the first row, the sums keep their digits however far from 0 the values lie.
      const f = memory[values + i] - memory[values];
      total += weights[i];
      sumF += weights[i] * f;
      sumY += weights[i] * y[i];
      sumFF += weights[i] * f * f;
      sumFY += weights[i] * f * y[i];
    }
    const a = (total * sumFY - sumF * sumY) / (total * sumFF - sumF * sumF);
    const b = (sumY - a * sumF) / total - a * memory[values];
    return Number.isFinite(a + b) ? [a, b] : undefined;
  }

  /** Takes steps until the next would gain less than `tolerance` of the loss, or too little to get below `toBeat`. */
  #descend(tree: ExpressionTree, steps: number, tolerance: number, toBeat: number): Scored {
    let constants = constantsOf(tree);
    models[constants.length] ??= new NormalEquations(constants.length);
    const model = models[constants.length];
    this.#evaluator.load(tree);
    let loss = this.#measure(constants, model);
    let damping = 1e-9;
    for (let step = 0; step < steps && loss < Infinity; step++) {
      const expected = model.solve(damping) / this.#totalWeight;
      if (!(expected > tolerance * Math.abs(loss)) || loss - 2 * expected > toBeat) break;
      if (this.#isOver()) break;
      const trial = constants.map((value, k) => value + model.step[k]);
      const trialLoss = this.#measure(trial, model, loss);
      if (trialLoss < loss) [constants, loss, damping] = [trial, trialLoss, damping / 10];
      else if (Math.abs(loss) <= this.resolution) break;
      else damping = Math.max(1e-4, damping * 30);
    }
    return { tree: withConstants(tree, constants), loss };
  }

  /** The loss of the loaded tree with these constants. If that is below `ceiling`, a model is made to describe it. */
  #measure(constants: ArrayLike<number>, model?: NormalEquations, ceiling = Infinity): number {
    const [evaluator, y, weights, { value }] = [this.#evaluator, this.#y, this.#weights, this.#loss];
    // Over many blocks it is not known in time whether the model will be wanted, so it is made on the side.
    const draft = model && y.length > BLOCK ? new NormalEquations(model.size) : undefined;
    let total = 0;
    this.evaluations++;
    for (let start = 0; start < y.length; start += BLOCK) {
      if (!evaluator.forward(constants, start)) return Infinity;
      const { memory, values, rows } = evaluator;
      for (let i = 0; i < rows; i++) {
        this.#values[i] = value(memory[values + i], y[start + i], weights[start + i]);
        total += this.#values[i];
      }
      if (draft) this.#addBlock(draft, start);
    }
    const loss = Number.isFinite(total) ? total / this.#totalWeight : Infinity;
    if (!model || loss >= ceiling) return loss;
    if (draft) {
      model.gradient.set(draft.gradient);
      model.matrix.set(draft.matrix);
    } else {
      model.gradient.fill(0);
      model.matrix.fill(0);
      this.#addBlock(model, 0);
    }
    return loss;
  }

  /** Adds the block that has just been computed to a model. */
  #addBlock({ size, gradient, matrix }: NormalEquations, start: number): void {
    const [evaluator, slopes, curvatures] = [this.#evaluator, this.#slopes, this.#curvatures];
    const [{ memory, rows }, weighted] = [evaluator, this.#weighted];
    this.#differentiateRows(start);
    evaluator.backward();
    for (let j = 0; j < size; j++) {
      const at = evaluator.slopes(j);
      for (let i = 0; i < rows; i++) weighted[i] = curvatures[i] * memory[at + i];
      gradient[j] += dot(slopes, memory, at, rows);
      for (let k = 0; k <= j; k++) matrix[j * size + k] += dot(weighted, memory, evaluator.slopes(k), rows);
    }
  }

  /** Where a loss is too straight for Newton's method, as |r| is, its curvature is that of a step to where it would be 0. */
  #differentiateRows(start: number): void {
    const [{ memory, values, rows }, { deriv, deriv2, isUnary }] = [this.#evaluator, this.#loss];
    const endsAtZero = isUnary || this.#vanishes;
    for (let i = 0; i < rows; i++) {
      const [prediction, target, weight] = [memory[values + i], this.#y[start + i], this.#weights[start + i]];
      const slope = deriv(prediction, target, weight);
      const own = deriv2(prediction, target, weight);
      const toZero = (slope * slope) / Math.abs(this.#values[i]) || 0;
      this.#slopes[i] = slope;
      this.#curvatures[i] = own > (endsAtZero ? 0.4 : 1e-6) * toZero ? own : toZero;
    }
  }
}

/** The inner product with a column. Four sums run side by side, as each addition must wait for the one before it. */
function dot(a: Float64Array, memory: FloatArray, at: number, rows: number): number {
  let [first, second, third, fourth] = [0, 0, 0, 0];
  let i = 0;
  for (; i + 4 <= rows; i += 4) {
    first += a[i] * memory[at + i];
    second += a[i + 1] * memory[at + i + 1];
    third += a[i + 2] * memory[at + i + 2];
    fourth += a[i + 3] * memory[at + i + 3];
  }
  for (; i < rows; i++) first += a[i] * memory[at + i];
  return first + second + third + fourth;
}
