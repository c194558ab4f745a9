// A map on JavaScript's arrays: they pass through the heap a tile at a time, so nothing of their size is allocated.
import { Cache } from "../cache.ts";
import { copy } from "../copy.ts";
import type { FloatArray } from "../dtype.ts";
import { type Box, crop, cut, dense, type Layout, sizeOf, type View, viewOf } from "../layout.ts";
import { Arena, type Heap, TILE_BYTES, TILE_START } from "../wasm/heap.ts";
import { surviveWorkers } from "../wasm/pool.ts";
import { Schedule } from "../wasm/schedule.ts";
import { lowerMap, type Mapping } from "./lower.ts";
import { REDUCERS } from "./reducers.ts";

/** The elements in a tile: with a few operands, it stays in a core's own cache. */
const TILE_ELEMENTS = 1 << 15;

/** With fewer instructions than this, moving a tile to another core's cache costs more than that core saves. */
const MIN_COST_TO_SHARE_TILES = 80;

/** The calls for a tile of some shape, and where in the heap they expect each operand. */
interface Tile {
  readonly schedule: Schedule;
  readonly places: readonly Layout[];
}

const tiles = new Cache<Tile>(256);

/** The most elements in a tile of a map with so many operands. */
export function tileSize(operands: number): number {
  return Math.min(TILE_ELEMENTS, Math.floor(TILE_BYTES / (32 * operands)));
}

/** Runs a map on operands broadcast to its shape: its used inputs, then its results, with totals in float64. */
export function stream(map: Mapping, heap: Heap, operands: readonly View[]): void {
  const { formula, dtype, reductions } = map;
  const firstResult = formula.traits.used.length;
  for (const box of cut(map.shape, tileSize(operands.length))) {
    const parts = operands.map((operand) => distinctPart(operand, box));
    let key = `${formula.id} ${dtype} ${box.shape}`;
    for (const part of parts) key += ` ${part.shape}`;
    for (const reduction of reductions) key += reduction?.reducer;
    const { schedule, places } = tiles.get(key, () => prepare({ ...map, shape: box.shape }, heap, parts));

    for (let k = 0; k < firstResult; k++) copy(viewOf(heap.arrays[dtype], places[k]), parts[k]);
    schedule.load();
    surviveWorkers(() => schedule.run());
    for (let j = 0; j < reductions.length; j++) {
      // A tile is a run of the row-major order, and so is its part of each result.
      const [reduction, { data, offset }, place] = [reductions[j], parts[firstResult + j], places[firstResult + j]];
      const end = place.offset + sizeOf(place.shape);
      const result = heap.arrays[reduction ? "float64" : dtype].subarray(place.offset, end);
      if (reduction) combineInto(data, offset, result, REDUCERS[reduction.reducer].combine);
      else data.set(result, offset);
    }
  }
}

/** `stream` for one tile, whose operands are each a single row of adjacent elements, or of one element repeated. */
export function streamRow(map: Mapping, heap: Heap, operands: readonly View[]): void {
  const { formula, dtype, reductions } = map;
  const size = operands[0].shape[1];
  const firstResult = operands.length - reductions.length;
  let key = `${formula.id} ${dtype} row ${size} `;
  for (let k = 0; k < firstResult; k++) key += operands[k].stride[1];
  for (let j = 0; j < reductions.length; j++) key += reductions[j]?.reducer ?? "-";
  const { schedule, places } = tiles.get(key, () => {
    const totals = reductions.map((reduction) => reduction && { reducer: reduction.reducer, axes: [0] });
    const parts = operands.map(({ stride }) => dense([stride[1] ? size : 1]));
    return prepare({ ...map, shape: [size], reductions: totals }, heap, parts);
  });

  const memory = heap.arrays[dtype];
  for (let k = 0; k < firstResult; k++) {
    const { data, stride, offset } = operands[k];
    if (stride[1] === 0) memory[places[k].offset] = data[offset];
    else memory.set(data.length === size ? data : data.subarray(offset, offset + size), places[k].offset);
  }
  schedule.load();
  surviveWorkers(() => schedule.run());
  for (let j = 0; j < reductions.length; j++) {
    const reduction = reductions[j];
    const { data } = operands[firstResult + j];
    const { offset } = places[firstResult + j];
    if (reduction) data[0] = REDUCERS[reduction.reducer].combine(data[0], heap.arrays.float64[offset]);
    else data.set(heap.arrays[dtype].subarray(offset, offset + size));
  }
}

function prepare(map: Mapping, heap: Heap, parts: readonly Layout[]): Tile {
  const { used, cost } = map.formula.traits;
  const arena = new Arena(TILE_START);
  const places = parts.map(({ shape }, k) =>
    dense(shape, arena.take(sizeOf(shape), map.reductions[k - used.length] ? "float64" : map.dtype)),
  );
  const inputs: Layout[] = [];
  for (const [k, i] of used.entries()) inputs[i] = places[k];
  const outputs = places.slice(used.length).map(({ offset }) => offset);
  const boxes = cost < MIN_COST_TO_SHARE_TILES ? cut(map.shape, Infinity) : undefined;
  const phases = lowerMap(map, inputs, outputs, arena, { boxes, totalType: "float64" });
  return { places, schedule: new Schedule(heap, phases, arena) };
}

/** The part of a view in a box, without the repeats of a broadcast. */
function distinctPart(view: View, { start, shape }: Box): View {
  return viewOf(view.data, crop(view, { start, shape: shape.map((length, axis) => (view.stride[axis] ? length : 1)) }));
}

function combineInto(
  totals: FloatArray,
  offset: number,
  part: FloatArray,
  combine: (a: number, b: number) => number,
): void {
  for (let i = 0; i < part.length; i++) totals[offset + i] = combine(totals[offset + i], part[i]);
}
