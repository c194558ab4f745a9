// What `fit` takes and gives, and the checks on its options.
import type { LossOptions } from "../losses/aggregate.ts";
import type { Module } from "../nn/module.ts";
import { Optimizer } from "../optim/optimizer.ts";
import type { Schedule } from "../optim/schedules.ts";
import {
  checkFlag,
  checkFunction,
  checkNumber,
  checkOptions,
  checkSignal,
  type NumberRule,
  RULES,
  show,
} from "../support/errors.ts";
import type { TensorLike } from "../tensor/convert.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Trainable } from "./model.ts";

/** Observations along the first axis. */
export interface FitData {
  x: TensorLike;
  /** Null if there are no targets. */
  y: TensorLike | null;
  /** One per row, or one per element of `y`. */
  weights?: TensorLike;
}

/** Some rows of the data. The tensors are filled anew for the next batch, so `clone()` what you keep. */
export interface Batch {
  readonly x: Tensor;
  /** Null if `fit` was given none. */
  readonly y: Tensor;
  /** Scaled to a mean of 1 over the whole data set: average weight × loss with `divideBy: "count"`. */
  readonly weights: Tensor | undefined;
}

/** A loss, or any function of its form. It may return the mean, or values for `fit` to weigh and average. */
export type FitLoss = (output: Tensor, target: Tensor, options: LossOptions) => Tensor;

/** The scalar to minimise for one batch. `options` are those that `fit` was given. */
export type Objective<Model extends Trainable = Module> = (
  model: Model,
  batch: Batch,
  options: FitOptions<Model>,
) => Tensor;

/** How an epoch went. */
export interface EpochReport {
  /** The number of epochs that this optimizer has finished, this one and those of earlier calls included. */
  readonly epoch: number;
  /** The mean loss of its batches, each from before its own update. */
  readonly loss: number;
  /** The loss on the validation data afterwards, if there is any. */
  readonly validationLoss: number | undefined;
  /** The learning rate that it used. */
  readonly lr: number;
}

/** The options of `fit`. Give either `loss` or `objective`. */
export interface FitOptions<Model extends Trainable = Module> {
  /** A loss such as `HuberLoss(1)` or `softmaxCrossEntropy`, or its text. */
  loss?: FitLoss | string;
  /** Computes the whole loss of a batch, for what a loss of (output, target) cannot say. */
  objective?: Objective<Model>;
  /** The number of passes over the data in this call. */
  epochs: number;
  /** The rows in each step: 32 by default, and Infinity for all. The last batch may be shorter. */
  batchSize?: number;
  /** One per row, or one per element of `y`. Only their ratios matter, and a row of weight 0 is left out. */
  weights?: TensorLike;
  /** By default an Adam with a learning rate of 0.01, whose averages the model keeps from call to call. */
  optimizer?: Optimizer;
  /** What `optimizer.lr` is set to before each epoch: a number, or a schedule of the epochs finished so far. */
  lr?: number | Schedule;
  /** Scales the gradients down where their joint norm is above this. */
  clipNorm?: number;
  /** Data to measure the loss on after each epoch, or the share of the rows to hold out at random for that. */
  validation?: FitData | number;
  /**
   * Stops after `patience` epochs in which the validation loss (or without one the training loss) has not fallen by
   * more than `minDelta`. However the run ends, the model gets the weights of its best epoch.
   */
  earlyStopping?: { patience: number; minDelta?: number };
  /** Whether each epoch takes the rows in a new order: true by default. */
  shuffle?: boolean;
  /** Fixes the order of the rows and the draws of dropout. By default it comes from the stream that `manualSeed` sets. */
  seed?: number;
  /** Called after each epoch, with the model in evaluation mode. A promise that it returns is awaited. */
  onEpoch?: (report: EpochReport) => unknown;
  /** Ends the run after the batch in progress. The history is returned as usual. */
  signal?: AbortSignal;
  /** Whether to draw a progress bar where standard error is a terminal: by default, unless there is an `onEpoch`. */
  progress?: boolean;
  /** Whether to compile the step: true by default. Turn it off if the objective reads JavaScript values that change. */
  compile?: boolean;
}

/** What a call of `fit` did. The arrays have an entry for each epoch that it finished. */
export interface FitHistory {
  /** The mean loss of each epoch's batches. */
  loss: number[];
  /** The loss on the validation data; empty without any. */
  validationLoss: number[];
  /** The learning rate. */
  lr: number[];
  /** Why it ended: it ran all its `epochs`, or `earlyStopping` or the `signal` ended it. */
  stoppedBy: "epochs" | "earlyStopping" | "signal";
  /** With `earlyStopping`, the index in these arrays of the epoch whose weights the model has. */
  bestIndex?: number;
  /** Whether the step ran compiled. It does not if the model or the objective reads a tensor's values. */
  compiled: boolean;
}

const NUMBERS: Record<string, NumberRule> = {
  batchSize: {
    text: "a whole number, 1 or more, or Infinity",
    holds: (x) => x === Infinity || RULES.positiveCount.holds(x),
  },
  clipNorm: RULES.positive,
  seed: RULES.integer,
};
const FLAGS = ["shuffle", "progress", "compile"];
const FUNCTIONS = ["objective", "onEpoch"];
const OTHERS = ["loss", "epochs", "weights", "optimizer", "lr", "validation", "earlyStopping", "signal"];
const SHARE: NumberRule = { text: "{ x, y } or a share between 0 and 1", holds: (x) => x > 0 && x < 1 };

/** Refuses options that are misspelt, of the wrong kind or at odds. */
export function checkFitOptions(options: FitOptions<Trainable>): void {
  checkOptions("fit", options, [...OTHERS, ...Object.keys(NUMBERS), ...FUNCTIONS, ...FLAGS]);
  const { loss, objective, epochs, optimizer, lr, validation, earlyStopping, signal } = options;
  if (loss !== undefined && objective !== undefined) {
    throw new TypeError("fit: got both loss and objective. Give one of them; an objective can call the loss itself.");
  }
  if (loss === undefined && objective === undefined) {
    throw new TypeError("fit: needs a loss or an objective. Add { loss: L2DistLoss() }, say.");
  }
  checkNumber("fit", "epochs", epochs, RULES.positiveCount);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined) continue;
    if (key in NUMBERS) checkNumber("fit", key, value, NUMBERS[key]);
    if (FLAGS.includes(key)) checkFlag("fit", key, value);
    if (FUNCTIONS.includes(key)) checkFunction("fit", key, value);
  }
  if (lr !== undefined && typeof lr !== "function") checkNumber("fit", "lr", lr, RULES.nonNegative);
  if (optimizer !== undefined && !(optimizer instanceof Optimizer)) {
    throw new TypeError(`fit: optimizer is ${show(optimizer)}. Pass one such as new Adam(model.parameters()).`);
  }
  checkSignal("fit", signal);
  if (typeof validation === "number") checkNumber("fit", "validation", validation, SHARE);
  else if (validation !== undefined) checkOptions("fit (validation)", validation, ["x", "y", "weights"]);
  if (earlyStopping !== undefined) {
    checkOptions("fit (earlyStopping)", earlyStopping, ["patience", "minDelta"]);
    checkNumber("fit", "earlyStopping.patience", earlyStopping.patience, RULES.positiveCount);
    checkNumber("fit", "earlyStopping.minDelta", earlyStopping.minDelta ?? 0, RULES.nonNegative);
  }
}
