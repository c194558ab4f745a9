import { afterEach, expect, test, vi } from "vitest";
import { ONCE } from "../sweeps.ts";

afterEach(() => vi.restoreAllMocks());

/** The lines that an example prints. */
async function run(name) {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await import(`../../examples/${name}.ts`);
  return log.mock.calls.map(([line]) => line);
}

const figureOf = (line) => Number.parseFloat(line.split(": ")[1]);

test.runIf(ONCE)("the convolutional network reads 98 digits in 100", async () => {
  expect(figureOf((await run("digits-cnn"))[0])).toBeGreaterThanOrEqual(98);
});

test("the forecaster comes close to the noise", async () => {
  const [naive, learnt] = (await run("forecast")).map(figureOf);
  expect(naive).toBeGreaterThan(1);
  expect(learnt).toBeLessThan(0.2);
});

test.runIf(ONCE)("the transformer writes whole sentences", async () => {
  const [, text] = await run("characters");
  const number = "(zero|one|two|three|four|five|six)";
  expect(text.match(new RegExp(`${number} and ${number} is ${number}\\.`, "g")).length).toBeGreaterThanOrEqual(7);
});
