import { join } from "node:path";
import { expect, test } from "vitest";
import { testCommands } from "./page.ts";
import { output, ROOT, read } from "./support.ts";

const page = read(join(ROOT, "docs/cli.md"));

testCommands(page);

test.each(["fit", "curve", "predict"])("every option of %s is on the page", async (command) => {
  const flags = (await output(command, "--help")).match(/--[a-z\d]+/g);
  expect(flags.filter((flag) => !page.includes(`\`${flag}`))).toEqual([]);
});
