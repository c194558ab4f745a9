// Runs every `ts` block of the README and the docs.
import { readdirSync, readFileSync } from "node:fs";
import { programsIn, testPrograms } from "./programs.ts";

const root = new URL("../", import.meta.url);
const pages = [
  "README.md",
  ...readdirSync(new URL("docs", root))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

testPrograms(pages.flatMap((page) => programsIn(page, readFileSync(new URL(page, root), "utf8"))));
