// Compares the gradients that the tape gives with slopes measured from the function's values.
import { namedLeaves, type TreeOf } from "../autodiff/tree.ts";
import type { DType } from "../kernels/dtype.ts";
import { checkArity, checkChoice, checkFunction, checkOptions } from "../support/errors.ts";
import { context, TraceError } from "../tensor/context.ts";
import { tensor } from "../tensor/convert.ts";
import { indexOf, showShape } from "../tensor/shapes.ts";
import { ancestors } from "../tensor/tape.ts";
import type { Tensor } from "../tensor/tensor.ts";
import { describeMismatch, diagnose, NO_PATTERN } from "./diagnose.ts";
import { columnsOf, type Measured, measureJacobian } from "./jacobian.ts";
import { assertOk, brief, type CheckReport, describeJump, Findings, type Kink, makeReport } from "./report.ts";
import { borrowing, gradientOf, Readout, type Subject, subjectOf } from "./subject.ts";

/** The options of `gradcheck`. */
export interface GradcheckOptions {
  /** 2 checks the second derivatives as well as the first. */
  order?: 1 | 2;
}

/**
 * Checks the gradient of f at x, in reverse and in forward mode, against differences of its values, with no tolerance to tune. x is a tensor, or an
 * array or object of tensors; f may return any shape, and may reach x through a closure, as a model does its parameters.
 *
 * @param f The function whose derivatives are in doubt.
 * @param x Where to check them.
 * @param options Whether to check the second derivatives too.
 * @example
 * gradcheck((x) => x.sin().mul(x), tensor([0.5, 2])).ok; // → true
 * gradcheck((x) => x.detach().mul(x), tensor([0.5, 2])).ok; // → false
 */
export function gradcheck<X extends TreeOf<X>>(f: (x: X) => Tensor, x: X, options: GradcheckOptions = {}): CheckReport {
  checkArity("gradcheck", arguments, 3);
  checkFunction("gradcheck", "f", f);
  checkOptions("gradcheck", options, ["order"]);
  const order = checkChoice("gradcheck", "order", options.order ?? 1, [1, 2]);
  if (context.tracer)
    throw new TraceError("gradcheck: reads values, so it cannot run inside compile. Call it outside.");
  const named = namedLeaves("gradcheck", x, "x");
  const leaves = named.map(([, leaf]) => leaf);
  if (leaves.every((leaf) => leaf.size === 0)) throw nothingToCheck("x has no elements", "Pass the tensors to vary");

  const copies = (dtype?: DType): Subject =>
    subjectOf(
      f,
      x,
      leaves.map((leaf) => tensor(leaf, { dtype, requiresGrad: true })),
    );
  const given = copies();
  const y = given.run();
  if (y.size === 0) throw nothingToCheck("the function returns no elements", "Return at least one");
  const reached = new Set(ancestors([y]));
  const isOnTape = given.inputs.some((input) => reached.has(input));
  const names = named.map(([name]) => name);
  if (!isOnTape && leaves.some((leaf) => !leaf.node && reached.has(leaf))) {
    const trained = named.filter(([, leaf], i) => leaf.requiresGrad && leaves.indexOf(leaf) === i);
    const inputs = trained.map(([, leaf]) => leaf);
    const subject = { inputs, run: subjectOf(f, x, leaves).run };
    const paths = trained.map(([name]) => name);
    return borrowing(inputs, () => check(subject, paths, order));
  }
  const wide = leaves.some((leaf) => leaf.dtype === "float32") ? copies("float64") : undefined;
  return wide && runs(wide) ? check(wide, names, order, given) : check(given, names, order);
}

/** `gradcheck` for tests: it throws the report's text unless the report is ok. */
export function assertGradients<X extends TreeOf<X>>(
  f: (x: X) => Tensor,
  x: X,
  options?: GradcheckOptions,
): CheckReport {
  checkArity("assertGradients", arguments, 3);
  return assertOk(gradcheck(f, x, options));
}

function nothingToCheck(reason: string, fix: string): Error {
  return new RangeError(`gradcheck: there is nothing to check, because ${reason}. ${fix}.`);
}

/** Whether a function accepts its inputs. One written for float32 may refuse float64. */
function runs(subject: Subject): boolean {
  try {
    gradientOf(subject).run();
    return true;
  } catch {
    return false;
  }
}

/** The tangent of a `customOp` comes from transposing its backward, which works only if that is linear. */
const TANGENT = {
  subject: "tangent",
  cause: "forward mode disagrees with the gradient. Does each backward multiply by its cotangent?",
};

/** Checks a subject. `narrow` is the same function on the float32 tensors that the subject has in float64. */
function check(subject: Subject, names: readonly string[], order: number, narrow?: Subject): CheckReport {
  const findings = new Findings();
  const columns = columnsOf(subject.inputs, names);
  const y = subject.run();
  const rows = new Readout(y.size, columns.length);
  const first = measureJacobian(subject, columns, rows, findings, narrow);
  const isConstant = first.mismatches.length === 0 && findings.unverified === 0 && !dependsOnInputs(y, subject);
  if (isConstant) throw nothingToCheck("the result does not depend on x", "Compute it from the function's argument");
  const nameRow = (row: number): string =>
    y.size === 1 ? "" : ` of ${rows.isFolded ? "f" : `f${showShape(indexOf(row, y.shape))}`}`;
  record(findings, first, 1, nameRow);
  if (findings.failures.length === 0 && !first.agreesForward()) {
    record(
      findings,
      measureJacobian({ ...subject, forward: true }, columns, rows, new Findings()),
      1,
      nameRow,
      TANGENT,
    );
  }
  if (findings.failures.length === 0 && first.confirmed === 0) {
    const cause = y.toTypedArray().every(Number.isFinite)
      ? "the function jumps here, is infinitely steep, or changes by less than its rounding error"
      : "the function is not finite here";
    findings.failUnverified("gradient", cause);
  }

  // Second derivatives are measured from the first, so they mean something only if those are right.
  if (order === 2 && findings.failures.length === 0) {
    const pairs = new Readout(columns.length, columns.length);
    const second = measureJacobian(gradientOf(subject), columns, pairs, findings, narrow && gradientOf(narrow));
    record(findings, second, 2, (row) => (pairs.isFolded ? "" : ` with ${nameOf(columns[row])}`));
  }
  const nameKink = (kink: Kink): string => `${nameOf(kink)} = ${brief(kink.at)} (${describeJump(kink)})`;
  const notes = findings.unverified > 0 ? [`${findings.unverified} not measurable`] : [];
  return makeReport("gradcheck", findings, nameKink, notes);
}

function dependsOnInputs(y: Tensor, { inputs }: Subject): boolean {
  return ancestors([y]).some((ancestor) => inputs.includes(ancestor));
}

/** Turns mismatches into failures, at most one per element, with the cause that an input's mismatches share. */
function record(
  findings: Findings,
  measured: Measured,
  order: number,
  nameRow: (row: number) => string,
  known?: typeof TANGENT,
): void {
  const subject = known?.subject ?? (order === 1 ? "gradient" : "second derivative");
  const seen = new Set(findings.kinks.map(nameOf));
  for (const { column, jumps, left, right } of measured.kinks) {
    const { input, index, at } = column;
    if (!seen.has(nameOf(column))) findings.kinks.push({ input, index, at, order: order - Number(jumps), left, right });
  }
  for (const input of new Set(measured.mismatches.map(({ column }) => column.input))) {
    const mismatches = measured.mismatches.filter(({ column }) => column.input === input);
    const shared = known?.cause ?? diagnose(mismatches);
    for (const mismatch of mismatches) {
      const { column, row, claimed, numerical, error, isNarrow } = mismatch;
      const cause = (shared ?? NO_PATTERN) + (isNarrow ? ", in float32 only" : "");
      const where = `${subject}${order === 1 ? nameRow(row) : ""} by ${nameOf(column)} = ${brief(column.at)}`;
      findings.failures.push({
        kind: Number.isFinite(claimed) ? "derivative" : "nonFinite",
        subject,
        cause,
        message: `${where}${order === 2 ? nameRow(row) : ""}: ${describeMismatch(mismatch)}: ${cause}`,
        ...{ input, index: column.index, at: column.at, claimed, numerical, error },
      });
    }
  }
}

function nameOf({ input, index = [] }: Pick<Kink, "input" | "index">): string {
  return index.length === 0 ? input : `${input}[${index.join(", ")}]`;
}
