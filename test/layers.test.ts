import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize } from "node:path/posix";
import { expect, test } from "vitest";

const read = (path) => readFileSync(new URL(`../${path}`, import.meta.url), "utf8");

/** The folders of src, in the order of the table in the architecture page. */
const LAYERS = [...read("docs/architecture.md").matchAll(/^\| `(\w+)\/` \|/gm)].map(([, folder]) => folder);
const CORE = LAYERS.slice(0, LAYERS.indexOf("blas"));
/** What the parts outside the core may import beyond the public API and `support`. */
const ALSO = {
  blas: ["kernels"],
  symbolic: ["kernels", "tensor", "losses", "solvers"],
  model: ["data"],
  cli: ["data/index.ts", "model", "symbolic/index.ts"],
};

const files = readdirSync(new URL("../src", import.meta.url), { recursive: true })
  .map((file) => file.replaceAll("\\", "/"))
  .filter((file) => file.endsWith(".ts") && file !== "index.ts");
const folderOf = (file) => file.split("/")[0];

test("the architecture page lists every folder", () => {
  expect(LAYERS.toSorted()).toEqual([...new Set(files.map(folderOf))].toSorted());
});

test("imports follow the layers", () => {
  const isAllowed = (layer, target) => {
    if (folderOf(target) === layer) return true;
    if (CORE.includes(layer)) return CORE.slice(0, CORE.indexOf(layer)).includes(folderOf(target));
    return ["index.ts", "support", ...(ALSO[layer] ?? [])].some(
      (allowed) => target === allowed || folderOf(target) === allowed,
    );
  };
  const isAllowedPackage = (layer, name) =>
    layer === "cli" || (CORE.includes(layer) ? name.startsWith("ndarray") : !name.startsWith("node:"));
  const breaches = files.flatMap((file) =>
    [...read(`src/${file}`).matchAll(/^(?:import|export) (?!type .*"node:)[^;]*?from "(.+)";$/gm)]
      .map(([, name]) => name)
      .filter((name) =>
        name.startsWith(".")
          ? !isAllowed(folderOf(file), normalize(join(file, "..", name)))
          : !isAllowedPackage(folderOf(file), name),
      )
      .map((name) => `${file} imports ${name}`),
  );
  expect(breaches).toEqual([]);
});

test("imports of values make no circle, but within tensor/", () => {
  const importsOf = (file) =>
    [...read(`src/${file}`).matchAll(/^(?:import|export) (?!type )(?:[^;]*?from )?"(\..+)";$/gm)].map(([, name]) =>
      normalize(join(file, "..", name)),
    );
  const circles = [];
  const finished = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" → "));
    if (path.includes(file) || finished.has(file)) return;
    for (const target of importsOf(file)) {
      // A tensor's methods are ops, which make tensors and record on a tape that calls ops.
      if (folderOf(file) !== "tensor" || folderOf(target) !== "tensor") visit(target, [...path, file]);
    }
    finished.add(file);
  };
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});

test("no folder holds more than 16 files", () => {
  const folders = files.map((file) => dirname(file));
  const crowded = [...new Set(folders)].filter((folder) => folders.filter((each) => each === folder).length > 16);
  expect(crowded).toEqual([]);
});
