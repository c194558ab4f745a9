// What a traced function does to JavaScript's objects: the fields of modules and optimizers, and containers in them.
import { leftovers } from "../tensor/observe.ts";
import { Tensor } from "../tensor/tensor.ts";
import { isOpaque, Snapshot } from "./snapshot.ts";

/** A write that each call repeats. A tensor as its value is one that the function computes. */
export interface FieldWrite {
  readonly value: unknown;
  apply(value: unknown): void;
}

function put(object: object, key: PropertyKey, descriptor: PropertyDescriptor | undefined): void {
  if (descriptor) Reflect.defineProperty(object, key, descriptor);
  else Reflect.deleteProperty(object, key);
}

/** The fields that one trace has read and written. */
export class Fields {
  /** The containers that must hold what they did for the trace to be valid. */
  readonly containers = new Snapshot();
  readonly writes: FieldWrite[] = [];
  readonly #guard: (read: () => unknown) => void;
  readonly #read = new Map<object, Set<PropertyKey | undefined>>();
  readonly #before = new Map<object, Map<PropertyKey, PropertyDescriptor | undefined>>();

  constructor(guard: (read: () => unknown) => void) {
    this.#guard = guard;
  }

  /** Guards a field, or without a key the number of fields. */
  read(object: object, key?: PropertyKey): void {
    const keys = this.#read.get(object) ?? new Set();
    if (keys.has(key) || (key !== undefined && this.hasWritten(object, key))) return;
    this.#read.set(object, keys.add(key));
    if (key === undefined) {
      this.#guard(() => Object.keys(object).length);
    } else if ("value" in (Reflect.getOwnPropertyDescriptor(object, key) ?? {})) {
      const fields = object as Record<PropertyKey, unknown>;
      this.#guard(() => fields[key]);
      this.containers.add(fields[key]);
    } else {
      this.#guard(() => Object.hasOwn(object, key));
    }
  }

  /** Notes that a field is about to be written. */
  write(object: object, key: PropertyKey): void {
    const before = this.#before.get(object) ?? new Map();
    if (!before.has(key)) this.#before.set(object, before.set(key, Reflect.getOwnPropertyDescriptor(object, key)));
  }

  /** Whether it has been written so far. */
  hasWritten(object: object, key: PropertyKey): boolean {
    return this.#before.get(object)?.has(key) ?? false;
  }

  /** Takes back every change, and says whether `writes` can repeat them all. */
  undo(madeState: boolean): boolean {
    for (const [object, fields] of this.#before) {
      for (const [key, before] of fields) {
        const after = Reflect.getOwnPropertyDescriptor(object, key);
        const wasState = before?.value instanceof Tensor && !leftovers.has(before.value);
        const isLeftover = after?.value instanceof Tensor && after.value.storage.traced && !wasState;
        const apply = (value: unknown): void => {
          if (isLeftover) leftovers.add(value as Tensor);
          put(object, key, after && "value" in after ? { ...after, value } : after);
        };
        this.writes.push({ value: after?.value, apply });
        put(object, key, before);
      }
    }
    this.#before.clear();
    // A container, or a module that the function may have made, would have to be a new one at each call.
    const isRepeatable = ({ value }: FieldWrite): boolean =>
      isOpaque(value) && !(madeState && typeof value === "object" && value !== null);
    return !this.containers.restore() && this.writes.every(isRepeatable);
  }
}
