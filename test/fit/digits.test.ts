import { afterEach, expect, test, vi } from "vitest";
import { sampled } from "../sweeps.ts";

afterEach(() => vi.restoreAllMocks());

test.each(sampled([0, 1, 2, 3, 4], 5))(
  "the digits example passes 97 in 100 with row %d of five held out",
  async (offset) => {
    const log = vi.spyOn(console, "log").mockImplementation(() => {});
    vi.spyOn(process, "argv", "get").mockReturnValue(["node", "digits.ts", String(offset)]);
    vi.resetModules();
    await import("../../examples/digits.ts");
    const [, count, accuracy] = log.mock.lastCall[0].match(/(\d+) held-out digits: ([\d.]+)%/).map(Number);
    expect(count).toBe(offset < 2 ? 360 : 359);
    expect(accuracy).toBeGreaterThanOrEqual(97);
  },
);
