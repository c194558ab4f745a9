// What a bundler makes of the installed package.
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { bundle, PROGRAMS } from "../../scripts/sizes.js";
import { run } from "./pack.ts";

const { project } = inject("packed");
const UNUSED = [
  /\/esm\/(solvers|linalg|kernels\/factor|data|model|symbolic|rl|blas|check|fit|io)\//,
  /\/esm\/.*(conv(?!ert)|pooling|sliding|window|attention|recurrent)/,
  /\/node_modules\/(papaparse|fflate|read-excel-file)\//,
  /\/ndgrad\/dist\/cjs\//,
];

async function bundleAndRun(program) {
  const { code, modules } = await bundle(program, project);
  writeFileSync(join(project, "bundled.js"), code);
  return { modules, printed: run(project, "node", "bundled.js").trim() };
}

test.each([
  ["a gradient", "6"],
  ["one loss", "2.5"],
  ["a compiled training step", "7"],
])("the bundle of %s runs, and has no convolution, solver or table", async (name, expected) => {
  const { modules, printed } = await bundleAndRun(PROGRAMS[name]);
  expect(printed).toBe(expected);
  expect(modules).toContainEqual(expect.stringContaining("/esm/tensor/tensor.mjs"));
  expect(modules.filter((id) => UNUSED.some((pattern) => pattern.test(id)))).toEqual([]);
});

test.each([
  ["Conv2d", "ndgrad", 1],
  ["fitLinear", "ndgrad", 0],
  ["readTable", "ndgrad/data", 2],
])("a program that does use %s is seen to ship it", async (name, entry, pattern) => {
  const { modules } = await bundle(`export { ${name} } from "${entry}";`, project);
  expect(modules).toContainEqual(expect.stringMatching(UNUSED[pattern]));
});

test("a bundle that imports and requires the package has one engine", async () => {
  const program = 'import { Tensor } from "ndgrad"; console.log(require("ndgrad").tensor(1) instanceof Tensor);';
  expect((await bundleAndRun(program)).printed).toBe("true");
});

test("the modules of tensor/, which import each other, load in whatever order a bundler takes them", () => {
  const folder = join(project, "node_modules/ndgrad/dist/esm/tensor");
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".mjs"));
  expect(files.length).toBeGreaterThan(1);
  for (const file of files) run(folder, "node", file);
});
