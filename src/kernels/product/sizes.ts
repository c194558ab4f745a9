import type { DType } from "../dtype.ts";
import type { Shape } from "../layout.ts";

/** The product of a [rows, steps] and a [steps, columns] matrix. */
export interface Sizes {
  readonly dtype: DType;
  readonly rows: number;
  readonly steps: number;
  readonly columns: number;
}

/** Such a product for every index of a batch. */
export interface Product extends Sizes {
  readonly batch: Shape;
}
