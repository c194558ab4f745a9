import { isDense, sizeOf } from "../../kernels/layout.ts";
import { ProductOperation } from "../../kernels/product/product.ts";
import { checkTensor } from "../convert.ts";
import { execute } from "../execute.ts";
import { broadcastShapes, showShape } from "../shapes.ts";
import { record } from "../tape.ts";
import type { Tensor } from "../tensor.ts";
import { resultType } from "./elementwise.ts";

/** The matrix product by NumPy's rules: a vector counts as a row on the left and a column on the right. */
export function matmul(a: Tensor, b: Tensor): Tensor {
  checkTensor("matmul", "the other operand", b);
  const steps = a.shape.at(-1);
  if (steps === undefined || steps !== (b.shape.at(-2) ?? b.shape[0])) {
    throw new RangeError(
      `matmul: cannot multiply shapes ${showShape(a.shape)} and ${showShape(b.shape)}. The last axis of the first must ` +
        "be as long as the rows of the second: transpose one of them, or use mul() for an elementwise product.",
    );
  }
  if (b.shape.length === 1) return matmul(a, b.unsqueeze(1)).squeeze(-1);
  if (a.shape.length === 1) return matmul(a.unsqueeze(0), b).squeeze(-2);
  if (a.shape.length > 2 && b.shape.length === 2 && isDense(a.view)) {
    // A stack of rows times one matrix is one product, and so is that matrix's gradient.
    const leading = a.shape.slice(0, -1);
    return product(a.reshape([sizeOf(leading), steps]), b).reshape([...leading, b.shape[1]]);
  }
  return product(a, b);
}

function product(left: Tensor, right: Tensor): Tensor {
  const dtype = resultType([left, right]);
  const [a, b] = [left.to(dtype), right.to(dtype)];
  const batch = broadcastShapes("matmul (over its leading axes)", [a.shape.slice(0, -2), b.shape.slice(0, -2)]);
  const [rows, steps] = a.shape.slice(-2);
  const result = execute(new ProductOperation(dtype, batch, rows, steps, b.shape[b.shape.length - 1]), [a, b]);
  const backward = (cotangent: Tensor, needed: readonly boolean[]): (Tensor | null)[] => [
    needed[0] ? productLaidOutAs(a, cotangent, b.transpose()) : null,
    needed[1] ? productLaidOutAs(b, a.transpose(), cotangent) : null,
  ];
  return record("matmul", result, [a, b], backward, [a, b]);
}

/** a·b, stored transposed if `model` is, so that a weight and its gradient can be walked together. */
function productLaidOutAs(model: Tensor, a: Tensor, b: Tensor): Tensor {
  const [rowStride, columnStride] = model.view.stride.slice(-2);
  return rowStride === 1 && columnStride > 1 ? product(b.transpose(), a.transpose()).transpose() : product(a, b);
}
