// How far to go along a direction: a step that meets the strong Wolfe conditions, by bracketing and zooming
// (Nocedal and Wright, Numerical Optimization, 2006, section 3.5).

/** A point of a line: how far along it is, and the objective's value and slope there. */
export interface Probe {
  readonly step: number;
  readonly value: number;
  readonly slope: number;
}

/** Where a search ended. Its step is 0 if nothing was better than the origin. */
export interface Landing extends Probe {
  /** Whether the objective was still falling at the longest step tried. */
  readonly endless?: boolean;
}

/** The share of the promised decrease that a step must deliver. */
const ARMIJO = 1e-4;
const MAX_PROBES = 60;

/**
 * Finds a step at which the value has fallen and the slope has shrunk to the share `wolfeCurvature` of the origin's. A point
 * whose value or slope is not finite counts as too far. Values within `noise` of each other are not trusted, and the
 * slopes decide alone: that is what carries a solver past the square root of the machine's precision. No step is
 * longer than `longestStep`.
 */
export function searchLine(
  probe: (step: number) => Probe,
  origin: Probe,
  firstStep: number,
  wolfeCurvature: number,
  noise: number,
  longestStep = Infinity,
): Landing {
  let near = origin;
  let far: Probe | undefined;
  let width = Infinity;
  let step = Math.min(firstStep, longestStep);
  for (let count = 1; count <= MAX_PROBES; count++) {
    const point = probe(step);
    const ceiling = Math.min(near.value, origin.value + ARMIJO * step * origin.slope) + noise;
    const hasFallen = Number.isFinite(point.value + point.slope) && point.value <= ceiling;
    if (hasFallen && Math.abs(point.slope) <= -wolfeCurvature * origin.slope) return point;
    if (hasFallen && point.slope < 0) near = point;
    else far = point;

    if (!far) {
      if (step === longestStep) return point;
      step = Math.min(longestStep, step * 2 ** Math.min(count + 1, 8));
      continue;
    }
    const isClosingIn = far.step - near.step < width / 2;
    width = far.step - near.step;
    if (width <= 1e-12 * far.step) break;
    step = (isClosingIn ? interpolate(near, far, noise) : undefined) ?? bisect(near.step, far.step, count);
  }
  return far ? near : { ...near, endless: true };
}

/** The minimum of the cubic through two points, or of the parabola with their slopes, kept off both ends. */
function interpolate(near: Probe, far: Probe, noise: number): number | undefined {
  const width = far.step - near.step;
  let share = near.slope / (near.slope - far.slope);
  if (!(Math.abs(far.value - near.value) <= 100 * noise)) {
    const bend = near.slope + far.slope - (3 * (far.value - near.value)) / width;
    const root = Math.sqrt(bend * bend - near.slope * far.slope);
    share = 1 - (far.slope + root - bend) / (far.slope - near.slope + 2 * root);
  }
  return share >= 0 && share <= 1 ? near.step + width * Math.min(0.99, Math.max(0.01, share)) : undefined;
}

/** The middle by order of magnitude, since a first step may be wrong by many. */
function bisect(near: number, far: number, count: number): number {
  return near > 0 ? Math.sqrt(near) * Math.sqrt(far) : far / 2 ** Math.min(count, 16);
}
