import { wrap } from "../tensor/execute.ts";
import type { Operand } from "../tensor/tensor.ts";
import type { Updates } from "./buffers.ts";
import type { Graph, Value } from "./graph.ts";
import { Plan, type Results } from "./plan.ts";
import type { Check } from "./recording.ts";

/** A plan that hands out its outputs only if some checks pass. */
export class CheckedPlan {
  readonly plan: Plan;
  readonly #graph: Graph;
  readonly #checks: readonly Check[];
  readonly #firstCheck: number;

  constructor(graph: Graph, outputs: readonly Value[], checks: readonly Check[], updates?: Updates) {
    this.plan = new Plan(graph, [...outputs, ...checks.map(({ failed }) => failed)], updates);
    this.#graph = graph;
    this.#checks = [...checks];
    this.#firstCheck = outputs.length;
  }

  /** Computes the outputs and hands them to `use`, or throws the error of the first check that fails. */
  run<T>(inputs: readonly Operand[], use: (results: Results) => T): T {
    let failed: Check | undefined;
    const outcome = this.plan.run(inputs, (results) => {
      failed = this.#checks.find((_, i) => results.borrow(this.#firstCheck + i)[0] !== 0);
      return failed ? undefined : use(results);
    });
    return failed ? this.#report(failed, inputs) : (outcome as T);
  }

  /** Computes what a failed check looked at, which the fused kernels never stored, and lets it word its error. */
  #report({ operands, report }: Check, inputs: readonly Operand[]): never {
    const plan = new Plan(
      this.#graph,
      operands.map(({ value }) => value),
    );
    return report(plan.run(inputs, (results) => operands.map(({ shape }, i) => wrap(results.take(i), shape))));
  }
}
