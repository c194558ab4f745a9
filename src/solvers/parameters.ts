// The parameters of `gaussNewton` and `lbfgs`: one vector with bounds for the solver, in the user's own structure.
import { sizeOf } from "../kernels/layout.ts";
import { checkOptions, didYouMean, isPlainObject } from "../support/errors.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { wrap } from "../tensor/execute.ts";
import { fits, showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** `S extends Start<S>` says that S is a vector, or an object of named numbers and tensors. */
export type Start<S> = TensorLike | (object & { readonly [Name in keyof S]: TensorLike });

/** Tensors in the structure of a start. A named number is a tensor of rank 0. */
export type Params<S> = S extends TensorLike ? Tensor : { [Name in keyof S]: Tensor };

/** One number for all parameters, or limits in the structure of the start, from which names may be left out. */
type Limits<S> = S extends TensorLike ? TensorLike : number | { readonly [Name in keyof S]?: TensorLike };

/** The least and the greatest value of each parameter. ±Infinity is no bound. */
export interface Bounds<S = TensorLike> {
  lower?: Limits<S>;
  upper?: Limits<S>;
}

/** One tensor of a start, and where its elements begin in the vector. */
interface ParameterPart {
  readonly name: string;
  readonly value: Tensor;
  readonly first: number;
}

/** The map between a user's parameters and a vector, with the box that the vector must stay in. */
export class Parameters<Structure = unknown> {
  readonly start: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly isBounded: boolean;
  readonly #op: string;
  readonly #isNamed: boolean;
  readonly #parts: ParameterPart[] = [];

  constructor(op: string, start: unknown, bounds?: { lower?: unknown; upper?: unknown }) {
    this.#op = op;
    this.#isNamed = isPlainObject(start);
    let size = 0;
    for (const [name, given] of isPlainObject(start) ? Object.entries(start) : [["", start] as const]) {
      const value = toTensor(name ? `${op} (start.${name})` : op, given as TensorLike).detach();
      this.#parts.push({ name, value, first: size });
      size += value.size;
    }
    const shape = this.#isNamed ? [size] : this.#parts[0].value.shape;
    if (shape.length !== 1 || size === 0) {
      throw new RangeError(
        `${op}: start must be a vector with one number per parameter, such as [1, 0.5], or an object such as ` +
          `{ a: 1, k: 0.5 }, but has shape ${showShape(shape)}.`,
      );
    }
    this.start = new Float64Array(size);
    for (const { value, first } of this.#parts) this.start.set(value.toTypedArray(), first);
    if (bounds !== undefined) checkOptions(`${op} (bounds)`, bounds, ["lower", "upper"]);
    this.lower = this.#limits("lower", bounds?.lower, -Infinity);
    this.upper = this.#limits("upper", bounds?.upper, Infinity);
    this.isBounded = this.lower.some(Number.isFinite) || this.upper.some(Number.isFinite);
    for (let j = 0; j < size; j++) this.#checkStart(j);
  }

  /** Views of a vector, in the structure of the start. */
  unpack(vector: Tensor): Structure {
    if (!this.#isNamed) return vector as Structure;
    const views = this.#parts.map(({ name, value: { shape }, first }) => [
      name,
      vector.slice(0, first, first + sizeOf(shape)).reshape(shape),
    ]);
    return Object.fromEntries(views);
  }

  /** A copy of the numbers, in the structure of the start. */
  structure(x: Float64Array): Structure {
    return this.unpack(wrap(x.slice(), [x.length]));
  }

  /** The numbers of something in the structure of the start, such as a gradient. */
  flatten(what: string, given: unknown): Float64Array {
    const op = `${this.#op} (${what})`;
    const pieces = this.#isNamed && isPlainObject(given) ? this.#parts.map(({ name }) => given[name]) : [given];
    const arrays = pieces.map((piece) =>
      piece instanceof Float64Array
        ? piece
        : toTensor(op, piece as TensorLike)
            .detach()
            .toTypedArray(),
    );
    const vector = new Float64Array(this.start.length);
    arrays.forEach((array, k) => {
      const wanted = arrays.length > 1 ? this.#parts[k].value.size : vector.length;
      if (array.length !== wanted) {
        throw new RangeError(`${op}: got ${array.length} numbers for ${wanted} parameters. Give one per parameter.`);
      }
      vector.set(array, this.#parts[k].first);
    });
    return vector;
  }

  /** What messages call an element of the vector: `2`, `k` or `w[3]`. */
  name(j: number): string {
    if (!this.#isNamed) return String(j);
    const { name, value, first } = this.#parts.findLast((part) => part.first <= j) as ParameterPart;
    return value.shape.length === 0 ? name : `${name}[${j - first}]`;
  }

  /** Moves x to the nearest point of the box, and returns it. */
  clamp(x: Float64Array): Float64Array {
    if (!this.isBounded) return x;
    for (let j = 0; j < x.length; j++) x[j] = Math.min(this.upper[j], Math.max(this.lower[j], x[j]));
    return x;
  }

  /** Whether a bound keeps an element of x from moving with the sign of `heading`. */
  blocks(x: Float64Array, j: number, heading: number): boolean {
    return (heading <= 0 && x[j] <= this.lower[j]) || (heading >= 0 && x[j] >= this.upper[j]);
  }

  /** A warning for each element of x that is at a bound. */
  boundWarnings(x: Float64Array): string[] {
    const held = this.isBounded ? [...x.keys()].filter((j) => this.blocks(x, j, 0)) : [];
    return held.map((j) => {
      return `Parameter ${this.name(j)} is at its ${x[j] <= this.lower[j] ? "lower" : "upper"} bound, ${x[j]}.`;
    });
  }

  #limits(side: string, given: unknown, none: number): Float64Array {
    const op = `${this.#op} (bounds.${side})`;
    const limits = new Float64Array(this.start.length).fill(typeof given === "number" ? given : none);
    if (given === undefined || typeof given === "number") return limits;
    if (isPlainObject(given) !== this.#isNamed) {
      const structure = this.#isNamed ? "an object with names of start" : "a vector like start";
      throw new TypeError(`${op}: must be one number for all parameters, or ${structure}.`);
    }
    const names = this.#parts.map(({ name }) => name);
    for (const [name, entry] of isPlainObject(given) ? Object.entries(given) : [["", given] as const]) {
      if (!names.includes(name)) {
        throw new RangeError(`${op}: start has no "${name}".${didYouMean(name, names)} It has ${names.join(", ")}.`);
      }
      if (entry === undefined) continue;
      const [{ value, first }, limit] = [this.#parts[names.indexOf(name)], toTensor(op, entry as TensorLike).detach()];
      if (!fits(limit.shape, value.shape) || (!this.#isNamed && limit.size !== value.size)) {
        throw new RangeError(
          `${op}: has shape ${showShape(limit.shape)} but ${name || "start"} has shape ${showShape(value.shape)}. ` +
            "Give one bound per parameter, with ±Infinity for none.",
        );
      }
      limits.set(limit.broadcastTo(value.shape).toTypedArray(), first);
    }
    return limits;
  }

  #checkStart(j: number): void {
    const [op, value, lower, upper] = [this.#op, this.start[j], this.lower[j], this.upper[j]];
    if (Number.isFinite(value) && value >= lower && value <= upper) return;
    const entry = this.#isNamed ? `start.${this.name(j)}` : `start[${j}]`;
    if (!Number.isFinite(value)) throw new RangeError(`${op}: ${entry} is ${value}. Start from finite numbers.`);
    if (lower <= upper) {
      throw new RangeError(`${op}: ${entry} is ${value}, outside its bounds ${lower} to ${upper}. Start within them.`);
    }
    const fault = lower > upper ? "cross" : "are not numbers";
    throw new RangeError(
      `${op}: the bounds of parameter ${this.name(j)} ${fault}: lower is ${lower} and upper is ${upper}. ` +
        "Give a lower bound that is not above the upper, with ±Infinity for none.",
    );
  }
}
