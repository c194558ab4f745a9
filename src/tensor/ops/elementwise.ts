// The ops of the table of scalar ops, on tensors.
import { call } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { OPS, type OpName } from "../../kernels/scalar/ops.ts";
import { isSimpleExponent } from "../../kernels/scalar/vector-math.ts";
import { checkArity, show } from "../../support/errors.ts";
import { ifForeign } from "../convert.ts";
import { type Operand, Tensor } from "../tensor.ts";
import { map, resultType } from "./map.ts";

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
      `${op}: an operand must be a tensor or a number, but got ${show(operand)}. ${ifForeign(operand) ?? "Wrap arrays with tensor()."}`,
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
  checkArity("where", arguments, 3);
  // A condition only selects, so its type should not widen the result.
  const branches = [a, b].filter((branch) => branch instanceof Tensor);
  const narrower = condition instanceof Tensor && condition.dtype === "float64" && resultType(branches) === "float32";
  return elementwise("where", [narrower ? condition.ne(0).to("float32") : condition, a, b]);
}
