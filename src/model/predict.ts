// A model applied to a table.
import { optionsFor } from "../data/index.ts";
import type { Tensor } from "../index.ts";
import { type Caller, OptionError } from "./caller.ts";
import { Curve } from "./formula/curve.ts";
import { LINKS } from "./links.ts";
import type { ReadOptions } from "./options.ts";
import { evidenceOf, type Label, labelOf, type ModelParts, outputsOf, predictionsOf } from "./parts.ts";
import { inputsOf } from "./table/design.ts";
import { Frame } from "./table/frame.ts";
import { describeLeftOut, usableRows } from "./table/observations.ts";
import { inDays, type Selected, type Selection, selectFrom, type TableSource } from "./table/source.ts";
import { columnOf } from "./training/scaling.ts";

/** The options of `model.predict`, which are those of `ndgrad predict`. */
export interface PredictOptions extends ReadOptions {
  /** Adds the probability of each class. */
  probabilities?: boolean;
}

/** The predictions for a table. Its rows are made one at a time, so that a million need not be in memory. */
export interface PredictedRows {
  readonly columns: string[];
  readonly lines: Uint32Array;
  /** The cells of each row, which are null where a feature is missing. */
  readonly rows: Iterable<(Label | null)[]>;
}

/** A column of the result, with a cell for each row that has a prediction. */
interface Result {
  readonly name: string;
  readonly cell: (i: number) => Label;
}

/** Gives the probability of each class from the outputs, or refuses a model whose outputs are only scores. */
function probabilitiesOf(model: ModelParts, { option }: Caller): (output: Tensor) => Result[] {
  const { logProbability } = LINKS[model.link];
  if (!logProbability || !model.targets.some((target) => target.classes)) {
    const needs = "classes that were fitted with a probit, logistic or cross-entropy loss";
    throw new OptionError(`${option("probabilities")} needs ${needs}, not with ${model.loss}.`);
  }
  return (output) =>
    evidenceOf(model, output).flatMap((logarithms, t) => {
      const { name, classes = [] } = model.targets[t];
      const shares = logarithms?.exp() as Tensor;
      return classes.map((label, j) => {
        const values = columnOf(shares, j);
        return { name: `P(${name}=${label})`, cell: (i) => values[i] };
      });
    });
}

/** The columns of a model, each to be read as it was in the fit. */
function selectionFor({ design, reading = { missing: [], notMissing: [], columns: [] } }: ModelParts): Selection {
  const { columns, types } = optionsFor(design.encoding);
  const dates = Object.fromEntries(design.dates?.map((name) => [name, "date" as const]) ?? []);
  return { columns, types: { ...types, ...dates }, like: reading };
}

/** Applies a model to a table, or to what can be read as one. */
export function predictRows(
  model: ModelParts,
  source: TableSource,
  options: PredictOptions,
  caller: Caller,
): PredictedRows {
  const probabilities = options.probabilities ? probabilitiesOf(model, caller) : () => [];
  const selection = selectionFor(model);
  const { design, predictor } = model;
  const predict = (selected: Selected): PredictedRows => {
    const { table } = inDays(selected.table, design.dates ?? []);
    const { rows, leftOut } = usableRows(table, selection.columns);
    const frame = new Frame(table, rows, design.encoding);
    const output = outputsOf(predictor, inputsOf(design, frame));
    // Only a curve can be undefined where its columns are not.
    const undefinedAt =
      predictor instanceof Curve ? output.toTypedArray().findIndex((value) => !Number.isFinite(value)) : -1;
    if (undefinedAt >= 0) frame.refuse(undefinedAt, "the curve", Number.NaN, selection.columns);
    for (const sentence of describeLeftOut(leftOut, "without a prediction")) caller.warn(sentence);
    const results: Result[] = predictionsOf(model, output).map((values, t) => ({
      name: model.targets[t].name,
      cell: (i) => labelOf(model.targets[t], values[i]),
    }));
    results.push(...probabilities(output));

    function* eachRow(): Generator<(Label | null)[]> {
      for (let row = 0, next = 0; row < table.rows; row++) {
        const i = rows[next] === row ? next++ : undefined;
        yield results.map(({ cell }) => (i === undefined ? null : cell(i)));
      }
    }
    return { columns: results.map(({ name }) => name), lines: table.lines, rows: eachRow() };
  };
  return selectFrom(source, options, caller, () => selection)(predict);
}
