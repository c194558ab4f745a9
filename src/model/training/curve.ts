// Curves, by gaussNewton.

import { TableError } from "../../data/index.ts";
import type { Loss } from "../../index.ts";
import { gaussNewton } from "../../index.ts";
import { Curve, type Values } from "../formula/curve.ts";
import type { Node } from "../formula/syntax.ts";
import { LINKS } from "../links.ts";
import type { Parameter } from "../options.ts";
import type { Observations } from "../table/observations.ts";
import type { Problem, Training } from "./training.ts";

/** Fits the parameters of a curve. */
export function fitCurveModel(problem: Problem, data: Observations, parameters: readonly Parameter[]): Training {
  const { caller, task, x, y, weights, lines } = problem;
  const loss = task.loss as Loss;
  const byName = <T>(of: (parameter: Parameter) => T): Record<string, T> =>
    Object.fromEntries(parameters.map((parameter) => [parameter.name, of(parameter)]));
  const curveAt = (params: Record<string, number>): Curve =>
    new Curve(data.curve as Node, params, data.design.encoding, task.link);
  const start = curveAt(byName((parameter) => parameter.start));
  const first = start.outputs(x);
  const bad = first.toTypedArray().findIndex((output) => !Number.isFinite(output));
  if (bad >= 0) {
    const range = task.link === "identity" ? "a finite number" : `a mean that ${loss} can take`;
    throw new TableError(`The curve is not ${range} at the start. Change ${caller.option("start")}.`, lines[bad]);
  }

  const history = [loss(first, y, { reduce: "mean", weights }).item()];
  const mean = start.meanAt(x);
  const found = gaussNewton((values: Values) => LINKS[task.link].output(mean(values)), start.params, y, {
    loss,
    weights,
    bounds: { lower: byName(({ lower }) => lower), upper: byName(({ upper }) => upper) },
    onIteration: (done) => history.push(done.loss),
  });
  const predictor = curveAt(byName(({ name }) => found.params[name].item()));
  const warnings = [...found.warnings];
  if (!found.converged)
    warnings.push(`the fit did not converge. ${found.message} Try another ${caller.option("start")}.`);
  const inference = () => {
    const inferred = found.inference();
    const column = (values: Values): number[][] => parameters.map(({ name }) => [values[name].item()]);
    return {
      method: inferred.method,
      standardErrors: column(inferred.standardErrors),
      pValues: column(inferred.pValues),
      lower: column(inferred.lower),
      upper: column(inferred.upper),
      band: (at: typeof x) => inferred.band(predictor.meanAt(at)),
    };
  };
  // The solver warns of a parameter that is at a bound or not determined, and then they do not all count.
  const rank = found.warnings.length === 0 ? parameters.length : undefined;
  return {
    predictor,
    history,
    converged: found.converged,
    warnings,
    rank,
    inference,
    diagnostics: () => found.diagnostics(),
  };
}
