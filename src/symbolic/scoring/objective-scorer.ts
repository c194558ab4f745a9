// Scores trees by the user's objective. Constants are fitted through the tape where it follows them, and else blindly.
import { Tensor, tensor } from "../../index.ts";
import { roughLbfgs } from "../../solvers/general/lbfgs.ts";
import { minimizeBySimplex } from "../../solvers/general/nelder-mead.ts";
import { scalarOf } from "../../solvers/solution.ts";
import { constantsOf, type ExpressionTree, withConstants } from "../tree/tree.ts";
import { ROUNDING, type SearchData } from "./data.ts";
import { featuresForSearch, withFitted } from "./evaluate.ts";
import type { Scored, Scorer } from "./scorer.ts";

/** The data that an objective is given: always all rows, in their order. */
export interface ObjectiveData {
  /** [observations, features]. */
  readonly x: Tensor;
  /** [observations]. */
  readonly y: Tensor;
  /** [observations], if the search was given any. */
  readonly weights: Tensor | undefined;
  /** The number of observations. */
  readonly n: number;
}

/** The user's objective, whose result is not yet checked. */
export type TreeObjective = (tree: ExpressionTree, dataset: ObjectiveData) => unknown;

/** How hard to fit: iterations of L-BFGS and its tolerance, or calls per constant where there is no gradient. */
interface Effort {
  readonly maxIterations: number;
  readonly tolerance: number;
  readonly calls: number;
}

const ROUGH: Effort = { maxIterations: 4, tolerance: 0.03, calls: 8 };
const THOROUGH: Effort = { maxIterations: 60, tolerance: 1e-5, calls: 120 };

/** The scorer of an objective. */
export class ObjectiveScorer implements Scorer {
  evaluations = 0;
  readonly #rounding: number;
  readonly #meanSquare: number;
  #firstLoss = Infinity;
  readonly #objective: (tree: ExpressionTree) => unknown;
  readonly #isOver: () => boolean;

  constructor(rows: SearchData, objective: TreeObjective, isOver: () => boolean) {
    const { y, weights, dtype } = rows;
    const dataset = { x: featuresForSearch(rows), y: tensor(y), weights: weights && tensor(weights), n: y.length };
    Object.freeze(dataset);
    this.#objective = (tree) => objective(tree, dataset);
    this.#isOver = isOver;
    this.#rounding = ROUNDING[dtype];
    this.#meanSquare = dataset.y.to("float64").square().mean().item();
  }

  /** That of a squared error, unless the first tree shows that the objective works on a smaller scale than the targets. */
  get resolution(): number {
    return this.#rounding ** 2 * Math.min(this.#meanSquare, this.#firstLoss);
  }

  loss(tree: ExpressionTree): number {
    const loss = numberOf(this.#call(tree));
    if (this.#firstLoss === Infinity) this.#firstLoss = Math.abs(loss);
    return loss;
  }

  fit(tree: ExpressionTree, toBeat: number): Scored {
    const loss = this.loss(tree);
    return loss - 0.5 * Math.abs(loss) < toBeat ? this.#minimize({ tree, loss }, ROUGH) : { tree, loss };
  }

  polish(tree: ExpressionTree): Scored {
    return this.#minimize({ tree, loss: this.loss(tree) }, THOROUGH);
  }

  #call(tree: ExpressionTree): Tensor | number {
    this.evaluations++;
    return this.#objective(tree) as Tensor | number;
  }

  #minimize(start: Scored, { maxIterations, tolerance, calls }: Effort): Scored {
    const x = constantsOf(start.tree);
    if (x.length === 0 || start.loss === Infinity) return start;
    let best = start;
    let isOnTape: boolean | undefined;
    const tryConstants = (values: ArrayLike<number>, constants?: Tensor): Tensor | number => {
      if (this.#isOver() || !Array.from(values).every(Number.isFinite)) return Infinity;
      const tree = withConstants(start.tree, values);
      const result = constants ? withFitted(tree, constants, () => this.#call(tree)) : this.#call(tree);
      if (numberOf(result) < best.loss) best = { tree, loss: numberOf(result) };
      return result;
    };
    const onTape = (constants: Tensor): Tensor | number => {
      const result = tryConstants(constants.toTypedArray(), constants);
      const isFollowed = result instanceof Tensor && result.requiresGrad;
      const isFirst = isOnTape === undefined;
      isOnTape ??= isFollowed;
      if (!isFollowed) return Infinity;
      // L-BFGS refuses a first result that does not rest on its parameters, and an objective may ignore the constants.
      return isFirst ? result.add(constants.mul(0).sum()) : result;
    };
    roughLbfgs(onTape, x, { maxIterations, tolerance });
    if (!isOnTape)
      minimizeBySimplex((values) => numberOf(tryConstants(values)), { x, value: start.loss }, calls * x.length);
    return best;
  }
}

/** An objective's result as a loss. Anything that is not finite rejects the tree. */
function numberOf(result: Tensor | number): number {
  const value = scalarOf(result, "searchExpressions: objective must return a scalar tensor or a number");
  return Number.isFinite(value) ? value : Infinity;
}
