// From bytes to text. The text is made a piece at a time, so a large file is never in memory twice.
import { show } from "../support/errors.ts";
import { type Advice, quote, TableError } from "./errors.ts";
import { survey } from "./scan/survey.ts";
import { type Note, TABLE_LIMITS } from "./table.ts";

/** The text of a file, which can be gone through many times. */
export interface Text {
  /** Pieces of whole lines, each line ended by "\n". */
  pieces(): Generator<string>;
  readonly lineCount: number;
  /** Its bytes, if cells and lines can be found in them without decoding. */
  readonly raw?: Raw;
}

/** A text in UTF-8 or Windows-1252 whose lines end in LF or CRLF. */
export interface Raw {
  readonly bytes: Uint8Array;
  readonly encoding: string;
}

/** Pieces of whole lines, from an offset on. */
export function piecesFrom({ bytes, encoding }: Raw, offset: number): Generator<string> {
  return wholeLines(decode(bytes.subarray(offset), encoding));
}

const PIECE = 2 ** 16;

const SIGNATURES = [
  ["PK\x03\x04", "a workbook or a zip archive, not CSV text. Save the sheet as CSV, or read an .xlsx with loadTable."],
  [
    "\xd0\xcf\x11\xe0",
    "an old Excel workbook (.xls), or one with a password. Save the sheet as CSV or as a plain .xlsx.",
  ],
  ["\x1f\x8b", "compressed with gzip. Unpack it first, or read it with loadTable."],
  ["%PDF-", "a PDF, not CSV text. Export the table as CSV first."],
  ["SQLite format 3\0", "an SQLite database, not CSV text. Export the table as CSV first."],
  ["PAR1\x15", "in the Parquet format, not CSV text. Export the table as CSV first."],
  ["\xff\xfe\0\0", "in UTF-32. Save it as UTF-8."],
  ["\0\0\xfe\xff", "in UTF-32. Save it as UTF-8."],
];

/** Works out the encoding, and refuses what is not the text of a table. */
export function openText(source: string | Uint8Array, encoding: string | undefined, notes: Note[]): Text {
  if (source.length > TABLE_LIMITS.bytes) {
    throw new TableError(`The file has ${source.length} bytes, more than the limit of ${TABLE_LIMITS.bytes}.`);
  }
  const given = encoding === undefined ? undefined : checkLabel(encoding);
  if (given && !given.startsWith("utf") && typeof source === "string" && source.includes("\ufffd")) {
    throw new TypeError("readTable: the string has lost characters, which encoding cannot bring back. Pass the bytes.");
  }
  const bytes = typeof source === "string" ? new TextEncoder().encode(source) : source;
  const { isAscii, lineCount } = survey(bytes);
  const raw = { bytes, encoding: typeof source === "string" ? "utf-8" : chooseEncoding(bytes, given, isAscii, notes) };
  const pieces = () => piecesFrom(raw, 0);
  refuseOtherText((pieces().next().value ?? "").slice(0, 4096));
  if (lineCount !== undefined && ["utf-8", "windows-1252"].includes(raw.encoding)) return { pieces, lineCount, raw };
  let count = 0;
  for (const piece of pieces()) count += countLines(piece);
  return { pieces, lineCount: count };
}

/** The number of line ends in a text. */
export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** A text without its first lines. */
export function dropLines(text: string, count: number): string {
  let start = 0;
  for (let i = 0; i < count && start < text.length; i++) start = text.indexOf("\n", start) + 1;
  return text.slice(start);
}

/** Always as a stream: otherwise some versions of Node read Windows-1252 as Latin-1, and lose the euro sign. */
function* decode(bytes: Uint8Array, label: string | undefined, fatal = false): Generator<string> {
  const decoder = new TextDecoder(label, { fatal });
  for (let at = 0; at < bytes.length; at += PIECE)
    yield decoder.decode(bytes.subarray(at, at + PIECE), { stream: true });
  yield decoder.decode();
}

function* wholeLines(parts: Iterable<string>): Generator<string> {
  let rest = "";
  for (const part of parts) {
    // Carriage returns at the very end wait for the line feed that may follow them.
    const end = Math.max(part.lastIndexOf("\n"), part.slice(0, -2).lastIndexOf("\r")) + 1;
    if (end > 0) yield unifyLineEnds(rest + part.slice(0, end));
    rest = end > 0 ? part.slice(end) : rest + part;
    if (rest.length > TABLE_LIMITS.rowLength) {
      throw new TableError(`A line is longer than the limit of ${TABLE_LIMITS.rowLength} characters. Is this CSV?`);
    }
  }
  if (rest) yield unifyLineEnds(`${rest}\n`);
}

/** "\r\r\n" is what a program on Windows writes when it translates line ends twice. */
function unifyLineEnds(text: string): string {
  return text.includes("\r") ? text.replace(/\r\r?\n|\r/g, "\n") : text;
}

function chooseEncoding(bytes: Uint8Array, given: string | undefined, isAscii: boolean, notes: Note[]): string {
  const start = String.fromCharCode(...bytes.subarray(0, 4096));
  const known = SIGNATURES.find(([signature]) => start.startsWith(signature));
  if (known) throw new TableError(`The file is ${known[1]}`);

  const declared = byteOrderMark(start) ?? given ?? bareUtf16(start);
  const label = declared ?? "utf-8";
  if (given && given !== label)
    notes.push({ kind: "encoding", text: `The file marks itself as ${label}, so it was not read as ${given}.` });
  if ((isAscii && label === "utf-8") || isValid(bytes, label)) return label;

  refuseOtherText(new TextDecoder(label).decode(bytes.subarray(0, 4096)));
  const damage = findLine(bytes, label, /\ufffd/);
  const advice: Advice[] = [
    { when: "it is in a code page, such as windows-1251, gbk or shift_jis", option: "encoding", value: "windows-1251" },
  ];
  const problem = `${quote(damage?.text ?? "")} is not valid ${label.toUpperCase()}`;
  if (declared) throw new TableError(`${problem}. Save the file again as UTF-8.`, damage?.line);

  // Western text has a few accents among plain letters. Other scripts read as Windows-1252 are long runs of them.
  if (findLine(bytes, "windows-1252", /\P{ASCII}{4}/u)) {
    throw new TableError(`${problem}, nor likely Windows-1252. Save the file as UTF-8.`, damage?.line, advice);
  }
  if (findLine(bytes, label, /[^\p{ASCII}\ufffd]/u)) {
    throw new TableError(`${problem}, though other text in the file is. Retype it.`, damage?.line, [
      { when: "the whole file is in a code page", option: "encoding", value: "windows-1252" },
    ]);
  }
  notes.push({ kind: "encoding", text: "The file is not UTF-8, and was read as Windows-1252." });
  return "windows-1252";
}

function checkLabel(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new TableError(`The encoding ${show(label)} is unknown. Use a label such as "utf-8" or "windows-1250".`);
  }
}

function byteOrderMark(start: string): string | undefined {
  if (start.startsWith("\xef\xbb\xbf")) return "utf-8";
  if (start.startsWith("\xff\xfe")) return "utf-16le";
  return start.startsWith("\xfe\xff") ? "utf-16be" : undefined;
}

/** Digits, delimiters and line ends have a zero byte in UTF-16, always on the same side. */
function bareUtf16(start: string): string | undefined {
  const zeros = [0, 0];
  for (let i = 0; i < start.length; i++) if (start[i] === "\0") zeros[i % 2]++;
  const [fewer, more] = zeros.toSorted((a, b) => a - b);
  if (more <= start.length / 8 || fewer > more / 4) return undefined;
  return zeros[1] === more ? "utf-16le" : "utf-16be";
}

function isValid(bytes: Uint8Array, label: string): boolean {
  try {
    for (const _ of decode(bytes, label, true));
    return true;
  } catch {
    return false;
  }
}

/** The first match of a pattern, with the text around it. */
function findLine(bytes: Uint8Array, label: string, pattern: RegExp): { line: number; text: string } | undefined {
  let line = 1;
  for (const piece of wholeLines(decode(bytes, label))) {
    const at = piece.search(pattern);
    if (at < 0) {
      line += countLines(piece);
      continue;
    }
    const start = Math.max(piece.lastIndexOf("\n", at) + 1, at - 20);
    return { line: line + countLines(piece.slice(0, at)), text: piece.slice(start, piece.indexOf("\n", at)) };
  }
  return undefined;
}

function refuseOtherText(start: string): void {
  const controls = start.replace(/[\t\n\r]|\P{Cc}/gu, "").length;
  if (controls > 2 && controls > start.length / 20) {
    throw new TableError("The file is binary, not CSV text. A workbook must be saved as CSV first.");
  }
  if (/^\s*(\{\s*"|\[\s*[[{])/.test(start)) throw new TableError("The file is JSON, not CSV. Convert it first.");
  if (/^\s*<(!doctype|\?xml|html|table)\b/i.test(start)) {
    throw new TableError("The file is a web page or XML, not CSV. Download or save the table itself as CSV.");
  }
}
