// The passes of a fit over standardised columns that lie in the kernels' heap.
import { dense, type Layout } from "../../../kernels/layout.ts";
import { mapCall } from "../../../kernels/map/lower.ts";
import { REDUCERS } from "../../../kernels/map/reducers.ts";
import type { Range } from "../../../kernels/product/batch.ts";
import { getBlas } from "../../../kernels/product/blas.ts";
import { lowerGram } from "../../../kernels/product/lower-gram.ts";
import { type Block, combineCall, timesCall } from "../../../kernels/product/matrix-vector.ts";
import type { Heap } from "../../../kernels/wasm/heap.ts";
import { addScaled } from "../../algebra.ts";
import { gramOfFew, type Rows, type Swept, sweepInTurn, type TallMatrix } from "../../tall-matrix.ts";
import { type ChunkPass, Chunks, type Part } from "./chunks.ts";
import { pickRows, type Table, type Units } from "./columns.ts";

/** Up to this many columns, a block's Gram matrix is small enough to be made while the block is in the cache. */
const MOST_BLOCKWISE = 64;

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
  readonly #chunks: Chunks;
  /** The combinations for the table's `foreseen` factors, once a Gram matrix has brought them along. */
  readonly #combined = new Map<Float64Array, Float64Array>();

  constructor(heap: Heap, table: Table, units: Units, columns: Int32Array) {
    this.count = table.rows.length;
    this.width = columns.length;
    this.#heap = heap;
    this.#table = table;
    this.#units = units;
    this.#columns = columns;
    this.#stored = columns.length - table.first;
    this.#chunks = new Chunks(heap, table, units, columns.subarray(table.first));
  }

  times(vector: Float64Array, out: Float64Array = new Float64Array(this.count)): Float64Array {
    this.#chunks.run({
      key: "times",
      lower: ({ rows, width }, parts, scratch) => {
        const [byColumn, byRow] = [1 + width, rows].map((length) => scratch.take(length, "float64"));
        return [{ byColumn, byRow }, parts.map((part) => [timesCall(part, byColumn, byRow + part.row)])];
      },
      write: (heap, { byColumn }) => this.#putVector(heap, byColumn, vector),
      read: (heap, { byRow }, [start, rows]) => out.set(heap.subarray(byRow, byRow + rows), start),
    } satisfies ChunkPass<{ byColumn: number; byRow: number }>);
    return out;
  }

  combine(factors: Float64Array): Float64Array {
    const known = this.#combined.get(factors);
    const total = known ?? new Float64Array(1 + this.#stored);
    if (!known) this.#chunks.run(combining([factors], [total]));
    return total.slice(1 - this.#table.first);
  }

  gram(factors?: Float64Array): Float64Array {
    const few = factors && gramOfFew(this, factors);
    if (few) return few;
    const [{ first, foreseen = [] }, width, stored] = [this.#table, this.width, this.#stored];
    const along = foreseen.filter((each) => !this.#combined.has(each));
    const [byOnes, ...totals] = [factors, ...along].map(() => new Float64Array(1 + stored));
    const triangles = this.#chunks.run(this.#squaring(combining([factors, ...along], [byOnes, ...totals]), !!factors));
    for (const [k, each] of along.entries()) this.#combined.set(each, totals[k]);

    const square = triangles.subarray(0, stored ** 2);
    for (let at = square.length; at < triangles.length; at += square.length)
      addScaled(square, 1, triangles.subarray(at, at + square.length));
    const gram = new Float64Array(width * width);
    for (let i = first; i < width; i++) {
      for (let j = i, at = (i - first) * (stored + 1); j < width; j++)
        gram[i * width + j] = gram[j * width + i] = square[at++];
    }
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
    const found = sweeps.map(() => new Float64Array(start.length));
    this.#chunks.run({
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
        return [places, tasks];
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
          if (row === 0) found[s].set(start);
          sweeps[s].outputs.set(heap.subarray(outputs, outputs + rows), row);
          for (const at of totals) {
            for (let j = 0; j < size; j++) found[s][j] += heap[at + j];
            reducers.forEach((name, r) => {
              found[s][size + r] = REDUCERS[name].combine(found[s][size + r], heap[at + size + r]);
            });
          }
        });
      },
    } satisfies ChunkPass<{ vector: number; columns: number[]; outputs: number; totals: number[] }[]>);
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

  /** Makes a pass also sum upper triangles, which add up to the Gram matrix. Its first factors may be the weights. */
  #squaring(pass: ChunkPass<Combining[]>, isWeighted: boolean): ChunkPass<Combining[]> {
    const size = this.#stored ** 2;
    const isBlockwise = this.#stored <= MOST_BLOCKWISE;
    const hasSyrk = !isWeighted && getBlas()?.syrk !== undefined;
    return {
      ...pass,
      key: `gram ${isWeighted} ${hasSyrk} ${pass.key}`,
      sums: size * (isBlockwise ? this.#chunks.parts : 1),
      lower: (chunk, parts, scratch, sums) => {
        const [places, tasks] = pass.lower(chunk, parts, scratch, sums);
        const addGram = ({ offset, rows, width, row }: Part, triangle: number) => {
          const weights = isWeighted ? dense([rows, 1], places[0].byRow + row) : undefined;
          return lowerGram("float64", dense([rows, width], offset), weights, triangle, scratch, true);
        };
        if (isBlockwise)
          return [places, tasks.map((task, p) => task.concat(addGram(parts[p], sums + p * size).flat(2)))];
        return [places, tasks, hasSyrk ? [syrkPhase(this.#heap, chunk, sums)] : addGram({ ...chunk, row: 0 }, sums)];
      },
    };
  }
}

function syrkPhase(heap: Heap, { offset, rows, width }: Block, triangle: number): () => void {
  return () => {
    const elements = heap.arrays.float64 as Float64Array;
    getBlas()?.syrk?.(rows, width, elements.subarray(offset), elements.subarray(triangle));
  };
}

/** Where a chunk's factors lie, and each of its parts' combinations. */
interface Combining {
  readonly byRow: number;
  readonly byPart: readonly number[];
}

/** The pass that writes Σ factor·row to a total for each set of factors, ones first. Without a set, each factor is 1. */
function combining(
  factors: readonly (Float64Array | undefined)[],
  totals: readonly Float64Array[],
): ChunkPass<Combining[]> {
  const size = totals[0].length;
  return {
    key: `combine ${factors.length}`,
    lower: ({ rows }, parts, scratch) => {
      const take = (length: number): number => scratch.take(length, "float64");
      const places = factors.map(() => ({ byRow: take(rows), byPart: parts.map(() => take(size)) }));
      const tasks = parts.map((part, p) =>
        places.map(({ byRow, byPart }) => combineCall(part, byPart[p], byRow + part.row)),
      );
      return [places, tasks];
    },
    write: (heap, places, range) => {
      factors.forEach((each, k) => {
        const { byRow, byPart } = places[k];
        if (each) heap.set(rangeOf(each, range), byRow);
        else heap.fill(1, byRow, byRow + range[1]);
        for (const at of byPart) heap.fill(0, at, at + size);
      });
    },
    read: (heap, places, [row]) => {
      totals.forEach((total, k) => {
        if (row === 0) total.fill(0);
        for (const at of places[k].byPart) addScaled(total, 1, heap.subarray(at, at + size));
      });
    },
  };
}
