// One quick pass over the bytes of a file, in place of decoding it.
import { TABLE_LIMITS } from "../table.ts";

/** The bytes that end a line. */
export const LF = 10;
export const CR = 13;

/** What the bytes of a file are like. */
export interface Survey {
  readonly isAscii: boolean;
  /** Undefined unless every line ends in LF or CRLF, and is within the limit. */
  readonly lineCount: number | undefined;
}

/** Looks at four bytes at a time, and closer only where one is a control code or not ASCII. */
export function survey(bytes: Uint8Array): Survey {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const { length } = bytes;
  let union = 0;
  let lines = 0;
  let lineStart = 0;
  let longest = 0;
  let hasLoneReturn = false;
  for (let at = 0; at < length; at += 4) {
    if (at + 4 <= length) {
      const word = words.getInt32(at, true);
      if ((((word - 0x0e0e0e0e) | word) & 0x80808080) === 0) continue;
    }
    for (let i = at; i < at + 4 && i < length; i++) {
      const byte = bytes[i];
      union |= byte;
      if (byte === CR && bytes[i + 1] !== LF) hasLoneReturn = true;
      if (byte !== LF) continue;
      longest = Math.max(longest, i - lineStart);
      lineStart = i + 1;
      lines++;
    }
  }
  const isRegular = !hasLoneReturn && Math.max(longest, length - lineStart) <= TABLE_LIMITS.rowLength;
  return { isAscii: union < 128, lineCount: isRegular ? lines + Number(lineStart < length) : undefined };
}
