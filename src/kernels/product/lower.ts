// Turns a matrix product into kernel calls. The result is cut into bands of rows or of columns, one to a task. A task
// first packs its own band of an operand whose layout would stall the inner kernel, since moving a copy between two
// cores' caches costs more than making it.
import { BYTES } from "../dtype.ts";
import { type Box, dense, type Layout, sizeOf } from "../layout.ts";
import { lowerMap, type Mapping, mapCall, taskCount } from "../map/lower.ts";
import { Formula, IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call, Task } from "../wasm/schedule.ts";
import { bundle, eachMatrix, lowerRuns, ranges } from "./batch.ts";
import { blockCalls, SLAB_STEPS, strainsCache } from "./block.ts";
import { TILE_ROWS } from "./kernel.ts";
import { COPY_COST, from, inPlace, type Panels, packed, panelWidth, transfer } from "./panels.ts";
import type { Product } from "./sizes.ts";

/** The phases of a map that reads a product: for the given boxes of it, or else for boxes of its own choice. */
export type Epilogue = (boxes?: readonly Box[]) => [Task[], Task[], Task[]];

/** Packing pays once each packed element is used about this often. */
const REUSE_TO_PACK = 64;
/** The least rows or columns in a band: a cache line of float32. */
const BAND = 16;

/** A batch of products of up to this many multiplications each is dealt out in runs, a call to each run. */
const MAX_SMALL_WORK = 1 << 17;

const PRODUCT = new Formula(2, (a, b) => a.mul(b));

/** Panels, with the calls that pack some of their lines if a task must do that for itself. */
type Operand = Panels & { readonly fill?: (first: number, count: number) => Call[] };

/** A product as phases of tasks, followed by the epilogue's if there is one. */
export function lowerProduct(
  product: Product,
  a: Layout,
  b: Layout,
  c: number,
  scratch: Arena,
  epilogue?: Epilogue,
): Task[][] {
  const { dtype, batch, rows, steps, columns } = product;
  if (rows === 1 || columns === 1) return [...lowerAsSum(product, a, b, c, scratch), ...(epilogue?.() ?? [])];
  if (sizeOf(batch) > 1 && rows * steps * columns <= MAX_SMALL_WORK)
    return [lowerSmall(product, a, b, c, scratch), ...(epilogue?.() ?? [])];

  const [aRow, aStep] = a.stride.slice(-2);
  const [bStep, bColumn] = b.stride.slice(-2);
  const width = panelWidth(dtype);
  const packA = aStep !== 1 && columns >= REUSE_TO_PACK && strainsCache(aStep * BYTES[dtype], steps);
  const packB = bColumn !== 1 || (rows >= REUSE_TO_PACK && strainsCache(bStep * BYTES[dtype], steps));

  // A small result with a long sum is shared out along the sum, into partial results that are added up afterwards.
  const worth = taskCount(sizeOf(batch) * rows * steps * columns);
  const isLong = batch.length === 0 && steps > 4 * Math.max(rows, columns, SLAB_STEPS);
  const parts = ranges(0, steps, isLong ? steps / worth : steps);
  const target = parts.length > 1 ? scratch.take(parts.length * rows * columns, dtype) : c;
  const byColumns = packB && !packA ? columns >= Math.min(rows, 4 * BAND) : hasTooFewRows(product);
  const bands = cutIntoBands(rows, columns, byColumns, worth / sizeOf(batch) / parts.length);
  const isSingle = batch.length === 0 && parts.length === 1;

  // What several tasks read is packed in a phase before them, and once only, however often it is broadcast.
  const sharedCopies: Task[] = [];
  let sharedSize = 0;
  const operand = (pack: boolean, isOwn: boolean, lines: number, group: number, line: number, step: number) => {
    const made = new Map<number, Panels>();
    return (offset: number): Operand => {
      const plain = inPlace(offset, group, line, step);
      if (!pack || made.has(offset)) return made.get(offset) ?? plain;
      const panels = packed(dtype, group, lines, steps, scratch);
      const fill = (first: number, count: number) =>
        transfer(dtype, [from(plain, first), from(panels, first)], count, steps);
      if (isOwn) return { ...panels, fill };
      for (const range of ranges(0, lines, lines / taskCount(lines * steps * COPY_COST), group))
        sharedCopies.push(fill(...range));
      sharedSize += lines * steps;
      made.set(offset, panels);
      return panels;
    };
  };
  const panelsOfA = operand(packA, isSingle && !byColumns, rows, TILE_ROWS, aRow, aStep);
  const panelsOfB = operand(packB, isSingle && byColumns, columns, width, bColumn, bStep);

  const tasks: Task[] = [];
  eachMatrix(batch, [a, b, dense([...batch, rows, columns], target)], ([aAt, bAt, cAt]) => {
    const [left, right] = [panelsOfA(aAt), panelsOfB(bAt)];
    parts.forEach(([step, length], p) => {
      const result = inPlace(cAt + p * rows * columns, width, 1, columns);
      for (const { start, shape } of bands) {
        const sizes = { dtype, rows: shape[0], steps: length, columns: shape[1] };
        tasks.push([
          ...(left.fill?.(start[0], shape[0]) ?? []),
          ...(right.fill?.(start[1], shape[1]) ?? []),
          ...blockCalls(
            sizes,
            from(left, start[0], step),
            from(right, start[1], step),
            from(result, start[1], start[0]),
            "set",
          ),
        ]);
      }
    });
  });

  const packing = bundle(sharedCopies, taskCount(sharedSize * COPY_COST));
  if (epilogue && isSingle) return [packing, ...withEpilogue(tasks, bands, epilogue)];
  const phases = [packing, bundle(tasks, worth)];
  if (parts.length > 1) {
    const shape = [parts.length, rows * columns];
    const sum: Mapping = { formula: IDENTITY, dtype, shape, reductions: [{ reducer: "sum", axes: [0] }] };
    phases.push(...lowerMap(sum, [dense(shape, target)], [c], scratch));
  }
  return [...phases, ...(epilogue?.() ?? [])];
}

/** A batch of small products. Each operand fits a cache as it lies, so B is copied only if its rows have gaps. */
function lowerSmall(product: Product, a: Layout, b: Layout, c: number, scratch: Arena): Task[] {
  const { dtype, batch, rows, steps, columns } = product;
  const [[aRow, aStep], [bStep, bColumn]] = [a.stride.slice(-2), b.stride.slice(-2)];
  const width = panelWidth(dtype);
  return lowerRuns(batch, [a, b, dense([...batch, rows, columns], c)], rows * steps * columns, (runs) => {
    const [matrices] = runs[0].shape;
    const [aNext, bNext, cNext] = runs.map(({ stride }) => stride[0]);
    const shape = [bNext === 0 ? 1 : matrices, steps, columns];
    const source = { shape, stride: [bNext, bStep, bColumn], offset: runs[1].offset };
    const right = bColumn === 1 ? source : dense(shape, scratch.take(sizeOf(shape), dtype));
    return [
      ...(right === source ? [] : [mapCall(IDENTITY, dtype, [source, right])]),
      ...blockCalls(
        { dtype, rows, steps, columns, matrices, next: [aNext, bNext && right.stride[0], cNext] },
        inPlace(runs[0].offset, TILE_ROWS, aRow, aStep),
        inPlace(right.offset, width, 1, right.stride[1]),
        inPlace(runs[2].offset, width, 1, columns),
        "set",
      ),
    ];
  });
}

/** The phases in which each task goes on to run the epilogue on its band. */
export function withEpilogue(tasks: readonly Task[], bands: readonly Box[], epilogue: Epilogue): Task[][] {
  const [starts, finishes, ends] = epilogue(bands);
  return [starts, tasks.map((task, i) => [...task, ...finishes[i]]), ends];
}

/** A product with a vector would leave most of a tile idle, so it runs as a fused multiply and sum. */
function lowerAsSum(product: Product, a: Layout, b: Layout, c: number, scratch: Arena): Task[][] {
  const { dtype, batch, rows, steps, columns } = product;
  const withAxis = ({ shape, stride, offset }: Layout, at: number): Layout => ({
    shape: shape.toSpliced(at, 0, 1),
    stride: stride.toSpliced(at, 0, 0),
    offset,
  });
  const reduction = { reducer: "sum", axes: [batch.length + 1] } as const;
  const sum = { formula: PRODUCT, dtype, shape: [...batch, rows, steps, columns], reductions: [reduction] };
  return lowerMap(sum, [withAxis(a, a.shape.length), withAxis(b, b.shape.length - 2)], [c], scratch);
}

/** Whether to cut a result by columns. Bands of rows are better, as they lie together like the next step's tasks. */
export function hasTooFewRows({ rows, columns }: Product): boolean {
  return rows < Math.min(columns, 4 * BAND);
}

/** Cuts a result into about `count` bands of rows or of columns. */
export function cutIntoBands(rows: number, columns: number, byColumns: boolean, count: number): Box[] {
  const length = byColumns ? columns : rows;
  return ranges(0, length, length / Math.max(1, Math.floor(count)), BAND).map(([start, span]) =>
    byColumns ? { start: [0, start], shape: [rows, span] } : { start: [start, 0], shape: [span, columns] },
  );
}
