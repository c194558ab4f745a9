// Turns Xᵀ·diag(w)·X into kernel calls, as BLAS's SYRK is done in Goto and van de Geijn, "High-performance implementation
// of the level-3 BLAS" (2008): a slab of rows is packed, weighted on the way, and multiplied for the upper triangle only.
import { BYTES, type DType } from "../dtype.ts";
import type { Layout } from "../layout.ts";
import { taskCount } from "../map/lower.ts";
import { Formula } from "../scalar/formula.ts";
import { advance, i32, repeat, TYPE } from "../wasm/assembler.ts";
import type { Arena } from "../wasm/heap.ts";
import { kernel } from "../wasm/kernel.ts";
import type { Call, Task } from "../wasm/schedule.ts";
import { Simd } from "../wasm/simd.ts";
import { type Range, ranges } from "./batch.ts";
import { blockCalls, SLAB_STEPS, strainsCache } from "./block.ts";
import { TILE_ROWS } from "./kernel.ts";
import { COPY_COST, from, inPlace, packed, panelsOf, panelWidth, transfer } from "./panels.ts";

/** Up to this many columns, each task sums rows of its own into a triangle of its own. Wider ones share a triangle. */
const MAX_NARROW_COLUMNS = 128;
/** The rows of X in a slab. Packed, 128 columns of them fill 256 KiB of a second-level cache. */
const SLAB_ROWS = SLAB_STEPS / 2;
/** A shared triangle is cut into about this many bands of rows, of these heights at least and at most. */
const [BANDS, MIN_BAND, MAX_BAND] = [16, 16, 128];

const WEIGHTED = new Formula(2, (x, w) => x.mul(w));

/**
 * The phases for one matrix `x` and a column of weights, if any. With `adds`, the result is added to the output's upper
 * triangle, and what lies below that has no meaning.
 */
export function lowerGram(
  dtype: DType,
  x: Layout,
  w: Layout | undefined,
  output: number,
  scratch: Arena,
  adds = false,
): Task[][] {
  const [rows, columns] = x.shape;
  const [rowStride, columnStride] = x.stride;
  const width = panelWidth(dtype);
  const isNarrow = columns <= MAX_NARROW_COLUMNS;
  const packB = !isNarrow || columnStride !== 1 || strainsCache(rowStride * BYTES[dtype], SLAB_ROWS);

  /** Room for a slab, with the calls that pack some of its columns and those that compute a band of the triangle. */
  const workspace = (triangle: number) => {
    const c = inPlace(triangle, width, 1, columns);
    const a = packed(dtype, TILE_ROWS, columns, Math.min(rows, SLAB_ROWS), scratch);
    const b = packB ? packed(dtype, width, columns, Math.min(rows, SLAB_ROWS), scratch) : undefined;
    const pack = ([row, steps]: Range, [first, lines]: Range): Call[] => {
      const source = (group: number) => from(inPlace(x.offset, group, columnStride, rowStride), first, row);
      const weights = w ? [inPlace(w.offset + row * w.stride[0], TILE_ROWS, 0, w.stride[0])] : [];
      return [
        ...transfer(dtype, [source(TILE_ROWS), ...weights, from(a, first)], lines, steps, w && WEIGHTED),
        ...(b ? transfer(dtype, [source(width), from(b, first)], lines, steps) : []),
      ];
    };
    const multiply = ([row, steps]: Range, [top, height]: Range, isFirst: boolean): Call[] => {
      const right = b ?? from(panelsOf(x, dtype), 0, row);
      const block = (left: number, span: number): Call[] =>
        blockCalls(
          { dtype, rows: height, steps, columns: span },
          from(a, top),
          from(right, left),
          from(c, left, top),
          isFirst ? "set" : "add",
          left === top,
        );
      return [...block(top, height), ...block(top + height, columns - top - height)];
    };
    return { pack, multiply };
  };

  if (isNarrow) {
    const parts = ranges(0, rows, Math.max(SLAB_ROWS, rows / taskCount((rows * columns ** 2) / 2)));
    const triangles = scratch.take(parts.length * columns ** 2, dtype);
    const tasks = parts.map((part, p) => {
      const { pack, multiply } = workspace(triangles + p * columns ** 2);
      return ranges(...part, SLAB_ROWS).flatMap((slab, s) => [
        ...pack(slab, [0, columns]),
        ...multiply(slab, [0, columns], s === 0),
      ]);
    });
    return [tasks, [[mirror(dtype, triangles, parts.length, output, columns, adds)]]];
  }
  const { pack, multiply } = workspace(output);
  const shares = ranges(0, columns, columns / taskCount(2 * SLAB_ROWS * columns * COPY_COST), width);
  const bands = ranges(0, columns, Math.min(MAX_BAND, Math.max(MIN_BAND, columns / BANDS)), width);
  const phases = ranges(0, rows, SLAB_ROWS).flatMap((slab, s) => [
    shares.map((share) => pack(slab, share)),
    bands.map((band) => multiply(slab, band, s === 0 && !adds)),
  ]);
  return adds ? phases : [...phases, [[mirror(dtype, output, Math.min(rows, 1), output, columns, false)]]];
}

/** The call that adds up the upper triangles of `count` matrices in order, and sets or `adds` to both sides. */
function mirror(dtype: DType, triangles: number, count: number, output: number, size: number, adds: boolean): Call {
  const bytes = BYTES[dtype];
  const run = kernel(`mirror ${dtype} ${adds}`, (assembler) => {
    const simd = new Simd(assembler, dtype);
    const [source, matrices, target, n] = [0, 1, 2, 3].map(() => assembler.argument());
    const [i, j, k, at] = [0, 1, 2, 3].map(() => assembler.local(TYPE.i32));
    const sum = assembler.local(TYPE.v128);
    const address = (start: typeof i, row: typeof i, column: typeof i) =>
      i32.add(start.get, i32.mul(i32.add(i32.mul(row.get, n.get), column.get), i32.of(bytes)));
    return repeat(
      j,
      n.get,
      repeat(i, i32.add(j.get, i32.of(1)), [
        sum.set(adds ? simd.loadSplat(address(target, i, j)) : simd.constant(0)),
        at.set(address(source, i, j)),
        repeat(k, matrices.get, [
          sum.set(simd.op("add", sum.get, simd.loadSplat(at.get))),
          advance(at, i32.mul(i32.mul(n.get, n.get), i32.of(bytes))),
        ]),
        simd.storeLane(address(target, i, j), sum.get, 0),
        simd.storeLane(address(target, j, i), sum.get, 0),
      ]),
    );
  });
  return { kernel: run, args: [bytes * triangles, count, bytes * output, size] };
}
