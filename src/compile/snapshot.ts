// JavaScript's own containers tell nobody of a change, so a trace keeps a copy of those that a function can reach.
import { isBuiltIn, isPlainObject } from "../support/errors.ts";
import { isObserved } from "../tensor/observe.ts";
import { Random } from "../tensor/random.ts";
import { Tensor } from "../tensor/tensor.ts";

type List = { length: number; [index: number]: unknown; slice(): List };

const isList = (value: object): value is List =>
  Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);

/** Whether a value is something else than a container to look into: it has no contents, or reports on them itself. */
export function isOpaque(value: unknown): boolean {
  return (
    typeof value !== "object" ||
    value === null ||
    value instanceof Tensor ||
    value instanceof Random ||
    isObserved(value)
  );
}

/** The items of a list or a set, or the keys and values in turn of a map or an object. */
function itemsOf(container: object): List {
  if (isList(container)) return container;
  if (isBuiltIn(container, Set)) return [...container];
  if (isBuiltIn(container, Date)) return [container.getTime()];
  const items: unknown[] = [];
  for (const [key, value] of isBuiltIn(container, Map) ? container : Object.entries(container)) items.push(key, value);
  return items;
}

function hasItems(container: object, expected: List): boolean {
  const items = itemsOf(container);
  if (items.length !== expected.length) return false;
  for (let i = 0; i < items.length; i++) if (!Object.is(items[i], expected[i])) return false;
  return true;
}

function refill(container: object, items: List): void {
  if (isList(container)) {
    if (Array.isArray(container)) container.length = items.length;
    for (let i = 0; i < items.length; i++) container[i] = items[i];
  } else if (isBuiltIn(container, Date)) {
    container.setTime(items[0] as number);
  } else if (isBuiltIn(container, Set)) {
    container.clear();
    for (let i = 0; i < items.length; i++) container.add(items[i]);
  } else if (isBuiltIn(container, Map)) {
    container.clear();
    for (let i = 0; i < items.length; i += 2) container.set(items[i], items[i + 1]);
  } else {
    for (const key of Object.keys(container)) Reflect.deleteProperty(container, key);
    for (let i = 0; i < items.length; i += 2) Reflect.set(container, items[i] as string, items[i + 1]);
  }
}

/** Whether such a tensor lies in a map, a set or a class instance, where `mapTensors` does not look. */
export function hides(value: unknown, isSought: (tensor: Tensor) => boolean): boolean {
  const [open, hidden] = [new Set([value]), new Set<unknown>()];
  const addItems = (container: unknown, to: Set<unknown>): void => {
    if (typeof container !== "object" || container === null || ArrayBuffer.isView(container)) return;
    for (const item of Array.from(itemsOf(container))) to.add(item);
  };
  for (const each of open) {
    if (!(each instanceof Tensor)) addItems(each, Array.isArray(each) || isPlainObject(each) ? open : hidden);
  }
  for (const each of hidden) {
    if (!(each instanceof Tensor)) addItems(each, hidden);
    else if (isSought(each)) return true;
  }
  return false;
}

/** The contents of some arrays, maps, sets and objects, and of all those inside them. */
export class Snapshot {
  readonly #copies = new Map<object, List>();

  /** Adds a value, if it is a container that has not been seen. */
  add(value: unknown): void {
    const pending = [value];
    while (pending.length > 0) {
      const next = pending.pop() as object;
      if (isOpaque(next) || this.#copies.has(next)) continue;
      const items = itemsOf(next).slice();
      this.#copies.set(next, items);
      if (Array.isArray(items)) for (const item of items) if (typeof item === "object") pending.push(item);
    }
  }

  /** Whether all is as it was. */
  holds(): boolean {
    for (const [container, items] of this.#copies) if (!hasItems(container, items)) return false;
    return true;
  }

  /** Puts back what has changed, and says whether anything had. */
  restore(): boolean {
    const changed = [...this.#copies].filter(([container, items]) => !hasItems(container, items));
    for (const [container, items] of changed) refill(container, items);
    return changed.length > 0;
  }
}
