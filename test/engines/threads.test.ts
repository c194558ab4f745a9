import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { setThreads } from "ndgrad";
import { beforeAll, describe, expect, test } from "vitest";
import { ALL } from "../sweeps.ts";

/** Runs Node on TypeScript. It returns only if the process ends by itself, workers and all. */
const node = (...args) =>
  JSON.parse(execFileSync(process.execPath, ["--import", "tsx", ...args], { encoding: "utf8", timeout: 150_000 }));
const train = (...args) => node(fileURLToPath(new URL("train.ts", import.meta.url)), ...args);

describe.runIf(process.getBuiltinModule)("the bits of a result are those of one thread", () => {
  let alone = {};
  beforeAll(() => {
    alone = train("1 thread");
    expect([alone.hashes.length, alone.shared]).toEqual([1, false]);
  });

  test.each([
    ["2 threads", true],
    ["5 threads", true],
    ["a worker throws", true],
    ...(ALL
      ? ["a worker dies", "a lost worker writes on", "5 threads, of which 2 start"].map((name) => [name, true])
      : []),
    ["no workers", false],
    ["no shared memory", false],
  ])("%s", (condition, shared) => expect(train(condition)).toEqual({ hashes: alone.hashes, shared }));

  test.runIf(ALL)("in a regression that loses a worker in the middle of a pass", () => {
    const { hashes } = train("1 thread", "regression");
    for (const condition of ["a worker throws", "a lost worker writes on"])
      expect(train(condition, "regression")).toEqual({ hashes, shared: true });
  });

  test.runIf(ALL)("with BLAS, which workers call too", () => {
    const { hashes } = train("1 thread", "BLAS");
    for (const condition of ["2 threads", "5 threads", "a worker dies"])
      expect(train(condition, "BLAS")).toEqual({ hashes, shared: true });
  });
});

test("with relaxed SIMD, a product is right whether or not the processor fuses", () => {
  // (1 + 2⁻¹²)² = 1 + 2⁻¹¹ + 2⁻²⁴, whose last term survives in float32 only if the multiplication is not rounded.
  const program = `
    import { tensor } from "${new URL("../../src/index.ts", import.meta.url)}";
    const rows = (row) => tensor(Array(64).fill(row), { dtype: "float32" });
    console.log(rows([-1, 1 + 2 ** -12]).matmul(rows([1, 1 + 2 ** -12]).transpose()).max().item());`;
  const flags = Number.parseInt(process.versions.node, 10) < 21 ? ["--experimental-wasm-relaxed-simd"] : [];
  expect([2 ** -11, 2 ** -11 + 2 ** -24]).toContain(node(...flags, "--input-type=module", "-e", program));
});

test.each([0, 1.5, "2", 1000])("setThreads(%j) is refused", (count) =>
  expect(() => setThreads(count)).toThrow(/whole number from 1/),
);
