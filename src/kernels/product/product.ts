import { Cache } from "../cache.ts";
import { copy } from "../copy.ts";
import type { DType, FloatArray } from "../dtype.ts";
import { dense, type Layout, pickAxes, type Shape, sizeOf, type View, viewOf } from "../layout.ts";
import type { Operation } from "../operation.ts";
import { Arena, getHeap, type Heap, TILE_BYTES } from "../wasm/heap.ts";
import { surviveWorkers } from "../wasm/pool.ts";
import { type Phase, Schedule } from "../wasm/schedule.ts";
import { blasOperands, getBlas } from "./blas.ts";
import { type Epilogue, lowerProduct } from "./lower.ts";
import { lowerBlas } from "./lower-blas.ts";
import { eachMatrix, type Product } from "./sizes.ts";

/** Below this many multiplications, a JavaScript loop is done before the copies would be. */
const MIN_SIMD_WORK = 2048;

/** The calls of an eager product, and where in the heap they expect each operand. */
interface Prepared {
  /** Each input's axes in the order they have in memory. A copy keeps it, so a transposed matrix is one block too. */
  readonly orders: readonly number[][];
  readonly copies: readonly Layout[];
  readonly result: number;
  readonly schedule: Schedule;
  readonly top: number;
}

const prepared = new Cache<Prepared>(64);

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
    const heap = c.length * this.steps >= MIN_SIMD_WORK ? getHeap() : null;
    if (heap) this.#runInHeap(heap, [a, b], c);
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

  #runInHeap(heap: Heap, inputs: readonly View[], c: FloatArray): void {
    const { dtype } = this;
    let key: string = dtype;
    for (const { shape, stride } of inputs) key += ` ${shape} ${stride}`;
    const { orders, copies, result, schedule, top } = prepared.get(key, () => this.#prepare(heap, inputs));
    heap.reserve(top, this.name);
    heap.owner = undefined;
    for (let i = 0; i < 2; i++)
      copy(viewOf(heap.arrays[dtype], copies[i]), viewOf(inputs[i].data, pickAxes(inputs[i], orders[i])));
    schedule.load();
    surviveWorkers(() => schedule.run());
    c.set(heap.arrays[dtype].subarray(result, result + c.length));
  }

  #prepare(heap: Heap, inputs: readonly Layout[]): Prepared {
    const arena = new Arena(TILE_BYTES);
    const orders = inputs.map(({ stride }) =>
      stride.map((_, axis) => axis).sort((i, j) => Math.abs(stride[j]) - Math.abs(stride[i])),
    );
    const copies = inputs.map((input, i) =>
      dense(pickAxes(input, orders[i]).shape, arena.take(sizeOf(input.shape), this.dtype)),
    );
    const restored = orders.map((order) => order.map((_, axis) => order.indexOf(axis)));
    const [a, b] = copies.map((layout, i) => pickAxes(layout, restored[i]));
    const result = arena.take(sizeOf(this.shapes[0]), this.dtype);
    heap.reserve(arena.top, this.name);
    const schedule = new Schedule(heap, lowerProduct(this, a, b, result, arena), arena);
    return { orders, copies, result, schedule, top: arena.top };
  }
}
