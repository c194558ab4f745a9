// What decides whether two calls of a compiled function can share a trace.

import { isPlainObject, show } from "../support/errors.ts";
import { TraceError } from "../tensor/context.ts";
import { isNdarray } from "../tensor/convert.ts";
import { escapedTrace } from "../tensor/execute.ts";
import type { Storage } from "../tensor/storage.ts";
import { Tensor } from "../tensor/tensor.ts";

/** Longer arrays of numbers are surely data, and tracing again for each would be slower than not compiling. */
const MAX_CONSTANT_LENGTH = 1024;

const identities = new WeakMap<object, number>();
let identityCount = 0;

function identityOf(value: object): string {
  if (!identities.has(value)) identities.set(value, identityCount++);
  return `#${identities.get(value)}`;
}

/**
 * A key for some arguments, whose tensors it adds to `tensors`. Tensors count by shape and type, arrays and plain
 * objects by their contents, `pinned` tensors and other objects, which it adds to `instances`, by identity, and the
 * rest by value.
 */
export function signatureOf(value: unknown, tensors: Tensor[], pinned: WeakSet<Storage>, instances?: object[]): string {
  if (value instanceof Tensor) {
    if (value.storage.traced) throw escapedTrace("compile");
    if (pinned.has(value.storage)) return identityOf(value);
    tensors.push(value);
    let key = value.tracked ? `${value.dtype}${value.node ? "node" : "leaf"}` : value.dtype;
    for (const length of value.shape) key += `×${length}`;
    return key;
  }
  if (typeof value === "function") return identityOf(value);
  if (typeof value !== "object" || value === null) {
    return Object.is(value, -0) ? "-0" : `${typeof value} ${JSON.stringify(String(value))}`;
  }
  if (isNdarray(value)) return `${identityOf(value)} ${signatureOf(value.data, tensors, pinned)}`;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) {
    const items = value as ArrayLike<unknown>;
    if (items.length > MAX_CONSTANT_LENGTH && !(items[0] instanceof Tensor)) {
      throw new TraceError(
        `compile: an argument holds ${show(value)} with ${items.length} entries, which would be traced as constants. Wrap it with tensor() or fromNdarray().`,
      );
    }
    let key = Array.isArray(value) ? "[" : `${identityOf(value)}[`;
    for (let i = 0; i < items.length; i++) key += `${signatureOf(items[i], tensors, pinned, instances)},`;
    return `${key}]`;
  }
  if (!isPlainObject(value)) {
    instances?.push(value);
    return identityOf(value);
  }
  return `{${Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}:${signatureOf(item, tensors, pinned, instances)}`)}}`;
}
