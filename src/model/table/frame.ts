// Some rows of a table, as the values that the names of a formula stand for.
import ndarray from "ndarray";
import { recode } from "../../data/features.ts";
import { type CategoryColumn, type Encoding, type NumberColumn, type Table, TableError } from "../../data/index.ts";
import { fromNdarray, type Tensor } from "../../index.ts";
import { rounded } from "../../support/words.ts";
import { evaluate, type Scope } from "../formula/expression.ts";
import { type Node, namesIn, textOf } from "../formula/syntax.ts";

/** A tensor on the memory of an array. */
export function viewOf(values: Float64Array, shape = [values.length]): Tensor {
  return fromNdarray(ndarray(values, shape));
}

/** The numbers below `count` for which a test holds. */
export function rowsWhere(count: number, holds: (row: number) => unknown): Uint32Array {
  const rows = new Uint32Array(count);
  let found = 0;
  for (let row = 0; row < count; row++) if (holds(row)) rows[found++] = row;
  return rows.subarray(0, found);
}

/** The values at some indices. */
export function gather(values: ArrayLike<number>, rows: Uint32Array): Float64Array {
  const picked = new Float64Array(rows.length);
  for (let i = 0; i < rows.length; i++) picked[i] = values[rows[i]];
  return picked;
}

/** The columns of an encoding in some rows, in ascending order, that have them all. */
export class Frame implements Scope {
  readonly table: Table;
  readonly rows: Uint32Array;
  readonly encoding: Encoding;

  constructor(table: Table, rows: Uint32Array, encoding: Encoding) {
    this.table = table;
    this.rows = rows;
    this.encoding = encoding;
  }

  /** The levels of a column of categories. */
  levels(name: string): readonly string[] | undefined {
    const column = this.encoding.find((each) => each.name === name);
    return column?.type === "category" ? column.levels : undefined;
  }

  /** For each row, the index of its category among the `levels`. */
  codes(name: string): Int32Array {
    return recode(this.table, this.table.column(name) as CategoryColumn, this.levels(name) ?? [], this.rows);
  }

  /** The numbers of a column, which may be the table's own. */
  values(name: string): Float64Array {
    const { values } = this.table.column(name) as NumberColumn;
    return values.length === this.rows.length ? values : gather(values, this.rows);
  }

  number(name: string): Tensor | undefined {
    return this.#hasNumbers(name) ? viewOf(this.values(name)) : undefined;
  }

  indicator(name: string, level: string): Tensor {
    return viewOf(new Float64Array(this.codes(name))).eq(this.levels(name)?.indexOf(level) ?? -1);
  }

  /** An expression in each row. */
  evaluate(node: Node): Float64Array {
    if (node.kind === "name" && this.#hasNumbers(node.name)) return this.values(node.name);
    const values = evaluate(node, this).broadcastTo([this.rows.length]).toTypedArray() as Float64Array;
    const bad = values.findIndex((value) => !Number.isFinite(value));
    if (bad >= 0) this.refuse(bad, textOf(node), values[bad], namesIn(node));
    return values;
  }

  /** Throws the error for something that is not finite in row `i`, and that was computed from the columns `names`. */
  refuse(i: number, what: string, value: number, names: readonly string[] = []): never {
    const cells = names.flatMap((name) =>
      this.#hasNumbers(name) ? `${name} is ${rounded(this.values(name)[i])}` : [],
    );
    const cause = cells.length > 0 ? `, as ${cells.join(" and ")}` : "";
    const problem = `${what} is ${Number.isNaN(value) ? "not a number" : value}${cause}.`;
    throw new TableError(`${problem} Correct or remove the row, or change the term.`, this.table.lines[this.rows[i]]);
  }

  #hasNumbers(name: string): boolean {
    return this.encoding.some((column) => column.name === name && column.type === "number");
  }
}
