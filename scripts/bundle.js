// Writes the package's JavaScript: node scripts/bundle.js [FOLDER]
import { chmodSync } from "node:fs";
import { build } from "rolldown";

const dir = process.argv[2] ?? "dist";
const ENTRIES = [
  "index",
  "blas/index",
  "data/index",
  "linalg/index",
  "model/index",
  "rl/index",
  "symbolic/index",
  "symbolic/worker",
  "cli/main",
];

/** The folder of src that a module lies in. An entry belongs to none, and stays a file of its own. */
function layerOf(id) {
  const path = id.replaceAll("\\", "/").split("/src/").at(-1) ?? "";
  return ENTRIES.includes(path.replace(".ts", "")) ? undefined : path.split("/")[0];
}

// Node takes about a millisecond to load a module, however short. So each folder of src is shipped as one file.
await build({
  input: Object.fromEntries(ENTRIES.map((entry) => [entry, `./src/${entry}.ts`])),
  external: (id, _, isResolved) => !isResolved && !id.startsWith("."),
  platform: "neutral",
  transform: { define: { BUILT_WORKER: JSON.stringify("#ndgrad-symbolic-worker") } },
  output: {
    dir,
    cleanDir: true,
    chunkFileNames: "layers/[name].js",
    minifyInternalExports: false,
    codeSplitting: {
      includeDependenciesRecursively: false,
      groups: [{ name: layerOf, debugName: "layers" }],
    },
  },
  preserveEntrySignatures: "allow-extension",
});
chmodSync(`${dir}/cli/main.js`, 0o755);
