// gzip (RFC 1952), through the platform's own decompressor.
import { TableError } from "../errors.ts";
import { TABLE_LIMITS } from "../table.ts";

/** Whether some bytes start as a gzip file does. */
export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** The content of a gzip file. */
export async function gunzip(bytes: Uint8Array): Promise<Uint8Array> {
  const stream = new Blob([bytes as BlobPart]).stream().pipeThrough(new DecompressionStream("gzip"));
  const content = new Uint8Array(await new Response(stream).arrayBuffer());
  if (content.length > TABLE_LIMITS.bytes) throw new TableError("The file unpacks to more than the limit.");
  return content;
}
