// Tensors to and from the safetensors format, which PyTorch and most other frameworks read.
import { elementsOf } from "../kernels/copy.ts";
import { BYTES } from "../kernels/dtype.ts";
import type { StateDict } from "../nn/state.ts";
import { checkArity, isPlainObject, show } from "../support/errors.ts";
import { checkTensor } from "../tensor/convert.ts";
import { read, wrap } from "../tensor/execute.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { type Contents, checkMetadata, LENGTH_BYTES, MAX_HEADER_BYTES, METADATA_KEY, readContents } from "./header.ts";

const TYPE_NAMES = { float32: "F32", float64: "F64" } as const;

/**
 * The bytes of a safetensors file with the given tensors, such as a `stateDict()`, and any strings as metadata.
 *
 * @param tensors The tensors by name.
 * @param metadata Strings by name, which `loadMetadata` gives back.
 * @example
 * const bytes = saveTensors({ weight: tensor([1, 2]) }, { unit: "kg" });
 * loadTensors(bytes).weight; // → [1, 2]
 * loadMetadata(bytes).unit; // → "kg"
 */
export function saveTensors(tensors: StateDict, metadata: Record<string, string> = {}): Uint8Array<ArrayBuffer> {
  checkArity("saveTensors", arguments, 2, "Write the bytes that it gives to a file yourself.");
  const op = "saveTensors";
  const entries = checkRecord(op, tensors);
  checkMetadata(op, metadata);
  for (const text of [...Object.keys(tensors), ...Object.entries(metadata).flat()]) {
    if (/\p{Surrogate}/u.test(text)) throw new RangeError(`${op}: ${show(text)} has half a character. Remove it.`);
  }

  // With the wider type first and the header padded, each tensor is aligned for a reader that maps the file.
  const offsets = new Map<string, [begin: number, end: number]>();
  let size = 0;
  for (const [name, tensor] of entries.toSorted(([, a], [, b]) => BYTES[b.dtype] - BYTES[a.dtype])) {
    const begin = size;
    size += tensor.size * BYTES[tensor.dtype];
    offsets.set(name, [begin, size]);
  }
  const header = Object.fromEntries([
    ...(Object.keys(metadata).length > 0 ? [[METADATA_KEY, metadata]] : []),
    ...entries.map(([name, { dtype, shape }]) => [
      name,
      { dtype: TYPE_NAMES[dtype], shape, data_offsets: offsets.get(name) },
    ]),
  ]);
  const { file, data } = startFile(op, header, size);
  for (const [name, tensor] of entries) data.set(bytesOf(elementsOf(read(op, tensor))), offsets.get(name)?.[0]);
  return file;
}

/** The tensors in a safetensors file, as copies. F32, F16 and BF16 give float32; F64, integers and BOOL give float64. */
export function loadTensors(bytes: ArrayBufferView | ArrayBufferLike): StateDict {
  if (!isIndex(arguments[1])) checkArity("loadTensors", arguments, 1);
  const { entries, data } = open("loadTensors", bytes);
  const tensors = entries.map(({ name, type, shape, begin, end }) => {
    const refuse = (value: bigint): never => {
      throw new RangeError(
        `loadTensors: tensor ${show(name)} holds the integer ${value}, which a float64 would round. Leave it out of the file, or convert it first.`,
      );
    };
    // The slice is a copy, and so is aligned wherever the bytes lay.
    return [name, wrap(type.decode(data.slice(begin, end).buffer, refuse), shape)];
  });
  return Object.fromEntries(tensors);
}

/** The metadata of a safetensors file, which is empty if it has none. */
export function loadMetadata(bytes: ArrayBufferView | ArrayBufferLike): Record<string, string> {
  if (!isIndex(arguments[1])) checkArity("loadMetadata", arguments, 1);
  return open("loadMetadata", bytes).metadata;
}

/** What `Array.from(files, loadTensors)` passes after each file. */
function isIndex(value: unknown): boolean {
  return typeof value === "number";
}

function checkRecord(op: string, tensors: StateDict): [string, Tensor][] {
  if (!isPlainObject(tensors)) {
    throw new TypeError(`${op}: needs tensors by name, such as model.stateDict(), but got ${show(tensors)}.`);
  }
  const entries = Object.entries(tensors);
  for (const [name, tensor] of entries) {
    if (name === METADATA_KEY) throw new RangeError(`${op}: the format reserves the name "${name}". Choose another.`);
    checkTensor(op, show(name), tensor);
  }
  return entries;
}

/** A file with its header written, and the part of it that is left for `size` bytes of elements. */
function startFile(op: string, header: object, size: number): { file: Uint8Array<ArrayBuffer>; data: Uint8Array } {
  const json = new TextEncoder().encode(JSON.stringify(header));
  const length = Math.ceil(json.length / BYTES.float64) * BYTES.float64;
  if (length > MAX_HEADER_BYTES) {
    throw new RangeError(
      `${op}: the names and metadata take ${length} bytes, over the limit of ${MAX_HEADER_BYTES}. Store large data as tensors.`,
    );
  }
  const start = LENGTH_BYTES + length;
  const file = new Uint8Array(start + size);
  new DataView(file.buffer).setBigUint64(0, BigInt(length), true);
  file.fill(" ".charCodeAt(0), LENGTH_BYTES, start).set(json, LENGTH_BYTES);
  return { file, data: file.subarray(start) };
}

function open(op: string, bytes: ArrayBufferView | ArrayBufferLike): Contents {
  if (ArrayBuffer.isView(bytes)) return readContents(op, bytesOf(bytes));
  if (typeof bytes?.byteLength === "number") return readContents(op, new Uint8Array(bytes));
  throw new TypeError(
    `${op}: needs the bytes of a file, as a Uint8Array or an ArrayBuffer, but got ${show(bytes)}. Read it first, with readFileSync(path) or await response.arrayBuffer().`,
  );
}

/** A plain view, because the `slice` of Node's Buffer does not copy. */
function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}
