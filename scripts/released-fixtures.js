// Writes test/fixtures/released from a release's checkout, once it is built: node scripts/released-fixtures.js CHECKOUT
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { OPTIMIZERS, training } from "../test/released/training.js";

const checkout = process.argv[2];
const load = (path) => import(pathToFileURL(join(checkout, "dist", path, "index.js")).href);
const [nd, symbolic, rl] = await Promise.all([".", "symbolic", "rl"].map(load));
const write = (name, content) => writeFileSync(join("test/fixtures/released", name), content);

function writeBlocks(name, pages, languages) {
  const block = new RegExp(`^\`\`\`(${languages})\\n.*?^\`\`\`\\n`, "gms");
  const blocks = pages.flatMap((page) => readFileSync(join(checkout, page), "utf8").match(block) ?? []);
  const about = "Code from the manual of ndgrad 0.1.0, by scripts/released-fixtures.js. Never edit it.\n";
  write(name, [about, ...blocks].join("\n"));
}

const docs = readdirSync(join(checkout, "docs")).filter((name) => name.endsWith(".md"));
writeBlocks("programs.md", ["README.md", ...docs.map((name) => `docs/${name}`)], "ts");
writeBlocks("commands.md", ["docs/cli.md"], "sh|js");

const runs = {};
for (const name of Object.keys(OPTIMIZERS)) {
  const { model, optimizer, train, predict } = training(nd, name);
  await train();
  write(`${name}-model.safetensors`, nd.saveTensors(model.stateDict(), { format: "pt" }));
  write(`${name}-optimizer.safetensors`, nd.saveTensors(optimizer.stateDict()));
  const saved = predict();
  await train();
  runs[name] = { saved, resumed: predict() };
}

const x = Array.from({ length: 12 }, (_, i) => [1 + i / 4, Math.cos(i)]);
const y = x.map(([a, b]) => 2.5 * Math.sin(b) + Math.sqrt(a));
const options = { unaryOperators: ["sin", "sqrt"], featureNames: ["a", "b"], maxSize: 12 };
const result = await symbolic.searchExpressions(x, y, { ...options, seed: 1, iterations: 3 });
write("search.json", JSON.stringify(result));
const search = { x, y, options, predicted: result.front.map((entry) => entry.predict(x).toArray()) };

const learnt = (await rl.reinforce(new rl.CartPole(), { seed: 1, episodes: 20, progress: false })).policy;
write("policy.safetensors", nd.saveTensors(learnt.stateDict()));
const state = [0.01, -0.2, 0.03, 0.4];
const policy = { state, output: learnt.forward(nd.tensor([state])) };

const flags = ["--target", "bill_length_mm,bill_depth_mm", "--loss", "L2DistLoss", "--json"];
const command = [join(checkout, "dist/cli/main.js"), "fit", "examples/data/penguins.csv", ...flags];
const fit = { flags, json: JSON.parse(execFileSync(process.execPath, command)) };

const about = "What ndgrad 0.1.0 computed from the files beside this one. See scripts/released-fixtures.js.";
write("results.json", `${JSON.stringify({ about, runs, search, policy, fit })}\n`);
