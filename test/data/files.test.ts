// Workbooks, gzip and aligned text. scripts/table-fixtures.py writes the fixtures.
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { loadTable, openTable, readTable, TABLE_LIMITS, TableError } from "../../src/data/index.ts";
import { ALL } from "../sweeps.ts";

const fixture = (name) => readFileSync(new URL(`../fixtures/tables/${name}`, import.meta.url));
const csv = readFileSync(new URL("../../examples/data/penguins.csv", import.meta.url));
const visits = fixture("visits-1900.xlsx");
const SHEET = "xl/worksheets/sheet2.xml";

function edited(workbook, path, edit) {
  const parts = unzipSync(workbook);
  return zipSync({ ...parts, [path]: strToU8(edit(strFromU8(parts[path]))) });
}

/** The workbook, with another unpacked size for each entry of its directory. */
function claiming(workbook, size) {
  const bytes = Buffer.from(workbook);
  for (let at = bytes.indexOf("PK\x01\x02"); at >= 0; at = bytes.indexOf("PK\x01\x02", at + 4))
    bytes.writeUInt32LE(size, at + 24);
  return bytes;
}

test.each([
  ["CSV", csv],
  ["a workbook", fixture("penguins.xlsx")],
  ["aligned text", fixture("penguins.txt")],
  ["gzip", gzipSync(csv)],
  ["gzip in two members", Buffer.concat([gzipSync(csv.subarray(0, 9000)), gzipSync(csv.subarray(9000))])],
  ["a workbook in gzip", gzipSync(fixture("penguins.xlsx"))],
])("the penguins as %s", async (_, bytes) => {
  expect(await loadTable(bytes)).toMatchObject({ ...readTable(csv), reading: expect.anything() });
});

describe("a workbook", () => {
  test.each([
    ["1900", visits],
    ["1904", fixture("visits-1904.xlsx")],
    [
      "1904, as LibreOffice says it",
      edited(fixture("visits-1904.xlsx"), "xl/workbook.xml", (xml) => xml.replace('date1904="1"', 'date1904="true"')),
    ],
  ])("with the epoch %s", async (_, bytes) => {
    const table = await loadTable(bytes, { ignore: "twice" });
    expect([...table.lines]).toEqual([4, 5, 6]);
    expect([...table.column("day").values]).toEqual([19783, 19784 + 9.5 / 24, Number.NaN]);
    expect(table.column("opens")).toMatchObject({ example: "09:30:00", problem: expect.any(TableError) });
    expect([...table.column("visits").values]).toEqual([104, 108, 109]);
    expect([...table.column("share").values]).toEqual([1.234, 2.125, Number.NaN]);
    expect(table.column("remark").levels).toEqual(["<b>&amp;", "=A1"]);
    expect(table.remarks.map(({ kind }) => kind)).toEqual(["sheet", "skipped"]);
  });

  test("gives the stored values of formulas, and says where there are none", async () => {
    const calculated = edited(visits, SHEET, (xml) => xml.replace(/C(\d)<\/f><v ?(\/>|><\/v>)/g, "C$1</f><v>$1</v>"));
    expect([...(await loadTable(calculated)).column("twice").values]).toEqual([4, 5, 6]);
    await expect(loadTable(visits)).rejects.toThrow(/^Line 4: A formula in the column "twice" was saved without/);
  });

  test("has sheets", async () => {
    expect((await openTable(visits)).otherSheets).toEqual(["About"]);
    expect((await openTable(visits, { sheet: "q1 & q2" })).names()[0]).toBe("day");
    await expect(loadTable(visits, { columns: ["x"] })).rejects.toThrow('use { sheet: "About" }');
  });

  test("holds numbers that no decimal mark changes", async () => {
    const table = await loadTable(visits, { columns: ["share"], decimal: "," });
    expect(table.column("share").values[0]).toBe(1.234);
    const like = readTable("share\n5%\n").reading;
    await expect(loadTable(visits, { columns: ["share"], like })).rejects.toThrow("no percent sign");
  });
});

test.each([
  ["an unknown sheet", visits, { sheet: "Abut" }, 'Did you mean "About"? The sheets are "About", "Q1 & Q2"'],
  ["a sheet of a text", csv, { sheet: "About" }, "not a workbook"],
  ["a delimiter for a workbook", visits, { delimiter: ";" }, "no effect"],
  ["half a workbook", visits.subarray(0, 3000), {}, "damaged"],
  [
    "half a sheet",
    edited(visits, SHEET, (xml) => xml.slice(0, xml.indexOf('<row r="6"'))),
    { ignore: "twice" },
    "damaged",
  ],
  ["another archive", zipSync({ "a.csv": csv }), {}, "not an .xlsx"],
  [
    "a cell far away",
    edited(visits, SHEET, (xml) => xml.replace('r="F6"', 'r="XFD1048576"')),
    {},
    "spans 1048576 rows",
  ],
  [
    "too large a workbook",
    claiming(zipSync({ "a.xml": csv }, { level: 0 }), TABLE_LIMITS.workbookBytes + 1),
    {},
    "more than the limit",
  ],
  ["a workbook that hides its size", claiming(fixture("penguins.xlsx"), 100), {}, "damaged"],
  ["half a gzip file", gzipSync(csv).subarray(0, 900), {}, "damaged"],
  ["a wrong checksum", gzipSync(csv).map((byte, i, all) => (i === all.length - 6 ? ~byte : byte)), {}, "damaged"],
])("%s is refused", async (_, bytes, options, text) => {
  const error = await loadTable(bytes, options).catch((error) => error);
  expect(error).toBeInstanceOf(TableError);
  expect(error.message).toContain(text);
});

test.runIf(ALL)("gzip past the limit is refused without being stored", { timeout: 60_000 }, async () => {
  const bytes = Buffer.concat(Array(4096).fill(gzipSync(Buffer.alloc(2 ** 20))));
  const before = process.resourceUsage().maxRSS;
  await expect(loadTable(bytes)).rejects.toThrow("more than the limit");
  expect((process.resourceUsage().maxRSS - before) * 1024).toBeLessThan(TABLE_LIMITS.gzipBytes / 3);
});

describe("spaces that do not set columns apart", () => {
  test.each([
    ["Dose level\nDose 1\nDose 2\nDose 1\nControl\n", ["Dose level"], 4],
    ["Dose level\nDose 1\nDose 2\nDose 1\nHigh dose\n", ["Dose level"], 4],
    ["age group\nunder 18\nover 65\nunder 18\n18 to 65\n", ["age group"], 4],
    ["unit price\n$   5.00\n$  15.00\n$  25.00\n", ["unit price"], 3],
    ["Made by lab 1\nRun on day 2\nSeen by user 3\nKept in box 4\nx,y\n1,2\n3,5\n", ["x", "y"], 2],
    ["# a 1\n# b 2\n# c 3\n# d 4\n# e 5\ny\n1\n3\n4\n", ["y"], 3],
  ])("%j", (text, names, rows) => {
    expect(readTable(text)).toMatchObject({ names, rows });
  });

  test.each([
    "   gain     firm  dose       when\n0   2.5  Acme Co   1.0 2024-03-15\n1   3.5     Best   2.0 2024-03-16\n2   4.5  A B Co.   4.0 2024-03-17\n",
    " mass (g) dose    firm\n      2.5 11.0 Acme Co\n      3.5 12.0 Best Co\n",
  ])("names are never shifted to other columns: %j", (text) => {
    expect(() => readTable(text)).toThrow("would get the cells below another name");
  });
});
