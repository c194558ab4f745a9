// A column [n, 1] against a vector [n] broadcasts to [n, n], which pairs each row with every other one. A function of
// the user's may expect either form of the targets and weights, so this finds the one in which rows meet only themselves.
import { type Shape, sameShape } from "../kernels/layout.ts";
import type { Module } from "../nn/module.ts";
import { withRecording } from "../tensor/context.ts";
import { tensor } from "../tensor/convert.ts";
import { Random, withRandom } from "../tensor/random.ts";
import { showShape } from "../tensor/shapes.ts";
import { ancestors } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Checkpoint } from "./checkpoint.ts";
import type { Dataset, RowShapes } from "./dataset.ts";
import { tensorsOf } from "./model.ts";
import type { Batch } from "./options.ts";

/** A trial batch has an unusual length, other than that of the real one, so that no layer's width passes for it. */
const TRIAL_LENGTHS = [13, 17];

/** Ends a step, before it has changed anything, whose loss may pair rows with other rows. */
export class CrossingError extends RangeError {}

/** A function of the user's misuses the weights, whatever their form. */
export class WeightsError extends TypeError {}

/** Whether two shapes differ just by a last axis of length 1. */
export function differByUnitAxis(a: Shape, b: Shape): boolean {
  return sameShape(a, [...b, 1]) || sameShape(b, [...a, 1]);
}

/** The pairs of operands behind a loss that each have an entry per row, and that broadcasting set across each other. */
export function crossings(loss: Tensor, rows: number): [Tensor, Tensor][] {
  return ancestors([loss]).flatMap(({ node, size }) => {
    const spread = node?.inputs.filter((input) => rows > 1 && input.shape[0] === rows && input.size < size) ?? [];
    const other = spread.find(({ shape }) => shape.length !== spread[0].shape.length);
    return other ? [[spread[0], other] as [Tensor, Tensor]] : [];
  });
}

/** Tries a user's function on the forms of a data set's targets and weights, and gives the data the form that suits it. */
export class Aligner {
  readonly #model: Module;
  readonly #data: Dataset;

  constructor(model: Module, data: Dataset) {
    this.#model = model;
    this.#data = data;
  }

  /** Shapes the targets like the model's output, if `loss` then works row by row. Says whether it did. */
  matchOutput(loss: (output: Tensor, batch: Batch) => Tensor, rows: Int32Array): boolean {
    const batch = this.#data.gather(rows);
    const result = this.#attempt(() => this.#model.forward(batch.x));
    if (!result?.shape || !differByUnitAxis(result.shape, batch.y.shape)) return false;
    const output = tensor(result, { requiresGrad: true });
    const isByRow = ({ size, shape }: Tensor): boolean => size <= output.size && shape.length <= output.shape.length;
    const form = formsOf(batch, rowShapeOf(output)).find((each) =>
      this.#attempt(() => {
        const value = loss(output, inForm(batch, each));
        // A softmax over one class would take a column of labels for probabilities, and give 0 where it should refuse.
        return ancestors([value]).every(isByRow) && value.detach().item() !== 0;
      }),
    );
    if (form) this.#data.reshape(form);
    return form !== undefined;
  }

  /** Looks for a better form after `objective` has failed with `error`. Throws unless the step is worth another try. */
  mend(objective: (batch: Batch) => Tensor, rows: Int32Array, error: RangeError): void {
    const isCrossing = error instanceof CrossingError;
    const length = TRIAL_LENGTHS.find((each) => each !== rows.length) as number;
    // A model may take batches of one length only.
    for (const trial of [Int32Array.from({ length }, (_, i) => rows[i % rows.length]), rows]) {
      const batch = this.#data.gather(trial);
      const best = this.#bestForm(objective, batch);
      if (!best) continue;
      const isAsGiven =
        sameShape(best.form.y, batch.y.shape.slice(1)) && sameShape(best.form.weights, rowShapeOf(batch.weights));
      if (!isCrossing && (isAsGiven || best.pairs.length > 0)) break;
      refuseCrossedData(best.pairs, batch);
      this.#data.reshape(best.form);
      return;
    }
    if (!isCrossing) throw error;
  }

  /** Of the forms that the objective takes, the first with the fewest crossings. */
  #bestForm(objective: (batch: Batch) => Tensor, batch: Batch): { form: RowShapes; pairs: Tensor[][] } | undefined {
    const { x, y } = batch;
    const trialsOf = (targets: Shape) =>
      formsOf(batch, targets).flatMap((form) => {
        const pairs = this.#attempt(() => crossings(objective(inForm(batch, form)), y.shape[0]));
        return pairs ? [{ form, pairs }] : [];
      });
    const own = rowShapeOf(y);
    const trials = trialsOf(own);
    const output = this.#attempt(() => this.#model.forward(x));
    // Who makes a column of a flat output, to set it against flat targets, may well mean all pairs.
    const isFlat = own.length === 0 && output?.shape?.length === 1;
    if (output?.shape && differByUnitAxis(output.shape, y.shape)) trials.push(...trialsOf(rowShapeOf(output)));
    else if (trials.length > 0 && !isFlat) trials.push(...trialsOf(own.at(-1) === 1 ? own.slice(0, -1) : [...own, 1]));
    return trials.sort((a, b) => a.pairs.length - b.pairs.length)[0];
  }

  /** The result of a trial, or nothing if it throws. It leaves the model and the random stream as they were. */
  #attempt<T>(trial: () => T): T | undefined {
    const before = new Checkpoint(tensorsOf(this.#model));
    try {
      return withRandom(new Random(0), () => withRecording(true, trial));
    } catch (error) {
      if (error instanceof WeightsError) throw error;
      return undefined;
    } finally {
      before.restore();
    }
  }
}

function rowShapeOf(rows: Tensor | undefined): Shape {
  return rows?.shape.slice(1) ?? [];
}

/** A shape of the targets, with the weights as they are, with as many axes as the targets, and with one fewer. */
function formsOf({ weights }: Batch, y: Shape): RowShapes[] {
  const own = rowShapeOf(weights);
  const padded = weights && own.length < y.length ? [y.map((_, axis) => own[axis] ?? 1)] : [];
  return [own, ...padded, ...(own.at(-1) === 1 ? [own.slice(0, -1)] : [])].map((each) => ({ y, weights: each }));
}

function inForm({ x, y, weights }: Batch, form: RowShapes): Batch {
  const [rows] = y.shape;
  return { x, y: y.reshape([rows, ...form.y]), weights: weights?.reshape([rows, ...form.weights]) };
}

function refuseCrossedData(pairs: readonly Tensor[][], { y, weights }: Batch): void {
  const pair = pairs.find((each) => each.some(({ storage }) => storage === y.storage || storage === weights?.storage));
  if (!pair) return;
  const shapes = pair.map(({ shape }) => showShape(shape).replace(String(shape[0]), "n"));
  throw new RangeError(
    `fit: the loss broadcasts shape ${shapes.join(" against ")}, which pairs each of the n rows with every other one. ` +
      "Give both one shape with reshape(). If all pairs are meant, say so with unsqueeze(0) on the shorter one.",
  );
}
