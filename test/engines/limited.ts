// Run by limits.test.ts under a limit: multiplies on the given number of threads, and prints the outcome.
import { readFile } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import { full, getThreads, setThreads } from "../../src/index.ts";

setThreads(Number(process.argv[2]));
const a = full([256, 256], 0.5);
const totals = new Set();
const multiply = () => totals.add(a.matmul(a).sum().item());
for (const end = performance.now() + 100; performance.now() < end; ) multiply();
await setTimeout(200);
multiply();
// The program must still be able to start libuv's threads, and to allocate.
await readFile(process.argv[1]);
new Float64Array(1 << 22).fill(1);
console.log(JSON.stringify({ totals: [...totals], threads: getThreads() }));
