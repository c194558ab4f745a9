// What every loss does with its elementwise values: weigh them, reduce them, and deliver them.
import type { NdArray } from "ndarray";
import type { DType, FloatArray } from "../kernels/dtype.ts";
import { type Shape, sameShape, sizeOf } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import { plus } from "../kernels/scalar/derivative.ts";
import { call, type Expr, type ScalarOp, scale, where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { checkChoice, checkFlag, RULES, show } from "../support/errors.ts";
import { assertNone, type Explain } from "../tensor/assert.ts";
import { ownType, type TensorLike, toTensor } from "../tensor/convert.ts";
import { executeInto, write } from "../tensor/execute.ts";
import { map } from "../tensor/ops/map.ts";
import { checkAxis, showShape } from "../tensor/shapes.ts";
import { isFollowed } from "../tensor/tape.ts";
import { type Operand, Tensor } from "../tensor/tensor.ts";

/** Something that a loss can write its result into. */
export type Out = Tensor | FloatArray | NdArray;

/** How the values of a loss are weighted and reduced. */
export interface LossOptions {
  /** "none" (the default) keeps one value per element. */
  reduce?: "none" | "sum" | "mean";
  /** The axis of the observations: "first" (the default), "last" or an index, negative from the end. */
  obsDim?: "first" | "last" | number;
  /** Keep the axis of the observations: entry i is the sum or plain mean of weight × loss over observation i. */
  perObservation?: boolean;
  /** One per observation or one per element; finite and not negative. Weight 0 removes an element, even a NaN. */
  weights?: TensorLike;
  /** What a weighted total mean divides by: Σw over all elements (the default), their count, or count × Σw as given. */
  divideBy?: "weights" | "count" | "both";
  /** Allow a target of another shape. */
  broadcast?: boolean;
}

/** Under this key, options may hold a function to be shown them as a loss got them, after any wrapper's changes. */
export const ON_USE = Symbol("onUse");

/** Options that report their use. */
export type WatchedOptions = LossOptions & { [ON_USE]?: (used: LossOptions) => void };

/** The keys of `LossOptions`, and `out`. */
export const LOSS_OPTIONS = ["reduce", "obsDim", "perObservation", "weights", "divideBy", "broadcast", "out"] as const;

const PLAIN_MEAN =
  "divideBy would have no effect, as the mean of each observation divides by its count, whatever the weights. Leave it out, or leave out perObservation.";

/** w·x, but 0 where w is 0. An element that is removed and not finite gives its weight no gradient either. */
const weigh: ScalarOp = {
  body: ([w, x]) => scale(w, x),
  tangent: ([w, x], [dw, dx]) => plus(scale(dw, where(w.ne(0).or(x.abs().lt(Infinity)), x, 0)), scale(w, dx)),
  cost: 3,
};

/** w − |w| is 0 just for a finite weight that is not negative. */
export const BAD_WEIGHT = new Formula(1, (w) => w.sub(w.abs()).ne(0));
/** Summed, this is a finite number only if no weight is bad. */
const WEIGHT_OR_NAN = new Formula(1, (w) => where(w.lt(0), Number.NaN, w));
const IS_ZERO = new Formula(1, (total) => total.eq(0));
const SHARE_TOTALS = new Formula(2, (share, w) => [call(weigh, w, share), w]);
const RATIO_OR_ONE = new Formula(2, (part, whole) => where(whole.eq(0), 1, part.div(whole)));

const explainWeight: Explain = ([weight], at) =>
  `the weight${at} is ${weight}. Weights must be finite and not negative; 0 removes an observation.`;
const explainTotal: Explain = () =>
  'the weights sum to 0, so a weighted mean has no value. Give some weight, or use divideBy: "count".';

/** The formula with one more input, a weight, applied to each result. */
function weighted(formula: Formula, key: string, apply: (result: Expr, weight: Expr) => Expr): Formula {
  return formula.remember(
    key,
    () =>
      new Formula(formula.arity + 1, (...inputs) =>
        formula.results.map((result) => apply(result, inputs[formula.arity])),
      ),
  );
}

/** A loss's arguments as tensors of one type, in which plain numbers and arrays take that of the others. */
export function lossInputs(
  op: string,
  inputs: readonly TensorLike[],
  { weights }: LossOptions,
): { tensors: Tensor[]; dtype: DType; weights?: Tensor } {
  const all = weights === undefined ? inputs : [...inputs, weights];
  const types = all.map(ownType);
  const dtype = types.includes("float32") && !types.includes("float64") ? "float32" : "float64";
  // A backward pass reads them later, and by then a user's own arrays may hold something else.
  const share = !isFollowed(all.filter((input) => input instanceof Tensor));
  const tensors = all.map((input) => toTensor(op, input, dtype, share));
  return { dtype, weights: weights === undefined ? undefined : tensors.pop(), tensors };
}

/** The checked options of one call of a loss whose elementwise values have a given shape. */
export class Aggregation {
  /** The weights, in a shape that broadcasts to that of the values. */
  readonly weights: Tensor | undefined;
  readonly #op: string;
  readonly #shape: Shape;
  readonly #dtype: DType;
  readonly #summed: readonly number[];
  readonly #resultShape: Shape;
  /** Whether it is a mean of all elements whose divisor should follow their weights. */
  readonly #isWeightedMean: boolean;
  /** Whether each observation's mean was asked to divide by its weights, which it never does. */
  readonly #wantsRowTotals: boolean;
  #divisor: Operand | undefined;

  constructor(op: string, shape: Shape, dtype: DType, weights: Tensor | undefined, options: WatchedOptions) {
    options[ON_USE]?.(options);
    const reduce = checkChoice(op, "reduce", options.reduce ?? "none", ["none", "sum", "mean"]);
    const divideBy = checkChoice(op, "divideBy", options.divideBy ?? "weights", ["weights", "count", "both"]);
    const perObservation = checkFlag(op, "perObservation", options.perObservation ?? false);
    const axis = observationAxis(op, shape, options.obsDim ?? "first");
    if (perObservation && (reduce === "none" || shape.length === 0)) {
      const fix =
        shape.length === 0
          ? "an axis of observations, but got a scalar"
          : 'reduce: "sum" or "mean", to combine the elements of an observation';
      throw new RangeError(`${op}: perObservation needs ${fix}.`);
    }
    // A wrapper that changes `reduce` in the options from `fit` did not ask for their divisor.
    const isInherited = ON_USE in options && divideBy === "count";
    this.#wantsRowTotals = reduce === "mean" && perObservation && (options.divideBy ?? "count") !== "count";
    if (weights && this.#wantsRowTotals) throw new RangeError(`${op}: ${PLAIN_MEAN}`);
    this.#isWeightedMean = reduce === "mean" && !perObservation && (divideBy !== "count" || isInherited);
    this.#op = op;
    this.#shape = shape;
    this.#dtype = dtype;
    this.#summed = shape.flatMap((_, each) => (reduce === "none" || (perObservation && each === axis) ? [] : [each]));
    this.#resultShape = shape.filter((_, each) => !this.#summed.includes(each));
    this.weights = weights && placeWeights(op, weights, shape, axis);
    const needsTotal = reduce === "mean" && !perObservation && divideBy !== "count";
    const total =
      weights && needsTotal
        ? map(op, WEIGHT_OR_NAN, [weights], { dtype, sum: [...weights.shape.keys()], as: [] })[0]
        : undefined;
    // A total that can be read spares the passes of the checks, which are then needed only to word an error.
    const isSound = total && !total.storage.traced && RULES.positive.holds(total.view.data[0]);
    if (weights && !isSound) assertNone(op, BAD_WEIGHT, [weights], explainWeight);
    if (reduce !== "mean") return;
    const count = sizeOf(this.#summed.map((each) => shape[each]));
    if (count === 0) {
      throw new RangeError(
        `${op}: shape ${showShape(shape)} leaves nothing to take a mean of. Check for an empty batch, or use reduce: "sum".`,
      );
    }
    if (total && !isSound) assertNone(op, IS_ZERO, [total], explainTotal);
    const repeats = weights && divideBy === "weights" ? count / weights.size : count;
    this.#divisor = total && repeats !== 1 ? total.mul(repeats) : (total ?? count);
  }

  /**
   * Has a mean of all elements count each by its share, for values that hold that factor already. `nothingCounts`
   * words the error for shares that sum to 0.
   */
  countBy(shares: Operand, nothingCounts: string): void {
    if (this.#wantsRowTotals) throw new RangeError(`${this.#op}: ${PLAIN_MEAN}`);
    if (!this.#isWeightedMean) return;
    const over = { shape: this.#shape, dtype: this.#dtype, sum: this.#summed, as: [] };
    const totals = map(this.#op, SHARE_TOTALS, [shares, this.weights ?? 1], over);
    const [meanShare] = map(this.#op, RATIO_OR_ONE, totals);
    assertNone(this.#op, IS_ZERO, [meanShare], () => nothingCounts);
    this.#divisor = meanShare.mul(this.#divisor ?? 1);
  }

  /** Throws if `isBad` holds for an element that has not been removed by a weight of 0. */
  assertNone(isBad: Formula, operands: readonly Operand[], explain: Explain): void {
    const counted = this.weights ? weighted(isBad, "counted", (bad, w) => bad.and(w.ne(0))) : isBad;
    assertNone(this.#op, counted, this.weights ? [...operands, this.weights] : operands, explain);
  }

  /** Each result of a formula, weighted and reduced in the same pass. With `outs` they are written there. */
  apply(plain: Formula, inputs: readonly Operand[], outs?: readonly Out[]): (Tensor | Out)[] {
    const formula = this.weights ? weighted(plain, "weighted", (x, w) => call(weigh, w, x)) : plain;
    const operands = this.weights ? [...inputs, this.weights] : inputs;
    const targets = outs?.map((out) => this.#target(out, operands));
    if (outs && targets && this.#summed.length === 0 && this.#divisor === undefined) {
      const unreduced = targets.map(() => undefined);
      const operation = new MapOperation(this.#op, formula, this.#dtype, this.#shape, unreduced);
      if (executeInto(operation, operands, targets)) return [...outs];
    }
    const as = this.#summed.length > 0 ? this.#resultShape : undefined;
    return map(this.#op, formula, operands, { shape: this.#shape, dtype: this.#dtype, sum: this.#summed, as }).map(
      (total, j) => {
        const result = this.#divisor === undefined ? total : total.div(this.#divisor);
        if (!outs || !targets) return result;
        write(this.#op, targets[j], result.reshape(targets[j].shape));
        return outs[j];
      },
    );
  }

  #target(out: Out, operands: readonly Operand[]): Tensor {
    const op = this.#op;
    if (!ownType(out))
      throw new TypeError(
        `${op}: out must be a tensor, or a float32 or float64 ndarray or typed array, but got ${show(out)}.`,
      );
    if (isFollowed([out, ...operands].filter((operand) => operand instanceof Tensor))) {
      throw new Error(
        `${op}: cannot write to out while a gradient is recorded, since the tape cannot follow it. Leave out out, or call inside noGrad().`,
      );
    }
    const target = toTensor(op, out, this.#dtype, true);
    const isFlat = ArrayBuffer.isView(out) || this.#resultShape.length === 0;
    if (isFlat ? target.size === sizeOf(this.#resultShape) : sameShape(target.shape, this.#resultShape)) return target;
    throw new RangeError(
      `${op}: out has shape ${showShape(target.shape)} but the result has shape ${showShape(this.#resultShape)}. Make them equal.`,
    );
  }
}

function observationAxis(op: string, shape: Shape, obsDim: "first" | "last" | number): number {
  if (typeof obsDim === "number") return checkAxis(`${op} (obsDim)`, obsDim, shape);
  if (obsDim === "first" || obsDim === "last") return obsDim === "first" ? 0 : shape.length - 1;
  throw new RangeError(`${op}: obsDim is ${show(obsDim)}. Use "first", "last" or the index of an axis.`);
}

function placeWeights(op: string, weights: Tensor, shape: Shape, axis: number): Tensor {
  if (!sameShape(weights.shape, shape) && !sameShape(weights.shape, [shape[axis]])) {
    const perObservation =
      shape.length > 1 ? `one per observation, shape [${shape[axis]}] for axis ${axis} (see obsDim), or ` : "";
    throw new RangeError(
      `${op}: weights have shape ${showShape(weights.shape)}. Give ${perObservation}one per element, shape ${showShape(shape)}.`,
    );
  }
  return weights.shape.length === shape.length
    ? weights
    : weights.reshape(shape.map((length, each) => (each === axis ? length : 1)));
}
