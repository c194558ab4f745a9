// The elementwise primitive: a formula over broadcast operands, summed or not. Its gradient is the same primitive on the
// formula's derivative, which is why every op and loss is differentiable to any order.
import type { DType } from "../../kernels/dtype.ts";
import { type Shape, sameShape } from "../../kernels/layout.ts";
import { MapOperation } from "../../kernels/map/map.ts";
import type { Reduction } from "../../kernels/map/reducers.ts";
import { call, INPUT } from "../../kernels/scalar/expr.ts";
import { Formula, IDENTITY } from "../../kernels/scalar/formula.ts";
import { OPS, type OpName } from "../../kernels/scalar/ops.ts";
import { isSimpleExponent } from "../../kernels/scalar/vector-math.ts";
import { show } from "../../support/errors.ts";
import { context } from "../context.ts";
import { executeMap } from "../execute.ts";
import { broadcastShapes } from "../shapes.ts";
import { record } from "../tape.ts";
import { type Operand, Tensor } from "../tensor.ts";

/** How `map` departs from one result per element of the broadcast operands. */
export interface MapOptions {
  /** The shape to loop over, to which the operands are known to broadcast. */
  readonly shape?: Shape;
  /** The type to compute in. */
  readonly dtype?: DType;
  /** The axes to sum each result over. They keep length 1. */
  readonly sum?: readonly number[];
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

/** Each result of a formula over the operands, as one node on the tape. */
export function map(op: string, formula: Formula, operands: readonly Operand[], options: MapOptions = {}): Tensor[] {
  const { shape = broadcastShapes(op, operands.map(shapeOf)), dtype = resultType(operands), sum, as } = options;
  const reduction: Reduction | undefined = sum?.length ? { reducer: "sum", axes: sum } : undefined;
  const operation = new MapOperation(
    op,
    formula,
    dtype,
    shape,
    formula.results.map(() => reduction),
  );
  const results = executeMap(operation, operands, as && formula.results.map(() => as));
  if (!context.recording) return results;

  const tensors = operands.filter((operand) => typeof operand !== "number");
  return results.map((result, j) => {
    const indices = formula.slopes[j].filter((i) => typeof operands[i] !== "number");
    const backward = (cotangent: Tensor, needed: readonly boolean[]): (Tensor | null)[] => {
      const spread = cotangent.reshape(operation.shapes[j]);
      const known = reduction || as ? [] : [result];
      return indices.map((i, k) => {
        if (!needed[k]) return null;
        const pullback = formula.pullback(j, i, known.length > 0);
        return pull(op, pullback, [...operands, spread, ...known], shape, shapeOf(operands[i]));
      });
    };
    return record(
      op,
      result,
      indices.map((i) => operands[i] as Tensor),
      backward,
      tensors,
    );
  });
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
  return map("full", IDENTITY, [value], { dtype, shape })[0];
}

const formulas = new Map<string, Formula>();

function formulaOf(key: string, create: () => Formula): Formula {
  if (!formulas.has(key)) formulas.set(key, create());
  return formulas.get(key) as Formula;
}

/** An op of the table on tensors and numbers. */
export function elementwise(op: OpName, operands: readonly Operand[]): Tensor {
  for (const operand of operands) {
    if (typeof operand === "number" || operand instanceof Tensor) continue;
    throw new TypeError(
      `${op}: an operand must be a tensor or a number, but got ${show(operand)}. Wrap arrays with tensor().`,
    );
  }
  // Numbers are operands, so that a kernel serves them all. Only an exponent can change which kernel is best.
  const exponent = operands[1];
  if (op === "pow" && typeof exponent === "number" && isSimpleExponent(exponent)) {
    return map(
      op,
      formulaOf(`pow ${exponent}`, () => new Formula(1, (x) => x.pow(exponent))),
      [operands[0]],
    )[0];
  }
  return map(
    op,
    formulaOf(op, () => new Formula(operands.length, (...args) => call(OPS[op], ...args))),
    operands,
  )[0];
}

/** `a` where the condition is not 0, else `b`. The branch not taken never reaches the gradient, even as NaN. */
export function where(condition: Tensor, a: Operand, b: Operand): Tensor {
  // A condition only selects, so its type should not widen the result.
  const branches = [a, b].filter((branch) => branch instanceof Tensor);
  const narrower = condition instanceof Tensor && condition.dtype === "float64" && resultType(branches) === "float32";
  return elementwise("where", [narrower ? condition.ne(0).to("float32") : condition, a, b]);
}
