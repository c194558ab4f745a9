// A function of tensors as `gradcheck` sees it: flat inputs that can be nudged, flat outputs, and a claimed Jacobian.
import { OpaqueError } from "../autodiff/custom-op.ts";
import { sweep } from "../autodiff/forward.ts";
import { withTensors } from "../autodiff/tree.ts";
import { withRecording } from "../tensor/context.ts";
import { checkTensor, tensor } from "../tensor/convert.ts";
import { concat } from "../tensor/ops/indexing.ts";
import { defaultRandom, Random, withRandom } from "../tensor/random.ts";
import { ancestors, backpropagate } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** A function with the tensors that it reads. */
export interface Subject {
  /** They require a gradient, and writing to them changes what `run` gives. */
  readonly inputs: readonly Tensor[];
  /** Evaluates the function on the tape. */
  run(): Tensor;
  /** Whether its Jacobian is the one that forward mode claims. */
  readonly forward?: boolean;
}

/** f over the given tensors in the structure of x. Every run draws the same random numbers, so dropout holds still. */
export function subjectOf<X>(f: (x: X) => Tensor, x: X, inputs: readonly Tensor[]): Subject {
  const random = defaultRandom().clone();
  const run = (): Tensor => {
    const y = withRandom(random.clone(), () => withRecording(true, () => f(withTensors(x, inputs))));
    checkTensor("gradcheck", "what the function returns", y);
    return y;
  };
  return { inputs, run };
}

/** Fixed weights of either sign and about unit size, so that errors in a weighted sum do not cancel. */
function mixingWeights(size: number): Float64Array {
  const random = new Random(1);
  return Float64Array.from({ length: size }, () => random.uniform(0.5, 1.5) * (random.integer(2) ? 1 : -1));
}

/** The function that gives the flat gradient of a subject, or of a weighted sum of its outputs if it has several. */
export function gradientOf({ inputs, run }: Subject): Subject {
  const gradient = (): Tensor => {
    const y = run();
    const cotangent = tensor(y.size === 1 ? 1 : mixingWeights(y.size), { shape: y.shape, dtype: y.dtype });
    const parts = backpropagate(
      ancestors([y], (each) => inputs.includes(each)),
      [[y], [cotangent]],
      inputs,
      true,
    );
    return concat(parts.map((part) => part.reshape([part.size])));
  };
  return { inputs, run: () => withRecording(true, gradient) };
}

const MAX_ENTRIES = 2 ** 20;
const MIN_ROWS = 8;

/**
 * The rows of the Jacobian that get checked: one per output, or where those are too many, weighted sums that
 * between them hold every output.
 */
export class Readout {
  readonly count: number;
  readonly isFolded: boolean;
  readonly #weights: Float64Array;

  constructor(outputs: number, inputs: number) {
    this.count = Math.min(outputs, Math.max(MIN_ROWS, Math.floor(MAX_ENTRIES / inputs)));
    this.isFolded = this.count < outputs;
    this.#weights = this.isFolded ? mixingWeights(outputs) : new Float64Array(outputs).fill(1);
  }

  /** The value of each row. */
  values(y: Tensor): Float64Array {
    const totals = new Float64Array(this.count);
    const outputs = y.toTypedArray();
    for (let i = 0; i < outputs.length; i++) totals[i % this.count] += this.#weights[i] * outputs[i];
    return totals;
  }

  /** The derivatives that the tape claims, by row and then by element of the inputs laid end to end. */
  jacobian(subject: Subject): Float64Array[] {
    const { inputs, run } = subject;
    if (subject.forward) {
      const push = this.#pusher(subject);
      const size = inputs.reduce((sum, input) => sum + input.size, 0);
      const columns = Array.from({ length: size }, (_, j) => push(new Float64Array(size).fill(1, j, j + 1)));
      return Array.from({ length: this.count }, (_, row) => Float64Array.from(columns, (column) => column[row]));
    }
    const y = run();
    const order = ancestors([y], (each) => inputs.includes(each));
    return Array.from({ length: this.count }, (_, row) => {
      const weights = this.#weights.map((weight, i) => (i % this.count === row ? weight : 0));
      const parts = backpropagate(order, [[y], [tensor(weights, { shape: y.shape, dtype: y.dtype })]], inputs, false);
      return Float64Array.from(parts.flatMap((part) => [...part.toTypedArray()]));
    });
  }

  /** Whether forward mode, along one mixed direction, gives what some claims do. One that does not exist is no fault. */
  agreesForward(subject: Subject, claims: readonly Float64Array[], epsilon: number): boolean {
    const direction = mixingWeights(claims[0].length);
    try {
      return this.#pusher(subject)(direction).every((tangent, row) => {
        const terms = claims[row].map((claim, j) => claim * direction[j]);
        const [sum, size] = [terms, terms.map(Math.abs)].map((list) => list.reduce((a, b) => a + b, 0));
        return !Number.isFinite(size) || Math.abs(tangent - sum) <= Math.sqrt(epsilon) * size;
      });
    } catch (error) {
      if (error instanceof OpaqueError) return true;
      throw error;
    }
  }

  /** The function from a direction, over the inputs laid end to end, to the tangent of each row. */
  #pusher({ inputs: xs, run }: Subject): (direction: Float64Array) => Float64Array {
    const ys = [run()];
    const order = ancestors(ys, (each) => xs.includes(each));
    return (direction) => {
      let end = 0;
      const parts = xs.map(({ shape, size }) => {
        end += size;
        return tensor(direction.subarray(end - size, end), { shape });
      });
      return this.values(sweep({ xs, ys, order, followed: false }, parts)[0]);
    };
  }
}

/** Runs `fn`, which may write to the tensors, and then leaves them as if nothing had: older graphs stay valid. */
export function borrowing<T>(tensors: readonly Tensor[], fn: () => T): T {
  const saved = tensors.map((leaf) => ({ leaf, values: tensor(leaf), version: leaf.storage.version }));
  try {
    return fn();
  } finally {
    for (const { leaf, values } of saved) leaf.assign(values);
    for (const { leaf, version } of saved) leaf.storage.version = version;
  }
}
