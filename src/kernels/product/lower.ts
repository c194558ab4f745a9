// Turns a matrix product into kernel calls. The result is cut into bands of rows or of columns, one to a task. A task
// first packs its own band of an operand whose layout would stall the inner kernel, since moving a copy between two
// cores' caches costs more than making it; it then sums in blocks and slabs that fit the caches.
import { BYTES } from "../dtype.ts";
import { type Box, dense, type Layout, sizeOf } from "../layout.ts";
import { lowerMap, type Mapping, taskCount } from "../map/lower.ts";
import { Formula, IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Call, Task } from "../wasm/schedule.ts";
import { PANEL_BYTES, PRODUCT_ARGUMENTS, type ProductArguments, productKernel, TILE_ROWS } from "./kernel.ts";
import { inPlace, type Panels, packed } from "./panels.ts";
import { eachMatrix, type Product } from "./sizes.ts";

/** The phases of a map that reads a product: for the given boxes of it, or else for boxes of its own choice. */
export type Epilogue = (boxes?: readonly Box[]) => [Task[], Task[], Task[]];

/** The steps in a slab: a panel of B is then 16 KiB at most, and float32 sums stay short. */
const SLAB_STEPS = 512;
/** The elements of A in one slab of a block, which should stay in the second-level cache. */
const BLOCK_ELEMENTS = 1 << 15;
/** Packing pays once each packed element is used about this often. */
const REUSE_TO_PACK = 64;
/** What packing an element costs, in instructions. */
const COPY_COST = 8;
/** The least rows or columns in a band: a cache line of float32. */
const BAND = 16;

const PRODUCT = new Formula(2, (a, b) => a.mul(b));

type Range = readonly [start: number, length: number];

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

  const [aRow, aStep] = a.stride.slice(-2);
  const [bStep, bColumn] = b.stride.slice(-2);
  const width = PANEL_BYTES / BYTES[dtype];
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
    return (offset: number): Panels => {
      const plain = inPlace(offset, group, line, step);
      if (!pack || made.has(offset)) return made.get(offset) ?? plain;
      const { fill, ...panels } = packed(plain, lines, group, steps, dtype, scratch);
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
    parts.forEach((part, p) => {
      for (const band of bands) tasks.push(bandCalls(product, left, right, cAt + p * rows * columns, band, part));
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

/** The phases in which each task goes on to run the epilogue on its band. */
export function withEpilogue(tasks: readonly Task[], bands: readonly Box[], epilogue: Epilogue): Task[][] {
  const [starts, finishes, ends] = epilogue(bands);
  return [starts, tasks.map((task, i) => [...task, ...finishes[i]]), ends];
}

/** Whether a slab with this stride would not stay in the first-level cache: it has too many lines, or they share sets. */
function strainsCache(strideBytes: number, steps: number): boolean {
  return Math.abs(strideBytes) > 4 * PANEL_BYTES && (steps > SLAB_STEPS / 2 || strideBytes % 256 === 0);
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

/** Consecutive ranges that cover `total` from `first` on, each about `length` long and a multiple of `unit`. */
function ranges(first: number, total: number, length: number, unit = 1): Range[] {
  const step = Math.ceil(total / Math.ceil(total / length) / unit) * unit;
  const found: Range[] = [];
  for (let at = 0; at < total; at += step) found.push([first + at, Math.min(step, total - at)]);
  return found;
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

/** The calls that compute one band of the result over a range of steps. */
function bandCalls({ dtype, columns }: Product, a: Panels, b: Panels, c: number, band: Box, part: Range): Call[] {
  const bytes = BYTES[dtype];
  const width = PANEL_BYTES / bytes;
  const [[top, left], [height, span]] = [band.start, band.shape];
  const [wholePanels, spare] = [Math.floor(span / width), span % width];
  const blockRows = span > width ? BLOCK_ELEMENTS / Math.min(part[1], SLAB_STEPS) : height;
  const calls = [...(a.fill?.(top, height) ?? []), ...(b.fill?.(left, span) ?? [])];
  // Where A is read across its rows, every tile passes over the same lines, which a short slab keeps in the cache.
  const slab = Math.abs(a.step) > TILE_ROWS && span <= width ? SLAB_STEPS / 4 : SLAB_STEPS;
  for (const [step, steps] of ranges(...part, slab)) {
    for (const [row, rows] of ranges(top, height, blockRows, TILE_ROWS)) {
      const add = (column: number, panels: number, panelWidth: number): void => {
        const args: ProductArguments = {
          a: bytes * (a.offset + (row / TILE_ROWS) * a.group + step * a.step),
          aTile: bytes * a.group,
          aRow: bytes * a.line,
          aStep: bytes * a.step,
          b: bytes * (b.offset + (column / width) * b.group + step * b.step),
          bPanel: bytes * b.group,
          bStep: bytes * b.step,
          c: bytes * (c + row * columns + column),
          cRow: bytes * columns,
          rows,
          panels,
          steps,
          accumulate: step > part[0] ? 1 : 0,
        };
        calls.push({ kernel: productKernel(dtype, panelWidth), args: PRODUCT_ARGUMENTS.map((name) => args[name]) });
      };
      if (wholePanels > 0) add(left, wholePanels, width);
      if (spare > 0) add(left + span - spare, 1, spare);
    }
  }
  return calls;
}

/** Joins tasks so that there are no more than `count`. */
export function bundle(tasks: Task[], count: number): Task[] {
  if (tasks.length <= count) return tasks;
  return ranges(0, tasks.length, tasks.length / count).map(([at, length]) => tasks.slice(at, at + length).flat());
}
