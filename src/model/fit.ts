// The steps of a fit: choose the task, hold rows out, train, and judge the result.
import { Random, tensor } from "../index.ts";
import { someOf } from "../support/errors.ts";
import { counted } from "../support/words.ts";
import type { Observations } from "./observations.ts";
import type { Settings } from "./options.ts";
import { evaluate, type Outcome } from "./outcome.ts";
import { taskOf } from "./task.ts";
import { fitLinearModel } from "./training/linear.ts";
import { fitNetwork } from "./training/network.ts";
import { type Problem, pickRows } from "./training/training.ts";

/** 1 for each row of a random share of them. */
function holdOut({ lines, caller }: Observations, share: number, seed: number): Uint8Array {
  const rows = lines.length;
  const flags = new Uint8Array(rows);
  if (share === 0) return flags;
  const count = Math.max(1, Math.round(share * rows));
  if (count >= rows)
    throw new Error(`${caller.option("holdout", share)} of ${counted(rows, "row")} leaves none to fit.`);
  return new Random(seed).shuffle(flags.fill(1, 0, count));
}

/** The fit learns nothing about a category that only held-out rows have. */
function warnOfUnseen({ encoding, x, caller }: Observations, isHeldOut: Uint8Array): void {
  const isFitted = tensor(Float64Array.from(isHeldOut, (flag) => 1 - flag)).reshape([1, isHeldOut.length]);
  const fitted = isFitted.sum().item();
  const totals = Array.from(isFitted.matmul(x).toTypedArray());
  const unseen = encoding.flatMap((column) => {
    const counts = totals.splice(0, column.type === "category" ? column.levels.length - 1 : 1);
    if (column.type !== "category") return [];
    // The first level has no feature: its rows are those that the others leave.
    counts.unshift(counts.reduce((rest, count) => rest - count, fitted));
    return column.levels.filter((_, j) => counts[j] === 0).map((level) => `${column.name}=${level}`);
  });
  if (unseen.length === 0) return;
  const fix = `Try another value of ${caller.option("seed")}.`;
  caller.warn(`all rows with ${someOf(unseen)} were held out, so the model only guesses for them. ${fix}`);
}

/** Fits a model to observations. */
export async function fitObservations(data: Observations, settings: Settings): Promise<Outcome> {
  const { loss, l2, hidden, epochs, holdout = 0, seed = 0 } = settings;
  const { caller, encoding, x, weights } = data;
  if (settings.seed !== undefined && holdout === 0 && !hidden) {
    caller.warn(`${caller.option("seed")} has no effect: a linear fit of all the rows draws nothing at random.`);
  }
  const task = taskOf(data, loss);
  const isHeldOut = holdOut(data, holdout, seed);
  let problem: Problem = { caller, task, l2, x, y: task.y, weights };
  if (holdout > 0) {
    warnOfUnseen(data, isHeldOut);
    const fitted = [...isHeldOut.keys()].filter((i) => !isHeldOut[i]);
    problem = pickRows(problem, fitted);
  }
  const training = await (hidden ? fitNetwork(problem, { hidden, epochs, seed }) : fitLinearModel(problem));
  for (const warning of training.warnings) caller.warn(warning);
  const { link, targets } = task;
  const model = { encoding, predictor: training.predictor, link, targets, loss: String(task.loss) };
  return evaluate(data, task, training, model, isHeldOut);
}
