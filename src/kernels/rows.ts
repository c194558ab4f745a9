// Operations on a few rows of a large matrix. They run in JavaScript, so the matrix never enters the heap. A row is
// named by its index, and a negative index names none.
import { elementsOf } from "./copy.ts";
import type { DType, FloatArray } from "./dtype.ts";
import type { Shape, View } from "./layout.ts";
import type { Operation } from "./operation.ts";

/** Copies `length` elements. For rows this short, a call of `set` would cost more than the copy. */
function copyRun(to: FloatArray, at: number, from: FloatArray, start: number, length: number): void {
  let j = 0;
  for (; j + 4 <= length; j += 4) {
    const a = from[start + j];
    const b = from[start + j + 1];
    const c = from[start + j + 2];
    const d = from[start + j + 3];
    to[at + j] = a;
    to[at + j + 1] = b;
    to[at + j + 2] = c;
    to[at + j + 3] = d;
  }
  for (; j < length; j++) to[at + j] = from[start + j];
}

/** From (matrix, rows): those rows, with zeros for none. */
export function takeRows(dtype: DType, count: number, width: number): Operation {
  return {
    name: "Embedding",
    dtype,
    shapes: [[count, width]],
    run([matrix, list], [output]) {
      readRows(elementsOf(matrix), elementsOf(list), output);
    },
  };
}

function readRows(matrix: FloatArray, rows: FloatArray, values: FloatArray): void {
  const width = (values.length / rows.length) | 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    if (row >= 0 && row * width < matrix.length) copyRun(values, i * width, matrix, (row | 0) * width, width);
    else values.fill(0, i * width, (i + 1) * width);
  }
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
      merged.set(rows);
      sums.set(values);
      for (let i = 0; i < count; i++) {
        const first = firsts.get(rows[i] | 0);
        if (first === undefined) {
          firsts.set(rows[i] | 0, i);
          continue;
        }
        merged[i] = -1;
        for (let j = 0; j < width; j++) sums[first * width + j] += values[i * width + j];
        sums.fill(0, i * width, (i + 1) * width);
      }
    },
  };
}

/** Overwrites some rows of a row-major matrix where it lies. */
export function writeRows(matrix: FloatArray, rows: FloatArray, values: FloatArray): void {
  const width = (values.length / rows.length) | 0;
  for (let i = 0; i < rows.length; i++) {
    if (rows[i] >= 0) copyRun(matrix, (rows[i] | 0) * width, values, i * width, width);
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
