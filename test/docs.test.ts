// Runs every `ts` block of the README and the docs, and follows their links.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { programsIn, testPrograms } from "./programs.ts";

const root = new URL("../", import.meta.url);
const read = (path) => readFileSync(new URL(path, root), "utf8");
const pages = [
  "README.md",
  ...readdirSync(new URL("docs", root))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

testPrograms(pages.flatMap((page) => programsIn(page, read(page))));

const proseOf = (page) => read(page).replace(/^```.*?^```/gms, "");
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(
    ([, heading]) =>
      `#${heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-")}`,
  );

test.each([...pages, "CONTRIBUTING.md", "scripts/README.md"])("the links of %s lead somewhere", (page) => {
  const links = proseOf(page)
    .replace(/`[^`\n]*`/g, "")
    .matchAll(/(?:\]\(|src=")([^)"]+)/g);
  const broken = [...links]
    .map(([, link]) => new URL(link, new URL(page, root)))
    .filter(
      (url) => url.protocol === "file:" && !(existsSync(url) && (!url.hash || anchorsOf(url).includes(url.hash))),
    );
  expect(broken.map(String)).toEqual([]);
});

test("the README lists every page", () => {
  expect(pages.slice(1).filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});
