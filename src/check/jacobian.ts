// Judges every entry of a claimed Jacobian, one input element at a time.

import { EPSILON } from "../kernels/dtype.ts";
import { tensor } from "../tensor/convert.ts";
import { indexOf } from "../tensor/shapes.ts";
import { ancestors } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import type { Mismatch } from "./diagnose.ts";
import { findJump, judge } from "./judge.ts";
import type { Findings } from "./report.ts";
import type { Site } from "./slope.ts";
import { borrowing, type Readout, type Subject } from "./subject.ts";

/** One element of an input. */
export interface Column {
  readonly input: string;
  readonly index: readonly number[];
  readonly at: number;
  /** The size of the elements around it, up to 1. */
  readonly scale: number;
  readonly tensor: Tensor;
}

/** The first mismatch and the first kink of each column that has one. */
export interface Measured {
  readonly mismatches: (Mismatch & { column: Column; row: number; isNarrow: boolean })[];
  readonly kinks: { column: Column; jumps: boolean; left: number; right: number }[];
  /** How many columns were confirmed in every row. */
  confirmed: number;
  /** Whether forward mode claims the same, on a quick look. */
  agreesForward(): boolean;
}

/** The elements of the inputs, laid end to end. */
export function columnsOf(inputs: readonly Tensor[], names: readonly string[]): Column[] {
  return inputs.flatMap((input, k) => {
    const values = [...input.toTypedArray()];
    const scale = Math.min(largestOf(values), 1) || 1;
    return values.map((at, i) => ({ input: names[k], index: indexOf(i, input.shape), at, scale, tensor: input }));
  });
}

function largestOf(values: Iterable<number>): number {
  let largest = 0;
  for (const value of values) if (Number.isFinite(value)) largest = Math.max(largest, Math.abs(value));
  return largest;
}

/** Judges the Jacobian of a subject, and counts the outcomes in `findings`. See `check` for `narrow`. */
export function measureJacobian(
  subject: Subject,
  columns: readonly Column[],
  rows: Readout,
  findings: Findings,
  narrow?: Subject,
): Measured {
  const y = subject.run();
  const middle = rows.values(y);
  if (rows.values(subject.run()).some((value, row) => !Object.is(value, middle[row]))) {
    throw new Error(
      "gradcheck: the function gave two results for the same x, so it has no slope to measure. Fix what changes between calls.",
    );
  }
  const isSingle = [y, ...ancestors([y], (each) => subject.inputs.includes(each))].some(
    ({ dtype }) => dtype === "float32",
  );
  const epsilon = isSingle ? EPSILON.float32 : EPSILON.float64;
  const claims = rows.jacobian(subject);
  const typical = claims.map(largestOf);
  const overall = largestOf(typical);
  const narrowClaims = narrow ? strayClaims(subject, narrow, rows, claims) : claims;

  const agreesForward = (): boolean => rows.agreesForward(subject, claims, epsilon);
  const measured: Measured = { mismatches: [], kinks: [], confirmed: 0, agreesForward };
  for (const [j, column] of columns.entries()) {
    const valuesAt = sampler(subject, column, rows, middle);
    const verifiedBefore = findings.verified;
    let mismatch: Measured["mismatches"][number] | undefined;
    let kink: Measured["kinks"][number] | undefined;
    for (let row = 0; row < rows.count && !mismatch; row++) {
      const claimed = narrowClaims[row][j];
      const site: Site = { f: (x) => valuesAt(x)[row], x: column.at, scale: column.scale, epsilon, floor: 0 };
      const verdict = judge(site, { value: claimed, typical: typical[row] || overall, unit: 1 });
      const jump = verdict.outcome === "unknown" ? findJump(site) : undefined;
      const sides = jump ?? (verdict.outcome === "right" ? verdict.kink : undefined);
      if (sides) kink ??= { column, jumps: Boolean(jump), left: sides[0], right: sides[1] };
      // Even where there is no slope to measure, NaN from a finite value would spoil training.
      const isPoisoned = Number.isNaN(claimed) && middle.every(Number.isFinite);
      if (verdict.outcome === "right") findings.verified++;
      else if (verdict.outcome === "unknown" && !isPoisoned) findings.unverified++;
      else mismatch = { ...verdict, claimed, column, row, isNarrow: !Object.is(claimed, claims[row][j]) };
    }
    if (findings.verified - verifiedBefore === rows.count) measured.confirmed++;
    if (mismatch) measured.mismatches.push(mismatch);
    if (kink) measured.kinks.push(kink);
  }
  return measured;
}

/** The rows' values as one element varies. Each is computed once, and is NaN where the function refuses the element. */
function sampler(subject: Subject, column: Column, rows: Readout, middle: Float64Array): (x: number) => Float64Array {
  const { view, storage } = column.tensor;
  const write = (x: number): void => {
    view.set(...column.index, x);
    storage.touch();
  };
  const evaluate = (x: number): Float64Array => {
    write(x);
    try {
      return rows.values(subject.run());
    } catch {
      return middle.map(() => Number.NaN);
    } finally {
      write(column.at);
    }
  };
  const known = new Map([[column.at, middle]]);
  return (x) => {
    const values = known.get(x) ?? evaluate(x);
    known.set(x, values);
    return values;
  };
}

/**
 * The float64 claims, but with the float32 ones wherever those stray further than rounding explains. That is judged by
 * how far the claims move when the inputs change in their last float32 digits.
 */
function strayClaims(wide: Subject, narrow: Subject, rows: Readout, claims: Float64Array[]): Float64Array[] {
  const shaken = (amount: number): Float64Array[] =>
    borrowing(wide.inputs, () => {
      for (const input of wide.inputs) {
        const values = input.toTypedArray().map((x, i) => x * (1 + amount * Math.cos(i)));
        input.assign(tensor(values, { shape: input.shape }));
      }
      try {
        return rows.jacobian(wide);
      } catch {
        return claims;
      }
    });
  const [up, down] = [shaken(1e-5), shaken(-1e-5)];
  const values = rows.values(narrow.run());
  return rows.jacobian(narrow).map((singles, row) => {
    const moved = largestOf(up[row].map((claim, j) => claim - down[row][j]));
    // The last term is for a derivative like 1 − tanh², whose float32 error stays while it shrinks.
    const allowed = moved + 0.01 * largestOf(claims[row]) + 1e-5 * Math.max(Math.abs(values[row]), 1);
    return claims[row].map((claim, j) => {
      const isInRange = Number.isFinite(values[row]) && Math.abs(claim) < 1e30;
      return isInRange && !(Math.abs(singles[j] - claim) <= allowed) ? singles[j] : claim;
    });
  });
}
