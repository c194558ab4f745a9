// Runs trees over the columns of a table, a block of rows at a time. Rows do not affect each other, so one backward
// sweep gives the slope of every row by every constant.
import type { DType, FloatArray } from "../../kernels/dtype.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { formulaOf, type Operator } from "../tree/operators.ts";
import { type ExpressionTree, nodesOf } from "../tree/tree.ts";
import { type Pass, Workspace } from "./workspace.ts";

/** The rows in a block: few enough that a tree's columns stay in a core's cache. */
export const BLOCK = 1024;

/** An operator's kernels. A backward pass is missing where it would only copy. */
interface Passes {
  readonly forward: Pass;
  readonly backward: readonly (Pass | undefined)[];
}

/** A node of the loaded tree, with the places of its columns. */
interface LoadedNode {
  readonly passes: Passes | undefined;
  readonly operands: readonly LoadedNode[];
  /** Whether there is a constant in it. */
  readonly varies: boolean;
  readonly values: number;
  /** Where the slopes of the root by this node are. */
  slopes: number;
}

/** Evaluates one tree after another on the same features. */
export class Evaluator {
  readonly #features: readonly FloatArray[];
  readonly #space: Workspace;
  readonly #passes = new Map<Operator, Passes>();
  readonly #places = new Int32Array(4);
  #operations: LoadedNode[] = [];
  #constants: LoadedNode[] = [];
  #root!: LoadedNode;
  #columns = 0;
  /** The first row of the block that is in the workspace. */
  #start = -1;
  #rows = 0;

  constructor(features: readonly FloatArray[], dtype: DType) {
    this.#features = features;
    this.#space = new Workspace(dtype, Math.min(BLOCK, features[0].length));
  }

  /** What `values` and `slopes` point into, until anything else computes. */
  get memory(): FloatArray {
    return this.#space.memory;
  }

  /** The rows in the last block. */
  get rows(): number {
    return this.#rows;
  }

  /** Where the tree's values on the last block start. */
  get values(): number {
    return this.#root.values;
  }

  /** After `backward`: where the slopes by a constant start. */
  slopes(constant: number): number {
    return this.#constants[constant].slopes;
  }

  /** Makes this the tree to run. The columns are the features, a column of ones, and two for each node. */
  load(tree: ExpressionTree): void {
    this.#operations = [];
    this.#constants = [];
    this.#columns = this.#features.length + 1;
    const stack: LoadedNode[] = [];
    for (const { operator, degree, feature, value } of nodesOf(tree)) {
      const operands = degree === 0 ? [] : stack.splice(-degree);
      const step: LoadedNode = {
        passes: operator && this.#passesOf(operator),
        operands,
        varies: value !== undefined || operands.some((operand) => operand.varies),
        values: this.#space.place(feature ?? this.#columns),
        slopes: 0,
      };
      if (feature === undefined) this.#columns++;
      if (operator) this.#operations.push(step);
      if (value !== undefined) this.#constants.push(step);
      stack.push(step);
    }
    this.#root = stack[0];
  }

  /** Computes the block of rows from `start`, and says whether every operator gave finite numbers. */
  forward(constants: ArrayLike<number>, start: number): boolean {
    const space = this.#space;
    if (!space.claim(2 * this.#columns + 2) || start !== this.#start) this.#fetch(start);
    const [{ memory }, rows, places] = [space, this.#rows, this.#places];
    for (let k = 0; k < this.#constants.length; k++) {
      const [at, value] = [this.#constants[k].values, constants[k]];
      for (let i = 0; i < rows; i++) memory[at + i] = value;
    }
    space.takeTotal();
    for (const { passes, operands, values } of this.#operations) {
      for (let i = 0; i < operands.length; i++) places[i] = operands[i].values;
      passes?.forward(rows, places, values);
    }
    return space.takeTotal() === 0 && Number.isFinite(memory[this.values]);
  }

  /** Computes the slopes on the block that `forward` has just computed. */
  backward(): void {
    const places = this.#places;
    let column = this.#columns;
    this.#root.slopes = this.#space.place(this.#features.length);
    for (let s = this.#operations.length - 1; s >= 0; s--) {
      const { passes, operands, values, slopes } = this.#operations[s];
      for (let i = 0; i < operands.length; i++) places[i] = operands[i].values;
      places[operands.length] = slopes;
      places[operands.length + 1] = values;
      for (let i = 0; i < operands.length; i++) {
        if (!operands[i].varies) continue;
        const pass = passes?.backward[i];
        operands[i].slopes = pass ? this.#space.place(column++) : slopes;
        pass?.(this.#rows, places, operands[i].slopes);
      }
    }
  }

  #fetch(start: number): void {
    const [space, features] = [this.#space, this.#features];
    this.#start = start;
    this.#rows = Math.min(BLOCK, features[0].length - start);
    for (const [j, column] of features.entries())
      space.memory.set(column.subarray(start, start + BLOCK), space.place(j));
    space.memory.fill(1, space.place(features.length), space.place(features.length + 1));
  }

  #passesOf(operator: Operator): Passes {
    let passes = this.#passes.get(operator);
    if (!passes) {
      const formula = formulaOf(operator);
      // y − y is 0, or NaN if y is not finite, so the total of these says whether anything went wrong.
      const checked = (): Formula => new Formula(formula.arity, () => formula.results.flatMap((y) => [y, y.sub(y)]));
      const backward = Array.from({ length: formula.arity }, (_, i) => {
        const pullback = formula.pullback(0, i, true);
        const [result] = pullback.results;
        return result.args.length === 0 && !result.is(0) ? undefined : this.#space.pass(pullback);
      });
      passes = { forward: this.#space.pass(formula.remember("checked", checked)), backward };
      this.#passes.set(operator, passes);
    }
    return passes;
  }
}
