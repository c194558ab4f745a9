// The gradient of a compiled result. A call keeps only its inputs. The first backward pass goes on with the trace,
// along the tape that the function left there, and compiles what that gives: so it is the gradient of what was computed.
import { callOut, oneByOne } from "../autodiff/call-out.ts";
import { copyOf } from "../kernels/copy.ts";
import { getHeap } from "../kernels/wasm/heap.ts";
import { context } from "../tensor/context.ts";
import { wrap } from "../tensor/execute.ts";
import { bind, type Primitive, sourcesOf, spread, type Tangents } from "../tensor/primitive.ts";
import { now } from "../tensor/storage.ts";
import { backpropagate, findOverwritten, overwritten } from "../tensor/tape.ts";
import type { Operand, Tensor } from "../tensor/tensor.ts";
import { CheckedPlan } from "./checked-plan.ts";
import type { Value } from "./graph.ts";
import type { Check, Lookup } from "./recording.ts";
import type { Trace } from "./trace.ts";

const NAME = "a compiled function";

/** The inputs of one call, and the time at which it ended. */
interface Saved {
  readonly inputs: readonly Operand[];
  time: number;
}

/** The tensors that some results were computed from, in order, whether or not they require a gradient by now. */
function behind(results: readonly Tensor[], isEnd: (tensor: Tensor) => boolean): Tensor[] {
  const found = new Set(results);
  for (const tensor of found) {
    if (tensor.node && !isEnd(tensor)) for (const source of sourcesOf(tensor.node, tensor)) found.add(source);
  }
  return [...found].sort((a, b) => a.id - b.id);
}

/** Some tensors of a trace as a function of others: the results of a call, or those of a backward pass through it. */
class Stage {
  readonly #trace: Trace;
  /** The tracked tensors from outside, and then the cotangents of the passes that led here. */
  readonly #sources: readonly Tensor[];
  /** The graph's input for each of those cotangents. */
  readonly #seeds: readonly number[];
  readonly #results: readonly Tensor[];
  readonly #order: readonly Tensor[];
  /** For each result, the sources that it depends on. */
  readonly #slopes: number[][] = [];
  readonly #next = new Map<string, Stage>();
  readonly #values: Value[] = [];
  #checks: readonly Check[] = [];
  readonly #plans = new Map<unknown, CheckedPlan>();

  constructor(trace: Trace, sources: readonly Tensor[], seeds: readonly number[], results: readonly Tensor[]) {
    this.#trace = trace;
    this.#sources = sources;
    this.#seeds = seeds;
    this.#results = results;
    const ends = new Set(sources);
    this.#order = behind(results, (tensor) => ends.has(tensor));
  }

  /** It as a primitive, for one call. */
  primitive(saved: Saved): Primitive {
    const forms = this.#results.map(({ shape, dtype }) => ({ shape, dtype }));
    const compute = (inputs: readonly Tensor[]): Tensor[] => this.#compute(saved, inputs);
    const primitive: Primitive = {
      name: NAME,
      slopes: (output) => this.#slopesOf(output),
      evaluate: (inputs) => (context.tracer ? callOut(NAME, forms, compute).evaluate(inputs) : compute(inputs)),
      vjp: (cotangents, { inputs }, needed) => {
        const given = cotangents.filter((cotangent) => cotangent !== null);
        const gradients = bind(this.#backward(cotangents, needed).primitive(saved), [...inputs, ...given]);
        return spread(needed, gradients);
      },
      batch: (inputs, shared) => oneByOne(primitive, forms, inputs, shared),
    };
    return primitive;
  }

  #slopesOf(output: number): number[] {
    const sources = this.#sources;
    this.#slopes[output] ??= behind([this.#results[output]], (tensor) => sources.includes(tensor))
      .map((tensor) => sources.indexOf(tensor))
      .filter((index) => index >= 0);
    return this.#slopes[output];
  }

  #backward(cotangents: Tangents, needed: readonly boolean[]): Stage {
    const { recording } = context;
    const key = `${cotangents.map(Boolean)} ${needed} ${recording}`;
    if (!this.#next.has(key)) {
      // The tape is followed as it was recorded, whatever has been frozen since.
      const frozen = this.#sources.filter(({ tracked }) => !tracked);
      for (const source of frozen) source.tracked = true;
      try {
        this.#next.set(
          key,
          this.#trace.resume(() => this.#traceBackward(cotangents, needed, recording)),
        );
      } finally {
        for (const source of frozen) source.tracked = false;
      }
    }
    return this.#next.get(key) as Stage;
  }

  #traceBackward(cotangents: Tangents, needed: readonly boolean[], differentiable: boolean): Stage {
    const trace = this.#trace;
    const { inputs, checks } = trace.recording;
    const [firstInput, firstCheck] = [inputs.length, checks.length];
    const seeds = cotangents.map(
      (each) =>
        each &&
        Object.assign(
          trace.live(each.shape, each.dtype, () => 0),
          { tracked: true },
        ),
    );
    const given = seeds.filter((seed) => seed !== null);
    const targets = this.#sources.filter((_, i) => needed[i]);
    const gradients = backpropagate(this.#order, [this.#results, seeds], targets, differentiable);
    const stage = new Stage(
      trace,
      [...this.#sources, ...given],
      [...this.#seeds, ...given.map((_, k) => firstInput + k)],
      gradients,
    );
    stage.#values.push(...gradients.map((gradient) => trace.contentsOf(gradient)));
    stage.#checks = checks.slice(firstCheck);
    return stage;
  }

  #compute(saved: Saved, given: readonly Tensor[]): Tensor[] {
    const { graph, inputs: lookups } = this.#trace.recording;
    const checked = this.#plans.get(getHeap()) ?? new CheckedPlan(graph, this.#values, this.#checks);
    this.#plans.set(getHeap(), checked);
    const inputs = [...saved.inputs];
    for (const index of checked.plan.reads) {
      const input = inputs[index];
      if (input === undefined) inputs[index] = lookups[index]([]);
      else if (typeof input !== "number" && input.storage.version > saved.time) throw overwritten(NAME, input);
    }
    for (const [k, index] of this.#seeds.entries()) inputs[index] = given[given.length - this.#seeds.length + k];
    return checked.run(inputs, (results) => this.#results.map(({ shape }, j) => wrap(results.take(j), shape)));
  }
}

/** How the exits of a trace depend on tensors that require a gradient. */
export class Derivative {
  readonly #stage: Stage;
  /** Finds each source in a call, and each result among its exits. */
  readonly #sources: readonly (Lookup<Tensor> | number)[];
  readonly #results: readonly number[];
  /** The inputs that will have changed by the time of a backward pass. */
  readonly #fleeting: ReadonlySet<number>;
  /** Whether the function itself overwrites something that each of its results' gradients would need. */
  readonly #isSpoilt: boolean;
  /** Whether a gradient can reach a sparse table. */
  readonly reachesSparse: boolean;

  /** Nothing if no exit is the result of a recorded op. With `writesRows`, tables change that are too large to keep. */
  static of(trace: Trace, exits: readonly Tensor[], writesRows: boolean): Derivative | undefined {
    const results = exits.filter((exit) => exit.node && !trace.realOf(exit));
    return results.length === 0 ? undefined : new Derivative(trace, exits, results, writesRows);
  }

  private constructor(trace: Trace, exits: readonly Tensor[], results: readonly Tensor[], writesRows: boolean) {
    const { writes, passed } = trace.recording;
    const isEnd = (tensor: Tensor): boolean => !tensor.node || tensor.origin !== trace;
    const order = behind(results, isEnd);
    const sources = order.filter((tensor) => isEnd(tensor) && (trace.realOf(tensor) || exits.includes(tensor)));
    this.#stage = new Stage(trace, sources, [], results);
    this.#sources = sources.map((source) => trace.realOf(source) ?? exits.indexOf(source));
    this.#results = results.map((result) => exits.indexOf(result));
    const gradients = [...passed.values()].slice(trace.standIns.length);
    this.#fleeting = new Set([...writes, ...gradients].map(({ input }) => input));
    const spoilt = new Set<Tensor>();
    trace.resume(() => {
      for (const tensor of order) {
        const { node } = tensor;
        if (!node || isEnd(tensor)) continue;
        if (findOverwritten(node, [tensor]) || sourcesOf(node, tensor).some((each) => spoilt.has(each)))
          spoilt.add(tensor);
      }
    });
    this.#isSpoilt = writesRows || results.every((result) => spoilt.has(result));
    this.reachesSparse = !this.#isSpoilt && sources.some(({ sparse, tracked }) => sparse && tracked);
  }

  /** Keeps what a call is about to read. Gives the function that puts its exits on the tape. */
  prepare(args: readonly Tensor[], inputs: readonly Operand[]): (exits: readonly Tensor[]) => void {
    const keep = (input: Operand, index: number): Operand =>
      typeof input !== "number" && (input.storage.exposed || this.#fleeting.has(index))
        ? wrap(copyOf(input.view), input.shape)
        : input;
    const saved = { inputs: this.#isSpoilt ? inputs : inputs.map(keep), time: 0 };
    const outside = this.#sources.map((source) => (typeof source === "number" ? source : source(args)));
    return (exits) => {
      saved.time = this.#isSpoilt ? 0 : now();
      const sources = outside.map((source) => (typeof source === "number" ? exits[source] : source));
      const node = {
        primitive: this.#stage.primitive(saved),
        inputs: sources,
        outputs: this.#results.map((j) => exits[j]),
        time: now(),
      };
      for (const output of node.outputs) output.track(node);
    };
  }
}
