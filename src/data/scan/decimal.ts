// From decimal digits to the nearest double, without making a string.

/** Parsed, because ** need not be exact. These are all the powers of ten that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/** Within this exponent, no term of the products below overflows or underflows. */
const REACH = 250;
/** Each power of ten as the sum of two doubles, made when it is first needed. */
const HEADS = new Float64Array(2 * REACH + 1);
const TAILS = new Float64Array(2 * REACH + 1);
/** A bound, with room to spare, on the relative error of the product of two such sums. */
const ERROR = 2 ** -96;

function tabulate(exponent: number): void {
  const shift = exponent < 0 ? 120 - Math.floor(exponent * Math.log2(10)) : 0;
  const power = 10n ** BigInt(Math.abs(exponent));
  const scale = 1n << BigInt(shift);
  const scaled = exponent < 0 ? scale / power : power;
  const head = Number(scaled);
  HEADS[REACH + exponent] = head / Number(scale);
  TAILS[REACH + exponent] = Number(scaled - BigInt(head)) / Number(scale);
}

/** What rounding took from `product`, which is a·b (Dekker 1971). */
function productError(a: number, b: number, product: number): number {
  const aSplit = 134217729 * a;
  const bSplit = 134217729 * b;
  const aHigh = aSplit - (aSplit - a);
  const bHigh = bSplit - (bSplit - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aHigh * bHigh - product + aHigh * bLow + aLow * bHigh + aLow * bLow;
}

/**
 * The double nearest to (high·10^lowDigits + low)·10^exponent, where `high` and `low` are whole and below 10¹⁵.
 * It is NaN where that is not certain: at a tie between two doubles, and far out in their range.
 */
export function nearestDouble(high: number, low: number, lowDigits: number, exponent: number): number {
  // Both operands are exact, so the one rounding is the right one (Clinger 1990).
  if (lowDigits === 0 && exponent >= -22 && exponent <= 22) {
    return exponent < 0 ? high / POWERS_OF_TEN[-exponent] : high * POWERS_OF_TEN[exponent];
  }
  return nearestOfLong(high, low, lowDigits, exponent);
}

/** The same in double-double arithmetic. It stands apart so that the short case is small enough to be inlined. */
function nearestOfLong(high: number, low: number, lowDigits: number, exponent: number): number {
  if (lowDigits > 15 || exponent < -REACH || exponent > REACH) return Number.NaN;
  if (HEADS[REACH + exponent] === 0) tabulate(exponent);
  const shifted = high * POWERS_OF_TEN[lowDigits];
  const head = shifted + low;
  const tail = low - (head - shifted) + productError(high, POWERS_OF_TEN[lowDigits], shifted);
  const power = HEADS[REACH + exponent];
  const product = head * power;
  const rest = productError(head, power, product) + (head * TAILS[REACH + exponent] + tail * power);
  const above = product + (rest + ERROR * product);
  return above === product + (rest - ERROR * product) ? above : Number.NaN;
}
