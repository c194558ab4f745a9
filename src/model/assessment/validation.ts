// Rows that a fit does not see: a held-out share, or each fold in turn.
import { Random } from "../../index.ts";
import { someOf } from "../../support/errors.ts";
import { Progress } from "../../support/progress.ts";
import { counted } from "../../support/words.ts";
import { outputsOf } from "../parts.ts";
import { viewOf } from "../table/frame.ts";
import type { Observations } from "../table/observations.ts";
import { type Problem, pickRows, type Trainer } from "../training/training.ts";
import { assess, meanLoss, type Score, scoreOf } from "./scores.ts";

/** From this many rows times folds on, it takes long enough to show a progress bar. */
const LONG_VALIDATION = 1 << 20;

/** The score of predicting each row by a fit of the other folds. */
export interface CrossValidation extends Score {
  readonly folds: number;
  /** The mean loss in each fold. */
  readonly losses: readonly number[];
}

/** 1 for each row of a random share of them. */
export function holdOut({ lines, caller }: Observations, share: number, seed: number): Uint8Array {
  const rows = lines.length;
  const flags = new Uint8Array(rows);
  if (share === 0) return flags;
  const count = Math.max(1, Math.round(share * rows));
  if (count >= rows)
    throw new Error(`${caller.option("holdout", share)} of ${counted(rows, "row")} leaves none to fit.`);
  return new Random(seed).shuffle(flags.fill(1, 0, count));
}

/** The categories, as "column=level", that none of some rows have. A fit of those rows learns nothing about them. */
export function unseenIn({ groups }: Observations, rows: Uint32Array): string[] {
  return groups.flatMap(({ name, levels, codes }) => {
    const isSeen = new Uint8Array(levels.length);
    for (const row of rows) isSeen[codes[row]] = 1;
    return levels.flatMap((level, j) => (isSeen[j] ? [] : `${name}=${level}`));
  });
}

/** The fold of each row. Rows are dealt in random order, class by class, so that each fold has its share of each class. */
function dealFolds({ task }: Problem, rows: Uint32Array, folds: number, seed: number): Uint32Array {
  const { classes } = task.targets[0];
  const classOf = (row: number): number => (classes ? task.actual[0][row] : 0);
  const turns = new Uint32Array((classes?.length ?? 1) + 1);
  for (const row of rows) turns[classOf(row) + 1]++;
  for (let k = 1; k < turns.length; k++) turns[k] += turns[k - 1];
  const foldOf = new Uint32Array(task.y.shape[0]);
  for (const row of new Random(seed).shuffle(rows.slice())) foldOf[row] = turns[classOf(row)]++ % folds;
  return foldOf;
}

/** Cross-validates a way to fit on some rows of a problem. */
export async function crossValidate(
  data: Observations,
  problem: Problem,
  rows: Uint32Array,
  train: Trainer,
  { folds, seed }: { folds: number; seed: number },
): Promise<CrossValidation> {
  const { option, warn } = data.caller;
  if (folds > rows.length) throw new Error(`${option("cv", folds)} needs as many rows, and has ${rows.length}.`);
  const foldOf = dealFolds(problem, rows, folds, seed);
  const width = problem.y.shape[1];
  const outputs = new Float64Array(problem.y.size);
  const tested: Uint32Array[] = [];
  const unseen = new Set<string>();
  let failures = 0;
  const progress = new Progress("cv", rows.length * folds > LONG_VALIDATION);
  for (let fold = 0; fold < folds; fold++) {
    progress.update(fold / folds, () => `fold ${fold + 1} of ${folds}`);
    const [fitted, own] = [rows.filter((row) => foldOf[row] !== fold), rows.filter((row) => foldOf[row] === fold)];
    const { predictor, converged = true } = await train(pickRows(problem, fitted));
    const found = outputsOf(predictor, pickRows(problem, own)).toTypedArray();
    for (const [i, row] of own.entries()) outputs.set(found.subarray(i * width, (i + 1) * width), row * width);
    for (const level of unseenIn(data, fitted)) unseen.add(level);
    tested.push(own);
    if (!converged) failures++;
  }
  progress.update(1, () => counted(folds, "fold"));
  progress.finish();
  if (failures > 0) warn(`the fit did not converge in ${failures} of the ${folds} folds of ${option("cv")}.`);
  if (unseen.size > 0) warn(`one fold has all rows with ${someOf([...unseen])}, so it only guesses for them.`);
  const assessment = assess(problem, viewOf(outputs, [...problem.y.shape]));
  return {
    folds,
    ...scoreOf(problem, assessment, rows),
    losses: tested.map((own) => meanLoss(problem, assessment, own)),
  };
}
