import { sizeOf } from "../../kernels/layout.ts";
import { ProductOperation } from "../../kernels/product/product.ts";
import { checkTensor } from "../convert.ts";
import { execute } from "../execute.ts";
import { bind, type Primitive } from "../primitive.ts";
import { broadcastShapes, showShape } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { alignBatch, resultType } from "./map.ts";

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
  return a.shape.length > 2 && b.shape.length === 2 ? stacked(a, b) : product(a, b);
}

const PRODUCT: Primitive = {
  name: "matmul",
  evaluate([a, b]) {
    const batch = broadcastShapes("matmul (over its leading axes)", [a.shape.slice(0, -2), b.shape.slice(0, -2)]);
    const [rows, steps] = a.shape.slice(-2);
    return execute(new ProductOperation(a.dtype, batch, rows, steps, b.shape[b.shape.length - 1]), [a, b]);
  },
  vjp: ([cotangent], { inputs: [a, b] }, needed) => [
    needed[0] ? productLaidOutAs(a, cotangent as Tensor, b.transpose()) : null,
    needed[1] ? productLaidOutAs(b, a.transpose(), cotangent as Tensor) : null,
  ],
  jvp([da, db], { inputs: [a, b] }) {
    const [left, right] = [da && product(da, b), db && product(a, db)];
    return [left && right ? left.add(right) : (left ?? right)];
  },
  batch(inputs, shared) {
    const [a, b] = alignBatch(inputs, shared, Math.max(...inputs.map(({ shape }) => shape.length)) - 1);
    // A batch against one matrix is one large product, from either side.
    if (b.shape.length === 2) return [stacked(a, b)];
    return [a.shape.length === 2 ? stacked(b.transpose(), a.transpose()).transpose() : product(a, b)];
  },
};

function product(a: Tensor, b: Tensor): Tensor {
  const dtype = resultType([a, b]);
  return bind(PRODUCT, [a.to(dtype), b.to(dtype)])[0];
}

/** A stack of rows times one matrix is one product, and so is that matrix's gradient. */
function stacked(a: Tensor, b: Tensor): Tensor {
  const leading = a.shape.slice(0, -1);
  return product(a.reshape([sizeOf(leading), b.shape[0]]), b).reshape([...leading, b.shape[1]]);
}

/** a·b, stored transposed if `model` is, so that a weight and its gradient can be walked together. */
function productLaidOutAs(model: Tensor, a: Tensor, b: Tensor): Tensor {
  const [rowStride, columnStride] = model.view.stride.slice(-2);
  return rowStride === 1 && columnStride > 1 ? product(b.transpose(), a.transpose()).transpose() : product(a, b);
}
