// What a check gives back, and the words for it.
import { counted } from "../support/words.ts";

/** Something that a check found wrong. */
export interface CheckFailure {
  /** A wrong derivative, one that is NaN or infinite, avoidable overflow, a false trait, or nothing verified at all. */
  readonly kind: "derivative" | "nonFinite" | "overflow" | "trait" | "unverified";
  /** What is wrong: "gradient", "deriv2", "convex" and so on. */
  readonly subject: string;
  /** The likely cause, such as "off by a factor of 2". */
  readonly cause: string;
  /** All of it in one line. */
  readonly message: string;
  /** The input, such as "x.weight", or for a loss "r", "a" or "output". */
  readonly input?: string;
  /** The index of the element in that input. */
  readonly index?: readonly number[];
  /** The value of the input there. */
  readonly at?: number;
  /** The target, for a loss that was checked at several. */
  readonly target?: number;
  /** The derivative that was claimed. */
  readonly claimed?: number;
  /** The derivative by differences. */
  readonly numerical?: number;
  /** A bound on the error of `numerical`. */
  readonly error?: number;
}

/** A point at which a function is not smooth. That is no failure. */
export interface Kink extends Pick<CheckFailure, "index" | "target"> {
  /** The input, as in a failure. */
  readonly input: string;
  /** The value of the input there. */
  readonly at: number;
  /** The derivative that jumps: 0 for the value itself, 1 for the slope, 2 for the curvature. */
  readonly order: number;
  /** That derivative just before the point. */
  readonly left: number;
  /** That derivative just after the point. */
  readonly right: number;
}

/** The result of `gradcheck` or `checkLoss`. */
export interface CheckReport {
  /** Whether something was verified and nothing failed. */
  readonly ok: boolean;
  readonly failures: readonly CheckFailure[];
  readonly kinks: readonly Kink[];
  /** How many derivatives were confirmed. */
  readonly verified: number;
  /** How many could be neither confirmed nor refuted, because rounding hides the slope or it is infinite. */
  readonly unverified: number;
  /** The findings in a few lines. */
  toString(): string;
}

/** What a check collects as it goes. */
export class Findings {
  readonly failures: CheckFailure[] = [];
  readonly kinks: Kink[] = [];
  verified = 0;
  unverified = 0;

  /** Notes that nothing could be verified, which must not pass for success. */
  failUnverified(subject: string, cause: string): void {
    this.failures.push({ kind: "unverified", subject, cause, message: `${subject} could not be verified: ${cause}.` });
  }
}

const MAX_LINES = 8;
const MAX_KINKS = 4;

/** The report of some findings. `nameKink` says where a kink is, and `notes` follow the counts. */
export function makeReport(
  title: string,
  findings: Findings,
  nameKink: (kink: Kink) => string,
  notes: readonly string[] = [],
): CheckReport {
  const { failures, kinks, verified, unverified } = findings;
  const summary = [`${counted(verified, "derivative")} verified`, ...notes].join("; ");
  const ok = failures.length === 0;
  const lines = [
    `${title}: ${ok ? "ok" : counted(failures.length, "failure")} (${summary})`,
    ...abridge(failures, MAX_LINES, ({ message }) => message),
  ];
  if (kinks.length > 0)
    lines.push(`${counted(kinks.length, "kink")}: ${abridge(kinks, MAX_KINKS, nameKink).join("; ")}`);
  const text = { value: (): string => lines.join("\n  ") };
  return Object.defineProperties(
    { ok, failures, kinks, verified, unverified },
    { toString: text, [Symbol.for("nodejs.util.inspect.custom")]: text },
  );
}

/** Gives a report back if it is ok, and otherwise throws its text, with the report as the error's `cause`. */
export function assertOk(report: CheckReport): CheckReport {
  if (report.ok) return report;
  throw new Error(String(report), { cause: report });
}

function abridge<T>(items: readonly T[], limit: number, describe: (item: T) => string): string[] {
  const shown = items.slice(0, limit).map(describe);
  return items.length > limit ? [...shown, `and ${items.length - limit} more`] : shown;
}

/** A number to so many significant digits, without trailing zeros. */
export function brief(x: number, digits = 7): string {
  const rounded = Number(x.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

/** The number with the fewest digits that is within `error` of x. */
export function simplest(x: number, error: number): number {
  if (Math.abs(x) <= error) return 0;
  for (let digits = 1; digits < 17; digits++) {
    const rounded = Number(x.toPrecision(digits));
    if (Math.abs(rounded - x) <= error) return rounded;
  }
  return x;
}

/** What jumps at a kink, and by how much. */
export function describeJump({ order, left, right }: Kink): string {
  return `${["value", "slope", "curvature"][order]} ${brief(left, 4)} to ${brief(right, 4)}`;
}
