// The installed package under each runtime and under Jest. What they run is in programs/.
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, inject, test } from "vitest";
import { ENTRIES } from "../../scripts/entries.js";
import { root, run, tools } from "./pack.ts";

const { project } = inject("packed");
const folder = join(project, "programs");
const tool = (name) => join(tools, "node_modules/.bin", name);

const NODES = [
  ["this Node", [process.execPath]],
  ...["20.1", "22", "24"].map((release) => [`Node ${release}`, [join(tools, `node-${release}/bin/node`)]]),
];
const RUNTIMES = [...NODES, ["Bun", [tool("bun"), "--no-install"]], ["Deno", [tool("deno"), "run", "--allow-all"]]];

beforeAll(() => {
  cpSync(join(root, "test/package/programs"), folder, { recursive: true });
  cpSync(join(root, "test/fixtures/tables/penguins.xlsx"), join(folder, "penguins.xlsx"));
  writeFileSync(join(folder, "entries.json"), JSON.stringify(ENTRIES.map(({ name }) => name)));
});

describe.each(RUNTIMES)("%s", (_, runtime) => {
  const command = (...args) => run(folder, ...runtime, join(project, "node_modules/ndgrad/dist/cli/main.js"), ...args);

  test("require works", () => expect(run(folder, ...runtime, "required.js")).toBe("done\n"));

  test("import works, and gives what require gives", () => {
    expect(run(folder, ...runtime, "imported.mjs")).toBe("done\n");
  });

  test("the command fits a workbook, and checks losses that were imported and required", () => {
    const flags = ["--target", "body_mass_g", "--features", "flipper_length_mm", "--loss", "L2DistLoss", "--json"];
    // NumPy's polyfit gives 49.6856.
    expect(JSON.parse(command("fit", "penguins.xlsx", ...flags)).coef).toEqual([[expect.closeTo(49.6856, 3)]]);
    expect(command("check", "loss.mjs")).toContain("2 losses checked, none failed");
  });
});

describe.each([NODES[1], NODES.at(-1)])("Jest on %s", (_, [node]) => {
  const jest = (flags, ...args) => JSON.parse(run(folder, node, ...flags, tool("jest"), "--json", ...args));

  test("needs no configuration, with one realm after another in a process", () => {
    const files = readdirSync(folder).filter((name) => name.endsWith(".spec.js"));
    expect(jest([], "--runInBand")).toMatchObject({ success: true, numPassedTestSuites: files.length });
  });

  test("runs ES modules", () => {
    const result = jest(["--experimental-vm-modules"], "--testMatch", "**/*.esm.mjs");
    expect(result).toMatchObject({ success: true, numPassedTests: 1 });
  });
});

test("a tensor of a second installed copy is refused as such", () => {
  cpSync(join(project, "node_modules/ndgrad"), join(project, "second/node_modules/ndgrad"), { recursive: true });
  const program = 'require("ndgrad").ones([2]).add(require("../node_modules/ndgrad").ones([2]))';
  expect(() => run(join(project, "second"), "node", "-e", program)).toThrow(/from another copy of ndgrad/);
});
