// Householder QR (Golub and Van Loan, "Matrix Computations", 4th ed., §5.2). It works on Aᵀ, so that a column's elements
// are adjacent. The reflections of a panel act together through the product kernel, in the form of Joffrain et al.,
// "Accumulating Householder transformations, revisited" (2006).
import { copy } from "../copy.ts";
import { allocate, type DType } from "../dtype.ts";
import { crop, dense, type Layout, pickAxes, type Shape, type View, viewOf } from "../layout.ts";
import { mapCall, taskCount } from "../map/lower.ts";
import type { Operation } from "../operation.ts";
import { inTurn, type Range, ranges } from "../product/batch.ts";
import { blockCalls } from "../product/block.ts";
import { TILE_ROWS } from "../product/kernel.ts";
import { lowerProduct } from "../product/lower.ts";
import { from, panelsOf, tilesOf } from "../product/panels.ts";
import { IDENTITY } from "../scalar/formula.ts";
import type { Arena } from "../wasm/heap.ts";
import type { Phase } from "../wasm/schedule.ts";
import { batched, inJavaScript, type Routine } from "./routine.ts";
import { TriangularSolveOperation } from "./triangular.ts";
import { makeReflector, reflect, setIdentity } from "./vectors.ts";

/** The columns in a panel. Up to two panels are reflected directly. */
const BLOCK = 16;

/** From an input A [..., m, n], with k the lesser of m and n: R [..., k, n] and, unless told otherwise, Qᵀ [..., k, m]. */
export function qrOperation(dtype: DType, batch: Shape, m: number, n: number, withQ = true): Operation {
  const k = Math.min(m, n);
  const blocked: Routine["blocked"] = ([a, r, q], scratch) => {
    const w = dense([n, m], scratch.take(n * m, dtype));
    const panels = ranges(0, k, BLOCK, BLOCK);
    const part = (x: Layout, row: number, rows: number, column: number): Layout =>
      crop(x, { start: [row, column], shape: [rows, m - column] });
    const reduce = (columns: Range): Phase => inJavaScript(dtype, [w, r], (views) => triangulate(views, columns));
    const phases = [
      [[mapCall(IDENTITY, dtype, [pickAxes(a, [1, 0]), w])]],
      ...inTurn(panels, scratch, ([first, count], own) => [
        reduce([first, count]),
        ...reflectRows(
          dtype,
          part(w, first, count, first),
          part(w, first + count, n - first - count, first),
          "forward",
          own,
        ),
      ]),
      reduce([k, n - k]),
    ];
    if (!q) return phases;
    return [
      ...phases,
      inJavaScript(dtype, [q], ([{ data, offset }]) => setIdentity(m, data, offset, k)),
      ...inTurn(panels.toReversed(), scratch, ([first, count], own) =>
        reflectRows(dtype, part(w, first, count, first), part(q, first, k - first, first), "backward", own),
      ),
    ];
  };
  return batched(dtype, batch, {
    name: "qr",
    results: withQ
      ? [
          [k, n],
          [k, m],
        ]
      : [[k, n]],
    direct([a, r, q]) {
      const w = viewOf(allocate("qr", dtype, [n, m]), dense([n, m]));
      copy(w, viewOf(a.data, pickAxes(a, [1, 0])));
      triangulate([w, r], [0, n]);
      if (q) accumulate(w.data, q);
    },
    blocked: k > 2 * BLOCK ? blocked : undefined,
  });
}

/** Turns some rows of `w`, the transpose of A, into columns of R, and leaves each one's reflector in its place. */
function triangulate([w, r]: readonly View[], [first, count]: Range): void {
  const [m, [k, n]] = [w.shape[1], r.shape];
  for (let j = first; j < first + count; j++) {
    const at = w.offset + j * m;
    for (let i = 0; i < k; i++) r.data[r.offset + i * n + j] = i < j ? w.data[at + i] : 0;
    if (j >= k) continue;
    w.data.fill(0, at, at + j);
    r.data[r.offset + j * n + j] = makeReflector(m - j, w.data, at + j);
    reflect(m - j, w.data, at + j, w.data, at + j + m, first + count - j - 1, m);
  }
}

/** Overwrites `q` with the first rows of (H₀·H₁·…)ᵀ, where row j of `reflectors` has that of Hⱼ from index j + shift on. */
export function accumulate(reflectors: View["data"], { data, shape: [k, m], offset }: View, shift = 0): void {
  setIdentity(m, data, offset, k);
  for (let j = k - 1; j >= shift; j--)
    reflect(m - j, reflectors, (j - shift) * m + j, data, offset + j * m + j, k - j, m);
}

/** The phases for X ← X − X·Uᵀ·T⁻¹·U, the reflections by the rows of U in turn. T is a unit triangle of U·Uᵀ. */
function reflectRows(dtype: DType, u: Layout, x: Layout, order: "forward" | "backward", scratch: Arena): Phase[] {
  const [[count, length], [rows]] = [u.shape, x.shape];
  if (rows === 0) return [];
  const take = (height: number, width: number): Layout => dense([height, width], scratch.take(height * width, dtype));
  const [columns, t, y, z] = [take(length, count), take(count, count), take(count, length), take(rows, count)];
  const timesColumns = (left: Layout, result: Layout): Phase[] =>
    lowerProduct(
      { dtype, batch: [], rows: left.shape[0], steps: length, columns: count },
      left,
      columns,
      result.offset,
      scratch,
    );
  const solve = new TriangularSolveOperation(dtype, [], count, length, {
    upper: order === "forward",
    unitDiagonal: true,
  });
  return [
    [[mapCall(IDENTITY, dtype, [pickAxes(u, [1, 0]), columns])]],
    ...timesColumns(u, t),
    ...solve.lower([t, u], [y.offset], scratch),
    ...timesColumns(x, z),
    ranges(0, rows, rows / taskCount(rows * count * length), TILE_ROWS).map(([row, height]) =>
      blockCalls(
        { dtype, rows: height, steps: count, columns: length },
        from(tilesOf(z), row),
        panelsOf(y, dtype),
        from(panelsOf(x, dtype), 0, row),
        "subtract",
      ),
    ),
  ];
}
