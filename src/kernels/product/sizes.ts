import type { DType } from "../dtype.ts";
import { broadcast, type Layout, type Shape, walk } from "../layout.ts";

/** The product of [...batch, rows, steps] and [...batch, steps, columns] matrices. */
export interface Product {
  readonly dtype: DType;
  readonly batch: Shape;
  readonly rows: number;
  readonly steps: number;
  readonly columns: number;
}

/** Calls `visit` with the offset of each layout's matrix, for every index of the batch that they broadcast to. */
export function eachMatrix(
  batch: Shape,
  layouts: readonly Layout[],
  visit: (offsets: readonly number[]) => void,
): void {
  const repeated = layouts.map((layout) => broadcast(layout, [...batch, ...layout.shape.slice(-2)]));
  walk(repeated, batch.length, visit);
}
