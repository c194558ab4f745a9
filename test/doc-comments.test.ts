// Runs every `@example` in src. It may use whatever the package exports, without importing it.
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ENTRIES } from "../scripts/entries.js";
import { testPrograms } from "./programs.ts";

const src = new URL("../src/", import.meta.url);

/** The entry of each exported name. Where two have it, that is the first. */
const homes = new Map();
for (const { name, path } of ENTRIES.toReversed()) {
  for (const key of Object.keys(await import(new URL(`${path}.ts`, src).pathname))) homes.set(key, name);
}

function withImports(code) {
  const used = [...new Set(code.match(/\w+/g))].filter((word) => homes.has(word));
  return `${used.map((word) => `import { ${word} } from "${homes.get(word)}";\n`).join("")}{\n${code}\n}`;
}

const examples = readdirSync(src, { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .flatMap((file) =>
    [...readFileSync(new URL(file, src), "utf8").matchAll(/@example(.*?)(?=^ *\* @|\*\/)/gms)].map(([, lines], i) => [
      `${file}, example ${i + 1}`,
      lines.replace(/^ *\* ?/gm, ""),
    ]),
  );

test("each example shows what it gives", () => {
  expect(examples.filter(([, code]) => !/; +\/\/ (→|throws:) /.test(code))).toEqual([]);
});

testPrograms(examples.map(([name, code]) => [name, withImports(code)]));
