// Runs programs that are shown to readers. A line that ends in `// → value` must give that value, to the digits shown;
// one that ends in `// throws: text` must throw it.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test, vi } from "vitest";

/** The `ts` blocks of a page, each with a name. A block without an import goes on from the one before it. */
export function programsIn(page, text) {
  const found = [];
  for (const [, code] of text.matchAll(/^```ts\n(.*?)^```/gms)) {
    if (/^import /m.test(code) || found.length === 0) found.push(code);
    else found[found.length - 1] += code;
  }
  return found.map((code, i) => [`${page}, example ${i + 1}`, code]);
}

const NUMBER = /-?\d+(?:\.(\d+))?(?:e([+-]?\d+))?/g;

function expectShown(value, shown) {
  const text = JSON.stringify(value, (_, item) => (ArrayBuffer.isView(item) ? [...item] : item));
  const frame = (json) => json.replace(NUMBER, "#").replace(/[\s"]/g, "");
  expect(frame(text), `${text} is shown as ${shown}`).toBe(frame(shown));
  const actual = text.match(NUMBER) ?? [];
  [...shown.matchAll(NUMBER)].forEach(([number, decimals = "", exponent = "0"], i) => {
    const halfDigit = 0.5001 * 10 ** (Number(exponent) - decimals.length);
    expect(Math.abs(Number(actual[i]) - Number(number)), `${text} is shown as ${shown}`).toBeLessThanOrEqual(halfDigit);
  });
}

/** Makes a test of each pair of a name and a program. */
export function testPrograms(programs) {
  let scratch = "";
  beforeAll(() => {
    scratch = mkdtempSync(fileURLToPath(new URL(".docs-", import.meta.url)));
    vi.stubGlobal("docs", { expectShown, expectThrown: (act, text) => expect(act).toThrow(text) });
    vi.spyOn(console, "log").mockImplementation(() => {});
  });
  afterAll(() => rmSync(scratch, { recursive: true }));

  test.each(programs)("%s", async (name, code) => {
    const checked = code
      .replace(/^(.+); +\/\/ → (.+)$/gm, (_, value, shown) => `docs.expectShown(${value}, ${JSON.stringify(shown)});`)
      .replace(
        /^(.+); +\/\/ throws: (.+)$/gm,
        (_, act, text) => `docs.expectThrown(() => ${act}, ${JSON.stringify(text)});`,
      );
    const file = join(scratch, `${name.replace(/\W+/g, "-")}.ts`);
    writeFileSync(file, checked);
    await expect(import(file)).resolves.toBeDefined();
  });
}
