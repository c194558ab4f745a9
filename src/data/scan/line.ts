// One line of bytes as cells, with its plain numbers parsed on the way.
import { mayBeThousands } from "../cells.ts";
import { nearestDouble } from "./decimal.ts";
import { CR, LF } from "./survey.ts";

/** The kinds of cell: text, a whole number, and a number with a point or a comma, plus 1 if that is in doubt. */
export const TEXT = 0;
const WHOLE = 1;
const WITH_POINT = 2;
const WITH_COMMA = 4;
/** How many kinds there are. */
export const KINDS = 6;

const SPACE = 32;
const QUOTE = 34;
const PLUS = 43;
const COMMA = 44;
const MINUS = 45;
const POINT = 46;
const ZERO = 48;
const LETTER_E = 101;
/** The general path has its own limits on the length of a number. */
const LONGEST_NUMBER = 60;
const CACHED_TEXTS = 4096;

/** Reads lines of a known width. It declines any line that is not simple, and never reports an error. */
export class LineScanner {
  /** For each cell of the last line, its kind and, unless it is text, its value. */
  readonly kinds: Uint8Array;
  readonly values: Float64Array;
  readonly #starts: Int32Array;
  readonly #ends: Int32Array;
  readonly #bytes: Uint8Array;
  readonly #delimiter: number;
  readonly #decoder: TextDecoder;
  /** Texts of ASCII by their hash: labels repeat, and decoding is slow. */
  readonly #texts: string[] = Array(CACHED_TEXTS).fill("");

  constructor(bytes: Uint8Array, encoding: string, delimiter: string, width: number) {
    this.kinds = new Uint8Array(width);
    this.values = new Float64Array(width);
    this.#starts = new Int32Array(width);
    this.#ends = new Int32Array(width);
    this.#bytes = bytes;
    this.#delimiter = delimiter.charCodeAt(0);
    this.#decoder = new TextDecoder(encoding, { ignoreBOM: true });
  }

  /** Reads the line that starts at `at`, which must end in LF. Returns where the next starts, or -1 to decline. */
  scan(at: number): number {
    const { kinds, values } = this;
    const bytes = this.#bytes;
    const delimiter = this.#delimiter;
    const starts = this.#starts;
    const ends = this.#ends;
    const width = kinds.length;
    let showsSomething = false;
    for (let j = 0; ; j++) {
      const start = at;
      let byte = bytes[at];
      while (byte === SPACE) byte = bytes[++at];
      // Signs come in no order, so they are handled without a branch.
      const minus = +(byte === MINUS);
      at += minus;
      byte = bytes[at];
      const first = at;
      let high = 0;
      let low = 0;
      let lowDigits = 0;
      let markAt = -1;
      for (; ; byte = bytes[++at]) {
        const digit = byte - ZERO;
        if (digit >>> 0 > 9) {
          if (markAt >= 0 || byte === delimiter || (byte !== POINT && byte !== COMMA)) break;
          markAt = at;
        } else if (high < 1e14) high = 10 * high + digit;
        else {
          low = 10 * low + digit;
          lowDigits++;
        }
      }
      const decimals = markAt < 0 ? 0 : at - markAt - 1;
      const digits = at - first - (markAt < 0 ? 0 : 1);
      let kind = markAt < 0 ? WHOLE : bytes[markAt] === POINT ? WITH_POINT : WITH_COMMA;
      let exponent = 0;
      if ((byte | 32) === LETTER_E) {
        const sign = bytes[++at];
        if (sign === MINUS || sign === PLUS) at++;
        const from = at;
        for (byte = bytes[at]; (byte - ZERO) >>> 0 <= 9; byte = bytes[++at]) {
          exponent = Math.min(10 * exponent + byte - ZERO, 9999);
        }
        if (at === from) kind = TEXT;
        if (sign === MINUS) exponent = 0 - exponent;
      } else if (mayBeThousands(digits, decimals, bytes[first] === ZERO)) kind++;

      const value = nearestDouble(high, low, lowDigits, exponent - decimals);
      const isEnded = byte === delimiter || byte === LF || byte === CR;
      if (isEnded && digits > 0 && at - start <= LONGEST_NUMBER && kind !== TEXT && !Number.isNaN(value)) {
        values[j] = value * (1 - 2 * minus);
        showsSomething = true;
      } else {
        kind = TEXT;
        at = this.#endOfText(start);
        if (at < 0) return -1;
        const lead = bytes[start] === QUOTE ? bytes[start + 1] : bytes[start];
        if (at > start && lead > QUOTE && lead < 127) showsSomething = true;
      }
      kinds[j] = kind;
      starts[j] = start;
      ends[j] = at;
      if (j === width - 1) break;
      if (bytes[at++] !== delimiter) return -1;
    }
    while (bytes[at] === delimiter) at++;
    if (bytes[at] === CR) at++;
    return showsSomething && bytes[at] === LF ? at + 1 : -1;
  }

  /** Where a cell ends, or -1 if it has a stray quote or goes on in the next line. */
  #endOfText(start: number): number {
    const bytes = this.#bytes;
    const delimiter = this.#delimiter;
    let at = start;
    while (bytes[at] === QUOTE) {
      for (at++; bytes[at] !== QUOTE; at++) if (bytes[at] === LF) return -1;
      at++;
    }
    if (at > start) return at;
    for (let byte = bytes[at]; byte !== delimiter && byte !== LF && byte !== CR; byte = bytes[++at]) {
      if (byte === QUOTE) return -1;
    }
    return at;
  }

  /** A cell of the last line, without its quotes. */
  text(j: number): string {
    const bytes = this.#bytes;
    const quoted = Number(bytes[this.#starts[j]] === QUOTE);
    const start = this.#starts[j] + quoted;
    const end = this.#ends[j] - quoted;
    let hash = 0;
    let union = 0;
    for (let at = start; at < end; at++) {
      hash = (31 * hash + bytes[at]) & (CACHED_TEXTS - 1);
      union |= bytes[at];
    }
    let text = this.#texts[hash];
    let isSame = text.length === end - start && union < 128;
    for (let i = 0; isSame && i < text.length; i++) isSame = text.charCodeAt(i) === bytes[start + i];
    if (!isSame) {
      const cell = bytes.subarray(start, end);
      const isShortAscii = union < 128 && cell.length < 256;
      text = isShortAscii
        ? Reflect.apply(String.fromCharCode, null, cell)
        : this.#decoder.decode(cell, { stream: true });
      this.#texts[hash] = text;
    }
    return quoted && text.includes('"') ? text.replaceAll('""', '"') : text;
  }
}
