// A JavaScript function on tensors as one operation, so that it sees real values under `compile` and `vmap`.
import { copy, copyOf } from "../kernels/copy.ts";
import type { DType } from "../kernels/dtype.ts";
import { dense, type Shape, viewOf } from "../kernels/layout.ts";
import { withoutHeap } from "../kernels/wasm/heap.ts";
import { context, withInterpreter, withRecording, withTracer } from "../tensor/context.ts";
import { execute, viewOfOperand, wrap } from "../tensor/execute.ts";
import { stack } from "../tensor/ops/indexing.ts";
import { constant } from "../tensor/ops/map.ts";
import { bind, type Primitive } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Flat } from "./linearize.ts";

/** The shape and type of a result. */
export interface Form {
  readonly shape: Shape;
  readonly dtype: DType;
}

/** A primitive without derivatives that calls `fn` on copies of its inputs. The results must have the given forms. */
export function callOut(name: string, forms: readonly Form[], fn: Flat): Primitive {
  const primitive: Primitive = {
    name,
    evaluate(inputs) {
      const isStep = context.tracer !== undefined;
      const operation = {
        name,
        dtype: forms[0]?.dtype ?? "float64",
        dtypes: forms.map(({ dtype }) => dtype),
        shapes: forms.map(({ shape }) => shape),
      };
      return execute(
        {
          ...operation,
          run(views, outputs) {
            const call = (): readonly Tensor[] =>
              withRecording(false, () => fn(views.map((view) => wrap(copyOf(view), view.shape))));
            // The heap holds the values of the compiled function around it.
            const results = withTracer(undefined, () =>
              withInterpreter(undefined, () => (isStep ? withoutHeap(call) : call())),
            );
            for (const [j, result] of results.entries())
              copy(viewOf(outputs[j], dense(result.shape)), viewOfOperand(name, result));
          },
        },
        inputs,
      );
    },
    batch: (inputs, shared) => oneByOne(primitive, forms, inputs, shared),
  };
  return primitive;
}

/** The batching rule of last resort: a loop. */
export function oneByOne(
  primitive: Primitive,
  forms: readonly Form[],
  inputs: readonly Tensor[],
  shared: readonly (Tensor | undefined)[],
): Tensor[] {
  const results = Array.from({ length: inputs[0].shape[0] }, (_, index) =>
    bind(
      primitive,
      inputs.map((input, i) => shared[i] ?? input.select(0, index)),
    ),
  );
  return forms.map(({ shape, dtype }, j) =>
    results.length > 0 ? stack(results.map((each) => each[j])) : constant(0, dtype, [0, ...shape]),
  );
}
