import { copy } from "../copy.ts";
import type { DType, FloatArray } from "../dtype.ts";
import { dense, type Layout, type Shape, sizeOf, type View, viewOf } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { heapFor, type Lowered, runInHeap } from "../resident.ts";
import type { Arena, Heap } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { eachMatrix } from "./batch.ts";
import { blasOperands, getBlas } from "./blas.ts";
import { chunkOf, chunksOf, sumChunks } from "./chunks.ts";
import { type Epilogue, lowerProduct } from "./lower.ts";
import { lowerBlas } from "./lower-blas.ts";
import type { Product } from "./sizes.ts";

/** A product as an operation. Inputs are broadcast over the leading axes. */
export class ProductOperation implements Operation, Product {
  readonly name = "matmul";
  readonly dtype: DType;
  readonly shapes: readonly Shape[];
  readonly batch: Shape;
  readonly rows: number;
  readonly steps: number;
  readonly columns: number;

  constructor(dtype: DType, batch: Shape, rows: number, steps: number, columns: number) {
    this.dtype = dtype;
    this.batch = batch;
    this.rows = rows;
    this.steps = steps;
    this.columns = columns;
    this.shapes = [[...batch, rows, columns]];
  }

  run([a, b]: readonly View[], [c]: readonly FloatArray[]): void {
    const operands = blasOperands(this, a, b);
    const native = operands && getBlas()?.gemm(this, ...operands);
    if (native) {
      eachMatrix(this.batch, [a, b, dense(this.shapes[0])], ([aAt, bAt, cAt]) =>
        native(a.data.subarray(aAt), b.data.subarray(bAt), c.subarray(cAt)),
      );
      return;
    }
    const heap = heapFor(c.length * this.steps);
    if (heap) this.#runInChunks(heap, a, b, c);
    else this.#loop(a, b, c);
  }

  /** With an epilogue, its calls are made too: on each block of the result while that is still in the cache. */
  lower([a, b]: readonly Layout[], [c]: readonly number[], scratch: Arena, epilogue?: Epilogue): Phase[] | undefined {
    if (sizeOf(this.shapes[0]) * this.steps === 0) return undefined;
    const operands = blasOperands(this, a, b);
    return operands ? lowerBlas(this, operands, a, b, c, epilogue) : lowerProduct(this, a, b, c, scratch, epilogue);
  }

  #loop(a: View, b: View, c: FloatArray): void {
    const { rows, steps, columns } = this;
    const [aRow, aStep] = a.stride.slice(-2);
    const [bStep, bColumn] = b.stride.slice(-2);
    const [aData, bData] = [a.data, b.data];
    const sums = new Float64Array(columns);
    eachMatrix(this.batch, [a, b, dense(this.shapes[0])], ([aAt, bAt, cAt]) => {
      for (let row = 0; row < rows; row++) {
        sums.fill(0);
        for (let step = 0; step < steps; step++) {
          const factor = aData[aAt + row * aRow + step * aStep];
          for (let j = 0, at = bAt + step * bStep; j < columns; j++, at += bColumn) sums[j] += factor * bData[at];
        }
        c.set(sums, cAt + row * columns);
      }
    });
  }

  /** Cuts the longest of the three axes, if it is very long. */
  #runInChunks(heap: Heap, a: View, b: View, c: FloatArray): void {
    const { name, dtype, batch, rows, steps, columns } = this;
    const multiply = (left: View, right: View): FloatArray => {
      const [m, k] = left.shape.slice(-2);
      const part = new ProductOperation(dtype, batch, m, k, right.shape[right.shape.length - 1]);
      const lower: Lowered["lower"] = ([x, y], [z], scratch) => lowerProduct(part, x, y, z, scratch);
      return runInHeap(heap, { name, dtype, shapes: part.shapes, lower }, [left, right])[0];
    };
    const longest = Math.max(rows, steps, columns);
    const chunks = chunksOf(longest, rows + steps + columns - longest);
    if (chunks.length === 1) c.set(multiply(a, b));
    else if (longest === steps) sumChunks(chunks, c, (chunk) => multiply(chunkOf(a, -1, chunk), chunkOf(b, -2, chunk)));
    else {
      for (const chunk of chunks) {
        const result = longest === rows ? multiply(chunkOf(a, -2, chunk), b) : multiply(a, chunkOf(b, -1, chunk));
        const target = chunkOf(viewOf(c, dense(this.shapes[0])), longest === rows ? -2 : -1, chunk);
        copy(target, viewOf(result, dense(target.shape)));
      }
    }
  }
}
