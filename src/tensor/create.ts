// Tensors from a rule.
import type { DType, FloatArray } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { checkArity, checkFlag, checkNumber, checkOptions, isMapCall, RULES } from "../support/errors.ts";
import { assertIndices } from "./assert.ts";
import { type CreateOptions, checkTensor, ownType, type TensorLike, toTensor } from "./convert.ts";
import { build } from "./execute.ts";
import { checkDType, checkShape } from "./shapes.ts";
import type { Tensor } from "./tensor.ts";

/** What to say to someone who gave a shape as several numbers. */
export const SHAPE_FIX = "A shape is an array, such as [2, 3].";

/** Checks the options of a function that makes a tensor, and applies them to what `make` gives. */
export function create(
  op: string,
  options: CreateOptions,
  make: (dtype: DType) => Tensor,
  otherwise: DType = "float64",
): Tensor {
  checkOptions(op, options, ["dtype", "requiresGrad"]);
  const result = make(checkDType(op, options.dtype ?? otherwise));
  if (checkFlag(op, "requiresGrad", options.requiresGrad ?? false)) result.requiresGrad = true;
  return result;
}

function filled(op: string, shape: Shape, options: CreateOptions, write?: (data: FloatArray) => void): Tensor {
  const lengths = checkShape(op, shape);
  return create(op, options, (dtype) => build(op, dtype, lengths, write));
}

function sequence(op: string, length: number, options: CreateOptions, at: (index: number) => number): Tensor {
  return filled(op, [length], options, (data) => {
    for (let i = 0; i < length; i++) data[i] = at(i);
  });
}

/** A tensor of zeros. */
export function zeros(shape: Shape, options: CreateOptions = {}): Tensor {
  checkArity("zeros", arguments, 2, SHAPE_FIX);
  return filled("zeros", shape, options);
}

/** A tensor of ones. */
export function ones(shape: Shape, options: CreateOptions = {}): Tensor {
  checkArity("ones", arguments, 2, SHAPE_FIX);
  return filled("ones", shape, options, (data) => data.fill(1));
}

/** The shape of a tensor, and the options with its type where they name none. The call may come from an array's `map`. */
export function like(op: string, model: Tensor, given: CreateOptions, args: IArguments): [Shape, CreateOptions] {
  checkArity(op, args, 2);
  checkTensor(op, "the first argument", model);
  const options = isMapCall(args) ? {} : given;
  checkOptions(op, options, ["dtype", "requiresGrad"]);
  return [model.shape, { ...options, dtype: options.dtype ?? model.dtype }];
}

/** Zeros in the shape and type of a tensor. */
export function zerosLike(model: Tensor, options: CreateOptions = {}): Tensor {
  return filled("zerosLike", ...like("zerosLike", model, options, arguments));
}

/** Ones in the shape and type of a tensor. */
export function onesLike(model: Tensor, options: CreateOptions = {}): Tensor {
  return filled("onesLike", ...like("onesLike", model, options, arguments), (data) => data.fill(1));
}

/** A tensor with the same value everywhere. */
export function full(shape: Shape, value: number, options: CreateOptions = {}): Tensor {
  checkArity("full", arguments, 3, SHAPE_FIX);
  checkNumber("full", "the value", value, { text: "a number", holds: () => true });
  return filled("full", shape, options, (data) => data.fill(value));
}

/** The numbers from `start` (0 if left out) up to, but not including, `end`, in steps of `step` (1 if left out). */
export function arange(end: number, options?: CreateOptions): Tensor;
export function arange(start: number, end: number, options?: CreateOptions): Tensor;
export function arange(start: number, end: number, step: number | undefined, options?: CreateOptions): Tensor;
export function arange(...args: (number | CreateOptions | undefined)[]): Tensor {
  const given = args.filter((arg) => arg !== undefined);
  const options = typeof given.at(-1) === "object" ? (given.pop() as CreateOptions) : {};
  checkArity("arange", given, 3);
  const [from, to, by = 1] = given.length === 1 ? [0, given[0]] : given;
  const start = checkNumber("arange", "start", from, RULES.finite);
  const end = checkNumber("arange", "end", to, RULES.finite);
  const step = checkNumber("arange", "step", by, {
    text: "a finite number other than 0",
    holds: (x) => Number.isFinite(x) && x !== 0,
  });
  return sequence("arange", Math.max(0, Math.ceil((end - start) / step)), options, (i) => start + i * step);
}

/** `count` evenly spaced numbers from `start` to `end`, both included. */
export function linspace(start: number, end: number, count: number, options: CreateOptions = {}): Tensor {
  checkArity("linspace", arguments, 4);
  const span =
    checkNumber("linspace", "end", end, RULES.finite) - checkNumber("linspace", "start", start, RULES.finite);
  const last = checkNumber("linspace", "count", count, RULES.count) - 1;
  return sequence("linspace", count, options, (i) => (i === 0 ? start : i === last ? end : start + (span * i) / last));
}

/** A matrix with ones on its diagonal; square unless `columns` is given. */
export function eye(rows: number, options?: CreateOptions): Tensor;
export function eye(rows: number, columns: number, options?: CreateOptions): Tensor;
export function eye(rows: number, second?: number | CreateOptions, third: CreateOptions = {}): Tensor {
  checkArity("eye", arguments, typeof second === "object" ? 2 : 3);
  const [columns, options] = typeof second === "number" ? [second, third] : [rows, second ?? third];
  return filled("eye", [rows, columns], options, (data) => {
    for (let i = 0; i < Math.min(rows, columns); i++) data[i * columns + i] = 1;
  });
}

/** For each class index, a row of `classes` zeros with a 1 at that index. */
export function oneHot(indices: TensorLike, classes: number, options: CreateOptions = {}): Tensor {
  checkArity("oneHot", arguments, 3);
  checkNumber("oneHot", "the number of classes", classes, RULES.positiveCount);
  const make = (dtype: DType): Tensor => {
    const labels = toTensor("oneHot", indices);
    assertIndices("oneHot", "class", labels, classes);
    return labels.to(dtype).unsqueeze(-1).eq(arange(classes, { dtype }));
  };
  return create("oneHot", options, make, ownType(indices));
}
