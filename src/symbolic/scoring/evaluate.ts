// A tree's values as a tensor on the tape.
import { customOp, Tensor, type TensorLike, tensor } from "../../index.ts";
import { ARRAYS, type FloatArray } from "../../kernels/dtype.ts";
import { checkArity, show } from "../../support/errors.ts";
import { APPLY } from "../tree/operators.ts";
import { constantsOf, ExpressionTree, nodesOf } from "../tree/tree.ts";
import { checkFeatures, type SearchData } from "./data.ts";
import { BLOCK, Evaluator } from "./evaluator.ts";

/** What `evaluateTree` gives. */
export interface Evaluation {
  /** One value per row. It can be differentiated by x and, in an objective, by the tree's constants. */
  values: Tensor;
  /** False if any node gave NaN or an infinity on any row, as one outside its domain does. */
  complete: boolean;
}

/** The constants that are being fitted, and which leaf stands for which. */
let fitted: { readonly constants: Tensor; readonly leaves: readonly ExpressionTree[] } | undefined;

/** Calls `use`, during which the tree's constants, in whichever of its subtrees, are the elements of a tensor. */
export function withFitted<T>(tree: ExpressionTree, constants: Tensor, use: () => T): T {
  const before = fitted;
  fitted = { constants, leaves: constantLeaves(tree) };
  try {
    return use();
  } finally {
    fitted = before;
  }
}

function constantLeaves(tree: ExpressionTree): ExpressionTree[] {
  return nodesOf(tree).filter(({ value }) => value !== undefined);
}

/** The features of a running search. On them a whole tree is one node of the tape. */
class SearchFeatures {
  readonly x: Tensor;
  readonly #version: number;
  readonly #evaluator: Evaluator;
  readonly #values: FloatArray;

  constructor({ features, y, dtype }: SearchData) {
    this.x = tensor(features, { dtype }).transpose(0, 1);
    this.#version = this.x.storage.version;
    this.#evaluator = new Evaluator(features, dtype);
    this.#values = new ARRAYS[dtype](y.length);
  }

  /** Whether x is still what it was, and only constants need a gradient. */
  get isUntouched(): boolean {
    return !this.x.requiresGrad && this.x.storage.version === this.#version;
  }

  evaluate(tree: ExpressionTree): Evaluation {
    const evaluator = this.#evaluator;
    const constants = constantsOf(tree);
    let complete = true;
    evaluator.load(tree);
    for (let start = 0; start < this.#values.length; start += BLOCK) {
      complete = evaluator.forward(constants, start) && complete;
      this.#values.set(evaluator.memory.subarray(evaluator.values, evaluator.values + evaluator.rows), start);
    }
    const values = tensor(this.#values);
    if (!fitted || constants.length === 0) return { values, complete };
    const { constants: all, leaves } = fitted;
    const positions = constantLeaves(tree).map((leaf) => leaves.indexOf(leaf));
    const backward = (cotangent: Tensor): Tensor => this.#pullBack(tree, cotangent.toTypedArray(), positions, all.size);
    return { values: customOp({ name: "evaluateTree", forward: (_: Tensor) => values, backward })(all), complete };
  }

  /** The gradient of the fitted constants. Other trees have used the columns since, so the values are computed again. */
  #pullBack(tree: ExpressionTree, cotangent: FloatArray, positions: readonly number[], count: number): Tensor {
    const evaluator = this.#evaluator;
    const constants = constantsOf(tree);
    const gradient = new Float64Array(count);
    evaluator.load(tree);
    for (let start = 0; start < cotangent.length; start += BLOCK) {
      evaluator.forward(constants, start);
      evaluator.backward();
      const { memory, rows } = evaluator;
      for (const [k, position] of positions.entries()) {
        const slopes = evaluator.slopes(k);
        let sum = 0;
        for (let i = 0; i < rows; i++) if (cotangent[start + i] !== 0) sum += cotangent[start + i] * memory[slopes + i];
        if (position >= 0) gradient[position] += sum;
      }
    }
    return tensor(gradient);
  }
}

const searches = new WeakMap<Tensor, SearchFeatures>();

/** The x of an objective's dataset, which `evaluateTree` knows and is quick on. */
export function featuresForSearch(rows: SearchData): Tensor {
  const features = new SearchFeatures(rows);
  searches.set(features.x, features);
  return features.x;
}

/** The tree in tensor ops, one for each node. */
function evaluateByOps(tree: ExpressionTree, x: Tensor): Evaluation {
  const [[n], { dtype }] = [x.shape, x];
  const computed: Tensor[] = [];
  const compute = (part: ExpressionTree): Tensor => {
    const { operator, left, right, feature, value } = part;
    if (value !== undefined) {
      const position = fitted?.leaves.indexOf(part) ?? -1;
      return fitted && position >= 0
        ? fitted.constants.slice(0, position, position + 1).to(dtype)
        : tensor([value], { dtype });
    }
    const result = operator
      ? APPLY[operator](compute(left), right && compute(right))
      : x.slice(1, feature as number, (feature as number) + 1).reshape([n]);
    computed.push(result);
    return result;
  };
  const values = compute(tree).broadcastTo([n]).clone();
  let complete: boolean | undefined;
  return {
    values,
    // Read only when asked for, so that `values` alone can be traced by `compile`.
    get complete() {
      complete ??= computed.every((result) => result.detach().mul(0).sum().item() === 0);
      return complete;
    },
  };
}

/** A tree's value on each row of x, which is [observations, features]. */
export function evaluateTree(tree: ExpressionTree, x: TensorLike): Evaluation {
  checkArity("evaluateTree", arguments, 2);
  if (!(tree instanceof ExpressionTree)) {
    const fix =
      tree === undefined ? "Check tree.degree before taking left or right." : "parseTree() reads a saved one.";
    throw new TypeError(`evaluateTree: needs a tree, but got ${show(tree)}. ${fix}`);
  }
  const features = checkFeatures("evaluateTree", x instanceof Tensor ? x : tensor(x));
  const missing = nodesOf(tree).find(({ feature = -1 }) => feature >= features.shape[1]);
  if (missing) {
    throw new RangeError(`evaluateTree: the tree uses ${missing}, but x has only ${features.shape[1]} columns.`);
  }
  const search = searches.get(features);
  return search?.isUntouched ? search.evaluate(tree) : evaluateByOps(tree, features);
}
