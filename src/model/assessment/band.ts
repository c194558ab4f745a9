// A fitted curve of one column, traced across that column with its confidence band.
import { linspace } from "../../index.ts";
import { Curve } from "../formula/curve.ts";
import { LINKS } from "../links.ts";
import { columnOf } from "../training/scaling.ts";
import type { Outcome } from "./outcome.ts";

const POINTS = 200;

/** The mean of the target at each point of a grid and, if the fit has standard errors, its 95% interval. */
export interface Trace {
  /** The value of the column in each row. */
  readonly column: Float64Array;
  readonly grid: Float64Array;
  readonly mean: Float64Array;
  readonly band?: readonly [lower: Float64Array, upper: Float64Array];
}

/** The trace of a model that is a curve of one column of numbers. */
export function traceOf({ model: { predictor, link, design }, data: { x }, uncertainty }: Outcome): Trace | undefined {
  if (!(predictor instanceof Curve) || x.shape[1] !== 1 || design.encoding[0].type !== "number") return undefined;
  const grid = linspace(x.min().item(), x.max().item(), POINTS).unsqueeze(1);
  const band = uncertainty?.band?.(grid);
  return {
    column: columnOf(x, 0),
    grid: columnOf(grid, 0),
    mean: columnOf(LINKS[link].mean(predictor.outputs(grid)), 0),
    band: band && [columnOf(band.lower, 0), columnOf(band.upper, 0)],
  };
}
