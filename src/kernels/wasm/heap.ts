// The one WebAssembly memory. It never owns a tensor: it is scratch space, and a cache for whoever used it last.
import { ARRAYS, BYTES, type DType, type FloatArray, gigabytes } from "../dtype.ts";
import { Assembler, TYPE } from "./assembler.ts";
import { Limits, SPARE_BYTES } from "./limits.ts";
import { Simd } from "./simd.ts";

const PAGE = 65536;
const MAX_PAGES = 65536;
const CACHE_LINE = 64;

/** The address space that V8 reserves for a memory: 4 GiB, and guard regions around them. */
const RESERVED_BYTES = 10 * 2 ** 30;

/** The address of a cache line that any kernel may write to, and that holds nothing. */
export const SINK = 0;

/** The bytes through which elementwise ops stream their tiles start here, and end at `TILE_BYTES`. */
export const TILE_START = CACHE_LINE;

/** The end of the tiles. Plans and eager products lie above it. */
export const TILE_BYTES = 4 << 20;

/** Hands out heap space from a starting address upward. */
export class Arena {
  /** The first free address. */
  top: number;

  constructor(start: number) {
    this.top = start;
  }

  /** Reserves `count` elements and gives their offset. Kernels may read, but not write, a vector past the end. */
  take(count: number, dtype: DType): number {
    const address = this.top;
    this.top += Math.ceil((count * BYTES[dtype]) / CACHE_LINE) * CACHE_LINE;
    return address / BYTES[dtype];
  }
}

/** The memory, with typed arrays over all of it. */
export class Heap {
  memory: WebAssembly.Memory;
  /** Whether workers can share it. */
  readonly shared: boolean;
  /** Whoever's data lies above the tiles. */
  owner: unknown;
  /** Whoever keeps data higher up, from the address `start`, until anybody reserves some of that space. */
  lodger: { readonly start: number } | undefined;
  arrays!: Record<DType, FloatArray> & { int32: Int32Array };
  /** Why it may no longer be used, if so. */
  #failure: Error | undefined;

  constructor(shared: boolean) {
    this.memory = newMemory(TILE_BYTES / PAGE + 1, shared);
    this.shared = shared;
    this.#refresh();
  }

  /** Makes the heap reach `top`. */
  reserve(top: number, op: string): void {
    if (this.#failure) throw this.#failure;
    if (this.lodger && top > this.lodger.start) this.lodger = undefined;
    const missing = Math.ceil((top + CACHE_LINE - this.arrays.int32.byteLength) / PAGE);
    if (missing > 0) {
      try {
        this.memory.grow(missing);
      } catch (cause) {
        throw new RangeError(
          `${op}: this needs ${gigabytes(top)} of WebAssembly memory, which cannot be had (its limit is 4 GiB). ` +
            "Work in smaller batches, or use float32.",
          { cause },
        );
      }
      this.#refresh();
    }
  }

  /** Moves the contents to a new memory, out of reach of the workers that share the present one. */
  relocate(): void {
    const { int32 } = this.arrays;
    try {
      this.memory = newMemory(int32.byteLength / PAGE, this.shared);
    } catch (cause) {
      heap = null;
      this.owner = undefined;
      this.#failure = new Error(
        "A worker thread stopped answering and could still write to WebAssembly's memory, and there is no address space " +
          "for another. Repeat the operation, compiling it anew: it will run in JavaScript. setThreads(1) avoids workers.",
        { cause },
      );
      throw this.#failure;
    }
    this.#refresh();
    this.arrays.int32.set(int32);
  }

  #refresh(): void {
    const { buffer } = this.memory;
    this.arrays = {
      float32: new ARRAYS.float32(buffer),
      float64: new ARRAYS.float64(buffer),
      int32: new Int32Array(buffer),
    };
  }
}

/** Throws if there is no room for a memory, or if it would leave the process too little to go on with. */
function newMemory(pages: number, shared: boolean): WebAssembly.Memory {
  const left = new Limits().addressSpace() - RESERVED_BYTES;
  if (left > -SPARE_BYTES && left < SPARE_BYTES) throw new RangeError("too little address space would be left");
  return new WebAssembly.Memory({ initial: pages, maximum: MAX_PAGES, shared });
}

let heap: Heap | null | undefined;

/** The heap, made at first use; null where the engine has no WebAssembly SIMD, or no room for it. */
export function getHeap(): Heap | null {
  if (heap === undefined) heap = (typeof SharedArrayBuffer === "function" ? tryHeap(true) : null) ?? tryHeap(false);
  return heap;
}

/** Runs `fn` with JavaScript loops alone, so that it leaves the heap as it is. */
export function withoutHeap<T>(fn: () => T): T {
  const before = heap;
  heap = null;
  try {
    return fn();
  } finally {
    heap = before;
  }
}

function tryHeap(shared: boolean): Heap | null {
  try {
    const probe = new Assembler();
    probe.hoist(TYPE.v128, new Simd(probe, "float32").constant(0));
    return new WebAssembly.Module(probe.finish([], shared)) && new Heap(shared);
  } catch {
    return null;
  }
}
