// What the losses over a class axis share: their arguments, their targets and their aggregation.
import type { DType } from "../kernels/dtype.ts";
import { type Shape, sameShape } from "../kernels/layout.ts";
import { scale, where } from "../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../kernels/scalar/formula.ts";
import { checkArity, checkFlag, checkNumber, checkOptions } from "../support/errors.ts";
import { assertNone } from "../tensor/assert.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { arange } from "../tensor/create.ts";
import { map } from "../tensor/ops/map.ts";
import { fits, showShape } from "../tensor/shapes.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { Aggregation, BAD_WEIGHT, LOSS_OPTIONS, type LossOptions, lossInputs, type Out } from "./aggregate.ts";
import type { About } from "./catalogue/entry.ts";
import { outsOf, printingAs } from "./loss.ts";

/** A loss over a class axis, which is the last. It gives one value for each position on the axes before it. */
export interface ClassLoss<Options extends LossOptions = LossOptions> {
  <Target extends Out>(output: TensorLike, target: TensorLike, options: Options & { out: Target }): Target;
  (output: TensorLike, target: TensorLike, options?: Options): Tensor;
}

/** The options by which some targets count more than others. A loss has them if its entry lists them. */
export interface ClassWeighting {
  /** A class index, such as that of padding, whose positions have loss 0 and are left out of a mean. */
  ignoreIndex?: number;
  /** A factor for each class. With class indices, a mean divides by the sum of the targets' factors. */
  classWeights?: TensorLike;
}

/** A form that a target may have. Class indices have one axis less than the output, and the others as many. */
type TargetForm = "class indices" | "probabilities" | "vectors";

/** All there is to a loss over a class axis. */
export interface ClassEntry<Options = never> extends Omit<About, "parameters"> {
  /** What the output holds. */
  readonly output: string;
  readonly targets: readonly TargetForm[];
  /** Its own options, each with its words in the docs. */
  readonly options?: Readonly<Record<string, string>>;
  /** The values, with the class axis kept at length 1. The target is shaped like the output: indices come one-hot. */
  readonly values: (op: string, output: Tensor, target: Tensor, options: Options, classWeights?: Tensor) => Tensor;
}

/** The entries in the order in which they are written. */
export const classEntries: ClassEntry[] = [];

// None of these holds for NaN, which passes through.
const BAD_CLASS = new Formula(2, (index, classes) =>
  index.lt(0).or(index.ge(classes)).or(index.sub(index.round()).abs().gt(0)),
);
const BAD_PROBABILITY = new Formula(2, (p, weight) => p.lt(0).or(p.gt(1)).and(weight.ne(0)));
const ONE_HOT = new Formula(2, (index, position) => index.eq(position).add(index.mul(0)));
const UNLESS_IGNORED = new Formula(3, (x, index, ignored) => where(index.eq(ignored), 0, x));
const SHARE = new Formula(2, (isRight, classWeight) => scale(isRight, classWeight));

const INDEX = { text: "a whole number", holds: Number.isInteger };
const NOTHING_COUNTS =
  'every target is ignored or has a class weight of 0, so a mean has no value. Use reduce: "sum", or divideBy: "count".';

/** Makes the function that users call. */
export function overClasses<Options extends LossOptions>(entry: ClassEntry<Options>): ClassLoss<Options> {
  const op = entry.name;
  const known = [...LOSS_OPTIONS, ...Object.keys(entry.options ?? {})];
  classEntries.push(entry);
  function loss(
    output: TensorLike,
    target: TensorLike,
    options = {} as Options & ClassWeighting & { out?: unknown },
  ): Tensor | Out {
    checkArity(op, arguments, 3);
    checkOptions(op, options, known);
    const { tensors, dtype, weights } = lossInputs(op, [output, target], options);
    const [scores, given] = tensors;
    const form = formOf(entry, scores.shape, given.shape, options);
    const shape = scores.shape.slice(0, -1);
    const aggregation = new Aggregation(op, shape, dtype, weights, options);
    const classes = scores.shape[shape.length];
    const counted = ignoring(op, form, given, options.ignoreIndex);
    const classWeights = checkedClassWeights(op, options.classWeights, classes, dtype);
    const full = checkedTarget(op, form, counted(given), classes, aggregation).broadcastTo(scores.shape).to(dtype);
    const values = counted(entry.values(op, scores.to(dtype), full, options, classWeights).reshape(shape));
    if (form === "class indices" && (classWeights || options.ignoreIndex !== undefined)) {
      const shares = classWeights ? map(op, SHARE, [full, classWeights], { sum: [shape.length], as: shape })[0] : 1;
      aggregation.countBy(counted(shares), NOTHING_COUNTS);
    }
    return aggregation.apply(IDENTITY, [values], outsOf(op, options.out, 1))[0];
  }
  return Object.freeze(Object.assign(loss, printingAs(op))) as ClassLoss<Options>;
}

function formOf(
  { name, output: held, targets }: ClassEntry,
  output: Shape,
  target: Shape,
  options: LossOptions,
): TargetForm {
  if (!output.at(-1)) {
    throw new RangeError(`${name}: the output has shape ${showShape(output)}, but needs a last axis with the classes.`);
  }
  const mayBroadcast = checkFlag(name, "broadcast", options.broadcast ?? false);
  const shapeFor = (form: TargetForm): Shape => (form === "class indices" ? output.slice(0, -1) : output);
  const isOneClass = (form: TargetForm): boolean => form === "class indices" && target.length === 0;
  const form =
    targets.find((each) => sameShape(target, shapeFor(each)) || isOneClass(each)) ??
    targets.find((each) => mayBroadcast && fits(target, shapeFor(each)));
  if (form) return form;
  const choices = targets.map((each) => `${each} of shape ${showShape(shapeFor(each))}`).join(" or ");
  throw new RangeError(
    `${name}: the ${held} have shape ${showShape(output)} but the target has shape ${showShape(target)}. With the ` +
      `classes on the last axis, give ${choices}.`,
  );
}

/** The function that puts 0 at the positions whose class index is the ignored one. */
function ignoring(op: string, form: TargetForm, indices: Tensor, ignored?: number) {
  if (ignored === undefined) return <X extends Operand>(x: X): X | Tensor => x;
  checkNumber(op, "ignoreIndex", ignored, INDEX);
  if (form !== "class indices") {
    throw new RangeError(
      `${op}: ignoreIndex needs class indices, but the target holds ${form}. Give such rows weight 0.`,
    );
  }
  return <X extends Operand>(x: X): X | Tensor => map(op, UNLESS_IGNORED, [x, indices.detach(), ignored])[0];
}

function checkedClassWeights(op: string, given: TensorLike | undefined, classes: number, dtype: DType) {
  if (given === undefined) return undefined;
  const weights = toTensor(`${op} (classWeights)`, given, dtype, false).to(dtype);
  if (!sameShape(weights.shape, [classes])) {
    throw new RangeError(
      `${op}: classWeights has shape ${showShape(weights.shape)}. Give one per class, shape [${classes}].`,
    );
  }
  assertNone(
    op,
    BAD_WEIGHT,
    [weights],
    ([w], at) => `the class weight${at} is ${w}. It must be finite and not negative.`,
  );
  return weights;
}

/** The target with a class axis. */
function checkedTarget(op: string, form: TargetForm, given: Tensor, classes: number, aggregation: Aggregation): Tensor {
  if (form === "probabilities") {
    const operands = [given, aggregation.weights?.unsqueeze(-1) ?? 1];
    assertNone(op, BAD_PROBABILITY, operands, ([p], at) => `the probability${at} is ${p}. It must be from 0 to 1.`);
  }
  if (form !== "class indices") return given;
  aggregation.assertNone(
    BAD_CLASS,
    [given, classes],
    ([index], at) => `class ${index}${at} is out of range or not whole. Use whole numbers from 0 to ${classes - 1}.`,
  );
  return map(op, ONE_HOT, [given.detach().unsqueeze(-1), arange(classes, { dtype: given.dtype })])[0];
}
