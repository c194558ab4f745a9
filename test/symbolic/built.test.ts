// What needs the compiled package: workers, an engine without WebAssembly, and the command.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { ALL } from "../sweeps.ts";

const root = fileURLToPath(new URL("../../", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "ndgrad-symbolic-"));
const node = (...args) => spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8", timeout: 150_000 });

beforeAll(() => {
  writeFileSync(join(folder, "package.json"), readFileSync(join(root, "package.json")));
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"), "junction");
  execFileSync(process.execPath, ["scripts/bundle.js", join(folder, "dist")], {
    cwd: root,
  });
});
afterAll(() => rmSync(folder, { recursive: true }));

/** Runs a search in a process of its own, which has to end by itself. `onWorker` is code that is given each `worker`. */
function searchIn({ threads = 1, onWorker = "", options = "", before = "" }) {
  const program = `
    ${before}
    const { setThreads } = await import("./dist/index.js");
    const { searchExpressions } = await import("./dist/symbolic/index.js");
    const controller = new AbortController();
    let answers = 0;
    process.on("worker", (worker) => worker.on("message", () => { answers++; ${onWorker} }));
    setThreads(${threads});
    const x = Array.from({ length: 80 }, (_, i) => [i / 20]);
    const options = { seed: 3, iterations: 5, populations: 2, maxSize: 12, signal: controller.signal, ${options} };
    const result = await searchExpressions(x, x.map(([t]) => Math.atan(t)), options);
    console.log(JSON.stringify({ result, answers }));`;
  const { stdout, stderr, status } = node("--input-type=module", "-e", program);
  expect([status, stderr]).toEqual([0, ""]);
  return JSON.parse(stdout);
}

test.runIf(ALL)("one thread, two, and a worker that is lost halfway give the same result", () => {
  const { result } = searchIn({ threads: 1 });
  expect(searchIn({ threads: 2 })).toEqual({ result, answers: 5 });
  const lost = searchIn({ threads: 2, onWorker: "if (answers === 2) worker.terminate();" });
  expect(lost.answers).toBeLessThan(5);
  expect(lost.result).toEqual(result);
});

test("an abort ends the workers", () => {
  const { result } = searchIn({ threads: 2, options: "iterations: Infinity", onWorker: "controller.abort();" });
  expect(result.stoppedBy).toBe("abort");
});

test("it searches without WebAssembly", () => {
  const { result } = searchIn({ before: "delete globalThis.WebAssembly;", options: "iterations: 1" });
  expect(result.best.loss).toBeLessThan(1e-3);
});

test("ndgrad search finds Kepler's third law, saves it and goes on from it", () => {
  const rows = [0.4, 0.7, 1, 1.5, 5.2, 9.5, 19, 30].map((radius) => `${radius},${radius ** 1.5}`);
  writeFileSync(join(folder, "orbits.csv"), ["radius,period", ...rows, "40,"].join("\n"));
  const command = (...flags) => node("dist/cli/main.js", "search", "orbits.csv", "--target", "period", ...flags);

  const first = command("--unary", "sqrt", "--iterations", "1", "--out", "front.json");
  expect(first.stdout).toMatch(/period = (radius \* sqrt\(radius\)|sqrt\(radius\) \* radius)\n/);
  expect(first.stderr).toContain("1 row left out");
  const second = command("--unary", "sqrt", "--iterations", "0", "--warm-start", "front.json", "--json");
  expect(JSON.parse(second.stdout).best).toEqual(JSON.parse(readFileSync(join(folder, "front.json"), "utf8")).best);

  expect(command("--unary", "root")).toMatchObject({ status: 2, stderr: expect.stringContaining("sqrt") });
  expect(command("--out", "orbits.csv")).toMatchObject({ status: 2, stderr: expect.stringContaining("overwrite") });
});
