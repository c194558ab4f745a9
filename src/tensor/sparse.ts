// The gradient of a table of which a step uses a few rows, and reading and writing just those.
import { elementsOf } from "../kernels/copy.ts";
import { mergeRows, ReplaceRows, takeRows, writeRows } from "../kernels/rows.ts";
import { context, withRecording } from "./context.ts";
import { execute, viewOfOperand } from "./execute.ts";
import { observed } from "./observe.ts";
import { where } from "./ops/elementwise.ts";
import { concat } from "./ops/indexing.ts";
import { constant } from "./ops/map.ts";
import { bind, type Piece, type Primitive } from "./primitive.ts";
import type { Tensor } from "./tensor.ts";

/** A gradient as the values [count, width] of some rows. Each row is listed once, and −1 stands for none. */
export interface RowGradient {
  readonly rows: Tensor;
  readonly values: Tensor;
}

interface RowsPiece extends Piece, RowGradient {}

const KIND = "rows";

/** Whether a piece of a gradient comes from `lookUp`. */
export function isRows(piece: Piece): piece is RowsPiece {
  return piece.kind === KIND;
}

function joined(parts: readonly RowGradient[]): RowGradient {
  const join = (key: keyof RowGradient): Tensor =>
    parts.length === 1 ? parts[0][key] : concat(parts.map((part) => part[key]));
  return { rows: join("rows"), values: join("values") };
}

/** Some rows as a whole matrix, with as many rows as another one. */
export function spreadOut({ rows, values }: RowGradient, { shape, dtype }: Tensor): Tensor {
  const known = rows.ge(0).to(dtype).unsqueeze(1);
  const index = rows.maximum(0).unsqueeze(1).broadcastTo(values.shape);
  return constant(0, dtype, [shape[0], values.shape[1]]).scatterAdd(0, index, where(known, values, 0));
}

/** Some rows of a matrix, read where it lies. Their gradient stays a list of rows. */
export function lookUp(table: Tensor, rows: Tensor): Tensor {
  const [count, width] = table.shape;
  const primitive: Primitive = {
    name: "Embedding",
    linear: true,
    slopes: () => [0],
    evaluate: (inputs) => execute(takeRows(inputs[0].dtype, rows.size, width), inputs),
    vjp([cotangent], { inputs }) {
      const join = (pieces: readonly RowGradient[]): Tensor => spreadOut(joined(pieces), inputs[0]);
      const piece: RowsPiece = { kind: KIND, values: cotangent as Tensor, rows: inputs[1], join };
      return [piece];
    },
    batch: ([tables, lists], [shared]) => [
      shared
        ? lookUp(shared, lists.flatten()).reshape([...lists.shape, width])
        : tables.gather(
            1,
            lists
              .maximum(0)
              .minimum(count - 1)
              .unsqueeze(2)
              .broadcastTo([...lists.shape, width]),
          ),
    ],
  };
  return bind(primitive, [table, rows])[0];
}

/** Overwrites some rows of a row-major matrix. */
export function assignRows(table: Tensor, { rows, values }: RowGradient): void {
  if (context.tracer) {
    table.assign(execute(new ReplaceRows(table.dtype, table.shape), [table, rows, values])[0]);
  } else {
    context.interpreter?.beforeEffect("assign", table, values);
    const [matrix, list, source] = [table, rows, values].map((each) => elementsOf(viewOfOperand("assign", each)));
    writeRows(matrix, list, source);
    table.storage.touch();
  }
}

/** What a sparse table keeps beside its `grad`, which is made from this only when someone reads it. */
export class SparseGradient {
  readonly #table: Tensor;
  /** The rows that were used since the gradient was cleared and, unless they have gone into `grad`, their values. */
  readonly #state = observed({ rows: null as Tensor | null, values: null as Tensor | null });

  constructor(table: Tensor) {
    this.#table = table;
  }

  /** The rows that were used. */
  get rows(): Tensor | null {
    return this.#state.rows;
  }

  /** The whole gradient, if it is still a list of rows. */
  get compact(): RowGradient | null {
    const { values } = this.#state;
    return values && { rows: this.rows as Tensor, values };
  }

  /** Adds the pieces of a backward pass, and what else it gave. */
  add(pieces: readonly RowGradient[], rest: Tensor | undefined): void {
    const table = this.#table;
    const { compact, rows } = this;
    const whole = compact && !rest ? null : table.grad;
    if (!whole && !rest) {
      this.replace(this.#merged(compact ? [compact, ...pieces] : pieces));
      return;
    }
    const listed = pieces.length > 0 ? joined(pieces) : undefined;
    const parts = [whole, rest, listed && spreadOut(listed, table)].filter(
      (part) => part !== null && part !== undefined,
    );
    table.grad = parts.reduce((sum, part) => sum.add(part)).clone();
    if (listed) this.#state.rows = concat(rows ? [rows, listed.rows] : [listed.rows]);
  }

  /** Makes some rows the whole gradient, in place of the earlier list. */
  replace({ rows, values }: RowGradient): void {
    this.#state.rows = rows;
    this.#state.values = values;
  }

  /** Turns the list into `grad`, which is about to be read. */
  settle(): void {
    const { compact } = this;
    if (compact) this.#table.grad = withRecording(false, () => spreadOut(compact, this.#table));
  }

  /** Gives way to a new `grad`. The rows stay known until that is null. */
  yieldTo(gradient: Tensor | null): void {
    this.#state.values = null;
    if (!gradient) this.#state.rows = null;
  }

  #merged(parts: readonly RowGradient[]): RowGradient {
    const { dtype, shape } = this.#table;
    const all = joined(parts);
    const [rows, values] = execute(mergeRows(dtype, all.rows.size, shape[1]), [all.rows, all.values]);
    return { rows, values };
  }
}

/** Lets a row-major matrix keep its gradient as a list of rows. */
export function makeSparse(op: string, table: Tensor): void {
  if (table.dtype === "float32" && table.shape[0] > 2 ** 24)
    throw new RangeError(`${op}: float32 cannot number the ${table.shape[0]} rows of a sparse table. Use float64.`);
  table.sparse = new SparseGradient(table);
}

/** A tensor's gradient, or for a sparse table the values of its rows, without making more of them. */
export function gradientValues(tensor: Tensor): Tensor | null {
  return tensor.sparse?.compact?.values ?? tensor.grad;
}

/** Replaces what `gradientValues` gave. */
export function setGradientValues(tensor: Tensor, values: Tensor): void {
  const compact = tensor.sparse?.compact;
  if (compact) tensor.sparse?.replace({ rows: compact.rows, values });
  else tensor.grad = values;
}
