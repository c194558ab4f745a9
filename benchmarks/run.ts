// `npm run bench` runs the comparison with the peers and the memory checks. `npm run bench -- NAME [ARGS]` runs one
// benchmark of this folder, and `npm run bench -- all` each that needs no argument.
import { spawnSync } from "node:child_process";
import { availableParallelism, cpus } from "node:os";
import { join } from "node:path";
import { transpile } from "./harness/transpile.ts";

const ALL = [
  "peers",
  "memory",
  "models",
  "transforms",
  "shapes",
  "ceilings",
  "losses",
  "digits",
  "regression",
  "ode",
  "table",
  "rl",
  "symbolic",
];
const [name, ...args] = process.argv.slice(2);
if (name && ![...ALL, "nist", "all"].includes(name)) {
  console.error(`There is no benchmark "${name}". Choose from ${ALL.join(", ")}, nist or all.`);
  process.exit(2);
}

const folder = await transpile();
console.log(`Node ${process.versions.node} on ${availableParallelism()} cores of ${cpus()[0]?.model}`);
for (const each of name === "all" ? ALL : name ? [name] : ALL.slice(0, 2)) {
  const { status } = spawnSync(process.execPath, [join(folder, `${each}.js`), ...args], { stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
