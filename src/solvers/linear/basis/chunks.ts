// Standardised columns in the kernels' heap. A pass takes a chunk of rows at a time, and threads share a chunk in blocks
// that stay in a core's cache through all the calls on them. Chunks stay in the heap from one pass to the next as far as
// a budget allows; the others are read from x again, each while the workers are busy with the one before it.
import { Cache } from "../../../kernels/cache.ts";
import { dense, isDense } from "../../../kernels/layout.ts";
import { mapCall } from "../../../kernels/map/lower.ts";
import { type Range, ranges } from "../../../kernels/product/batch.ts";
import type { Block } from "../../../kernels/product/matrix-vector.ts";
import { Formula } from "../../../kernels/scalar/formula.ts";
import { Arena, type Heap, TILE_BYTES } from "../../../kernels/wasm/heap.ts";
import { surviveWorkers } from "../../../kernels/wasm/pool.ts";
import { type Call, type Phase, Schedule, type Task } from "../../../kernels/wasm/schedule.ts";
import { gather, joined } from "../../algebra.ts";
import type { Table, Units } from "./columns.ts";

/** The elements in a chunk and in a block, counting `COLUMNS_BESIDE` for each row. */
const [CHUNK_ELEMENTS, BLOCK_ELEMENTS] = [1 << 19, 1 << 15];
const COLUMNS_BESIDE = 8;
/** About what else a fit takes: vectors with an element for each row, and elements of scratch. */
const OTHERS = { vectors: 4, vectorsPerTarget: 3, scratch: 1 << 21 };
/** A chunk has at least this many rows for each column, so that adding up its Gram matrix costs little. */
const LEAST_ASPECT = 2;
/** The heap keeps what the size of x leaves beside those, but within these numbers of elements. */
const KEPT = { least: 1 << 22, most: 1 << 26 };
/** What is left free below the chunks for the other operations of a fit: some bytes, and some square matrices. */
const HEADROOM = { bytes: 16 << 20, squares: 4 };

const STANDARDISE = new Formula(3, (x, centre, factor) => x.sub(centre).mul(factor));

/** A block of a chunk, with the index of its first row there. */
export type Part = Block & { readonly row: number };

/** What a pass does with a chunk. `Places` are the offsets in the heap of what it reads and writes. */
export interface ChunkPass<Places> {
  /** Tells apart passes that make different calls on the same chunk. */
  readonly key: string;
  /** How many elements it adds up over all chunks. They start as 0, at the offset `sums`. */
  readonly sums?: number;
  /** Gives a task for each part, and any phases that follow those. */
  lower(chunk: Block, parts: readonly Part[], scratch: Arena, sums: number): [Places, Task[], Phase[]?];
  /**
   * These get the heap's elements and a chunk's range of rows, in order, and run beside the tasks of another chunk. If a
   * worker is lost, they begin again at row 0.
   */
  write(heap: Float64Array, places: Places, range: Range): void;
  read?(heap: Float64Array, places: Places, range: Range): void;
}

/** A range of rows, and where it lies when it is in the heap. */
interface Chunk {
  readonly range: Range;
  readonly offset: number;
}

/** A pass made ready for one chunk. Its scratch ends at `top`. */
interface Lowered {
  readonly places: unknown;
  readonly schedule: Schedule;
  readonly top: number;
}

/** The same with its chunk, and whether that has to be copied in and standardised. */
type ChunkStep = Chunk & Lowered & { readonly isFresh: boolean };

const lowered = new Cache<Lowered>(1024);

/** Some features of a table, standardised, for passes over them. */
export class Chunks {
  /** The most parts that a chunk has. */
  readonly parts: number;
  readonly #heap: Heap;
  readonly #table: Table;
  readonly #features: Int32Array;
  /** The features' centres and then their factors, and the offset at which tasks find them. */
  readonly #units: { readonly values: Float64Array; readonly offset: number };
  readonly #chunks: readonly Chunk[];
  /** The offset at which a chunk lies, to the chunk that was last put there. */
  readonly #loaded = new Map<number, Range>();
  readonly #lodger: { readonly start: number };
  readonly #scratch: number;

  constructor(heap: Heap, table: Table, units: Units, features: Int32Array) {
    const [count, width] = [table.rows.length, features.length];
    this.#heap = heap;
    this.#table = table;
    this.#features = features;
    const squares = Math.min(count, units.scales.length) ** 2 * HEADROOM.squares;
    this.#lodger = { start: TILE_BYTES + HEADROOM.bytes + 64 * Math.ceil(squares / 8) };
    const arena = new Arena(this.#lodger.start);
    const values = joined([gather(units.centres, features), gather(units.scales, features).map((scale) => 1 / scale)]);
    this.#units = { values, offset: arena.take(values.length, "float64") };

    const others = count * (OTHERS.vectors + OTHERS.vectorsPerTarget * (table.targets ?? 1)) + OTHERS.scratch;
    const room = Math.max(KEPT.least, Math.min(KEPT.most, count * table.x.shape[1] - others));
    const all = ranges(0, count, Math.max(CHUNK_ELEMENTS / (width + COLUMNS_BESIDE), LEAST_ASPECT * width), 8);
    const size = all[0][1] * width;
    const offsets = all.slice(0, Math.max(2, Math.floor(room / size))).map(() => arena.take(size, "float64"));
    // Once there is no room, the last two places serve all the rest in turn.
    while (offsets.length < all.length) offsets.push(offsets[offsets.length - 2]);
    this.#chunks = all.map((range, c) => ({ range, offset: offsets[c] }));
    this.parts = this.#chunks.reduce((most, chunk) => Math.max(most, this.#partsOf(chunk).length), 0);
    this.#scratch = arena.top;
  }

  /** Makes a pass, and gives its sums, which lie in the heap only until that is next used. */
  run<Places>(pass: ChunkPass<Places>): Float64Array {
    return surviveWorkers(() => {
      const heap = this.#heap;
      if (heap.lodger !== this.#lodger) this.#loaded.clear();
      // A pass that is cut short leaves no chunk to be trusted.
      heap.lodger = heap.owner = undefined;
      const arena = new Arena(this.#scratch);
      const start = arena.take(pass.sums ?? 0, "float64");
      const steps = this.#stepsOf(pass, arena, start);
      heap.reserve(arena.top, "fitLinear");
      const elements = heap.arrays.float64 as Float64Array;
      const sums = elements.subarray(start, start + (pass.sums ?? 0)).fill(0);
      elements.set(this.#units.values, this.#units.offset);

      const write = ({ range, offset, places, schedule, isFresh }: ChunkStep): void => {
        if (isFresh) copyRows(elements.subarray(offset), this.#table, this.#features, range);
        pass.write(elements, places as Places, range);
        schedule.load();
      };
      const read = ({ places, range }: ChunkStep): void => pass.read?.(elements, places as Places, range);
      write(steps[0]);
      steps.forEach(({ schedule }, c) => {
        schedule.run(() => {
          if (c > 0) read(steps[c - 1]);
          if (c + 1 < steps.length) write(steps[c + 1]);
        });
      });
      read(steps[steps.length - 1]);
      heap.lodger = this.#lodger;
      return sums;
    });
  }

  /** The even chunks share one scratch space and the odd ones another, so that neighbours never meet. */
  #stepsOf<Places>(pass: ChunkPass<Places>, arena: Arena, sums: number): ChunkStep[] {
    const areFresh = this.#chunks.map(({ range, offset }) => {
      const isFresh = this.#loaded.get(offset) !== range;
      this.#loaded.set(offset, range);
      return isFresh;
    });
    const steps: ChunkStep[] = [];
    for (const parity of [0, 1]) {
      const { top } = arena;
      for (let c = parity; c < areFresh.length; c += 2) {
        const [chunk, isFresh] = [this.#chunks[c], areFresh[c]];
        steps[c] = { ...chunk, ...this.#lower(pass, chunk, isFresh, top, sums), isFresh };
        arena.top = Math.max(arena.top, steps[c].top);
      }
    }
    return steps;
  }

  #lower<Places>(pass: ChunkPass<Places>, chunk: Chunk, isFresh: boolean, start: number, sums: number): Lowered {
    const block = { offset: chunk.offset, rows: chunk.range[1], width: this.#features.length };
    return lowered.get([pass.key, Object.values(block), isFresh, this.#units.offset, start, sums].join(), () => {
      const [scratch, parts] = [new Arena(start), this.#partsOf(chunk)];
      const [places, tasks, later = []] = pass.lower(block, parts, scratch, sums);
      const first = isFresh ? tasks.map((task, p) => [standardiseCall(parts[p], this.#units.offset), ...task]) : tasks;
      return { places, schedule: new Schedule(this.#heap, [first, ...later], scratch), top: scratch.top };
    });
  }

  #partsOf({ range, offset }: Chunk): Part[] {
    const width = this.#features.length;
    const blocks = ranges(0, range[1], BLOCK_ELEMENTS / (width + COLUMNS_BESIDE), 8);
    return blocks.map(([row, rows]) => ({ offset: offset + row * width, rows, width, row }));
  }
}

/** The call that standardises a block in place. */
function standardiseCall({ offset, rows, width }: Block, units: number): Call {
  const block = dense([rows, width], offset);
  const inputs = [block, ...[units, units + width].map((at) => ({ shape: block.shape, stride: [0, 1], offset: at }))];
  return mapCall(STANDARDISE, "float64", [...STANDARDISE.traits.used.map((i) => inputs[i]), block]);
}

/** Copies a range of a table's rows, as x has them. */
function copyRows(target: Float64Array, { x, rows, first }: Table, features: Int32Array, [start, length]: Range): void {
  const { data } = x;
  const [rowStride, columnStride] = x.stride;
  const isRun = rows[start + length - 1] - rows[start] === length - 1 && features.length === x.shape[1] && isDense(x);
  if (isRun) {
    const from = x.offset + rows[start] * features.length;
    target.set(data.subarray(from, from + length * features.length));
    return;
  }
  for (let i = start, filled = 0; i < start + length; i++) {
    const from = x.offset + rows[i] * rowStride - first * columnStride;
    for (let k = 0; k < features.length; k++) target[filled++] = data[from + features[k] * columnStride];
  }
}
