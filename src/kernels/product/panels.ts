// An operand of a product as the inner kernel reads it: groups (tiles of A, panels of B) of lines (rows, columns).
import type { DType } from "../dtype.ts";
import { type Box, crop, dense, type Layout, sizeOf } from "../layout.ts";
import { mapCall } from "../map/lower.ts";
import { IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call } from "../wasm/schedule.ts";

/** Strides in elements: from one group, line or step to the next. */
export interface Panels {
  readonly offset: number;
  readonly group: number;
  readonly line: number;
  readonly step: number;
  /** For packed panels: the calls that fill `count` lines, from the first line of some group on. */
  readonly fill?: (start: number, count: number) => Call[];
}

/** A matrix where it lies, in groups of `width` lines. */
export function inPlace(offset: number, width: number, line: number, step: number): Panels {
  return { offset, group: width * line, line, step };
}

/** Room for a copy of a matrix in the order [group][step][line], which the inner kernel reads straight through. */
export function packed(
  from: Panels,
  lines: number,
  width: number,
  steps: number,
  dtype: DType,
  scratch: Arena,
): Required<Panels> {
  const shape = [Math.ceil(lines / width), steps, width];
  const source: Layout = { shape, stride: [from.group, from.step, from.line], offset: from.offset };
  const target = dense(shape, scratch.take(sizeOf(shape), dtype));
  const fill = (start: number, count: number): Call[] => {
    const [first, whole] = [start / width, Math.floor(count / width)];
    const boxes: Box[] = [
      { start: [first, 0, 0], shape: [whole, steps, width] },
      { start: [first + whole, 0, 0], shape: [1, steps, count % width] },
    ];
    return boxes
      .filter((box) => sizeOf(box.shape) > 0)
      .map((box) => mapCall(IDENTITY, dtype, [crop(source, box), crop(target, box)]));
  };
  return { offset: target.offset, group: steps * width, line: 1, step: width, fill };
}
