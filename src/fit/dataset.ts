// The data of a run: checked once, and then cut into batches.
import { elementsOf } from "../kernels/copy.ts";
import { ARRAYS, type DType, dtypeOf, type FloatArray } from "../kernels/dtype.ts";
import { type Shape, sameShape, sizeOf } from "../kernels/layout.ts";
import { RULES } from "../support/errors.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { build, read } from "../tensor/execute.ts";
import type { Random } from "../tensor/random.ts";
import { indexOf, showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Batch, FitData } from "./options.ts";

/** The features, the targets or the weights, row by row. */
interface Field {
  /** What an error calls it. */
  readonly name: string;
  readonly shape: Shape;
  /** The elements in a row. */
  readonly width: number;
  readonly data: FloatArray;
}

/** The shapes of one row's targets and weights. */
export interface RowShapes {
  readonly y: Shape;
  readonly weights: Shape;
}

/** From this width on, a row is copied faster as a whole than element by element. */
const WIDE_ROW = 32;

/** The rows that count: those of weight 0 are left out, so they change neither the batches nor their order. */
export class Dataset {
  /** Their numbers in the data as given. */
  readonly rows: Int32Array;
  readonly #x: Field;
  #y: Field;
  #weights: Field | undefined;
  readonly #dtype: DType;
  /** The tensors for each size of batch, and the rows that they hold now. */
  readonly #buffers = new Map<number, { batch: Batch; rows?: Int32Array }>();

  private constructor(x: Field, y: Field, weights: Field | undefined, rows: Int32Array, dtype: DType) {
    this.rows = rows;
    this.#x = x;
    this.#y = y;
    this.#weights = weights && normalised(weights, rows, dtype);
    this.#dtype = dtype;
  }

  /** Checks some data, and converts it to the model's type. Errors put `prefix` before the names x, y and weights. */
  static of(given: FitData, dtype: DType, prefix = ""): Dataset {
    const x = readField(`${prefix}x`, given.x);
    // Without targets, zeros stand in for them, which the objective never sees.
    const y = readField(`${prefix}y`, given.y === null ? new ARRAYS[dtype](x.shape[0]) : given.y);
    let weights = given.weights === undefined ? undefined : readField(`${prefix}weights`, given.weights);
    // A column of weights has one per row.
    if (weights && sameShape(weights.shape, [y.shape[0], 1]) && y.shape[1] !== 1) weights = withRowShape(weights, []);
    checkShapes(x, y, weights);
    checkValues(x, y, weights);
    let rows = new Int32Array(x.shape[0]).map((_, row) => row);
    if (weights) {
      rows = rows.filter((row) => rowOf(weights, row).some((weight) => weight > 0));
      if (rows.length === 0) throw new RangeError(`fit: all ${weights.name} are 0. Give some rows a weight above 0.`);
    }
    return new Dataset(converted(x, dtype), converted(y, dtype), weights, rows, dtype);
  }

  /** Whether its rows have weights that differ. */
  get isWeighted(): boolean {
    const weights = this.#weights;
    const first = weights && rowOf(weights, this.rows[0])[0];
    return weights !== undefined && this.rows.some((row) => rowOf(weights, row).some((weight) => weight !== first));
  }

  /** Gives the targets and weights of later batches other shapes, with the same elements. */
  reshape({ y, weights }: RowShapes): void {
    this.#y = withRowShape(this.#y, y);
    this.#weights &&= withRowShape(this.#weights, weights);
    this.#buffers.clear();
  }

  /** The rest, and a share of the rows drawn at random. */
  split(share: number, random: Random): [rest: Dataset, heldOut: Dataset] {
    const count = Math.max(1, Math.round(share * this.rows.length));
    if (count === this.rows.length) {
      throw new RangeError(`fit: validation ${share} leaves none of the ${count} rows to train on. Hold out fewer.`);
    }
    const order = random.shuffle(this.rows.slice());
    const part = (rows: Int32Array): Dataset => new Dataset(this.#x, this.#y, this.#weights, rows.sort(), this.#dtype);
    return [part(order.slice(count)), part(order.slice(0, count))];
  }

  /** The rows of each batch of an epoch, shuffled if there is a stream to do it with. The last has `least` or more. */
  *batches(size: number, random?: Random, least = 1): Generator<Int32Array> {
    if (size >= this.rows.length) return yield this.rows;
    const order = random ? random.shuffle(this.rows.slice()) : this.rows;
    let start = 0;
    for (; start + size + least <= order.length; start += size) yield order.subarray(start, start + size);
    yield order.subarray(start);
  }

  /** The given rows, in tensors that the next batch of their size overwrites. */
  gather(rows: Int32Array): Batch {
    const buffer = this.#buffers.get(rows.length) ?? this.#addBuffer(rows.length);
    const { batch } = buffer;
    if (buffer.rows === rows) return batch;
    buffer.rows = rows;
    copyRows(this.#x, rows, batch.x);
    copyRows(this.#y, rows, batch.y);
    if (this.#weights) copyRows(this.#weights, rows, batch.weights as Tensor);
    return batch;
  }

  #addBuffer(size: number): { batch: Batch; rows?: Int32Array } {
    const like = ({ data, shape }: Field): Tensor => build("fit", dtypeOf(data), shape.with(0, size));
    const buffer = { batch: { x: like(this.#x), y: like(this.#y), weights: this.#weights && like(this.#weights) } };
    this.#buffers.set(size, buffer);
    return buffer;
  }
}

function readField(name: string, given: TensorLike): Field {
  const tensor = toTensor(`fit (${name})`, given).detach();
  const { shape } = tensor;
  if (tensor.size === 0 || shape.length === 0) {
    throw new RangeError(`fit: ${name} has shape ${showShape(shape)}. Give one or more rows, along the first axis.`);
  }
  return { name, shape, width: sizeOf(shape.slice(1)), data: elementsOf(read("fit", tensor)) };
}

function withRowShape(field: Field, shape: Shape): Field {
  return { ...field, shape: [field.shape[0], ...shape] };
}

function rowOf({ data, width }: Field, row: number): FloatArray {
  return data.subarray(row * width, (row + 1) * width);
}

function copyRows(field: Field, rows: Int32Array, { view, storage }: Tensor): void {
  const { data, width } = field;
  const target = view.data;
  for (let i = 0; i < rows.length; i++) {
    if (width >= WIDE_ROW) target.set(rowOf(field, rows[i]), i * width);
    else for (let j = 0; j < width; j++) target[i * width + j] = data[rows[i] * width + j];
  }
  storage.touch();
}

function checkShapes(x: Field, y: Field, weights: Field | undefined): void {
  if (x.shape[0] !== y.shape[0]) {
    throw new RangeError(
      `fit: ${x.name} has shape ${showShape(x.shape)} but ${y.name} has shape ${showShape(y.shape)}. Give both one row per observation, along the first axis.`,
    );
  }
  if (!weights || sameShape(weights.shape, y.shape.slice(0, weights.shape.length))) return;
  const perElement = y.shape.length > 1 ? `, or one per element of ${y.name}, shape ${showShape(y.shape)}` : "";
  throw new RangeError(
    `fit: ${weights.name} have shape ${showShape(weights.shape)}. Give one per row, shape [${y.shape[0]}]${perElement}.`,
  );
}

function checkValues(x: Field, y: Field, weights: Field | undefined): void {
  checkEach(x, Number.isFinite, "Fill it in, or leave the row out.");
  if (weights) checkEach(weights, RULES.nonNegative.holds, "Weights must be finite and not negative.");
  const isRemoved = (index: number): boolean => weights?.data[Math.floor((index * weights.width) / y.width)] === 0;
  checkEach(y, (value, index) => Number.isFinite(value) || isRemoved(index), "Fill it in, or give it weight 0.");
}

function checkEach(field: Field, isGood: (value: number, index: number) => boolean, fix: string): void {
  const { name, data, shape } = field;
  for (let index = 0; index < data.length; index++) {
    if (isGood(data[index], index)) continue;
    const [row, ...within] = indexOf(index, shape);
    const column = within.length > 1 ? showShape(within) : (within[0] ?? 0);
    throw new RangeError(
      `fit: found ${data[index]} in ${name} at row ${row}, column ${column} (counted from 0). ${fix}`,
    );
  }
}

/** In the model's type, unless that would change a whole number, which may be an index. */
function converted(field: Field, dtype: DType): Field {
  const { data } = field;
  if (dtypeOf(data) === dtype) return field;
  const result = new ARRAYS[dtype](data);
  for (let i = 0; i < data.length; i++) if (result[i] !== data[i] && Number.isInteger(data[i])) return field;
  return { ...field, data: result };
}

/** With a mean of 1 over the given rows. Dividing by a batch's own weights instead would cancel them in a small one. */
function normalised(weights: Field, rows: Int32Array, dtype: DType): Field {
  const { data, width } = weights;
  // In units of the largest, so that the sum cannot overflow.
  const largest = (data as Float64Array).reduce((a, b) => Math.max(a, b));
  let total = 0;
  for (const row of rows) for (let j = 0; j < width; j++) total += data[row * width + j] / largest;
  const mean = total / (rows.length * width);
  const scaled = new ARRAYS[dtype](data.length);
  for (let i = 0; i < data.length; i++) scaled[i] = data[i] / largest / mean;
  return { ...weights, data: scaled };
}
