// Matrices stacked along leading axes, and how their work is shared out.
import { broadcast, collapse, crop, cut, type Layout, pickAxes, type Shape, sizeOf, walk } from "../layout.ts";
import { taskCount } from "../map/lower.ts";
import { Arena } from "../wasm/heap.ts";
import type { Call, Task } from "../wasm/schedule.ts";

/** A start and a length. */
export type Range = readonly [start: number, length: number];

/** From this many matrices on, threads take whole ones and do not share each. */
const MIN_MATRICES_TO_DEAL = 4;

/** Consecutive ranges that cover `total` from `first` on, each about `length` long and a multiple of `unit`. */
export function ranges(first: number, total: number, length: number, unit = 1): Range[] {
  const step = Math.ceil(total / Math.ceil(total / length) / unit) * unit;
  const found: Range[] = [];
  for (let at = 0; at < total; at += step) found.push([first + at, Math.min(step, total - at)]);
  return found;
}

/** Joins tasks so that there are no more than `count`. */
export function bundle(tasks: Task[], count: number): Task[] {
  if (tasks.length <= count) return tasks;
  return ranges(0, tasks.length, tasks.length / count).map(([at, length]) => tasks.slice(at, at + length).flat());
}

/** Where each matrix of a layout starts, over the batch that it broadcasts to. */
export function starts(batch: Shape, layout: Layout): Layout {
  return pickAxes(broadcast(layout, [...batch, ...layout.shape.slice(-2)]), [...batch.keys()]);
}

/** The matrix of a layout that starts at `offset`. */
export function matrixAt({ shape, stride }: Layout, offset: number): Layout {
  return { shape: shape.slice(-2), stride: stride.slice(-2), offset };
}

/** Calls `visit` with the offset of each layout's matrix, for every index of the batch. */
export function eachMatrix(
  batch: Shape,
  layouts: readonly Layout[],
  visit: (offsets: readonly number[]) => void,
): void {
  if (batch.length === 0) visit(layouts.map(({ offset }) => offset));
  else
    walk(
      layouts.map((layout) => starts(batch, layout)),
      batch.length,
      visit,
    );
}

/** The matrix of each layout, for every index of the batch. */
export function matricesOf(batch: Shape, layouts: readonly Layout[]): Layout[][] {
  const all: Layout[][] = [];
  eachMatrix(batch, layouts, (offsets) => all.push(layouts.map((layout, i) => matrixAt(layout, offsets[i]))));
  return all;
}

/** The phases of steps that follow each other, and so can all use the same scratch space. */
export function inTurn<Step, P>(
  steps: readonly Step[],
  scratch: Arena,
  lower: (step: Step, scratch: Arena) => P[],
): P[] {
  const start = scratch.top;
  return steps.flatMap((step) => {
    const own = new Arena(start);
    const phases = lower(step, own);
    scratch.top = Math.max(scratch.top, own.top);
    return phases;
  });
}

/** The phases for a batch, from those for one matrix of each layout, which take `work` multiplications. */
export function lowerEach(
  batch: Shape,
  layouts: readonly Layout[],
  work: number,
  scratch: Arena,
  lower: (matrices: Layout[], scratch: Arena) => Task[][],
): Task[][] {
  const all = matricesOf(batch, layouts);
  if (all.length < MIN_MATRICES_TO_DEAL) return inTurn(all, scratch, lower);
  const hands = ranges(0, all.length, all.length / taskCount(all.length * work));
  return [hands.map(([at, length]) => inTurn(all.slice(at, at + length), scratch, lower).flat(2))];
}

/** The tasks for a batch of small matrices, with the calls for each evenly spaced run of them, given by its `starts`. */
export function lowerRuns(
  batch: Shape,
  layouts: readonly Layout[],
  work: number,
  call: (runs: Layout[]) => Call | Call[],
): Task[] {
  const merged = collapse(
    layouts.map((layout) => starts(batch, layout)),
    1,
  );
  const longestLast = [...merged[0].shape.keys()].sort((i, j) => merged[0].shape[i] - merged[0].shape[j]);
  const sorted = merged.map((layout) => pickAxes(layout, longestLast));
  const last = longestLast.length - 1;
  return cut(sorted[0].shape, Math.ceil(sizeOf(batch) / taskCount(sizeOf(batch) * work))).map((box) => {
    const calls: (Call | Call[])[] = [];
    walk(
      sorted.map((layout) => crop(layout, box)),
      last,
      (offsets) => {
        calls.push(
          call(
            sorted.map(({ stride }, i) => ({ shape: [box.shape[last]], stride: [stride[last]], offset: offsets[i] })),
          ),
        );
      },
    );
    return calls.flat();
  });
}
