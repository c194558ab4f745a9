// A network that needs no tuning: it trains on standardised columns, and its scalings then become part of its layers.
import {
  Adam,
  cosineDecay,
  fit,
  GELU,
  Linear,
  ones,
  Random,
  Sequential,
  type Tensor,
  withRandom,
  zeros,
} from "../../index.ts";
import { counted } from "../../support/words.ts";
import { type Caller, OptionError } from "../caller.ts";
import { Predictor } from "../predictor.ts";
import { applyLoss } from "../task.ts";
import { robustScalingOf, type Scaling, scalingOf } from "./scaling.ts";
import type { Problem, Training } from "./training.ts";

const LEARNING_RATE = 0.01;
/** The steps that a run aims at, within these bounds on its epochs. */
const STEPS = 6000;
const EPOCHS = { least: 10, most: 2000 };
const BATCH_ROWS = { least: 32, most: 256 };
/** The rows that choose the best epoch. A smaller table cannot spare any. */
const VALIDATION = { share: 0.15, mostRows: 5000, fromRows: 60 };
const MOST_WEIGHTS = 10_000_000;

/** The shape of a network and the length of its training. */
export interface NetworkSettings {
  readonly hidden: readonly number[];
  readonly epochs?: number;
  readonly seed: number;
}

const clamp = (value: number, { least, most }: typeof EPOCHS): number =>
  Math.min(most, Math.max(least, Math.ceil(value)));

const squaresOf = (weight: Tensor): Tensor => weight.square().sum();

/** The scaling that takes outputs of about 0 ± 1 to those that the loss wants. */
function outputScaling({ task, y, weights }: Problem): Scaling {
  const shape = y.shape.slice(1);
  if (task.link === "log") return { centre: y.mean(0).maximum(1e-300).log(), spread: ones(shape) };
  const isQuantity = task.link === "identity" && !task.targets[0].classes;
  return isQuantity ? robustScalingOf(y, weights?.toTypedArray()) : { centre: zeros(shape), spread: ones(shape) };
}

function makeLayers(widths: readonly number[], seed: number, { option }: Caller): Linear[] {
  const count = widths.slice(1).reduce((sum, width, i) => sum + (widths[i] + 1) * width, 0);
  if (count > MOST_WEIGHTS) {
    const limit = counted(MOST_WEIGHTS, "weight");
    throw new OptionError(`${option("hidden")} asks for ${counted(count, "weight")}, and the limit is ${limit}.`);
  }
  return withRandom(new Random(seed), () => widths.slice(1).map((width, i) => new Linear(widths[i], width)));
}

/** Fits a network with hidden layers. */
export async function fitNetwork(
  problem: Problem,
  { hidden, epochs: given, seed }: NetworkSettings,
): Promise<Training> {
  const { task, x, y, weights, residualScale } = problem;
  const l2 = Number(problem.l2 ?? 0);
  const [rows, features] = x.shape;
  const layers = makeLayers([features, ...hidden, y.shape[1]], seed, problem.caller);
  const network = new Sequential(...layers.flatMap((layer) => [new GELU(), layer]).slice(1));
  const [inputs, outputs] = [scalingOf(x), outputScaling(problem)];
  const batchSize = clamp(rows / 32, BATCH_ROWS);
  const epochs = given ?? clamp(STEPS / Math.ceil(rows / batchSize), EPOCHS);

  const history = await fit(network, x.sub(inputs.centre).div(inputs.spread), y, {
    objective(_, batch) {
      const output = network.forward(batch.x).mul(outputs.spread).add(outputs.centre);
      const options = { reduce: "mean", divideBy: "count", weights: batch.weights } as const;
      const loss = applyLoss(task.loss, output, batch.y, options, residualScale);
      const penaltyOf = ({ weight }: Linear): Tensor => squaresOf(weight).mul(l2 / 2);
      return l2 === 0 ? loss : layers.reduce((sum, layer) => sum.add(penaltyOf(layer)), loss);
    },
    // With so small an eps, Adam's steps do not depend on the units of the loss.
    optimizer: new Adam(network.parameters(), { eps: 1e-100 }),
    lr: cosineDecay(LEARNING_RATE * Math.min(1, Math.sqrt(64 / Math.max(...hidden))), epochs),
    validation: rows >= VALIDATION.fromRows ? Math.min(VALIDATION.share, VALIDATION.mostRows / rows) : undefined,
    // It runs to the end, where the steps are smallest, and keeps the best epoch.
    earlyStopping: { patience: epochs },
    weights,
    epochs,
    batchSize,
    seed,
  });
  const trained = new Predictor(layers.map(({ weight, bias }) => ({ weight, bias: bias as Tensor })));
  const predictor = trained.withInputs(inputs).withOutputs(outputs);
  const penalty = l2 > 0 ? ({ l1: 0, l2, chosenBy: "options", standardized: true } as const) : undefined;
  return { predictor, penalty, history: history.loss, validationHistory: history.validationLoss, warnings: [] };
}
