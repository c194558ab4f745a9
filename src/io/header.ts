// Reads the header of a safetensors file, and checks all of it against the file before any tensor is made.
// A file is a 64-bit length, that many bytes of JSON, and the tensors' elements end to end.
import { type Shape, sizeOf } from "../kernels/layout.ts";
import { isPlainObject, RULES, refusal, show } from "../support/errors.ts";
import { showShape } from "../tensor/shapes.ts";
import { ELEMENT_TYPES, type ElementType } from "./elements.ts";

/** The size of the number that starts a file. */
export const LENGTH_BYTES = 8;
/** The format's own limit on the JSON. */
export const MAX_HEADER_BYTES = 100_000_000;
/** The one key of a header that is not a tensor. */
export const METADATA_KEY = "__metadata__";
const MAX_RANK = 32;
/** Space, tab, line feed and carriage return. A writer may pad the header with them at either end. */
const JSON_SPACES = [0x20, 0x09, 0x0a, 0x0d];

/** A tensor in a file. Its offsets count from the start of `data`. */
export interface Entry {
  readonly name: string;
  readonly type: ElementType;
  readonly shape: Shape;
  readonly begin: number;
  readonly end: number;
}

/** A file that has been found consistent. */
export interface Contents {
  readonly entries: readonly Entry[];
  readonly metadata: Record<string, string>;
  readonly data: Uint8Array;
}

/** Throws an error that names the fault. */
type Refuse = (fault: string, fix?: string) => never;

const CUT_SHORT = "It was cut short: copy or download it again.";

/** What a file holds, or an error that says what is wrong with it. */
export function readContents(op: string, file: Uint8Array): Contents {
  const refuse: Refuse = (fault, fix = "The file is damaged: save it again.") => {
    throw refusal(RangeError, op, `${fault}. ${fix}`);
  };
  const start = LENGTH_BYTES + headerLength(file, refuse);
  const { [METADATA_KEY]: metadata, ...tensors } = parseHeader(file.subarray(LENGTH_BYTES, start), refuse);
  const entries = Object.entries(tensors).map(([name, description]) => readEntry(name, description, refuse));
  checkCoverage(entries, file.length - start, refuse);
  return { entries, metadata: checkMetadata(op, metadata ?? {}), data: file.subarray(start) };
}

/** Refuses metadata that is anything but strings by name. */
export function checkMetadata(op: string, metadata: unknown): Record<string, string> {
  if (!isPlainObject(metadata)) {
    throw new TypeError(`${op}: the metadata must be an object of strings, but is ${show(metadata)}.`);
  }
  for (const [key, value] of Object.entries(metadata)) {
    if (typeof value === "string") continue;
    throw new TypeError(
      `${op}: metadata ${show(key)} is ${show(value)}, but the format holds only strings. Save it with String() or JSON.stringify().`,
    );
  }
  return metadata as Record<string, string>;
}

function headerLength(file: Uint8Array, refuse: Refuse): number {
  if (file.length <= LENGTH_BYTES) refuse(`the file has only ${file.length} bytes, too few for a header`, CUT_SHORT);
  const first = file.subarray(LENGTH_BYTES).find((byte) => !JSON_SPACES.includes(byte));
  if (first !== undefined && first !== "{".charCodeAt(0)) {
    const start = new TextDecoder().decode(file.subarray(0, 24));
    refuse(
      `this is not a safetensors file: it starts with ${show(start)}, not with a length and a JSON header`,
      "Check that it is not a .pt or .npz archive, a web page or a Git LFS pointer.",
    );
  }
  const length = new DataView(file.buffer, file.byteOffset).getBigUint64(0, true);
  const rest = file.length - LENGTH_BYTES;
  if (length > MAX_HEADER_BYTES) refuse(`the header claims ${length} bytes, over the limit of ${MAX_HEADER_BYTES}`);
  if (length > rest) refuse(`the header claims ${length} bytes, but only ${rest} follow`, CUT_SHORT);
  return Number(length);
}

function parseHeader(bytes: Uint8Array, refuse: Refuse): Record<string, unknown> {
  let text: string;
  let header: Record<string, unknown>;
  try {
    text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    header = JSON.parse(text);
  } catch (error) {
    refuse(`the header is not JSON in UTF-8 (${(error as Error).message})`);
  }
  const repeated = findRepeatedKey(text);
  if (repeated !== undefined) refuse(`the header has the key ${show(repeated)} twice`);
  return header;
}

/** A key that an object in some valid JSON has twice. `JSON.parse` would keep the last without a word. */
function findRepeatedKey(json: string): string | undefined {
  const openObjects: Set<string>[] = [];
  let lastString = "";
  for (let i = 0; i < json.length; i++) {
    if (json[i] === "{") openObjects.push(new Set());
    else if (json[i] === "}") openObjects.pop();
    else if (json[i] === '"') {
      const start = i++;
      while (json[i] !== '"') i += json[i] === "\\" ? 2 : 1;
      lastString = json.slice(start, i + 1);
    } else if (json[i] === ":") {
      const [keys, key] = [openObjects[openObjects.length - 1], JSON.parse(lastString)];
      if (keys.has(key)) return key;
      keys.add(key);
    }
  }
  return undefined;
}

function isCounts(value: unknown): value is number[] {
  return Array.isArray(value) && value.every(RULES.count.holds);
}

function readEntry(name: string, description: unknown, refuse: Refuse): Entry {
  const tensor = `tensor ${show(name)}`;
  if (!isPlainObject(description)) refuse(`${tensor} is described by ${show(description)}, not by an object`);
  const { dtype, shape, data_offsets: offsets } = description;
  const type = ELEMENT_TYPES.get(dtype);
  if (!type)
    refuse(`${tensor} has type ${show(dtype)}`, `Convert it to one of ${[...ELEMENT_TYPES.keys()].join(", ")}.`);
  if (!isCounts(shape) || shape.length > MAX_RANK) {
    refuse(`the shape of ${tensor} is ${show(shape)}, not a list of up to ${MAX_RANK} lengths`);
  }
  if (!isCounts(offsets) || offsets.length !== 2) {
    refuse(`the data_offsets of ${tensor} are ${show(offsets)}, not a pair of byte positions`);
  }
  const [begin, end] = offsets;
  const needed = sizeOf(shape) * type.bytes;
  if (end - begin !== needed) {
    refuse(
      `${tensor}, ${dtype} of shape ${showShape(shape)}, needs ${needed} bytes, but its offsets span ${end - begin}`,
    );
  }
  return { name, type, shape, begin, end };
}

/** Each byte after the header must belong to exactly one tensor. */
function checkCoverage(entries: readonly Entry[], available: number, refuse: Refuse): void {
  let covered = 0;
  for (const { name, begin, end } of entries.toSorted((a, b) => a.begin - b.begin || a.end - b.end)) {
    if (begin < covered) refuse(`tensor ${show(name)} overlaps the one before it by ${covered - begin} bytes`);
    if (begin > covered) refuse(`there is a hole of ${begin - covered} bytes before tensor ${show(name)}`);
    covered = end;
  }
  if (covered > available)
    refuse(`the tensors need ${covered} bytes, but only ${available} follow the header`, CUT_SHORT);
  if (covered < available) refuse(`${available - covered} bytes at the end belong to no tensor`);
}
