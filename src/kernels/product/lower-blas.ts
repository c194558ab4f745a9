// Turns a matrix product into BLAS calls for our own threads, one band of the result to a task. BLAS's threads, which
// wait busily too, would take our workers' cores, and leave each band in another cache than the step that reads it next.
import { BYTES } from "../dtype.ts";
import { dense, type Layout, sizeOf } from "../layout.ts";
import { taskCount } from "../map/lower.ts";
import type { Task } from "../wasm/schedule.ts";
import { bundle, eachMatrix } from "./batch.ts";
import { BLAS_ARGUMENTS, type BlasArguments, type BlasMatrix, getBlas, isLarge } from "./blas.ts";
import { cutIntoBands, type Epilogue, hasTooFewRows, withEpilogue } from "./lower.ts";
import type { Product } from "./sizes.ts";

/** Every band packs the other operand again, so there are few: one, two from this much work on, and four from that. */
const [WORK_FOR_TWO, WORK_FOR_FOUR] = [1 << 22, 1 << 24];

/** The phases of a product that BLAS takes, unless it is large enough for BLAS's threads or ours cannot call it. */
export function lowerBlas(
  product: Product,
  [left, right]: readonly BlasMatrix[],
  a: Layout,
  b: Layout,
  c: number,
  epilogue?: Epilogue,
): Task[][] | undefined {
  const { dtype, batch, rows, steps, columns } = product;
  const kernel = getBlas()?.kernels?.[dtype];
  if (!kernel || isLarge(product)) return undefined;

  const [[aRow], [bColumn]] = [a.stride.slice(-2), b.stride.slice(-1)];
  const work = sizeOf(batch) * rows * steps * columns;
  const count = work < WORK_FOR_TWO ? 1 : work < WORK_FOR_FOUR ? 2 : 4;
  const bands = cutIntoBands(rows, columns, hasTooFewRows(product), count / sizeOf(batch));
  const tasks: Task[] = [];
  eachMatrix(batch, [a, b, dense([...batch, rows, columns], c)], ([aAt, bAt, cAt]) => {
    for (const { start, shape } of bands) {
      const args: BlasArguments = {
        aTransposed: Number(left.transposed),
        bTransposed: Number(right.transposed),
        rows: shape[0],
        columns: shape[1],
        steps,
        a: BYTES[dtype] * (aAt + start[0] * aRow),
        aLeading: left.leading,
        b: BYTES[dtype] * (bAt + start[1] * bColumn),
        bLeading: right.leading,
        c: BYTES[dtype] * (cAt + start[0] * columns + start[1]),
        cLeading: columns,
      };
      tasks.push([{ kernel, args: BLAS_ARGUMENTS.map((name) => args[name]) }]);
    }
  });
  if (epilogue && batch.length === 0) return withEpilogue(tasks, bands, epilogue);
  return [bundle(tasks, count > 1 ? taskCount(work) : 1), ...(epilogue?.() ?? [])];
}
