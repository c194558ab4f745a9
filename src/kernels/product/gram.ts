import type { DType, FloatArray } from "../dtype.ts";
import { dense, type Layout, type Shape, sizeOf, type View } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { heapFor, runInHeap } from "../resident.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { eachMatrix, lowerEach } from "./batch.ts";
import { chunkOf, chunksOf, sumChunks } from "./chunks.ts";
import { lowerGram } from "./lower-gram.ts";

/**
 * The Gram matrix XᵀX of an input [..., rows, columns], or Xᵀ·diag(w)·X with a second input [..., rows] of any sign.
 * One triangle is computed and mirrored, so the result is exactly symmetric.
 */
export class GramOperation implements Operation {
  readonly name = "gram";
  readonly dtype: DType;
  readonly shapes: readonly Shape[];
  readonly batch: Shape;
  readonly rows: number;
  readonly columns: number;

  constructor(dtype: DType, batch: Shape, rows: number, columns: number) {
    this.dtype = dtype;
    this.batch = batch;
    this.rows = rows;
    this.columns = columns;
    this.shapes = [[...batch, columns, columns]];
  }

  run(inputs: readonly View[], [output]: readonly FloatArray[]): void {
    const { dtype, batch, rows, columns } = this;
    const heap = heapFor(output.length * rows);
    if (!heap) {
      this.#loop(inputs, output);
      return;
    }
    sumChunks(chunksOf(rows, columns), output, (chunk) => {
      const parts = inputs.map((input, i) => chunkOf(input, i === 0 ? -2 : -1, chunk));
      return runInHeap(heap, new GramOperation(dtype, batch, chunk[1], columns), parts)[0];
    });
  }

  lower(inputs: readonly Layout[], [output]: readonly number[], scratch: Arena): Phase[] {
    const { dtype, batch, rows, columns } = this;
    if (sizeOf(this.shapes[0]) === 0) return [];
    return lowerEach(batch, this.#matrices(inputs, output), (rows * columns ** 2) / 2, scratch, ([result, x, w], own) =>
      lowerGram(dtype, x, w, result.offset, own),
    );
  }

  /** The result, X, and the weights as a column if there are any. */
  #matrices([x, w]: readonly Layout[], output: number): Layout[] {
    const weights = w ? [{ shape: [...w.shape, 1], stride: [...w.stride, 0], offset: w.offset }] : [];
    return [dense(this.shapes[0], output), x, ...weights];
  }

  #loop(inputs: readonly View[], output: FloatArray): void {
    const { rows, columns } = this;
    const [{ data, stride }, w] = inputs;
    const [rowStride, columnStride] = stride.slice(-2);
    const [sums, row] = [new Float64Array(columns * columns), new Float64Array(columns)];
    eachMatrix(this.batch, this.#matrices(inputs, 0), ([at, xAt, wAt]) => {
      sums.fill(0);
      for (let r = 0; r < rows; r++) {
        const weight = w ? w.data[wAt + r * w.stride[w.stride.length - 1]] : 1;
        for (let i = 0; i < columns; i++) {
          row[i] = data[xAt + r * rowStride + i * columnStride];
          for (let j = 0, factor = weight * row[i]; j <= i; j++) sums[i * columns + j] += factor * row[j];
        }
      }
      for (let i = 0; i < columns; i++) for (let j = 0; j < i; j++) sums[j * columns + i] = sums[i * columns + j];
      output.set(sums, at);
    });
  }
}
