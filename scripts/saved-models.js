// Writes test/fixtures/saved-models.json with the command of a release: node scripts/saved-models.js RELEASE/dist/cli/main.js
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const PENGUINS = "examples/data/penguins.csv";
const FITS = {
  linear: "--target bill_length_mm,bill_depth_mm",
  "log link": "--target body_mass_g --loss GammaLoss",
  "numbers as categories": "--target body_mass_g --features flipper_length_mm --categories flipper_length_mm",
  logistic: "--target sex",
  hinge: "--target sex --loss HingeLoss --l2 0.01",
  "each against the rest": "--target island,sex",
  softmax: "--target species",
  network: "--target body_mass_g --hidden 4,3 --epochs 20",
  "network of classes": "--target species --hidden 4 --epochs 20",
};

const folder = mkdtempSync(join(tmpdir(), "ndgrad-models-"));
const saved = join(folder, "model.safetensors");
const ndgrad = (input, ...args) => execFileSync(process.execPath, [process.argv[2], ...args], { input, stdio: "pipe" });

const [header, ...rows] = readFileSync(PENGUINS, "utf8").trim().split("\n");
const table = `${[header, ...rows.filter((_, i) => i % 40 === 3)].join("\n")}\n`;
const models = Object.entries(FITS).map(([kind, flags]) => {
  const { link, classes } = JSON.parse(ndgrad("", "fit", PENGUINS, ...flags.split(" "), "--save", saved, "--json"));
  const probabilities = classes !== undefined && link !== "identity";
  const predicted = ndgrad(table, "predict", saved, "--json", ...(probabilities ? ["--probabilities"] : []));
  return { kind, flags, probabilities, base64: readFileSync(saved, "base64"), predicted: JSON.parse(predicted) };
});
rmSync(folder, { recursive: true });

const about =
  "Model files of version 1 and their predictions for `table`, by ndgrad 0.1.0. See scripts/saved-models.js.";
writeFileSync("test/fixtures/saved-models.json", `${JSON.stringify({ about, table, models })}\n`);
