import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { expect, inject, test } from "vitest";
import { ENTRIES } from "../../scripts/entries.js";
import { run } from "./pack.ts";

const { source, project } = inject("packed");

test("the API reference is made without a warning, and lists every export", () => {
  run(source, "npm", "run", "reference");
  const page = (path) => readFileSync(join(source, "reference", `${path}.html`), "utf8");
  for (const { name } of ENTRIES) {
    const file = name.replace("/", "_");
    const listed = page(`modules/${file}`).replaceAll("<wbr/>", "");
    const exported = Object.keys(createRequire(`${project}/`)(name));
    expect(exported.filter((key) => !listed.includes(`>${key}<`))).toEqual([]);
  }
  expect(page("functions/ndgrad.grad")).toContain("Example");
});
