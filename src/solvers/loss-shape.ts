// What a solver needs to know of a loss. Users need not declare traits, so what they leave out is measured.
import { Cache } from "../kernels/cache.ts";
import { isLoss, parseLoss } from "../losses/index.ts";
import type { Loss } from "../losses/loss.ts";
import { show } from "../support/errors.ts";

/** Rising numbers of both signs and of every likely size. */
const SIZES = Array.from({ length: 161 }, (_, k) => 1.5 ** (k - 80));
const SPREAD = [...SIZES.map((size) => -size).reverse(), ...SIZES];

/** A loss remembers its kernels, so the same text should give the same loss. */
const parsed = new Cache<unknown>(64);

/** The option `loss`: a loss or its text. */
export function lossOption(op: string, given: Loss | string = "L2DistLoss()"): Loss {
  const loss = typeof given === "string" ? parsed.get(given, () => parseLoss(given)) : given;
  if (isLoss(loss)) return loss;
  throw new TypeError(
    `${op}: loss must be an elementwise loss such as HuberLoss(1), or its text, but got ${show(given)}. ` +
      "Call a loss's name to make it, and wrap a function of your own with defineLoss or formulaLoss.",
  );
}

/** Whether a loss refuses some outputs. */
export function isBounded(loss: Loss): boolean {
  return loss.domain.output.some(Number.isFinite);
}

/** An output that is well inside a loss's domain. */
export function neutralOutput(loss: Loss): number {
  const [lowest, highest] = loss.domain.output;
  return highest - lowest < Infinity ? (lowest + highest) / 2 : Math.min(highest - 1, Math.max(lowest + 1, 0));
}

/** Whether a loss can give its second derivative. */
export function hasDeriv2(loss: Loss): boolean {
  try {
    loss.deriv2(neutralOutput(loss), 1);
    return true;
  } catch {
    return false;
  }
}

/** The loss's finite slopes at rising outputs, for one target of the data. */
function sampleSlopes(loss: Loss, target: number): number[] {
  const [lowest, highest] = loss.domain.output;
  const outputs = SPREAD.filter((output) => output > lowest && output < highest);
  const slopes = outputs.map((output) => loss.deriv(output, loss.kind === "distance" ? 0 : target));
  return slopes.filter(Number.isFinite);
}

function isFlat(loss: Loss, target: number): boolean {
  try {
    const slopes = sampleSlopes(loss, target);
    return slopes.length > 0 && slopes.every((slope) => slope === 0);
  } catch {
    // A user's loss may refuse points that its fit would never reach.
    return false;
  }
}

/** Refuses a loss that, for each of the targets, is flat wherever it has a slope at all. */
export function checkSlope(op: string, loss: Loss, targets: readonly number[]): void {
  const seemsFlat = !loss.traits.convex && targets.length > 0 && targets.every((target) => isFlat(loss, target));
  if (!loss.flat && !seemsFlat) return;
  throw new RangeError(
    `${op}: ${loss} has a slope of 0 everywhere, so nothing shows which way is better. Fit with a loss that stands ` +
      `in for it, such as LogitMarginLoss() or L2HingeLoss(), and score the result with ${loss}.`,
  );
}

/** Whether a loss is declared convex, or else its slope is seen never to fall. */
export function isConvex(loss: Loss, target: number): boolean {
  if (loss.traits.convex) return true;
  const slopes = sampleSlopes(loss, target);
  const rounding = 1e-9 * Math.min(1, Math.max(...slopes.map(Math.abs)));
  return slopes.every((slope, i) => i === 0 || slope >= slopes[i - 1] - 1e-9 * Math.abs(slope) - rounding);
}
