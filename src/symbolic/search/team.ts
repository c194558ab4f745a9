// Populations shared out among threads. Each is told the same wherever it lives, so the threads never change a result.
import type { Worker } from "node:worker_threads";
import { Pacer } from "../../support/progress.ts";
import { parseTree } from "../tree/json.ts";
import type { SavedTree } from "../tree/tree.ts";
import type { Finding } from "./front.ts";
import { Population, type Report } from "./population.ts";
import type { Plan, Problem } from "./problem.ts";

/** What makes a population. */
export interface Founding {
  readonly seed: number;
  readonly isHost: boolean;
}

/** What a worker is started with. */
export interface Assignment {
  readonly plan: Plan;
  readonly loss: string;
  readonly foundings: readonly Founding[];
}

/** A finding on its way between threads. */
export type SentFinding = Omit<Finding, "tree"> & { readonly tree: SavedTree };

/** A report on its way from a worker. */
export type SentReport = Omit<Report, "findings"> & { readonly findings: SentFinding[] };

/** Findings as plain data. */
export function send(findings: readonly Finding[]): SentFinding[] {
  return findings.map((finding) => ({ ...finding, tree: finding.tree.toJSON() }));
}

/** Findings from plain data. */
export function receive(findings: readonly SentFinding[]): Finding[] {
  return findings.map((finding) => ({ ...finding, tree: parseTree(finding.tree) }));
}

/** The populations of one thread. */
export interface Team {
  /** Runs an iteration of each. */
  advance(front: readonly Finding[]): Promise<Report[]>;
  /** Ends the team, even in the middle of an iteration. */
  dismiss(): void;
}

/** Populations on this thread. */
export function localTeam(problem: Problem, foundings: readonly Founding[], pacer = new Pacer()): Team {
  const populations = foundings.map(({ seed, isHost }) => new Population(problem, seed, isHost));
  return {
    async advance(front) {
      const reports: Report[] = [];
      for (const population of populations) reports.push(await population.advance(front, pacer));
      return reports;
    },
    dismiss() {},
  };
}

/** The path of the worker's script. The build for Node sets it, so the sources never start a stale one. */
declare const BUILT_WORKER: string;

/** A worker, or nothing where there are none, or where this is not the package as it was built, as in a bundle. */
function startWorker(assignment: Assignment): Worker | undefined {
  const threads = globalThis.process?.getBuiltinModule?.("node:worker_threads");
  try {
    if (!threads || typeof BUILT_WORKER === "undefined") return undefined;
    return new threads.Worker(BUILT_WORKER, { workerData: assignment, execArgv: [] });
  } catch {
    return undefined;
  }
}

/** Populations in a worker. If that fails, a team on this thread takes over, and catches up from the same seeds. */
export function workerTeam(assignment: Assignment, takeOver: () => Team): Team {
  const worker = startWorker(assignment);
  if (!worker) return takeOver();
  const history: (readonly Finding[])[] = [];
  let answer: (reports: SentReport[] | undefined) => void = () => {};
  let hasEnded = false;
  let successor: Team | undefined;
  worker.on("message", (reports) => answer(reports));
  worker.on("error", () => {});
  worker.on("exit", () => {
    hasEnded = true;
    answer(undefined);
  });
  return {
    async advance(front) {
      if (successor) return successor.advance(front);
      const reports = await new Promise<SentReport[] | undefined>((resolve) => {
        answer = resolve;
        if (hasEnded) resolve(undefined);
        else worker.postMessage(send(front));
      });
      if (reports) {
        history.push(front);
        return reports.map((report) => ({ ...report, findings: receive(report.findings) }));
      }
      successor = takeOver();
      for (const earlier of history) await successor.advance(earlier);
      return successor.advance(front);
    },
    dismiss() {
      answer([]);
      worker.unref();
      void worker.terminate();
    },
  };
}
