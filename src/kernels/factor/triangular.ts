// Triangular systems. Columns of the right-hand side are independent, so each task packs a band of them and solves it
// alone: by halving the triangle, which leaves all but its diagonal blocks to the product kernel (Gustavson, "Recursion
// leads to automatic variable blocking for dense linear-algebra algorithms", 1997).
import type { DType, FloatArray } from "../dtype.ts";
import { crop, dense, type Layout, type Shape, sizeOf, type View } from "../layout.ts";
import { taskCount } from "../map/lower.ts";
import type { Operation } from "../operation.ts";
import { bundle, eachMatrix, lowerEach, lowerRuns, ranges } from "../product/batch.ts";
import { blockCalls } from "../product/block.ts";
import { TILE_ROWS } from "../product/kernel.ts";
import { COPY_COST, from, type Panels, packed, panelsOf, panelWidth, tilesOf, transfer } from "../product/panels.ts";
import { heapFor, runInHeap } from "../resident.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call, Phase, Task } from "../wasm/schedule.ts";
import { type Run, runOf, substitutionCall } from "./unblocked.ts";

/** The order of a diagonal block, which is solved by substitution. */
const DIAGONAL_BLOCK = 16;
/** A system with n²·columns up to this is solved element by element, since its calls would cost more than they save. */
const MAX_UNBLOCKED_WORK = 4096;
/** A triangle that lies by columns is packed if there are this many right-hand sides to use the copy. */
const COLUMNS_TO_PACK = 16;
/** The least columns in a band: a cache line of float32. */
const BAND = 16;

/** Which part of a matrix is read. With `unitDiagonal`, ones stand in for its diagonal. */
export interface Triangle {
  readonly upper?: boolean;
  readonly unitDiagonal?: boolean;
}

/**
 * From inputs T [..., n, n] and B [..., n, columns], broadcast over the leading axes: the X with T·X = B. A zero on the
 * diagonal gives infinities or NaN.
 */
export class TriangularSolveOperation implements Operation {
  readonly name = "solveTriangular";
  readonly dtype: DType;
  readonly shapes: readonly Shape[];
  readonly batch: Shape;
  readonly n: number;
  readonly columns: number;
  readonly upper: boolean;
  readonly unitDiagonal: boolean;

  constructor(
    dtype: DType,
    batch: Shape,
    n: number,
    columns: number,
    { upper = false, unitDiagonal = false }: Triangle = {},
  ) {
    this.dtype = dtype;
    this.batch = batch;
    this.n = n;
    this.columns = columns;
    this.upper = upper;
    this.unitDiagonal = unitDiagonal;
    this.shapes = [[...batch, n, columns]];
  }

  run(inputs: readonly View[], [x]: readonly FloatArray[]): void {
    const heap = heapFor((x.length * this.n) / 2);
    if (heap) x.set(runInHeap(heap, this, inputs, `${this.upper} ${this.unitDiagonal}`)[0]);
    else this.#loop(inputs, x);
  }

  lower(inputs: readonly Layout[], [output]: readonly number[], scratch: Arena): Phase[] {
    const { dtype, batch, n, columns, unitDiagonal } = this;
    if (sizeOf(this.shapes[0]) === 0) return [];
    const layouts = this.#asLower(inputs, output);
    const work = n * n * columns;
    if (work > MAX_UNBLOCKED_WORK)
      return lowerEach(batch, layouts, work / 2, scratch, (...args) => this.#lowerBlocked(...args));
    const tasks = lowerRuns(batch, layouts, COPY_COST * work, (runs) => {
      const [t, b, x] = layouts.map((layout, i) => runOf(layout, runs[i]));
      return substitutionCall({ dtype, unitDiagonal, count: runs[0].shape[0], n, groups: columns, width: 1 }, t, b, x);
    });
    return [tasks];
  }

  /** T, B and X. An upper triangle is a lower one when the unknowns are taken last to first. */
  #asLower([t, b]: readonly Layout[], output: number): Layout[] {
    const x = dense(this.shapes[0], output);
    return this.upper ? [reversed(reversed(t, -1), -2), reversed(b, -2), reversed(x, -2)] : [t, b, x];
  }

  #lowerBlocked([t, b, x]: readonly Layout[], scratch: Arena): Task[][] {
    const { dtype, n } = this;
    const columns = b.shape[1];
    const isPacked = Math.abs(t.stride[1]) !== 1 && columns >= COLUMNS_TO_PACK;
    const tiles = isPacked ? packed(dtype, TILE_ROWS, n, n, scratch) : tilesOf(t);
    const packing = (isPacked ? ranges(0, n, DIAGONAL_BLOCK, DIAGONAL_BLOCK) : [])
      .slice(1)
      .map(([row, rows]) => transfer(dtype, [from(tilesOf(t), row), from(tiles, row)], rows, row));
    const bands = ranges(0, columns, columns / taskCount((n * columns * (n + 4 * COPY_COST)) / 2), BAND);
    const tasks = bands.map(([column, span]) => {
      const band = packed(dtype, panelWidth(dtype), span, n, scratch);
      return [
        ...transfer(dtype, [from(panelsOf(b, dtype), column), band], span, n),
        ...solveCalls(this, t, tiles, band, span),
        ...transfer(dtype, [band, from(panelsOf(x, dtype), column)], span, n),
      ];
    });
    return [bundle(packing, taskCount((n * n * COPY_COST) / 2)), tasks];
  }

  #loop(inputs: readonly View[], x: FloatArray): void {
    const { n, columns, unitDiagonal } = this;
    const layouts = this.#asLower(inputs, 0);
    const [[tRow, tColumn], [bRow, bColumn], [xRow]] = layouts.map(({ stride }) => stride.slice(-2));
    const [t, b] = inputs.map(({ data }) => data);
    const rests = new Float64Array(columns);
    eachMatrix(this.batch, layouts, ([tAt, bAt, xAt]) => {
      for (let i = 0; i < n; i++) {
        for (let c = 0; c < columns; c++) rests[c] = b[bAt + i * bRow + c * bColumn];
        for (let j = 0; j < i; j++) {
          const factor = t[tAt + i * tRow + j * tColumn];
          for (let c = 0; c < columns; c++) rests[c] -= factor * x[xAt + j * xRow + c];
        }
        const pivot = unitDiagonal ? 1 : t[tAt + i * (tRow + tColumn)];
        for (let c = 0; c < columns; c++) x[xAt + i * xRow + c] = rests[c] / pivot;
      }
    });
  }
}

/** The calls that solve a lower triangle `t`, given in `tiles` too, for packed columns `x`, where they lie. */
export function solveCalls(
  { dtype, unitDiagonal }: { dtype: DType; unitDiagonal: boolean },
  t: Layout,
  tiles: Panels,
  x: Panels,
  columns: number,
): Call[] {
  const solve = (first: number, n: number): Call[] => {
    if (n > DIAGONAL_BLOCK) {
      const half = Math.ceil(n / 2 / DIAGONAL_BLOCK) * DIAGONAL_BLOCK;
      const sizes = { dtype, rows: n - half, steps: half, columns };
      const update = blockCalls(
        sizes,
        from(tiles, first + half, first),
        from(x, 0, first),
        from(x, 0, first + half),
        "subtract",
      );
      return [...solve(first, half), ...update, ...solve(first + half, n - half)];
    }
    const diagonal = runOf(crop(t, { start: [first, first], shape: [n, n] }));
    const substitute = (column: number, groups: number, width: number): Call[] => {
      const run: Run = [from(x, column, first).offset, 0, x.step, width > 1 ? x.group : 1];
      return groups > 0
        ? [substitutionCall({ dtype, unitDiagonal, count: 1, n, groups, width }, diagonal, run, run)]
        : [];
    };
    const spare = columns % x.width;
    return [...substitute(0, (columns - spare) / x.width, x.width), ...substitute(columns - spare, spare, 1)];
  };
  return solve(0, t.shape[0]);
}

/** A layout with one axis, counted from the end, in the opposite order. */
function reversed({ shape, stride, offset }: Layout, axis: number): Layout {
  const [length, step] = [shape.at(axis), stride.at(axis)] as number[];
  return { shape, stride: stride.with(axis, -step), offset: offset + (length - 1) * step };
}
