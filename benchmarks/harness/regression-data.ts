// Writes the data of the job in a folder, and prints the MB of x. A process inherits the peak memory of the one that
// started it, so that one must never hold the data.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { dataOf } from "../problems/regression.ts";

const [folder] = process.argv.slice(2);
const data = dataOf(JSON.parse(readFileSync(join(folder, "job.json"), "utf8")));
for (const [file, numbers] of Object.entries(data)) writeFileSync(join(folder, file), numbers);
console.log(data.x.byteLength / 2 ** 20);
