// Whether a claimed derivative is the slope of a function at a point.

import { EPSILON } from "../kernels/dtype.ts";
import { simplest } from "./report.ts";
import { measureSlopes, type Site, type Slope, type Slopes } from "./slope.ts";

/** A claimed derivative, in its setting. */
export interface Claim {
  readonly value: number;
  /** The size of the derivatives around it. It may carry their rounding error. */
  readonly typical: number;
  /** The size of a term that could swallow a small one inside the function, like the 1 in ln(1 + eˣ). */
  readonly unit: number;
}

/** What the numbers say of a claim. */
export interface Verdict {
  /** "unknown" where rounding hides the slope, or there is no finite one. */
  readonly outcome: "right" | "wrong" | "unknown";
  readonly numerical: number;
  readonly error: number;
  /** How far a right claim may be from `numerical`: the error, and the claim's own rounding. */
  readonly tolerance: number;
  /** The slopes on the two sides, if they differ. Any claim between them is right. */
  readonly kink?: readonly [left: number, right: number];
}

const UNKNOWN: Verdict = { outcome: "unknown", numerical: Number.NaN, error: Infinity, tolerance: Infinity };

/** Judges a claim. Most right ones take four values of the function; the others take a whole ladder. */
export function judge(site: Site, claim: Claim): Verdict {
  if (isPlainlyRight(site, claim)) {
    const error = slack(site, claim);
    return { outcome: "right", numerical: claim.value, error, tolerance: error };
  }
  const verdict = compare(site, claim, measureSlopes(site));
  if (verdict.outcome !== "wrong" || !Number.isFinite(claim.value)) return verdict;
  return allowForHiddenRounding(site, claim, verdict) ?? verdict;
}

/** How far the rounding of a claim itself may take it. */
function slack({ epsilon }: Site, { value, typical }: Claim): number {
  const own = Number.isFinite(value) ? Math.abs(value) : 0;
  return Math.max(1e-6, 32 * epsilon) * own + 16 * epsilon * typical;
}

/** Whether one extrapolated central difference confirms the claim to many digits, with no sign of a kink. */
function isPlainlyRight({ f, x, scale, epsilon }: Site, { value, typical }: Claim): boolean {
  const [fraction, digits] = epsilon > EPSILON.float64 ? [0.1093, 1e-3] : [0.001093, 5e-7];
  const step = fraction * Math.max(Math.abs(x), scale);
  const middle = f(x);
  const quotient = (h: number): number => (f(x + h) - middle) / (x + h - x);
  const left = 2 * quotient(-step / 2) - quotient(-step);
  const right = 2 * quotient(step / 2) - quotient(step);
  const rounding = (4 * epsilon * Math.abs(middle)) / step;
  if (value === 0) return left === 0 && right === 0 && rounding <= digits * typical;
  const central = (2 * (quotient(step / 2) + quotient(-step / 2))) / 3 - (quotient(step) + quotient(-step)) / 6;
  const allowed = digits * Math.abs(value);
  const isClose = Math.abs(central - value) <= Math.min(allowed, allowed / 30 + rounding);
  return Number.isFinite(value) && isClose && rounding <= 10 * allowed && Math.abs(left - right) <= 10 * allowed;
}

/** Whether two slopes differ by more than their errors. */
export function differ(a: Slope, b: Slope): boolean {
  const size = Math.max(Math.abs(a.value), Math.abs(b.value));
  return Math.abs(a.value - b.value) > a.error + b.error + 1e-6 * size;
}

/** Whether a slope is infinite. */
export function isSteep({ value }: Slope): boolean {
  return Math.abs(value) === Infinity;
}

function compare(site: Site, claim: Claim, { left, right, central, change, reach }: Slopes): Verdict {
  const sides = [left, right].filter(({ error }) => error < Infinity);
  if (sides.length === 0 || isSteep(left) || isSteep(right)) return UNKNOWN;
  // A slope near 0 is measured well enough if its error is small beside the slopes around it.
  const around = Math.max(claim.typical, change / reach) || (1e-6 * claim.unit) / reach;
  const isSharp = ({ value, error }: Slope): boolean => error <= Math.max(0.05 * Math.abs(value), 1e-3 * around);
  const kink = differ(left, right) ? ([left.value, right.value] as const) : undefined;

  // The central slope is the sharpest, but means something only where both sides are good and agree with it.
  const supportsCentral = (side: Slope): boolean =>
    isSharp(side) && central.error < side.error && !differ(side, central);
  const bounds = !kink && supportsCentral(left) && supportsCentral(right) ? [central] : sides;
  const low = Math.min(...bounds.map(({ value, error }) => value - error));
  const high = Math.max(...bounds.map(({ value, error }) => value + error));
  const [numerical, error] = [low / 2 + high / 2, high / 2 - low / 2];
  const found = { numerical, error, tolerance: error + slack(site, claim), kink };

  const isMeasured = bounds.every(isSharp);
  if (!Number.isFinite(claim.value)) {
    return { ...found, outcome: isMeasured && Math.abs(numerical) < nearOverflow(site.epsilon) ? "wrong" : "unknown" };
  }
  const miss = Math.abs(claim.value - numerical);
  // Steps wide enough for float32 may cross kinks too slight to notice, such as those of a ReLU network.
  const doubt = site.epsilon > EPSILON.float64 ? 16 : 1;
  if (miss > doubt * found.tolerance) return { ...found, outcome: "wrong" };
  return { ...found, outcome: isMeasured && miss <= found.tolerance ? "right" : "unknown" };
}

/** The size from which a number may overflow in good faith. */
export function nearOverflow(epsilon: number): number {
  return epsilon > EPSILON.float64 ? 1e30 : 1e250;
}

/**
 * A term that is rounded coarsely, as in x + ln(1 + x) at 1e-20 or by float32, stands still under small steps, which
 * then agree on a false slope. Measuring again as if f were that noisy shows it: the slope comes out different.
 */
function allowForHiddenRounding(site: Site, claim: Claim, fine: Verdict): Verdict | undefined {
  const coarse = { ...site, epsilon: EPSILON.float32, floor: site.floor + site.epsilon * claim.unit };
  const verdict = compare(site, claim, measureSlopes(coarse));
  const isPrecise = verdict.error < 0.05 * Math.abs(verdict.numerical);
  const wasFalse = isPrecise && Math.abs(verdict.numerical - fine.numerical) > 2 * verdict.error;
  const wasFlat = Math.abs(fine.numerical) <= fine.error && verdict.outcome !== "wrong";
  return !fine.kink && !verdict.kink && (wasFalse || wasFlat) ? verdict : undefined;
}

/** The values just before and after x, if f jumps there: it changes at once, and then holds still. */
export function findJump({ f, x, scale, epsilon, floor }: Site): [left: number, right: number] | undefined {
  const step = (Math.abs(x) || scale) * Math.max(1e-13, 4 * epsilon);
  const [before, middle, after] = [f(x - step), f(x), f(x + step)];
  const size = Math.abs(middle - before) + Math.abs(after - middle);
  const isAboveRounding = size > 1e-4 * Math.abs(middle) + 1e-6 * (floor / epsilon);
  const drift = (h: number): number => Math.abs(f(x - h) - before) + Math.abs(f(x + h) - after);
  if (!isAboveRounding || ![7.3, 61, 997].every((factor) => drift(factor * step) < 0.01 * size)) return undefined;
  return [simplest(before, 1e-9 * size), simplest(after, 1e-9 * size)];
}
