import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { file, folder, output, PENGUINS, ROOT } from "./support.ts";

/** Makes a test of each line of a page's `sh` blocks, in order. A `text` block after one must be how its output starts. */
export function testCommands(page) {
  const commands = [...page.matchAll(/^```sh\n([^`]*)```\n(?:\n```text\n([^`…]*))?/gm)].flatMap(
    ([, block, shown = ""]) =>
      block
        .trim()
        .split("\n")
        .map((line) => [line, shown.trimEnd()]),
  );
  const before = process.cwd();

  beforeAll(() => {
    copyFileSync(PENGUINS, file("penguins.csv"));
    copyFileSync(join(ROOT, "examples/data/decay.csv"), file("decay.csv"));
    file(
      "my-losses.mjs",
      page.match(/^```js\n(.*?)^```/ms)[1].replace('"ndgrad"', JSON.stringify(join(ROOT, "src/index.ts"))),
    );
    process.chdir(folder);
  });
  afterAll(() => process.chdir(before));

  test.each(commands)("%s", async (line, shown) => {
    const [, ...words] = line.match(/"[^"]*"|\S+/g).map((word) => word.replaceAll('"', ""));
    expect((await output(...words)).slice(0, shown.length)).toBe(shown);
  });
}
