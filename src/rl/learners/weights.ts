// A network's weights as one vector, for searching among them without gradients.
import type { Random, Tensor } from "../../index.ts";
import type { NetworkPolicy } from "./network-policy.ts";

/** A deviation for each weight: its layer's gain over the root of that layer's inputs, or over 2 for a bias. */
export function spreadOf(policy: NetworkPolicy, gains: { hidden: number; output: number }): number[] {
  return policy.network.parameters().flatMap(({ shape, size }, i, parameters) => {
    const gain = i < parameters.length - 2 ? gains.hidden : gains.output;
    return new Array(size).fill(gain / (shape.length === 2 ? Math.sqrt(shape[1]) : 2));
  });
}

/** The weights, one parameter after another. */
export function getWeights(policy: NetworkPolicy): number[] {
  return policy.network.parameters().flatMap((parameter) => [...parameter.toTypedArray()]);
}

/** The reverse of `getWeights`. */
export function setWeights(policy: NetworkPolicy, weights: Tensor): void {
  let start = 0;
  for (const parameter of policy.network.parameters()) {
    parameter.assign(weights.slice(0, start, start + parameter.size).reshape(parameter.shape));
    start += parameter.size;
  }
}

/** Independent normal weights about 0. */
export function drawWeights(spread: ArrayLike<number>, random: Random): Float64Array {
  return Float64Array.from(spread, (deviation) => deviation * random.normal());
}
