import { expect, test, vi } from "vitest";
import { expectClose } from "../support.ts";

async function outputOf(example) {
  const log = vi.spyOn(console, "log").mockImplementation(() => {});
  await import(`../../examples/${example}.ts`);
  const text = log.mock.calls.join("\n");
  log.mockRestore();
  return text;
}

test("the robust regression finds the corrupt rows, and its band holds 80%", async () => {
  const text = await outputOf("robust-regression");
  const rows = [...text.matchAll(/^row (\d+)/gm)].map(([, row]) => Number(row));
  expect(rows.slice(0, 3).sort((a, b) => a - b)).toEqual([17, 123, 301]);
  expectClose(
    text
      .match(/band: (\S+) of the prices, (\S+)/)
      .slice(1)
      .map(Number),
    [0.8, 0.8],
    0,
    0.02,
  );
});

test("the curve fit sees through the spikes", async () => {
  const [, ...found] = (await outputOf("curve-fit")).match(/Cauchy +(\S+) +(\S+) +(\S+) +Converged/);
  expectClose(found.map(Number), [5, 0.008, 1200], 0.02);
});

test("the learnt covariance finds the rows that are odd only jointly", async () => {
  const found = [...(await outputOf("joint-outliers")).matchAll(/^row (\d+).* beyond (\S+)/gm)].slice(0, 3);
  expect(found.map(([, row]) => Number(row)).sort((a, b) => a - b)).toEqual([40, 333, 712]);
  for (const [, , deviations] of found) expect(Number(deviations)).toBeLessThan(1.5);
});

test("the rates of the differential equation are within three standard errors of the truth", async () => {
  const text = await outputOf("ode-fit");
  const rates = [...text.matchAll(/(\S+) ± (\S+) +\(truth (\S+)\)/g)].map((match) => match.slice(1).map(Number));
  expect([text.startsWith("Converged."), rates.length]).toEqual([true, 4]);
  for (const [found, error, truth] of rates) expectClose(found, truth, 0, Math.min(3 * error, 0.05));
});
