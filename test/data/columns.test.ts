import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readTable } from "../../src/data/index.ts";

const read = (cells, options?, name = "x") =>
  readTable(`${name};other\n${cells.map((cell) => `${cell};a\n`).join("")}`, options).column(name);
const numbers = (cells, options?) => [...read(cells, options).values];
const many = (count, cell) => Array.from({ length: count }, (_, i) => cell(i));

describe("numbers", () => {
  test.each([
    ["+1.5", 1.5],
    [".5", 0.5],
    ["5.", 5],
    ["007", 7],
    ["−2,5", -2.5],
    ["(2.5)", -2.5],
    ["2.5-", -2.5],
    ["-1,5E-03", -0.0015],
    ["0,125", 0.125],
    ["1234.567", 1234.567],
    ["1,234.5", 1234.5],
    ["-1.234,5", -1234.5],
    ["1.234.567", 1234567],
    ["1\u00a0234,567", 1234.567],
    ["12,34,567.5", 1234567.5],
    ["１２．５", 12.5],
    ["-$1,200.50", -1200.5],
    ["12,5 €", 12.5],
    ["12.5%", 12.5],
    ["3 kg", 3],
  ])("%s is %d", (cell, value) => {
    expect(numbers([cell])).toEqual([value]);
  });

  test.each(["1.2.3", "1,23,4", "12 34", "0x10", "1e", "--1", "1_000", "3o", "Infinity", "1e999", "<0.1", "5 kg"])(
    "%s among numbers is an error with its line",
    (cell) => {
      expect(() => read([1, 2, cell, 4])).toThrow(`Line 4: "${cell}" in the column "x" is not a number`);
    },
  );

  test("every digit is kept", () => {
    const double = fc.double({ noNaN: true, noDefaultInfinity: true }).map(String);
    const decimal = fc.stringMatching(/^-?\d{1,10}\.\d{1,10}$/);
    const property = fc.property(fc.array(fc.oneof(double, decimal), { minLength: 1, size: "medium" }), (cells) => {
      expect(numbers(cells, { decimal: "." })).toEqual(cells.map(Number));
      const withCommas = cells.map((cell) => cell.replace(".", ","));
      expect(numbers(withCommas, { decimal: "," })).toEqual(cells.map(Number));
    });
    fc.assert(property, { seed: 1, numRuns: 40 });
  });

  test("1,234 is settled by its column, however late, or by another column, read or not", () => {
    expect(numbers(["1,001", "2,5"])).toEqual([1.001, 2.5]);
    expect(numbers([...many(500, () => "1,001"), "2.5"])[0]).toBe(1001);
    expect(readTable("x;y\n1.001;2,5\n", { columns: ["x"] }).column("x").values[0]).toBe(1001);
  });

  test("or else by an option, which the error names", () => {
    expect(() => read(["7", "1,234"])).toThrow(
      /Line 3: "1,234".*ambiguous.*means 1\.234, use { decimal: "," }.*means 1234, use { decimal: "\." }/,
    );
    expect(numbers(["1,234"], { decimal: "," })).toEqual([1.234]);
    expect(numbers(["1,234"], { decimal: "." })).toEqual([1234]);
    expect(() => readTable("x;y;z\n1.234;2,5;2.5\n")).toThrow("ambiguous");
  });

  test("a column has one decimal mark", () => {
    expect(() => read(["1.5", "2,5", "3.5"])).toThrow('Line 3: "2,5"');
    expect(() => read(["1.5"], { decimal: "," })).toThrow('Line 2: "1.5"');
  });

  test("a frequent remark does not turn measurements into categories", () => {
    expect(() => read(many(100, (i) => (i % 3 ? "<LOD" : i + 0.5)))).toThrow("nor are 65 later cells");
  });

  test("missing values can be added and taken away", () => {
    expect(numbers([1, "-999.0", "nd", "#DIV/0!"], { missing: ["-999", "ND"] })).toEqual([1, NaN, NaN, NaN]);
    expect(read(["NA", "ZA"], { notMissing: ["NA"] }).levels).toEqual(["NA", "ZA"]);
  });
});

describe("labels", () => {
  test.each([
    [
      ["b", "C", "a", "b"],
      ["a", "b", "C"],
    ],
    [
      ["TRUE", "False"],
      ["false", "true"],
    ],
    [
      ["AA", "Aa", "aa"],
      ["AA", "Aa", "aa"],
    ],
    [
      ["None", "Mild", "-"],
      ["-", "Mild", "None"],
    ],
    [
      ["1", "B", "C", "2", "B"],
      ["1", "2", "B", "C"],
    ],
    [
      ["1 year", "2 years", "6 months", "1 year"],
      ["1 year", "2 years", "6 months"],
    ],
  ])("%j has the levels %j", (cells, levels) => {
    expect(read(cells).levels).toEqual(levels);
  });

  test.each([
    "2024-01-31",
    "31/01/2024",
    "1/31/24",
    "31.01.2024",
    "31 Jan 2024",
    "Jan 31, 2024",
    "15 May",
    "2024-01",
    "9:30",
  ])("%s is a date", (example) => {
    expect(read([example, example])).toMatchObject({ type: "date", name: "x", example });
  });

  test("identifiers and hundreds of labels are categories only when asked for", () => {
    expect(read(many(50, (i) => `P${i}`)).type).toBe("identifier");
    expect(read(many(9000, (i) => `P${i}`)).type).toBe("identifier");
    expect(read(many(200, (i) => (i % 4 ? 1000 + i : `PC ${i}`))).type).toBe("identifier");
    const towns = many(3000, (i) => `town ${i % 300}`);
    expect(read(towns).type).toBe("text");
    expect(read(towns, { types: { X: "category" } }).levels).toHaveLength(300);
  });

  test("numbers are identifiers if they are all different and named so", () => {
    expect(read([3, 1, 2], {}, "PassengerId").isIdentifier).toBe(true);
    expect(read([3, 1, 3], {}, "site_id").isIdentifier).toBe(false);
    expect(read([3, 1, 2], {}, "paid").isIdentifier).toBe(false);
    expect(readTable(",y\n1,5\n2,5\n3,5\n").columns[0].isIdentifier).toBe(true);
  });
});

describe("options", () => {
  test("types hold even for one row", () => {
    expect(read(["01"], { types: { x: "category" } }).levels).toEqual(["01"]);
    expect(numbers(["NA"], { types: { x: "number" } })).toEqual([NaN]);
    expect(() => read(["abc"], { types: { x: "number" } })).toThrow('Line 2: "abc"');
  });

  test("a mistake in a column that is not read is no error", () => {
    const table = readTable("a,b\n1,2\n2,3\n3,4x\n", { columns: [" A "] });
    expect(table.names).toEqual(["a", "b"]);
    expect(table.columns.map(({ name }) => name)).toEqual(["a"]);
    expect([table.has("B"), table.has("c")]).toEqual([true, false]);
    expect(() => table.column("b")).toThrow("was not read");
  });

  test("header and delimiter", () => {
    expect([...readTable("1,2\n3,4\n", { header: false }).column("column2").values]).toEqual([2, 4]);
    expect(readTable('"A" title\n10,20\n3,4\n', { header: 2 }).names).toEqual(["10", "20"]);
    expect(readTable("a b\n1 2\n", { delimiter: " " }).names).toEqual(["a", "b"]);
  });
});
