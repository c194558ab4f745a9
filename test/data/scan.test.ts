// The fast path, which reads UTF-8 from its bytes, gives what the general path gives for the same text in UTF-16.
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { ColumnReader } from "../../src/data/column.ts";
import { readTable, TableError } from "../../src/data/index.ts";
import { LineScanner, TEXT } from "../../src/data/scan/line.ts";
import { ALL } from "../sweeps.ts";

const NUMBERS = ALL ? 60_000 : 1000;

function scan(cell) {
  const scanner = new LineScanner(Buffer.from(`${cell}\n`), "utf-8", ",", 1);
  scanner.scan(0);
  return scanner.kinds[0] === TEXT ? undefined : scanner.values[0];
}

test("a double comes back from its 17 digits, and needs no slow path", () => {
  const doubles = fc.tuple(fc.double({ min: 1, max: 10, noNaN: true }), fc.integer({ min: -200, max: 200 }));
  const property = fc.property(doubles, ([mantissa, exponent]) => {
    const value = -mantissa * 1.1 ** (10 * exponent);
    return [value.toPrecision(17), value.toExponential(18)].every((text) => scan(text) === value);
  });
  fc.assert(property, { seed: 1, numRuns: NUMBERS });
});

test("digits next to a tie between two doubles are rounded correctly, or declined", () => {
  const ties = fc.tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.integer({ min: 0, max: 300 }));
  const property = fc.property(
    ties,
    fc.integer({ min: 16, max: 30 }),
    fc.bigInt(-1n, 1n),
    ([m, shift], length, step) => {
      // (2m + 1) / 2^shift, in decimal.
      const exact = String((2n * m + 1n) * 5n ** BigInt(shift));
      const kept = exact.slice(0, length);
      const text = `${BigInt(kept) + step}e${exact.length - kept.length - shift}`;
      return (scan(text) ?? Number(text)) === Number(text);
    },
  );
  fc.assert(property, { seed: 1, numRuns: NUMBERS });
  expect(scan("9007199254740993")).toBeUndefined();
});

function outcome(bytes, options) {
  try {
    return { ...readTable(bytes, options) };
  } catch (error) {
    if (error instanceof TableError) return error.message;
    throw error;
  }
}

test("any file gives the same table or the same error on both paths", () => {
  const doubles = fc.double({ noNaN: true, noDefaultInfinity: true });
  const thousandths = fc.integer({ min: -200_000, max: 200_000 }).map((n) => n / 1000);
  const styles = fc.constantFrom(
    fc.integer().map(String),
    doubles.map(String),
    doubles.map((value) => value.toExponential(18).toUpperCase()),
    thousandths.map((value) => value.toFixed(3)),
    thousandths.map((value) => ` ${value}`),
    fc.constantFrom("red", '"a;b,c"', "Grün", '"say ""x"""', "", "NA", "e5", "7"),
    fc.constantFrom("2024-03-01", "2024-04-30", ""),
  );
  const odd = fc.constantFrom(
    ...[
      "",
      " ",
      "NA",
      "-",
      "-0",
      ".",
      "5.",
      ".5",
      "1e",
      "1e+",
      "1e999",
      "1e-320",
      "+3",
      "1.2.3",
      "1,234",
      "1.234",
      "3 ",
    ],
    ...[
      "5 kg",
      '"4"',
      '""',
      ' "x"',
      '"x" ',
      '"a\nb"',
      '5"',
      "\n",
      "Subtotal",
      "Total",
      "-999",
      "0".repeat(70),
      "\ufeff",
    ],
  );
  const files = fc.array(styles, { minLength: 1, maxLength: 4 }).chain((columns) =>
    fc.record({
      rows: fc.array(fc.tuple(...columns), { minLength: 35, maxLength: 70 }),
      edits: fc.array(fc.tuple(fc.nat(69), fc.nat(columns.length - 1), odd), { maxLength: 2 }),
      inserts: fc.array(fc.tuple(fc.nat(80), fc.constantFrom("header", "", "blanks", "Source: a survey")), {
        maxLength: 2,
      }),
      names: fc.constantFrom(["a", "b", "c", "d"], ["0", "1", "2", "3"]).map((names) => names.slice(0, columns.length)),
      delimiter: fc.constantFrom(",", ";", "\t"),
      mark: fc.constantFrom(".", ".", ","),
      end: fc.constantFrom("\n", "\r\n"),
      options: fc.constantFrom(
        {},
        { header: 1 },
        { header: false },
        { missing: ["-999"] },
        { types: { a: "category" } },
      ),
    }),
  );
  let tables = 0;
  const property = fc.property(files, ({ rows, edits, inserts, names, delimiter, mark, end, options }) => {
    const cells = rows.map((row) => row.map((cell) => (delimiter === "," ? cell : cell.replace(".", mark))));
    for (const [i, j, cell] of edits) cells[i % cells.length][j] = cell;
    const special = { header: names, blanks: names.map(() => "") };
    for (const [i, kind] of inserts) cells.splice(i, 0, special[kind] ?? [kind]);
    const text = `\ufeff${[names, ...cells].map((row) => row.join(delimiter)).join(end)}`;
    const general = outcome(Buffer.from(text, "utf16le"), options);
    expect(outcome(Buffer.from(text), options)).toEqual(general);
    if (typeof general !== "string") tables++;
  });
  fc.assert(property, { seed: 1, numRuns: ALL ? 6000 : 300 });
  expect(tables).toBeGreaterThan(100);
});

test("only the first and the last numbers of a plain file become strings", () => {
  const add = vi.spyOn(ColumnReader.prototype, "add");
  const rows = Array.from({ length: 2000 }, (_, i) => `${i},${Math.sin(i)},${(i / 8).toFixed(3)}\r\n`);
  expect(readTable(`a,b,c\r\n${rows.join("")}`).column("b").values[1000]).toBe(Math.sin(1000));
  expect(add.mock.calls.length).toBeLessThan(100);
  add.mockRestore();
});
