// A recurrent cell over a whole sequence. Both passes are a `scan` whose step has one matrix product: the inputs are
// projected before the loop, the gates are kept for the backward pass, and the weight's gradient is taken after it.
import { zerosFor } from "../autodiff/forward.ts";
import { type Flat, linearize } from "../autodiff/linearize.ts";
import { batched } from "../autodiff/vmap.ts";
import { scan } from "../compile/scan/scan.ts";
import { withRecording } from "../tensor/context.ts";
import { concat } from "../tensor/ops/indexing.ts";
import { flip, laidOut } from "../tensor/ops/views.ts";
import { type Application, bind, type Primitive, spread, type Tangents } from "../tensor/primitive.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** From [...gates, ...state] to the next state, element by element. Each is [batch, hidden], and a state begins with h. */
export type Update = Flat;

/**
 * From [projected inputs, weight, ...first state] to [gates, ...state] at each step, time being the first axis. The
 * gates of a step are its projected input + h·weightᵀ, side by side.
 */
export function recur(name: string, update: Update, inputs: readonly Tensor[]): Tensor[] {
  const primitive: Primitive = {
    name,
    evaluate: (given) =>
      withRecording(false, () =>
        forward(
          update,
          given.map((input) => laidOut(input)),
        ),
      ),
    vjp: (cotangents, at, needed) => backward(update, cotangents, at, needed[1]),
    batch: (batches, shared) => batched((each) => forward(update, each), batches[0].shape[0], batches, shared),
  };
  return bind(primitive, inputs);
}

function forward(update: Update, [projected, weight, ...start]: readonly Tensor[]): Tensor[] {
  const columns = weight.transpose().clone();
  const step = (state: Tensor[], x: Tensor): [Tensor[], Tensor[]] => {
    const gates = state[0].matmul(columns).add(x);
    const next = [...update([...gates.split(weight.shape[1], 1), ...state])];
    return [next, [gates, ...next]];
  };
  return scan(step, start, projected)[1];
}

/** Backpropagation through time. */
function backward(update: Update, cotangents: Tangents, at: Application, needsWeight: boolean): Tangents {
  const [[, weight, ...start], [allGates, ...states]] = [at.inputs, at.outputs];
  const before = states.map((part, i) => concat([start[i].unsqueeze(0), part.slice(0, 0, -1)]));
  const step = (flowing: Tensor[], [gates, ...rest]: Tensor[]): [Tensor[], Tensor] => {
    const [extra, ...seeds] = spread(cotangents, rest.slice(start.length));
    const point = [...gates.split(weight.shape[1], 1), ...rest.slice(0, start.length)];
    const total = flowing.map((part, i) => seeds[i]?.add(part) ?? part);
    const gradients = linearize(at.primitive.name, update, point, ({ pullback }) => pullback(total), total);
    const [h, ...others] = gradients.slice(-start.length);
    const own = concat(gradients.slice(0, -start.length), 1);
    const byGates = extra?.add(own) ?? own;
    return [[byGates.matmul(weight).add(h), ...others], byGates];
  };
  const sequences = [allGates, ...before, ...cotangents.filter((each) => each !== null)].map((x) => flip(x, 0));
  const [byStart, reversed] = scan(step, start.map(zerosFor), sequences);
  const byWeight = needsWeight ? reversed.flatten(0, 1).transpose().matmul(flip(before[0], 0).flatten(0, 1)) : null;
  return [flip(reversed, 0), byWeight, ...byStart];
}
