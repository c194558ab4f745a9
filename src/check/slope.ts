// The slope of a function of one number, with a bound on its error, from a ladder of steps that spans every scale.
//
// Small steps are right but noisy; large ones are quiet but may stride over a feature. So the ladder is climbed from
// the bottom, and a rung counts only while it agrees with all those below it.

/** A function, the point to differentiate it at, and what is known of its rounding. */
export interface Site {
  /** Gives NaN or an infinity outside its domain. */
  readonly f: (x: number) => number;
  readonly x: number;
  /** The size of the arguments around here. It stands in for |x| at 0. */
  readonly scale: number;
  /** The relative rounding error of one operation in f. */
  readonly epsilon: number;
  /** An absolute rounding error that f may have, however small its value. */
  readonly floor: number;
}

/** The true slope is within `error` of `value`. */
export interface Slope {
  readonly value: number;
  readonly error: number;
  /** The largest step that went into it. */
  readonly step: number;
}

/** The slopes at a point. A side on which f is not defined, or is infinitely steep, has an infinite error. */
export interface Slopes {
  readonly left: Slope;
  readonly right: Slope;
  readonly central: Slope;
  /** How far f moves on its calmer side, and the ladder's largest step. */
  readonly change: number;
  readonly reach: number;
}

/** A difference quotient, with the rounding error that the sizes of its terms imply. */
interface Rung {
  readonly step: number;
  readonly quotient: number;
  readonly rounding: number;
}

// Unround, so that the steps fall in with neither the binary grid nor a period of f.
const RATIO = Math.E;
const TOP = 0.7309;
const MAX_RUNGS = 90;
const MAX_ORDER = 5;
const NOISE_RUNGS = 7;
const SAFETY = 4;
const UNKNOWN: Slope = { value: Number.NaN, error: Infinity, step: Infinity };

/** Estimates the slope of f from the left, from the right and from both sides. */
export function measureSlopes(site: Site): Slopes {
  const { f, x } = site;
  const steps = ladder(site);
  const middle = f(x);
  const [below, above] = [-1, 1].map((side) => steps.map((step) => f(x + side * step)));
  const left = rungs(site, steps, (i) => [x - steps[i], below[i], x, middle]);
  const right = rungs(site, steps, (i) => [x, middle, x + steps[i], above[i]]);
  const both = rungs(site, steps, (i) => [x - steps[i], below[i], x + steps[i], above[i]]);

  const ranges = [left, right].map((side) =>
    Math.max(0, ...side.map(({ step, quotient }) => Math.abs(quotient) * step)),
  );
  const range = Math.max(...ranges);
  const shown = Math.max(measureNoise(site, left, range), measureNoise(site, right, range));
  const extent = { change: Math.min(...ranges), reach: steps[steps.length - 1] };
  // Then f swings through its whole range within the smallest steps.
  if (shown > 1e-3 * range) return { left: UNKNOWN, right: UNKNOWN, central: UNKNOWN, ...extent };

  const noise = site.floor + shown;
  const [fromLeft, fromRight] = [left, right].map((side) => powerLaw(side, noise) ?? climb(side, 1, noise));
  // Far steps on both sides can cancel and look exact, so stay near the steps that each side could use.
  const limit = Math.min(fromLeft.step, fromRight.step) * RATIO ** 2.5;
  const near = both.filter(({ step }) => step < limit);
  return { left: fromLeft, right: fromRight, central: climb(near, 2, noise), ...extent };
}

/** Steps in rising order, from just above the spacing of the numbers around x to the size of x, or of 1. */
function ladder({ x, scale, epsilon }: Site): number[] {
  const size = Math.abs(x) || scale;
  const bottom = Math.max(size * Math.max(1e-13, 4 * epsilon), 1e-305);
  const top = TOP * Math.max(size, scale, 1);
  const count = Math.floor(Math.log(top / bottom) / Math.log(RATIO)) + 1;
  return Array.from({ length: Math.min(count, MAX_RUNGS) }, (_, i) => top / RATIO ** (count - 1 - i));
}

/** The quotients between the two points that `ends` gives for each step, up to where f stops being finite. */
function rungs({ x, epsilon }: Site, steps: readonly number[], ends: (i: number) => number[]): Rung[] {
  const found: Rung[] = [];
  for (let i = 0; i < steps.length; i++) {
    const [from, first, to, last] = ends(i);
    const quotient = (last - first) / (to - from);
    if (!Number.isFinite(quotient)) break;
    const rounding = epsilon * Math.max(Math.abs(first), Math.abs(last)) + Math.abs(epsilon * x * quotient);
    found.push({ step: steps[i], quotient, rounding: rounding + 1e-310 });
  }
  return found;
}

/**
 * The rounding noise that f shows, which is far above its value's last digit where terms cancel. It is what no line
 * explains on the lowest rungs at which f changes at all. A change too large for rounding is a feature instead.
 */
function measureNoise({ f, x, epsilon }: Site, side: readonly Rung[], range: number): number {
  const first = side.findIndex(({ quotient }) => quotient !== 0);
  if (first < 0) return 0;
  const mostNoise = Math.max(1e-7, 1e3 * epsilon) * range + 1e-5 * Math.abs(f(x));
  let noise = 0;
  for (let i = Math.max(first, 2); i < Math.min(first + NOISE_RUNGS, side.length); i++) {
    const [a, b, c] = [side[i - 2], side[i - 1], side[i]];
    const bend = b.quotient - a.quotient - (c.quotient - b.quotient) / RATIO;
    const misfit = Math.abs(bend) * (i === first ? c.step * RATIO : a.step);
    if (misfit <= mostNoise || c.step <= 1e-5 * Math.abs(x)) noise = Math.max(noise, misfit);
    // After a flat stretch, later rungs may be far enough out to show curvature.
    if (first > 0 && c.step > 1e-3 * Math.max(Math.abs(x), 1)) break;
  }
  return noise;
}

/**
 * The limit of quotients that follow a fractional power of the step, as those of |x|^1.1 and √x do at 0. They settle
 * too slowly to extrapolate, or not at all, and then the slope is infinite.
 */
function powerLaw(side: readonly Rung[], noise: number): Slope | undefined {
  const rises = side.slice(1).map(({ quotient }, i) => quotient - side[i].quotient);
  const first = rises.findIndex((rise, i) => Math.abs(rise) * side[i].step > 200 * (noise + side[i].rounding));
  if (first < 0 || first + 3 >= rises.length) return undefined;
  const [growth, ...later] = [0, 1, 2].map((k) => rises[first + k + 1] / rises[first + k]);
  const isFractional = growth > 1.05 / RATIO && growth < 0.9 * RATIO;
  if (!isFractional || later.some((other) => !(Math.abs(other / growth - 1) < 0.02))) return undefined;
  if (growth <= 1) return { value: -rises[first] * Infinity, error: Infinity, step: 0 };
  const remainder = rises[first] / (growth - 1);
  return { value: side[first].quotient - remainder, error: Math.abs(remainder), step: 0 };
}

/** Richardson extrapolation of quotients whose error is a series in step^power. */
function climb(side: readonly Rung[], power: number, noise: number): Slope {
  let best = UNKNOWN;
  let [low, high] = [-Infinity, Infinity];
  let below: number[] = [];
  for (let i = 0; i < side.length; i++) {
    // row[k] extrapolates the rungs from i − k to i.
    const row = [side[i].quotient];
    let candidate = UNKNOWN;
    for (let k = 1; k <= Math.min(i, MAX_ORDER); k++) {
      row.push(below[k - 1] + (below[k - 1] - row[k - 1]) / (RATIO ** (power * k) - 1));
      const { step, rounding } = side[i - k];
      // Either difference alone can vanish by chance, where a term of the series changes sign.
      const truncation = Math.max(Math.abs(row[k] - row[k - 1]), Math.abs(row[k] - (below[k] ?? row[k])));
      const error = SAFETY * (truncation + (noise + rounding) / (power * step));
      if (error < candidate.error) candidate = { value: row[k], error, step: side[i].step };
    }
    below = row;
    if (candidate === UNKNOWN) continue;
    low = Math.max(low, candidate.value - candidate.error);
    high = Math.min(high, candidate.value + candidate.error);
    if (low > high || candidate.error > 100 * best.error) break;
    if (candidate.error <= best.error) best = candidate;
  }
  return best;
}
