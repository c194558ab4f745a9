// Standardised columns in the kernels' heap. A pass takes a chunk of rows at a time, and threads share a chunk in blocks
// that stay in a core's cache through all the calls on them. Chunks stay in the heap from one pass to the next as far as
// a budget allows; the others are read from x again.
import { Cache } from "../../../kernels/cache.ts";
import { dense, isDense, type Layout, pickAxes } from "../../../kernels/layout.ts";
import { mapCall } from "../../../kernels/map/lower.ts";
import { REDUCERS } from "../../../kernels/map/reducers.ts";
import { type Range, ranges } from "../../../kernels/product/batch.ts";
import { blasOperands, getBlas } from "../../../kernels/product/blas.ts";
import { GramOperation } from "../../../kernels/product/gram.ts";
import { type Block, combineCall, timesCall } from "../../../kernels/product/matrix-vector.ts";
import { ProductOperation } from "../../../kernels/product/product.ts";
import { Formula } from "../../../kernels/scalar/formula.ts";
import { Arena, type Heap, TILE_BYTES } from "../../../kernels/wasm/heap.ts";
import { surviveWorkers } from "../../../kernels/wasm/pool.ts";
import { type Phase, Schedule } from "../../../kernels/wasm/schedule.ts";
import { addScaled, gather } from "../../algebra.ts";
import { gramOfFew, type Rows, type Swept, sweepInTurn, type TallMatrix } from "../../tall-matrix.ts";
import { pickRows, type Table, type Units } from "./columns.ts";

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
type Part = Block & { readonly row: number };

/** What a pass does with a chunk. `Places` are the offsets in the heap of what it reads and writes. */
interface Pass<Places> {
  /** Tells apart passes that make different calls on the same chunk. */
  readonly key: string;
  lower(chunk: Block, parts: readonly Part[], scratch: Arena): [Places, Phase[]];
  /** These get the heap's elements, and the chunk's range of rows. */
  write(heap: Float64Array, places: Places, range: Range): void;
  read?(heap: Float64Array, places: Places, range: Range): void;
}

const lowered = new Cache<{ places: unknown; schedule: Schedule; top: number }>(1024);

const column = (offset: number, { row, rows }: Part): Layout => dense([rows], offset + row);
const rangeOf = (values: Float64Array, [start, length]: Range): Float64Array => values.subarray(start, start + length);

/** Some columns of a table, the ones among them if it has any. */
export class ResidentRows implements Rows {
  readonly count: number;
  readonly width: number;
  readonly #heap: Heap;
  readonly #table: Table;
  readonly #units: Units;
  readonly #columns: Int32Array;
  /** How many columns are stored, which the ones are not. */
  readonly #stored: number;
  readonly #chunks: readonly { readonly range: Range; readonly offset: number }[];
  /** The offset at which a chunk lies, to the chunk that was last put there. */
  readonly #loaded = new Map<number, Range>();
  readonly #lodger: { readonly start: number };
  readonly #scratch: number;

  constructor(heap: Heap, table: Table, units: Units, columns: Int32Array) {
    const [count, stored] = [table.rows.length, columns.length - table.first];
    this.count = count;
    this.width = columns.length;
    this.#heap = heap;
    this.#table = table;
    this.#units = units;
    this.#columns = columns;
    this.#stored = stored;
    const squares = Math.min(count, units.scales.length) ** 2 * HEADROOM.squares;
    this.#lodger = { start: TILE_BYTES + HEADROOM.bytes + 64 * Math.ceil(squares / 8) };
    const arena = new Arena(this.#lodger.start);
    const others = count * (OTHERS.vectors + OTHERS.vectorsPerTarget * (table.targets ?? 1)) + OTHERS.scratch;
    let room = Math.max(KEPT.least, Math.min(KEPT.most, count * table.x.shape[1] - others));
    let offset = 0;
    const height = Math.max(CHUNK_ELEMENTS / (stored + COLUMNS_BESIDE), LEAST_ASPECT * stored);
    this.#chunks = ranges(0, count, height, 8).map((range) => {
      // Once there is no room, the last place serves all the rest in turn.
      if (room > 0) offset = arena.take(range[1] * stored, "float64");
      room -= range[1] * stored;
      return { range, offset };
    });
    this.#scratch = arena.top;
  }

  times(vector: Float64Array, out: Float64Array = new Float64Array(this.count)): Float64Array {
    this.#run({
      key: "times",
      lower: ({ rows, width }, parts, scratch) => {
        const [byColumn, byRow] = [1 + width, rows].map((length) => scratch.take(length, "float64"));
        return [{ byColumn, byRow }, [parts.map((part) => [timesCall(part, byColumn, byRow + part.row)])]];
      },
      write: (heap, { byColumn }) => this.#putVector(heap, byColumn, vector),
      read: (heap, { byRow }, [start, rows]) => out.set(heap.subarray(byRow, byRow + rows), start),
    } satisfies Pass<{ byColumn: number; byRow: number }>);
    return out;
  }

  combine(factors: Float64Array): Float64Array {
    const total = new Float64Array(1 + this.#stored);
    this.#run(combining(factors, total));
    return total.subarray(1 - this.#table.first);
  }

  gram(factors?: Float64Array): Float64Array {
    const few = factors && gramOfFew(this, factors);
    if (few) return few;
    const { first } = this.#table;
    const [width, stored] = [this.width, this.#stored];
    const [gram, byOnes] = [new Float64Array(width * width), new Float64Array(1 + stored)];
    const ones = combining(factors, byOnes);
    this.#run({
      key: `gram ${!factors} ${!getBlas()}`,
      lower: (chunk, parts, scratch) => {
        const [places, phases] = ones.lower(chunk, parts, scratch);
        const result = scratch.take(stored * stored, "float64");
        const product = lowerGram(chunk, factors && dense([chunk.rows], places.byRow), result, scratch);
        return [{ ...places, result }, [...phases, ...product]];
      },
      write: ones.write,
      read: (heap, places, range) => {
        ones.read(heap, places, range);
        for (let i = first, at = places.result; i < width; i++)
          for (let j = first; j < width; j++) gram[i * width + j] += heap[at++];
      },
    } satisfies Pass<Combining & { result: number }>);
    for (let j = 0; j < width * first; j++) gram[j] = gram[j * width] = byOnes[j];
    return gram;
  }

  pick(indices: Int32Array): TallMatrix {
    return pickRows(this.#table, this.#units, indices, this.#columns);
  }

  sweep(...[formula, reducers, sweeps]: Parameters<Rows["sweep"]>): Swept[] {
    if (!formula.traits.vectorisable) return sweepInTurn(this, formula, reducers, sweeps);
    const size = 1 + this.#stored;
    const start = new Float64Array(size + reducers.length);
    start.set(
      reducers.map((name) => REDUCERS[name].identity),
      size,
    );
    const found = sweeps.map(() => start.slice());
    this.#run({
      key: `sweep ${formula.id} ${sweeps.map(({ columns }) => columns.map((each) => typeof each))}`,
      lower: ({ rows }, parts, scratch) => {
        const take = (length: number): number => scratch.take(length, "float64");
        const places = sweeps.map(({ columns }) => ({
          vector: take(size),
          columns: columns.map((each) => take(typeof each === "number" ? 1 : rows)),
          outputs: take(rows),
          totals: parts.map(() => take(start.length)),
        }));
        const factors = take(rows);
        const tasks = parts.map((part, p) =>
          places.flatMap(({ vector, columns, outputs, totals }, s) => {
            const single = (offset: number): Layout => ({ shape: [part.rows], stride: [0], offset });
            const inputs = [
              column(outputs, part),
              ...columns.map((at, c) => (typeof sweeps[s].columns[c] === "number" ? single(at) : column(at, part))),
            ];
            const results = [inputs[0], column(factors, part), ...reducers.map((_, r) => single(totals[p] + size + r))];
            const operands = [...formula.traits.used.map((i) => inputs[i]), ...results];
            return [
              timesCall(part, vector, outputs + part.row),
              mapCall(formula, "float64", operands, [undefined, undefined, ...reducers]),
              combineCall(part, totals[p], factors + part.row),
            ];
          }),
        );
        return [places, [tasks]];
      },
      write: (heap, places, range) => {
        sweeps.forEach(({ vector, columns }, s) => {
          this.#putVector(heap, places[s].vector, vector);
          columns.forEach((each, c) => {
            heap.set(typeof each === "number" ? [each] : rangeOf(each, range), places[s].columns[c]);
          });
          for (const totals of places[s].totals) heap.set(start, totals);
        });
      },
      read: (heap, places, [row, rows]) => {
        places.forEach(({ outputs, totals }, s) => {
          sweeps[s].outputs.set(heap.subarray(outputs, outputs + rows), row);
          for (const at of totals) {
            for (let j = 0; j < size; j++) found[s][j] += heap[at + j];
            reducers.forEach((name, r) => {
              found[s][size + r] = REDUCERS[name].combine(found[s][size + r], heap[at + size + r]);
            });
          }
        });
      },
    } satisfies Pass<{ vector: number; columns: number[]; outputs: number; totals: number[] }[]>);
    return found.map((each) => ({
      combination: each.subarray(1 - this.#table.first, size),
      totals: each.subarray(size),
    }));
  }

  /** The kernels always take an entry for the ones. */
  #putVector(heap: Float64Array, offset: number, vector: Float64Array): void {
    heap[offset] = 0;
    heap.set(vector, offset + 1 - this.#table.first);
  }

  #run<Places>(pass: Pass<Places>): void {
    if (this.#heap.lodger !== this.#lodger) this.#loaded.clear();
    for (const { range, offset } of this.#chunks) {
      if (this.#loaded.get(offset) !== range) this.#runOn(this.#loading(), range, offset);
      this.#loaded.set(offset, range);
      this.#runOn(pass, range, offset);
    }
  }

  #runOn<Places>(pass: Pass<Places>, range: Range, offset: number): void {
    const [heap, rows, width] = [this.#heap, range[1], this.#stored];
    const { places, schedule, top } = lowered.get(`${pass.key} ${offset} ${rows} ${width} ${this.#scratch}`, () => {
      const scratch = new Arena(this.#scratch);
      const blocks = ranges(0, rows, BLOCK_ELEMENTS / (width + COLUMNS_BESIDE), 8);
      const parts = blocks.map(([row, length]) => ({ offset: offset + row * width, rows: length, width, row }));
      const [places, phases] = pass.lower({ offset, rows, width }, parts, scratch);
      return { places, schedule: new Schedule(heap, phases, scratch), top: scratch.top };
    });
    heap.reserve(top, "fitLinear");
    heap.owner = undefined;
    heap.lodger = this.#lodger;
    surviveWorkers(() => {
      pass.write(heap.arrays.float64 as Float64Array, places as Places, range);
      schedule.load();
      schedule.run();
    });
    pass.read?.(heap.arrays.float64 as Float64Array, places as Places, range);
  }

  /** The pass that copies a chunk of x into the heap, and standardises it there. */
  #loading(): Pass<{ chunk: number; centres: number; factors: number }> {
    const features = this.#columns.subarray(this.#table.first);
    return {
      key: "load",
      lower: ({ offset, width }, parts, scratch) => {
        const [centres, factors] = [width, width].map((length) => scratch.take(length, "float64"));
        const tasks = parts.map((part) => {
          const block = dense([part.rows, width], part.offset);
          const units = [centres, factors].map((at) => ({ shape: block.shape, stride: [0, 1], offset: at }));
          const inputs = [block, ...units];
          return [mapCall(STANDARDISE, "float64", [...STANDARDISE.traits.used.map((i) => inputs[i]), block])];
        });
        return [{ chunk: offset, centres, factors }, [tasks]];
      },
      write: (heap, { chunk, centres, factors }, range) => {
        heap.set(gather(this.#units.centres, features), centres);
        heap.set(
          gather(this.#units.scales, features).map((scale) => 1 / scale),
          factors,
        );
        copyRows(heap.subarray(chunk), this.#table, features, range);
      },
    };
  }
}

/** BLAS computes both triangles, and is still the quicker where it takes the product. */
function lowerGram(
  { offset, rows, width }: Block,
  weights: Layout | undefined,
  result: number,
  scratch: Arena,
): Phase[] {
  const x = dense([rows, width], offset);
  const [product, transpose] = [new ProductOperation("float64", [], width, rows, width), pickAxes(x, [1, 0])];
  if (!weights && blasOperands(product, transpose, x))
    return product.lower([transpose, x], [result], scratch) as Phase[];
  return new GramOperation("float64", [], rows, width).lower(weights ? [x, weights] : [x], [result], scratch);
}

interface Combining {
  readonly byRow: number;
  readonly totals: readonly number[];
}

/** The pass that adds Σ factor·row to `total`, ones first. Each factor is 1 if there are none. */
function combining(factors: Float64Array | undefined, total: Float64Array): Required<Pass<Combining>> {
  return {
    key: "combine",
    lower: ({ rows }, parts, scratch) => {
      const byRow = scratch.take(rows, "float64");
      const totals = parts.map(() => scratch.take(total.length, "float64"));
      return [{ byRow, totals }, [parts.map((part, p) => [combineCall(part, totals[p], byRow + part.row)])]];
    },
    write: (heap, { byRow, totals }, range) => {
      if (factors) heap.set(rangeOf(factors, range), byRow);
      else heap.fill(1, byRow, byRow + range[1]);
      for (const at of totals) heap.fill(0, at, at + total.length);
    },
    read: (heap, { totals }) => {
      for (const at of totals) addScaled(total, 1, heap.subarray(at, at + total.length));
    },
  };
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
