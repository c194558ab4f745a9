// gzip (RFC 1952), through the platform's own decompressor, which checks the checksum.
import { TableError } from "../errors.ts";
import { TABLE_LIMITS } from "../table.ts";

/** Packed bytes are handed over this many at a time, which bounds what one step can unpack to about 16 MiB. */
export const SLICE = 2 ** 14;
/** A file that claims to grow more than this is measured before it is given memory. */
const USUAL_RATIO = 20;

/** What to say of a file that cannot be unpacked. */
export const DAMAGED_GZIP =
  "The gzip file is damaged, cut short, or has more after its end. Download or pack it again.";
/** What to say of one past the limit. */
export const OVERSIZED_GZIP = `The file unpacks to more than the limit of ${TABLE_LIMITS.gzipBytes} bytes. Unpack it first.`;

/** Whether some bytes start as a gzip file does. */
export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** The content of a gzip file. */
export async function gunzip(bytes: Uint8Array): Promise<Uint8Array> {
  // The last four bytes give the size, but only of the last member and modulo 2³².
  const claimed = bytes.subarray(-4).reduceRight((size, byte) => 256 * size + byte, 0);
  const isLikely = claimed <= Math.min(USUAL_RATIO * bytes.length, TABLE_LIMITS.gzipBytes);
  let content = new Uint8Array(isLikely ? claimed : 0);
  const size = await unpackInto(content, bytes);
  if (size > content.length) {
    content = new Uint8Array(size);
    await unpackInto(content, bytes);
  }
  return content.subarray(0, size);
}

/** Stores what fits, and returns the size of the whole. */
async function unpackInto(content: Uint8Array, bytes: Uint8Array): Promise<number> {
  const { readable, writable } = new DecompressionStream("gzip");
  const [reader, writer] = [readable.getReader(), writable.getWriter()];
  const write = async () => {
    for (let at = 0; at < bytes.length; at += SLICE) await writer.write(bytes.slice(at, at + SLICE));
    await writer.close();
  };
  // Whatever stops the writer also reaches the reader.
  write().catch(() => {});
  for (let size = 0; size <= TABLE_LIMITS.gzipBytes; ) {
    const { value } = await reader.read().catch(() => {
      throw new TableError(DAMAGED_GZIP);
    });
    if (!value) return size;
    if (size + value.length <= content.length) content.set(value, size);
    size += value.length;
  }
  await reader.cancel();
  throw new TableError(OVERSIZED_GZIP);
}
