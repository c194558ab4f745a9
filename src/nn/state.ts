// Named tensors as a record, and back: what modules and optimizers share in saving and loading.
import { sameShape } from "../kernels/layout.ts";
import { isPlainObject, nearest, show, someOf } from "../support/errors.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { checkWritable } from "../tensor/execute.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** Tensors by name, as `saveTensors` takes them. */
export type StateDict = Record<string, Tensor>;

/** Tensors in use, each under its name. */
export type NamedTensors = readonly (readonly [name: string, tensor: Tensor])[];

const OP = "loadStateDict";

/** Copies of the tensors, which later changes do not reach. */
export function snapshot(tensors: NamedTensors): StateDict {
  return Object.fromEntries(tensors.map(([name, tensor]) => [name, tensor.detach().clone()]));
}

/** The entries of `state` that are meant for the tensors, after checking their names and shapes. */
export function matchState(tensors: NamedTensors, state: Record<string, TensorLike>, strict: boolean): StateDict {
  if (!isPlainObject(state)) {
    throw new TypeError(`${OP}: needs tensors by name, from stateDict() or loadTensors(), but got ${show(state)}.`);
  }
  const names = tensors.map(([name]) => name);
  const shared = tensors.filter(([name]) => Object.hasOwn(state, name));
  if (strict || shared.length === 0) checkNames(names, Object.keys(state));
  const entries = shared.map(([name, target]) => {
    const source = toTensor(`${OP} (${name})`, state[name]);
    checkWritable(`${OP} (${name})`, target);
    if (sameShape(source.shape, target.shape)) return [name, source];
    const isTransposed = sameShape(source.shape.toReversed(), target.shape);
    throw new RangeError(
      `${OP}: "${name}" has shape ${showShape(source.shape)} in the state but ${showShape(target.shape)} here. ` +
        (isTransposed ? "Is it transposed? A Linear weight is [outputs, inputs]." : "Use the sizes it was saved with."),
    );
  });
  return Object.fromEntries(entries);
}

/** Overwrites the tensors with what `matchState` gave. */
export function assignState(tensors: NamedTensors, matched: StateDict): void {
  // The sources may be the very tensors that are about to be overwritten.
  const sources = snapshot(Object.entries(matched));
  for (const [name, tensor] of tensors) if (Object.hasOwn(sources, name)) tensor.assign(sources[name]);
}

function checkNames(wanted: readonly string[], given: readonly string[]): void {
  const [missing, extra] = [without(wanted, given), without(given, wanted)];
  if (missing.length + extra.length === 0) return;
  const faults = [];
  if (missing.length > 0) faults.push(`lacks ${someOf(missing.map(show))}`);
  if (extra.length > 0) faults.push(`has ${someOf(extra.map(show))}, for which there is no place`);
  const similar = missing.length > 0 ? nearest(missing[0], extra) : undefined;
  const guess = similar === undefined ? "" : ` Is ${show(similar)} meant to be ${show(missing[0])}?`;
  throw new RangeError(`${OP}: the state ${faults.join(" and ")}.${guess} Load it into the same kind that saved it.`);
}

function without(names: readonly string[], others: readonly string[]): string[] {
  const excluded = new Set(others);
  return names.filter((name) => !excluded.has(name));
}
