// What the benchmarks share: timing, fresh processes, and printing.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

/** The repository's root. This file runs as benchmarks/dist/harness/measure.js. */
export const ROOT = new URL("../../../", import.meta.url);

/** A cell of a printed table. */
export type Cell = string | number;

/** The middle value, or the upper of the middle two. */
export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Milliseconds per call: the median of `samples` samples of at least `sampleMs` each, after `warmUpMs` of calls. */
export function time(call: () => unknown, { samples = 9, sampleMs = 40, warmUpMs = 400 } = {}): number {
  const sample = (duration: number): number => {
    const start = performance.now();
    let calls = 0;
    do {
      call();
      calls++;
    } while (performance.now() - start < duration);
    return (performance.now() - start) / calls;
  };
  sample(warmUpMs);
  return median(Array.from({ length: samples }, () => sample(sampleMs)));
}

/**
 * Runs each measurement three times in turn, and keeps each one's outcome of median `ms`. A slow spell of the machine
 * then falls on all of them alike.
 */
export function inRounds<Outcome extends { ms: number }>(measurements: readonly (() => Outcome)[]): Outcome[] {
  const rounds = [1, 2, 3].map(() => measurements.map((measure) => measure()));
  return measurements.map((_, i) => rounds.map((round) => round[i]).sort((a, b) => a.ms - b.ms)[1]);
}

/** The most memory that this process has had resident, in MB. */
export function peakMegabytes(): number {
  return process.resourceUsage().maxRSS / 1024;
}

/** Resident MB after each quarter of the calls. */
export function residentByQuarter(calls: number, call: () => unknown): number[] {
  return [1, 2, 3, 4].map(() => {
    for (let i = 0; i < calls / 4; i++) call();
    return process.memoryUsage.rss() / 2 ** 20;
  });
}

/** Runs a script in a process of its own, and parses the JSON on the last line that it prints. */
export function inFreshProcess<Result>(
  url: string | URL,
  args: readonly Cell[] = [],
  { command = process.execPath, env = {} }: { command?: string; env?: NodeJS.ProcessEnv } = {},
): Result {
  const output = execFileSync(command, [fileURLToPath(url), ...args.map(String)], {
    encoding: "utf8",
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  return JSON.parse(output.slice(output.trimEnd().lastIndexOf("\n") + 1));
}

/** Prints a Markdown table under a heading, with numbers to three digits. */
export function printTable(title: string, header: readonly string[], rows: readonly (readonly Cell[])[]): void {
  const cell = (value: Cell): Cell =>
    typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(3)) : value;
  const line = (cells: readonly Cell[]): string => `| ${cells.map(cell).join(" | ")} |`;
  console.log(`\n### ${title}\n\n${[header, header.map(() => "---"), ...rows].map(line).join("\n")}`);
}
