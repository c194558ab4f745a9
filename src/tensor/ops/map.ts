// The elementwise primitive: a formula over broadcast operands, summed or not. Its derivatives are the same primitive on
// the formula's derivative, which is why every op and loss is differentiable to any order.
import type { DType } from "../../kernels/dtype.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { MapOperation } from "../../kernels/map/map.ts";
import type { ReducerName, Reduction } from "../../kernels/map/reducers.ts";
import { plus } from "../../kernels/scalar/derivative.ts";
import { call, type Expr, INPUT, lift } from "../../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../../kernels/scalar/formula.ts";
import { OPS } from "../../kernels/scalar/ops.ts";
import { context } from "../context.ts";
import { build, executeMap } from "../execute.ts";
import { type Application, bind, type Primitive, type Tangents } from "../primitive.ts";
import { broadcastShapes } from "../shapes.ts";
import type { Operand, Tensor } from "../tensor.ts";
import { sumTo } from "./reduce.ts";

/** How `map` departs from one result per element of the broadcast operands. */
export interface MapOptions {
  /** The shape to loop over, to which the operands are known to broadcast. */
  readonly shape?: Shape;
  /** The type to compute in. */
  readonly dtype?: DType;
  /** The axes to sum each result over. They keep length 1. */
  readonly sum?: readonly number[];
  /** What to take over those axes instead of the sum. The results are then flat. */
  readonly reducer?: ReducerName;
  /** The shape to give the results, with axes of length 1 added or left out. */
  readonly as?: Shape;
}

/** The type of a result: float32 if every tensor among the operands is, and else float64. */
export function resultType(operands: readonly Operand[]): DType {
  let dtype: DType = "float64";
  for (const operand of operands) {
    if (typeof operand === "number") continue;
    if (operand.dtype === "float64") return "float64";
    dtype = "float32";
  }
  return dtype;
}

/** The shape of a tensor, or that of a scalar for a number. */
export function shapeOf(operand: Operand): Shape {
  return typeof operand === "number" ? [] : operand.shape;
}

/** The tensors among some operands. */
export function tensorsOf(operands: readonly Operand[]): Tensor[] {
  return operands.filter((operand) => typeof operand !== "number");
}

/** The operands with other tensors in place of their own. */
export function withNumbers(operands: readonly Operand[], tensors: readonly Tensor[]): Operand[] {
  let next = 0;
  return operands.map((operand) => (typeof operand === "number" ? operand : tensors[next++]));
}

/** The inputs of a batching rule, ready to broadcast against each other: with `rank` axes after that of the batch. */
export function alignBatch(inputs: readonly Tensor[], shared: readonly (Tensor | undefined)[], rank: number): Tensor[] {
  return inputs.map(
    (x, i) => shared[i] ?? x.reshape(x.shape.toSpliced(1, 0, ...new Array(rank + 1 - x.shape.length).fill(1))),
  );
}

/** Each result of a formula over the operands, as one node on the tape. */
export function map(op: string, formula: Formula, operands: readonly Operand[], options: MapOptions = {}): Tensor[] {
  const {
    shape = broadcastShapes(op, operands.map(shapeOf)),
    dtype = resultType(operands),
    sum,
    reducer,
    as,
  } = options;
  const reduction: Reduction | undefined = sum?.length ? { reducer: reducer ?? "sum", axes: sum } : undefined;
  const reductions = formula.results.map(() => reduction);
  const primitive = new MapPrimitive(new MapOperation(op, formula, dtype, shape, reductions), operands, as);
  return bind(primitive, tensorsOf(operands));
}

/** The operation and operands of a primitive that gives one result for each element, and undefined for any other. */
export function asElementwise(primitive: Primitive, inputs: readonly Tensor[]) {
  return primitive instanceof MapPrimitive ? primitive.elementwise(inputs) : undefined;
}

class MapPrimitive implements Primitive {
  readonly name: string;
  readonly #operation: MapOperation;
  /** The numbers among the operands, with NaN for a tensor, and where the tensors stand. */
  readonly #numbers: number[] = [];
  readonly #places: number[] = [];
  readonly #as: Shape | undefined;

  constructor(operation: MapOperation, operands: readonly Operand[], as: Shape | undefined) {
    this.name = operation.name;
    this.#operation = operation;
    this.#as = as;
    for (let i = 0; i < operands.length; i++) {
      const operand = operands[i];
      if (typeof operand !== "number") this.#places.push(i);
      this.#numbers.push(typeof operand === "number" ? operand : Number.NaN);
    }
  }

  evaluate(inputs: readonly Tensor[]): Tensor[] {
    const as = this.#as;
    return executeMap(this.#operation, this.#operands(inputs), as && this.#operation.shapes.map(() => as));
  }

  elementwise(inputs: readonly Tensor[]): { operation: MapOperation; operands: Operand[] } | undefined {
    if (this.#as || this.#operation.reductions[0]) return undefined;
    return { operation: this.#operation, operands: this.#operands(inputs) };
  }

  slopes(output: number): number[] {
    const { formula, reductions } = this.#operation;
    if ((reductions[output]?.reducer ?? "sum") !== "sum") return [];
    return formula.slopes[output].map((i) => this.#places.indexOf(i)).filter((k) => k >= 0);
  }

  vjp(cotangents: Tangents, { inputs, outputs }: Application, needed: readonly boolean[]): Tangents {
    const { formula, shape, shapes } = this.#operation;
    const gradients: (Tensor | null)[] = inputs.map(() => null);
    cotangents.forEach((cotangent, j) => {
      if (!cotangent) return;
      const known = this.#known(outputs[j]);
      const operands = [...this.#operands(inputs), cotangent.reshape(shapes[j]), ...known];
      for (const k of this.slopes(j)) {
        if (!needed[k]) continue;
        const part = pull(
          this.name,
          formula.pullback(j, this.#places[k], known.length > 0),
          operands,
          shape,
          inputs[k].shape,
        );
        const earlier = gradients[k];
        const fitted = (x: Tensor): Tensor => sumTo(x, inputs[k].shape);
        gradients[k] = earlier && part ? fitted(earlier).add(fitted(part)) : (earlier ?? part);
      }
    });
    return gradients;
  }

  jvp(tangents: Tangents, { inputs, outputs }: Application): Tangents {
    const { formula, shape, dtype, reductions } = this.#operation;
    return outputs.map((output, j) => {
      const moving = this.slopes(j).filter((k) => tangents[k]);
      if (moving.length === 0) return null;
      const known = this.#known(output);
      const places = moving.map((k) => this.#places[k]);
      const operands = [...this.#operands(inputs), ...known, ...moving.map((k) => tangents[k] as Tensor)];
      const options = { shape, dtype, sum: reductions[j]?.axes, as: this.#as };
      return map(this.name, pushforward(formula, j, places, known.length > 0), operands, options)[0];
    });
  }

  batch(inputs: readonly Tensor[], shared: readonly (Tensor | undefined)[]): Tensor[] {
    const { formula, shape, dtype, reductions } = this.#operation;
    const [size] = inputs[0].shape;
    return map(this.name, formula, this.#operands(alignBatch(inputs, shared, shape.length)), {
      shape: [size, ...shape],
      dtype,
      sum: reductions[0]?.axes.map((axis) => axis + 1),
      reducer: reductions[0]?.reducer,
      as: this.#as && [size, ...this.#as],
    });
  }

  #operands(inputs: readonly Tensor[]): Operand[] {
    const operands: Operand[] = this.#numbers.slice();
    for (let k = 0; k < inputs.length; k++) operands[this.#places[k]] = inputs[k];
    return operands;
  }

  /** The result, if a derivative can read it element by element rather than compute it again. */
  #known(output: Tensor): Tensor[] {
    return this.#operation.reductions[0] || this.#as ? [] : [output];
  }
}

/**
 * The tangent of one result, as a formula of the inputs, with `reuse` the result, and the tangents of the inputs at
 * `places`. Forward mode meets the factors of a chain in the other order than reverse mode, in which a 0 beats every
 * infinite factor after it. So here a 0 of either side wins.
 */
function pushforward(formula: Formula, result: number, places: readonly number[], reuse: boolean): Formula {
  const first = formula.arity + Number(reuse);
  const build = (...inputs: Expr[]): Expr =>
    places.reduce((sum, place, k) => {
      const [slope] = formula
        .pullback(result, place, reuse)
        .of(inputs.slice(0, first).toSpliced(formula.arity, 0, lift(1)));
      return plus(sum, call(OPS.gate, slope, inputs[first + k]));
    }, lift(0));
  return formula.remember(`pushforward ${result} ${places} ${reuse}`, () => new Formula(first + places.length, build));
}

/** One operand's gradient, summed in the same pass over the axes that the operand was broadcast along. */
function pull(op: string, pullback: Formula, operands: readonly Operand[], shape: Shape, as: Shape): Tensor | null {
  const [result] = pullback.results;
  if (result.is(0)) return null;
  if (result.op === INPUT) return (operands[result.value] as Tensor).broadcastTo(shape);
  return map(
    op,
    pullback,
    operands,
    sameShape(shape, as) ? { shape } : { shape, sum: broadcastAxes(as, shape), as },
  )[0];
}

/** The axes of `full` along which `shape` is repeated to fill it. */
export function broadcastAxes(shape: Shape, full: Shape): number[] {
  const added = full.length - shape.length;
  return full.flatMap((length, axis) => (length !== 1 && (axis < added || shape[axis - added] === 1) ? [axis] : []));
}

/** A tensor of one repeated number, which `compile` can fold into the ops that use it. */
export function constant(value: number, dtype: DType, shape: Shape = []): Tensor {
  if (!context.tracer) return build("full", dtype, shape, (data) => data.fill(value));
  return map("full", IDENTITY, [value], { dtype, shape })[0];
}
