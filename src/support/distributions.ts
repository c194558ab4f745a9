// Student's t distribution, and the normal distribution as its limit at infinitely many degrees of freedom.

/** The density of the standard normal distribution. */
export function normalDensity(x: number): number {
  return Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);
}

/** The probability of a value further from 0 than t, with all its digits far into the tail. */
export function twoSidedTail(t: number, freedom = Infinity): number {
  const size = Math.abs(t);
  if (!(size < Infinity)) return Number.isNaN(size) ? size : 0;
  if (freedom === Infinity) return normalTail(size);
  // The regularised incomplete beta function I(x; a, ½), from whichever end its continued fraction converges.
  const [a, odds] = [freedom / 2, (size * size) / freedom];
  const [x, rest] = [1 / (1 + odds), 1 / (1 + 1 / odds)];
  const front = Math.exp(logGammaRatio(a) - a * Math.log1p(odds)) * Math.sqrt(rest / Math.PI);
  return x < (a + 1) / (a + 2.5) ? front / a / betaFraction(x, a, 0.5) : 1 - (2 * front) / betaFraction(rest, 0.5, a);
}

/** The t whose `twoSidedTail` is the given probability, by bisection on its logarithm. */
export function criticalValue(tail: number, freedom = Infinity): number {
  let logarithm = 0;
  for (let step = 64; step > Number.EPSILON; step /= 2) {
    logarithm += twoSidedTail(Math.exp(logarithm), freedom) > tail ? step : -step;
  }
  return Math.exp(logarithm);
}

/** The series for the centre, and Laplace's continued fraction for the tail. */
function normalTail(x: number): number {
  if (x > 2) return (2 * normalDensity(x)) / x / continuedFraction((k) => k / (x * x));
  let sum = 0;
  for (let term = x, k = 3; term > Number.EPSILON * sum; k += 2) {
    sum += term;
    term *= (x * x) / k;
  }
  return 1 - 2 * normalDensity(x) * sum;
}

/** ln(Γ(a + ½)/Γ(a)), from Stirling's series. A difference of two log-gammas would lose digits for a large a. */
function logGammaRatio(a: number): number {
  if (a < 30) return logGammaRatio(a + 1) - Math.log1p(0.5 / a);
  const s = 1 / (a * a);
  return Math.log(a) / 2 - (1 / 8 - s * (1 / 192 - s * (1 / 640 - (s * 17) / 14336))) / a;
}

/** The continued fraction of the incomplete beta function. */
function betaFraction(x: number, a: number, b: number): number {
  return continuedFraction((k) => {
    const m = k >> 1;
    return (x * (k % 2 === 0 ? m * (b - m) : -(a + m) * (a + b + m))) / ((a + k - 1) * (a + k));
  });
}

/** 1 + a₁/(1 + a₂/(1 + …)), by Lentz's method. */
function continuedFraction(numerator: (k: number) => number): number {
  let [value, upper, lower, change] = [1, 1, 0, 0];
  for (let k = 1; Math.abs(change - 1) > 2 * Number.EPSILON; k++) {
    const a = numerator(k);
    upper = 1 + a / upper || Number.MIN_VALUE;
    lower = 1 / (1 + a * lower || Number.MIN_VALUE);
    change = upper * lower;
    value *= change;
  }
  return value;
}
