// From a state of any numeric form and scale to the inputs of a network.
import { Module, ones, Tensor, type TensorLike, tensor, zeros } from "../../index.ts";
import { show } from "../../support/errors.ts";
import { isVector } from "../spaces.ts";

/** How many deviations from its mean a feature may count for. */
const MAX_DEVIATIONS = 10;

/** The numbers in a state. One with none, such as a bandit's, counts as a single 0. */
export function featuresOf(op: string, state: unknown): number[] {
  const features: number[] = [];
  const visit = (value: unknown): void => {
    if (Number.isFinite(value) || typeof value === "boolean") features.push(Number(value));
    else if (isVector(value)) for (let i = 0; i < value.length; i++) visit(value[i]);
    else if (value instanceof Tensor) visit(value.toTypedArray());
    else if (isNdarray(value)) visit(tensor(value as TensorLike));
    else if (isRecord(value)) for (const key of Object.keys(value).sort()) visit(value[key]);
    else {
      const found = value === state ? `is ${show(state)}` : `is ${show(state)}, which holds ${show(value)}`;
      throw new TypeError(`${op}: the state ${found}. A network needs finite numbers, alone or in arrays or objects.`);
    }
  };
  if (state !== undefined && state !== null) visit(state);
  return features.length > 0 ? features : [0];
}

/** The fields of an ndarray are its layout and the whole of the memory that it views, not its elements. */
function isNdarray(value: unknown): boolean {
  return isRecord(value) && Array.isArray(value.stride) && typeof value.get === "function";
}

/** Whether a value keeps its contents in fields, unlike a Map or a Date. */
function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === "[object Object]";
}

/** The mean and deviation of the numbers added so far, by Welford's method. */
export class Moments {
  mean = 0;
  #count = 0;
  #squares = 0;

  add(x: number): void {
    const offset = x - this.mean;
    this.mean += offset / ++this.#count;
    this.#squares += offset * (x - this.mean);
  }

  /** The deviation, or 1 while there is none, so that it can be divided by. */
  get scale(): number {
    return Math.sqrt(this.#squares / this.#count) || 1;
  }
}

/** Centres and scales each feature. */
export class Standardizer extends Module {
  readonly mean: Tensor;
  readonly scale: Tensor;

  constructor(features: number) {
    super();
    this.mean = zeros([features]);
    this.scale = ones([features]);
  }

  forward(x: Tensor): Tensor {
    return x.sub(this.mean).div(this.scale).clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS);
  }

  /** Takes over the moments of each feature. */
  adopt(moments: readonly Moments[]): void {
    this.mean.assign(moments.map(({ mean }) => mean));
    this.scale.assign(moments.map(({ scale }) => scale));
  }
}
