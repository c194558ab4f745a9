// The gradient through a Cholesky factorisation. As A = L·Lᵀ, the lower triangle of 2·Ā·L is that of L̄. This is solved
// for the symmetric Ā by blocks of columns, last to first, in n³/3 multiplications where the closed formula takes 2n³
// (compare Murray, "Differentiation of the Cholesky decomposition", 2016).
import type { DType } from "../dtype.ts";
import { crop, dense, type Layout, pickAxes, type Shape, type View } from "../layout.ts";
import { mapCall } from "../map/lower.ts";
import type { Operation } from "../operation.ts";
import { inTurn, type Range, ranges } from "../product/batch.ts";
import { lowerProduct } from "../product/lower.ts";
import { Formula, IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { batched, inJavaScript, type Routine } from "./routine.ts";
import { TriangularSolveOperation } from "./triangular.ts";

/** The columns in a block. */
const BLOCK = 32;

const REMAINDER = new Formula(2, (cotangent, known) => cotangent.mul(0.5).sub(known));

/** From inputs L and L̄ [..., n, n], of which only the lower triangles are read: Ā. */
export function choleskyPullbackOperation(dtype: DType, batch: Shape, n: number): Operation {
  const blocked: Routine["blocked"] = (operands, scratch) =>
    inTurn(ranges(0, n, BLOCK, BLOCK).toReversed(), scratch, (block, own) => lowerBlock(dtype, operands, block, own));
  return batched(dtype, batch, {
    name: "cholesky",
    results: [[n, n]],
    direct: substitute,
    blocked: n > BLOCK ? blocked : undefined,
  });
}

/** The columns and rows of Ā in a block, from the part of it that lies after them. */
function lowerBlock(dtype: DType, operands: readonly Layout[], [first, count]: Range, scratch: Arena): Phase[] {
  const end = first + count;
  const rest = operands[0].shape[0] - end;
  const diagonals = operands.map((x) => crop(x, { start: [first, first], shape: [count, count] }));
  if (rest === 0) return [inJavaScript(dtype, diagonals, substitute)];
  const [l, cotangent, below] = operands.map((x) => crop(x, { start: [end, first], shape: [rest, count] }));
  const take = (rows: number, columns: number): Layout => dense([rows, columns], scratch.take(rows * columns, dtype));
  const [panel, remainder, solved, known] = [
    take(rest, count),
    take(rest, count),
    take(count, rest),
    take(count, count),
  ];
  const timesPanel = (left: Layout, { shape: [rows], offset }: Layout): Phase[] =>
    lowerProduct({ dtype, batch: [], rows, steps: rest, columns: count }, left, panel, offset, scratch);
  const transposed = (x: Layout): Layout => pickAxes(x, [1, 0]);
  const solve = new TriangularSolveOperation(dtype, [], count, rest, { upper: true });
  const beside = crop(operands[2], { start: [first, end], shape: [count, rest] });
  return [
    [[mapCall(IDENTITY, dtype, [l, panel])]],
    ...timesPanel(crop(operands[2], { start: [end, end], shape: [rest, rest] }), remainder),
    [[mapCall(REMAINDER, dtype, [cotangent, remainder, remainder])]],
    ...solve.lower([transposed(diagonals[0]), transposed(remainder)], [solved.offset], scratch),
    [[beside, transposed(below)].map((target) => mapCall(IDENTITY, dtype, [solved, target]))],
    ...timesPanel(solved, known),
    inJavaScript(dtype, [...diagonals, known], substitute),
  ];
}

/** The same element by element. `known` is the part of Ā·L that comes from later blocks. */
function substitute([l, cotangent, gradient, known]: readonly View[]): void {
  const [n] = l.shape;
  const at = ({ stride, offset }: View, i: number, j: number): number => offset + i * stride[0] + j * stride[1];
  const [factor, result, down] = [l.data, gradient.data, l.stride[0]];
  for (let j = n - 1; j >= 0; j--) {
    const corner = at(l, j, j);
    for (let i = n - 1; i >= j; i--) {
      const start = at(gradient, i, j);
      let rest = cotangent.data[at(cotangent, i, j)] / 2 - (known ? known.data[at(known, i, j)] : 0);
      for (let k = 1; k < n - j; k++) rest -= result[start + k] * factor[corner + k * down];
      result[start] = rest / factor[corner];
      result[at(gradient, j, i)] = result[start];
    }
  }
}
