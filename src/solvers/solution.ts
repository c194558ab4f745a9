// What the solvers have in common: their options, their start and their result.
import { checkFunction, checkNumber, checkOptions, RULES, show } from "../support/errors.ts";
import { showShape } from "../tensor/shapes.ts";
import { Tensor } from "../tensor/tensor.ts";

/** What `onIteration` is told. */
export interface Iteration {
  /** How many iterations are done. */
  readonly iteration: number;
  /** The objective after the last of them. */
  readonly loss: number;
}

/** The options of every solver. */
export interface SolverOptions<Report = Iteration> {
  /** When to give up: 1000 by default. */
  maxIterations?: number;
  /** Called after each iteration. */
  onIteration?: (report: Report) => void;
}

/** How a solver ended. */
export interface Verdict {
  /** Whether it reached a minimum. */
  readonly converged: boolean;
  /** Why it stopped, and what to try if it did not converge. */
  readonly message: string;
}

/** What `lbfgs` and `gaussNewton` find. */
export interface Solution<Structure = Tensor> extends Verdict {
  /** The best parameters found, as float64 tensors in the structure of the start. */
  readonly params: Structure;
  /** The objective at `params`. */
  readonly loss: number;
  readonly iterations: number;
  /** The parameters that ended at a bound, or that the data do not determine. */
  readonly warnings: string[];
}

export const CONVERGED: Verdict = { converged: true, message: "Converged." };

/** The verdict of a solver that stopped short of a minimum. */
export function failure(message: string): Verdict {
  return { converged: false, message };
}

export const OUT_OF_ITERATIONS = failure("Stopped at maxIterations, short of a minimum. Allow more iterations.");
export const FLAT = failure(
  "The loss is flat at every observation, so nothing guides the fit. Widen the loss's scale, or start nearer.",
);
export const SEPARABLE = failure(
  "The loss has no minimum: it keeps falling as the model grows. The classes are separable, or some group has only " +
    "one class or only zero counts. A penalty such as fitLinear's l2 helps, unless all targets are alike.",
);
export const UNBOUNDED = failure("The objective falls without end, so it has no minimum.");

/** The shared options, checked and with their defaults. `own` are the keys of the solver's other options. */
export function solverOptions<Report>(op: string, options: SolverOptions<Report>, own: readonly string[]) {
  checkOptions(op, options, [...own, "maxIterations", "onIteration"]);
  const { maxIterations = 1000, onIteration = () => {} } = options;
  checkFunction(op, "onIteration", onIteration);
  return { maxIterations: checkNumber(op, "maxIterations", maxIterations, RULES.positiveCount), onIteration };
}

/** The value of a user's objective. `demand` says what it must return. */
export function scalarOf(value: unknown, demand: string): number {
  if (typeof value === "number") return value;
  if (value instanceof Tensor && value.size === 1) return value.detach().item();
  const found =
    value instanceof Tensor ? `shape ${showShape(value.shape)}. Reduce it with sum() or mean()` : show(value);
  throw new TypeError(`${demand}, but gave ${found}.`);
}

export const DROWNED = failure(
  "Some rows outweigh others so far, by their weights or their counts, that rounding hides what the light ones alone " +
    "settle. Even out the weights, or fit the groups apart.",
);
