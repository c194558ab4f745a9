// Gaussian elimination with partial pivoting, blocked and right-looking (Golub and Van Loan, "Matrix Computations", 4th
// ed., §3.4 and §3.6).
import { copy } from "../copy.ts";
import type { DType } from "../dtype.ts";
import { crop, type Layout, type Shape, type View } from "../layout.ts";
import { mapCall, taskCount } from "../map/lower.ts";
import type { Operation } from "../operation.ts";
import { inTurn, type Range, ranges } from "../product/batch.ts";
import { blockCalls } from "../product/block.ts";
import { from, packed, panelsOf, panelWidth, tilesOf, transfer } from "../product/panels.ts";
import { IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Task } from "../wasm/schedule.ts";
import { batched, inJavaScript, type Routine } from "./routine.ts";
import { solveCalls } from "./triangular.ts";
import { axpy, largestAt } from "./vectors.ts";

/** The columns in a panel. Up to two panels are eliminated directly. */
const BLOCK = 16;

/**
 * From an input A [..., n, n]: L and U in one matrix, without the ones on the diagonal of L; the row of A that each row
 * of L·U is, as [..., 1, n]; and the sign of the determinant, as [..., 1, 1]. A singular A leaves a 0 on the diagonal.
 */
export function luOperation(dtype: DType, batch: Shape, n: number): Operation {
  const blocked: Routine["blocked"] = ([a, ...results], scratch) => [
    [[mapCall(IDENTITY, dtype, [a, results[0]])]],
    ...inTurn(ranges(0, n, BLOCK, BLOCK), scratch, (panel, own) => [
      inJavaScript(dtype, results, (views) => eliminate(views, panel)),
      updateRest(dtype, results[0], panel, own),
    ]),
  ];
  return batched(dtype, batch, {
    name: "lu",
    results: [
      [n, n],
      [1, n],
      [1, 1],
    ],
    direct([a, ...results]) {
      copy(results[0], a);
      eliminate(results, [0, n]);
    },
    blocked: n > 2 * BLOCK ? blocked : undefined,
  });
}

/** Eliminates within a panel of columns, exchanging whole rows. */
function eliminate([{ data, shape, offset }, order, sign]: readonly View[], [first, columns]: Range): void {
  const [n] = shape;
  if (first === 0) {
    for (let i = 0; i < n; i++) order.data[order.offset + i] = i;
    sign.data[sign.offset] = 1;
  }
  for (let k = first; k < first + columns; k++) {
    const corner = offset + k * (n + 1);
    const below = largestAt(n - k, data, corner, n);
    if (below > 0) {
      exchange(n, data, corner - k, below * n);
      exchange(1, order.data, order.offset + k, below);
    }
    const pivot = data[corner];
    // Adding 0 turns −0 into 0.
    sign.data[sign.offset] = sign.data[sign.offset] * Math.sign(below > 0 ? -pivot : pivot) + 0;
    if (pivot === 0) continue;
    for (let i = k + 1, at = corner + n; i < n; i++, at += n) {
      data[at] /= pivot;
      axpy(first + columns - k - 1, -data[at], data, corner + 1, data, at + 1);
    }
  }
}

function exchange(n: number, data: View["data"], start: number, distance: number): void {
  for (let at = start; at < start + n; at++) {
    const kept = data[at];
    data[at] = data[at + distance];
    data[at + distance] = kept;
  }
}

/** Each task solves for a band of the rows of U beside a panel, and takes what they explain from the rows below. */
function updateRest(dtype: DType, lu: Layout, [first, steps]: Range, scratch: Arena): Task[] {
  const end = first + steps;
  const rest = lu.shape[0] - end;
  const width = panelWidth(dtype);
  const diagonal = crop(lu, { start: [first, first], shape: [steps, steps] });
  return ranges(end, rest, rest / taskCount(rest * rest * steps), BLOCK).map(([column, columns]) => {
    const band = packed(dtype, width, columns, steps, scratch);
    const [top, bottom] = [first, end].map((row) => from(panelsOf(lu, dtype), column, row));
    return [
      ...transfer(dtype, [top, band], columns, steps),
      ...solveCalls({ dtype, unitDiagonal: true }, diagonal, tilesOf(diagonal), band, columns),
      ...transfer(dtype, [band, top], columns, steps),
      ...blockCalls({ dtype, rows: rest, steps, columns }, from(tilesOf(lu), end, first), band, bottom, "subtract"),
    ];
  });
}
