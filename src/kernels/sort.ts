import { elementsOf } from "./copy.ts";
import type { DType } from "./dtype.ts";
import { type Shape, sizeOf } from "./layout.ts";
import type { Operation } from "./operation.ts";

/**
 * The indices of the first `count` elements in sorted order, along the last axis of an input of some shape. Ties keep
 * their order, and NaN is larger than any number.
 */
export function sortedIndices(name: string, dtype: DType, shape: Shape, count: number, descending: boolean): Operation {
  const length = shape[shape.length - 1];
  return {
    name,
    dtype,
    shapes: [shape.with(-1, count)],
    run([x], [output]) {
      const elements = elementsOf(x);
      const [runs, spare] = [0, 1].map(() => ({ keys: new Float64Array(length), indices: new Int32Array(length) }));
      for (let row = 0, rows = sizeOf(shape.slice(0, -1)); row < rows; row++) {
        const missing: number[] = [];
        let numbers = 0;
        for (let i = 0; i < length; i++) {
          const element = elements[row * length + i];
          if (Number.isNaN(element)) {
            missing.push(i);
          } else {
            runs.keys[numbers] = descending ? -element : element;
            runs.indices[numbers++] = i;
          }
        }
        const { indices } = mergeSort(runs, spare, numbers, count);
        const [first, second, cut] = descending ? [missing, indices, missing.length] : [indices, missing, numbers];
        for (let i = 0; i < count; i++) output[row * count + i] = i < cut ? first[i] : second[i - cut];
      }
    },
  };
}

interface Runs {
  readonly keys: Float64Array;
  readonly indices: Int32Array;
}

/** A bottom-up merge sort that keeps only the `count` least of each run, and so takes length·log(count) steps at most. */
function mergeSort(runs: Runs, spare: Runs, length: number, count: number): Runs {
  let [from, to] = [runs, spare];
  for (let width = 1; width < length; width *= 2) {
    const { keys, indices } = from;
    for (let start = 0; start < length; start += 2 * width) {
      const middle = Math.min(start + width, length);
      const end = Math.min(middle + width, length);
      // Neither run is read past its first `count` elements, since no more than that are taken from both together.
      for (let at = start, left = start, right = middle; at < end && at < start + count; at++) {
        const next = right >= end || (left < middle && keys[left] <= keys[right]) ? left++ : right++;
        to.keys[at] = keys[next];
        to.indices[at] = indices[next];
      }
    }
    [from, to] = [to, from];
  }
  return from;
}
