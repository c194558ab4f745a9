import { fileURLToPath } from "node:url";
import { defineConfig, type TestUserConfig } from "vitest/config";

const src = fileURLToPath(new URL("src", import.meta.url));

/** The tests of the numbers, which every other engine must pass unchanged. */
const ACCURACY = ["test/{kernels,tensor,autodiff,compile,losses,optim,nn,solvers}/*.test.ts"];

/**
 * Loading the sources takes longer than most files' tests, so these share their process and its modules with one
 * another. A file that mocks a module, changes the engine or measures its memory belongs in `ALONE`, or in another folder.
 */
const SHARING = [
  "test/{kernels,tensor,autodiff,compile,linalg,losses,check,optim,nn,solvers,io,data,support}/*.test.ts",
];
const ALONE = ["test/kernels/stages.test.ts", "test/optim/sparse.test.ts"];

/** test/setup.ts sets up the engine that a project is named after: by default, two threads. */
function project(name: string, test: TestUserConfig) {
  return { extends: true as const, test: { name, env: { NDGRAD_TEST_ENGINE: name }, ...test } };
}

/** The same tests as two projects, since isolation is a setting of a project. */
function onEngine(name: string, include: string[]) {
  const env = { NDGRAD_TEST_ENGINE: name };
  return [
    project(name, { include, exclude: ALONE, isolate: false }),
    project(`${name}, alone`, { include: ALONE, env }),
  ];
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
    maxWorkers: "100%",
    testTimeout: 180_000,
    hookTimeout: 300_000,
    projects: [
      ...onEngine("two-threads", SHARING),
      project("isolated", { include: ["test/**/*.test.ts"], exclude: [...SHARING, "test/package/**"] }),
      // These need OpenBLAS, Chromium, the npm registry and what test/package/tools/install fetches.
      ...(process.env.NDGRAD_TEST_ALL
        ? [
            ...["one-thread", "blas", "no-webassembly"].flatMap((name) => onEngine(name, ACCURACY)),
            project("package", { include: ["test/package/*.test.ts"], globalSetup: ["test/package/pack.ts"] }),
          ]
        : []),
    ],
  },
});
