// Operations on a few rows of a large matrix. They run in JavaScript, so the matrix never enters the heap. A row is
// named by its index, and a negative index names none.
import { elementsOf } from "./copy.ts";
import type { DType, FloatArray } from "./dtype.ts";
import type { Shape, View } from "./layout.ts";
import type { Operation } from "./operation.ts";

/** From (matrix, rows): those rows, with zeros for none. */
export function takeRows(dtype: DType, count: number, width: number): Operation {
  return {
    name: "Embedding",
    dtype,
    shapes: [[count, width]],
    run([{ data, shape, stride, offset }, list], [output]) {
      const rows = elementsOf(list);
      const [down, across] = stride;
      for (let i = 0; i < count; i++) {
        const start = offset + (rows[i] | 0) * down;
        if (rows[i] >= 0 && rows[i] < shape[0])
          for (let j = 0; j < width; j++) output[i * width + j] = data[start + j * across];
        else output.fill(0, i * width, (i + 1) * width);
      }
    },
  };
}

/** From (rows, values): the same, with the values of a row summed at its first mention, and none at the others. */
export function mergeRows(dtype: DType, count: number, width: number): Operation {
  return {
    name: "Embedding",
    dtype,
    shapes: [[count], [count, width]],
    run(inputs, [merged, sums]) {
      const [rows, values] = inputs.map(elementsOf);
      const firsts = new Map<number, number>();
      sums.fill(0);
      for (let i = 0; i < count; i++) {
        const first = firsts.get(rows[i]) ?? i;
        firsts.set(rows[i], first);
        merged[i] = first === i ? rows[i] : -1;
        for (let j = 0; j < width; j++) sums[first * width + j] += values[i * width + j];
      }
    },
  };
}

/** Overwrites some rows of a row-major matrix where it lies. */
export function writeRows(matrix: FloatArray, rows: FloatArray, values: FloatArray): void {
  const width = values.length / rows.length;
  for (let i = 0; i < rows.length; i++) {
    const start = (rows[i] | 0) * width;
    if (rows[i] >= 0) for (let j = 0; j < width; j++) matrix[start + j] = values[i * width + j];
  }
}

/** From (matrix, rows, values): a copy with those rows replaced. As the new contents of the matrix, it needs no copy. */
export class ReplaceRows implements Operation {
  readonly name = "Embedding";
  readonly dtype: DType;
  readonly shapes: readonly Shape[];

  constructor(dtype: DType, shape: Shape) {
    this.dtype = dtype;
    this.shapes = [shape];
  }

  run([matrix, rows, values]: readonly View[], [output]: readonly FloatArray[]): void {
    output.set(elementsOf(matrix));
    writeRows(output, elementsOf(rows), elementsOf(values));
  }
}
