// The blocked, left-looking Cholesky factorisation (Golub and Van Loan, "Matrix Computations", 4th ed., §4.2). Lᵀ grows
// in packed panels, a block of its rows at a time: a product with all the rows above, and then a triangular solve.
import type { DType, FloatArray } from "../dtype.ts";
import { crop, dense, type Layout, pickAxes, type Shape, sizeOf, type View } from "../layout.ts";
import { mapCall, taskCount } from "../map/lower.ts";
import type { Operation } from "../operation.ts";
import { eachMatrix, lowerEach, lowerRuns, type Range, ranges } from "../product/batch.ts";
import { blockCalls } from "../product/block.ts";
import { from, packed, panelsOf, panelWidth, tilesOf, transfer } from "../product/panels.ts";
import { heapFor, runInHeap } from "../resident.ts";
import { lift } from "../scalar/expr.ts";
import { Formula } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call, Phase, Task } from "../wasm/schedule.ts";
import { solveCalls } from "./triangular.ts";
import { choleskyCall, runOf } from "./unblocked.ts";

/** The order of a block. A larger one leaves more to the unblocked kernel, and a smaller one has threads meet more often. */
const BLOCK = 32;

const ZERO = new Formula(0, () => lift(0));

/**
 * From an input A [..., n, n], of which only the lower triangle is read: the lower triangular L with L·Lᵀ = A. If a leading
 * minor is not positive definite, or not finite, the diagonal of L is NaN from that row on.
 */
export class CholeskyOperation implements Operation {
  readonly name = "cholesky";
  readonly dtype: DType;
  readonly shapes: readonly Shape[];
  readonly batch: Shape;
  readonly n: number;

  constructor(dtype: DType, batch: Shape, n: number) {
    this.dtype = dtype;
    this.batch = batch;
    this.n = n;
    this.shapes = [[...batch, n, n]];
  }

  run(inputs: readonly View[], [l]: readonly FloatArray[]): void {
    const heap = heapFor((l.length * this.n) / 6);
    if (heap) l.set(runInHeap(heap, this, inputs)[0]);
    else this.#loop(inputs[0], l);
  }

  lower([a]: readonly Layout[], [output]: readonly number[], scratch: Arena): Phase[] {
    const { dtype, batch, n } = this;
    if (sizeOf(this.shapes[0]) === 0) return [];
    const l = dense(this.shapes[0], output);
    if (n > BLOCK) return lowerEach(batch, [a, l], n ** 3 / 6, scratch, (...args) => this.#lowerBlocked(...args));
    return [
      lowerRuns(batch, [a, l], 2 * n ** 3, (runs) =>
        choleskyCall(dtype, runs[0].shape[0], n, runOf(a, runs[0]), runOf(l, runs[1])),
      ),
    ];
  }

  #lowerBlocked([a, l]: readonly Layout[], scratch: Arena): Task[][] {
    const { dtype, n } = this;
    const u = packed(dtype, panelWidth(dtype), n, n, scratch);
    const [source, target] = [a, l].map((matrix) => panelsOf(pickAxes(matrix, [1, 0]), dtype));
    const diagonalOf = ([row, rows]: Range): Layout => crop(l, { start: [row, row], shape: [rows, rows] });
    // Once L has its rows up to a block, they give what the rows of Lᵀ above it take from a band of A.
    const reduce = ([row, rows]: Range, [column, columns]: Range): Call[] => [
      ...transfer(dtype, [from(source, column, row), from(u, column, row)], columns, rows),
      ...blockCalls(
        { dtype, rows, steps: row, columns },
        from(tilesOf(l), row),
        from(u, column),
        from(u, column, row),
        "subtract",
      ),
    ];
    const finishBand = (block: Range, band: Range): Call[] => [
      ...reduce(block, band),
      ...solveCalls(
        { dtype, unitDiagonal: false },
        diagonalOf(block),
        tilesOf(diagonalOf(block)),
        from(u, band[0], block[0]),
        band[1],
      ),
    ];
    const finishRows = (block: Range): Call[] => {
      const [row, rows] = block;
      const [diagonal, end] = [runOf(diagonalOf(block)), row + rows];
      return [
        ...transfer(dtype, [from(u, row), from(target, row)], rows, row),
        ...reduce(block, block),
        ...transfer(dtype, [from(u, row, row), from(target, row, row)], rows, rows),
        choleskyCall(dtype, 1, rows, diagonal, diagonal),
        ...(end < n ? [mapCall(ZERO, dtype, [crop(l, { start: [row, end], shape: [rows, n - end] })])] : []),
      ];
    };
    const blocks = ranges(0, n, BLOCK, BLOCK);
    // The first task of a phase looks ahead: it factors the next diagonal block while the others finish this block.
    const phases = blocks.slice(1).map((next, b) => {
      const end = next[0] + next[1];
      const bands = ranges(end, n - end, (n - end) / taskCount(BLOCK * next[0] * (n - end)), u.width);
      return [
        [...finishBand(blocks[b], next), ...finishRows(next)],
        ...bands.map((band) => finishBand(blocks[b], band)),
      ];
    });
    return [[finishRows(blocks[0])], ...phases.map((tasks) => (taskCount(n ** 3 / 6) > 1 ? tasks : [tasks.flat()]))];
  }

  #loop(a: View, l: FloatArray): void {
    const { n } = this;
    const [aRow, aColumn] = a.stride.slice(-2);
    l.fill(0);
    eachMatrix(this.batch, [a, dense(this.shapes[0])], ([aAt, at]) => {
      for (let i = 0; i < n; i++) {
        for (let j = 0; j <= i; j++) {
          let rest = a.data[aAt + i * aRow + j * aColumn];
          for (let k = 0; k < j; k++) rest -= l[at + i * n + k] * l[at + j * n + k];
          l[at + i * n + j] = j < i ? rest / l[at + j * n + j] : Math.sqrt(rest) * (rest / rest);
        }
      }
    });
  }
}
