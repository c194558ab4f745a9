// The matrix product's inner kernel. A tile of the result stays in registers for a whole pass along the shared axis:
// each step loads a row of a panel of B as vectors, and multiplies it by one broadcast element of A per tile row.
import type { DType } from "../dtype.ts";
import { type Assembler, advance, type Code, count, i32, type Local, TYPE, when } from "../wasm/assembler.ts";
import { getHeap, type Heap, SINK } from "../wasm/heap.ts";
import { assemble, type Kernel, kernel } from "../wasm/kernel.ts";
import { Simd } from "../wasm/simd.ts";

/** The rows of a tile. */
export const TILE_ROWS = 4;

/** The bytes in a row of a panel: two vectors. Eight sums and their operands then fill x86's sixteen registers. */
export const PANEL_BYTES = 32;

/** The kernel's arguments, in order. Addresses and strides are in bytes. Each panel has `moreRows` than the last. */
export const PRODUCT_ARGUMENTS = [
  "a",
  "aTile",
  "aRow",
  "aStep",
  "b",
  "bPanel",
  "bStep",
  "c",
  "cPanel",
  "cRow",
  "rows",
  "moreRows",
  "panels",
  "steps",
  "accumulate",
  "matrices",
  "aNext",
  "bNext",
  "cNext",
] as const;

/** The values of the kernel's arguments. */
export type ProductArguments<T = number> = Record<(typeof PRODUCT_ARGUMENTS)[number], T>;

/** The kernel for C = A·B or, with `accumulate`, for C ± A·B, over panels that are `width` columns wide. */
export function productKernel(dtype: DType, width: number, combine: "add" | "sub"): Kernel {
  const write = (assembler: Assembler): Code => writeProduct(assembler, new Simd(assembler, dtype), width, combine);
  return kernel(`product ${dtype} ${width} ${combine}`, write);
}

function writeProduct(assembler: Assembler, simd: Simd, width: number, combine: "add" | "sub"): Code {
  const entries = PRODUCT_ARGUMENTS.map((name) => [name, assembler.argument()]);
  const args = Object.fromEntries(entries) as ProductArguments<Local>;
  const { a, aTile, aRow, aStep, b, bPanel, bStep, c, cPanel, cRow, rows, moreRows, panels, steps, accumulate } = args;
  const integers = (length: number): Local[] => Array.from({ length }, () => assembler.local(TYPE.i32));
  const vectors = (): Local[] =>
    Array.from({ length: Math.ceil(width / simd.lanes) }, () => assembler.local(TYPE.v128));
  const [matrix, panel, row, step, tile, bAt] = integers(6);
  const [aAt, cAt] = [integers(TILE_ROWS), integers(TILE_ROWS)];
  const sums = aAt.map(vectors);
  const [bRow, element] = [vectors(), assembler.local(TYPE.v128)];
  const eachSum = (write: (sum: Local, r: number, v: number) => Code): Code =>
    sums.map((sumsOfRow, r) => sumsOfRow.map((sum, v) => write(sum, r, v)));
  const lanesOf = (v: number): number => Math.min(simd.lanes, width - v * simd.lanes);

  // A tile that overhangs the last row computes that row again in place of the missing ones.
  const rowInTile = (r: number): Code => i32.min(i32.of(r), i32.sub(i32.sub(rows.get, row.get), i32.of(1)));
  const loadB = (v: number): Code => {
    const vector = simd.load(bAt.get, 16 * v);
    if (lanesOf(v) === simd.lanes) return vector;
    return simd.op("and", vector, assembler.hoist(TYPE.v128, simd.firstLanes(i32.of(lanesOf(v)))).get);
  };
  const store = (sum: Local, r: number, v: number): Code =>
    lanesOf(v) === simd.lanes
      ? simd.store(cAt[r].get, sum.get, 16 * v)
      : Array.from({ length: lanesOf(v) }, (_, lane) =>
          simd.storeLane(cAt[r].get, sum.get, lane, 16 * v + lane * simd.bytes),
        );

  const oneStep = [
    bRow.map((vector, v) => vector.set(loadB(v))),
    advance(bAt, bStep.get),
    aAt.map((pointer, r) => [
      element.set(simd.loadSplat(pointer.get)),
      advance(pointer, aStep.get),
      sums[r].map((sum, v) => sum.set(multiplyAdd(simd, element.get, bRow[v].get, sum.get))),
    ]),
  ];
  const oneTile = [
    aAt.map((pointer, r) => pointer.set(i32.add(tile.get, i32.mul(rowInTile(r), aRow.get)))),
    bAt.set(b.get),
    eachSum((sum) => sum.set(simd.constant(0))),
    count(step, steps.get, 1, oneStep),
    cAt.map((pointer, r) => pointer.set(i32.add(c.get, i32.mul(i32.add(row.get, rowInTile(r)), cRow.get)))),
    when(
      accumulate.get,
      eachSum((sum, r, v) => sum.set(simd.op(combine, simd.load(cAt[r].get, 16 * v), sum.get))),
    ),
    eachSum(store),
  ];
  const oneMatrix = count(panel, panels.get, 1, [
    tile.set(a.get),
    count(row, rows.get, TILE_ROWS, oneTile, advance(tile, aTile.get)),
    advance(b, bPanel.get),
    advance(c, cPanel.get),
    advance(rows, moreRows.get),
  ]);
  return count(matrix, args.matrices.get, 1, [
    oneMatrix,
    advance(a, args.aNext.get),
    advance(b, i32.sub(args.bNext.get, i32.mul(panels.get, bPanel.get))),
    advance(c, i32.sub(args.cNext.get, i32.mul(panels.get, cPanel.get))),
  ]);
}

let relaxed: boolean | undefined;

/** a·b + c, fused where the engine has relaxed SIMD. Not for maps, whose results must not depend on the engine. */
export function multiplyAdd(simd: Simd, a: Code, b: Code, c: Code): Code {
  relaxed ??= hasRelaxedSimd();
  return relaxed ? simd.op("relaxedMultiplyAdd", a, b, c) : simd.op("add", c, simd.op("mul", a, b));
}

/** Tries the instruction out, as drafts took their operands in another order. V8's flags are the application's. */
function hasRelaxedSimd(): boolean {
  try {
    assemble((assembler) => {
      const simd = new Simd(assembler, "float32");
      return simd.storeLane(i32.of(SINK), simd.op("relaxedMultiplyAdd", ...[2, 3, 4].map((x) => simd.constant(x))), 0);
    }).run(0);
    return (getHeap() as Heap).arrays.float32[SINK / 4] === 2 * 3 + 4;
  } catch {
    return false;
  }
}
