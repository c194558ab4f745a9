// How sure the estimates of a fit are, and which rows they hang on.
import { reasonOf, show, someOf } from "../../support/errors.ts";
import { indicesOfLargest } from "../../support/statistics.ts";
import type { Caller } from "../caller.ts";
import type { Training, Uncertainty } from "../training/training.ts";

/** A row that moves the estimates. */
export interface InfluentialRow {
  readonly row: number;
  /** Cook's distance. */
  readonly influence: number;
  readonly leverage: number;
}

/** What `compute` gives, or the reason why its theory does not hold. */
function unlessRefused<T>(compute: () => T): T | string {
  try {
    return compute();
  } catch (error) {
    if (error instanceof RangeError) return reasonOf(error);
    throw error;
  }
}

/** The uncertainty of the estimates, or why there is none. `names` are theirs, with undefined for one that is fixed. */
export function uncertaintyOf(
  training: Training,
  names: readonly (string | undefined)[],
  caller: Caller,
): Uncertainty | string {
  const { inference, converged, penalty } = training;
  if (!inference) return converged === undefined ? "a network has none." : "the model is too large for them.";
  if (!converged) return "the fit did not converge.";
  if (penalty?.l1) return `${caller.option("l1")} chose the features from these rows, so they would be too small.`;
  const found = unlessRefused(inference);
  if (typeof found === "string") return found;
  const lacking = names.flatMap((name, j) => (name && found.standardErrors[j].some(Number.isNaN) ? show(name) : []));
  if (lacking.length > 0 && !training.isAliased) {
    const causes = "other values fit as well, too few rows bear on it, or it is at a bound";
    caller.warn(`there is no standard error for ${someOf(lacking)}: ${causes}.`);
  }
  const isExact = found.pValues.some((row, j) =>
    row.some((p, k) => Number.isNaN(p) && found.standardErrors[j][k] >= 0),
  );
  if (isExact) caller.warn("the fit is exact, so its standard errors are only rounding, and there are no p-values.");
  return found;
}

/** The rows of the largest Cook's distance, largest first. `rows` are those that were fitted. */
export function influentialRows(
  { diagnostics, converged, penalty }: Training,
  rows: Uint32Array,
  count: number,
): InfluentialRow[] {
  const found = diagnostics && converged && !penalty?.l1 ? unlessRefused(diagnostics) : "";
  if (typeof found === "string") return [];
  const [influence, leverage] = [found.influence, found.leverage].map((each) => each.toTypedArray() as Float64Array);
  return indicesOfLargest(influence, count).map((i) => ({
    row: rows[i],
    influence: influence[i],
    leverage: leverage[i],
  }));
}
