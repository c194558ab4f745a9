// Steps in a row, across episodes, and what the policy gradient needs of them.
import { type Tensor, tensor } from "../../index.ts";
import type { Experience } from "./training.ts";

/** Rows of numbers, with rows of zeros after them up to `size`, so that one trace serves every batch. */
export function paddedRows(rows: readonly ArrayLike<number>[], size: number): Tensor {
  const width = rows[0].length;
  const data = new Float64Array(size * width);
  for (const [i, row] of rows.entries()) data.set(row, i * width);
  return tensor(data, { shape: [size, width] });
}

/** The same for a vector. */
export function padded(values: readonly number[], size: number): Tensor {
  return tensor(Float64Array.from({ length: size }, (_, i) => values[i] ?? 0));
}

/**
 * Each step's discounted return. What follows a step is a blend of the rewards that came, with share `lambda`, and of
 * the estimate in `nextValues`. Where the steps stop short of a finished state, there is only the estimate.
 */
export function discountedReturns(
  steps: readonly Pick<Experience, "reward" | "done" | "finished">[],
  nextValues: ArrayLike<number>,
  { gamma, lambda }: { gamma: number; lambda: number },
): number[] {
  const returns = new Array<number>(steps.length);
  for (let t = steps.length - 1; t >= 0; t--) {
    const { reward, done, finished } = steps[t];
    const isCut = done || t === steps.length - 1;
    const future = isCut ? nextValues[t] : lambda * returns[t + 1] + (1 - lambda) * nextValues[t];
    returns[t] = reward + (finished ? 0 : gamma * future);
  }
  return returns;
}
