// The XML parts of a workbook, within a limit on their size.
import { TableError } from "../errors.ts";
import { TABLE_LIMITS } from "../table.ts";
import { SLICE } from "./gzip.ts";

/** Contents by path. */
export type Parts = Record<string, Uint8Array>;

/** What to say of a workbook that cannot be taken apart. */
export const DAMAGED = "The workbook is damaged or cut short. Open it in a spreadsheet program, and save it again.";

const isXml = (name: string): boolean => /\.(xml|rels)$/.test(name);

/** Whether some bytes start as a zip archive does. */
export function isZip(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, 4)) === "PK\x03\x04";
}

/** The XML files of an archive. Nothing is stored before their size is known to be within the limit. */
export async function unzip(bytes: Uint8Array): Promise<Parts> {
  const { Unzip, UnzipInflate, unzipSync } = await import("fflate");
  let room = 0;
  const measure = ({ name, originalSize, size }: { name: string; originalSize: number; size: number }): boolean => {
    if (isXml(name)) room += Math.max(originalSize, size);
    if (room <= TABLE_LIMITS.workbookBytes) return false;
    throw new TableError(
      `The workbook unpacks to more than the limit of ${TABLE_LIMITS.workbookBytes} bytes. Save the sheet as CSV.`,
    );
  };
  // The sizes in the directory are only claims. A trial run, which keeps nothing, stops where they prove false.
  const hasRoom = (): boolean => {
    const trial = new Unzip((file) => {
      file.ondata = (_, chunk) => {
        room -= chunk?.length ?? 0;
      };
      if (isXml(file.name)) file.start();
    });
    trial.register(UnzipInflate);
    try {
      for (let at = 0; at < bytes.length && room >= 0; at += SLICE) trial.push(bytes.subarray(at, at + SLICE));
    } catch {
      // Without the directory, it can mistake the end of an entry in a sound archive.
    }
    return room >= 0;
  };
  try {
    unzipSync(bytes, { filter: measure });
    if (hasRoom()) return unzipSync(bytes, { filter: ({ name }) => isXml(name) });
  } catch (error) {
    if (error instanceof TableError) throw error;
  }
  throw new TableError(DAMAGED);
}

/** An archive of some parts, not compressed. */
export async function zip(parts: Parts): Promise<ArrayBuffer> {
  const { zipSync } = await import("fflate");
  return zipSync(parts, { level: 0 }).buffer as ArrayBuffer;
}
