import { allocate, type DType, type FloatArray } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { checkArity, checkFunction, checkNumber, RULES, show } from "../support/errors.ts";
import { context, TraceError, type Tracer, withInterpreter, withTracer } from "./context.ts";
import type { CreateOptions } from "./convert.ts";
import { create, like, SHAPE_FIX } from "./create.ts";
import { wrap } from "./execute.ts";
import { bind, type Primitive } from "./primitive.ts";
import { checkShape } from "./shapes.ts";
import type { Tensor } from "./tensor.ts";

const rotate = (x: number, by: number): number => (x << by) | (x >>> (32 - by));

/** Spreads each bit of a 32-bit integer over all of them (MurmurHash3's finaliser). */
function mix(x: number): number {
  const a = Math.imul(x ^ (x >>> 16), 0x85ebca6b);
  const b = Math.imul(a ^ (a >>> 13), 0xc2b2ae35);
  return b ^ (b >>> 16);
}

/** A seeded stream of random numbers (Blackman and Vigna's xoshiro128**). Not for cryptography. */
export class Random {
  /** @internal The trace during which it was made, and the innermost transform then. */
  readonly origin = { tracer: context.tracer, interpreter: context.interpreter };
  readonly #state = new Int32Array(4);

  /** Without a seed, it takes one from the stream that `manualSeed` sets. */
  constructor(seed: number = defaultRandom().integer(Number.MAX_SAFE_INTEGER)) {
    checkArity("Random", arguments, 1);
    context.interpreter?.beforeEffect("Random");
    context.tracer?.noteState?.();
    checkNumber("Random", "the seed", seed, RULES.integer);
    const high = mix(Math.floor(seed / 2 ** 32));
    for (let i = 0; i < 4; i++) this.#state[i] = mix(mix((seed >>> 0) + Math.imul(i + 1, 0x9e3779b9)) ^ high);
  }

  /** A uniform number from `lo` up to, but not including, `hi`. */
  uniform(lo = 0, hi = 1): number {
    return lo + (hi - lo) * (((this.bits() >>> 5) * 2 ** 26 + (this.bits() >>> 6)) / 2 ** 53);
  }

  /** A standard normal number. */
  normal(): number {
    if (arguments.length > 0) {
      const isStandard = arguments[0] === 0 && (arguments[1] ?? 1) === 1;
      checkArity("normal", arguments, isStandard ? 2 : 0, "Scale and shift what it gives.");
    }
    return Math.sqrt(-2 * Math.log(1 - this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** A whole number from 0 up to, but not including, `end`. */
  integer(end: number): number {
    if (arguments.length > 1) checkArity("integer", arguments, 1, "Add the lowest number to what it gives.");
    return Math.floor(this.uniform() * end);
  }

  /** Puts the items in a random order, in place. */
  shuffle<List extends { length: number; [index: number]: unknown }>(items: List): List {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.integer(i + 1);
      const item = items[i];
      items[i] = items[j];
      items[j] = item;
    }
    return items;
  }

  /** A stream that goes on from here, independently of this one. */
  clone(): Random {
    if (context.tracer) this.#checkTraceable();
    const copy = new Random(0);
    copy.#state.set(this.#state);
    return copy;
  }

  /** @internal The next 32 random bits. */
  bits(): number {
    if (context.tracer) this.#checkTraceable();
    const s = this.#state;
    const result = Math.imul(rotate(Math.imul(s[1], 5), 7), 9);
    const shifted = s[1] << 9;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 11);
    return result;
  }

  #checkTraceable(): void {
    context.interpreter?.beforeEffect("Random");
    if (this.origin.tracer === context.tracer) return;
    throw new TraceError(
      "Random: cannot draw into JavaScript inside compile. The function is traced once, so every later call would " +
        "use the same number. Draw tensors with rand() or randn(), in withRandom() for a stream of your own.",
    );
  }
}

/** The stream in use, and the trace during which it was chosen. `compile` keeps a trace from changing it. */
export const streams: { current?: { readonly random: Random; readonly chosenIn?: Tracer } } = {};

/** The stream behind `rand`, `randn`, initial weights and dropout. */
export function defaultRandom(): Random {
  streams.current ??= {
    random: withTracer(undefined, () =>
      withInterpreter(undefined, () => new Random(Math.floor(Math.random() * Number.MAX_SAFE_INTEGER))),
    ),
  };
  return streams.current.random;
}

/** Makes what is drawn from now on reproducible. */
export function manualSeed(seed: number): void {
  checkArity("manualSeed", arguments, 1);
  streams.current = {
    random: new Random(checkNumber("manualSeed", "the seed", seed, RULES.integer)),
    chosenIn: context.tracer,
  };
}

/** Runs a synchronous function with `random` as the stream behind `rand`, `randn`, initial weights and dropout. */
export function withRandom<T>(random: Random, fn: () => T): T {
  checkArity("withRandom", arguments, 2, "Close over what the function needs.");
  checkFunction("withRandom", "the second argument", fn);
  if (!(random instanceof Random))
    throw new TypeError(`withRandom: the stream is ${show(random)}. Make one with new Random(seed).`);
  const before = streams.current;
  streams.current = { random, chosenIn: context.tracer };
  try {
    return fn();
  } finally {
    streams.current = before;
  }
}

/** Some arrays of random numbers from one stream. */
export interface Draw {
  /** Left out by a traced function that did not choose one: it is then whichever is in use at each call. */
  readonly stream: Random | undefined;
  readonly results: readonly { readonly shape: Shape; readonly dtype: DType }[];
  sample(random: Random): FloatArray[];
  /** What each step draws, if this is all that a loop does. */
  readonly loop?: { readonly draws: readonly Draw[]; readonly length: number };
}

/** The draws of one stream, made in turn `count` times over, as a loop would. Each result gets a leading axis. */
function repeated(draws: readonly Draw[], count: number): Draw {
  const results = draws
    .flatMap((each) => each.results)
    .map(({ shape, dtype }) => ({ shape: [count, ...shape], dtype }));
  const sample = (random: Random): FloatArray[] => {
    const arrays = results.map(({ shape, dtype }) => allocate("rand", dtype, shape));
    for (let i = 0; i < count; i++) {
      for (const [j, part] of draws.flatMap((each) => each.sample(random)).entries())
        arrays[j].set(part, i * part.length);
    }
    return arrays;
  };
  return { stream: draws[0].stream, results, sample };
}

/** What all the steps of a loop draw. */
export function inLoop(draws: readonly Draw[], length: number): Draw {
  return { ...repeated(draws, length), loop: { draws, length } };
}

/** A draw for each element of a batch. Loops stay outermost, as each of their steps draws for the whole batch. */
export function forBatch(draw: Draw, size: number): Draw {
  if (!draw.loop) return repeated([draw], size);
  return inLoop(
    draw.loop.draws.map((each) => forBatch(each, size)),
    draw.loop.length,
  );
}

/** For each result of a draw, how many of its leading axes are those of loops. */
export function loopAxes({ loop, results }: Draw): number[] {
  return loop ? loop.draws.flatMap(loopAxes).map((count) => count + 1) : results.map(() => 0);
}

/** Makes a draw. A compiled function makes it at each call, unless it has made the stream itself. */
export function drawTensors(draw: Draw): Tensor[] {
  const { stream, results } = draw;
  const sample = (): Tensor[] => draw.sample(stream ?? defaultRandom()).map((data, j) => wrap(data, results[j].shape));
  const evaluate = (): Tensor[] => {
    const { tracer } = context;
    if (!tracer || stream?.origin.tracer === tracer) return sample();
    let drawn: Tensor[] = [];
    const take = (j: number): Tensor => {
      if (j === 0) drawn = sample();
      return drawn.shift() as Tensor;
    };
    return results.map(({ shape, dtype }, j) => tracer.live(shape, dtype, () => take(j)));
  };
  const primitive: Primitive = { name: "rand", draw, evaluate, batch: () => [] };
  return bind(primitive, []);
}

/** A tensor that `fill` fills from the stream in use. */
export function drawn(
  op: string,
  wanted: Shape,
  options: CreateOptions,
  fill: (data: FloatArray, random: Random, dtype: DType) => void,
): Tensor {
  const shape = checkShape(op, wanted);
  const stream = context.tracer && streams.current?.chosenIn !== context.tracer ? undefined : defaultRandom();
  return create(op, options, (dtype) => {
    const sample = (random: Random): FloatArray[] => {
      const data = allocate(op, dtype, shape);
      fill(data, random, dtype);
      return [data];
    };
    return drawTensors({ stream, results: [{ shape, dtype }], sample })[0];
  });
}

function uniform(data: FloatArray, random: Random, dtype: DType): void {
  for (let i = 0; i < data.length; i++)
    data[i] = dtype === "float32" ? (random.bits() >>> 8) / 2 ** 24 : random.uniform();
}

function normal(data: FloatArray, random: Random): void {
  for (let i = 0; i < data.length; i++) data[i] = random.normal();
}

/** A tensor of uniform numbers from 0 up to, but not including, 1. */
export function rand(shape: Shape, options: CreateOptions = {}): Tensor {
  checkArity("rand", arguments, 2, SHAPE_FIX);
  return drawn("rand", shape, options, uniform);
}

/** A tensor of standard normal numbers. */
export function randn(shape: Shape, options: CreateOptions = {}): Tensor {
  checkArity("randn", arguments, 2, SHAPE_FIX);
  return drawn("randn", shape, options, normal);
}

/** `rand` in the shape and type of a tensor. */
export function randLike(model: Tensor, options: CreateOptions = {}): Tensor {
  return drawn("randLike", ...like("randLike", model, options, arguments), uniform);
}

/** `randn` in the shape and type of a tensor. */
export function randnLike(model: Tensor, options: CreateOptions = {}): Tensor {
  return drawn("randnLike", ...like("randnLike", model, options, arguments), normal);
}
