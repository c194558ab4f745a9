// Declares a CBLAS library's matrix products to koffi.

import { ARRAYS, type DType } from "../kernels/dtype.ts";
import { BLAS_ARGUMENTS, type Blas, type Gemm, isLarge, type Syrk } from "../kernels/product/blas.ts";
import { scripted } from "../kernels/wasm/kernel.ts";
import { Limits } from "../kernels/wasm/limits.ts";
import { getThreads } from "../kernels/wasm/pool.ts";

type Library = ReturnType<typeof import("koffi").load>;
type Native = (...args: unknown[]) => unknown;
/** Makes a call into the library, on as many of its threads as a product of these sizes is worth. */
type Threaded = (sizes: Parameters<typeof isLarge>[0], call: () => void) => void;
type Prototypes = Record<DType, string>;

/** The values of CBLAS_ORDER, CBLAS_TRANSPOSE and CBLAS_UPLO in cblas.h. */
const [ROW_MAJOR, AS_IS, TRANSPOSED, UPPER] = [101, 111, 112, 121];

/** What cblas.h calls OPENBLAS_THREAD: the only build known to be safe to call from several threads at once. */
const PTHREAD_BUILD = 1;

/** The library that was loaded from `path`. Throws if it is no BLAS that we can call. */
export function bind(library: Library, path: string): Blas {
  // cblas.h takes sizes as blasint, which is int unless OpenBLAS was built with USE64BITINT, as its config then says.
  const config = optional(library, "const char *openblas_get_config()")?.();
  const size = String(config).includes("USE64BITINT") ? "int64_t" : "int";
  const declare = (name: string, real: string): string =>
    `void ${name}(int order, int opA, int opB, ${size} m, ${size} n, ${size} k, ${real} alpha, const ${real} *a, ` +
    `${size} lda, const ${real} *b, ${size} ldb, ${real} beta, _Inout_ ${real} *c, ${size} ldc)`;
  const prototypes = { float32: declare("cblas_sgemm", "float"), float64: declare("cblas_dgemm", "double") };
  const isReentrant = optional(library, "int openblas_get_parallel()")?.() === PTHREAD_BUILD;
  const threaded = threadsOf(library);
  return {
    gemm: verified(onArrays(library, prototypes, threaded)),
    syrk: verifiedSyrk(library, size, threaded),
    kernels: isReentrant ? asKernels(path, prototypes) : undefined,
  };
}

function optional(library: Library, prototype: string): Native | undefined {
  try {
    return library.func(prototype);
  } catch {
    return undefined;
  }
}

/** OpenBLAS is kept on one thread, but for the time of a large product. */
function threadsOf(library: Library): Threaded {
  const setNativeThreads = optional(library, "void openblas_set_num_threads(int)");
  setNativeThreads?.(1);
  // OpenBLAS ends the process, or tries forever, when it cannot have a thread or its buffer.
  let affordable: number | undefined;

  return (sizes, call) => {
    const setThreads = isLarge(sizes) ? setNativeThreads : undefined;
    if (setThreads) affordable ??= 1 + new Limits().workers();
    setThreads?.(Math.min(getThreads(), affordable ?? 1));
    call();
    setThreads?.(1);
  };
}

/** The product on JavaScript's arrays. */
function onArrays(library: Library, prototypes: Prototypes, threaded: Threaded): Gemm {
  const gemm = { float32: library.func(prototypes.float32), float64: library.func(prototypes.float64) };
  return (sizes, left, right) => {
    const { dtype, rows, steps, columns } = sizes;
    const [opA, opB] = [left, right].map(({ transposed }) => (transposed ? TRANSPOSED : AS_IS));
    return (a, b, c) =>
      threaded(sizes, () =>
        gemm[dtype](ROW_MAJOR, opA, opB, rows, columns, steps, 1, a, left.leading, b, right.leading, 0, c, columns),
      );
  };
}

/** The library's Gram matrix, if it has one. A known matrix tries it out. */
function verifiedSyrk(library: Library, size: string, threaded: Threaded): Syrk | undefined {
  const native = optional(
    library,
    `void cblas_dsyrk(int order, int triangle, int op, ${size} n, ${size} k, double alpha, const double *a, ` +
      `${size} lda, double beta, _Inout_ double *c, ${size} ldc)`,
  );
  if (!native) return undefined;
  const syrk: Syrk = (rows, columns, x, c) =>
    threaded({ rows: columns, steps: rows, columns }, () =>
      native(ROW_MAJOR, UPPER, TRANSPOSED, columns, rows, 1, x, columns, 1, c, columns),
    );
  const sums = Float64Array.of(100, 200, 300, 400);
  syrk(3, 2, Float64Array.of(1, 2, 3, 4, 5, 6), sums);
  if (sums.join() !== "135,244,300,456") throw new Error("it got a small Gram matrix wrong");
  return syrk;
}

/** The product on the heap, as scripts with which each thread loads the library for itself. */
function asKernels(path: string, prototypes: Prototypes): Blas["kernels"] {
  const source = (dtype: DType): string => `(memory) => {
    const koffi = process.getBuiltinModule("node:module").createRequire(${JSON.stringify(import.meta.url)})("koffi");
    const gemm = koffi.load(${JSON.stringify(path)}).func("${prototypes[dtype]}");
    const op = (transposed) => (transposed ? ${TRANSPOSED} : ${AS_IS});
    const at = (address) => new ${ARRAYS[dtype].name}(memory.buffer, address);
    return (address) => {
      const [${BLAS_ARGUMENTS}] = new Uint32Array(memory.buffer, address >>> 0, ${BLAS_ARGUMENTS.length});
      gemm(${ROW_MAJOR}, op(aTransposed), op(bTransposed), rows, columns, steps,
        1, at(a), aLeading, at(b), bLeading, 0, at(c), cLeading);
    };
  }`;
  try {
    return { float32: scripted(source("float32")), float64: scripted(source("float64")) };
  } catch {
    // There is no heap, or a bundle has no koffi beside it. Products then run on the calling thread.
    return undefined;
  }
}

/** Multiplies two known matrices, so that a library with another calling convention is refused and not believed. */
function verified(gemm: Gemm): Gemm {
  for (const dtype of ["float32", "float64"] as const) {
    const [a, b, c] = [
      [1, 2, 3, 4, 5, 6],
      [1, 10, 100],
      [0, 0],
    ].map((values) => new ARRAYS[dtype](values));
    gemm({ dtype, rows: 2, steps: 3, columns: 1 }, { transposed: true, leading: 2 }, { transposed: false, leading: 1 })(
      a,
      b,
      c,
    );
    if (c[0] !== 531 || c[1] !== 642) throw new Error("it multiplied two small matrices wrongly");
  }
  return gemm;
}
