// A loss as `checkLoss` sees it: for each target, plain functions of one number, and the points to look at them.

import { EPSILON } from "../kernels/dtype.ts";
import type { Loss } from "../losses/loss.ts";
import { MissingDerivativeError, NotANumberError } from "../support/errors.ts";
import { simplest } from "./report.ts";
import type { Site } from "./slope.ts";

/** The value of a loss or one of its derivatives, with what its numbers show of their rounding. */
export interface Level {
  /** NaN where the loss throws. */
  readonly f: (x: number) => number;
  /** Its usual size between −1 and 1. */
  readonly unit: number;
  readonly epsilon: number;
  readonly floor: number;
}

/** A place where the value stops being finite. */
export interface Edge {
  /** The last point at which it is finite, and the first at which it is not. */
  readonly inside: number;
  readonly outside: number;
  /** Whether the loss throws outside. */
  readonly refuses: boolean;
}

/** A loss at one target. */
export interface Curve {
  /** What x is: the residual, the agreement or the output. */
  readonly input: "r" | "a" | "output";
  /** The target, where it has to be named. */
  readonly target?: number;
  /** The value, then as many derivatives as the loss has. */
  readonly levels: readonly Level[];
  /** The points at which a loss is most likely to do something special. */
  readonly anchors: readonly number[];
  /** Points in rising order, at every scale, at which the value is finite. */
  readonly grid: readonly number[];
  readonly edges: readonly Edge[];
}

/** The lowest and the highest point to look at. */
export type Range = readonly [low: number, high: number];

/** The names of the levels. */
export const LEVEL_NAMES = ["value", "deriv", "deriv2"] as const;

// The grids are unround, so that no kink is likely to lie on them.
const MAGNITUDES = Array.from({ length: 116 }, (_, i) => 1.0137e-9 * 10 ** (i / 6));
const EVEN = Array.from({ length: 81 }, (_, i) => (i - 40.0319) * 0.1013);

/** The size of the arguments at 0, which has none of its own. */
export const SCALE_AT_ZERO = 1e-3;

/** Where to differentiate a level. */
export function siteOf({ f, epsilon, floor }: Level, x: number): Site {
  return { f, x, scale: Math.abs(x) || SCALE_AT_ZERO, epsilon, floor };
}

/** Numbers in rising order, each once. */
export function ascending(points: Iterable<number>): number[] {
  return [...new Set(points)].sort((a, b) => a - b);
}

/** The curve of a loss at a target. Undefined if the loss is finite nowhere on it. */
export function curveOf(loss: Loss, target: number, [low, high]: Range): Curve | undefined {
  const input = ({ distance: "r", margin: "a", general: "output" } as const)[loss.kind];
  // At a target of −1 the agreement is −output, which flips the first derivative.
  const sign = input === "a" ? target : 1;
  const methods = LEVEL_NAMES.map((name, k) => (x: number) => sign ** k * loss[name](sign * x, target));
  const [value] = methods;
  const isInside = (x: number): boolean => Number.isFinite(attempt(value, x));
  const across = high - low < 1e9 ? EVEN.map((x) => (low + high) / 2 + (x * (high - low)) / 8.2) : [];
  const pointsAround = (anchors: readonly number[]): number[] =>
    ascending([low, high, ...across, ...EVEN, ...anchors.flatMap(around)].filter((x) => x >= low && x <= high));

  const anchors = ascending([0, input === "output" ? target : 0]);
  const edges = findEdges(value, pointsAround(anchors), isInside);
  const limits = edges.map(({ inside }) => simplest(inside, 1e-14 * Math.abs(inside) + 1e-25));
  const grid = pointsAround([...anchors, ...limits]).filter(isInside);
  if (grid.length === 0) return undefined;

  const missing = methods.findIndex((method) => thrownBy(method, grid[0]) instanceof MissingDerivativeError);
  const levels = methods.slice(0, missing < 0 ? undefined : missing).map((method) => levelOf(method, grid));
  const isNamed = input === "output" || sign < 0;
  return {
    input,
    target: isNamed ? target : undefined,
    levels,
    anchors: anchors.filter((x) => grid.includes(x)),
    grid,
    edges,
  };
}

/** A point, and others at every distance from it that the grid around 0 does not cover. */
function around(centre: number): number[] {
  const offsets = centre === 0 ? MAGNITUDES : MAGNITUDES.filter((m, i) => m < 0.5 && i % 2).map((m) => m * centre);
  return [centre, ...offsets.flatMap((offset) => [centre - offset, centre + offset])];
}

/** f at x, or NaN if it throws. A branch that returns no number is a bug and not the end of a domain. */
export function attempt(f: (x: number) => number, x: number): number {
  try {
    return f(x);
  } catch (error) {
    if (error instanceof NotANumberError) throw error;
    return Number.NaN;
  }
}

function thrownBy(f: (x: number) => number, x: number): unknown {
  try {
    f(x);
    return undefined;
  } catch (error) {
    return error;
  }
}

/** Narrows down two points, of which `holds` is true of the first only, until they are neighbours. */
export function bisect(holds: (x: number) => boolean, from: number, to: number): [number, number] {
  let [inside, outside] = [from, to];
  for (let i = 0; i < 64; i++) {
    const middle = (inside + outside) / 2;
    if (middle === inside || middle === outside) break;
    if (holds(middle)) inside = middle;
    else outside = middle;
  }
  return [inside, outside];
}

function findEdges(value: (x: number) => number, points: readonly number[], isInside: (x: number) => boolean): Edge[] {
  const flags = points.map(isInside);
  return points.slice(1).flatMap((next, i) => {
    if (flags[i] === flags[i + 1]) return [];
    const [inside, outside] = flags[i] ? bisect(isInside, points[i], next) : bisect(isInside, next, points[i]);
    return { inside, outside, refuses: thrownBy(value, outside) !== undefined };
  });
}

function levelOf(method: (x: number) => number, grid: readonly number[]): Level {
  const f = (x: number): number => attempt(method, x);
  const values = grid.map(f).filter(Number.isFinite);
  const isSingle = new Set(values).size > 20 && values.every((value) => Math.fround(value) === value);
  const epsilon = isSingle ? EPSILON.float32 : EPSILON.float64;
  const central = grid.filter((x) => Math.abs(x) > 0.05 && Math.abs(x) < 1).map((x) => Math.abs(f(x)));
  const sizes = central.filter(Number.isFinite).sort((a, b) => a - b);
  const usual = sizes[Math.floor(0.75 * sizes.length)] ?? 0;
  // A steep loss is huge there, which says nothing of its rounding near 0.
  const unit = Math.min(usual, 1e6 * Math.max(Math.abs(f(1e-3)), Math.abs(f(-1e-3))) || usual);
  return { f, unit, epsilon, floor: Math.max(epsilon * unit, roundingFloor(f, grid, epsilon)) };
}

const SIXTH_DIFFERENCE = [1, -6, 15, -20, 15, -6, 1];

/**
 * The rounding error of a form like c²·ln(1 + (r/c)²), which stays the same however small the value gets. Over a
 * short span, a sixth difference holds nothing else. It counts if it is alike at many points, as no kink would be.
 */
function roundingFloor(f: (x: number) => number, grid: readonly number[], epsilon: number): number {
  const samples = grid
    .filter((x) => Math.abs(x) < 4)
    .map((x) => SIXTH_DIFFERENCE.map((_, i) => f(x * (1 + 0.001037 * i))))
    .filter((values) => values.every(Number.isFinite));
  const largest = Math.max(...samples.map(([value]) => Math.abs(value)));
  const excesses = samples.flatMap((values) => {
    const error = Math.abs(values.reduce((total, value, i) => total + SIXTH_DIFFERENCE[i] * value, 0)) / 16;
    const expected = 8 * epsilon * (Math.abs(values[0]) + 1000 * Math.abs(values[1] - values[0]));
    return error > expected && error < 1e-6 * largest ? error : [];
  });
  excesses.sort((a, b) => b - a);
  return excesses.find((error, i) => excesses[i + 9] > error / 4) ?? 0;
}
