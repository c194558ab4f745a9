// The training of examples/digits.ts by `fit`, and by TensorFlow.js's `model.fit`. Each run is the first in a fresh
// process, so tracing and compiling count. Usage: npm run bench -- digits [epochs] [runs]
import { readFileSync } from "node:fs";
import { inFreshProcess, median, printTable, ROOT } from "./harness/measure.ts";
import { BATCH_SIZE, HIDDEN, type MakeClassifier } from "./problems/digits.ts";

/** The name of each library's adapter. */
const LIBRARIES: Record<string, string> = { ndgrad: "ndgrad-digits", "TensorFlow.js": "tfjs-digits" };

type Run = Record<"seconds" | "accuracy", number>;

async function runOnce(library: string, epochs: number): Promise<Run> {
  const text = readFileSync(new URL("examples/data/digits.csv", ROOT), "utf8");
  const [, ...lines] = text.trim().split("\n");
  const rows = lines.map((line) => line.split(",").map(Number));
  const [train, test] = [false, true].map((heldOut) => {
    const part = rows.filter((_, i) => (i % 5 === 0) === heldOut);
    return { x: part.map((row) => row.slice(0, 64).map((pixel) => pixel / 16)), y: part.map((row) => row[64]) };
  });
  const adapter = new URL(`libraries/${LIBRARIES[library]}.js`, import.meta.url);
  const { classifier }: { classifier: MakeClassifier } = await import(adapter.href);
  const model = await classifier(epochs);
  const start = performance.now();
  await model.train(train.x, train.y);
  const seconds = (performance.now() - start) / 1000;
  const right = Array.from(model.predict(test.x)).filter((digit, i) => digit === test.y[i]).length;
  return { seconds, accuracy: (100 * right) / test.y.length };
}

const [epochs = 40, runs = 7] = process.argv.slice(2, 4).map(Number);
const library = process.argv[4];
if (library) {
  console.log(JSON.stringify(await runOnce(library, epochs)));
} else {
  const names = Object.keys(LIBRARIES);
  const rounds = Array.from({ length: runs }, () =>
    names.map((name) => inFreshProcess<Run>(import.meta.url, [epochs, 1, name])),
  );
  const middle = (i: number, key: keyof Run): number => median(rounds.map((round) => round[i][key]));
  printTable(
    `Digits: a 64-${HIDDEN}-10 network, ${epochs} epochs in batches of ${BATCH_SIZE} (median of ${runs} runs)`,
    ["library", "seconds", "time against ndgrad", "held-out accuracy, %"],
    names.map((name, i) => [
      name,
      middle(i, "seconds"),
      middle(i, "seconds") / middle(0, "seconds"),
      middle(i, "accuracy"),
    ]),
  );
}
