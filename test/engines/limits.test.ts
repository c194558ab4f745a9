import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Limits } from "../../src/kernels/wasm/limits.ts";
import { coreCount } from "../../src/kernels/wasm/spawn.ts";
import { ALL } from "../sweeps.ts";

const folder = mkdtempSync(join(tmpdir(), "ndgrad-limits-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** The limits of a system that has only these files. */
function mock(files) {
  const root = mkdtempSync(join(folder, "root-"));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(root + path), { recursive: true });
    writeFileSync(root + path, `${text}\n`);
  }
  return new Limits(root);
}

const version2 = (group, files) => ({
  "/proc/self/cgroup": `0::${group}`,
  "/proc/self/mountinfo": "22 1 8:1 / / rw - ext4 /dev/sda rw\n30 22 0:26 / /cg rw shared:4 - cgroup2 cgroup2 rw",
  ...files,
});
const version1 = (group, top, quotas) => ({
  "/proc/self/cgroup": `5:cpuset:/other\n4:cpu,cpuacct:${group}\n0::/`,
  "/proc/self/mountinfo": `31 22 0:27 / /set rw - cgroup cgroup rw,cpuset\n32 22 0:28 ${top} /cg rw - cgroup cgroup rw,cpu,cpuacct`,
  ...Object.fromEntries(
    Object.entries(quotas).flatMap(([path, quota]) => [
      [`${path}/cpu.cfs_quota_us`, quota],
      [`${path}/cpu.cfs_period_us`, 100000],
    ]),
  ),
});

describe.runIf(process.getBuiltinModule)("on mock files", () => {
  test.each([
    ["no files", {}, Infinity],
    ["v2, none", version2("/", { "/cg/cpu.max": "max 100000" }), Infinity],
    ["v2, a container", version2("/", { "/cg/cpu.max": "150000 100000" }), 1.5],
    ["v2, less than a core", version2("/a", { "/cg/a/cpu.max": "5000 20000" }), 0.25],
    ["v2, a parent's", version2("/a/b/c", { "/cg/a/cpu.max": "100 100", "/cg/a/b/c/cpu.max": "400 100" }), 1],
    ["v2, its own", version2("/a/b", { "/cg/a/cpu.max": "400 100", "/cg/a/b/cpu.max": "300 100" }), 3],
    ["v2, a sibling's", version2("/a", { "/cg/b/cpu.max": "100 100" }), Infinity],
    ["v2, nonsense", version2("/", { "/cg/cpu.max": "0 x" }), Infinity],
    ["v1, none", version1("/", "/", { "/cg": -1 }), Infinity],
    ["v1, a container", version1("/docker/1f", "/docker/1f", { "/cg": 200000 }), 2],
    ["v1, nested in a container", version1("/docker/1f/a", "/docker/1f", { "/cg": 200000, "/cg/a": 50000 }), 0.5],
    ["v1, a parent's", version1("/a/b", "/", { "/cg": -1, "/cg/a": 100000, "/cg/a/b": -1 }), 1],
  ])("CPU quota: %s", (_, files, cores) => {
    expect(mock(files).cpuQuota()).toBe(cores);
    expect(coreCount(mock(files))).toBe(Math.min(availableParallelism(), Math.floor(cores) || 1));
  });

  const limited = (name, limit, status) => ({
    "/proc/self/limits": `Max ${name}     ${limit}     unlimited`,
    "/proc/self/status": status,
  });
  test.each([
    ["no files", {}, Infinity],
    ["no cap", limited("address space", "unlimited", "VmSize:\t 1000 kB"), Infinity],
    ["address space", limited("address space", 2 ** 31, `VmSize:\t ${2 ** 20} kB`), 2],
    ["address space used up", limited("address space", 2 ** 30, `VmSize:\t ${2 ** 20} kB`), 0],
    ["data", limited("data size", 2 ** 30, `VmData:\t ${2 ** 18} kB`), 3],
    [
      "a parent's pids",
      version2("/a/b", { "/cg/a/pids.max": 30, "/cg/a/pids.current": 19, "/cg/a/b/pids.max": "max" }),
      3,
    ],
    [
      "the user's processes",
      {
        ...limited("processes", 40, "Uid:\t7\t7"),
        "/proc/1/status": "Uid:\t0\t0\nThreads:\t100",
        "/proc/2/status": "Uid:\t7\t7\nThreads:\t11",
        "/proc/3/status": "Uid:\t7\t7\nThreads:\t17",
      },
      4,
    ],
  ])("room for workers: %s", (_, files, workers) => expect(mock(files).workers()).toBe(workers));
});

describe.runIf(process.platform === "linux" && process.getBuiltinModule)("a large product under a real limit", () => {
  // It runs as a bundle, because a TypeScript loader takes threads and address space of its own.
  const file = join(folder, "limited.mjs");
  beforeAll(async () => {
    await build({ input: fileURLToPath(new URL("limited.ts", import.meta.url)), platform: "node", output: { file } });
    chmodSync(folder, 0o755);
  });
  const threadsUnder = (limit, wanted, options = {}) => {
    const args = ["-c", `ulimit ${limit} && exec "$@"`, "bash", process.execPath, file, wanted];
    const { totals, threads } = JSON.parse(execFileSync("bash", args, { encoding: "utf8", cwd: folder, ...options }));
    expect(totals).toEqual([256 ** 3 / 4]);
    return threads;
  };

  const sweep = ALL ? Array.from({ length: 40 }, (_, i) => [10900 + 45 * i, 2 + (i % 4) * 5]) : [];
  test.each([
    [11800, 2],
    [14000, 8],
    ...(ALL
      ? [
          [4000, 8],
          [11000, 2],
          [12500, 64],
        ]
      : []),
    ...sweep,
  ])("%d MB of address space, %d threads", (megabytes, wanted) =>
    expect(threadsUnder(`-v ${1024 * megabytes}`, wanted)).toBeLessThanOrEqual(wanted),
  );

  test("a generous cap costs no thread", () => expect(threadsUnder(`-v ${1024 * 100_000}`, 3)).toBe(3));

  test.each([`-d ${1024 * 400}`, "-n 40"])("ulimit %s", (limit) => expect(threadsUnder(limit, 16)).toBeLessThan(16));

  // The limit counts all of a user's threads, so it takes a user who has no others, and root to become one.
  test.runIf(process.getuid?.() === 0 && !process.execPath.startsWith("/root")).each([12, 24])(
    "%d processes",
    (count) => expect(threadsUnder(`-u ${count}`, 32, { uid: 61234, gid: 61234 })).toBeLessThan(count),
  );
});
