// Handwritten digits of 8 × 8 pixels, by E. Alpaydin and C. Kaynak (UCI optical digits, CC BY 4.0).
import { readFileSync } from "node:fs";
import { tensor } from "ndgrad";

/** The pixels from 0 to 1 as `x` and the digits as `y`, with one row of each five held out to test on. */
export function readDigits(heldOut = 0) {
  const [, ...lines] = readFileSync(new URL("digits.csv", import.meta.url), "utf8")
    .trim()
    .split("\n");
  const rows = lines.map((line) => line.split(",").map(Number));

  /** Each row has 64 pixels from 0 to 16, and then the digit. */
  function examples(isWanted: (index: number) => boolean) {
    const table = tensor(
      rows.filter((_, i) => isWanted(i)),
      { dtype: "float32" },
    );
    return { x: table.slice(1, 0, 64).div(16), y: table.select(1, 64) };
  }
  return { train: examples((i) => i % 5 !== heldOut), test: examples((i) => i % 5 === heldOut) };
}
