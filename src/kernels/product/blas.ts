// The hook through which `ndgrad/blas` takes over large products.
import type { DType, FloatArray } from "../dtype.ts";
import type { Layout } from "../layout.ts";
import type { Kernel } from "../wasm/kernel.ts";
import type { Sizes } from "./sizes.ts";

/** A row-major matrix as BLAS takes it: maybe transposed, with `leading` elements from one stored row to the next. */
export interface BlasMatrix {
  readonly transposed: boolean;
  readonly leading: number;
}

/** C = A·B on arrays that start with their matrices. */
export type Multiply = (a: FloatArray, b: FloatArray, c: FloatArray) => void;

/** Gives the native product for operands of these sizes and layouts. */
export type Gemm = (sizes: Sizes, a: BlasMatrix, b: BlasMatrix) => Multiply;

/** Adds XᵀX to the upper triangle of `c`. Both arrays start with their matrices, which are dense and row-major. */
export type Syrk = (rows: number, columns: number, x: Float64Array, c: Float64Array) => void;

/** The arguments of a BLAS kernel, in order. `a`, `b` and `c` are addresses in the heap. */
export const BLAS_ARGUMENTS = [
  "aTransposed",
  "bTransposed",
  "rows",
  "columns",
  "steps",
  "a",
  "aLeading",
  "b",
  "bLeading",
  "c",
  "cLeading",
] as const;

/** Those arguments by name. */
export type BlasArguments = Record<(typeof BLAS_ARGUMENTS)[number], number>;

/** A loaded library. */
export interface Blas {
  readonly gemm: Gemm;
  readonly syrk?: Syrk;
  /** The product as a kernel of each type, if several of our threads may call the library at once. */
  readonly kernels?: Record<DType, Kernel>;
}

/** Below this many multiplications in one matrix, a foreign call costs more than it saves. */
const MIN_NATIVE_WORK = 1 << 17;

/** BLAS packs both operands, which a skinny product cannot pay back. */
const MIN_NATIVE_LENGTH = 16;

/** With fewer multiplications, BLAS's own threads gain nothing, and their busy waiting slows our workers. */
const MIN_WORK_FOR_THREADS = 1 << 25;

let blas: Blas | undefined;

/** Routes large products to a BLAS from now on. */
export function setBlas(library: Blas): void {
  blas = library;
}

/** The BLAS in use, if any. A plan made under another one is made again. */
export function getBlas(): Blas | undefined {
  return blas;
}

/** Whether a product is worth BLAS's own threads. */
export function isLarge({ rows, steps, columns }: Omit<Sizes, "dtype">): boolean {
  return rows * steps * columns >= MIN_WORK_FOR_THREADS;
}

/** The operands as BLAS takes them, if one is loaded, the product is worth it, and BLAS can describe their layouts. */
export function blasOperands(
  { rows, steps, columns }: Sizes,
  a: Layout,
  b: Layout,
): [BlasMatrix, BlasMatrix] | undefined {
  if (!blas || rows * steps * columns < MIN_NATIVE_WORK) return undefined;
  if (Math.min(rows, steps, columns) < MIN_NATIVE_LENGTH) return undefined;
  const [left, right] = [describe(a), describe(b)];
  return left && right && [left, right];
}

function describe({ shape, stride }: Layout): BlasMatrix | undefined {
  const [rows, columns] = shape.slice(-2);
  const [rowStride, columnStride] = stride.slice(-2);
  if (columnStride === 1 && rowStride >= columns) return { transposed: false, leading: rowStride };
  return rowStride === 1 && columnStride >= rows ? { transposed: true, leading: columnStride } : undefined;
}
