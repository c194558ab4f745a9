// Checks on values. They are kernels like any other, so they hold inside `compile`, fused with the work they guard.
import type { Shape } from "../kernels/layout.ts";
import { MapOperation } from "../kernels/map/map.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { ElementError } from "../support/errors.ts";
import { context, withRecording } from "./context.ts";
import { executeMap } from "./execute.ts";
import { alignBatch, map, resultType, shapeOf, tensorsOf, withNumbers } from "./ops/map.ts";
import { bind, type Primitive } from "./primitive.ts";
import { broadcastShapes, indexOf, showShape } from "./shapes.ts";
import type { Operand, Tensor } from "./tensor.ts";

/** Words an error from the operands' values at the first bad element, and from " at position 3" or the like. */
export type Explain = (values: number[], at: string) => string;

/** Throws a `RangeError` if `isBad`, a condition, holds for any element of the operands. */
export function assertNone(op: string, isBad: Formula, operands: readonly Operand[], explain: Explain): void {
  const shape = broadcastShapes(op, operands.map(shapeOf));
  // A primitive without results is a check.
  const primitive: Primitive = {
    name: op,
    evaluate(inputs) {
      check(op, isBad, withNumbers(operands, inputs), shape, explain);
      return [];
    },
    batch(inputs, shared) {
      assertNone(op, isBad, withNumbers(operands, alignBatch(inputs, shared, shape.length)), explain);
      return [];
    },
  };
  bind(primitive, tensorsOf(operands));
}

function check(op: string, isBad: Formula, operands: readonly Operand[], shape: Shape, explain: Explain): void {
  const everywhere = { reducer: "any", axes: shape.map((_, axis) => axis) } as const;
  const [failed] = executeMap(new MapOperation(op, isBad, resultType(operands), shape, [everywhere]), operands, [[]]);
  const tensors = tensorsOf(operands);

  const report = (actual: readonly Tensor[]): never =>
    withRecording(false, () => {
      const values = withNumbers(operands, actual);
      const position = map(op, isBad, values)[0].toTypedArray().indexOf(1);
      const found = values.map((value) =>
        typeof value === "number" ? value : value.broadcastTo(shape).toTypedArray()[position],
      );
      const index = indexOf(position, shape);
      const at = shape.length === 0 ? "" : ` at position ${shape.length === 1 ? index[0] : showShape(index)}`;
      const [message, fault] = [at, ""].map((place) => `${op}: ${explain(found, place)}`);
      throw at === "" ? new RangeError(message) : Object.assign(new ElementError(message), { fault });
    });

  if (context.tracer) context.tracer.check(failed, tensors, report);
  else if (failed.view.data[0] !== 0) report(tensors);
}

const BAD_INDEX = new Formula(2, (index, length) => index.lt(0).or(index.ge(length)).or(index.round().ne(index)));

/** Throws unless each index is a whole number below `length`. */
export function assertIndices(op: string, what: string, indices: Tensor, length: number): void {
  const fix = length === 0 ? "There is nothing to choose from." : `Use whole numbers from 0 to ${length - 1}.`;
  assertNone(
    op,
    BAD_INDEX,
    [indices, length],
    ([index], at) => `${what} ${index}${at} is out of range or not whole. ${fix}`,
  );
}
