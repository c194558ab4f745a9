import { expect, test } from "vitest";
import { readTable } from "../../src/data/index.ts";

const cellsOf = ({ values, codes, levels }) => (values ? [...values] : [...codes].map((code) => levels[code]));
const read = (text, options?) =>
  Object.fromEntries(readTable(text, options).columns.map((column) => [column.name, cellsOf(column)]));

test.each([
  [
    "dose   gain\n 1.0   2.25\n 2.5   4.90\n10.0  20.10\n12.0  23.80\n",
    { dose: [1, 2.5, 10, 12], gain: [2.25, 4.9, 20.1, 23.8] },
  ],
  ["a b\n1 2\n3 4\n", { a: [1, 3], b: [2, 4] }],
  ["a     b\n1   234\n2   345\n", { a: [1, 2], b: [234, 345] }],
  ["a    b\n1,5  2,5\n3,5  4\n", { a: [1.5, 3.5], b: [2.5, 4] }],
  ["Trial\n\na  b\n-- --\n1  2\n3  4\n", { a: [1, 3], b: [2, 4] }],
  ['"city" "n"\n"New York, NY" 1\n"Rome" 2\n', { city: ["New York, NY", "Rome"], n: [1, 2] }],
  [
    "home town  body mass\nNew York   1\nSan Jose   2\n",
    { "home town": ["New York", "San Jose"], "body mass": [1, 2] },
  ],
  ["day n\n2024-03-01 1\n2024-03-02 2\n", { day: [19783, 19784], n: [1, 2] }],
  ["body mass\n5 kg\n6 kg\n", { "body mass": [5, 6] }],
  ["full name\nAnn Lee\nBo Li\n", { "full name": ["Ann Lee", "Bo Li"] }],
  ["place\nRoom 1\nRoom 2\n", { place: ["Room 1", "Room 2"] }],
  ["a, b\n1, 2\n3, 4\n", { a: [1, 3], b: [2, 4] }],
])("spaces in %j", (text, columns) => {
  expect(read(text)).toEqual(columns);
});

test.each([
  '"dose";"gain"\n"1";1;2.2\n"2";2;3.9\n"3";3;6.1\n',
  '"dose" "gain"\n"Mazda RX4" 1 2.2\n"Fiat 128" 2 3.9\n"Valiant" 3 6.1\n',
  "dose,gain\n1,1,2.2\n2,2,3.9\n3,3,6.1\n",
  "   dose gain\n7     1  2.2\n12    2  3.9\n3     3  6.1\n",
])("a header one cell short has row names below it: %j", (text) => {
  const table = readTable(text);
  expect(table.columns[0].isIdentifier ?? table.columns[0].type === "identifier").toBe(true);
  expect(read(text, { ignore: "column1" })).toEqual({ dose: [1, 2, 3], gain: [2.2, 3.9, 6.1] });
  expect(table.notes).toEqual([expect.stringContaining("names of the rows")]);
});

test.each(["a,b\n1.5,2,3\n2.5,3,4\n", "a,b\n1,5,2\n7,25,3\n", "a;b\nx;1;2\nx;3;4\n", "name,n\nLee, Ann,1\nLi, Bo,2\n"])(
  "but not in %j",
  (text) => {
    expect(() => readTable(text)).toThrow("3 cells");
  },
);

test("a duplicate name matters only if it is read", () => {
  const text = "dose,gain,note,note\n1,2.2,a,b\n2,3.9,a,c\n";
  expect(read(text, { columns: ["dose"] })).toEqual({ dose: [1, 2] });
  expect(read(text, { ignore: ["note"] })).toEqual({ dose: [1, 2], gain: [2.2, 3.9] });
  expect(() => read(text, { columns: ["note"] })).toThrow("columns 3 and 4");
});

test("quoted thousands between commas are read, with a note", () => {
  const text = 'pupils,teachers\n"6,718",402\n776,51\n"26,822","1,590"\n';
  expect(read(text)).toEqual({ pupils: [6718, 776, 26822], teachers: [402, 51, 1590] });
  expect(readTable(text).remarks[0]).toMatchObject({ kind: "thousands", column: "pupils", line: 2 });
});

test("labels that come again below are no header", () => {
  const text = "red,small,keep\nblue,large,toss\nred,large,keep\nblue,small,toss\nred,small,keep\n";
  expect(() => readTable(text)).toThrow(/^Line 1: .* looks like data.*{ header: false }/);
  expect(readTable(text, { header: false }).rows).toBe(5);
  expect(readTable("a,b\nx,y\na,b\nx,z\n").rows).toBe(2);
});

test("stray labels in several columns make one message", () => {
  expect(() => readTable("a,b,c\n1,2,3\nx,2,3\n1,y,3\n1,2,3\n")).toThrow(
    /^Line 3: "x".*"y".*\(line 4\).*ignore: \["a", "b"\]/,
  );
});

test("a reading, stored as JSON, applies to another file", () => {
  const first = readTable("mass;rain;day;land\n1,5 kg;-999;25/03/2024;NA\n2 kg;None;26/03/2024;DE\n3 kg;4;;DE\n", {
    missing: ["-999"],
    notMissing: ["NA"],
  });
  const like = JSON.parse(JSON.stringify(first.reading));
  const later = "Mass;rain;day;land\n1,250 kg;-999;01/03/2024;NA\n";
  expect(read(later, { like })).toEqual({ Mass: [1.25], rain: [Number.NaN], day: [19783], land: ["NA"] });
  expect(read("mass\n1.5\n", { like })).toEqual({ mass: [1.5] });
  expect(() => read("mass\n2000 g\n", { like })).toThrow(/"g".*"kg"/);
  expect(() => read("rain\n5%\n", { like })).toThrow("percent sign");
  expect(() => read(later, { like: { columns: 1 } })).toThrow("the reading of a table");
});
