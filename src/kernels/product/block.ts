// One thread's share of a product: calls of the inner kernel, in blocks and slabs that fit the caches.
import { BYTES } from "../dtype.ts";
import type { Call } from "../wasm/schedule.ts";
import { ranges } from "./batch.ts";
import { PANEL_BYTES, PRODUCT_ARGUMENTS, type ProductArguments, productKernel, TILE_ROWS } from "./kernel.ts";
import { from, type Panels } from "./panels.ts";
import type { Sizes } from "./sizes.ts";

/** The steps in a slab: a panel of B is then 16 KiB at most, and float32 sums stay short. */
export const SLAB_STEPS = 512;
/** The elements of A in one slab of a block, which should stay in the second-level cache. */
const BLOCK_ELEMENTS = 1 << 15;

/** What becomes of C: A·B, C + A·B or C − A·B. */
export type Update = "set" | "add" | "subtract";

/** The sizes of a product, or of a run of `matrices` with the given strides from one A, B and C to the next. */
export interface Block extends Sizes {
  readonly matrices?: number;
  readonly next?: readonly number[];
}

/** Whether a slab with this stride would not stay in the first-level cache: it has too many lines, or they share sets. */
export function strainsCache(strideBytes: number, steps: number): boolean {
  return Math.abs(strideBytes) > 4 * PANEL_BYTES && (steps > SLAB_STEPS / 2 || strideBytes % 256 === 0);
}

/**
 * The calls that update C with A·B. The columns of a panel of B or C lie side by side. With `upperOnly`, C is square, and
 * each panel ends at the diagonal.
 */
export function blockCalls(sizes: Block, a: Panels, b: Panels, c: Panels, update: Update, upperOnly = false): Call[] {
  const { dtype, columns, matrices = 1, next = [0, 0, 0] } = sizes;
  const [bytes, { width }] = [BYTES[dtype], b];
  const [wholePanels, spare] = [Math.floor(columns / width), columns % width];
  const blockRows = columns > width && !upperOnly ? BLOCK_ELEMENTS / Math.min(sizes.steps, SLAB_STEPS) : sizes.rows;
  // Where A is read across its rows, every tile passes over the same lines, which a short slab keeps in the cache.
  const slab = Math.abs(a.step) > TILE_ROWS && columns <= width ? SLAB_STEPS / 4 : SLAB_STEPS;
  const calls: Call[] = [];
  for (const [step, steps] of ranges(0, sizes.steps, slab)) {
    for (const [row, rows] of ranges(0, sizes.rows, blockRows, TILE_ROWS)) {
      const add = (column: number, panels: number, panelWidth: number, moreRows: number): void => {
        const args: ProductArguments = {
          a: bytes * from(a, row, step).offset,
          aTile: bytes * a.group,
          aRow: bytes * a.line,
          aStep: bytes * a.step,
          b: bytes * from(b, column, step).offset,
          bPanel: bytes * b.group,
          bStep: bytes * b.step,
          c: bytes * from(c, column, row).offset,
          cPanel: bytes * c.group,
          cRow: bytes * c.step,
          rows: moreRows || rows,
          moreRows,
          panels,
          steps,
          accumulate: step > 0 || update !== "set" ? 1 : 0,
          matrices,
          aNext: bytes * next[0],
          bNext: bytes * next[1],
          cNext: bytes * next[2],
        };
        const kernel = productKernel(dtype, panelWidth, update === "subtract" ? "sub" : "add");
        calls.push({ kernel, args: PRODUCT_ARGUMENTS.map((name) => args[name]) });
      };
      if (wholePanels > 0) add(0, wholePanels, width, upperOnly ? width : 0);
      if (spare > 0) add(columns - spare, 1, spare, 0);
    }
  }
  return calls;
}
