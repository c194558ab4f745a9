import assert from "node:assert/strict";
import { createRequire } from "node:module";
import job from "./job.js";

const require = createRequire(import.meta.url);

await job((name) => import(name));
for (const name of require("./entries.json")) {
  const [imported, required] = [await import(name), require(name)];
  assert.deepEqual(Object.keys(imported).sort(), Object.keys(required).sort());
  for (const key of Object.keys(required)) assert.equal(imported[key], required[key], `${name} has two of ${key}`);
}
console.log("done");
