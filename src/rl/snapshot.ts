import { Tensor } from "../index.ts";
import { isBuiltIn } from "../support/errors.ts";

/**
 * A deep copy of a state, which a step that works in place cannot change. An object with a `clone` method copies
 * itself, and one that is frozen throughout is shared.
 */
export function snapshot<T>(state: T, copies?: Map<unknown, unknown>): T {
  if (typeof state !== "object" || state === null) return state;
  if (Array.isArray(state) && state.every((item) => typeof item !== "object")) return state.slice() as T;
  if (state instanceof Tensor) return state.detach().clone() as T;
  // The `slice` of a Node Buffer would share its memory.
  if (ArrayBuffer.isView(state) && "length" in state) return TYPED_ARRAY.slice.call(state) as T;
  if ("clone" in state && typeof state.clone === "function") return state.clone();
  if (isBuiltIn(state, Date) || isBuiltIn(state, ArrayBuffer) || isBuiltIn(state, DataView))
    return structuredClone(state);
  if (isBuiltIn(state, Set)) return new Set(state) as T;
  if (isConstant(state)) return state;
  return (copies?.get(state) ?? copyMembers(state, copies ?? new Map())) as T;
}

const TYPED_ARRAY: Uint8Array = Object.getPrototypeOf(Uint8Array.prototype);

/** The objects that were found to be frozen throughout, so that a large one is walked only once. */
const CONSTANTS = new WeakSet<object>();

/** `Object.freeze` is shallow: the arrays within a frozen state can still change. */
function isConstant(state: object): boolean {
  if (!Object.isFrozen(state)) return false;
  const reached = new Set([state]);
  for (const part of reached) {
    if (CONSTANTS.has(part)) continue;
    if (!Object.isFrozen(part)) return false;
    for (const value of Object.values(part)) if (typeof value === "object" && value !== null) reached.add(value);
  }
  for (const part of reached) CONSTANTS.add(part);
  return true;
}

function copyMembers(state: object, copies: Map<unknown, unknown>): object {
  if (isBuiltIn(state, Map)) {
    const copy = new Map();
    copies.set(state, copy);
    for (const [key, value] of state) copy.set(key, snapshot(value, copies));
    return copy;
  }
  const copy = Array.isArray(state) ? [] : Object.create(Object.getPrototypeOf(state));
  copies.set(state, copy);
  for (const [key, value] of Object.entries(state)) copy[key] = snapshot(value, copies);
  return copy;
}
