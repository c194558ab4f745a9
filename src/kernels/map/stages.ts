// A formula that calls a user's JavaScript function is cut around those calls, so that the rest of it is still SIMD.
import type { DType } from "../dtype.ts";
import { CONSTANT, Expr, INPUT, input } from "../scalar/expr.ts";
import { Formula, hasSimdForm } from "../scalar/formula.ts";
import type { Line } from "../scalar/program.ts";

/**
 * Formulas that together compute the given one, and that are SIMD and JavaScript in turn. The inputs of each are those
 * of the whole, followed by the results of all before it. The last is SIMD, and gives the results of the whole.
 */
export function stagesOf(formula: Formula, dtype: DType): readonly Formula[] {
  return formula.remember(`stages ${dtype}`, () => {
    const { lines, results } = formula.program(dtype, "js");
    const stageOf = assignStages(lines);
    const last = Math.max(...stageOf) + (Math.max(...stageOf) % 2);
    const stored: number[] = [];
    const stages: Formula[] = [];
    for (let stage = 0; stage <= last; stage++) {
      const exprs: Expr[] = [];
      lines.forEach((line, i) => {
        const args = line.args.map((arg) => exprs[arg]);
        exprs.push(stored.includes(i) ? input(formula.arity + stored.indexOf(i)) : new Expr(line.op, args, line.value));
      });
      const neededLater = new Set([...results, ...lines.flatMap(({ args }, i) => (stageOf[i] > stage ? args : []))]);
      const made = stage === last ? results : [...neededLater].filter((i) => stageOf[i] === stage);
      if (made.length > 0) stages.push(new Formula(formula.arity + stored.length, () => made.map((i) => exprs[i])));
      stored.push(...made);
    }
    return stages;
  });
}

/** The stage of each line: even for SIMD, odd for JavaScript, and −1 for a leaf, which every stage has at hand. */
function assignStages(lines: readonly Line[]): number[] {
  const stageOf: number[] = [];
  for (const { op, args } of lines) {
    const ready = Math.max(0, ...args.map((arg) => stageOf[arg]));
    const parity = hasSimdForm(op) ? 0 : 1;
    stageOf.push(op === INPUT || op === CONSTANT ? -1 : ready + ((ready + parity) % 2));
  }
  return stageOf;
}
