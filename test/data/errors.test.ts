import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readTable, TABLE_LIMITS, TableError } from "../../src/data/index.ts";

const bytes = (text) => Buffer.from(text, "latin1");
const rows = (count, row) => Array.from({ length: count }, (_, i) => `${row(i)}\n`).join("");

function errorOf(source, options?) {
  try {
    readTable(source, options);
  } catch (error) {
    return error;
  }
}

test.each([
  ["an empty file", bytes(""), undefined, "The file is empty."],
  ["blank lines", "\ufeff\n ,,\n", undefined, "The file is empty."],
  ["only a header", "a,b\n", 1, "no rows"],
  ["a workbook", bytes("PK\x03\x04\x14\0"), undefined, "Save the sheet as CSV"],
  ["an old workbook", bytes("\xd0\xcf\x11\xe0\xa1\xb1"), undefined, "Save the sheet as CSV"],
  ["gzip", gzipSync("a,b\n1,2\n"), undefined, "gzip"],
  ["other bytes", Uint8Array.from({ length: 999 }, (_, i) => i * 37), undefined, "binary"],
  ["zeros", new Uint8Array(100), undefined, "binary"],
  ["JSON", '[{"a": 1}]', undefined, "JSON"],
  ["a web page", "<!DOCTYPE html>\n<p>Not found", undefined, "web page"],
  ["another code page", bytes("a,b\n\xcc\xee\xf1\xea\xe2\xe0,1\n"), 2, "{ encoding: "],
  ["two encodings", bytes("a,b\n\xc3\xa9,1\n\xe9,2\n"), 3, "not valid UTF-8"],
  ["a short row", "a,b,c\n1,2,3\n4,5\n6,7,8\n", 3, "2 cells, but the header on line 1 has 3"],
  ["a cut-off last row", "a,b,c\nx,2,3\ny,5", 3, "2 cells"],
  ["a long row", "a,b\n1,2\n3,4,5\n6,7\n", 3, "3 cells"],
  ["a long row before trailing delimiters", "a,b,\n1,2,\n3,4,5\n6,7,\n", 3, "3 cells"],
  ["a late long row", `a,b\n${rows(30000, () => "1,2")}1,2,3\n`, 30002, "3 cells"],
  ["only short rows", "a,b,c\n1,2\n3,4\n", 2, "2 cells"],
  ["unquoted decimal commas", "a,b\n1,5,2,5\n3,5,4,5\n", 2, "4 cells"],
  ["a duplicate header", "mass,b, Mass\n1,2,3\n", 1, 'columns 1 and 3 are both named "Mass"'],
  ["no header", "1.5,2,x\n3,4,y\n", 1, "{ header: false }"],
  ["two full headers", "Left,Right\nwidth,height\n1,2\n3,4\n", 2, "{ header: 2 }"],
  ["a gap among aligned columns", "a  b  c\n1  2  3\n4     6\n7  8  9\n", 3, "Write NA"],
  ["whole lines in quotes", '"a,b"\n"1,2"\n"3,4"\n', 1, "one quoted cell"],
  ["an open quote", 'a,b\n1,2\n"3,4\n5,6\n', 3, "never closed"],
  ["an open quote among decimal commas", `a;b\n1,5;"x\n${rows(9, () => "2,5;y")}`, 2, "never closed"],
  ["text after a quote", 'a,b\n1,2\n"x"y,4\n', 3, "closing quote"],
  ["a typo in the first row", ",a\nx,1o\ny,2\nz,3\n", 2, '"1o"'],
  ["too many columns", `${"a,".repeat(TABLE_LIMITS.columns)}a\n1\n`, undefined, "limit of 20000"],
  ["too long a line", "a".repeat(TABLE_LIMITS.rowLength + 1), undefined, "longer than the limit"],
])("%s", (_, source, line, text) => {
  const error = errorOf(source);
  expect(error).toBeInstanceOf(TableError);
  expect(error.message).toContain(text);
  expect(error.line).toBe(line);
});

test("the other limits", () => {
  expect(errorOf(new Uint8Array(TABLE_LIMITS.bytes + 1)).message).toContain("more than the limit");
  const wide = `${rows(1, () => Array.from({ length: 1000 }, (_, j) => `c${j}`))}${"1,".repeat(999)}1\n`;
  expect(errorOf(wide + "\n".repeat(250_000)).message).toContain("limit of 250000000 cells");
  const labels = `a\n${rows(1001, (i) => `p${i}`)}`;
  expect(errorOf(labels, { types: { a: "category" } }).message).toMatch(/^Line 1002: .*limit of 1000 categories/);
});

test("an unknown column lists the real ones", () => {
  const message = 'There is no column "mas". Did you mean "mass"? The columns are "mass", "sex".';
  expect(() => readTable("mass,sex\n1,f\n").column("mas")).toThrow(message);
  expect(errorOf("mass,sex\n1,f\n", { columns: ["mas"] }).message).toBe(message);
  expect(errorOf("mass,sex\n1,f\n", { types: { mas: "number" } }).message).toBe(message);
});

test("a command can name its own flags", () => {
  const message = errorOf("a;b\n1,234;5\n").describe(({ option, value }) => `--${option} ${value}`);
  expect(message).toMatch(/^Line 2: .* If it means 1\.234, use --decimal ,\. If it means 1234, use --decimal \.\.$/);
});

test("text from the file cannot steer a terminal", () => {
  const { message } = errorOf(`a,b\n${rows(40, () => "1,2")}1,\x1b]0;x\x07\x9b\u202e\n`);
  expect(message).toContain("Line 42");
  expect(message).not.toMatch(/[\p{Cc}\p{Cf}]/u);
});

test.each([
  [undefined, {}, "the source must be"],
  ["penguins.csv", {}, "is the name of a file"],
  ["a\n1", { delimeter: ";" }, 'Did you mean "delimiter"'],
  ["a\n1", { delimiter: "tab" }, "one character"],
  ["a\n1", { columns: "a" }, "an array of strings"],
  ["a\n1", { types: { a: "float" } }, '"number", "category"'],
  ["a\n1", { header: 0 }, "1 or more"],
  ["a\n1", { header: 9 }, "Line 9: There is no header"],
  ["a\n1", { encoding: "klingon" }, "is unknown"],
  ["a\ufffd\n1", { encoding: "windows-1250" }, "lost characters"],
  ["ab\n1", { types: { ab: "number", AB: "category" } }, "two types"],
  ["a\n1", { missing: ["x"], notMissing: ["X"] }, "both as missing and as not"],
])("bad arguments: %j, %j", (source, options, text) => {
  expect(() => readTable(source, options)).toThrow(text);
});

test("an argument too many is refused, and an overruled encoding is noted", () => {
  const table = readTable(Buffer.from("\ufeffa\n1\n"), { encoding: "windows-1250" });
  expect(table.notes).toEqual([expect.stringContaining("not read as windows-1250")]);
  expect(() => table.column("a", "category")).toThrow("would have no effect");
});

test("any text gives a table whose columns are as long as it is, or a TableError", () => {
  const part = fc.constantFrom(...',,,;;\t\n\n\n\r"" .-#é\0', "1", "2.5", "1,234", "NA", "ab", "x", "Total", "kg");
  const property = fc.property(fc.array(part, { maxLength: 30, size: "max" }), fc.boolean(), (parts, hasHeader) => {
    const read = () => readTable(Buffer.from(parts.join("")), hasHeader ? {} : { header: false });
    try {
      const table = read();
      return table.columns.every((column) => (column.values ?? column.codes ?? table.lines).length === table.rows);
    } catch (error) {
      return error instanceof TableError;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
