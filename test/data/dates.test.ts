import { expect, test } from "vitest";
import { readTable } from "../../src/data/index.ts";

const textOf = (cells) => `day\n${cells.map((cell) => `"${cell}"\n`).join("")}`;
const days = (cells, options?) => [
  ...readTable(textOf(cells), { types: { day: "date" }, ...options }).column("day").values,
];
const daysOf = (iso) => Date.parse(iso) / 86_400_000;

test.each(
  Object.entries({
    "2024-03-25": [
      ...["2024-03-25", "2024/3/25", "2024.03.25", "20240325", "2024年3月25日", "25/03/2024", "3/25/2024", "25.3.2024"],
      ...["25 March 2024", "25-Mar-24", "25MAR2024", "March 25th, 2024", "Monday, March 25, 2024", "2024-W13"],
    ],
    "2024-03-25T18:30Z": [
      ...["2024-03-25 18:30:00", "2024-03-25T20:30+02:00", "3/25/2024 6:30 PM", "Mon, 25 Mar 2024 18:30:00 GMT"],
      "Mon Mar 25 18:30:00 2024",
    ],
    "2024-04-01": ["2024-04", "4/2024", "Apr 2024", "2024 Q2", "Q2 2024"],
    "1969-12-31": ["12/31/69"],
  }).flatMap(([iso, cells]) => cells.map((cell) => [cell, iso])),
)("%s is %s", (cell, iso) => {
  expect(days([cell])[0]).toBeCloseTo(daysOf(iso), 9);
});

test("one date, or the option, settles the order for a column", () => {
  expect(days(["01/03/2024", "NA", "13/03/2024"])).toEqual([19783, Number.NaN, 19795]);
  expect(days(["03/01/2024", "03/13/2024"])).toEqual([19783, 19795]);
  expect(days(["24-03-01"], { dateOrder: "ymd" })).toEqual([19783]);
});

test.each([
  [["01/01/2024", "01/03/2024"], {}, /^Line 3: .*1 March 2024, use { dateOrder: "dmy" }.*3 January 2024/],
  [["24-03-01", "24-03-02"], {}, /ambiguous.*"ymd"/],
  [["13/01/2024", "01/13/2024"], {}, /^Line 3: .*on line 2/],
  [["13/01/2024"], { dateOrder: "mdy" }, /is not month, day, year/],
  [["2023-02-28", "2023-02-29"], {}, /^Line 3: .*not a date/],
  [["soon", "2024-03-01", "2024-03-02"], {}, /^Line 2: "soon"/],
  [["9:30"], {}, /not a date with a year/],
])("%j with %j has no days", (cells, options, message) => {
  expect(() => days(cells, options)).toThrow(message);
  const { values, problem } = readTable(textOf(cells), options).column("day");
  expect(values).toBeUndefined();
  expect(problem.message).toMatch(message);
});

test("a long column of different times keeps them all", () => {
  const times = Array.from({ length: 5000 }, (_, i) => new Date(i * 43_200_000).toISOString());
  expect([...readTable(textOf(times)).column("day").values]).toEqual(times.map(daysOf));
});

test.each(["20240131\n20240201\n20240202", "45352\n45353\n45365"])("%j looks like dates, and gets a note", (cells) => {
  expect(readTable(`day\n${cells}`).notes).toEqual([expect.stringContaining("look like dates")]);
});
