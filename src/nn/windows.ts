// What convolution and pooling are made of: sliding windows, their transpose, and the largest element of each.
// The channels come last here, so that the kernels find them side by side.
import { type Shape, sizeOf } from "../kernels/layout.ts";
import { type Expr, lift, where } from "../kernels/scalar/expr.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { type Slide, sumWindows, windowsOf } from "../kernels/windows.ts";
import { arange } from "../tensor/create.ts";
import { execute } from "../tensor/execute.ts";
import { map } from "../tensor/ops/map.ts";
import { bound, reduce } from "../tensor/ops/reduce.ts";
import { laidOut } from "../tensor/ops/views.ts";
import { type Application, bind, type Primitive } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** A view of [...leading, ...lengths, channels] as [...leading, ...places, ...sizes, channels]. */
export function unfold(name: string, x: Tensor, slides: readonly Slide[]): Tensor {
  const { shape } = x;
  const primitive: Primitive = {
    name,
    linear: true,
    evaluate: ([input]) => [laidOut(input, windowsOf(input.view, slides))],
    vjp: ([cotangent]) => [fold(name, cotangent as Tensor, shape, slides)],
    batch: ([batch]) => [unfold(name, batch, slides)],
  };
  return bind(primitive, [x])[0];
}

function fold(name: string, windows: Tensor, shape: Shape, slides: readonly Slide[]): Tensor {
  const primitive: Primitive = {
    name,
    linear: true,
    evaluate: (inputs) => execute(sumWindows(name, inputs[0].dtype, shape, slides), inputs),
    vjp: ([cotangent]) => [unfold(name, cotangent as Tensor, slides)],
    batch: ([batch]) => [fold(name, batch, [batch.shape[0], ...shape], slides)],
  };
  return bind(primitive, [windows])[0];
}

/** A window of up to this many elements is compared in registers, in one pass. */
const MAX_UNROLLED = 9;

const IF_CHOSEN = new Formula(3, (place, chosen, x) => where(place.eq(chosen), x, 0));

/** The largest of some values, and the place of the first that is. NaN is the largest of all. */
function firstLargest(...values: Expr[]): Expr[] {
  let [largest, place] = [values[0], lift(0)];
  for (let i = 1; i < values.length; i++) {
    const wins = values[i].gt(largest).or(values[i].isNaN());
    [largest, place] = [where(wins, values[i], largest), where(wins, i, place)];
  }
  return [largest, place];
}

const unrolled: Formula[] = [];

/**
 * The largest element of each window of `unfold`, whose `rank` axes keep length 1. As in PyTorch, the first of equal
 * elements gets the whole gradient.
 */
export function windowMax(name: string, windows: Tensor, rank: number): [largest: Tensor, place: Tensor] {
  const sizes = windows.shape.slice(-1 - rank, -1);
  const count = sizeOf(sizes);
  const axes = sizes.map((_, i) => windows.shape.length - 1 - rank + i);
  const ifChosen = (x: Tensor, { outputs: [, chosen] }: Application, sum?: number[]): Tensor[] => {
    const places = arange(count, { dtype: x.dtype }).reshape([...sizes, 1]);
    return map(name, IF_CHOSEN, [places, chosen.detach(), x], { sum });
  };
  const compare = (input: Tensor): Tensor[] => {
    if (count > MAX_UNROLLED) {
      return [bound("max", input, axes), reduce("argmax", input, axes, { keepDims: true })];
    }
    const cut = (parts: Tensor[], axis: number): Tensor[] =>
      parts.flatMap((part) => Array.from({ length: part.shape[axis] }, (_, i) => part.slice(axis, i, i + 1)));
    unrolled[count] ??= new Formula(count, firstLargest);
    return map(name, unrolled[count], axes.reduce(cut, [input]));
  };
  const primitive: Primitive = {
    name,
    evaluate: ([input]) => compare(laidOut(input)),
    vjp: ([cotangent], at) => (cotangent ? ifChosen(cotangent, at) : [null]),
    jvp: ([tangent], at) => [...ifChosen(tangent as Tensor, at, axes), null],
    batch: ([batch]) => windowMax(name, batch, rank),
  };
  return bind(primitive, [windows]) as [Tensor, Tensor];
}
