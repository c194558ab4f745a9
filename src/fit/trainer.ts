import { elementsOf } from "../kernels/copy.ts";
import { SingleValueError } from "../nn/layers/batch-norm.ts";
import type { Module } from "../nn/module.ts";
import type { Optimizer } from "../optim/optimizer.ts";
import { checkNumber, RULES } from "../support/errors.ts";
import { Pacer, Progress } from "../support/progress.ts";
import { Random } from "../tensor/random.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { Checkpoint } from "./checkpoint.ts";
import type { Dataset } from "./dataset.ts";
import { EarlyStopping } from "./early-stopping.ts";
import { type Trainable, tensorsOf } from "./model.ts";
import type { EpochReport, FitHistory, FitOptions } from "./options.ts";
import type { Draws, Purpose, Stepper } from "./stepper.ts";

const DEFAULT_BATCH_SIZE = 32;

/** A loss or a weight that is no longer finite. */
class Divergence extends Error {
  /** Whether the weights that the epoch began with are to blame. */
  readonly atOnce: boolean;

  constructor(what: string, atOnce = false) {
    super(what);
    this.atOnce = atOnce;
  }
}

/** The data of a run, and the seed that its epochs draw from. */
export interface Material {
  readonly training: Dataset;
  readonly validation?: Dataset;
  readonly seed: number;
}

/** One call of `fit`. An epoch that fails is undone, with all that it did to the model and the optimizer. */
export class Trainer {
  readonly #model: Module;
  readonly #optimizer: Optimizer;
  readonly #material: Material;
  readonly #options: FitOptions<Trainable>;
  readonly #stepper: Stepper;
  readonly #stopping: EarlyStopping | undefined;
  readonly #progress: Progress;
  readonly #pacer = new Pacer();
  readonly #reports: EpochReport[] = [];
  /** The state at the start of this epoch, and at the start of the one before. */
  readonly #starts: Checkpoint[];
  /** The fewest rows in the last batch of training: 2 once batch normalisation has refused a single one. */
  #leastRows = 1;

  constructor(
    model: Module,
    optimizer: Optimizer,
    stepper: Stepper,
    material: Material,
    options: FitOptions<Trainable>,
  ) {
    const weights = [...tensorsOf(model), ...optimizer.parameters];
    this.#model = model;
    this.#optimizer = optimizer;
    this.#material = material;
    this.#options = options;
    this.#stepper = stepper;
    this.#stopping =
      options.earlyStopping && new EarlyStopping(weights, options.earlyStopping, material.validation !== undefined);
    // Redrawing the bar would erase what a callback has printed.
    this.#progress = new Progress("fit", options.progress ?? !options.onEpoch);
    this.#starts = [new Checkpoint(weights, optimizer), new Checkpoint(weights, optimizer)];
  }

  /** Trains until something stops it. */
  async run(): Promise<FitHistory> {
    const restoreModes = this.#model.rememberModes();
    try {
      const stoppedBy = await this.#runEpochs();
      await this.#stopping?.choose(() => this.#trainingLoss());
      const reports = this.#reports;
      return {
        loss: reports.map(({ loss }) => loss),
        validationLoss: reports.flatMap(({ validationLoss }) => validationLoss ?? []),
        lr: reports.map(({ lr }) => lr),
        stoppedBy,
        ...(this.#stopping && { bestIndex: this.#stopping.bestIndex }),
        compiled: this.#stepper.compiled,
      };
    } finally {
      this.#stopping?.restore();
      restoreModes();
      this.#progress.finish();
    }
  }

  async #runEpochs(): Promise<FitHistory["stoppedBy"]> {
    const { epochs, onEpoch } = this.#options;
    for (let index = 0; index < epochs; index++) {
      this.#starts.reverse()[0].save();
      const report = await this.#runEpoch()
        .catch((error) => this.#joinLastRow(error))
        .catch((error) => this.#undo(error));
      if (!report) return "signal";
      this.#reports.push(report);
      this.#showProgress(0);
      const isStuck = this.#stopping?.note(report.validationLoss ?? report.loss, index, this.#starts[0]);
      if (onEpoch) {
        this.#model.eval();
        await onEpoch(report);
      }
      if (isStuck) return "earlyStopping";
    }
    return "epochs";
  }

  /** Gives nothing if the signal cut it short. */
  async #runEpoch(): Promise<EpochReport | undefined> {
    const optimizer = this.#optimizer;
    const { training, validation, seed } = this.#material;
    const { lr, signal } = this.#options;
    const { epochs: finished } = optimizer.run;
    if (typeof lr === "function") optimizer.lr = checkNumber("fit", `lr(${finished})`, lr(finished), RULES.nonNegative);
    else if (lr !== undefined) optimizer.lr = lr;
    // Each epoch has a stream of its own, so the seed and the count of epochs are all that a resumed run must know.
    const draws = { random: new Random(new Random(seed).integer(2 ** 52) + finished) };

    const loss = await this.#pass("training", training, draws, signal);
    if (!optimizer.parameters.every(isAllFinite)) throw new Divergence("a weight is no longer finite");
    if (loss === undefined) return undefined;
    const validationLoss = validation && (await this.#pass("validation", validation, draws, signal));
    if (validation && validationLoss === undefined) return undefined;
    optimizer.run = { epochs: finished + 1, seed };
    return { epoch: finished + 1, loss, validationLoss, lr: optimizer.lr };
  }

  /** Begins the epoch again if its last batch was a single row that the model refused. Other models keep such a batch. */
  #joinLastRow(error: unknown): Promise<EpochReport | undefined> {
    const { batchSize = DEFAULT_BATCH_SIZE } = this.#options;
    if (!(error instanceof SingleValueError) || this.#material.training.rows.length % batchSize !== 1) throw error;
    this.#leastRows = 2;
    this.#starts[0].restore();
    return this.#runEpoch();
  }

  /** The mean loss over some data, or nothing if the signal cut it short. */
  async #pass(purpose: Purpose, data: Dataset, draws: Draws, signal?: AbortSignal): Promise<number | undefined> {
    const { batchSize = DEFAULT_BATCH_SIZE, shuffle = true } = this.#options;
    const isTraining = purpose === "training";
    const count = data.rows.length;
    let [mean, done] = [0, 0];
    this.#model.train(isTraining);
    const random = isTraining && shuffle ? draws.random : undefined;
    for (const rows of data.batches(batchSize, random, isTraining ? this.#leastRows : 1)) {
      if (this.#pacer.due) {
        this.#showProgress(isTraining ? done / count : 1);
        await this.#pacer.pause();
        // Whatever ran meanwhile may have used the model.
        this.#model.train(isTraining);
      }
      if (signal?.aborted) return undefined;
      const loss = this.#stepper.run(purpose, data, rows, draws);
      if (isTraining && !Number.isFinite(loss)) throw new Divergence(`the loss is ${loss}`, done === 0);
      if (Number.isNaN(loss)) throw new Divergence("the validation loss is NaN");
      mean += loss * (rows.length / count);
      done += rows.length;
    }
    return mean;
  }

  /** The loss of the weights as they are on all the training data, in evaluation mode. NaN counts as infinite. */
  async #trainingLoss(): Promise<number> {
    const { training, seed } = this.#material;
    try {
      return (await this.#pass("validation", training, { random: new Random(seed) })) as number;
    } catch (error) {
      if (error instanceof Divergence) return Infinity;
      throw error;
    }
  }

  #undo(error: unknown): never {
    const epoch = this.#optimizer.run.epochs + 1;
    const isDivergence = error instanceof Divergence;
    const beganBadly = isDivergence && error.atOnce;
    this.#starts[beganBadly ? 1 : 0].restore();
    if (beganBadly) this.#stopping?.reject(this.#reports.length - 1);
    if (!isDivergence) throw error;
    const hint =
      beganBadly && this.#reports.length === 0
        ? "No step has been taken, so the cause lies in the model or the loss: look for the log or root of a negative number, or a division by 0."
        : `Lower the learning rate from ${this.#optimizer.lr}, set clipNorm, or scale the data to about 1.`;
    throw new RangeError(`fit: ${error.message} in epoch ${epoch}. The model keeps its last good weights. ${hint}`);
  }

  #showProgress(shareOfEpoch: number): void {
    const { epochs } = this.#options;
    const finished = this.#reports.length;
    const { loss, validationLoss } = this.#reports.at(-1) ?? {};
    const figure = (name: string, value?: number): string =>
      value === undefined ? "" : `  ${name} ${value.toPrecision(4)}`;
    this.#progress.update(
      (finished + shareOfEpoch) / epochs,
      () => `${finished}/${epochs}${figure("loss", loss)}${figure("validation", validationLoss)}`,
    );
  }
}

function isAllFinite({ view }: Tensor): boolean {
  const elements = elementsOf(view);
  for (let i = 0; i < elements.length; i++) if (!Number.isFinite(elements[i])) return false;
  return true;
}
