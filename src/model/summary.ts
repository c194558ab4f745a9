// A model and its fit as plain data: what `ndgrad fit --json` and `ndgrad curve --json` print.
import type { LikelihoodFigures } from "./assessment/likelihood.ts";
import type { Outcome } from "./assessment/outcome.ts";
import type { Score } from "./assessment/scores.ts";
import type { CrossValidation } from "./assessment/validation.ts";
import { Curve } from "./formula/curve.ts";
import type { Link } from "./links.ts";
import { type Label, labelOf, type ModelParts, outputNames } from "./parts.ts";
import { featuresOf } from "./table/design.ts";
import type { LeftOut, Unused } from "./table/observations.ts";
import { FIGURES, type Penalty, type Uncertainty } from "./training/training.ts";

/** What any model tells of itself, also one from a file. */
export interface ModelSummary {
  readonly formula?: string;
  readonly features: readonly string[];
  readonly targets: readonly string[];
  /** Of a classifier: the classes of each target, or null for one that is a number. */
  readonly classes?: readonly (readonly Label[] | null)[];
  /** Of a classifier: the names of the columns of `coef`. */
  readonly outputs?: readonly string[];
  /** Of a linear model: [features][outputs], in the data's own units. */
  readonly coef?: number[][];
  readonly intercept?: number[];
  /** Of a network: the widths of its hidden layers. */
  readonly hidden?: number[];
  /** Of a curve: its parameters. */
  readonly params?: Readonly<Record<string, number>>;
  /** What is added to the outputs. */
  readonly offsets?: readonly string[];
  readonly loss: string;
  readonly link: Link;
}

/** A row, with a value for each target. */
export interface RowSummary {
  readonly line: number;
  readonly id?: string;
  readonly loss: number;
  readonly actual: Label[];
  readonly predicted: Label[];
}

type Figure = (typeof FIGURES)[number];

/** What is known of any model when it has just been fitted. */
interface Findings extends ModelSummary, LikelihoodFigures {
  /** The kind of covariance behind the standard errors, if there are any. */
  readonly covariance?: Uncertainty["method"];
  /** If there are none, why. */
  readonly noStandardErrors?: string;
  readonly penalty: Penalty | null;
  /** With the default loss for numbers: the spread of each target's residuals. */
  readonly residualScale?: number[];
  /** But for a network: whether it is at a minimum. */
  readonly converged?: boolean;
  readonly training: Score;
  readonly holdout?: Score;
  readonly cv?: CrossValidation;
  readonly leftOut: readonly LeftOut[];
  readonly unused: readonly Unused[];
  /** The rows that fit worst. */
  readonly worst: readonly RowSummary[];
  /** The rows that move the estimates most, with Cook's distance. */
  readonly influential: readonly (RowSummary & { readonly influence: number; readonly leverage: number })[];
  /** What the command writes to standard error. */
  readonly warnings: readonly string[];
}

/** The findings of `fitTable`. Standard errors, p-values and the ends of 95% intervals are shaped like their estimates. */
export type FitSummary = Findings &
  Readonly<Partial<Record<Figure, number[][]> & Record<`intercept${Capitalize<Figure>}`, number[]>>>;

/** The findings of `fitCurve`, with each figure by the name of its parameter. */
export type CurveSummary = Findings &
  Readonly<Record<"params", Record<string, number>> & Partial<Record<Figure, Record<string, number>>>>;

/** The summary of a model. */
export function describeModel(model: ModelParts): ModelSummary {
  const { design, formula, targets, predictor, loss, link } = model;
  const classes = targets.map((target) => target.classes?.slice() ?? null);
  return {
    ...(formula && { formula }),
    features: featuresOf(design),
    targets: targets.map(({ name }) => name),
    ...(classes.some(Boolean) && { classes, outputs: outputNames(model) }),
    ...(predictor instanceof Curve
      ? { params: { ...predictor.params } }
      : (predictor.coefficients() ?? { hidden: predictor.hidden })),
    ...(design.offsets && { offsets: [...design.offsets] }),
    loss,
    link,
  };
}

function figuresOf({ uncertainty, model: { predictor }, data }: Outcome): object {
  const entries = FIGURES.flatMap((figure): [string, unknown][] => {
    const values = uncertainty?.[figure];
    if (!values) return [];
    if (predictor instanceof Curve) {
      return [[figure, Object.fromEntries(Object.keys(predictor.params).map((name, j) => [name, values[j][0]]))]];
    }
    const ofIntercept = `intercept${figure[0].toUpperCase()}${figure.slice(1)}`;
    return [[figure, values.slice(1)], ...(data.intercept ? [[ofIntercept, values[0]] as [string, unknown]] : [])];
  });
  return Object.fromEntries(entries);
}

/** The summary of a fit: a `FitSummary`, or of a curve a `CurveSummary`. */
export function summaryOf(outcome: Outcome): Findings {
  const { data, task, model, training, trainingScore, holdoutScore, cv, deviance, aic } = outcome;
  const { residualScale } = outcome.problem;
  const { converged } = training;
  const labels = (values: readonly Float64Array[], i: number): Label[] =>
    task.targets.map((target, t) => labelOf(target, values[t][i]));
  const rowAt = (i: number): RowSummary => ({
    line: data.lines[i],
    ...(data.id && { id: data.id.labels[i] }),
    loss: outcome.losses[i],
    actual: labels(task.actual, i),
    predicted: labels(outcome.predicted, i),
  });
  return {
    ...describeModel(model),
    ...figuresOf(outcome),
    ...(outcome.uncertainty ? { covariance: outcome.uncertainty.method } : { noStandardErrors: outcome.noUncertainty }),
    penalty: training.penalty ?? null,
    ...(residualScale && { residualScale: residualScale.toArray() as number[] }),
    ...(converged !== undefined && { converged }),
    ...(deviance !== undefined && { deviance }),
    ...(aic !== undefined && { aic }),
    training: trainingScore,
    ...(holdoutScore && { holdout: holdoutScore }),
    ...(cv && { cv }),
    leftOut: data.leftOut,
    unused: data.unused,
    worst: outcome.worst.map(rowAt),
    influential: outcome.influential.map(({ row, ...figures }) => ({ ...rowAt(row), ...figures })),
    warnings: [...data.caller.warnings],
  };
}
