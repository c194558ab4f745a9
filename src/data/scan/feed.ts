// The fast path: simple rows go from the bytes of a file straight into the arrays of their columns. It stops at the
// first row that is not simple, and before any footer; the general path reads on from there.
import { FOOTER_ROWS, isInterruption } from "../body.ts";
import { type Numeral, parseNumeral } from "../cells.ts";
import type { CellTaker, Sink } from "../column.ts";
import type { Layout } from "../layout.ts";
import type { Raw } from "../text.ts";
import { KINDS, LineScanner, TEXT } from "./line.ts";
import { CR, LF } from "./survey.ts";

/** How far the fast path came: the rows that it read, and the offset and the number of the next line. */
export interface Position {
  readonly rows: number;
  readonly offset: number;
  readonly line: number;
}

/** A footer with more lines than this is left to the general path, with the rest of the file. */
const LONGEST_TAIL = 10_000;

/** Hands each reader the cells of its column, and stores the line of each row. */
export function feedBytes(
  raw: Raw,
  layout: Layout,
  readerByColumn: Map<number, CellTaker>,
  lines: Uint32Array,
): Position {
  const { bytes } = raw;
  const scanner = new LineScanner(bytes, raw.encoding, layout.delimiter, layout.labels.length);
  const { kinds, values } = scanner;
  const interrupts = interruptionTest(scanner, layout);
  let line = layout.sample[0].line;
  let offset = 0;
  for (let i = 1; i < line; i++) offset = bytes.indexOf(LF, offset) + 1;
  // A byte-order mark belongs to no cell.
  if (offset === 0 && raw.encoding === "utf-8" && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf)
    offset = 3;
  const stop = startOfTail(bytes, offset, (at) => scanner.scan(at) >= 0 && !interrupts());

  const columns = Int32Array.from(readerByColumn.keys());
  const readers = [...readerByColumn.values()];
  // A reader sees the first number of each kind as text. It then lends a sink for the others, which it only counts.
  const sinks: (Sink | undefined)[] = Array(readers.length * KINDS).fill(undefined);
  let rows = 0;
  for (; offset < stop; line++) {
    if (bytes[offset] === LF || bytes[offset] === CR) {
      offset += bytes[offset] === LF ? 1 : 2;
      continue;
    }
    const next = scanner.scan(offset);
    if (next < 0 || interrupts()) break;
    for (let i = 0; i < columns.length; i++) {
      const j = columns[i];
      const sink = sinks[i * KINDS + kinds[j]];
      if (sink) {
        sink.values[rows] = values[j];
        sink.count++;
        if (sink.doubts) sink.doubts[rows] = sink.mark;
        continue;
      }
      const cell = scanner.text(j);
      readers[i].add(cell, rows, line);
      if (kinds[j] !== TEXT && readers[i].takesNumbers)
        sinks[i * KINDS + kinds[j]] = readers[i].sinkFor?.(parseNumeral(cell) as Numeral);
    }
    lines[rows++] = line;
    offset = next;
  }
  for (const sink of sinks) sink?.close();
  return { rows, offset, line };
}

/** Tests the scanner's last line as `isInterruption` does, but makes its cells only if the first gives cause. */
function interruptionTest(scanner: LineScanner, layout: Layout): () => boolean {
  const { kinds, values } = scanner;
  const name = layout.header?.cells[0] ?? "";
  const value = parseNumeral(name)?.value ?? Number.NaN;
  return () => {
    if (kinds[0] !== TEXT) {
      if (values[0] !== value) return false;
    } else {
      const first = scanner.text(0);
      if (first !== name) return isInterruption([first], layout);
    }
    const cells = (layout.header?.cells ?? []).map((_, j) => (j < kinds.length ? scanner.text(j) : ""));
    return isInterruption(cells, layout);
  };
}

/** Where the last rows of data start, as many as may be a footer. */
function startOfTail(bytes: Uint8Array, first: number, isData: (at: number) => boolean): number {
  let at = bytes.lastIndexOf(LF) + 1;
  for (let found = 0, tried = 0; found < FOOTER_ROWS; tried++) {
    if (at <= first + 1 || tried > LONGEST_TAIL) return first;
    at = bytes.lastIndexOf(LF, at - 2) + 1;
    if (isData(at)) found++;
  }
  return at;
}
