// The benchmarks run as plain JavaScript, so that no TypeScript loader adds to a measured time or to the memory.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";

const SOURCE = fileURLToPath(new URL("..", import.meta.url));
const FOLDERS = [".", "harness", "libraries", "libraries/models", "problems"];

/**
 * Writes each file of the benchmarks to benchmarks/dist, and gives that folder. `ndgrad` and its entry points become
 * the built package: the `paths` of tsconfig.json, which lead to src/, serve for the types alone.
 */
export async function transpile(): Promise<string> {
  const dir = join(SOURCE, "dist");
  const files = FOLDERS.flatMap((folder) =>
    readdirSync(join(SOURCE, folder)).map((file) => join(SOURCE, folder, file)),
  );
  const built = (id: string): string => new URL(`../../${id.replace("ndgrad", "dist")}/index.js`, import.meta.url).href;
  await build({
    input: files.filter((file) => file.endsWith(".ts")),
    platform: "node",
    tsconfig: false,
    plugins: [
      {
        name: "packages",
        resolveId(id, importer) {
          if (!importer || id.startsWith(".")) return null;
          return { id: /^ndgrad(\/|$)/.test(id) ? built(id) : id, external: true };
        },
      },
    ],
    output: { dir, cleanDir: true, preserveModules: true, preserveModulesRoot: SOURCE },
  });
  return dir;
}
