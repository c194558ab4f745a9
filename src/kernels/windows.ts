// Windows that slide over the axes before an array's last. Reading them is a view; adding them back up is a kernel.
import type { DType } from "./dtype.ts";
import { crop, dense, type Layout, type Shape, sizeOf, walk } from "./layout.ts";
import { SUM, ZERO } from "./lower-indexing.ts";
import { mapCall, taskCount } from "./map/lower.ts";
import type { Operation } from "./operation.ts";
import { ranges } from "./product/batch.ts";
import { heapFor, type Lowered, runInHeap } from "./resident.ts";
import { IDENTITY } from "./scalar/formula.ts";

/** How a window moves along one axis. */
export interface Slide {
  /** The elements in it. */
  readonly size: number;
  /** From one window to the next. */
  readonly stride: number;
  /** From one of its elements to the next. */
  readonly dilation: number;
}

/** The length from a window's first element to its last. */
export function spanOf({ size, dilation }: Slide): number {
  return (size - 1) * dilation + 1;
}

/** From [...leading, ...lengths, channels] to [...leading, ...places, ...sizes, channels]. The windows may overlap. */
export function windowsOf({ shape, stride, offset }: Layout, slides: readonly Slide[]): Layout {
  const first = shape.length - 1 - slides.length;
  const places = slides.map((slide, i) => Math.floor((shape[first + i] - spanOf(slide)) / slide.stride) + 1);
  const steps = (key: "stride" | "dilation"): number[] => slides.map((slide, i) => slide[key] * stride[first + i]);
  return {
    shape: shape.toSpliced(first, slides.length, ...places, ...slides.map(({ size }) => size)),
    stride: stride.toSpliced(first, slides.length, ...steps("stride"), ...steps("dilation")),
    offset,
  };
}

/** The transpose of `windowsOf`: adds each window into zeros of a shape that has one or more leading axes. */
export function sumWindows(name: string, dtype: DType, shape: Shape, slides: readonly Slide[]): Operation {
  const windows = windowsOf(dense(shape), slides);
  const size = sizeOf(windows.shape);
  const isTiled = size === sizeOf(shape) && slides.every((slide) => slide.stride >= spanOf(slide));
  const lowered: Lowered = {
    name,
    dtype,
    shapes: [shape],
    lower([input], [output]) {
      if (size === 0) return [];
      const whole = dense(shape, output);
      const tasks = ranges(0, shape[0], shape[0] / taskCount(size * SUM.traits.cost)).map(([start, length]) => {
        const part = (layout: Layout): Layout => crop(layout, { start: [start], shape: layout.shape.with(0, length) });
        const [from, to] = [part(input), part(windowsOf(whole, slides))];
        // No single axis comes back to a cell, so each vector is stored before another one reads its cells.
        return isTiled
          ? [mapCall(IDENTITY, dtype, [from, to])]
          : [mapCall(ZERO, dtype, [part(whole)]), mapCall(SUM, dtype, [to, from, to])];
      });
      return [tasks];
    },
  };
  return {
    ...lowered,
    run([input], [output]) {
      const heap = heapFor(size);
      if (heap) {
        output.set(runInHeap(heap, lowered, [input], `windows ${JSON.stringify(slides)}`)[0]);
      } else {
        output.fill(0);
        walk([windows, input], windows.shape.length, ([to, from]) => {
          output[to] += input.data[from];
        });
      }
    },
  };
}
