// Running sums and products: cases of one linear recurrence, whose derivatives are that recurrence again.
import { recurrence } from "../../kernels/indexing.ts";
import { call } from "../../kernels/scalar/expr.ts";
import { Formula } from "../../kernels/scalar/formula.ts";
import { OPS } from "../../kernels/scalar/ops.ts";
import { execute } from "../execute.ts";
import { bind, type Primitive } from "../primitive.ts";
import { checkAxis } from "../shapes.ts";
import type { Tensor } from "../tensor.ts";
import { map } from "./map.ts";
import { embed, flip } from "./views.ts";

const PRODUCT = new Formula(2, (a, b) => call(OPS.gate, a, b));

/** Zeros in the shape of x, but for its slices from `start` up to `end`, which begin at `to`. */
function moved(name: string, x: Tensor, axis: number, start: number, end: number | undefined, to: number): Tensor {
  if (x.shape[axis] === 0) return x;
  const part = x.slice(axis, start, end);
  return embed(name, [part], [{ axis, start: to, length: part.shape[axis], step: 1 }], x.shape, x.dtype);
}

/** yᵢ = factorᵢ·yᵢ₋₁ + termᵢ along an axis, from 0. Without factors they are 1. */
function running(name: string, axis: number, terms: Tensor, factors?: Tensor): Tensor {
  const delayed = (x: Tensor): Tensor => moved(name, x, axis, 0, -1, 1);
  const timesPrevious = (x: Tensor, y: Tensor): Tensor => map(name, PRODUCT, [x, delayed(y)])[0];
  const primitive: Primitive = {
    name,
    linear: !factors,
    evaluate: (inputs) => execute(recurrence(name, inputs[0].dtype, inputs[0].shape, axis), inputs),
    vjp([cotangent], { inputs: [, a], outputs: [y] }, needed) {
      const back = flip(running(name, axis, flip(cotangent as Tensor, axis), a && delayed(flip(a, axis))), axis);
      return a ? [back, needed[1] ? timesPrevious(back, y) : null] : [back];
    },
    jvp([db, da], { inputs: [, a], outputs: [y] }) {
      const driven = da && timesPrevious(da, y);
      return [running(name, axis, (db && driven ? db.add(driven) : (db ?? driven)) as Tensor, a)];
    },
    batch: ([b, a]) => [running(name, axis + 1, b, a)],
  };
  return bind(primitive, factors ? [terms, factors] : [terms])[0];
}

/** Running sums along an axis. */
export function cumsum(x: Tensor, dim: number): Tensor {
  return running("cumsum", checkAxis("cumsum", dim, x.shape), x);
}

/** Running products along an axis. With no division, zeros are no special case in any derivative. */
export function cumprod(x: Tensor, dim: number): Tensor {
  const axis = checkAxis("cumprod", dim, x.shape);
  return running("cumprod", axis, moved("cumprod", x, axis, 0, 1, 0), moved("cumprod", x, axis, 1, undefined, 1));
}
