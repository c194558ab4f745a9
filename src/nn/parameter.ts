// Making parameters, and changing their type.

import type { DType } from "../kernels/dtype.ts";
import type { Shape } from "../kernels/layout.ts";
import { isBuiltIn } from "../support/errors.ts";
import { withRecording } from "../tensor/context.ts";
import { rand } from "../tensor/random.ts";
import { showShape } from "../tensor/shapes.ts";
import { makeSparse } from "../tensor/sparse.ts";
import { Tensor } from "../tensor/tensor.ts";

/** The tensors that `to` has taken out of a module. An optimizer that still holds one would train nothing. */
export const replaced = new WeakSet<Tensor>();

/** A parameter that starts uniform within ±1/√fan, as most of PyTorch's do. */
export function uniformParameter(shape: Shape, fan: number, dtype: DType): Tensor {
  const parameter = rand(shape, { dtype }).mul(2).sub(1).div(Math.sqrt(fan));
  parameter.requiresGrad = true;
  return parameter;
}

/** Converts every tensor that `entriesOf` leads to from `root`, where it is held. */
export function convertFields(
  root: object,
  dtype: DType,
  entriesOf: (holder: object) => Iterable<[unknown, unknown]>,
): void {
  const holders = new Set([root]);
  const fields: [holder: object, key: unknown, Tensor][] = [];
  for (const holder of holders) {
    for (const [key, item] of entriesOf(holder)) {
      if (item instanceof Tensor) fields.push([holder, key, item]);
      else if (typeof item === "object" && item !== null) holders.add(item);
    }
  }
  const tensors = [...new Set(fields.map(([, , tensor]) => tensor))].filter((tensor) => tensor.dtype !== dtype);
  checkSeparate(tensors);
  const copies = new Map(tensors.map((tensor) => [tensor, converted(tensor, dtype)]));
  for (const [holder, key, tensor] of fields) {
    const copy = copies.get(tensor);
    if (!copy) continue;
    if (isBuiltIn(holder, Map)) holder.set(key, copy);
    else (holder as Record<string, Tensor>)[key as string] = copy;
    replaced.add(tensor);
  }
}

/** Refuses a recorded view of a parameter, such as a weight's transpose, whose copy would no longer follow it. */
function checkSeparate(tensors: readonly Tensor[]): void {
  const view = tensors.find(
    ({ node, storage }) => node && tensors.some((other) => !other.node && other.storage === storage),
  );
  if (!view) return;
  throw new TypeError(
    `to: a field holds a view, of shape ${showShape(view.shape)}, of a parameter, which would lose its tie to it. Make the view in forward().`,
  );
}

function converted(tensor: Tensor, dtype: DType): Tensor {
  return withRecording(false, () => {
    const copy = tensor.to(dtype);
    copy.requiresGrad = tensor.requiresGrad && !tensor.node;
    if (tensor.sparse) makeSparse("to", copy);
    copy.grad = tensor.grad;
    return copy;
  });
}
