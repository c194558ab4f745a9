// The iterations of a nonlinear fit. With kinks, they follow the minimum of the smoothed loss as the smoothing shrinks.
import { roughMedian } from "../../support/statistics.ts";
import { stack } from "../../tensor/ops/indexing.ts";
import { addScaled, rescale } from "../algebra.ts";
import { asVector, numbers } from "../inference/factor.ts";
import { CONVERGED, type Verdict } from "../solution.ts";
import type { Objective } from "./objective.ts";
import { STUCK, type TrustRegion } from "./trust-region.ts";

/** The minimum at one width of smoothing. */
interface PathPoint {
  readonly x: Float64Array;
  readonly width: number;
}

/** Each width is this share of the last. */
const SHRINK = 0.1;
/** The narrowest width, as a share of the typical distance to a kink and of the outputs' size. */
const NARROWEST = { distance: 1e-8, size: 1e-13 };
/**
 * With fewer observations on a kink than there are parameters, the minimum lies in a curved valley as narrow as the
 * smoothing, where steps may stall. Within this factor of the narrowest width, that is as good as the end.
 */
const NEAR_THE_END = 2e3;
/** A width is done when this share of what one observation costs within it is left to gain. */
const CLOSE = 1e-3;

/** Moves a fit to its minimum, and yields after each step whether that was the last. */
export function* descend(fit: TrustRegion, objective: Objective): Generator<boolean, Verdict> {
  const { kinks } = objective.rowLoss;
  if (kinks.length === 0) return yield* iterate(fit, 0);
  const path: PathPoint[] = [];
  let lastReached = Infinity;
  let { distance: width, narrowest } = measure(fit.point.x, objective);
  for (width = Math.max(width, 1e6 * narrowest); ; width = Math.max(SHRINK * width, narrowest)) {
    const isLast = width <= 2 * narrowest;
    fit.smooth(width, extrapolate(path, width));
    const verdict = yield* iterate(fit, isLast ? 0 : (CLOSE * kinks[0].jump * width) / objective.data.targets.size);
    path.unshift({ x: fit.point.x, width });
    if (verdict === CONVERGED) lastReached = width;
    if (isLast) {
      fit.smooth(0, extrapolate(path, 0));
      return verdict === STUCK && lastReached <= NEAR_THE_END * width ? CONVERGED : verdict;
    }
    narrowest = Math.min(
      width / 4,
      Math.max(measure(fit.point.x, objective).narrowest, 1e-30 * path[path.length - 1].width),
    );
  }
}

function* iterate(fit: TrustRegion, enough: number): Generator<boolean, Verdict> {
  for (;;) {
    const before = fit.point;
    const verdict = fit.iterate(enough);
    if (fit.point !== before) yield verdict !== undefined && enough === 0;
    if (verdict) return verdict;
  }
}

/** Once it is settled which observations sit at a kink, the path is nearly straight, and this leads along it. */
function extrapolate([last, before]: readonly PathPoint[], width: number): Float64Array | undefined {
  if (!before) return undefined;
  const share = (last.width - width) / (before.width - last.width);
  return addScaled(rescale(addScaled(last.x.slice(), -1, before.x), share), 1, last.x);
}

/** How far the observations typically are from a kink, and the narrowest width that is worth going to. */
function measure(x: Float64Array, objective: Objective): { distance: number; narrowest: number } {
  const { loss, kinks } = objective.rowLoss;
  const { targets } = objective.data;
  const { outputs, jacobian } = objective.rows(x, { width: 1, irlsShare: 0 });
  const sizes = asVector(x).abs().matmul(jacobian.abs()).add(outputs.abs());
  const [argument, reach] =
    loss.kind === "margin" ? [outputs.mul(targets), sizes.mul(targets.abs())] : [outputs.sub(targets), sizes];
  const distances = stack(kinks.map(({ at }) => argument.sub(at).abs())).min(0);
  const distance = (roughMedian(numbers(distances)) as number) || distances.mean().item();
  return {
    distance,
    narrowest: Math.max(NARROWEST.distance * distance, NARROWEST.size * reach.mean().item() || 0, 1e-150),
  };
}
