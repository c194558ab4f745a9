// From JavaScript's arrays and scijs ndarrays to tensors, and back.
import type { NdArray } from "ndarray";
import { copyOf } from "../kernels/copy.ts";
import { type DType, dtypeOf, type FloatArray } from "../kernels/dtype.ts";
import { dense, type Shape, sizeOf, type View, walk } from "../kernels/layout.ts";
import { checkArity, checkFlag, checkOptions, show } from "../support/errors.ts";
import { context, withRecording } from "./context.ts";
import { build, wrap } from "./execute.ts";
import { checkDType, checkShape, showShape } from "./shapes.ts";
import { Storage } from "./storage.ts";
import { Tensor } from "./tensor.ts";

/** A typed array of numbers. */
export type NumberArray =
  FloatArray | Int8Array | Int16Array | Int32Array | Uint8Array | Uint8ClampedArray | Uint16Array | Uint32Array;

/** Numbers nested to any depth. */
export type Nested = number | Nested[];

/** Whatever can be made into a tensor. */
export type TensorLike = number | Tensor | NumberArray | NdArray | readonly (TensorLike | boolean)[];

/** The options of the functions that make a tensor. */
export interface CreateOptions {
  /** The element type: "float64" by default. */
  dtype?: DType;
  /** Whether `backward()` gives it a gradient. */
  requiresGrad?: boolean;
}

/** The options of `tensor`. */
export interface TensorOptions extends CreateOptions {
  /** The shape to arrange the elements in, row by row. */
  shape?: Shape;
}

const MAX_RANK = 32;

/**
 * A new tensor with a copy of a number, nested arrays, a typed array, an ndarray or a tensor.
 *
 * @param data The elements. Nested arrays must be equally long, and booleans count as 0 and 1.
 * @param options Another shape or type than that of the data, and whether it takes a gradient.
 * @example
 * tensor([[1, 2, 3], [4, 5, 6]]).shape; // → [2, 3]
 * tensor(new Float32Array([1, 2, 3, 4]), { shape: [2, 2] }); // → [[1, 2], [3, 4]]
 */
export function tensor(data: TensorLike, options: TensorOptions = {}): Tensor {
  checkArity("tensor", arguments, 2);
  checkOptions("tensor", options, ["shape", "dtype", "requiresGrad"]);
  const dtype = checkDType("tensor", options.dtype ?? ownType(data) ?? "float64");
  const result = withRecording(false, () => {
    // A traced function may have written to an array through a tensor, which has not happened for real.
    const elements = isNdarray(data) ? data.data : data;
    const isShared = context.tracer && isFloatArray(elements) && Storage.shares(elements);
    const source = isShared ? toTensor("tensor", data) : data;
    const copied = source instanceof Tensor ? source.to(dtype).clone() : copyToTensor("tensor", data, dtype);
    return options.shape === undefined ? copied : copied.reshape(options.shape);
  });
  if (checkFlag("tensor", "requiresGrad", options.requiresGrad ?? false)) result.requiresGrad = true;
  return result;
}

/** A tensor that shares the memory of a float32 or float64 scijs `ndarray`, whatever its strides. */
export function fromNdarray(array: NdArray): Tensor {
  checkArity("fromNdarray", arguments, 1, "For another type or a gradient, copy it with tensor(array, options).");
  if (!isNdarray(array) || !isFloatArray(array.data)) {
    const found = isNdarray(array) ? `an ndarray over ${show(array.data)}` : show(array);
    throw new TypeError(
      `fromNdarray: only an ndarray over a Float32Array or Float64Array can be shared, but got ${found}. tensor() copies others.`,
    );
  }
  checkInBounds("fromNdarray", array);
  return new Tensor(Storage.of(array.data), array.data, array);
}

/** The type that data has of its own. Plain numbers have none, and take that of the tensors they meet. */
export function ownType(data: unknown): DType | undefined {
  if (data instanceof Tensor) return data.dtype;
  const array = isNdarray(data) ? data.data : data;
  return isFloatArray(array) ? dtypeOf(array) : undefined;
}

/**
 * Data as an op's input, in its own type or else in `dtype`. With `share`, and always inside `compile`, which should
 * see later writes, float arrays are used where they lie.
 */
export function toTensor(op: string, data: TensorLike, dtype: DType = "float64", share = false): Tensor {
  if (data instanceof Tensor) return data;
  if (share || context.tracer) {
    if (isFloatArray(data)) return new Tensor(Storage.of(data), data, dense([data.length]));
    if (isNdarray(data) && isFloatArray(data.data)) return fromNdarray(data);
  }
  return copyToTensor(op, data, ownType(data) ?? dtype);
}

/** Refuses a value that is not a tensor. */
export function checkTensor(op: string, name: string, value: unknown): asserts value is Tensor {
  if (!(value instanceof Tensor))
    throw new TypeError(
      `${op}: ${name} must be a tensor, but got ${show(value)}. ${ifForeign(value) ?? "Make one with tensor()."}`,
    );
}

/** The fix for a tensor that is not one of this engine's. */
export function ifForeign(value: unknown): string | undefined {
  if (value instanceof Tensor || typeof (value as Partial<Tensor> | null)?.toNdarray !== "function") return undefined;
  return 'It is from another copy of ndgrad. Keep one copy ("npm ls ndgrad" lists them), or pass its toNdarray().';
}

/** Whether a value is a scijs `ndarray`. */
export function isNdarray(value: unknown): value is NdArray {
  const array = value as NdArray | null | undefined;
  return Array.isArray(array?.shape) && Array.isArray(array.stride) && typeof array.get === "function";
}

function isFloatArray(value: unknown): value is FloatArray {
  const kind = ArrayBuffer.isView(value) && (value as FloatArray)[Symbol.toStringTag];
  return kind === "Float32Array" || kind === "Float64Array";
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

function checkInBounds(op: string, { data, shape, stride, offset }: NdArray): void {
  const reach = (pick: (a: number, b: number) => number): number =>
    shape.reduce((at, length, axis) => at + pick(0, (length - 1) * stride[axis]), offset);
  if (sizeOf(checkShape(op, shape)) === 0) return;
  if (stride.every(Number.isInteger) && reach(Math.min) >= 0 && reach(Math.max) < data.length) return;
  throw new RangeError(
    `${op}: an ndarray of shape ${showShape(shape)}, strides ${showShape(stride)} and offset ${offset} reaches outside its ` +
      `${data.length} elements. Check the shape and strides it was made with.`,
  );
}

function copyToTensor(op: string, data: unknown, dtype: DType): Tensor {
  if (typeof data === "object" && data !== null) context.tracer?.readData?.(data);
  if (isNdarray(data)) return copyNdarray(op, data, dtype);
  const shape: number[] = [];
  for (let level = data; isList(level); level = level[0]) {
    if (shape.push(level.length) > MAX_RANK)
      throw new RangeError(`${op}: arrays are nested over ${MAX_RANK} deep. Does one contain itself?`);
  }
  return build(op, dtype, shape, (elements) => flatten(op, data, shape, elements));
}

function copyNdarray(op: string, array: NdArray, dtype: DType): Tensor {
  checkInBounds(op, array);
  const { data } = array;
  const shape = [...array.shape];
  if (ownType(array) === dtype) return wrap(copyOf(array as View), shape);
  const elements: unknown[] = [];
  walk([array], shape.length, ([at]) => elements.push("get" in data ? data.get(at) : data[at]));
  return build(op, dtype, shape, (flat) => flatten(op, elements, [elements.length], flat));
}

/** Writes nested arrays out row by row, refusing ragged ones and anything that is not a number or a boolean. */
function flatten(op: string, data: unknown, shape: Shape, elements: FloatArray): void {
  const path: number[] = [];
  const where = (): string => (path.length > 0 ? `element ${path.map((index) => `[${index}]`).join("")}` : "the data");
  let next = 0;
  const visit = (value: unknown): void => {
    const length = shape[path.length];
    if (length === undefined && (typeof value === "number" || typeof value === "boolean")) {
      elements[next++] = Number(value);
    } else if (length === undefined && !isList(value)) {
      const fix =
        value instanceof Tensor ? "Join tensors with stack()." : "Convert it first; NaN can stand for a missing value.";
      throw new TypeError(`${op}: ${where()} is ${show(value)}, not a number. ${ifForeign(value) ?? fix}`);
    } else if (!isList(value) || value.length !== length) {
      const found = isList(value) ? `has length ${value.length}` : `is ${show(value)}`;
      throw new RangeError(
        `${op}: the arrays are ragged: ${where()} ${found}, but the first elements give shape ${showShape(shape)}. Make all rows equally long.`,
      );
    } else if (isFloatArray(value) && path.length === shape.length - 1) {
      elements.set(value, next);
      next += length;
    } else {
      const depth = path.push(0) - 1;
      for (; path[depth] < length; path[depth]++) visit(value[path[depth]]);
      path.pop();
    }
  };
  visit(data);
}

/** A view's elements as nested arrays. */
export function toNested({ data, shape, stride, offset }: View): Nested {
  const nest = (axis: number, at: number): Nested =>
    axis === shape.length
      ? data[at]
      : Array.from({ length: shape[axis] }, (_, i) => nest(axis + 1, at + i * stride[axis]));
  return nest(0, offset);
}
