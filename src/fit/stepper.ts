import { compile } from "../compile/compile.ts";
import type { Module } from "../nn/module.ts";
import { clipGradNorm } from "../optim/clip.ts";
import type { Optimizer } from "../optim/optimizer.ts";
import { ElementError, show } from "../support/errors.ts";
import { TraceError, withRecording } from "../tensor/context.ts";
import { type Random, withRandom } from "../tensor/random.ts";
import { showShape } from "../tensor/shapes.ts";
import { gradientValues } from "../tensor/sparse.ts";
import { Tensor } from "../tensor/tensor.ts";
import { Aligner, CrossingError, crossings } from "./alignment.ts";
import { Checkpoint } from "./checkpoint.ts";
import type { Dataset } from "./dataset.ts";
import { type Trainable, tensorsOf } from "./model.ts";
import { isUsersFunction, meanLoss, objectiveOf } from "./objective.ts";
import type { Batch, FitLoss, FitOptions, Objective } from "./options.ts";

/** Whether a batch updates the model or only measures it. */
export type Purpose = "training" | "validation";

/** Holds the stream that an epoch draws from. A step that is begun again puts an earlier copy in its place. */
export interface Draws {
  random: Random;
}

type BatchLoss = (x: Tensor, y: Tensor, weights: Tensor | undefined) => Tensor;

/** Runs one batch: as a single compiled call, or eagerly once that has turned out to be impossible. */
export class Stepper {
  readonly #model: Trainable;
  readonly #module: Module;
  readonly #optimizer: Optimizer;
  readonly #options: FitOptions<Trainable>;
  readonly #objective: Objective<Trainable>;
  readonly #parameters: readonly Tensor[];
  readonly #eager: Record<Purpose, BatchLoss> = {
    training: (x, y, weights) => this.#update({ x, y, weights }),
    validation: (x, y, weights) => withRecording(false, () => this.#loss({ x, y, weights })).detach(),
  };
  readonly #steps = { ...this.#eager };
  readonly #known = new Set<Dataset>();
  /** What to ask of the loss while the first batch of a data set runs. */
  #demands: { noCrossing: boolean; weights: boolean } | undefined;

  constructor(model: Trainable, module: Module, optimizer: Optimizer, options: FitOptions<Trainable>) {
    this.#model = model;
    this.#module = module;
    this.#optimizer = optimizer;
    this.#options = options;
    this.#parameters = [...new Set([...module.parameters(), ...optimizer.parameters])];
    this.#objective = options.objective ?? objectiveOf(options.loss as FitLoss | string);
    if (options.compile === false) return;
    this.#steps = { training: compile(this.#eager.training), validation: compile(this.#eager.validation) };
  }

  /** Whether the training step is compiled. */
  get compiled(): boolean {
    return this.#steps.training !== this.#eager.training;
  }

  /** The loss of some rows, from before any update. */
  run(purpose: Purpose, data: Dataset, rows: Int32Array, draws: Draws): number {
    const step = (): number => withRandom(draws.random, () => this.#run(purpose, data, rows));
    return this.#known.has(data) ? step() : this.#runFirst(step, data, rows, draws);
  }

  /** The first batch of a data set shows whether a function of the user's makes proper use of its targets and weights. */
  #runFirst(step: () => number, data: Dataset, rows: Int32Array, draws: Draws): number {
    const { loss, objective } = this.#options;
    this.#known.add(data);
    const aligner = new Aligner(this.#module, data);
    const isSafe = isUsersFunction(loss)
      ? aligner.matchOutput((output, batch) => meanLoss(loss, output, batch), rows)
      : !objective;
    if (isSafe) return step();
    const weights = objective !== undefined && data.isWeighted;
    const [before, random] = [new Checkpoint(tensorsOf(this.#module)), draws.random.clone()];
    try {
      this.#demands = { noCrossing: true, weights };
      return step();
    } catch (error) {
      // Shapes that do not fit give a RangeError. So does a bad value, which no other shape would mend.
      if (!(error instanceof RangeError) || (error.cause ?? error) instanceof ElementError) throw error;
      before.restore();
      draws.random = random;
      aligner.mend((batch) => this.#scalarLoss(batch), rows, error);
      this.#demands = { noCrossing: false, weights };
      return step();
    } finally {
      this.#demands = undefined;
    }
  }

  #run(purpose: Purpose, data: Dataset, rows: Int32Array): number {
    const { x, y, weights } = data.gather(rows);
    try {
      return this.#steps[purpose](x, y, weights).item();
    } catch (error) {
      if (!(error instanceof TraceError) || this.#steps[purpose] === this.#eager[purpose]) {
        throw this.#withRow(error, purpose, data, rows);
      }
      // A trace changes nothing, so the batch can simply be run again.
      this.#steps[purpose] = this.#eager[purpose];
      return this.#run(purpose, data, rows);
    }
  }

  #loss(batch: Batch): Tensor {
    const demands = this.#demands;
    if (!demands) return this.#scalarLoss(batch);
    let isRead = false;
    const watched = {
      x: batch.x,
      y: batch.y,
      get weights() {
        isRead = true;
        return batch.weights;
      },
    };
    const loss = withRecording(true, () => this.#scalarLoss(watched));
    if (demands.noCrossing && crossings(loss, batch.y.shape[0]).length > 0) throw new CrossingError();
    if (isRead || !demands.weights) return loss;
    throw new TypeError(
      `fit: the objective never looks at its batch's weights, so they would have no effect. Pass { weights, divideBy: "count" } to its loss.`,
    );
  }

  #scalarLoss(batch: Batch): Tensor {
    const loss = this.#objective(this.#model, batch, this.#options);
    if (loss instanceof Tensor && loss.size === 1) return loss;
    const found = loss instanceof Tensor ? `shape ${showShape(loss.shape)}` : show(loss);
    throw new TypeError(
      `fit: the objective must return a scalar tensor, but gave ${found}. End it with mean() or a loss's { reduce: "mean" }.`,
    );
  }

  #update(batch: Batch): Tensor {
    const optimizer = this.#optimizer;
    optimizer.zeroGrad();
    const loss = withRecording(true, () => this.#loss(batch));
    loss.backward();
    if (optimizer.parameters.every((parameter) => !gradientValues(parameter))) {
      throw new TypeError(
        "fit: the loss depends on none of the optimizer's parameters, so nothing would be learnt. Make the optimizer from this model's parameters().",
      );
    }
    if (this.#options.clipNorm !== undefined) clipGradNorm(optimizer.parameters, this.#options.clipNorm);
    optimizer.step();
    // A compiled step neither copies out the gradients that are dropped nor computes those that no one used.
    for (const parameter of this.#parameters) parameter.grad = null;
    return loss.detach();
  }

  /** A position in a shuffled batch tells the user nothing, so this halves the batch until it finds the row at fault. */
  #withRow(error: unknown, purpose: Purpose, data: Dataset, rows: Int32Array): unknown {
    if (!(error instanceof ElementError)) return error;
    const fails = (part: Int32Array): boolean => {
      const { x, y, weights } = data.gather(part);
      try {
        this.#eager.validation(x, y, weights);
        return false;
      } catch (again) {
        return again instanceof ElementError && again.fault === error.fault;
      }
    };
    let suspects: Int32Array | undefined = rows;
    while (suspects && suspects.length > 1) {
      const half: number = suspects.length >> 1;
      suspects = [suspects.subarray(0, half), suspects.subarray(half)].find(fails);
    }
    if (!suspects) return error;
    return new RangeError(`fit: in row ${suspects[0]} of the ${purpose} data, ${error.fault}`, { cause: error });
  }
}
