// The unblocked kernels of Cholesky and of substitution. Each loops over a run of matrices, so it serves a batch of small
// ones as well as the diagonal blocks of a large one.
import { BYTES, type DType } from "../dtype.ts";
import type { Layout } from "../layout.ts";
import { type Assembler, advance, type Code, i32, type Local, repeat, TYPE } from "../wasm/assembler.ts";
import { kernel } from "../wasm/kernel.ts";
import type { Call } from "../wasm/schedule.ts";
import { Simd } from "../wasm/simd.ts";

/** Evenly spaced matrices, as an offset and three strides: to the next matrix, row and column. */
export type Run = readonly [offset: number, next: number, row: number, column: number];

/** The matrices of a layout that lie at the given starts, or else its only one. */
export function runOf({ offset, stride }: Layout, starts?: Layout): Run {
  return [starts?.offset ?? offset, starts?.stride[0] ?? 0, stride[stride.length - 2], stride[stride.length - 1]];
}

/** Reads a run from the arguments. */
function runArgument(assembler: Assembler) {
  const [start, next, row, column] = [0, 1, 2, 3].map(() => assembler.argument());
  const at = (i: Local, j?: Local): Code =>
    i32.add(i32.add(start.get, i32.mul(i.get, row.get)), j ? i32.mul(j.get, column.get) : i32.of(0));
  return { row, column, at, toNext: advance(start, next.get) };
}

const inBytes = (dtype: DType, ...runs: Run[]): number[] => runs.flat().map((elements) => elements * BYTES[dtype]);

/** The call that factors `count` matrices `a` of order `n` into `l`, which may be the same ones. */
export function choleskyCall(dtype: DType, count: number, n: number, a: Run, l: Run): Call {
  return {
    kernel: kernel(`cholesky ${dtype}`, (assembler) => writeCholesky(assembler, dtype)),
    args: [count, n, ...inBytes(dtype, a, l)],
  };
}

function writeCholesky(assembler: Assembler, dtype: DType): Code {
  const simd = new Simd(assembler, dtype);
  const [count, n] = [assembler.argument(), assembler.argument()];
  const [a, l] = [runArgument(assembler), runArgument(assembler)];
  const [matrix, i, j, k, left, right] = Array.from({ length: 6 }, () => assembler.local(TYPE.i32));
  const rest = assembler.local(TYPE.v128);
  // Leaves aᵢⱼ − Σ lᵢₖ·lⱼₖ over k < j in `rest`, with `left` at lᵢⱼ and `right` at lⱼⱼ.
  const reduce = (column: Local): Code => [
    rest.set(simd.loadSplat(a.at(i, column))),
    left.set(l.at(i)),
    right.set(l.at(column)),
    repeat(k, column.get, [
      rest.set(simd.op("sub", rest.get, simd.op("mul", simd.loadSplat(left.get), simd.loadSplat(right.get)))),
      advance(left, l.column.get),
      advance(right, l.column.get),
    ]),
  ];
  // x/x is 1, but NaN for a pivot of 0 or ∞.
  const root = simd.op("mul", simd.op("sqrt", rest.get), simd.op("div", rest.get, rest.get));
  const row = [
    repeat(j, i.get, [
      reduce(j),
      simd.storeLane(left.get, simd.op("div", rest.get, simd.loadSplat(right.get)), 0),
      simd.storeLane(l.at(j, i), simd.constant(0), 0),
    ]),
    reduce(i),
    simd.storeLane(left.get, root, 0),
  ];
  return repeat(matrix, count.get, repeat(i, n.get, row), a.toNext, l.toNext);
}

/** What a call of forward substitution solves: `count` systems of order `n`, each for `groups` of `width` columns. */
export interface Substitution {
  readonly dtype: DType;
  readonly unitDiagonal: boolean;
  readonly count: number;
  readonly n: number;
  readonly groups: number;
  /** 1, or the width of a panel. The column strides of `b` and `x` lead from one group to the next. */
  readonly width: number;
}

/** The call that solves t·x = b for lower triangular matrices `t`. `x` may be `b`. */
export function substitutionCall(sizes: Substitution, t: Run, b: Run, x: Run): Call {
  const { dtype, unitDiagonal, count, n, groups, width } = sizes;
  return {
    kernel: kernel(`substitution ${dtype} ${unitDiagonal} ${width}`, (assembler) =>
      writeSubstitution(assembler, sizes),
    ),
    args: [count, n, groups, ...inBytes(dtype, t, b, x)],
  };
}

function writeSubstitution(assembler: Assembler, { dtype, unitDiagonal, width }: Substitution): Code {
  const simd = new Simd(assembler, dtype);
  const [count, n, groups] = [0, 1, 2].map(() => assembler.argument());
  const [t, b, x] = [0, 1, 2].map(() => runArgument(assembler));
  const [matrix, group, i, j, tAt, xAt] = Array.from({ length: 6 }, () => assembler.local(TYPE.i32));
  const factor = assembler.local(TYPE.v128);
  const rests = Array.from({ length: Math.ceil(width / simd.lanes) }, () => assembler.local(TYPE.v128));
  const load = (address: Code, v: number): Code => (width > 1 ? simd.load(address, 16 * v) : simd.loadSplat(address));
  const row = [
    rests.map((rest, v) => rest.set(load(b.at(i, group), v))),
    tAt.set(t.at(i)),
    j.set(i32.of(0)),
    xAt.set(x.at(j, group)),
    repeat(j, i.get, [
      factor.set(simd.loadSplat(tAt.get)),
      rests.map((rest, v) => rest.set(simd.op("sub", rest.get, simd.op("mul", factor.get, load(xAt.get, v))))),
      advance(tAt, t.column.get),
      advance(xAt, x.row.get),
    ]),
    rests.map((rest, v) => {
      const value = unitDiagonal ? rest.get : simd.op("div", rest.get, simd.loadSplat(tAt.get));
      return width > 1 ? simd.store(xAt.get, value, 16 * v) : simd.storeLane(xAt.get, value, 0);
    }),
  ];
  return repeat(matrix, count.get, repeat(group, groups.get, repeat(i, n.get, row)), t.toNext, b.toNext, x.toNext);
}
