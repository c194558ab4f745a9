// Named tensors as a record, and back: what modules and optimizers share in saving and loading.
import { sameShape } from "../kernels/layout.ts";
import { Formula } from "../kernels/scalar/formula.ts";
import { isPlainObject, nearest, show, someOf } from "../support/errors.ts";
import { assertNone } from "../tensor/assert.ts";
import { type TensorLike, toTensor } from "../tensor/convert.ts";
import { checkWritable } from "../tensor/execute.ts";
import { showShape } from "../tensor/shapes.ts";
import type { Tensor } from "../tensor/tensor.ts";

/** Tensors by name, as `saveTensors` takes them. */
export type StateDict = Record<string, Tensor>;

/** Tensors in use, each under its name. */
export type NamedTensors = readonly (readonly [name: string, tensor: Tensor])[];

const OP = "loadStateDict";
/** Two NaNs count as the same. */
const DIFFERENT = new Formula(2, (a, b) => a.ne(b).and(a.eq(a).or(b.eq(b))));

/** Copies of the tensors, which later changes do not reach. */
export function snapshot(tensors: NamedTensors): StateDict {
  return Object.fromEntries(tensors.map(([name, tensor]) => [name, tensor.detach().clone()]));
}

/** The entries of `state` that are meant for the tensors, after checking their names and shapes. */
export function matchState(tensors: NamedTensors, state: Record<string, TensorLike>, strict: boolean): StateDict {
  if (!isPlainObject(state)) {
    throw new TypeError(`${OP}: needs tensors by name, from stateDict() or loadTensors(), but got ${show(state)}.`);
  }
  const shared = tensors.filter(([name]) => Object.hasOwn(state, name));
  // A file holds a tied weight once, so its other names are not missed.
  const isTied = (part: Tensor): boolean => shared.some(([, whole]) => covers(whole, part));
  const names = tensors.filter(([name, tensor]) => Object.hasOwn(state, name) || !isTied(tensor)).map(([name]) => name);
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
  const matched = Object.fromEntries(entries);
  checkTies(shared, matched);
  return matched;
}

/** Whether writing `whole` sets every element of `part`. */
function covers(whole: Tensor, part: Tensor): boolean {
  return whole === part || (whole.storage === part.storage && whole.size === whole.view.data?.length);
}

/** Refuses two values for one tensor, of which the first would be lost. */
function checkTies(tensors: NamedTensors, matched: StateDict): void {
  const firstNames = new Map<Tensor, string>();
  for (const [name, tensor] of tensors) {
    const first = firstNames.get(tensor) ?? name;
    firstNames.set(tensor, first);
    if (first === name) continue;
    assertNone(
      OP,
      DIFFERENT,
      [matched[first], matched[name]].map((source) => source.detach().to(tensor.dtype)),
      (_, at) => `"${first}" and "${name}" are one tensor here, but differ in the state${at}. Leave one of them out.`,
    );
  }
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
