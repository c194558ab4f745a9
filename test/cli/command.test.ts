import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, linkSync, lstatSync, mkdirSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { listLosses } from "ndgrad";
import { describe, expect, test } from "vitest";
import { writeAtomically } from "../../src/cli/files.ts";
import { csvLine } from "../../src/cli/output/text.ts";
import { linePlot, sideBySide } from "../../src/support/terminal-plot.ts";
import { ALL } from "../sweeps.ts";
import { BILL, expectRefusal, file, folder, ndgrad, output, PENGUINS, ROOT, read, table } from "./support.ts";

const MAIN = ["--import", "tsx", join(ROOT, "src/cli/main.ts")];
const fitPenguins = (...args) => ["fit", PENGUINS, "--target", BILL, ...args];

test("help and version go to standard output", async () => {
  expect(await output("--version")).toBe(`${JSON.parse(read(join(ROOT, "package.json"))).version}\n`);
  expect(await output("--help")).toMatch(/fit.*predict.*search.*check.*explain/s);
  expect(await output("help", "predict")).toBe(await output("predict", "-h"));
});

test.each([
  [[], /Usage: ndgrad COMMAND/],
  [["fti"], /Did you mean "fit"/],
  [["fit", PENGUINS], /--target. The columns are "species", "island"/],
  [["fit", PENGUINS, "--target"], /--target needs a value/],
  [["fit", PENGUINS, "--target", "--json"], /--target needs a value/],
  [["predict"], /MODEL is missing/],
  [fitPenguins("--hiden", "8"), /Did you mean --hidden/],
  [fitPenguins("extra"), /"extra" is one argument too many/],
  [fitPenguins("--l2", "1", "--l2", "2"), /given twice/],
  [fitPenguins("--l2", "-1"), /--l2 must be a finite number, 0 or more/],
  [fitPenguins("--json=no"), /takes no value/],
  [fitPenguins("--hidden", "8,"), /--hidden must be a whole number/],
  [fitPenguins("--hidden", "99999,99999"), /limit/],
  [fitPenguins("--epochs", "5"), /is for a network/],
  [fitPenguins("--holdout", "20"), /such as 0.2/],
  [fitPenguins("--loss", "hubber"), /Did you mean "HuberLoss"/],
  [fitPenguins("--loss", "HuberLoss(-1)"), /above 0/],
  [fitPenguins("--loss", "ZeroOneLoss"), /is flat/],
  [fitPenguins("--features", "bill_depth_mm"), /is a target/],
  [fitPenguins("--decimal", ";"), /--decimal must be/],
  [fitPenguins("--encoding", "klingon"), /is unknown/],
  [["explain", "HingLoss"], /Did you mean "HingeLoss"/],
])("mistake %# in the command line exits with 2", (args, message) => expectRefusal(args, 2, message));

test.each([
  ["", [], /empty/],
  ["x,y\n", [], /no rows|only a header/i],
  ["PK\x03\x04\x14\0\0\0xl/workbook.xml", [], /workbook is damaged/],
  ["x,y\n1,2\n3,4\n5,6,7\n8,9\n", [], /Line 4/],
  ["x,x,y\n1,2,3\n", [], /Line 1.*"x"/],
  ["x,z\n1,2\n", [], /no column "y".*"x", "z"/],
  ["x,y\n1,2\n", ["--ignore", "w"], /no column "w"/],
  ["x,y\n1,2\n2,3\n3,4\n4,5\n5o,6\n6,7\n7,8\n", [], /Line 6.*"5o".*--categories x/],
  ["x,y\n1,\n,2\n", [], /no rows to fit. 2 rows left out: 1 with no y/],
  ["y\n1\n2\n", [], /no feature/],
  ["x;y\n1,500;2\n", [], /use --decimal "\."\./],
  ["x,y\n1,2\n", ["--holdout", "0.5"], /leaves none/],
  ["x,y,w\n1,2,1\n2,3,-1\n", ["--weights", "w"], /Line 3: The weight is -1/],
  ["x,y\n1,2\n2,-3\n", ["--loss", "PoissonLoss"], /ine 3: "y" is -3/],
  ["x,y\n1,a\n2,b\n3,a\n", ["--loss", "L2DistLoss"], /fits numbers, but "y" is text/],
  ["x,y\n1,a\n2,a\n", [], /no classes to tell apart/],
  ["x,y\n1,0.5\n2,2\n", ["--loss", "HingeLoss"], /tells classes apart/],
])("the file %j with %j exits with 1", (content, args, message) =>
  expectRefusal(["fit", file("bad.csv", content), "--target", "y", ...args], 1, message),
);

describe("files", () => {
  test("one that is missing, or a folder, is named", async () => {
    await expectRefusal(["fit", file("absent.csv"), "--target", "y"], 1, /cannot read .*absent.csv: no such file/);
    await expectRefusal(["fit", folder, "--target", "y"], 1, /it is a folder/);
  });

  test("an output never replaces an input or another output, and is refused before the fit", async () => {
    const input = file("input.csv", "not even a table");
    symlinkSync(input, file("soft.csv"));
    linkSync(input, file("hard.csv"));
    symlinkSync(file("new.html"), file("dangling.html"));
    const fitInput = (...args) => ["fit", input, "--target", "y", ...args];
    for (const name of ["input.csv", "soft.csv", "hard.csv"]) {
      await expectRefusal(fitInput("--losses", file(name)), 2, /would overwrite the input/);
    }
    await expectRefusal(["predict", input, PENGUINS, "--output", input], 2, /would overwrite the input/);
    await expectRefusal(
      fitInput("--save", file("new.html"), "--report", file("dangling.html")),
      2,
      /the file of --save/,
    );
    await expectRefusal(fitInput("--save", file("nowhere/model")), 1, /cannot write .*no such file or directory/);
    await expectRefusal(fitInput("--report", folder), 1, /it is a folder/);
    expect([read(input), existsSync(file("new.html"))]).toEqual(["not even a table", false]);
  });

  test("a write that fails leaves the old file, and one that works keeps a link a link", () => {
    mkdirSync(file("atomic"));
    const path = file("atomic/old.txt", "old");
    function* failing() {
      yield "half";
      throw new Error("interrupted");
    }
    expect(() => writeAtomically(path, failing())).toThrow("interrupted");
    expect([read(path), readdirSync(file("atomic"))]).toEqual(["old", ["old.txt"]]);
    symlinkSync(path, file("atomic/link"));
    writeAtomically(file("atomic/link"), ["n", "ew"]);
    expect([read(path), lstatSync(file("atomic/link")).isSymbolicLink()]).toEqual(["new", true]);
  });
});

describe("text from a file stays text", () => {
  test("in the terminal, the report and a written CSV", async () => {
    const labels = ["=1+1", "<script>a()</script>", "\x1b[2J\x9b"];
    const path = table("marks.csv", "<b>x</b>,@y", 60, (i) => [i % 7, labels[i === 9 ? 2 : i % 2]]);
    const args = ["--target", "@y", "--report", file("marks.html"), "--losses", file("marks-out.csv")];
    const { code, stdout, stderr } = await ndgrad("fit", path, ...args);
    expect(code, stderr).toBe(0);
    expect((await ndgrad("fit", `absent${labels[2]}`, "--target", "y")).stderr).toContain("\\u001b[2J\\u009b");
    expect(read(file("marks.html"))).toContain("&#60;script&#62;");
    expect(read(file("marks.html"))).not.toMatch(/<script|<b>/);
    expect(read(file("marks-out.csv"))).toMatch(/^line,loss,'@y,'@y_predicted\n2,[\d.]+,'=1\+1,/);
    for (const text of [stdout, read(file("marks-out.csv"))]) expect(text.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  });

  test("while numbers stay numbers", () => {
    expect(csvLine([-1.5, "-1", "-a", 'b,"c"', "d;=e", Number.NaN])).toBe(`-1.5,-1,'-a,"b,""c""","d;'=e",\n`);
  });
});

test("the report has its charts, needs nothing else, and does not grow with the rows", async () => {
  const path = table("many.csv", "x,y", 20_000, (i) => [i % 101, (i % 101) + Math.sin(i) + (i === 12_345 ? 70 : 0)]);
  await output("fit", path, "--target", "y", "--loss", "L2DistLoss", "--report", file("many.html"));
  const page = read(file("many.html"));
  expect(page.match(/role="img"/g).length).toBe(4);
  expect(page).toContain("12347");
  expect(page).not.toMatch(/<script|<link|src=|href=|NaN/);
  expect(statSync(file("many.html")).size).toBeLessThan(250_000);
});

test("search names its own flag when it refuses a warm start", () => {
  const args = [file("line.csv", "x,y\n1,2\n"), "--target", "y", "--warm-start", file("other.json", "{}")];
  return expectRefusal(["search", ...args], 1, /^ndgrad: --warm-start must be/);
});

describe("explain", () => {
  test("lists the catalogue, and draws every loss in 80 columns", async () => {
    const list = await output("explain");
    for (const { name, formula } of listLosses()) {
      expect(list).toContain(`  ${name}(`);
      const [first, ...rest] = (await output("explain", name)).split("\n");
      expect(first).toContain(formula);
      expect(rest.filter((line) => line.length > 80 || line.includes("NaN"))).toEqual([]);
    }
  });

  test("shows traits, and the value beside the derivative", async () => {
    const text = await output("explain", "HuberLoss(10)");
    expect(text).toMatch(/Traits of HuberLoss\(10\):[^.]* convex.*Not:[^.]*twiceDifferentiable/s);
    expect(text).toMatch(/value by r +derivative by r\n250 ┤.* 10 ┤/);
  });

  test.each(["gaussianNll", "gaussiannll", "gaussianNll()"])("knows a loss of several outputs as %s", async (name) => {
    expect(await output("explain", name)).toMatch(/^gaussianNll is .*log-variance/);
  });

  test("a plot puts its dots where the points are, and leaves a gap at NaN", () => {
    const size = { width: 2, height: 2 };
    const flat = linePlot([0, 1, 2, 3], [1, 1, Number.NaN, -1], size);
    expect(flat).toBe(" 1 ┤⠉\n-1 ┤ ⢀\n   └──\n    0 3");
    expect(sideBySide("a\nbb", "c")).toBe("a    c\nbb");
  });
});

describe("check", () => {
  const library = JSON.stringify(join(ROOT, "src/index.ts"));
  const square = (slope) =>
    `defineLoss({ name: "Square", kind: "distance", value: (r) => r * r, deriv: (r) => ${slope} })`;
  const module = (name, code) => file(name, `import { defineLoss, HuberLoss } from ${library};\n${code}`);

  test("fails if one loss does", async () => {
    const path = module("mixed.mjs", `export const good = ${square("2 * r")};\nexport default [${square("r")}];`);
    const { code, stdout } = await ndgrad("check", path);
    expect(stdout).toMatch(/good: .*ok.*default\.0: .*failure.*2 losses checked, 1 failed/s);
    expect(code).toBe(1);
  });

  test("says when there is nothing to check", async () => {
    await expectRefusal(["check", module("none.mjs", "export { HuberLoss };")], 1, /exports no loss.*HuberLoss/);
    await expectRefusal(["check", module("throws.mjs", "throw new Error('oops');")], 1, /cannot load .*oops/);
    await expectRefusal(["check", file("absent.mjs")], 1, /no such file/);
  });

  test.runIf(ALL)("knows the losses of another installed copy", () => {
    const copy = file("project/node_modules/ndgrad");
    cpSync(join(ROOT, "src"), join(copy, "src"), { recursive: true });
    symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
    file("project/node_modules/ndgrad/package.json", '{ "type": "module", "exports": "./src/index.ts" }');
    const code = `import { formulaLoss } from "ndgrad";
      export const square = formulaLoss({ name: "Square", kind: "distance", value: (r) => r.square() });`;
    const stdout = execFileSync(process.execPath, [...MAIN, "check", file("project/losses.mjs", code)], { cwd: ROOT });
    expect(String(stdout)).toContain("1 loss checked, none failed");
  });
});

test.skipIf(process.platform === "win32")("it reads a pipe, and a closed pipe is no crash", async () => {
  const path = table("long.csv", "x,y", 30_000, (i) => [i, 2 * i]);
  await output("fit", file("short.csv", "x,y\n0,0\n1,2\n"), "--target", "y", "--save", file("double"));
  const script = 'file=$1; shift; cat "$file" | { "$@"; echo "exit $?" >&2; } | head -n 1';
  const words = ["-c", script, "sh", path, process.execPath, ...MAIN, "predict", file("double")];
  const { stdout, stderr } = spawnSync("sh", words, { cwd: ROOT, encoding: "utf8" });
  expect([stdout, stderr]).toEqual(["line,y\n", "exit 0\n"]);
});
