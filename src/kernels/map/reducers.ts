import type { Shape } from "../layout.ts";
import type { Instruction } from "../wasm/simd.ts";

/** How a reduction combines elements. Totals are kept in float64 whatever the elements' type. */
export interface Reducer {
  readonly identity: number;
  readonly combine: (total: number, x: number) => number;
  readonly instruction: Instruction;
  /** Whether combining rounds. If not, float32 lanes need not be widened one by one. */
  readonly rounds: boolean;
}

/** The reductions that a kernel can fuse. `any` takes conditions, which are 0 or 1. */
export const REDUCERS = {
  sum: { identity: 0, combine: (total, x) => total + x, instruction: "add", rounds: true },
  max: { identity: -Infinity, combine: Math.max, instruction: "max", rounds: false },
  min: { identity: Infinity, combine: Math.min, instruction: "min", rounds: false },
  any: { identity: 0, combine: Math.max, instruction: "or", rounds: false },
} as const satisfies Record<string, Reducer>;

/** The name of a reducer. */
export type ReducerName = keyof typeof REDUCERS;

/** A reduction of a kernel's result over some axes of its loop. */
export interface Reduction {
  readonly reducer: ReducerName;
  readonly axes: readonly number[];
}

/** The shape of a result: that of the loop, with length 1 on reduced axes. */
export function reducedShape(shape: Shape, reduction: Reduction | undefined): Shape {
  return reduction ? shape.map((length, axis) => (reduction.axes.includes(axis) ? 1 : length)) : shape;
}
