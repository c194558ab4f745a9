// What the system allows this process: a share of the processor, address space, threads and open files. Linux tells it
// in files, which proc(5), cgroups(7) and the kernel's cgroup-v2.rst describe. Elsewhere no limit is known.

const MIB = 1 << 20;

/** The address space kept free for the program itself. Node aborts when it cannot have a page for its own heap. */
export const SPARE_BYTES = 512 * MIB;

/**
 * What a worker takes of each resource, and how much of it is left to the program.
 * - Address space: a stack, a malloc arena, a small code range, and a buffer of 128 MiB if it calls OpenBLAS.
 * - Data: the part of that which is writable.
 * - Threads: libuv starts its four at first use, and aborts if it cannot.
 * - Files: an event loop's descriptors.
 */
const COSTS = {
  addressSpace: { worker: 256 * MIB, spare: SPARE_BYTES },
  data: { worker: 160 * MIB, spare: 256 * MIB },
  threads: { worker: 1, spare: 8 },
  files: { worker: 8, spare: 16 },
} as const;

/** A module of Node's, where there is one and it can be had without an import. */
export function builtin<T>(name: string): T | undefined {
  return globalThis.process?.getBuiltinModule?.(name) as T | undefined;
}

/** The limits of this process, as the files under `root` give them at the time of each call. */
export class Limits {
  readonly #root: string;

  constructor(root = "") {
    this.#root = root;
  }

  /** How many cores' time the tightest quota of its control groups allows. Node 20 does not report it. */
  cpuQuota(): number {
    return this.#leastInGroups("cpu", (read) => {
      const [quota, period] = read("cpu.max").split(" ");
      return period
        ? positive(quota) / positive(period)
        : positive(read("cpu.cfs_quota_us")) / positive(read("cpu.cfs_period_us"));
    });
  }

  /** The bytes of address space that it may still take. */
  addressSpace(): number {
    return this.#limit("address space") - 1024 * field(this.#read("/proc/self/status"), "VmSize");
  }

  /** How many more workers it can start, and still go on itself. */
  workers(): number {
    const inGroups = this.#leastInGroups("pids", (read) => positive(read("pids.max")) - Number(read("pids.current")));
    const left = {
      addressSpace: this.addressSpace(),
      data: this.#limit("data size") - 1024 * field(this.#read("/proc/self/status"), "VmData"),
      threads: Math.min(inGroups, this.#threadsOfUser()),
      files: this.#limit("open files") - this.#list("/proc/self/fd").length,
    };
    const counts = Object.entries(COSTS).map(
      ([name, { worker, spare }]) => (left[name as keyof typeof COSTS] - spare) / worker,
    );
    return Math.max(0, Math.floor(Math.min(...counts)));
  }

  /** The threads left under `ulimit -u`, which counts those of all the user's processes and does not bind root. */
  #threadsOfUser(): number {
    const limit = this.#limit("processes");
    const user = field(this.#read("/proc/self/status"), "Uid");
    const onMachine = Number(/\/(\d+)/.exec(this.#read("/proc/loadavg"))?.[1]);
    // Reading every process is slow, and needless where the whole machine has far fewer threads than the limit.
    if (user === 0 || limit > 2 * onMachine + 128) return Infinity;
    const statuses = this.#list("/proc").flatMap((name) =>
      /^\d+$/.test(name) ? this.#read(`/proc/${name}/status`) : [],
    );
    return statuses.reduce((left, text) => left - (field(text, "Uid") === user ? field(text, "Threads") : 0), limit);
  }

  /** The least that `measure` finds in the process's groups of a controller and those above them, in versions 1 and 2. */
  #leastInGroups(controller: string, measure: (read: (file: string) => string) => number): number {
    const groups = [...this.#read("/proc/self/cgroup").matchAll(/^\d+:([^:\n]*):(.*)$/gm)];
    const mounts = this.#read("/proc/self/mountinfo").matchAll(/^(?:\S+ ){3}(\S+) (\S+) .* - cgroup(2?) \S+ (\S+)$/gm);
    const isListed = (names: string): boolean => names.split(",").includes(controller);
    let least = Infinity;
    for (const [, top, mountPoint, version2, options] of mounts) {
      const group = groups.find(([, names]) => (version2 ? names === "" : isListed(names) && isListed(options)));
      if (!group) continue;
      // A container may see only its own part of the tree, which starts at `top`.
      const path = group[2].split("/").filter(Boolean).slice(top.split("/").filter(Boolean).length);
      for (let depth = 0; depth <= path.length; depth++) {
        const found = measure((file) => this.#read([mountPoint, ...path.slice(0, depth), file].join("/")).trim());
        if (found < least) least = found;
      }
    }
    return least;
  }

  /** The soft limit on a resource. */
  #limit(name: string): number {
    return Number(new RegExp(`^Max ${name} +(\\d+)`, "m").exec(this.#read("/proc/self/limits"))?.[1] ?? Infinity);
  }

  #read(path: string): string {
    return withFiles((fs) => fs.readFileSync(this.#root + path, "utf8")) ?? "";
  }

  #list(path: string): string[] {
    return withFiles((fs) => fs.readdirSync(this.#root + path)) ?? [];
  }
}

/** What `read` gives, or nothing if there are no files or it may not have this one. */
function withFiles<T>(read: (fs: typeof import("node:fs")) => T): T | undefined {
  try {
    const fs = builtin<typeof import("node:fs")>("node:fs");
    return fs && read(fs);
  } catch {
    return undefined;
  }
}

/** The first number on a line of a status file. */
function field(status: string, name: string): number {
  return Number(new RegExp(`^${name}:\\s+(\\d+)`, "m").exec(status)?.[1] ?? 0);
}

/** A limit's value, or NaN for "max", -1 and a missing file, which all mean that there is none. */
function positive(text: string): number {
  return Number(text) > 0 ? Number(text) : Number.NaN;
}
