// gzip for callers that cannot wait. fflate unpacks it, but leaves the checksums (RFC 1952, section 8) to us.
import { Gunzip } from "fflate";
import { TableError } from "../errors.ts";
import { TABLE_LIMITS } from "../table.ts";
import { DAMAGED_GZIP, OVERSIZED_GZIP, SLICE } from "./gzip.ts";

const CRC_POLYNOMIAL = 0xedb88320;
/** A member ends with its checksum and its size. */
const TRAILER_BYTES = 8;

/** The content of a gzip file, which is measured and checked before it is given memory. */
export function gunzipSync(bytes: Uint8Array): Uint8Array {
  const content = new Uint8Array(checkedSize(bytes));
  let size = 0;
  unpack(bytes, (chunk) => {
    content.set(chunk, size);
    size += chunk.length;
  });
  return content;
}

function checkedSize(bytes: Uint8Array): number {
  const remainders = Int32Array.from({ length: 256 }, (_, byte) => {
    for (let bit = 0; bit < 8; bit++) byte = (byte >>> 1) ^ (byte & 1 ? CRC_POLYNOMIAL : 0);
    return byte;
  });
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let [size, crc] = [0, -1];
  const take = (chunk: Uint8Array): void => {
    size += chunk.length;
    if (size > TABLE_LIMITS.gzipBytes) throw new TableError(OVERSIZED_GZIP);
    for (let i = 0; i < chunk.length; i++) crc = remainders[(crc ^ chunk[i]) & 255] ^ (crc >>> 8);
  };
  const endMember = (end: number): void => {
    if (end < TRAILER_BYTES || view.getInt32(end - TRAILER_BYTES, true) !== ~crc) throw new TableError(DAMAGED_GZIP);
    crc = -1;
  };
  unpack(bytes, take, endMember);
  endMember(bytes.length);
  return size;
}

function unpack(bytes: Uint8Array, take: (chunk: Uint8Array) => void, endMember?: (end: number) => void): void {
  const stream = new Gunzip(take);
  stream.onmember = endMember;
  try {
    for (let at = 0; at < bytes.length; at += SLICE)
      stream.push(bytes.subarray(at, at + SLICE), at + SLICE >= bytes.length);
  } catch (error) {
    throw error instanceof TableError ? error : new TableError(DAMAGED_GZIP);
  }
}
