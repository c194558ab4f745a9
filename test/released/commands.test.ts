// The commands of the released manual run unchanged.
import { join } from "node:path";
import { expect, test } from "vitest";
import { testCommands } from "../cli/page.ts";
import { output, PENGUINS, ROOT, read } from "../cli/support.ts";
import { expectClose, fixture } from "../support.ts";

testCommands(read(join(ROOT, "test/fixtures/released/commands.md")));

test("fit --json keeps its keys and its coefficients", async () => {
  const { flags, json } = fixture("released/results").fit;
  const today = JSON.parse(await output("fit", PENGUINS, ...flags));
  expect(Object.keys(today)).toEqual(expect.arrayContaining(Object.keys(json)));
  expect([today.features, today.targets, today.loss]).toEqual([json.features, json.targets, json.loss]);
  expectClose([today.coef, today.intercept], [json.coef, json.intercept], 1e-7);
});
