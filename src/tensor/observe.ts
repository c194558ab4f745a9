// Objects whose fields `compile` can follow: modules, and the settings of optimizers.
import type { DType } from "../kernels/dtype.ts";
import { context, type Tracer } from "./context.ts";
import type { Operand } from "./tensor.ts";

/** For each observed object: the one that holds its fields, and the trace during which it was made. */
const insides = new WeakMap<object, { target: object; origin: Tracer | undefined }>();

/** Values that a compiled function has left in a field which held no state. They do not become a module's state. */
export const leftovers = new WeakSet<object>();

/** `target` behind a proxy that tells a tracer of each field that is read or written. */
export function observed<T extends object>(target: T): T {
  const origin = context.tracer;
  const read = (key?: PropertyKey): void => {
    if (context.tracer !== origin) context.tracer?.readField?.(target, key);
  };
  const write = (key: PropertyKey): void => {
    context.interpreter?.beforeEffect("a write to a field");
    if (context.tracer !== origin) context.tracer?.writeField?.(target, key);
  };
  const proxy = new Proxy(target, {
    get(_, key, receiver) {
      read(key);
      return Reflect.get(target, key, receiver);
    },
    ownKeys() {
      read();
      return Reflect.ownKeys(target);
    },
    defineProperty(_, key, descriptor) {
      write(key);
      return Reflect.defineProperty(target, key, descriptor);
    },
    deleteProperty(_, key) {
      write(key);
      return Reflect.deleteProperty(target, key);
    },
  });
  insides.set(proxy, { target, origin });
  return proxy;
}

/** The base of a class whose instances are observed. */
export class Observed {
  constructor() {
    context.tracer?.noteState?.();
    // biome-ignore lint/correctness/noConstructorReturn: subclasses must put their fields, private ones too, on the proxy
    return observed(this);
  }
}

/** Whether an object reports the use of its fields. */
export function isObserved(value: object): boolean {
  return insides.has(value);
}

/** A field of an observed object as an operand. A compiled function reads it at each call, and is not traced again. */
export function liveField<Key extends string>(object: Record<Key, number>, key: Key, dtype: DType): Operand {
  const { tracer } = context;
  if (!tracer) return object[key];
  const { target, origin } = insides.get(object) as { target: Record<Key, number>; origin: Tracer | undefined };
  return origin === tracer || tracer.hasWritten?.(target, key)
    ? target[key]
    : tracer.live([], dtype, () => target[key]);
}
