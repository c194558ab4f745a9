// An operand of a product as the inner kernel reads it: groups (tiles of A, panels of B) of lines (rows, columns).
import { BYTES, type DType } from "../dtype.ts";
import type { Layout } from "../layout.ts";
import { mapCall } from "../map/lower.ts";
import { IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call } from "../wasm/schedule.ts";
import { PANEL_BYTES, TILE_ROWS } from "./kernel.ts";

/** What packing an element costs, in instructions. */
export const COPY_COST = 8;

/** Groups of `width` lines. Strides are in elements: from one group, line or step to the next. */
export interface Panels {
  readonly offset: number;
  readonly width: number;
  readonly group: number;
  readonly line: number;
  readonly step: number;
}

/** The columns in a panel. */
export function panelWidth(dtype: DType): number {
  return PANEL_BYTES / BYTES[dtype];
}

/** A matrix where it lies, in groups of `width` lines. */
export function inPlace(offset: number, width: number, line: number, step: number): Panels {
  return { offset, width, group: width * line, line, step };
}

/** A matrix in tiles of rows, as the left operand. */
export function tilesOf({ offset, stride }: Layout): Panels {
  return inPlace(offset, TILE_ROWS, stride[0], stride[1]);
}

/** A matrix in panels of columns, as the right operand or the result. */
export function panelsOf({ offset, stride }: Layout, dtype: DType): Panels {
  return inPlace(offset, panelWidth(dtype), stride[1], stride[0]);
}

/** Room for a matrix in the order [group][step][line], which the inner kernel reads straight through. */
export function packed(dtype: DType, width: number, lines: number, steps: number, scratch: Arena): Panels {
  const offset = scratch.take(Math.ceil(lines / width) * steps * width, dtype);
  return { offset, width, group: steps * width, line: 1, step: width };
}

/** The part from a step on, and from a line on that is the first of its group. */
export function from({ offset, width, group, line, step }: Panels, firstLine: number, firstStep = 0): Panels {
  return { offset: offset + (firstLine / width) * group + firstStep * step, width, group, line, step };
}

/** The calls that copy the first operand to the second, or fill the last with a formula of the others. */
export function transfer(
  dtype: DType,
  operands: readonly Panels[],
  lines: number,
  steps: number,
  formula = IDENTITY,
): Call[] {
  const { width } = operands[0];
  const [whole, spare] = [Math.floor(lines / width), lines % width];
  const call = (first: number, groups: number, length: number): Call[] => {
    const shape = [groups, steps, length];
    const layouts = operands.map(({ offset, group, step, line }) => ({
      shape,
      stride: [group, step, line],
      offset: offset + first * group,
    }));
    return groups * steps * length > 0 ? [mapCall(formula, dtype, layouts)] : [];
  };
  return [...call(0, whole, width), ...call(whole, 1, spare)];
}
