import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const src = fileURLToPath(new URL("src", import.meta.url));

/** The tests of the numbers, which every other engine must pass unchanged. */
const ACCURACY = ["test/{kernels,tensor,autodiff,compile,losses,optim,nn,solvers}/*.test.ts"];

/** test/setup.ts sets up the engine that a project is named after. */
function project(name: string, include: string[], exclude: string[] = [], globalSetup: string[] = []) {
  return { extends: true as const, test: { name, include, exclude, globalSetup, env: { NDGRAD_TEST_ENGINE: name } } };
}

export default defineConfig({
  resolve: {
    alias: [
      { find: /^ndgrad$/, replacement: `${src}/index.ts` },
      { find: /^ndgrad\/(\w+)$/, replacement: `${src}/$1/index.ts` },
    ],
  },
  test: {
    setupFiles: ["test/setup.ts"],
    testTimeout: 180_000,
    hookTimeout: 300_000,
    projects: [
      project("two-threads", ["test/**/*.test.ts"], ["test/package/**"]),
      // These need OpenBLAS, Chromium, the npm registry and what test/package/tools/install fetches.
      ...(process.env.NDGRAD_TEST_ALL
        ? [
            ...["one-thread", "blas", "no-webassembly"].map((name) => project(name, ACCURACY)),
            project("package", ["test/package/*.test.ts"], [], ["test/package/pack.ts"]),
          ]
        : []),
    ],
  },
});
