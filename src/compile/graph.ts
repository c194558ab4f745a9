// What a trace leaves behind: arrays, and how each comes from earlier ones. Elementwise results are kept as scalar
// expressions, which grow into each other as ops are applied; that is all there is to fusing a chain of ops.
import type { DType } from "../kernels/dtype.ts";
import { place } from "../kernels/indexing.ts";
import { broadcast, dense, isDense, type Layout, pickAxes, type Shape, sameShape, sizeOf } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import type { Reduction } from "../kernels/map/reducers.ts";
import type { Operation } from "../kernels/operation.ts";
import { CONSTANT, Expr, folder, INPUT, input, lift, signatureOf } from "../kernels/scalar/expr.ts";
import { IDENTITY } from "../kernels/scalar/formula.ts";

/** An expression with more nodes than this is stored rather than grown, which bounds the size of a kernel. */
const MAX_INLINED_NODES = 200;

/** An expression with up to this many nodes is computed again rather than transposed back. */
const MAX_TRANSPOSED_NODES = 64;

/** An expression over a loop, whose inputs are the graph's `loads`. The loop has no axis of length 1. */
export interface MapSource {
  readonly kind: "map";
  readonly name: string;
  readonly expr: Expr;
  readonly loop: Shape;
  readonly reduction: Reduction | undefined;
}

/** An operation that is not elementwise. All its results have the same source. */
export interface OperationSource {
  readonly kind: "operation";
  readonly operation: Operation;
  readonly inputs: readonly Ref[];
  readonly outputs: readonly Value[];
}

/** Where a value comes from. */
export type Source = { readonly kind: "input"; readonly index: number } | OperationSource | MapSource;

/** A flat array in the graph. */
export interface Value {
  readonly id: number;
  readonly size: number;
  readonly dtype: DType;
  readonly source: Source;
}

/** A view of a value. */
export interface Ref {
  readonly value: Value;
  readonly layout: Layout;
}

/** Whether a view is all of its value, in order. */
export function isWhole({ value, layout }: Ref): boolean {
  return layout.offset === 0 && sizeOf(layout.shape) === value.size && isDense(layout);
}

function keyOf({ value, layout }: Ref): string {
  return `${value.id} ${layout.shape} ${layout.stride} ${layout.offset}`;
}

/** The values of a trace, each after those it depends on. Equal expressions are one object. */
export class Graph {
  readonly values: Value[] = [];
  /** The view that each input of an expression stands for. */
  readonly loads: Ref[] = [];
  readonly #known = new Map<string, unknown>();
  #exprCount = 0;

  readonly #intern = folder<{ expr: Expr; id: number; nodes: number }>((expr, args) =>
    this.#once(
      `expr ${signatureOf(
        expr,
        args.map((arg) => arg.id),
      )}`,
      () => ({
        expr: new Expr(
          expr.op,
          args.map((arg) => arg.expr),
          expr.value,
        ),
        id: this.#exprCount++,
        nodes: args.reduce((sum, arg) => sum + arg.nodes, 1),
      }),
    ),
  );

  /** A new value. */
  add(size: number, dtype: DType, source: Source): Value {
    const value = { id: this.values.length, size, dtype, source };
    this.values.push(value);
    return value;
  }

  /** The results of an operation that is not elementwise. */
  run(operation: Operation, inputs: readonly Ref[]): Value[] {
    const { shapes, dtype, dtypes } = operation;
    const outputs: Value[] = [];
    const source = { kind: "operation", operation, inputs, outputs } as const;
    for (const [j, shape] of shapes.entries()) outputs.push(this.add(sizeOf(shape), dtypes?.[j] ?? dtype, source));
    return outputs;
  }

  /** The results of an elementwise operation. */
  map(operation: MapOperation, operands: readonly (Ref | number)[]): Value[] {
    const { name, formula, dtype, shape } = operation;
    const axes = shape.flatMap((length, axis) => (length === 1 ? [] : [axis]));
    const loop = axes.map((axis) => shape[axis]);
    const { used } = formula.traits;
    const inputs = operands.map((operand, i) => {
      if (typeof operand === "number" || !used.includes(i)) return lift(typeof operand === "number" ? operand : 0);
      const { value, layout } = this.#inType(operand, dtype);
      return this.#read({ value, layout: pickAxes(broadcast(layout, shape), axes) });
    });
    return formula.of(inputs).map((result, j) => {
      const { expr, id } = this.#intern(result);
      const wanted = operation.reductions[j];
      const reduced = axes.flatMap((axis, position) => (wanted?.axes.includes(axis) ? [position] : []));
      const reduction = wanted && reduced.length > 0 ? { reducer: wanted.reducer, axes: reduced } : undefined;
      if (!reduction && expr.op === INPUT && isWhole(this.loads[expr.value])) return this.loads[expr.value].value;
      return this.#once(`map ${id} ${dtype} ${loop} ${reduction?.reducer} ${reduced}`, () =>
        this.add(sizeOf(operation.shapes[j]), dtype, { kind: "map", name, expr, loop, reduction }),
      );
    });
  }

  /** A value that holds just the elements of a view, repeated to fill `shape`, in the given type. */
  materialize(ref: Ref, shape: Shape = ref.layout.shape, dtype: DType = ref.value.dtype): Value {
    return this.map(new MapOperation("copy", IDENTITY, dtype, shape, [undefined]), [ref])[0];
  }

  #inType(ref: Ref, dtype: DType): Ref {
    if (ref.value.dtype === dtype) return ref;
    const layout = dense(ref.layout.shape);
    return this.#once(`cast ${keyOf(ref)}`, () => ({
      value: this.run(place("to", dtype, layout.shape, [layout], [ref.value]), [ref])[0],
      layout,
    }));
  }

  /** The elements of a view over a loop: the expression behind them if it runs over the same loop, or else a load. */
  #read(ref: Ref): Expr {
    const { source } = ref.value;
    if (source.kind === "map" && !source.reduction) {
      if (source.expr.op === CONSTANT)
        return ref.value.dtype === "float32" ? lift(Math.fround(source.expr.value)) : source.expr;
      const aligned = sameShape(source.loop, ref.layout.shape) && isWhole(ref);
      if (aligned && this.#intern(source.expr).nodes <= MAX_INLINED_NODES) return source.expr;
      const transposed = aligned ? undefined : this.#readTransposed(source, ref.layout);
      if (transposed) return transposed;
    }
    return this.#once(`load ${keyOf(ref)}`, () => input(this.loads.push(ref) - 1));
  }

  /**
   * A map's expression over its loop in another order of the axes, if one of its operands lies in that order. An op
   * between a transposition and its inverse then moves nothing.
   */
  #readTransposed({ expr, loop }: MapSource, { shape, stride, offset }: Layout): Expr | undefined {
    const own = dense(loop).stride;
    const axes = stride.map((step) => own.indexOf(step));
    const isPermutation = new Set(axes).size === loop.length && axes.every((axis, i) => loop[axis] === shape[i]);
    if (offset !== 0 || !isPermutation || this.#intern(expr).nodes > MAX_TRANSPOSED_NODES) return undefined;
    const turned = (load: Expr): Ref => {
      const { value, layout } = this.loads[load.value];
      return { value, layout: pickAxes(layout, axes) };
    };
    const gains = folder<boolean>((node, args) => (node.op === INPUT ? isWhole(turned(node)) : args.includes(true)));
    const rebuild = folder<Expr>((node, args) =>
      node.op === INPUT ? this.#read(turned(node)) : new Expr(node.op, args, node.value),
    );
    return gains(expr) ? rebuild(expr) : undefined;
  }

  #once<T>(key: string, create: () => T): T {
    if (!this.#known.has(key)) this.#known.set(key, create());
    return this.#known.get(key) as T;
  }
}
