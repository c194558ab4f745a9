// Writes the package, but for the declarations that tsc adds: node scripts/bundle.js [FOLDER]
// docs/architecture.md says why it has these parts.
import { chmodSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { build } from "rolldown";
import { ENTRIES, SUBPATHS } from "./entries.js";

const dir = process.argv[2] ?? "dist";
const PUBLIC = ENTRIES.map(({ path }) => path);
const sources = (paths) => Object.fromEntries(paths.map((path) => [path, `./src/${path}.ts`]));
const relative = (from, to) => posix.relative(posix.dirname(from), to).replace(/^(?!\.)/, "./");
const external = (id, _, isResolved) => !isResolved && !id.startsWith(".");
/** Editors read the doc comments from the declarations. */
const comments = { jsdoc: false };

function write(path, text) {
  mkdirSync(dirname(join(dir, path)), { recursive: true });
  writeFileSync(join(dir, path), `${text}\n`);
}

/** For bundlers: a module for each file of src, so that they leave out whole what a program does not reach. */
function writeModules() {
  return build({
    input: sources(PUBLIC),
    external,
    platform: "neutral",
    output: { dir: join(dir, "esm"), entryFileNames: "[name].mjs", preserveModules: true, comments },
  });
}

/** The command's own script. It gives the files of src that it imports, and expects them among the CommonJS files. */
async function writeCommand() {
  const imported = [];
  const resolveId = (id, importer) => {
    if (!importer) return null;
    imported.push(posix.join("cli", id.replace(/\.ts$/, "")));
    return { id: `../cjs/${imported.at(-1)}.cjs`, external: "absolute" };
  };
  await build({ input: sources(["cli/main"]), plugins: [{ name: "built", resolveId }], output: { dir } });
  chmodSync(join(dir, "cli/main.js"), 0o755);
  return imported;
}

/** For Node, Bun and Deno. Loading a file takes about a millisecond, so the core is one, and so is each other part. */
function writeCommonJs(paths) {
  const partOf = (id) => {
    const [, path, folder] = id.replaceAll("\\", "/").match(/.*\/src\/((\w+).*)\.ts$/) ?? [];
    if (path === "symbolic/worker" || PUBLIC.includes(path)) return undefined;
    // The solvers import linalg.
    return [...SUBPATHS, "cli"].includes(folder) && folder !== "linalg" ? folder : "core";
  };
  // Jest evaluates a file again after `resetModules`. Its first result is kept, or there would be two kinds of Tensor.
  const once = (text) => (chunk) => (chunk.isEntry ? "" : text);
  // Jest runs no `import()` without a flag. Only the command's stays, which loads a user's file of either kind.
  const renderChunk = (code) =>
    code.replace(
      /\bimport\(("[^"]+")\)/g,
      "Promise.resolve().then(() => require($1)).then((all) => ({ ...all, default: all }))",
    );
  return build({
    input: sources(paths),
    external,
    platform: "node",
    plugins: [{ name: "lazy-require", renderChunk }],
    transform: { define: { BUILT_WORKER: 'require.resolve("#ndgrad-symbolic-worker")' } },
    preserveEntrySignatures: "allow-extension",
    output: {
      dir: join(dir, "cjs"),
      format: "cjs",
      strict: true,
      comments,
      entryFileNames: "[name].cjs",
      chunkFileNames: "[name].cjs",
      minifyInternalExports: false,
      intro: once("module.exports = globalThis[Symbol.for(__filename)] ??= (function (exports) {"),
      outro: once("return { ...exports };\n})({});"),
      codeSplitting: { includeDependenciesRecursively: false, groups: [{ name: partOf, debugName: "parts" }] },
    },
  });
}

/** What `import` gets outside a bundler: the very values and types that `require` gets. */
function writeWrapper(path, names) {
  const required = relative(path, `cjs/${path}.cjs`);
  write(`${path}.js`, `import all from "${required}";\nexport const { ${names.join(", ")} } = all;`);
  write(`${path}.d.ts`, `export * from "${required}";`);
  write(`cjs/${path}.d.cts`, `export * from "${relative(`cjs/${path}`, `cjs/types/${path}.js`)}";`);
}

rmSync(dir, { recursive: true, force: true });
const { output } = await writeModules();
await writeCommonJs([...PUBLIC, "symbolic/worker", ...(await writeCommand())]);
for (const path of PUBLIC) writeWrapper(path, output.find(({ fileName }) => fileName === `${path}.mjs`).exports);
write("cjs/types/package.json", '{ "type": "commonjs" }');
